"""The points still to be measured, and the next thing to do about them by the real clock."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from sarval_lab.campaign.entries import Purpose
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.step import Step
from sequences.configuration import Setup
from sequences.planning.logistics import Logistics
from sequences.planning.plans import Attendance
from sequences.planning.schedule import SLIP_S, Activity, Load, Stretch

_MIN_FOR_PACE = 3


@dataclass(slots=True)
class Job:
    """A reading to be taken.

    `last_chance` marks the one more try of a set-aside point before its set-up comes off.
    `has_repeated` says that it gave the last result again, so it is now measured at a slightly lower power.
    """

    point: Point
    purpose: Purpose
    failures: int = 0
    last_chance: bool = False
    has_repeated: bool = False

    @classmethod
    def of(cls, point: Point) -> "Job":
        return cls(point, "requested" if point.repeat_requested else "first")

    @property
    def setup(self) -> Setup:
        return self.point.configuration.setup


class Worklist:
    """The work of one step at a time. Each `slots` argument holds what each slot could measure now, or None.

    `given_up` holds the numbers of the points that this run has set aside.
    """

    def __init__(self, campaign: Campaign, logistics: Logistics) -> None:
        self._campaign = campaign
        self._logistics = logistics
        self.given_up: set[int] = set()
        self.begin(None, ())

    def begin(self, step: Step | None, points: Sequence[Point]) -> None:
        """Drops the work of the last step, and takes these points."""
        self._step = step
        ordered = step.in_order(points) if step else {}
        self._queues = {setup: deque(map(Job.of, group)) for setup, group in ordered.items()}
        groups = {setup: [point.configuration for point in group] for setup, group in ordered.items()}
        self._attendance = Attendance.of(groups, self._logistics)
        self._repeats_seen = self._campaign.repeat_changes
        self._set_aside: dict[Setup, list[Job]] = {}
        self._reviewed: set[Setup] = set()
        self._added: set[int] = set()
        self._declined: set[str] = set()
        self._just_declined: set[str] = set()
        self._declines: Counter[str] = Counter()
        self._hands_off = False
        self._activities: deque[Activity] = deque()
        self._paces_s: deque[float] = deque(maxlen=50)

    def next(self, now: float, slots: Sequence[Setup | None]) -> Activity | None:
        """A load, or a stretch whose first point is due. None when all is done, or has just been declined."""
        for setup in slots:
            is_due = setup and not self._queues.get(setup) and setup not in self._reviewed
            if setup and is_due and not self._can_wait(setup, now, slots):
                self._review(setup)
        if not self._is_on_plan(now, slots):
            self._plan(now, slots)
        return self._first

    def head(self, setup: Setup) -> Job | None:
        return next(iter(self._queues.get(setup, ())), None)

    def lowest_power_dbm(self, setup: Setup) -> float:
        return min(job.point.configuration.power_dbm for job in self._queues[setup])

    def take_up_repeats(self) -> bool:
        """Follows the repeats that were asked for or withdrawn since the last call, and says whether there were any."""
        if not self._step or self._campaign.repeat_changes == self._repeats_seen:
            return False
        self._repeats_seen = self._campaign.repeat_changes
        for jobs in (*self._queues.values(), *self._set_aside.values()):
            for job in [job for job in jobs if job.purpose == "requested" and not job.point.repeat_requested]:
                jobs.remove(job)
        for point in (each for each in self._campaign.points if each.repeat_requested):
            queue = self._queues.setdefault(point.configuration.setup, deque())
            for job in [job for job in queue if job.point is point]:
                queue.remove(job)
            queue.append(Job.of(point))
            self._added.discard(point.number)
            self._reviewed.discard(point.configuration.setup)
        self._activities.clear()
        return True

    def loaded(self) -> None:
        if isinstance(self._first, Load):
            self._activities.popleft()

    def done(self, job: Job, took_s: float | None = None) -> None:
        """Takes a job off the list. `took_s` is given if it was measured."""
        queue = self._queues[job.setup]
        # By its point: while a person looked into its result, `take_up_repeats` may have listed that anew.
        queue.remove(next(each for each in queue if each.point is job.point))
        if took_s is not None:
            self._paces_s.append(took_s)
            self._just_declined.clear()
            self.given_up.discard(job.point.number)
        stretch = self._first
        if isinstance(stretch, Stretch):
            self._activities.popleft()
            if stretch.points > 1:
                start = stretch.start + (stretch.end - stretch.start) / stretch.points
                self._activities.appendleft(replace(stretch, start=start, points=stretch.points - 1))

    def set_aside(self, job: Job) -> None:
        self.done(job)
        if job.purpose == "second look":
            return
        self.given_up.add(job.point.number)
        if not job.last_chance:
            self._set_aside.setdefault(job.setup, []).append(Job(job.point, job.purpose, last_chance=True))
            self._reviewed.discard(job.setup)

    def postpone(self, job: Job) -> None:
        queue = self._queues[job.setup]
        queue.remove(job)
        queue.append(job)

    def decline(self, setup: Setup) -> None:
        """What is already mounted goes first, then the other antennas, and this one last."""
        self._declined.add(setup.antenna)
        self._declines[setup.antenna] += 1
        if self._declines[setup.antenna] > 1:  # One "no" may be a wrong key, or mean "not this minute".
            self._just_declined.add(setup.antenna)
        self._hands_off = True
        self._activities.clear()

    @property
    def waiting(self) -> dict[str, int]:
        """The number of points that are left on each antenna."""
        counts: Counter[str] = Counter()
        for setup, jobs in self._queues.items():
            counts[setup.antenna] += len(jobs)
        return dict(+counts)

    def end(self, now: float, slots: Sequence[Setup | None]) -> float:
        """When the work would end, by a new plan."""
        self._plan(now, slots)
        return self.forecast(now)[0] or now

    def forecast(self, now: float) -> tuple[float | None, float | None, str]:
        """When the work ends, when a person is next needed, and for what."""
        first = self._first
        if first is None:
            return None, None, ""
        hours = self._logistics.hours
        slip_s = now - first.start
        if abs(slip_s) > SLIP_S:
            slip_s = 0
        end = self._activities[-1].end + slip_s
        if self._attendance.reasons:
            return end, hours.next_start(now), "every point"
        for activity in self._activities:
            if isinstance(activity, Load):
                return end, hours.next_start(activity.start + slip_s), str(activity.setup)
        return end, None, ""

    @property
    def _first(self) -> Activity | None:
        return self._activities[0] if self._activities else None

    def _is_on_plan(self, now: float, slots: Sequence[Setup | None]) -> bool:
        first = self._first
        if first is None or abs(now - first.start) > SLIP_S:
            return False
        in_place = first.replaces if isinstance(first, Load) else first.setup
        return slots[first.slot] == in_place and bool(self._queues.get(first.setup))

    def _plan(self, now: float, slots: Sequence[Setup | None]) -> None:
        logistics = self._logistics
        if len(self._paces_s) >= _MIN_FOR_PACE:
            logistics = replace(logistics, point_s=max(median(self._paces_s), 0.01))
        turn = list(range(len(slots)))
        if self._step and self._step.is_adaptive:  # It may come back to a set-up, so the oldest one comes off first.
            turn.sort(key=lambda slot: self._campaign.mounted_at.get(slot + 1, 0))
        activities = self._attendance.schedule(self._to_plan(slots), logistics, now, [slots[slot] for slot in turn])
        self._activities = deque(replace(each, slot=turn[each.slot]) for each in activities)

    def _to_plan(self, slots: Sequence[Setup | None]) -> dict[Setup, int]:
        """The number of jobs of each set-up, less what must wait because the operator has declined an antenna."""
        counts = {setup: len(jobs) for setup, jobs in self._queues.items() if jobs}
        mounted = {setup: count for setup, count in counts.items() if setup in slots}
        if self._hands_off and mounted:
            return mounted
        self._hands_off = False
        willing = {setup: n for setup, n in counts.items() if setup in slots or setup.antenna not in self._declined}
        if willing:
            return willing
        self._declined &= self._just_declined  # The others are asked for once more.
        return {setup: count for setup, count in counts.items() if setup.antenna not in self._declined}

    def _can_wait(self, setup: Setup, now: float, slots: Sequence[Setup | None]) -> bool:
        """At night nothing comes off, so the points that were set aside wait until the other slots are done."""
        has_other_work = any(self._queues.get(other) for other in slots if other)
        return setup in self._set_aside and has_other_work and self._logistics.hours.next_start(now) > now

    def _review(self, setup: Setup) -> None:
        """Before a set-up comes off: its set-aside points are tried again, and then the step may add work."""
        jobs = self._set_aside.pop(setup, []) or self._added_by_step(setup)
        if jobs:
            self._queues.setdefault(setup, deque()).extend(jobs)
            self._activities.clear()
        else:
            self._reviewed.add(setup)

    def _added_by_step(self, setup: Setup) -> list[Job]:
        """A point is added only once, so one that cannot be measured does not keep its set-up mounted."""
        if self._step is None:
            return []
        tasks = self._step.before_dismount(self._campaign, setup, is_attended=bool(self._attendance.reasons))
        jobs = [Job(point, purpose) for point, purpose in tasks if point.number not in self._added]
        self._added |= {job.point.number for job in jobs}
        return jobs
