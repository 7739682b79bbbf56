"""Proves that both meters are alive, by a short step down, when a look gives a reason to doubt it."""

import math
from dataclasses import replace

from sarval_lab.faults import BenchFault
from sarval_lab.station.accuracy import POWER_DB, SURE
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.meters import is_fresh
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look

_MAX_STEP_DB = 1.0
# The forward meter must show the step, within this share of it.
_WITHIN_SHARE = 0.75


class MeterProof:
    """For one time with RF on. It keeps the worst and the best match at which the forward meter was alive.

    A gain that moves behind a frozen forward meter looks like a change of the match.
    """

    def __init__(self, station: Station, leveller: PowerLeveller, levelled: Look) -> None:
        self._station = station
        self._leveller = leveller
        self._worst = levelled
        self._best = levelled

    def is_due(self, look: Look, is_last: bool) -> bool:
        if look.forward.is_repeat or (look.reflected_in_range and look.reflected.is_repeat):
            return True
        # A moving probe hides a meter that has frozen. After the measurement, a step does it no harm.
        if is_last and self._worst is not self._best:
            return True
        is_outside = not self._worst.return_loss_db <= look.return_loss_db <= self._best.return_loss_db
        shift_db = min(look.return_loss_shift_db(self._worst), look.return_loss_shift_db(self._best))
        return is_outside and shift_db > self._station.bench.settings.limits.max_drift_db

    def prove(self, look: Look) -> Look:
        """Raises unless both meters follow. Gives the look at the lower level."""
        lower = self._look_lower(look)
        step_db = look.level_dbm - lower.level_dbm
        fall_db = look.forward.dbm - lower.forward.dbm
        if abs(fall_db - step_db) > _WITHIN_SHARE * step_db:
            raise BenchFault(
                "The forward meter is stuck: it does not follow a small step of the generator.",
                check="forward stuck in measuring",
            )
        if lower.reflected_in_range and lower.reflected.is_repeat:
            raise BenchFault(
                "The reflected meter is stuck: it does not follow a small step of the generator.",
                check="reflected stuck in measuring",
            )
        if look.return_loss_shift_db(self._worst) or look.return_loss_shift_db(self._best):
            self._worst, _, self._best = sorted([self._worst, self._best, look], key=lambda each: each.return_loss_db)
        return replace(lower, is_test=True)

    def _look_lower(self, look: Look) -> Look:
        station = self._station
        meters = self._leveller.meters
        clear_db = min(2 * SURE * math.sqrt(2) * look.forward.noise_db, _MAX_STEP_DB)
        step_db = max(2 * POWER_DB, self._leveller.step_db, clear_db)
        with station.rf.level.lowered(step_db) as level_dbm:
            station.wait(station.settle_s)
            forward = meters.held_forward(look.forward.dbm - step_db, repeats=1)
            return meters.look(forward, level_dbm, is_fresh)
