"""How the parts of a sound bench fall short of perfect. None of this is a fault."""

import math
import random
from dataclasses import dataclass
from typing import Self

# A sensor's noise at so many averages, against that at 16. From the data sheet of Keysight's EPM meters.
_NOISE_FACTORS = {1: 5.5, 2: 3.89, 4: 2.75, 8: 1.94, 16: 1, 32: 0.85, 64: 0.61, 128: 0.49, 256: 0.34, 512: 0.24}
_LEAST_NOISE_FACTOR = 0.17


@dataclass(frozen=True)
class Flaws:
    """The defaults are those of the quiet bench, which has none."""

    # The gain sinks by this much at 46 dBm, and less at lower powers unless it `droops_at_any_power`.
    droop_db: float = 0.0
    warm_up_s: float = 60.0
    droops_at_any_power: bool = False
    slow_drift_db: float = 0.0
    slow_drift_period_s: float = 3600.0
    saturation_dbm: float = 54.0
    flattens_peaks: bool = False
    # At 46 dBm. They fall by 1 dB for each dB of power.
    harmonics_dbc: float = -math.inf

    # One standard deviation at 16 averages.
    sensor_noise_w: float = 0.0
    added_coupling_db: float = 0.0
    # One standard deviation of a waveform's reading. Each waveform has its own, between these.
    scatter_db: tuple[float, float] = (0.0, 0.0)
    meter_digits: int | None = None

    # What a moving probe adds to the antenna's reflection, as a share of the forward voltage.
    probe_reflection: float = 0.0
    level_step_db: float = 0.0
    # It then reads back the level that it was given, and not the one that it has set.
    hides_level_step: bool = False
    limit_acts_on_peaks: bool = False
    # For each millimetre, and for each degree.
    motor_steps: tuple[float, float] | None = None
    sar_digits: int = 5

    @classmethod
    def ordinary(cls, seed: int, times: float = 1.0) -> Self:
        """All of them at once, in sizes that real parts have. `times` makes each as much larger."""
        rng = random.Random(f"flaws {seed}")
        return cls(
            droop_db=times * rng.uniform(0.25, 0.35),
            warm_up_s=rng.uniform(15, 120),
            slow_drift_db=times * 0.05,
            slow_drift_period_s=rng.uniform(1800, 7200),
            saturation_dbm=rng.uniform(50, 52) - 5 * math.log10(times),
            flattens_peaks=True,
            harmonics_dbc=rng.uniform(-26, -23) + 10 * math.log10(times),
            sensor_noise_w=times * rng.uniform(350e-12, 700e-12),
            added_coupling_db=rng.uniform(6, 9),
            scatter_db=(times * 0.02, times * 0.05),
            meter_digits=4,
            probe_reflection=times * rng.uniform(0.004, 0.007),
            level_step_db=round(times * 0.1, 2),
            limit_acts_on_peaks=True,
            motor_steps=(80 / times, 4.444 / times),
            sar_digits=3,
        )

    def noise_w(self, averages: int) -> float:
        return self.sensor_noise_w * _NOISE_FACTORS.get(averages, _LEAST_NOISE_FACTOR)

    def scatter_of_db(self, par_db: float, seed: int) -> float:
        """Of the waveform that has this PAR."""
        if not any(self.scatter_db):
            return 0.0
        return random.Random(f"scatter {seed} {par_db}").uniform(*self.scatter_db)
