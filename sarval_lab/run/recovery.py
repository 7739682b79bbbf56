"""What a fault leads to: another try, a point that is set aside, a new prompt, or a parked run."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from drivers.errors import NoAnswer
from sarval_lab.campaign.entries import Failure, Halted, MountTested, SetAside
from sarval_lab.campaign.store import StoreError
from sarval_lab.faults import BenchFault, Declined, Mismatch, Nonsense, PointFault, Repeated, cause_of
from sarval_lab.operator.status import Kind
from sarval_lab.run.attempt import Attempt
from sarval_lab.run.operator_checks import OperatorChecks
from sarval_lab.run.recorder import Recorder
from sarval_lab.run.slots import Slots
from sarval_lab.run.worklist import Job, Worklist
from sarval_lab.safety.duty import FREE_ATTEMPTS, MAX_SHARE
from sarval_lab.station.station import Station
from sequences.configuration import Setup
from sequences.planning.timetable import clock_time

Remedy = Literal["retry", "set aside", "park"]

_LONG_REST_S = 120.0
_MAX_BACK_OFF_S = 120.0
_TRIES_BEFORE_PARKING = 3
# When this many points in a row were given up for silence, it is the instrument and not the points.
_SILENT_POINTS = 2
# A third failed attempt in a row makes RF rest, and the other points would wait for that.
_TRIES_AT_NIGHT = FREE_ATTEMPTS - 1


@dataclass
class RetryPolicy:
    """Counts the faults since the last good reading, and chooses the remedy for the next one."""

    attempts: int
    _faults_in_a_row: int = 0
    _failed_recoveries: int = 0
    _silent_points: int = 0

    @property
    def back_off_s(self) -> float:
        if not self._faults_in_a_row:
            return 0.0
        doublings = min(self._faults_in_a_row - 1, 10)
        return min(2.0**doublings, _MAX_BACK_OFF_S)

    def progressed(self) -> None:
        self._faults_in_a_row = 0
        self._failed_recoveries = 0
        self._silent_points = 0

    def remedy(self, error: Exception, job: Job | None, max_tries: float = math.inf) -> Remedy:
        """For a fault that was met during this job, or between two jobs."""
        if isinstance(error, Declined):
            return "set aside"
        self._faults_in_a_row += 1
        if isinstance(error, BenchFault | StoreError):
            return "park"
        if job is None:
            self._failed_recoveries += 1
            return "park" if self._failed_recoveries >= _TRIES_BEFORE_PARKING else "retry"
        self._failed_recoveries = 0
        if isinstance(error, NoAnswer) and self._silent_points >= _SILENT_POINTS:
            return "park"
        job.failures += 1
        if job.failures < min(self.attempts, max_tries):
            return "retry"
        self._faults_in_a_row = 1
        if isinstance(error, NoAnswer) and not job.last_chance:
            self._silent_points += 1
        return "set aside"


class Recovery:
    """Records each fault, tells the operator of it, and applies its remedy to the work that is left."""

    def __init__(
        self, station: Station, recorder: Recorder, slots: Slots, worklist: Worklist, checks: OperatorChecks
    ) -> None:
        self._station = station
        self._status = station.status
        self._recorder = recorder
        self._slots = slots
        self._worklist = worklist
        self._checks = checks
        self._hours = station.bench.logistics.hours
        self._policy = RetryPolicy(station.bench.settings.limits.attempts)
        self._bad_mounts: Counter[Setup] = Counter()
        self._parked_for = ""
        self._has_told = False
        self._has_told_of_rest = False

    @property
    def back_off_s(self) -> float:
        return self._policy.back_off_s

    def mount_passed(self, setup: Setup) -> None:
        del self._bad_mounts[setup]

    def reading_stored(self) -> None:
        self._policy.progressed()
        if self._has_told:
            self._status.say("trouble", "The fault has cleared, and the run goes on.")
        self._parked_for = ""
        self._has_told = False
        self._has_told_of_rest = False
        if self._status.snapshot.fault:
            self._status.update(fault="", is_held_up=False)

    def announce_rest(self, now: float, rest_s: float) -> None:
        if rest_s <= _LONG_REST_S:
            return
        words = f"Attempts give no reading, so RF rests until {clock_time(now + rest_s)}."
        kind: Kind = "fault" if self._has_told_of_rest else "trouble"
        self._status.say(kind, f"{words} To try sooner, pause and resume.")
        self._has_told = True
        self._has_told_of_rest = True

    def handle(self, error: Exception, attempt: Attempt | None) -> Remedy:
        """Deals with a fault, during this attempt or between two. RF is off, as far as it can be."""
        reason = str(error)
        now = self._station.now()
        job = attempt.job if attempt else None
        if job and isinstance(error, Repeated) and not job.has_repeated:
            self._measure_lower(job, error, now)
            return "retry"
        self._status.update(fault=reason)
        if attempt and isinstance(error, Mismatch) and self._rejects_mount(error, attempt, now):
            return "retry"
        is_night = self._hours.next_start(now) > now
        is_doubt_at_night = is_night and isinstance(error, PointFault) and self._was_costly(error, attempt)
        remedy = self._policy.remedy(error, job, _TRIES_AT_NIGHT if is_doubt_at_night else math.inf)
        # A parked run meets the same fault every few minutes. It is recorded and told again only if it is another.
        cause = cause_of(error)
        is_news = remedy != "park" or cause != self._parked_for
        doubtful = getattr(error, "doubtful", None)
        if is_news or doubtful:
            number = attempt.number if attempt else None
            self._recorder.write_if_possible(Failure(now, number, reason, doubtful, cause))

        if remedy == "retry":
            self._retry(error)
            if job and is_doubt_at_night:
                self._worklist.postpone(job)
            elif job and isinstance(error, Nonsense):
                self._checks.doubt_result(job, reason)
        elif remedy == "set aside":
            assert job
            self.set_aside(job, reason, now)
        else:
            if is_news:
                self._park(error, now)
            if job and isinstance(error, NoAnswer):
                self._worklist.postpone(job)
        return remedy

    def _measure_lower(self, job: Job, error: Repeated, now: float) -> None:
        """A result that follows a change of power is not stale. Until that is known, nothing is at fault."""
        job.has_repeated = True
        words = f"{error} That can be chance, so the point is measured again at a slightly lower power."
        entry = Failure(now, job.point.number, words, error.doubtful, cause_of(error), is_fault=False)
        self._recorder.write_if_possible(entry)
        self._status.say("info", f"Point {job.point.number}: {words}")

    def _was_costly(self, error: PointFault, attempt: Attempt | None) -> bool:
        """Whether more tries would need a person, or long rests of RF."""
        if attempt is None:
            return False
        took_s = self._station.moment.elapsed_s - attempt.started_s
        return isinstance(error, Nonsense) or took_s / MAX_SHARE > _LONG_REST_S

    def _retry(self, error: Exception) -> None:
        # A time-out may have cost a long time with RF on, so a person hears of the first one.
        is_first_time_out = isinstance(error, NoAnswer) and not self._has_told
        self._has_told |= is_first_time_out
        self._status.say("trouble" if is_first_time_out else "fault", f"{error} Trying again.")

    def _park(self, error: Exception, now: float) -> None:
        self._parked_for = cause_of(error)
        self._has_told = True
        self._status.update(is_held_up=True)
        if not isinstance(error, StoreError):
            self._recorder.write_if_possible(Halted(now, "park", str(error)))
        self._status.say("trouble", f"Parked until this clears: {error}")

    def _rejects_mount(self, error: Mismatch, attempt: Attempt, now: float) -> bool:
        """After a mismatch at a point, the mount is tested again. A mismatch in that test needs a person."""
        slot = self._slots[attempt.slot]
        setup = attempt.configuration.setup
        if slot.tested:
            slot.tested = False
            return False
        slot.problem = str(error)
        tested = MountTested(now, attempt.slot + 1, setup, round(error.return_loss_db, 2), False)
        self._recorder.write_if_possible(tested)
        attended = self._hours.next_start(now) == now
        self._status.say("fault" if attended else "trouble", slot.problem)
        self._bad_mounts[setup] += 1
        if self._bad_mounts[setup] >= self._policy.attempts:  # A broken antenna must not hold up all the others.
            self.set_all_aside(setup, slot.problem, now)
        elif attended:  # At night the other slots go first.
            self._slots.unanswered = (attempt.slot, attempt.job.point)
        return True

    def set_aside(self, job: Job, reason: str, now: float) -> None:
        self._worklist.set_aside(job)
        if job.purpose != "second look":
            self._recorder.write_if_possible(SetAside(now, job.point.number, reason))
            self._status.say("trouble", f"Point {job.point.number} is set aside: {reason}")

    def set_all_aside(self, setup: Setup, reason: str, now: float) -> None:
        while job := self._worklist.head(setup):
            self.set_aside(job, reason, now)
