"""Results that cannot be the system's error: those that no working system gives, and those of a wrong mount."""

from collections.abc import Sequence
from statistics import fmean

from sequences.catalogue import Catalogue, Source
from sequences.configuration import MASSES, Configuration, spaced
from sequences.judging import Measurement

MAX_DEVIATION_DB = 10.0

# A system that shows this few digits may well give the same values twice for one configuration.
_FEW_DIGITS = 3
_MIN_MOUNT_ERROR_DB = 1.0
# Another target explains a mount if it leaves at most this much of its error, and this share of it.
_LEFT_DB, _LEFT_SHARE = 1.0, 0.4

Values = tuple[float | None, float | None]


def nonsense(
    values: Values, source: Source, configuration: Configuration, last: tuple[Values, Configuration] | None
) -> str:
    """Why no working system gives these values at 1 g and 10 g, or nothing if one could.

    `last` holds the values that the system gave last, and the configuration that it first gave them for.
    """
    for mass, value in zip(MASSES, values, strict=True):
        if value and abs(deviation_db := source.deviation_db(mass, configuration.power_dbm, value)) > MAX_DEVIATION_DB:
            return f"The SAR system's result is {deviation_db:+.1f} dB from the target at {spaced(mass)}."
    if not (values[0] and values[1]):
        return ""  # One value alone may well come twice.
    if values[1] > values[0]:
        return "The SAR system's result is higher at 10 g than at 1 g."
    if last and last[0] == values:
        is_coarse = all(float(f"{value:.{_FEW_DIGITS}g}") == value for value in values)
        if not (is_coarse and last[1].key == configuration.key):
            return "The SAR system's result repeats its last one to every digit."
    return ""


def wrong_mount(measurements: Sequence[Measurement], catalogue: Catalogue) -> str:
    """Says which other spacer or antenna would explain these results of one mount, or nothing if none would.

    `measurements` hold each point at both masses. An antenna for another frequency fails the return-loss test instead.
    """
    error_db = _worse_mean([each.deviation_db for each in measurements], measurements)
    setup = measurements[0].configuration.setup
    is_one_point = len(measurements) == len(MASSES)
    if abs(error_db) < _MIN_MOUNT_ERROR_DB or (is_one_point and all(each.within_mpe for each in measurements)):
        return ""
    explaining = {}
    for other in dict.fromkeys(source.setup for source in catalogue.sources if source.setup != setup):
        targets = {source.frequency_mhz: source for source in catalogue.sources if source.setup == other}
        if all(each.configuration.frequency_mhz in targets for each in measurements):
            left = [_against(each, targets[each.configuration.frequency_mhz], catalogue) for each in measurements]
            left_db = abs(_worse_mean(left, measurements))
            is_nearer = all(abs(db) < abs(each.deviation_db) for db, each in zip(left, measurements, strict=True))
            if is_nearer and left_db <= min(_LEFT_DB, _LEFT_SHARE * abs(error_db)):
                explaining[other] = left_db
    if not explaining:
        return ""
    best = min(explaining, key=explaining.__getitem__)
    what = f"The {best.distance_mm:g} mm spacer" if best.antenna == setup.antenna else str(best)
    error = f"{abs(error_db):.1f} dB {'high' if error_db > 0 else 'low'}"
    return f"{setup} reads {error} on all its points. {what} would explain that."


def _worse_mean(values_db: Sequence[float], measurements: Sequence[Measurement]) -> float:
    """Of the means at 1 g and at 10 g, the one further from 0."""
    pairs = list(zip(values_db, measurements, strict=True))
    return max((fmean(db for db, each in pairs if each.mass == mass) for mass in MASSES), key=abs)


def _against(measurement: Measurement, other: Source, catalogue: Catalogue) -> float:
    """The deviation that this measurement would have from another source's target."""
    own = catalogue.source_of(measurement.configuration)
    return measurement.deviation_db + other.deviation_db(measurement.mass, 0, own.target_w_kg(measurement.mass, 0))
