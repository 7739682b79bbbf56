"""Messages to people who are not at the bench, through Apprise."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence

from sarval_lab.safety.alarm import send

_BACKLOG = 20
_FAREWELL_S = 3.0


class Notifier:
    """Sends messages. Each endpoint has its own thread, so a dead one holds up nothing else."""

    def __init__(self, urls: Sequence[str], title: str, warn: Callable[[str], None]) -> None:
        self._title = title
        self._warn = warn
        self._queues: list[queue.Queue[str | None]] = [queue.Queue() for _ in urls]
        self._threads = [
            threading.Thread(target=self._deliver, args=(number, url, waiting), daemon=True)
            for number, (url, waiting) in enumerate(zip(urls, self._queues, strict=True), start=1)
        ]
        for thread in self._threads:
            thread.start()

    def notify(self, text: str) -> None:
        for waiting in self._queues:
            if waiting.qsize() >= _BACKLOG:  # The newest message matters most.
                with contextlib.suppress(queue.Empty):
                    waiting.get_nowait()
            waiting.put(text)

    def close(self) -> None:
        deadline = time.monotonic() + _FAREWELL_S
        for waiting in self._queues:
            waiting.put(None)
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _deliver(self, number: int, url: str, waiting: "queue.Queue[str | None]") -> None:
        warned = False
        while (text := waiting.get()) is not None:
            if not send(url, self._title, text) and not warned:
                warned = True
                self._warn(f"A notification to address {number} of notify.urls could not be delivered.")
