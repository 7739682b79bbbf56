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

    def handwork_s(self, old: Setup | None, new: Setup) -> float:
        """With the first position, where a person sets that."""
        if old == new:
            return 0.0
        mount_s = 0 if old and old.antenna == new.antenna else self.mount_s
        return mount_s + self.spacer_s + self.position_s * bool(self.manual_axes)
