"""The point in flight, from the moment it is chosen until its reading is stored."""

from dataclasses import dataclass

from sarval_lab.campaign.entries import Reading
from sarval_lab.run.worklist import Job
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.measuring import Measured
from sarval_lab.station.watching import Watch
from sequences.configuration import Configuration
from sequences.judging import Yardstick


@dataclass(frozen=True)
class Attempt:
    """One try at one point. Each state that works on a point is handed this, whole.

    Slots are counted from 0. `started_s` is by the bench's elapsed time. It has a `watch` once RF is levelled.
    """

    job: Job
    slot: int
    leveller: PowerLeveller
    yardstick: Yardstick
    started_s: float
    watch: Watch | None = None

    @property
    def configuration(self) -> Configuration:
        return self.job.point.configuration

    @property
    def number(self) -> int:
        return self.job.point.number

    def reading(self, measured: Measured, time: float, operator: str) -> Reading:
        trace = measured.trace
        reflected_dbm = trace.reflected_dbm
        return Reading(
            time=time,
            point=self.number,
            purpose=self.job.purpose,
            result=measured.result,
            u1g=self.yardstick.uncertainty("1g", measured.result),
            u10g=self.yardstick.uncertainty("10g", measured.result),
            delivered_dbm=round(trace.delivered_dbm, 4),
            reflected_dbm=None if reflected_dbm is None else round(reflected_dbm, 2),
            forward_drift_db=round(trace.drift_db, 4),
            generator_dbm=trace.looks[0].level_dbm,
            levelling_readings=self.leveller.readings,
            slot=self.slot + 1,
            operator=operator,
            power_uncertainty_db=round(trace.uncertainty_db, 4),
        )


@dataclass(frozen=True)
class Proved:
    """An attempt that has given a good reading. Nothing that happens now is a fault of its point."""

    attempt: Attempt
    reading: Reading
    took_s: float
