"""Finds out by the forward meter whether a generator sets its level finely, or only says so."""

from sarval_lab.safety.level_steps import FINEST_STEP_DB, USUAL_STEP_DB, floored
from sarval_lab.station.accuracy import SURE
from sarval_lab.station.meters import Meters
from sarval_lab.station.noise import Mean, noise_between_db
from sarval_lab.station.station import Station

# Two levels this far apart round to the same usual step.
_APART_DB = 0.8 * USUAL_STEP_DB
_NOISE_DB = _APART_DB / SURE / 3
_FEWEST_READINGS = 3  # So that one wrong reading decides nothing.


def measure_resolution(station: Station, meters: Meters) -> None:
    """Unless the steps are known, reads two levels just under the present one. Noise may hide the answer."""
    level = station.rf.level
    if level.steps.step_db or not meters.forward_port.scatter.is_quiet:
        return
    middle_dbm = floored(level.dbm - USUAL_STEP_DB / 2, USUAL_STEP_DB)
    low = _forward_at(station, meters, middle_dbm - _APART_DB / 2)
    high = _forward_at(station, meters, middle_dbm + _APART_DB / 2)
    rise_db = high.dbm - low.dbm
    is_clear = SURE * noise_between_db(low, high) < _APART_DB / 2
    if is_clear and abs(rise_db - _APART_DB) < _APART_DB / 2:
        level.steps.step_db = FINEST_STEP_DB


def _forward_at(station: Station, meters: Meters, level_dbm: float) -> Mean:
    level = station.rf.level
    with level.lowered(level.dbm - level_dbm):
        station.wait(station.settle_s)
        forward = meters.forward(lambda mean: mean.readings >= _FEWEST_READINGS and mean.noise_db <= _NOISE_DB)
    station.rf.looked(station.moment.elapsed_s)
    return meters.within_limits(forward)
