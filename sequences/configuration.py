"""A configuration to measure, its set-up, and the two masses."""

import math
from typing import Literal, NamedTuple

from sequences.frozen import Frozen

Mass = Literal["1g", "10g"]
MASSES: tuple[Mass, ...] = ("1g", "10g")

# The columns of sarvalidation.site, and the field that each one fills.
SITE_COLUMNS = {
    "antenna": "source",
    "frequency": "frequency_mhz",
    "power": "power_dbm",
    "modulation": "modulation",
    "par": "par_db",
    "bandwidth": "bandwidth_mhz",
    "distance": "distance_mm",
    "angle": "angle_deg",
    "x": "x_mm",
    "y": "y_mm",
}


class Setup(NamedTuple):
    """What an operator mounts: one antenna on one spacer."""

    antenna: str
    distance_mm: float

    def __str__(self) -> str:
        return f"{self.antenna} at {self.distance_mm:g} mm"


class Configuration(Frozen):
    """One row of a list. `source` is its name in users' files (D5200), `antenna` the object mounted (D5000)."""

    source: str
    antenna: str
    frequency_mhz: float
    power_dbm: float
    modulation: str
    par_db: float
    bandwidth_mhz: float
    distance_mm: float
    angle_deg: float = 0.0
    x_mm: float = 0.0
    y_mm: float = 0.0

    @property
    def setup(self) -> Setup:
        return Setup(self.antenna, self.distance_mm)

    @property
    def pose(self) -> dict[str, float]:
        return {"x": self.x_mm, "y": self.y_mm, "angle": self.angle_deg}

    @property
    def key(self) -> tuple[str | float, ...]:
        """Equal for two rows that ask for the same measurement, whatever they call the modulation."""
        signal = (self.source, self.distance_mm, self.power_dbm, self.par_db, self.bandwidth_mhz)
        return (*signal, self.angle_deg % 360, self.x_mm, self.y_mm)

    def site_row(self) -> dict[str, str | float]:
        return {column: getattr(self, field) for column, field in SITE_COLUMNS.items()}

    def __str__(self) -> str:
        return (
            f"{self.source}, {self.power_dbm:g} dBm, {self.modulation}, {self.distance_mm:g} mm, "
            f"{self.angle_deg:g}°, x {self.x_mm:g}, y {self.y_mm:g}"
        )


def nearest_turn(angle_deg: float, low: float, high: float) -> float:
    """The same direction, written so that it lies within this range, or else as near to it as can be."""

    def outside_deg(turn_deg: float) -> float:
        return max(low - turn_deg, turn_deg - high, 0)

    return min((angle_deg, angle_deg - 360, angle_deg + 360), key=outside_deg)


def the_other(mass: Mass) -> Mass:
    return "1g" if mass == "10g" else "10g"


def spaced(mass: Mass) -> str:
    """As it is written for people: 10 g."""
    return mass.replace("g", " g")


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
