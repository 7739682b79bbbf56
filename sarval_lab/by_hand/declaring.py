"""What a lab declares when it opens a validation by hand. The command and the console's form both come here."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sarval_lab.campaign.places import NoBench, Place, declared_at
from sarval_lab.options import pairs
from sequences.uncertainty import Uncertainty


def declare(
    usual: Place,
    *,
    system: Mapping[str, str],
    uncertainty: Uncertainty | None = None,
    antennas: str | None = None,
    area_mm: tuple[float, float] | None = None,
    angles_deg: tuple[float, float] | None = None,
    details: Sequence[str] | None = None,
) -> NoBench:
    """What is not given stays as it is at the `usual` place. If that is a bench, its instruments are left alone."""
    before = declared_at(usual)
    owned = tuple((antennas or "").replace(",", " ").split())
    declared = replace(
        before,
        system=before.system.model_copy(update=system),
        uncertainty=uncertainty or before.uncertainty,
        antennas=owned or before.antennas,
        area_mm=area_mm or before.area_mm,
        angles_deg=angles_deg or before.angles_deg,
        details=before.details | pairs(details),
        results_from="tables",
    )
    return NoBench(declared, usual.catalogue, usual.logistics)
