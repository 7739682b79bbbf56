"""What a lab declares of its system and of itself. It is an entry of the record, and later entries can amend it."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from sarval_lab.identity import SystemInfo
from sequences.uncertainty import Uncertainty

# The SAR system gives them to the run, a person types them during the run, or they are handed in with no bench.
ResultsFrom = Literal["system", "typed", "tables"]


@dataclass(frozen=True, slots=True)
class Certificate:
    """What a calibration certificate says of one piece of equipment."""

    serial: str = ""
    calibrated: date | None = None
    calibration_due: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Declaration:
    """All that the lab declares, on a bench or by hand. Its field names are the stored format.

    `antennas` are those that the lab owns, or None for the whole catalogue.
    `equipment` holds their certificates, by name. `details` are for page one of the report.
    """

    system: SystemInfo = field(default_factory=SystemInfo)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    antennas: tuple[str, ...] | None = None
    area_mm: tuple[float, float] = (120, 240)
    angles_deg: tuple[float, float] = (0, 345)
    equipment: dict[str, Certificate] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)
    results_from: ResultsFrom = "tables"

    @property
    def is_by_hand(self) -> bool:
        return self.results_from == "tables"

    def at_start(self, of_bench: "Declaration", *, is_first: bool) -> "Declaration":
        """What holds after a start on a bench whose file now says `of_bench`.

        The uncertainty sets the MPE, so after the first start only an amendment changes it. The system stays the same.
        """
        uncertainty = self.uncertainty
        is_amended = any(row.is_amended for row in uncertainty.rows)
        if is_first and of_bench.uncertainty and not is_amended:
            uncertainty = of_bench.uncertainty
        return replace(of_bench, system=self.system, uncertainty=uncertainty)
