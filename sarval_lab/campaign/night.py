"""What happened on the bench since the operator left, from the records alone."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from sarval_lab.campaign import entries
from sarval_lab.campaign.record import Campaign
from sequences.planning.timetable import clock_time, duration
from sequences.words import first_few

# Nobody has touched the bench for this long, so the operator had left.
ABSENCE_S = 3600.0
_WORTH_TELLING_S = 60.0
_MAX_TOLD = 2

_KILL = "The run was killed after {when}, or the computer went down. It has been started again."

Kind = Literal["person", "point", "failure", "set aside", "fault", "park", "kill", "restart", "alarm", "lost"]


class Happening(NamedTuple):
    """For the kind "lost", `text` is the cause and `seconds` the time, which began at `time`."""

    time: float
    kind: Kind
    text: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Night:
    """`is_news` is false while the operator has not been away and nothing has gone wrong."""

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


def happenings(campaign: Campaign) -> list[Happening]:
    """The last one may be a loss of time that is still going on, with infinite `seconds`."""
    found = list(_of_points(campaign))
    halt, has_ended, marks_ends = "", True, False
    for before, entry in pairwise(campaign.timeline):
        cause = halt or ("faults" if _is_fault(entry) or _is_fault(before) else "")
        match entry:
            case entries.Connected():
                is_kill = marks_ends and not has_ended  # The first release noted no ends.
                if entry is not campaign.connections[0]:
                    found.append(Happening(before.time if is_kill else entry.time, "kill" if is_kill else "restart"))
                cause = "killed" if is_kill else "" if entry is campaign.connections[0] else "stopped"
                halt, has_ended, marks_ends = "", False, bool(entry.commissioning)
            case entries.Halted(kind="park"):
                halt = "parked"
                found.append(Happening(entry.time, "park", entry.reason))
            case entries.Halted():
                halt, has_ended = "", True
            case entries.Incident(kind="alarm"):
                found.append(Happening(entry.time, "alarm", entry.text))
            case entries.Incident() | entries.MountChecked() | entries.Handwork():
                is_pause = isinstance(entry, entries.Incident) and entry.kind == "pause"
                if not isinstance(entry, entries.Handwork) or entry.operator:
                    found.append(Happening(entry.time, "person"))
                    cause, halt = cause if is_pause else cause or "waiting for a person", "paused" * is_pause
            case entries.Failure() if _is_fault(entry):
                found.append(Happening(entry.time, "fault", entry.reason))
            case entries.Reading() | entries.MountTested():
                cause, halt = "" if isinstance(before, entries.Attempted) else cause, ""
            case entries.Attempted():
                halt = halt * (halt != "paused")
        if cause and entry.time > before.time:
            found.append(Happening(before.time, "lost", cause, entry.time - before.time))
    return found + [Happening(campaign.last_time, "lost", halt, math.inf)] * bool(halt and not has_ended)


def night_of(
    all_happenings: Iterable[Happening], now: float, is_waiting: bool = False, left_at: float = math.inf
) -> Night | None:
    """Of one campaign or several. None if nothing has happened at all.

    `is_waiting` says that a prompt is open. It covers the time from `left_at` on, even if somebody came by since.
    """
    if not (every := sorted(all_happenings)):
        return None
    last = max(each.time + (each.seconds if each.seconds < math.inf else 0) for each in every)
    now = max(now, last)
    visits = [each.time for each in every if each.kind == "person"]
    left = [start for start, end in pairwise([*visits, now]) if end - start >= ABSENCE_S]
    since = max(min(left[-1], left_at), every[0].time) if left else every[0].time
    recent = [each for each in every if each.time >= since]
    lost_s = Counter[str]()
    for each in (each for each in recent if each.kind == "lost"):
        lost_s[each.text] += round(each.seconds if each.seconds < math.inf else (now - last) * (each.time >= last))
    if is_waiting and recent[-1].seconds < math.inf:
        lost_s["waiting for a person"] += round(now - last)
    points, troubles = sum(each.kind == "point" for each in recent), list(dict.fromkeys(_troubles(recent)))
    lines = [f"{points} point{' was' if points == 1 else 's were'} measured.", *troubles]
    if causes := [f"{duration(s)} {cause}" for cause, s in lost_s.most_common() if s >= _WORTH_TELLING_S]:
        lines.append(
            f"Time lost: {', '.join(causes).replace(' faults', ' to faults').replace(' killed', ' after the kill')}."
        )
    return Night(since, points, dict(+lost_s), tuple(lines), bool(left or troubles))


def _is_fault(entry: entries.Entry) -> bool:
    """An attempt that a person cut short is none."""
    return isinstance(entry, entries.Failure) and not entry.reason.startswith(
        ("The run was paused", "The run was stopped")
    )


def _of_points(campaign: Campaign) -> Iterator[Happening]:
    main = {point.number for point in campaign.main_points}
    for point in campaign.points:
        if point.counted:
            if point.number in main:
                yield Happening(point.counted.time, "point")
            if not campaign.measurement(point, point.counted).within_mpe:
                yield Happening(point.counted.time, "failure", str(point.number))
        if point.set_aside is not None:
            yield Happening(point.history[-1].time, "set aside", str(point.number))


def _troubles(recent: Sequence[Happening]) -> Iterator[str]:
    def of(kind: str) -> list[Happening]:
        return [each for each in recent if each.kind == kind]

    for kind, words in (("alarm", "Alarm at {when}: {text}"), ("kill", _KILL), ("park", "Parked at {when}: {text}")):
        told = of(kind)
        for each in told[-_MAX_TOLD:]:
            yield words.format(when=clock_time(each.time)[-5:], text=each.text)
        if len(told) > _MAX_TOLD:
            yield f"That was the last of {len(told)} {kind}s."
    if restarts := len(of("restart")):
        yield f"The run was started again {restarts} time{'s' * (restarts > 1)}, after a stop."
    parks = {each.time for each in of("park")}
    if faults := [each.text for each in of("fault") if each.time not in parks]:
        kinds = Counter(re.sub(r"[\d.]+", "", text) for text in faults)
        usual = next(text for text in reversed(faults) if kinds[re.sub(r"[\d.]+", "", text)] == max(kinds.values()))
        many = len(faults) > 1
        yield f"{len(faults)} fault{'s were' if many else ' was'} retried{', such as' * many}: {usual}"
    for kind, words in (("failure", "Past the MPE"), ("set aside", "Set aside")):
        if numbers := [each.text for each in of(kind)]:
            yield f"{words}: point {first_few(numbers, 8)}."
