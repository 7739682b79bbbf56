"""What commissioning has found out about one band of a bench, for a run and a plan to use."""

from collections.abc import Iterable, Mapping

from sarval_lab.bench.description import Bench
from sequences.configuration import Configuration
from sequences.frozen import Frozen

# The usual end of an amplifier's linear range. Past it, a waveform no longer has its PAR.
MAX_PEAK_COMPRESSION_DB = 1.0


class Traits(Frozen):
    """Each is None, or false, unless it was found. Powers are at the antenna's connector.

    The noises are one standard deviation of one reading, at the sensor.
    At `tested_dbm` the gain moves by `droop_db`, with the time constant `warm_up_s`.
    `clean_dbm` is the highest peak that the amplifier gives cleanly, if that is under `tested_dbm`.
    """

    forward_noise_mw: float | None = None
    reflected_noise_mw: float | None = None
    level_step_db: float | None = None
    limit_acts_on_peaks: bool = False
    tested_dbm: float | None = None
    droop_db: float | None = None
    warm_up_s: float | None = None
    clean_dbm: float | None = None

    def covers(self, power_dbm: float) -> bool:
        return self.tested_dbm is not None and power_dbm <= self.tested_dbm

    def why_unclean(self, configuration: Configuration) -> str:
        """For a waveform. Nothing, unless its peaks are known to be flattened."""
        peak_dbm = configuration.power_dbm + configuration.par_db
        if self.clean_dbm is None or peak_dbm <= self.clean_dbm:
            return ""
        return f"its peaks need {peak_dbm:.1f} dBm, and the amplifier is clean only up to {self.clean_dbm:.1f} dBm"


def unclean_points(
    bench: Bench, traits: Mapping[str, Traits], labelled: Iterable[tuple[str, Configuration]]
) -> dict[str, str]:
    """Why each of these would be flattened, by its label. `traits` are by the name of each band."""
    found = {}
    for label, configuration in labelled:
        band = bench.band_at(configuration.frequency_mhz)
        if band is None or configuration.modulation not in bench.waveforms:
            continue
        why = traits.get(band.settings.name, Traits()).why_unclean(configuration)
        if why:
            found[label] = why
    return found
