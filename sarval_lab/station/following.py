"""Whether the meters follow the generator as its level is stepped."""

from typing import NamedTuple

from sarval_lab.faults import BenchFault, PointFault
from sarval_lab.station.accuracy import LIKELY, POWER_DB, RECORD_DB, SURE
from sarval_lab.station.noise import Mean, noise_between_db
from sarval_lab.station.trace import Look

# A step must show in the reading: at least this share of it, and all but half of the power.
_MIN_RISE_SHARE = 0.3
_HALF_DB = 3.0
# What a generator's attenuator may be off by, from one of its ranges to the next.
_MAX_EXCESS_DB = 0.5
# An amplifier's harmonics come back from the antenna, and the sensor counts them. Sound ones are under −20 dBc.
_HARMONIC_SHARE = 0.01


class _Mark(NamedTuple):
    level_dbm: float
    forward: Mean
    gain_db: float


class Following:
    """Holds each reading against the last step that was large enough to tell. Smaller ones are added up."""

    def __init__(self, level_dbm: float, forward: Mean) -> None:
        self._mark = _Mark(level_dbm, forward, forward.dbm - level_dbm)

    def believed_gain_db(self, level_dbm: float, forward: Mean, level_step_db: float, drift_db: float = 0.0) -> float:
        """Raises unless the reading follows.

        `level_step_db` is how far a level may be from what was asked, and `drift_db` how far the gain may have moved.
        A stuck meter shows a falling gain. That is believed only as far as compression could explain the rise.
        """
        mark = self._mark
        step_db = level_dbm - mark.level_dbm
        rise_db = forward.dbm - mark.forward.dbm
        is_telling = abs(step_db) >= 2 * POWER_DB + level_step_db
        if is_telling and forward.is_repeat and abs(rise_db) < RECORD_DB:
            raise BenchFault(
                "The forward meter is stuck: it shows the same power to every digit after a step. Restart it.",
                check="forward stuck in levelling",
            )
        noise_db = min(noise_between_db(forward, mark.forward), _HALF_DB / SURE)
        require_following(step_db, rise_db, SURE * noise_db + level_step_db + drift_db)
        compression_db = max(rise_db, 0) * (1 / _MIN_RISE_SHARE - 1)
        least_db = mark.gain_db - LIKELY * mark.forward.noise_db - compression_db
        gain_db = max(forward.dbm - level_dbm, least_db)
        if is_telling:
            self._mark = _Mark(level_dbm, forward, gain_db)
        return gain_db


def require_following(step_db: float, rise_db: float, slack_db: float) -> None:
    """Compression may take a part of a step. A sound bench never gives much more than the step."""
    lowest_db = max(min(_MIN_RISE_SHARE * step_db, step_db) - slack_db, step_db - _HALF_DB)
    highest_db = max(step_db, 0) + max(_MAX_EXCESS_DB, slack_db)
    if not lowest_db <= rise_db <= highest_db:
        raise PointFault(
            f"The forward power does not follow the generator: a step of {step_db:+.2f} dB gave "
            f"{rise_db:+.2f} dB. Check the amplifier, the sensor and the generator's own level limit.",
            check="forward following",
        )


def require_reflected_following(low: Look, high: Look) -> None:
    """From a low power to a higher one, the return loss may halve or double, and harmonics may add to it."""
    if not low.reflected_in_range:
        return
    if high.most_share < low.least_share / 2:
        raise PointFault(
            "The reflected power does not follow the generator. Check the reflected sensor.",
            check="reflected following",
        )
    if high.least_share > max(2 * low.most_share, low.most_share + _HARMONIC_SHARE):
        raise PointFault(
            f"The return loss is {low.return_loss_db:.0f} dB at {low.forward.dbm:.0f} dBm, but "
            f"{high.return_loss_db:.0f} dB at {high.forward.dbm:.0f} dBm. The amplifier may make strong harmonics, "
            "which a low-pass filter cures. Or the antenna, its connector or the reflected sensor fails at this power.",
            check="return loss at full power",
        )
