"""Sums up what has happened on the bench since the operator left."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from sarval_lab.campaign.happenings import FAULTS, KILLED, WAITING, Happening, Kind
from sequences.planning.timetable import clock_time, duration
from sequences.words import counted, first_few

# Nobody has touched the bench for this long, so the operator had left.
ABSENCE_S = 3600.0
_WORTH_TELLING_S = 60.0
_MAX_TOLD = 2
_MAX_NAMED = 8

_EACH_TOLD: dict[Kind, str] = {
    "alarm": "Alarm at {when}: {text}",
    "kill": "The run was killed after {when}, or the computer went down. It has been started again.",
    "park": "Parked at {when}: {text}",
}
_LISTED: dict[Kind, str] = {
    "failed check": "A system check FAILED: {}.",
    "failure": "Past the MPE: point {}.",
    "set aside": "Set aside: point {}.",
}
_LOST_TO = {FAULTS: "to faults", KILLED: "after the kill"}


@dataclass(frozen=True)
class Night:
    """The summary. It is no news while the operator has not been away and nothing has gone wrong."""

    since: float
    points: int
    lost_s: dict[str, float]
    lines: tuple[str, ...]
    is_news: bool

    @property
    def title(self) -> str:
        return f"Since {clock_time(self.since)}"

    def __str__(self) -> str:
        return f"{self.title}: {' '.join(self.lines)}"


def night_of(
    all_happenings: Iterable[Happening], now: float, is_waiting: bool = False, left_at: float = math.inf
) -> Night | None:
    """Of one campaign or several. None if nothing has happened at all.

    `is_waiting` says that a prompt is open. It covers the time from `left_at` on, even if somebody came by since.
    """
    every = sorted(all_happenings)
    if not every:
        return None
    last = max(map(_end, every))
    now = max(now, last)
    since = every[0].time
    absences = _absences(every, now)
    if absences:
        since = max(min(absences[-1], left_at), since)
    recent = [each for each in every if each.time >= since]

    lost_s = _lost_s(recent, last, now)
    if is_waiting and not recent[-1].is_going_on:
        lost_s[WAITING] += round(now - last)
    points = len(_of_kind(recent, "point"))
    troubles = list(dict.fromkeys(_troubles(recent)))
    verb = "was" if points == 1 else "were"
    lines = (f"{counted(points, 'point')} {verb} measured.", *troubles, *_time_lost(lost_s))
    return Night(since, points, dict(+lost_s), lines, is_news=bool(absences or troubles))


def _end(happening: Happening) -> float:
    """As far as the record shows."""
    if happening.is_going_on:
        return happening.time
    return happening.time + happening.seconds


def _absences(every: Sequence[Happening], now: float) -> list[float]:
    """When each began."""
    visits = [each.time for each in _of_kind(every, "person")]
    return [start for start, end in pairwise([*visits, now]) if end - start >= ABSENCE_S]


def _lost_s(recent: Sequence[Happening], last: float, now: float) -> Counter[str]:
    lost_s = Counter[str]()
    for each in _of_kind(recent, "lost"):
        if not each.is_going_on:
            lost_s[each.text] += round(each.seconds)
        elif each.time >= last:  # Otherwise another campaign has run since.
            lost_s[each.text] += round(now - last)
    return lost_s


def _time_lost(lost_s: Counter[str]) -> Iterator[str]:
    parts = [
        f"{duration(seconds)} {_LOST_TO.get(cause, cause)}"
        for cause, seconds in lost_s.most_common()
        if seconds >= _WORTH_TELLING_S
    ]
    if parts:
        yield f"Time lost: {', '.join(parts)}."


def _troubles(recent: Sequence[Happening]) -> Iterator[str]:
    for kind, words in _EACH_TOLD.items():
        told = _of_kind(recent, kind)
        for each in told[-_MAX_TOLD:]:
            yield words.format(when=clock_time(each.time)[-5:], text=each.text)
        if len(told) > _MAX_TOLD:
            yield f"That was the last of {len(told)} {kind}s."
    restarts = _of_kind(recent, "restart")
    if restarts:
        yield f"The run was started again {counted(len(restarts), 'time')}, after a stop."
    yield from _retries(recent)
    for kind, words in _LISTED.items():
        names = [each.text for each in _of_kind(recent, kind)]
        if names:
            yield words.format(first_few(names, _MAX_NAMED))


def _retries(recent: Sequence[Happening]) -> Iterator[str]:
    """The faults that did not park the run, with the last of the most usual ones as an example."""
    parks = {each.time for each in _of_kind(recent, "park")}
    faults = [each for each in _of_kind(recent, "fault") if each.time not in parks]
    if len(faults) == 1:
        yield f"1 fault was retried: {faults[0].text}"
    elif faults:
        times_met = Counter(each.cause for each in faults)
        usual = max(reversed(faults), key=lambda each: times_met[each.cause])
        yield f"{len(faults)} faults were retried, such as: {usual.text}"


def _of_kind(some: Sequence[Happening], kind: Kind) -> list[Happening]:
    return [each for each in some if each.kind == kind]
