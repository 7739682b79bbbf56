"""The point in flight, from the moment it is chosen until its reading is stored."""

from dataclasses import dataclass

from sarval_lab.bench.settings import SystemSection
from sarval_lab.campaign.entries import Reading
from sarval_lab.run.worklist import Job
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.measuring import Measured
from sequences.configuration import MASSES, Configuration
from sequences.judging import MAX_UNCERTAINTY


@dataclass(frozen=True)
class Attempt:
    """One try at one point. Each state that works on a point is handed this, whole.

    Slots are counted from 0. `started_s` is by the bench's elapsed time.
    """

    job: Job
    slot: int
    leveller: PowerLeveller
    started_s: float

    @property
    def configuration(self) -> Configuration:
        return self.job.point.configuration

    def reading(self, measured: Measured, time: float, system: SystemSection, operator: str) -> Reading:
        u1g, u10g = (
            min(getattr(measured.result, f"u{mass}") or getattr(system, f"u{mass}"), MAX_UNCERTAINTY) for mass in MASSES
        )
        return Reading(
            time=time,
            point=self.job.point.number,
            purpose=self.job.purpose,
            result=measured.result,
            u1g=u1g,
            u10g=u10g,
            delivered_dbm=round(measured.delivered_dbm, 4),
            reflected_dbm=None if measured.reflected_dbm is None else round(measured.reflected_dbm, 2),
            forward_drift_db=round(measured.drift_db, 4),
            generator_dbm=self.leveller.level_dbm,
            levelling_readings=self.leveller.readings,
            slot=self.slot + 1,
            operator=operator,
        )


@dataclass(frozen=True)
class Proved:
    """An attempt that has given a good reading. Nothing that happens now is a fault of its point."""

    attempt: Attempt
    reading: Reading
    took_s: float
