"""What planning knows of a bench: which changes need a person, when there is one, and how long things take."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sequences.configuration import Setup
from sequences.planning.hours import OperatorHours

POSE_AXES = ("x", "y", "angle")


@dataclass(frozen=True)
class Logistics:
    """A bench as planning sees it.

    `point_s` is the whole time of one point. `sar_prompts` is how often a person is asked for each measurement.
    `bands` maps each antenna to its band, where a person changes the band.
    """

    slots: int = 1
    motorised: frozenset[str] = frozenset(POSE_AXES)
    sar_prompts: int = 0
    lacks_watchdog: bool = False
    hours: OperatorHours = field(default_factory=OperatorHours)
    point_s: float = 5.0
    mount_s: float = 300.0
    spacer_s: float = 120.0
    position_s: float = 60.0
    band_s: float = 300.0
    bands: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def manual_axes(self) -> list[str]:
        return [axis for axis in POSE_AXES if axis not in self.motorised]

    def band_of(self, setup: Setup) -> str:
        return self.bands.get(setup.antenna, "")

    def handwork_s(self, old: Setup | None, new: Setup) -> float:
        """The time to change a slot's set-up, with the first position where a person sets that."""
        if old == new:
            return 0.0
        seconds = self.spacer_s
        if old is None or old.antenna != new.antenna:
            seconds += self.mount_s
        if self.manual_axes:
            seconds += self.position_s
        return seconds
