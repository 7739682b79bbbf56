"""The bench's time: the computer's own, or the virtual bench's."""

import time
from typing import Protocol


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds of the bench in one real second."""

    def now(self) -> float: ...

    def passed(self, seconds: float) -> None:
        """Says that the run has waited this long."""


class RealClock:
    speed = 1.0

    def now(self) -> float:
        return time.time()

    def passed(self, seconds: float) -> None:
        """Real time needs no telling."""
