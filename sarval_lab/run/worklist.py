"""The points still to be measured, and the next thing to do about them by the real clock."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sarval_lab.campaign.entries import Purpose
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.engine.gp.outliers import find_outliers
from sarval_lab.procedures.step import Step
from sequences.configuration import MASSES, Setup
from sequences.planning.logistics import Logistics
from sequences.planning.ordering import order, order_by_rank
from sequences.planning.plans import Attendance
from sequences.planning.schedule import SLIP_S, Activity, Load, Stretch

_MIN_FOR_OUTLIERS = 20
_MIN_FOR_PACE = 3


@dataclass(slots=True)
class Job:
    """A reading to be taken. `last_chance` marks the one more try of a set-aside point before its set-up comes off."""

    point: Point
    purpose: Purpose
    failures: int = 0
    last_chance: bool = False

    @classmethod
    def of(cls, point: Point) -> "Job":
        return cls(point, "requested" if point.repeat_requested else "first")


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
        ordered = (order_by_rank if step and step.is_ranked else order)([point.configuration for point in points])
        self._queues = {setup: deque(Job.of(points[i]) for i in indices) for setup, indices in ordered.items()}
        groups = {setup: [job.point.configuration for job in jobs] for setup, jobs in self._queues.items()}
        self._attendance = Attendance.of(groups, self._logistics)
        self._repeats_seen = self._campaign.repeats_requested
        self._set_aside: dict[Setup, list[Job]] = {}
        self._reviewed: set[Setup] = set()
        self._looked_at: set[int] = set()
        self._declined: set[str] = set()
        self._hands_off = False
        self._activities: deque[Activity] = deque()
        self._paces_s: deque[float] = deque(maxlen=50)

    def next(self, now: float, slots: Sequence[Setup | None]) -> Activity | None:
        """A load, or a stretch whose first point is due. None when all is done."""
        for setup in slots:
            if setup and not self._queues.get(setup) and setup not in self._reviewed:
                self._review(setup)
        first = self._activities[0] if self._activities else None
        if not first or abs(now - first.start) > SLIP_S or not self._still_fits(first, slots):
            self._plan(now, slots)
        return self._activities[0] if self._activities else None

    def head(self, setup: Setup) -> Job | None:
        return next(iter(self._queues.get(setup, ())), None)

    def lowest_power_dbm(self, setup: Setup) -> float:
        return min(job.point.configuration.power_dbm for job in self._queues[setup])

    def take_up_repeats(self) -> bool:
        """Adds the repeats that were asked for since the last call, and says whether there were any."""
        if not self._step or self._campaign.repeats_requested == self._repeats_seen:
            return False
        self._repeats_seen = self._campaign.repeats_requested
        for point in (each for each in self._campaign.points if each.repeat_requested):
            queue = self._queues.setdefault(point.configuration.setup, deque())
            for job in [job for job in queue if job.point is point]:
                queue.remove(job)
            queue.append(Job.of(point))
            self._looked_at.discard(point.number)
            self._reviewed.discard(point.configuration.setup)
        self._activities.clear()
        return True

    def loaded(self) -> None:
        if self._activities and isinstance(self._activities[0], Load):
            self._activities.popleft()

    def done(self, job: Job, took_s: float | None = None) -> None:
        """Takes a job off the list. `took_s` is given if it was measured."""
        self._queues[job.point.configuration.setup].remove(job)
        if took_s is not None:
            self._paces_s.append(took_s)
            self.given_up.discard(job.point.number)
        if self._activities and isinstance(stretch := self._activities[0], Stretch):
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
            self._set_aside.setdefault(job.point.configuration.setup, []).append(Job(job.point, job.purpose, 0, True))
            self._reviewed.discard(job.point.configuration.setup)

    def postpone(self, job: Job) -> None:
        queue = self._queues[job.point.configuration.setup]
        queue.remove(job)
        queue.append(job)

    def decline(self, setup: Setup) -> None:
        """What is already mounted goes first, then the other antennas, and this one last."""
        self._declined.add(setup.antenna)
        self._hands_off = True
        self._activities.clear()

    def end(self, now: float, slots: Sequence[Setup | None]) -> float:
        """When the work would end, by a new plan."""
        self._plan(now, slots)
        return self.forecast(now)[0] or now

    def forecast(self, now: float) -> tuple[float | None, float | None, str]:
        """When the work ends, when a person is next needed, and for what."""
        if not self._activities:
            return None, None, ""
        first, hours = self._activities[0], self._logistics.hours
        slip_s = now - first.start if abs(now - first.start) <= SLIP_S else 0
        end = self._activities[-1].end + slip_s
        if self._attendance.reasons:
            return end, hours.next_start(now), "every point"
        load = next((each for each in self._activities if isinstance(each, Load)), None)
        return (end, hours.next_start(load.start + slip_s), str(load.setup)) if load else (end, None, "")

    def _still_fits(self, activity: Activity, slots: Sequence[Setup | None]) -> bool:
        in_place = activity.replaces if isinstance(activity, Load) else activity.setup
        return slots[activity.slot] == in_place and bool(self._queues.get(activity.setup))

    def _plan(self, now: float, slots: Sequence[Setup | None]) -> None:
        counts = {setup: len(jobs) for setup, jobs in self._queues.items() if jobs}
        mounted = {setup: count for setup, count in counts.items() if setup in slots}
        willing = {setup: n for setup, n in counts.items() if setup in slots or setup.antenna not in self._declined}
        self._hands_off = self._hands_off and bool(mounted)
        if not willing:
            self._declined.clear()
        logistics = self._logistics
        if len(self._paces_s) >= _MIN_FOR_PACE:
            logistics = replace(logistics, point_s=max(float(np.median(self._paces_s)), 0.01))
        chosen = mounted if self._hands_off else willing or counts
        turn = list(range(len(slots)))
        if self._step and self._step.is_adaptive:  # It may come back to a set-up, so the oldest one comes off first.
            turn.sort(key=lambda slot: self._campaign.mounted_at.get(slot + 1, 0))
        activities = self._attendance.schedule(chosen, logistics, now, [slots[slot] for slot in turn])
        self._activities = deque(replace(each, slot=turn[each.slot]) for each in activities)

    def _review(self, setup: Setup) -> None:
        """Before a set-up comes off: its set-aside points are tried again, and its doubtful ones get a second look."""
        jobs = self._set_aside.pop(setup, []) or self._second_looks(setup)
        if jobs:
            self._queues.setdefault(setup, deque()).extend(jobs)
            self._activities.clear()
        else:
            self._reviewed.add(setup)

    def _second_looks(self, setup: Setup) -> list[Job]:
        if self._step is None or self._step.is_adaptive:  # That makes repeats of its own.
            return []
        campaign = self._campaign
        measured = [point for point in campaign.of_step(self._step.name) if point.counted]
        deviations = np.array([campaign.deviation_db(point) for point in measured])
        # Where each point costs a person's time, only one that is past the MPE is worth a second look.
        can_look = len(measured) >= _MIN_FOR_OUTLIERS and not self._attendance.reasons
        outlying = find_outliers(deviations) if can_look else np.zeros(len(measured), bool)
        jobs = []
        for point, is_outlier in zip(measured, outlying, strict=True):
            if (
                point.configuration.setup != setup
                or point.looked_again
                or point.pending
                or point.number in self._looked_at
            ):
                continue
            if is_outlier or not all(campaign.measurements([point], mass)[0].within_mpe for mass in MASSES):
                self._looked_at.add(point.number)
                jobs.append(Job(point, "second look"))
        return jobs
