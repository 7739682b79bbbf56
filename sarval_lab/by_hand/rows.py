"""A table that is handed in, row by row, with its results at both masses."""

import math
from dataclasses import dataclass
from pathlib import Path

from drivers.roles import SarResult
from sarval_lab.campaign.entries import OneMass, Purpose, Reading, Result, sar_w_kg
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.wrong_mounts import Values
from sequences.configuration import MASSES, Configuration, Mass, spaced, the_other
from sequences.errors import InputError
from sequences.judging import MAX_UNCERTAINTY, MPE_ROUNDING_DB, SOURCE_UNCERTAINTY, Measurement, mpe_db
from sequences.sheets.columns import Choices
from sequences.tables.reading import read_results
from sequences.tables.results import OWN_UNCERTAINTY, wrong_scale
from sequences.words import first_few


@dataclass(frozen=True)
class Row:
    """`own` is its result at the campaign's mass, if it has one. `values` are W/kg at 1 g and at 10 g.

    `label` is the point's number, if the table has such a column.
    """

    number: int
    configuration: Configuration
    own: Measurement | None
    values: Values
    uncertainties: tuple[float, float]
    original: str
    label: str = ""

    @property
    def result(self) -> Result:
        sar1g, sar10g = self.values
        if sar1g and sar10g:
            return SarResult(sar1g, sar10g, original=self.original)
        return OneMass("1g" if sar1g else "10g", sar1g or sar10g or 0, self.original)

    def reading(self, time: float, point: int, purpose: Purpose, operator: str) -> Reading:
        assert self.own
        return Reading(
            time=time,
            point=point,
            purpose=purpose,
            result=self.result,
            u1g=self.uncertainties[0],
            u10g=self.uncertainties[1],
            delivered_dbm=self.configuration.power_dbm,
            reflected_dbm=None,
            forward_drift_db=0,
            generator_dbm=0,
            levelling_readings=0,
            slot=0,
            operator=operator,
            stated_deviation_db=self.own.stated_deviation_db,
        )

    def is_same(self, reading: Reading | None) -> bool:
        """A mass that this row leaves empty is no difference."""
        return reading is not None and all(
            math.isclose(value, sar_w_kg(reading.result, mass) or 0, rel_tol=1e-7) and math.isclose(new, old)
            for mass, value, new, old in zip(
                MASSES, self.values, self.uncertainties, (reading.u1g, reading.u10g), strict=True
            )
            if value
        )


@dataclass(frozen=True)
class Rows:
    rows: list[Row]
    remarks: list[str]
    is_worksheet: bool
    simulated: bool


def read_rows(campaign: Campaign, path: Path, name: str, choices: Choices) -> Rows:
    mass, catalogue, lab = campaign.opened.mass, campaign.opened.catalogue, campaign.opened.by_hand
    found: dict[Mass, dict[int, Measurement]] = {each: {} for each in MASSES}
    remarks: dict[str, None] = {}
    for each in (mass, the_other(mass)):
        results = read_results(
            path, each, getattr(lab, f"u{each}"), catalogue, name=name, choices=choices, partial=True, any_order=True
        )
        if (doubt := wrong_scale(results.measurements)) and not results.table.sheet.columns[f"sar{each}"].unit:
            raise InputError(f"{name}: {doubt} If they are as measured, give the unit [W/kg] in the same way.")
        declared = getattr(lab, f"u{each}")
        if wider := [one.row for one in results.measurements if one.mpe_db > mpe_db(declared) + MPE_ROUNDING_DB]:
            raise InputError(
                f"{name}: row {first_few(wider, 8)} has a wider MPE than the declared uncertainty of {declared:g}. "
                f"That was fixed when the validation was opened. Lower u{each} there, or leave it empty."
            )
        table, found[each] = results.table, {one.row: one for one in results.measurements}
        remarks |= dict.fromkeys(each for each in table.remarks if OWN_UNCERTAINTY not in each)  # It is only a bound.
        if not table.has_results(the_other(mass)):
            break
    if not found[mass]:
        raise InputError(f"{name} holds no result at {spaced(mass)} yet. Fill in the column sar{mass}.")
    if half := sorted(found[the_other(mass)].keys() - found[mass].keys()):
        remarks[f"{name}: row {first_few(half, 8)} has no result at {spaced(mass)}, so its other one was not used."] = (
            None
        )

    def value(one: Measurement | None) -> float | None:
        if one is None or one.sar_w_kg:
            return one.sar_w_kg if one else None
        return catalogue.source_of(one.configuration).target_w_kg(
            one.mass, one.configuration.power_dbm + one.deviation_db
        )

    def uncertainty(one: Measurement | None, at: Mass) -> float:
        if one is None:
            return float(getattr(lab, f"u{at}"))
        return one.uncertainty or min(10 ** (one.mpe_db / 10) - 1 - SOURCE_UNCERTAINTY, MAX_UNCERTAINTY)

    rows, header = [], [cell.lower() for cell in table.sheet.header]
    for row, configuration in zip(table.sheet.rows, table.configurations, strict=True):
        one, ten = (found[each].get(row.number) for each in MASSES)
        limits, original = (
            (uncertainty(one, "1g"), uncertainty(ten, "10g")),
            f"{name}, row {row.number}: {', '.join(row.cells)}",
        )
        label = row.cells[header.index("point")] if "point" in header else ""
        rows.append(
            Row(
                row.number,
                configuration,
                found[mass].get(row.number),
                (value(one), value(ten)),
                limits,
                original,
                label,
            )
        )
    is_worksheet = any(cell.startswith(("lowest1", "highest1")) for cell in header)
    return Rows(rows, list(remarks), is_worksheet, any(each.simulated for each in found[mass].values()))
