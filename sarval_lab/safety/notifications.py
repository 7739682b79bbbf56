"""Messages to people who are not at the bench, through Apprise. The run, the service and the guard all send here."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence

from sarval_lab.safety.containing import contained

# The kinds that are sent. A "prompt" is not: it becomes "needed" if the operator seems to have left the bench.
SENT_KINDS = frozenset({"needed", "soon", "morning", "trouble", "alarm", "finished"})

_BACKLOG = 20
_FAREWELL_S = 3.0


class Notifier:
    """Sends messages. Each endpoint has its own thread, so a dead one holds up nothing else.

    `warn` is told when an endpoint begins to fail.
    """

    def __init__(self, urls: Sequence[str], title: str, warn: Callable[[str], None] = lambda text: None) -> None:
        self._title = title
        self._warn = warn
        self._queues: list[queue.Queue[str | None]] = []
        self._threads: list[threading.Thread] = []
        for number, url in enumerate(urls, start=1):
            waiting: queue.Queue[str | None] = queue.Queue()
            thread = threading.Thread(target=self._deliver, args=(number, url, waiting), daemon=True)
            thread.start()
            self._queues.append(waiting)
            self._threads.append(thread)

    def notify(self, kind: str, text: str) -> None:
        """Sends the text if its kind is one that is sent. It never blocks."""
        if kind not in SENT_KINDS:
            return
        for waiting in self._queues:
            if waiting.qsize() >= _BACKLOG:  # The newest message matters most.
                with contextlib.suppress(queue.Empty):
                    waiting.get_nowait()
            waiting.put(text)

    def close(self, within_s: float = _FAREWELL_S) -> None:
        """Waits a while for the messages that have not yet gone out."""
        deadline = time.monotonic() + within_s
        for waiting in self._queues:
            waiting.put(None)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _deliver(self, number: int, url: str, waiting: "queue.Queue[str | None]") -> None:
        was_delivered = True
        for text in iter(waiting.get, None):
            is_delivered = False
            with contained():
                is_delivered = _send(url, self._title, text)
            if was_delivered and not is_delivered:
                with contained():
                    self._warn(f"A notification to address {number} of notify.urls could not be delivered.")
            was_delivered = is_delivered


def is_valid(url: str) -> bool:
    import apprise  # noqa: PLC0415 - slow

    return bool(apprise.Apprise().add(url))


def _send(url: str, title: str, body: str) -> bool:
    import apprise  # noqa: PLC0415 - slow

    service = apprise.Apprise()
    if not service.add(url):
        return False
    return bool(service.notify(body=body, title=title, body_format=apprise.NotifyFormat.TEXT))
