"""Whether the amplifier gives a waveform's peaks cleanly.

A meter of mean power hardly sees flattened peaks. So a waveform whose mean shows some compression is put to a test:
a pulse is levelled to the power of its peaks. That pulse has no more mean power than the waveform.
"""

from sarval_lab.bench.traits import MAX_PEAK_COMPRESSION_DB
from sarval_lab.faults import PointFault
from sarval_lab.station.accuracy import LIKELY
from sarval_lab.station.gains import Path
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.noise import mw_of
from sarval_lab.station.station import Station
from sarval_lab.station.trace import Look
from sequences.configuration import Configuration

# No amplifier that is fit for a bench's limit compresses this far under it.
_FAR_UNDER_LIMIT_DB = 10.0
# A waveform whose peaks are 1 dB into compression loses more than this of its mean, divided by its PAR as a ratio.
_SUSPECT_DB = 0.25
# The peaks lose at least this many times as much as the mean.
_LEAST_RATIO = 2


class CleanLevelling:
    """Levels a point, and refuses a waveform whose peaks are flattened. It remembers the peaks that were clean."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._clean_dbm: dict[Path, float] = {}

    def level(self, leveller: PowerLeveller) -> Look:
        """Starts with the leveller tuned, and ends with RF on."""
        configuration = leveller.configuration
        if not leveller.window.signal.waveform:
            return leveller.level()
        unclean = self._station.traits_at(configuration.frequency_mhz).why_unclean(configuration)
        if unclean:
            raise PointFault(f"Commissioning found that this waveform would be flattened: {unclean}.", "compression")
        look = _level_within(leveller, MAX_PEAK_COMPRESSION_DB, configuration)
        if not self._is_suspect(leveller):
            return look
        pulse = self._pulse_like(configuration)
        if pulse is None:
            _require_within(leveller, MAX_PEAK_COMPRESSION_DB / _LEAST_RATIO, configuration)
            return look
        self._end_rf()
        pulse_leveller = PowerLeveller(self._station, leveller.path.slot, pulse)
        pulse_leveller.tune()
        _level_within(pulse_leveller, MAX_PEAK_COMPRESSION_DB, configuration)
        self._end_rf()
        self._clean_dbm[leveller.path] = _peak_dbm(configuration)
        leveller.tune()
        return _level_within(leveller, MAX_PEAK_COMPRESSION_DB, configuration)

    def _is_suspect(self, leveller: PowerLeveller) -> bool:
        peak_dbm = _peak_dbm(leveller.configuration)
        clean_dbm = self._clean_dbm.get(leveller.path)
        if clean_dbm is not None and peak_dbm <= clean_dbm:
            return False
        noise_db = LIKELY * leveller.compression_noise_db
        suspect_db = _SUSPECT_DB / mw_of(leveller.configuration.par_db)
        if leveller.compression_db - noise_db > suspect_db:
            return True
        is_near_limit = leveller.aim_dbm > leveller.window.high_dbm - _FAR_UNDER_LIMIT_DB
        return is_near_limit and leveller.compression_db + noise_db > suspect_db

    def _pulse_like(self, waveform: Configuration) -> Configuration | None:
        """None if the bench has no pulse, or cannot measure that one."""
        station = self._station
        catalogue = station.bench.catalogue
        for modulation in catalogue.modulations:
            signal = station.bench.signal(modulation, waveform.frequency_mhz)
            if signal and signal.pulse:
                power_dbm = min(_peak_dbm(waveform) - modulation.par_db, waveform.power_dbm)
                pulse = catalogue.source_of(waveform).configuration(modulation, power_dbm)
                if station.limits.window(pulse).holds(power_dbm):
                    return pulse
        return None

    def _end_rf(self) -> None:
        """After attempts that failed, RF must rest before it comes on again."""
        station = self._station
        station.rf.end()
        station.rf.duty.excuse()
        rest_s = station.rf.duty.rest_s(station.read_clock().elapsed_s)
        if rest_s:
            station.wait(rest_s + 1e-3)


def _peak_dbm(configuration: Configuration) -> float:
    return configuration.power_dbm + configuration.par_db


def _level_within(leveller: PowerLeveller, max_db: float, waveform: Configuration) -> Look:
    look = leveller.level(max_compression_db=max_db)
    _require_within(leveller, max_db, waveform)
    return look


def _require_within(leveller: PowerLeveller, max_db: float, waveform: Configuration) -> None:
    if leveller.compression_db - LIKELY * leveller.compression_noise_db > max_db:
        raise PointFault(
            f"The amplifier is at least {leveller.compression_db:.1f} dB into compression at this waveform's peaks "
            f"of {_peak_dbm(waveform):.1f} dBm, which flattens them. Lower limits.max_peak_dbm, or that of its band. "
            "`sarval bench commission` finds how far the amplifier is clean.",
            check="compression",
        )
