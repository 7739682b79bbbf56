"""What a lab declares of its system and of itself. It is an entry of the record, and later entries can amend it."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

from sarval_lab.identity import SystemInfo
from sequences.configuration import Mass
from sequences.judging import MAX_UNCERTAINTY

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
    u1g: float = MAX_UNCERTAINTY
    u10g: float = MAX_UNCERTAINTY
    antennas: tuple[str, ...] | None = None
    area_mm: tuple[float, float] = (120, 240)
    angles_deg: tuple[float, float] = (0, 345)
    equipment: dict[str, Certificate] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)
    results_from: ResultsFrom = "tables"

    @property
    def uncertainties(self) -> dict[Mass, float]:
        return {"1g": self.u1g, "10g": self.u10g}

    @property
    def is_by_hand(self) -> bool:
        return self.results_from == "tables"

    def at_start(self, of_bench: "Declaration", *, is_first: bool) -> "Declaration":
        """What holds after a start on a bench whose file now says `of_bench`.

        The uncertainty sets the MPE, so it stays as it was at the first start. The system stays the same.
        """
        amended = replace(of_bench, system=self.system)
        if is_first:
            return amended
        return replace(amended, u1g=self.u1g, u10g=self.u10g)
