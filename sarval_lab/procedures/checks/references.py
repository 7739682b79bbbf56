"""The dipoles of a system check, and each reading of one against its target."""

from collections.abc import Iterator
from dataclasses import dataclass

from sarval_lab.bench.description import Bench
from sarval_lab.bench.exports.dasy5 import liquid_in
from sarval_lab.bench.settings import CertificateSection
from sarval_lab.campaign.entries import Liquid, Reading, Reference
from sarval_lab.campaign.record import Campaign, Point
from sequences.catalogue import ONE_WATT_DBM
from sequences.configuration import MASSES, Mass

ALONE = "check"


@dataclass(frozen=True)
class Checked:
    """One reading of a reference dipole. Values are W/kg for one watt. `masses` are those that it is judged at."""

    campaign: str
    step: str
    time: float
    reference: Reference
    measured_w_kg: dict[Mass, float]
    target_w_kg: dict[Mass, float]
    masses: tuple[Mass, ...]
    liquid: Liquid
    is_replaced: bool
    simulated: bool

    @property
    def dipole(self) -> str:
        serial = f" (serial {self.reference.serial})" if self.reference.serial else ""
        return f"{self.reference.source}{serial} at {self.reference.distance_mm:g} mm"

    @property
    def against(self) -> str:
        return "its certificate" if self.reference.certified_w_kg else "the catalogue's target"

    @property
    def passed(self) -> bool:
        return all(map(self.is_within, self.masses))

    def error(self, mass: Mass) -> float:
        return self.measured_w_kg[mass] / self.target_w_kg[mass] - 1

    def is_within(self, mass: Mass) -> bool:
        return abs(self.error(mass)) <= self.reference.tolerance


def references_of(bench: Bench) -> tuple[Reference, ...]:
    found = []
    for check in bench.settings.system_checks:
        source = bench.catalogue.source_of(bench.configuration_of(check))
        paper, target = bench.settings.certificates.get(source.antenna, CertificateSection()), bench.certified(source)
        certified = (target.sar1g, target.sar10g) if target else None
        dates = (paper.calibrated, paper.calibration_due)
        found.append(Reference(source.name, source.distance_mm, check.tolerance, certified, paper.serial, *dates))
    return tuple(found)


def checked(campaign: Campaign, point: Point, reading: Reading) -> Checked:
    opened, source = campaign.opened, campaign.opened.catalogue.source_of(point.configuration)
    # The first release stored only the tolerance.
    reference = next(
        (each for each in opened.references if (each.source, each.distance_mm) == (source.name, source.distance_mm)),
        Reference(source.name, source.distance_mm, opened.check_tolerance or 0),
    )
    targets = reference.certified_w_kg or [source.target_w_kg(mass, ONE_WATT_DBM) for mass in MASSES]
    scale = 10 ** ((ONE_WATT_DBM - reading.delivered_dbm) / 10)
    return Checked(
        campaign=campaign.directory.resolve().name,
        step=point.step,
        time=reading.time,
        reference=reference,
        measured_w_kg={mass: getattr(reading.result, f"sar{mass}") * scale for mass in MASSES},
        target_w_kg=dict(zip(MASSES, targets, strict=True)),
        masses=MASSES if point.step == ALONE else (opened.mass,),
        liquid=_completed(reference.liquid, reading),
        is_replaced=reading is not point.counted,
        simulated=campaign.simulated,
    )


def _completed(liquid: Liquid, reading: Reading) -> Liquid:
    """What the operator did not give is taken from the SAR system's result."""
    permittivity, conductivity = liquid_in(reading.result.original)
    return Liquid(
        liquid.permittivity or permittivity,
        liquid.conductivity_s_m or conductivity,
        getattr(reading.result, "liquid_c", None) if liquid.temperature_c is None else liquid.temperature_c,
    )


def every_check(campaign: Campaign) -> Iterator[Checked]:
    """Also the readings that no longer count: a failed check stays on record."""
    for point in campaign.points:
        if point.is_check or point.step == ALONE:
            yield from (checked(campaign, point, reading) for reading in point.readings)
