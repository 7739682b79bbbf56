"""The configurations that a lab can measure: what sampling and the search choose from."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from sequences.catalogue import Catalogue, Modulation, Source, load_catalogue

ANGLE_STEP_DEG = 15
MAX_MEAN_DBM = 46.0
MAX_PEAK_DBM = 47.0


def _within_standard_limits(source: Source, modulation: Modulation, power_dbm: float) -> bool:
    return power_dbm <= min(MAX_MEAN_DBM, MAX_PEAK_DBM - modulation.par_db)


@dataclass(frozen=True)
class Space:
    """Ranges are closed; positions lie on a 1 mm grid and angles on a 15° one. A scanning system has x = y = (0, 0).

    `antennas` are those that the lab owns (None for all). `reachable` says whether the bench can play a modulation
    from a source at a power.
    """

    catalogue: Catalogue = field(default_factory=load_catalogue)
    antennas: Collection[str] | None = None
    x_mm: tuple[float, float] = (-60, 60)
    y_mm: tuple[float, float] = (-120, 120)
    angle_deg: tuple[float, float] = (0, 345)
    reachable: Callable[[Source, Modulation, float], bool] = _within_standard_limits

    def sources(self) -> list[Source]:
        """The owned sources, one entry a distance, that have at least one measurable signal."""
        owned = (each for each in self.catalogue.sources if self.antennas is None or each.antenna in self.antennas)
        return [source for source in owned if self.modulations(source)]

    def modulations(self, source: Source) -> list[Modulation]:
        listed = (self.catalogue.modulation(name) for name in source.modulations)
        return [modulation for modulation in listed if modulation and self.powers_dbm(source, modulation)]

    def powers_dbm(self, source: Source, modulation: Modulation) -> list[float]:
        return [power for power in source.power_steps_dbm(modulation) if self.reachable(source, modulation, power)]

    def angles_deg(self) -> list[float]:
        low, high = self.angle_deg
        return [float(angle) for angle in range(-360, 360, ANGLE_STEP_DEG) if low <= angle <= high]
