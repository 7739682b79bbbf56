"""The start of the operator's hours, and the one thing that they should do first."""

import math
from contextlib import AbstractContextManager

from sarval_lab.operator.status import RunStatus, Snapshot
from sarval_lab.safety.containing import contained
from sequences.planning.hours import OperatorHours
from sequences.planning.timetable import clock_time

_WEEK_S = 8 * 86_400


class Mornings:
    def __init__(self, hours: OperatorHours) -> None:
        self._hours = hours
        self._next: float | None = None

    def left_at(self, now: float) -> float:
        """The end of the last shift before this one."""
        left_at = math.inf
        for _, end in self._hours.shifts(now - _WEEK_S):
            if end > now:
                break
            left_at = end
        return left_at

    def has_come(self, now: float) -> bool:
        """True once for each shift that has begun since the first call."""
        if self._next is not None and now < self._next:
            return False
        is_first = self._next is None
        later_starts = (start for start, _ in self._hours.shifts(now) if start > now)
        self._next = next(later_starts, math.inf)
        return not is_first


def summing_up(status: RunStatus) -> AbstractContextManager[None]:
    """For making the morning summary. An error in that gives a warning, and stops nothing else."""
    return contained(lambda error: status.warn(f"The morning summary could not be made: {error!r}"))


def to_do(now: Snapshot, is_paused: bool) -> tuple[bool, str]:
    """Whether a run needs a person, and for what."""
    if now.prompt:
        return True, now.prompt
    if now.rf == "unknown" and now.state in ("parked", "recovering"):
        return True, f"RF is not confirmed off. Switch the amplifier off by hand. {now.fault}".strip()
    if is_paused:
        return True, "The run is paused. Resume it when the bench is clear."
    is_held_up = now.is_held_up or now.state in ("parked", "resting")
    if now.fault and is_held_up:
        return True, f"Clear this fault: {now.fault}"
    if now.person_needed_at:
        when = clock_time(max(now.person_needed_at, now.time))
        return False, f"Nothing until {when}, for {now.person_needed_for}."
    return False, "Nothing. The run goes on by itself."
