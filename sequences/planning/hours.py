"""When an operator is at the bench. Times are POSIX seconds; hours are those of the computer's time zone."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPAN = re.compile(r"(\d{1,2})[:.]([0-5]\d)\s*(?:-|–|to)\s*(\d{1,2})[:.]([0-5]\d)")
_DAY_MINUTES = 24 * 60


@dataclass(frozen=True)
class OperatorHours:
    """A shift starts on each of `days` (0 is Monday) and may run past midnight. The default is always."""

    start_minute: int = 0
    minutes: int = _DAY_MINUTES
    days: frozenset[int] = frozenset(range(7))

    @classmethod
    def parse(cls, hours: str, days: Sequence[str] = DAYS) -> "OperatorHours":
        start_minute, end_minute = _start_and_end_minute(hours)
        names = [day.strip().lower()[:3] for day in days]
        if not names or not set(names) <= set(DAYS):
            raise ValueError(f"days must be some of {', '.join(DAYS)}")
        minutes = (end_minute - start_minute) % _DAY_MINUTES
        return cls(start_minute, minutes or _DAY_MINUTES, frozenset(map(DAYS.index, names)))

    @property
    def always(self) -> bool:
        return self.minutes == _DAY_MINUTES and len(self.days) == 7

    def shifts(self, time: float) -> Iterator[tuple[float, float]]:
        """Start and end of every shift that ends after `time`. Shifts that touch are one."""
        if self.always:
            yield -math.inf, math.inf
            return
        midnight = datetime.fromtimestamp(time).replace(hour=0, minute=0, second=0, microsecond=0)
        start = end = -math.inf
        for offset in count(-1):
            opening = midnight + timedelta(days=offset, minutes=self.start_minute)
            if opening.weekday() not in self.days:
                continue
            if opening.timestamp() > end:
                if end > time:
                    yield start, end
                start = opening.timestamp()
            end = (opening + timedelta(minutes=self.minutes)).timestamp()

    def next_start(self, time: float, duration_s: float = 0) -> float:
        """The first moment from `time` on at which a job of this length fits within a shift."""
        duration_s = min(duration_s, self._longest_job_s)
        return next(max(time, start) for start, end in self.shifts(time) if max(time, start) + duration_s <= end)

    @property
    def _longest_job_s(self) -> int:
        """A longer job counts as this long, so that some shift has room for it."""
        if self.minutes > 120:
            return 60 * (self.minutes - 60)
        return 30 * self.minutes


def _start_and_end_minute(hours: str) -> tuple[int, int]:
    if hours == "always":
        return 0, _DAY_MINUTES
    match = _SPAN.fullmatch(hours.strip())
    if match:
        start = 60 * int(match[1]) + int(match[2])
        end = 60 * int(match[3]) + int(match[4])
        if start < _DAY_MINUTES and end <= _DAY_MINUTES:
            return start, end
    raise ValueError(f"hours '{hours}' must be like 08:00-17:00, or 'always'")
