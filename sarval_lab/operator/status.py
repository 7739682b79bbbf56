"""What a run is doing now. The run writes it; the terminal and the console read it, and can never hold the run up."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from drivers.text import writable
from sarval_lab.safety.alarm import Rf, Topic
from sarval_lab.safety.containing import contained
from sarval_lab.safety.notifications import Notifier

# A "fault" is being retried. "trouble" is one that parks the run or sets a point aside, or the end of that.
Kind = Literal["info", "warning", "prompt", "soon", "morning", "fault", "trouble", "alarm", "finished"]


@dataclass(frozen=True)
class Notice:
    number: int
    time: float
    kind: Kind
    text: str
    topic: Topic = ""


@dataclass(frozen=True)
class Snapshot:
    """The run at one moment. `rf` is "off" only once it has been read back as off.

    `ends_at` is the end of the present step. `problems` maps each instrument that was tried to its problem, or None.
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
    problems: dict[str, str | None] = field(default_factory=dict)

    @property
    def health(self) -> dict[str, str]:
        """Each instrument's problem in words, or "ok"."""
        return {name: "ok" if problem is None else problem for name, problem in self.problems.items()}


class RunStatus:
    """The latest snapshot, and the notices that the run has given.

    Each notice goes to `notifier`, of which there is one at most: the service's, or else the run's own.
    """

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self.notifier: Notifier | None = None
        self._notices: deque[Notice] = deque(maxlen=500)
        self._lock = threading.RLock()
        self._subscribers: list[Callable[[Notice], None]] = []

    def update(self, **changes: Any) -> None:
        with self._lock:
            self.snapshot = replace(self.snapshot, **changes)

    def say(self, kind: Kind, text: str, topic: Topic = "") -> None:
        text = writable(text)
        with self._lock:
            last_number = self._notices[-1].number if self._notices else 0
            notice = Notice(last_number + 1, self.snapshot.time, kind, text, topic)
            self._notices.append(notice)
        notifier = self.notifier
        if notifier:
            notifier.notify(kind, text)
        for subscriber in list(self._subscribers):
            with contained():  # A broken output must not stop the bench being made safe.
                subscriber(notice)

    def warn(self, text: str) -> None:
        self.say("warning", text)

    def notices(self, after: int = 0) -> list[Notice]:
        with self._lock:
            return [notice for notice in self._notices if notice.number > after]

    def subscribe(self, subscriber: Callable[[Notice], None]) -> Callable[[], None]:
        """`subscriber` is called in the run's threads, so it must be quick. Gives the function that ends this."""
        self._subscribers.append(subscriber)
        return lambda: self._subscribers.remove(subscriber)
