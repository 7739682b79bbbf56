"""Finds a mount whose results another spacer or antenna would explain."""

import math
from collections.abc import Sequence
from statistics import fmean

from sequences.catalogue import Catalogue, Source
from sequences.configuration import MASSES, Setup
from sequences.judging import Measurement

_MIN_MOUNT_ERROR_DB = 1.0
# Another target explains a mount if it leaves at most this much of its error, and this share of it.
_LEFT_DB = 1.0
_LEFT_SHARE = 0.4


def wrong_mount(measurements: Sequence[Measurement], catalogue: Catalogue) -> str:
    """Says which other spacer or antenna would explain these results of one mount, or nothing if none would.

    `measurements` hold each point at both masses. An antenna for another frequency fails the return-loss test instead.
    """
    error_db = _worse_mean([each.deviation_db for each in measurements], measurements)
    setup = measurements[0].configuration.setup
    is_one_point = len(measurements) == len(MASSES)
    if abs(error_db) < _MIN_MOUNT_ERROR_DB:
        return ""
    if is_one_point and all(each.within_mpe for each in measurements):
        return ""
    others = dict.fromkeys(source.setup for source in catalogue.sources if source.setup != setup)
    left_db = {other: _left_db(measurements, other, catalogue) for other in others}
    best = min(left_db, key=left_db.__getitem__, default=None)
    if best is None or left_db[best] > min(_LEFT_DB, _LEFT_SHARE * abs(error_db)):
        return ""
    what = f"The {best.distance_mm:g} mm spacer" if best.antenna == setup.antenna else str(best)
    direction = "high" if error_db > 0 else "low"
    return f"{setup} reads {abs(error_db):.1f} dB {direction} on all its points. {what} would explain that."


def _left_db(measurements: Sequence[Measurement], other: Setup, catalogue: Catalogue) -> float:
    """The error that is left against another set-up's targets. Infinite unless each result lies nearer to those."""
    targets = {source.frequency_mhz: source for source in catalogue.sources if source.setup == other}
    deviations_db = []
    for each in measurements:
        source = targets.get(each.configuration.frequency_mhz)
        if source is None:
            return math.inf
        deviations_db.append(_against(each, source, catalogue))
        if abs(deviations_db[-1]) >= abs(each.deviation_db):
            return math.inf
    return abs(_worse_mean(deviations_db, measurements))


def _worse_mean(values_db: Sequence[float], measurements: Sequence[Measurement]) -> float:
    """Of the means at 1 g and at 10 g, the one further from 0."""
    pairs = list(zip(values_db, measurements, strict=True))
    return max((fmean(db for db, each in pairs if each.mass == mass) for mass in MASSES), key=abs)


def _against(measurement: Measurement, other: Source, catalogue: Catalogue) -> float:
    """The deviation that this measurement would have from another source's target."""
    own = catalogue.source_of(measurement.configuration)
    return measurement.deviation_db + other.deviation_db(measurement.mass, 0, own.target_w_kg(measurement.mass, 0))
