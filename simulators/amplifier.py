"""The virtual amplifier: its compression, its harmonics, and how its gain follows its warmth."""

import math

from simulators.flaws import Flaws

_FULL_POWER_DBM = 46.0
# The instantaneous power of a noise-like signal against its mean, and the share of the time that it spends there.
# These are the nodes and weights of Gauss and Laguerre.
_NOISE_LIKE = ((0.32255, 0.60315), (1.74576, 0.35742), (4.53662, 0.03889), (9.39507, 0.00054))


class Amplifier:
    """`warmth` is 0 when it is cold, and 1 after a long time at full power."""

    def __init__(self, flaws: Flaws) -> None:
        self._flaws = flaws
        self.warmth = 0.0

    def gain_shift_db(self, age_s: float) -> float:
        flaws = self._flaws
        drift_db = flaws.slow_drift_db * math.sin(2 * math.pi * age_s / flaws.slow_drift_period_s)
        return drift_db - flaws.droop_db * self.warmth

    def run(self, seconds: float, output_dbm: float) -> None:
        """Its heat goes with the output's voltage, as in class AB."""
        aim = min(10 ** ((output_dbm - _FULL_POWER_DBM) / 20), 1.0)
        if self._flaws.droops_at_any_power and output_dbm > -math.inf:
            aim = 1.0
        self.warmth = aim + (self.warmth - aim) * math.exp(-seconds / self._flaws.warm_up_s)

    def harmonic_share(self, output_dbm: float) -> float:
        return float(10 ** ((self._flaws.harmonics_dbc + output_dbm - _FULL_POWER_DBM) / 10))


def compression_db(linear_dbm: float, saturation_dbm: float) -> float:
    """Rapp's model, with p = 2. `linear_dbm` is the output that it would give without compression."""
    return 5 * math.log10(1 + 10 ** ((linear_dbm - saturation_dbm) / 5))


def waveform_compression_db(linear_dbm: float, saturation_dbm: float, par_db: float) -> float:
    """What a waveform's mean loses when each part of its envelope is compressed by itself."""
    highest, _ = _NOISE_LIKE[-1]
    depth = min((10 ** (par_db / 10) - 1) / (highest - 1), 0.99)
    given = 0.0
    kept = 0.0
    for node, share in _NOISE_LIKE:
        power = 1 + depth * (node - 1)
        lost_db = compression_db(linear_dbm + 10 * math.log10(power), saturation_dbm)
        given += share * power
        kept += share * power * 10 ** (-lost_db / 10)
    return 10 * math.log10(given / kept)
