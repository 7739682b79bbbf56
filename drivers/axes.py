"""A positioner's motors, whatever controls them."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.errors import Refused

MOTION_S = 120.0


@dataclass(frozen=True)
class Axis:
    """One motor. `origin` is the machine coordinate of zero. Only GRBL needs the `letter`."""

    letter: str
    low: float
    high: float
    origin: float = 0.0
    is_reversed: bool = False

    def machine(self, value: float) -> float:
        if self.is_reversed:
            return self.origin - value
        return self.origin + value


def tolerance(name: str) -> float:
    """A motor stops at its nearest step. So many mm or degrees are allowed in any case: they change no SAR value."""
    return 0.25 if name == "angle" else 0.1


def coarsest(name: str) -> float:
    """A step that can leave it further off than this is too coarse."""
    return 1.0 if name == "angle" else 0.5


def machine_position(positioner: str, axes: Mapping[str, Axis], pose: Mapping[str, float]) -> dict[str, float]:
    """A pose outside the travel is refused."""
    position = {}
    for name, value in pose.items():
        axis = axes[name]
        if not axis.low <= value <= axis.high:
            raise Refused(f"{positioner}: {name} {value:g} is outside its travel, {axis.low:g} to {axis.high:g}.")
        position[name] = axis.machine(value)
    return position
