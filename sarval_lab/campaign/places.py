"""Where a campaign is measured: on a bench, or by hand in a lab that has none."""

from dataclasses import dataclass, field

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import ByHand, Opened
from sarval_lab.identity import SystemInfo
from sequences.catalogue import Catalogue, load_catalogue
from sequences.errors import InputError
from sequences.judging import uncertainty_problem
from sequences.sampling.space import Space

_MAX_SIDE_MM = 2000


@dataclass(frozen=True)
class NoBench:
    system: SystemInfo = field(default_factory=SystemInfo)
    catalogue: Catalogue = field(default_factory=load_catalogue)
    by_hand: ByHand = field(default_factory=ByHand)

    def __post_init__(self) -> None:
        lab = self.by_hand
        problems = [
            f"antenna '{name}' is not in the catalogue" for name in lab.antennas or () if not self.catalogue.named(name)
        ]
        problems += [
            f"the uncertainty {problem}"
            for problem in dict.fromkeys(map(uncertainty_problem, (lab.u1g, lab.u10g)))
            if problem
        ]
        problems += [f"the area needs two sides from 0 to {_MAX_SIDE_MM} mm"] * (
            not all(0 <= side <= _MAX_SIDE_MM for side in lab.area_mm)
        )
        if problems:
            raise InputError("The validation cannot be opened.", problems)

    @classmethod
    def like(cls, bench: Bench) -> "NoBench":
        """All that a bench file says of the lab and the system. Its instruments are left alone."""
        system, certificates = bench.settings.system, bench.settings.certificates
        details = bench.settings.report.model_dump(exclude_defaults=True)
        if serials := [f"{name}: {paper.serial}" for name, paper in certificates.items() if paper.serial]:
            details["antenna_serials"] = ", ".join(serials)
        lab = ByHand(bench.settings.antennas, system.area_mm, system.angles_deg, system.u1g, system.u10g, details)
        return cls(system.info, bench.catalogue, lab)

    @classmethod
    def of(cls, opened: Opened) -> "NoBench":
        assert opened.by_hand
        return cls(opened.system, opened.catalogue, opened.by_hand)


Place = Bench | NoBench


def system_at(place: Place) -> SystemInfo:
    return place.system if isinstance(place, NoBench) else place.settings.system.info


def space_at(place: Place) -> Space:
    """All that sampling and the search may choose there."""
    if isinstance(place, Bench):
        return Limits(place).space()
    lab, (width, length) = place.by_hand, place.by_hand.area_mm
    owned = (
        None
        if lab.antennas is None
        else {each.antenna for name in lab.antennas for each in place.catalogue.named(name)}
    )
    return Space(place.catalogue, owned, (-width / 2, width / 2), (-length / 2, length / 2), lab.angles_deg)
