"""Watches the power and the instruments while a measurement runs. Each good look renews the lease."""

from drivers.errors import InstrumentError, NoAnswer
from sarval_lab.faults import BenchFault, Fault, PointFault
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.meters import Powers
from sarval_lab.station.station import Station

# A forward reading that has moved further than this is taken again, so that one wrong value cannot shift the mean.
_JUMP_DB = 0.05
_GONE_DB = 20.0
# A meter in doubt must show at least this much of a small step down, and not much more than all of it.
_PROBE_DB = 0.2
_MIN_FALL_DB = 0.05
_MAX_FALL_DB = 0.35


class Watch:
    """Looks at the meters at the bench's interval, and bounds the time that one measurement takes."""

    def __init__(self, station: Station, leveller: PowerLeveller, max_s: float) -> None:
        self._station = station
        self._leveller = leveller
        self._limits = station.bench.settings.limits
        self._max_s = max_s
        self._start_s = station.moment.elapsed_s
        self._looked_s = 0.0
        self._proved = leveller.looks[0]

    @property
    def until_look_s(self) -> float:
        return max(self._looked_s + self._limits.monitor_s - self.elapsed_s, 1e-3)

    @property
    def elapsed_s(self) -> float:
        return self._station.moment.elapsed_s - self._start_s

    def keep(self) -> None:
        """Looks, if a look is due."""
        self._station.on_tick()
        if self.elapsed_s > self._max_s:
            raise NoAnswer(
                f"SAR system: no result within {self._max_s:g} s. If it needs longer, raise sar.max_measure_s.",
                instrument="SAR system",
            )
        if self.until_look_s < 0.01 or self._station.rf.look_is_due:
            self.look()

    def look(self) -> None:
        """Raises unless the power is steady, both meters are alive, and every setting still holds."""
        try:
            self._look()
        except (Fault, InstrumentError):
            self._station.tick()  # If the lease has lapsed meanwhile, that is the cause of whatever was seen.
            raise

    def _look(self) -> None:
        self._looked_s = self.elapsed_s
        last = self._leveller.looks[-1]
        powers = self._steady()
        if abs(powers.forward_dbm - last.forward_dbm) > _JUMP_DB or _repeats(powers, last):
            powers = self._steady()
        if _repeats(powers, last) or _reflected_shift_db(powers, self._proved) > self._limits.max_drift_db:
            self._prove_meters(powers)
        instruments = self._station.instruments
        for instrument in (instruments.generator, instruments.positioner, instruments.switch, instruments.band_switch):
            if instrument:
                instrument.verify()
        self._station.rf.looked(self._station.read_clock().elapsed_s)
        self._leveller.looks.append(powers)

    def _steady(self) -> Powers:
        meters = self._leveller.meters
        first = self._leveller.looks[0]
        forward_dbm = meters.forward_dbm()
        if forward_dbm < first.forward_dbm - _GONE_DB:
            raise PointFault(
                "The forward power is gone. Check the amplifier, any relay, and the forward sensor.",
                check="forward gone",
            )
        powers = meters.powers(forward_dbm)
        drift_db = powers.forward_dbm - first.forward_dbm
        if abs(drift_db) > self._limits.max_drift_db:
            raise PointFault(
                f"The forward power drifted by {drift_db:+.2f} dB during the measurement.", check="forward drift"
            )
        if _reflected_shift_db(powers, first) > self._limits.max_reflected_drift_db:
            raise PointFault(
                f"The reflected power moved by {powers.reflected_dbm - first.reflected_dbm:+.2f} dB during the "
                "measurement, and the forward power did not. Check the forward meter and the antenna.",
                check="reflected drift",
            )
        return powers

    def _prove_meters(self, powers: Powers) -> None:
        lower = self._leveller.read_lower(_PROBE_DB)
        if not _MIN_FALL_DB <= powers.forward_dbm - lower.forward_dbm <= _MAX_FALL_DB:
            raise BenchFault(
                "The forward meter is stuck: it does not follow a small step of the generator.",
                check="forward stuck in measuring",
            )
        if _repeats(lower, powers):
            raise BenchFault(
                "The reflected meter is stuck: it does not follow a small step of the generator.",
                check="reflected stuck in measuring",
            )
        self._proved = powers


def _repeats(powers: Powers, last: Powers) -> bool:
    """Whether either meter gave the same value again, to every digit."""
    same_reflected = powers.reflected_in_range and powers.reflected_dbm == last.reflected_dbm
    return powers.forward_dbm == last.forward_dbm or same_reflected


def _reflected_shift_db(powers: Powers, earlier: Powers) -> float:
    """How far the reflected power has moved, beyond what noise explains."""
    noise_db = max(powers.reflected_noise_db, earlier.reflected_noise_db)
    return abs(powers.reflected_dbm - earlier.reflected_dbm) - noise_db
