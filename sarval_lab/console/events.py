"""Every notice that the service has ever given, kept in its data folder."""

import contextlib
import json
import threading
from collections.abc import Collection
from pathlib import Path

from sarval_lab.operator.status import Kind, Notice

FORMAT_VERSION = 1
STARTED, CLOSED = "The service has started.", "The service has been closed."


class EventLog:
    """One JSON object a line. A line that a kill cut short is passed over, and a full disk only loses lines."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "events.jsonl"
        self._lock = threading.Lock()
        self._events: list[Notice] = []
        with contextlib.suppress(OSError):
            for line in self._path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, LookupError, TypeError):
                    stored = json.loads(line)
                    self._remember(float(stored["time"]), stored["kind"], str(stored["text"]))

    @property
    def was_cut_off(self) -> bool:
        """Whether the last service here ended without closing."""
        marks = (each.text for each in reversed(self._events) if each.text.startswith((STARTED, CLOSED)))
        return next(marks, CLOSED) != CLOSED

    def add(self, notice: Notice) -> None:
        line = json.dumps(
            {"format_version": FORMAT_VERSION, "time": notice.time, "kind": notice.kind, "text": notice.text}
        )
        with self._lock, contextlib.suppress(OSError):
            self._remember(notice.time, notice.kind, notice.text)
            with self._path.open("ab") as file:
                file.write(f"\n{line}".encode())

    def find(self, kinds: Collection[str], text: str, limit: int) -> tuple[list[Notice], int]:
        """The newest that fit, newest first, and how many fit in all."""
        wanted = text.casefold()
        found = [
            each for each in self._events[::-1] if (not kinds or each.kind in kinds) and wanted in each.text.casefold()
        ]
        return found[:limit], len(found)

    def _remember(self, time: float, kind: Kind, text: str) -> None:
        self._events.append(Notice(len(self._events) + 1, time, kind, text))
