"""The dipoles of a system check, and each reading of one against its target."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from sarval_lab.bench.description import Bench
from sarval_lab.bench.exports.dasy5 import liquid_in
from sarval_lab.bench.settings import CertificateSection
from sarval_lab.campaign.entries import Liquid, Reading, Reference
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sequences.catalogue import ONE_WATT_DBM
from sequences.configuration import MASSES, Mass
from sequences.judging import Judgement, Yardstick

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
    judged: dict[Mass, Judgement]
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
        return self.judged[mass].passes


def references_of(bench: Bench) -> tuple[Reference, ...]:
    found = []
    for check in bench.settings.system_checks:
        source = bench.catalogue.source_of(bench.configuration_of(check))
        paper = bench.settings.certificates.get(source.antenna, CertificateSection())
        target = bench.certified(source)
        reference = Reference(
            source=source.name,
            distance_mm=source.distance_mm,
            tolerance=check.tolerance,
            certified_w_kg=(target.sar1g, target.sar10g) if target else None,
            serial=paper.serial,
            calibrated=paper.calibrated,
            calibration_due=paper.calibration_due,
        )
        found.append(reference)
    return tuple(found)


def yardstick_of_check(campaign: Campaign, point: Point) -> Yardstick:
    """A dipole is held to its tolerance, and to its own certificate if it has one."""
    reference = _reference_of(campaign, point)
    yardstick = replace(campaign.yardstick(point.configuration), tolerance=reference.tolerance)
    if reference.certified_w_kg:
        targets = dict(zip(MASSES, reference.certified_w_kg, strict=True))
        yardstick = replace(yardstick, targets_w_kg=targets, at_dbm=ONE_WATT_DBM)
    if not point.is_check:  # A check that stands alone is for no one mass.
        yardstick = replace(yardstick, masses=MASSES)
    return yardstick


def checked(campaign: Campaign, point: Point, reading: Reading) -> Checked:
    reference = _reference_of(campaign, point)
    yardstick = yardstick_of_check(campaign, point)
    scale = 10 ** ((ONE_WATT_DBM - reading.delivered_dbm) / 10)
    return Checked(
        campaign=campaign.directory.resolve().name,
        step=point.step,
        time=reading.time,
        reference=reference,
        measured_w_kg={mass: value * scale for mass, value in reading.result.values.items()},
        target_w_kg={mass: yardstick.target_w_kg(mass, ONE_WATT_DBM) for mass in MASSES},
        masses=yardstick.masses,
        judged=reading.judged(yardstick),
        liquid=_completed(reference.liquid, reading),
        is_replaced=not point.masses_counted(reading, yardstick),
        simulated=campaign.simulated,
    )


def every_check(campaign: Campaign) -> Iterator[Checked]:
    """Also the readings that no longer count: a failed check stays on record."""
    for point in campaign.points:
        if point.is_check or point.step == ALONE:
            yield from (checked(campaign, point, reading) for reading in point.readings)


def _reference_of(campaign: Campaign, point: Point) -> Reference:
    opened = campaign.opened
    source = opened.catalogue.source_of(point.configuration)
    for reference in opened.references:
        if reference.source == source.name and reference.distance_mm == source.distance_mm:
            return reference
    return Reference(source.name, source.distance_mm, opened.check_tolerance or 0)  # All that version 1 stored.


def _completed(liquid: Liquid, reading: Reading) -> Liquid:
    """What the operator did not give is taken from the SAR system's result."""
    permittivity, conductivity = liquid_in(reading.result.original)
    temperature_c = liquid.temperature_c
    if temperature_c is None:
        temperature_c = reading.result.liquid_c
    return Liquid(liquid.permittivity or permittivity, liquid.conductivity_s_m or conductivity, temperature_c)
