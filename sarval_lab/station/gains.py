"""What levelling has learnt of the bench's gains, and whether a new reading agrees with that."""

from dataclasses import dataclass

from sarval_lab.faults import BenchFault, PointFault
from sarval_lab.station.accuracy import POWER_DB, RECORD_DB, ROUGH_NOISE_DB, SURE
from sarval_lab.station.trace import Look
from sequences.configuration import Setup

MAX_CHANGE_DB = 1.5

_NO_POWER_DB = 20.0
# More than an amplifier moves as it warms, or an antenna as it is mounted again.
_SENSOR_SHIFT_DB = 0.5
# A sensor may go on sagging between two looks at it.
_MAX_GROWTH = 3


@dataclass(frozen=True)
class Path:
    """The way from the generator to one slot's connector, at one frequency.

    `nominal_db` is the bench file's gain, and `setting` its name there.
    """

    slot: int
    frequency_mhz: float
    nominal_db: float
    tolerance_db: float
    setting: str


@dataclass(frozen=True)
class _Learnt:
    gain_db: float
    setup: Setup
    look: Look | None


class Gains:
    """The gain of each path when a signal was last levelled on it, at low power.

    `excess_db` is how far the gain that was last seen, on any path, lay above the highest that is allowed.
    """

    def __init__(self) -> None:
        self._learnt: dict[Path, _Learnt] = {}
        self._doubts_db: dict[Path, float] = {}
        self.excess_db = 0.0

    def learnt_db(self, path: Path) -> float | None:
        return self._learnt[path].gain_db if path in self._learnt else None

    def highest_db(self, path: Path) -> float:
        """The highest gain that `check` lets pass."""
        highest_db = path.nominal_db + path.tolerance_db
        learnt_db = self.learnt_db(path)
        if learnt_db is None:
            return highest_db
        return min(learnt_db + MAX_CHANGE_DB, highest_db)

    def see(self, path: Path, gain_db: float) -> None:
        self.excess_db = max(gain_db - self.highest_db(path), 0)

    def learn(self, path: Path, gain_db: float, setup: Setup, low: Look | None, levelled: Look) -> None:
        """`low` is a look at low power, which harmonics cannot have spoilt. It has been checked already."""
        if not _is_clear(low):
            self.check_forward_sensor(path, gain_db, setup, levelled)
            low = levelled
        self._learnt[path] = _Learnt(gain_db, setup, low if _is_clear(low) else None)
        self._doubts_db.pop(path, None)

    def doubt_forward_sensor(self, path: Path, moved_db: float) -> None:
        """Its reading has moved by this much, and the reflected sensor has not shown that. Zero ends the doubt."""
        self._doubts_db[path] = moved_db

    def forget(self) -> None:
        """After a person has taken over, and may have changed anything."""
        self._learnt.clear()
        self._doubts_db.clear()

    def check(self, path: Path, gain_db: float, is_pulse: bool, noise_db: float = 0.0) -> None:
        """Raises unless the gain is near the bench file's, and near the last one."""
        learnt_db = self.learnt_db(path)
        slack_db = SURE * min(noise_db, 2 * ROUGH_NOISE_DB)
        has_changed = learnt_db is not None and abs(gain_db - learnt_db) > MAX_CHANGE_DB + slack_db
        if not has_changed and abs(gain_db - path.nominal_db) <= path.tolerance_db + slack_db:
            return
        expected_db = path.nominal_db if learnt_db is None else learnt_db
        excess_db = gain_db - expected_db
        where = f"at {path.frequency_mhz:g} MHz"
        if excess_db > 0 and is_pulse:
            raise PointFault(
                f"The pulse {where} carries {excess_db:.1f} dB too much power. Is its modulation off?",
                check="pulse's power",
            )
        if excess_db < -_NO_POWER_DB:
            raise BenchFault(
                f"No forward power {where}. Check the amplifier, any relay, and the forward sensor.",
                check="no forward power",
            )
        raise BenchFault(
            f"The gain {where} is {gain_db:.0f} dB, where {expected_db:.0f} dB is expected. "
            f"Check {path.setting}, the amplifier, the cables and the forward sensor. "
            "If all is well, pause and resume the run.",
            check="gain",
        )

    def check_forward_sensor(self, path: Path, gain_db: float, setup: Setup, look: Look) -> None:
        """Raises if the return loss has shifted as the gain has. Only the forward sensor is part of both.

        After a doubt, it is enough that the return loss has kept a part of the move that was seen.
        """
        learnt = self._learnt.get(path)
        if learnt is None or learnt.setup != setup or learnt.look is None or not _is_clear(look):
            return
        shift_db = look.return_loss_db - learnt.look.return_loss_db
        gain_shift_db = gain_db - learnt.gain_db
        is_alike = abs(gain_shift_db) > _SENSOR_SHIFT_DB and abs(shift_db - gain_shift_db) < abs(gain_shift_db) / 3
        doubt_db = self._doubts_db.get(path, 0.0)
        has_stayed = abs(doubt_db) > POWER_DB and 0 < shift_db / doubt_db < _MAX_GROWTH
        if is_alike or (has_stayed and look.return_loss_shift_db(learnt.look) > POWER_DB):
            self._doubts_db[path] = shift_db
            raise BenchFault(
                f"The forward sensor has shifted by {shift_db:+.1f} dB against the generator and the reflected sensor. "
                "Check it and its connector. Then pause and resume the run.",
                check="forward sensor's shift",
            )


def _is_clear(look: Look | None) -> bool:
    return look is not None and look.return_loss_noise_db <= 2 * RECORD_DB
