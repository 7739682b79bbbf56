"""What a fault means: try again, set the point aside, or park."""

from dataclasses import dataclass
from typing import Literal

from drivers.errors import NoAnswer
from sarval_lab.campaign.store import StoreError
from sarval_lab.run.faults import BenchFault, Declined
from sarval_lab.run.worklist import Job

Remedy = Literal["retry", "set aside", "park"]

_MAX_BACK_OFF_S = 120.0
_TRIES_BEFORE_PARKING = 3
# When this many points in a row were given up for silence, it is the instrument and not the points.
_SILENT_POINTS = 2


@dataclass
class Recovery:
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
