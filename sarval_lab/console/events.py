"""Every notice that the service has ever given, kept in its data folder."""

import contextlib
import json
import threading
from collections.abc import Collection
from pathlib import Path

from drivers.text import writable
from sarval_lab.operator.status import Kind, Notice
from sarval_lab.safety.alarm import Topic

FORMAT_VERSION = 1

# Lines of release 0.1.0 have no topic, and are known by how that release began them.
_OLD_OPENINGS: dict[str, Topic] = {
    "The service has started.": "service started",
    "The service has been closed.": "service closed",
    "The generator does not answer, so RF can no longer be confirmed off.": "out of sight",
}


class EventLog:
    """One JSON object a line. A line that a kill cut short is passed over, and a full disk only loses lines."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "events.jsonl"
        self._lock = threading.Lock()
        self._events: list[Notice] = []
        with contextlib.suppress(OSError):
            for line in self._path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, LookupError, TypeError):
                    self._read(line)

    @property
    def was_cut_off(self) -> bool:
        """Whether the last service here ended without closing."""
        for event in reversed(self._events):
            if event.topic in ("service started", "service closed"):
                return event.topic == "service started"
        return False

    def add(self, notice: Notice) -> None:
        stored = {
            "format_version": FORMAT_VERSION,
            "time": notice.time,
            "kind": notice.kind,
            "text": notice.text,
            "topic": notice.topic,
        }
        with self._lock, contextlib.suppress(OSError):
            self._remember(notice.time, notice.kind, notice.text, notice.topic)
            with self._path.open("ab") as file:
                file.write(f"\n{json.dumps(stored)}".encode())

    def find(self, kinds: Collection[str], text: str, limit: int) -> tuple[list[Notice], int]:
        """The newest that fit, newest first, and how many fit in all."""
        wanted = text.casefold()
        found = [each for each in self._events[::-1] if wanted in each.text.casefold()]
        if kinds:
            found = [each for each in found if each.kind in kinds]
        return found[:limit], len(found)

    def about(self, topic: Topic, limit: int) -> list[Notice]:
        """The newest on a topic, newest first."""
        found = [each for each in self._events[::-1] if each.topic == topic]
        return found[:limit]

    def _read(self, line: bytes) -> None:
        stored = json.loads(line)
        text = writable(str(stored["text"]))
        topic = stored["topic"] if "topic" in stored else _old_topic(text)
        self._remember(float(stored["time"]), stored["kind"], text, topic)

    def _remember(self, time: float, kind: Kind, text: str, topic: Topic) -> None:
        self._events.append(Notice(len(self._events) + 1, time, kind, text, topic))


def _old_topic(text: str) -> Topic:
    for opening, topic in _OLD_OPENINGS.items():
        if text.startswith(opening):
            return topic
    return ""
