"""A plan: the order of a list's points, the handwork that it takes, and a timetable."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from sequences.configuration import Configuration, Setup
from sequences.planning.logistics import Logistics
from sequences.planning.ordering import order
from sequences.planning.schedule import Activity, Load, Stretch, empty_slots, schedule


@dataclass(frozen=True)
class Attendance:
    """What the points themselves ask of a person. With no `reasons`, only mounts and spacers do."""

    reasons: tuple[str, ...]
    repositionings: int
    position_s_per_point: float

    @classmethod
    def of(cls, groups: Mapping[Setup, Sequence[Configuration]], logistics: Logistics) -> "Attendance":
        manual_axes = logistics.manual_axes
        moved: set[str] = set()
        repositionings = 0
        for group in groups.values():
            for before, after in pairwise(each.pose for each in group):
                changes = [axis for axis in manual_axes if before[axis] != after[axis]]
                if changes:
                    moved.update(changes)
                    repositionings += 1
        reasons = []
        if moved:
            axes = ", ".join(axis for axis in manual_axes if axis in moved)
            reasons.append(f"a person must set {axes} between points: no motor moves it")
        if logistics.sar_prompts:
            reasons.append("a person must work the SAR system for every point")
        points = sum(map(len, groups.values()))
        return cls(tuple(reasons), repositionings, logistics.position_s * repositionings / max(points, 1))

    def schedule(
        self, counts: Mapping[Setup, int], logistics: Logistics, start: float, slots: Sequence[Setup | None] | None
    ) -> list[Activity]:
        paced = replace(logistics, point_s=logistics.point_s + self.position_s_per_point)
        return schedule(counts, paced, start, slots, attended=bool(self.reasons))


@dataclass(frozen=True)
class Plan:
    """How a list is to be measured.

    `order` holds indices into the list. `unattended_blockers` say why the bench cannot be left alone, if so.
    """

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
        if self.unattended_blockers:
            return 0.0
        longest_s = 0.0
        alone_s = 0.0
        for step in self.steps:
            if isinstance(step, Stretch):
                alone_s = alone_s + step.end - step.start
                longest_s = max(longest_s, alone_s)
            else:
                alone_s = 0.0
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


def in_turn(lists: Sequence[Sequence[Configuration]], logistics: Logistics, start: float) -> list[Plan]:
    """A plan for each list. Each begins where the last one ends, with what that left mounted."""
    walk = _Walk(logistics, start)
    made = []
    for configurations in lists:
        steps_before = len(walk.steps)
        prompts_before = walk.prompts
        indices, attendance = walk.through(configurations)
        made.append(Plan(start, indices, walk.steps[steps_before:], walk.prompts - prompts_before, attendance.reasons))
        start = made[-1].end
    return made


def joined(start: float, plans: Sequence[Plan]) -> Plan:
    """One plan from those of `in_turn`, as if their lists were one."""
    indices: list[int] = []
    for each in plans:
        before = len(indices)
        indices += [before + index for index in each.order]
    steps = [step for each in plans for step in each.steps]
    blockers = dict.fromkeys(reason for each in plans for reason in each.unattended_blockers)
    return Plan(start, indices, steps, sum(each.prompts for each in plans), tuple(blockers))


class _Walk:
    """Goes through lists as a run would, and counts its prompts."""

    def __init__(self, logistics: Logistics, start: float) -> None:
        self._logistics = logistics
        self._time = start
        self._slots = empty_slots(logistics)
        self._poses: dict[int, list[float]] = {}
        self.steps: list[Activity] = []
        self.prompts = 0

    def through(self, configurations: Sequence[Configuration]) -> tuple[list[int], Attendance]:
        waiting = {setup: deque(indices) for setup, indices in order(configurations).items()}
        groups = {setup: [configurations[index] for index in indices] for setup, indices in waiting.items()}
        counts = {setup: len(group) for setup, group in groups.items()}
        attendance = Attendance.of(groups, self._logistics)
        measured = []
        for step in attendance.schedule(counts, self._logistics, self._time, self._slots):
            queue = waiting[step.setup]
            if isinstance(step, Load):
                self._load(step, configurations[queue[0]])
            else:
                indices = [queue.popleft() for _ in range(step.points)]
                self._measure(step, [configurations[index] for index in indices])
                measured += indices
            self.steps.append(step)
            self._time = step.end
        return measured, attendance

    def _load(self, load: Load, first: Configuration) -> None:
        if load.band:
            self._slots = empty_slots(self._logistics)
        self._slots[load.slot] = load.setup
        self._place(load.slot, first)
        self.prompts += 1

    def _measure(self, stretch: Stretch, configurations: Sequence[Configuration]) -> None:
        sar_prompts = self._logistics.sar_prompts
        moves = [self._place(stretch.slot, each) for each in configurations]
        self.prompts += moves.count(True) + sar_prompts * stretch.points
        # After a night, someone must say that they are back before RF comes on for them.
        follows_a_break = stretch.start > self._time
        if sar_prompts and follows_a_break and not moves[0]:
            self.prompts += 1

    def _place(self, slot: int, configuration: Configuration) -> bool:
        """Says whether a person must move the antenna for it."""
        before = self._poses.get(slot)
        self._poses[slot] = [configuration.pose[axis] for axis in self._logistics.manual_axes]
        return before != self._poses[slot]
