"""A plan: the order of a list's points, the handwork that it takes, and a timetable."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sequences.configuration import Configuration, Setup
from sequences.planning.logistics import Logistics
from sequences.planning.ordering import order
from sequences.planning.schedule import Activity, Load, Stretch, schedule


@dataclass(frozen=True)
class Attendance:
    """What the points themselves ask of a person. With no `reasons`, only mounts and spacers do."""

    reasons: tuple[str, ...]
    repositionings: int
    position_s_per_point: float

    @classmethod
    def of(cls, groups: Mapping[Setup, Sequence[Configuration]], logistics: Logistics) -> "Attendance":
        steps = [(a.pose, b.pose) for group in groups.values() for a, b in pairwise(group)]
        changes = [[axis for axis in logistics.manual_axes if a[axis] != b[axis]] for a, b in steps]
        changed = [axis for axis in logistics.manual_axes if any(axis in change for change in changes)]
        reasons = [f"a person must set {', '.join(changed)} between points: no motor moves it"] if changed else []
        if logistics.sar_prompts:
            reasons.append("a person must work the SAR system for every point")
        repositionings = sum(map(bool, changes))
        points = sum(map(len, groups.values()))
        return cls(tuple(reasons), repositionings, logistics.position_s * repositionings / max(points, 1))

    def schedule(
        self, counts: Mapping[Setup, int], logistics: Logistics, start: float, slots: Sequence[Setup | None] | None
    ) -> list[Activity]:
        paced = replace(logistics, point_s=logistics.point_s + self.position_s_per_point)
        return schedule(counts, paced, start, slots, attended=bool(self.reasons))


@dataclass(frozen=True)
class Plan:
    """`order` holds indices into the list. `unattended_blockers` say why the bench cannot be left alone, if so."""

    start: float
    order: list[int]
    steps: list[Activity]
    prompts: int
    unattended_blockers: tuple[str, ...]

    @property
    def loads(self) -> list[Load]:
        return [step for step in self.steps if isinstance(step, Load)]

    @property
    def antenna_mounts(self) -> int:
        return sum(load.is_mount for load in self.loads)

    @property
    def end(self) -> float:
        return self.steps[-1].end if self.steps else self.start

    @property
    def hours(self) -> float:
        return (self.end - self.start) / 3600

    @property
    def longest_alone_hours(self) -> float:
        """The longest time for which the bench measures with nobody needed."""
        longest_s = alone_s = 0.0
        for step in () if self.unattended_blockers else self.steps:
            alone_s = alone_s + step.end - step.start if isinstance(step, Stretch) else 0.0
            longest_s = max(longest_s, alone_s)
        return longest_s / 3600


def plan(
    configurations: Sequence[Configuration], logistics: Logistics, start: float, checks: Sequence[Configuration] = ()
) -> Plan:
    """Plans a list on an empty bench, from `start` in POSIX seconds. `checks` are measured before and after it."""
    walk = _Walk(logistics, start)
    walk.through(checks)
    indices, attendance = walk.through(configurations)
    walk.through(checks)
    return Plan(start, indices, walk.steps, walk.prompts, attendance.reasons)


class _Walk:
    """Goes through lists as a run would, and counts its prompts."""

    def __init__(self, logistics: Logistics, start: float) -> None:
        self._logistics = logistics
        self._time = start
        self._slots: list[Setup | None] = [None] * logistics.slots
        self._poses: dict[int, list[float]] = {}
        self.steps: list[Activity] = []
        self.prompts = 0

    def through(self, configurations: Sequence[Configuration]) -> tuple[list[int], Attendance]:
        logistics, indices = self._logistics, []
        waiting = {setup: deque(its) for setup, its in order(configurations).items()}
        groups = {setup: [configurations[index] for index in its] for setup, its in waiting.items()}
        attendance, counts = Attendance.of(groups, logistics), {setup: len(its) for setup, its in waiting.items()}
        for step in attendance.schedule(counts, logistics, self._time, self._slots):
            if isinstance(step, Load):
                self._slots = [None if step.band else each for each in self._slots]
                self._slots[step.slot] = step.setup
                self._place(step.slot, configurations[waiting[step.setup][0]])
                self.prompts += 1
            else:
                indices += (its := [waiting[step.setup].popleft() for _ in range(step.points)])
                placed = [self._place(step.slot, configurations[index]) for index in its]
                # After a night, someone must say that they are back before RF comes on for them.
                is_back = bool(logistics.sar_prompts) and step.start > self._time and not placed[0]
                self.prompts += sum(placed) + logistics.sar_prompts * step.points + is_back
            self.steps.append(step)
            self._time = step.end
        return indices, attendance

    def _place(self, slot: int, configuration: Configuration) -> bool:
        """Says whether a person must move the antenna for it."""
        before = self._poses.get(slot)
        self._poses[slot] = [configuration.pose[axis] for axis in self._logistics.manual_axes]
        return before != self._poses[slot]
