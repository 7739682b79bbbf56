"""Where a campaign is measured: on a bench, or by hand in a lab that has none.

The procedures ask these functions, so they need not know which it is.
"""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from sarval_lab.bench.description import Bench
from sarval_lab.bench.instrument_sections import TypedSar
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.declaration import Certificate, Declaration
from sarval_lab.campaign.details import ReportDetails
from sequences.catalogue import Catalogue, load_catalogue
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.planning.logistics import Logistics
from sequences.sampling.space import Space

_MAX_SIDE_MM = 2000
_ALL_BY_HAND = Logistics(motorised=frozenset(), sar_prompts=1)


@dataclass(frozen=True)
class NoBench:
    """A lab that connects no instrument. Its `logistics` serve only to estimate the hours."""

    declared: Declaration = field(default_factory=Declaration)
    catalogue: Catalogue = field(default_factory=load_catalogue)
    logistics: Logistics = _ALL_BY_HAND
    simulated: bool = field(default=False, init=False)
    checks: tuple[Configuration, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        ReportDetails.of(self.declared.details)
        problems = list(dict.fromkeys(self._problems()))
        if problems:
            raise InputError("The validation cannot be opened.", problems)

    def _problems(self) -> Iterator[str]:
        for name in self.declared.antennas or ():
            if not self.catalogue.named(name):
                yield f"antenna '{name}' is not in the catalogue"
        if not all(0 <= side <= _MAX_SIDE_MM for side in self.declared.area_mm):
            yield f"the area needs two sides from 0 to {_MAX_SIDE_MM} mm"


Place = Bench | NoBench


def declared_at(place: Place) -> Declaration:
    if isinstance(place, NoBench):
        return place.declared
    settings = place.settings
    system = settings.system
    equipment = {
        name: Certificate(paper.serial, paper.calibrated, paper.calibration_due)
        for name, paper in settings.certificates.items()
    }
    return Declaration(
        system=system.info,
        uncertainty=place.uncertainty,
        antennas=settings.antennas,
        area_mm=system.area_mm,
        angles_deg=system.angles_deg,
        equipment=equipment,
        details=settings.report.model_dump(exclude_defaults=True),
        results_from="typed" if isinstance(settings.sar, TypedSar) else "system",
    )


def owned_antennas(declared: Declaration, catalogue: Catalogue) -> set[str]:
    names = catalogue.antennas if declared.antennas is None else declared.antennas
    return {source.antenna for name in names for source in catalogue.named(name)}


def space_at(place: Place, without: Collection[str] = ()) -> Space:
    """All that sampling and the search may choose there, `without` some antennas."""
    space = _whole_space(place)
    if not without:
        return space
    owned = place.catalogue.antennas if space.antennas is None else space.antennas
    return replace(space, antennas=set(owned) - set(without))


def _whole_space(place: Place) -> Space:
    if isinstance(place, Bench):
        return Limits(place).space()
    declared = place.declared
    owned = owned_antennas(declared, place.catalogue)
    width, length = declared.area_mm
    return Space(place.catalogue, owned, (-width / 2, width / 2), (-length / 2, length / 2), declared.angles_deg)


def start_time(place: Place) -> float:
    """The present time. A virtual bench's clock has a start of its own."""
    if isinstance(place, Bench) and place.settings.simulation:
        simulation = place.settings.simulation
        return simulation.start.timestamp()
    return time.time()


def bench_path(place: Place) -> str:
    return str(place.path.resolve()) if isinstance(place, Bench) else ""
