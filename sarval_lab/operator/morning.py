"""The start of the operator's hours, and the one thing that they should do first."""

import math
from itertools import takewhile

from sarval_lab.operator.status import Snapshot
from sequences.planning.hours import OperatorHours
from sequences.planning.timetable import clock_time

_WEEK_S = 8 * 86_400


class Mornings:
    def __init__(self, hours: OperatorHours) -> None:
        self._hours = hours
        self._next: float | None = None

    def left_at(self, now: float) -> float:
        """The end of the last shift before this one."""
        ends = takewhile(lambda end: end <= now, (end for _, end in self._hours.shifts(now - _WEEK_S)))
        return max(ends, default=math.inf)

    def has_come(self, now: float) -> bool:
        """True once for each shift that has begun since the first call."""
        if self._next is not None and now < self._next:
            return False
        is_first, starts = self._next is None, (start for start, _ in self._hours.shifts(now) if start > now)
        self._next = next(starts, math.inf)
        return not is_first


def to_do(now: Snapshot, is_paused: bool) -> tuple[bool, str]:
    """Whether a run needs a person, and for what."""
    if now.prompt:
        return True, now.prompt
    if now.rf == "unknown" and now.state in ("parked", "recovering"):
        return True, f"RF is not confirmed off. Switch the amplifier off by hand. {now.fault}".strip()
    if is_paused:
        return True, "The run is paused. Resume it when the bench is clear."
    if now.fault and (now.is_held_up or now.state in ("parked", "resting")):
        return True, f"Clear this fault: {now.fault}"
    if now.person_needed_at:
        return False, f"Nothing until {clock_time(max(now.person_needed_at, now.time))}, for {now.person_needed_for}."
    return False, "Nothing. The run goes on by itself."
