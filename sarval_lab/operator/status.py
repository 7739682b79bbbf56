"""What a run is doing now. The run writes it; the terminal and the console read it, and can never hold the run up."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from sarval_lab.safety.lease import Rf

# A "fault" is being retried. "trouble" is one that parks the run or sets a point aside, or the end of that.
Kind = Literal["info", "warning", "prompt", "soon", "morning", "fault", "trouble", "alarm", "finished"]


@dataclass(frozen=True)
class Notice:
    number: int
    time: float
    kind: Kind
    text: str


@dataclass(frozen=True)
class Snapshot:
    """The run at one moment. `rf` is "off" only once it has been read back as off.

    `ends_at` is the end of the present step. `health` maps each instrument to what is wrong with it, or to "ok".
    `prompt` is what the open prompt asks for. `is_held_up` lasts from a park to the next reading, through all retries.
    """

    time: float = 0.0
    elapsed_s: float = 0.0
    state: str = "idle"
    rf: Rf = "unknown"
    step: str = ""
    step_label: str = ""
    point: str = ""
    measured: int = 0
    points: int = 0
    ends_at: float | None = None
    person_needed_at: float | None = None
    person_needed_for: str = ""
    fault: str = ""
    is_held_up: bool = False
    prompt: str = ""
    health: dict[str, str] = field(default_factory=dict)


class RunStatus:
    """The latest snapshot, and the notices that the run has given."""

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self._notices: deque[Notice] = deque(maxlen=500)
        self._lock = threading.RLock()
        self._subscribers: list[Callable[[Notice], None]] = []

    def update(self, **changes: Any) -> None:
        with self._lock:
            self.snapshot = replace(self.snapshot, **changes)

    def say(self, kind: Kind, text: str) -> None:
        with self._lock:
            notice = Notice(self._notices[-1].number + 1 if self._notices else 1, self.snapshot.time, kind, text)
            self._notices.append(notice)
        for subscriber in list(self._subscribers):
            with contextlib.suppress(Exception):  # A broken output must not stop the bench being made safe.
                subscriber(notice)

    def notices(self, after: int = 0) -> list[Notice]:
        with self._lock:
            return [notice for notice in self._notices if notice.number > after]

    def subscribe(self, subscriber: Callable[[Notice], None]) -> Callable[[], None]:
        """`subscriber` is called in the run's threads, so it must be quick. Gives the function that ends this."""
        self._subscribers.append(subscriber)
        return lambda: self._subscribers.remove(subscriber)
