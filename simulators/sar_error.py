"""The error of a virtual SAR system: a smooth field, an offset for each set-up, noise, and perhaps a flaw."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sequences.configuration import Setup
from sequences.errors import InputError

# Frequency, power, PAR, bandwidth, distance, angle, x and y: their middles, and the lengths the field varies over.
_MIDDLE = np.array([2600, 19, 6.5, 15, 12, 172, 0, 0])
_LENGTH = np.array([2100, 17, 9, 75, 12, 230, 85, 170])
_WAVES = 96
_SHARPER_AT_1G = 1.08


@dataclass(frozen=True)
class Flaw:
    """A Gaussian bump. An axis whose width is infinite does not matter to it."""

    centre: Sequence[float]
    widths: Sequence[float]
    height_db: float

    def at(self, point: NDArray[np.float64]) -> float:
        return float(self.height_db * np.exp(-0.5 * (((point - self.centre) / self.widths) ** 2).sum()))


@dataclass(frozen=True)
class Scenario:
    """Standard deviations in dB. The field saturates at `bound_db`, as a calibrated system's does.

    `setup_db` comes back whenever a set-up is mounted. `mount_db` is drawn anew each time.
    """

    field_db: float
    bound_db: float
    setup_db: float
    noise_db: float
    scanning: bool = False
    flaw: Flaw | None = None
    mount_db: float = 0.0


# Noise and offsets together make a nugget of 0.03 dB², as the published systems have.
SCENARIOS = {
    "array": Scenario(field_db=0.39, bound_db=1.1, setup_db=0.06, noise_db=0.17),
    "scanning": Scenario(field_db=0.15, bound_db=0.6, setup_db=0.06, noise_db=0.17, scanning=True),
    # As the published cSAR3D data at 10 g: 0.33 dB between set-ups, and 0.24 dB within one.
    "offsets": Scenario(field_db=0.25, bound_db=1.1, setup_db=0.26, noise_db=0.17, mount_db=0.1),
    # Sensors that read high above 5 GHz with the antenna close to the phantom.
    "flawed": Scenario(
        field_db=0.3,
        bound_db=1.0,
        setup_db=0.06,
        noise_db=0.17,
        flaw=Flaw((5600, 0, 0, 0, 5, 0, 0, 0), (500, np.inf, np.inf, np.inf, 4, np.inf, np.inf, np.inf), 2.4),
    ),
}
# The array system with a patch of sensors that reads high, in one band and at middle powers.
SCENARIOS["hidden"] = replace(
    SCENARIOS["array"], flaw=Flaw((4200, 20, 0, 0, 10, 105, -30, 70), (700, 6, np.inf, np.inf, 5, 80, 30, 60), 2.0)
)


def scenario_named(name: str) -> Scenario:
    if name not in SCENARIOS:
        raise InputError(f"The scenario is one of {', '.join(SCENARIOS)}, not '{name}'.")
    return SCENARIOS[name]


class SarError:
    """One system of a scenario. The seed decides its field, its offsets and its noise."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._seed = seed
        rng = np.random.default_rng([seed, 1])
        self._waves = rng.normal(size=(_WAVES, len(_LENGTH))) / _LENGTH
        if scenario.scanning:
            self._waves[:, -2:] = 0
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)
        self._noise = np.random.default_rng([seed, 2])
        self._mounting = np.random.default_rng([seed, 4])
        self._mounts_db: dict[Setup, float] = {}

    def mount(self, setup: Setup) -> None:
        self._mounts_db[setup] = self._mounting.normal(0, self._scenario.mount_db)

    def systematic_db(self, setup: Setup, point: Sequence[float]) -> float:
        """The part of the 10 g error that repeats."""
        scenario = self._scenario
        at = np.asarray(point, dtype=float)
        waves = np.cos(self._waves @ (at - _MIDDLE) + self._phases)
        field_db = scenario.field_db * np.sqrt(2 / _WAVES) * waves.sum()
        bounded_db = scenario.bound_db * np.tanh(field_db / scenario.bound_db)
        flaw_db = scenario.flaw.at(at) if scenario.flaw else 0.0
        return float(bounded_db + self._offset_db(setup) + flaw_db)

    def draw_db(self, setup: Setup, point: Sequence[float]) -> tuple[float, float]:
        """The errors of one measurement, at 1 g and at 10 g."""
        shared, own = self._noise.normal(0, self._scenario.noise_db, 2)
        error_db = self.systematic_db(setup, point) + self._mounts_db.get(setup, 0) + shared
        return float(_SHARPER_AT_1G * error_db + 0.2 * own), float(error_db)

    def _offset_db(self, setup: Setup) -> float:
        rng = np.random.default_rng([self._seed, 3, zlib.crc32(str(setup).encode())])
        return rng.normal(0, self._scenario.setup_db)
