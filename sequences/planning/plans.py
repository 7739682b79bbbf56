"""A plan: the order of a list's points, the handwork that it takes, and a timetable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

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


def plan(configurations: Sequence[Configuration], logistics: Logistics, start: float) -> Plan:
    """Plans a list on an empty bench, from `start` in POSIX seconds."""
    ordered = order(configurations)
    groups = {setup: [configurations[index] for index in indices] for setup, indices in ordered.items()}
    attendance = Attendance.of(groups, logistics)
    steps = attendance.schedule({setup: len(group) for setup, group in groups.items()}, logistics, start, None)
    waiting = {setup: iter(indices) for setup, indices in ordered.items()}
    stretches = [step for step in steps if isinstance(step, Stretch)]
    loads = len(steps) - len(stretches)
    return Plan(
        start=start,
        order=[index for step in stretches for index in islice(waiting[step.setup], step.points)],
        steps=steps,
        prompts=loads + attendance.repositionings + logistics.sar_prompts * len(configurations),
        unattended_blockers=attendance.reasons,
    )
