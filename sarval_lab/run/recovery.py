"""What a fault leads to: another try, a point that is set aside, a new prompt, or a parked run."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from drivers.errors import NoAnswer
from sarval_lab.campaign.entries import Failure, Halted, MountTested, SetAside
from sarval_lab.campaign.store import StoreError
from sarval_lab.faults import BenchFault, Declined, Mismatch, Nonsense
from sarval_lab.run.attempt import Attempt
from sarval_lab.run.operator_checks import OperatorChecks
from sarval_lab.run.recorder import Recorder
from sarval_lab.run.slots import Slots
from sarval_lab.run.worklist import Job, Worklist
from sarval_lab.station.station import Station
from sequences.configuration import Setup
from sequences.planning.timetable import clock_time

Remedy = Literal["retry", "set aside", "park"]

_LONG_REST_S = 120.0
_MAX_BACK_OFF_S = 120.0
_TRIES_BEFORE_PARKING = 3
# When this many points in a row were given up for silence, it is the instrument and not the points.
_SILENT_POINTS = 2


@dataclass
class RetryPolicy:
    """Counts the faults since the last good reading, and chooses the remedy for the next one."""

    attempts: int
    _faults_in_a_row: int = 0
    _failed_recoveries: int = 0
    _silent_points: int = 0

    @property
    def back_off_s(self) -> float:
        return min(2.0 ** min(self._faults_in_a_row - 1, 10), _MAX_BACK_OFF_S) if self._faults_in_a_row else 0.0

    def progressed(self) -> None:
        self._faults_in_a_row = self._failed_recoveries = self._silent_points = 0

    def remedy(self, error: Exception, job: Job | None) -> Remedy:
        """`job` is the point that was being worked on, if any."""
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
        if job.failures < self.attempts:
            return "retry"
        self._faults_in_a_row = 1
        self._silent_points += isinstance(error, NoAnswer) and not job.last_chance
        return "set aside"


class Recovery:
    """Records each fault, tells the operator of it, and applies its remedy to the work that is left."""

    def __init__(
        self, station: Station, recorder: Recorder, slots: Slots, worklist: Worklist, doubts: OperatorChecks
    ) -> None:
        self._station = station
        self._status = station.status
        self._recorder = recorder
        self._slots = slots
        self._worklist = worklist
        self._doubts = doubts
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
        self._parked_for, self._has_told, self._has_told_of_rest = "", False, False
        if self._status.snapshot.fault:
            self._status.update(fault="", is_held_up=False)

    def announce_rest(self, now: float, rest_s: float) -> None:
        if rest_s > _LONG_REST_S:
            words = f"Attempts give no reading, so RF rests until {clock_time(now + rest_s)}."
            self._status.say(
                "fault" if self._has_told_of_rest else "trouble", f"{words} To try sooner, pause and resume."
            )
            self._has_told = self._has_told_of_rest = True

    def handle(self, error: Exception, attempt: Attempt | None) -> Remedy:
        """`attempt` is the point that was in flight, if there was one. RF is off, as far as it can be."""
        reason, now, job = str(error), self._station.now(), attempt.job if attempt else None
        self._status.update(fault=reason)
        if attempt and isinstance(error, Mismatch) and self._rejects_mount(error, attempt, now):
            return "retry"
        remedy = self._policy.remedy(error, job)
        # A parked run meets the same fault every few minutes. It is recorded and told again only if its words change.
        cause, doubtful = re.sub(r"[\d.]+", "", reason), getattr(error, "doubtful", None)
        is_news = remedy != "park" or cause != self._parked_for
        if is_news or doubtful:
            self._recorder.write_if_possible(Failure(now, job.point.number if job else None, reason, doubtful))
        if remedy == "retry":
            # A time-out may have cost a long time with RF on, so a person hears of the first one.
            is_first_time_out = isinstance(error, NoAnswer) and not self._has_told
            self._has_told |= is_first_time_out
            self._status.say("trouble" if is_first_time_out else "fault", f"{reason} Trying again.")
        elif remedy == "park" and is_news:
            self._parked_for, self._has_told = cause, True
            self._status.update(is_held_up=True)
            if not isinstance(error, StoreError):
                self._recorder.write_if_possible(Halted(now, "park", reason))
            self._status.say("trouble", f"Parked until this clears: {reason}")
        if job and remedy == "retry" and isinstance(error, Nonsense):
            self._doubts.doubt_result(job, reason)
        elif job and remedy == "set aside":
            self.set_aside(job, reason, now)
        elif job and remedy == "park" and isinstance(error, NoAnswer):
            self._worklist.postpone(job)
        return remedy

    def _rejects_mount(self, error: Mismatch, attempt: Attempt, now: float) -> bool:
        """After a mismatch at a point, the mount is tested again. A mismatch in that test needs a person."""
        slot, setup = self._slots[attempt.slot], attempt.configuration.setup
        if slot.tested:
            slot.tested = False
            return False
        slot.problem = str(error)
        tested = MountTested(now, attempt.slot + 1, setup, round(error.return_loss_db, 2), False)
        self._recorder.write_if_possible(tested)
        attended = self._station.bench.logistics.hours.next_start(now) == now
        self._status.say("fault" if attended else "trouble", slot.problem)
        self._bad_mounts[setup] += 1
        if self._bad_mounts[setup] >= self._policy.attempts:  # A broken antenna must not hold up all the others.
            while job := self._worklist.head(setup):
                self.set_aside(job, slot.problem, now)
        elif attended:  # At night the other slots go first.
            self._slots.unanswered = (attempt.slot, attempt.job.point)
        return True

    def set_aside(self, job: Job, reason: str, now: float) -> None:
        self._worklist.set_aside(job)
        if job.purpose != "second look":
            self._recorder.write_if_possible(SetAside(now, job.point.number, reason))
            self._status.say("trouble", f"Point {job.point.number} is set aside: {reason}")
