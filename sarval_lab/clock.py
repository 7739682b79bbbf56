"""The bench's time: the computer's own, or the virtual bench's."""

import sys
import time
from typing import NamedTuple, Protocol


def steady_s() -> float:
    """Real seconds on a clock that cannot be set, that runs on through sleep, and that all processes share."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)  # `time.monotonic` stands still in suspend.
    elif sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    else:
        return time.monotonic()


class Moment(NamedTuple):
    """One reading of a clock.

    `time` is POSIX seconds, for records and working hours. It can be set back, so durations use `elapsed_s`.
    """

    time: float
    elapsed_s: float


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds of the bench in one real second."""

    def read(self) -> Moment: ...

    def passed(self, seconds: float) -> Moment:
        """Says that the run has waited this long, and reads the clock."""


class RealClock:
    speed = 1.0

    def read(self) -> Moment:
        return Moment(time.time(), steady_s())

    def passed(self, seconds: float) -> Moment:
        return self.read()  # Real time passes by itself.
