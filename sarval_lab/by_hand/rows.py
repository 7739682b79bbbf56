"""A table that is handed in, row by row, with its results at both masses."""

import math
from dataclasses import dataclass
from pathlib import Path

from sarval_lab.campaign.entries import Purpose, Reading
from sarval_lab.campaign.record import Campaign
from sequences.configuration import Configuration, Mass, spaced, the_other
from sequences.errors import InputError
from sequences.judging import Measurement, Result, is_wider, mpe_db, uncertainty_in_force, uncertainty_of_mpe
from sequences.sheets.columns import Choices
from sequences.tables.reading import Table, read_result_table, results_in
from sequences.tables.results import wrong_scale
from sequences.words import first_few

_MAX_ROWS_NAMED = 8


@dataclass(frozen=True)
class Row:
    """One row of such a table.

    `own` is its result at the campaign's mass, if it has one. `label` is its point's number, if the table gives those.
    """

    number: int
    configuration: Configuration
    own: Measurement | None
    result: Result
    uncertainties: dict[Mass, float]
    label: str

    def reading(self, time: float, point: int, purpose: Purpose, operator: str) -> Reading:
        assert self.own
        return Reading(
            time=time,
            point=point,
            purpose=purpose,
            result=self.result,
            u1g=self.uncertainties["1g"],
            u10g=self.uncertainties["10g"],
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
        if reading is None:
            return False
        stored = reading.result.values
        for mass, value in self.result.values.items():
            if not math.isclose(value, stored.get(mass, 0), rel_tol=1e-7):
                return False
            if not math.isclose(self.uncertainties[mass], reading.uncertainties[mass]):
                return False
        return True


@dataclass(frozen=True)
class Rows:
    rows: list[Row]
    remarks: list[str]
    is_worksheet: bool
    simulated: bool


def read_rows(campaign: Campaign, path: Path, name: str, choices: Choices) -> Rows:
    mass = campaign.opened.mass
    other_mass = the_other(mass)
    table = read_result_table(path, campaign.opened.catalogue, name=name, choices=choices)
    own = _results_by_row(campaign, table, mass)
    other = _results_by_row(campaign, table, other_mass) if table.has_results(other_mass) else {}
    if not own:
        raise InputError(f"{name} holds no result at {spaced(mass)} yet. Fill in the column sar{mass}.")
    remarks = list(dict.fromkeys(table.remarks))
    only_other = sorted(other.keys() - own.keys())
    if only_other:
        rows_named = first_few(only_other, _MAX_ROWS_NAMED)
        remarks.append(f"{name}: row {rows_named} has no result at {spaced(mass)}, so its other one was not used.")

    header = [cell.lower() for cell in table.sheet.header]
    rows = []
    for line, configuration in zip(table.sheet.rows, table.configurations, strict=True):
        given = [results[line.number] for results in (own, other) if line.number in results]
        values = {each.mass: _sar_w_kg(campaign, each) for each in given}
        original = f"{name}, row {line.number}: {', '.join(line.cells)}"
        row = Row(
            number=line.number,
            configuration=configuration,
            own=own.get(line.number),
            result=Result(values.get("1g"), values.get("10g"), original=original),
            uncertainties=campaign.declared.uncertainties | {each.mass: _uncertainty(each) for each in given},
            label=line.cells[header.index("point")] if "point" in header else "",
        )
        rows.append(row)
    is_worksheet = any(cell.startswith(("lowest1", "highest1")) for cell in header)
    return Rows(rows, remarks, is_worksheet, simulated=any(each.simulated for each in own.values()))


def _results_by_row(campaign: Campaign, table: Table, mass: Mass) -> dict[int, Measurement]:
    """The declared uncertainty is only a bound here: a row may have a smaller one."""
    name = table.sheet.name
    declared = campaign.declared.uncertainties[mass]
    catalogue = campaign.opened.catalogue
    results = results_in(
        table, mass, declared, catalogue, partial=True, any_order=True, remarks_on_own_uncertainty=False
    )
    doubt = wrong_scale(results.measurements)
    if doubt and not table.sheet.columns[f"sar{mass}"].unit:
        raise InputError(f"{name}: {doubt} If they are as measured, give the unit [W/kg] in the same way.")
    wider = [each.row for each in results.measurements if is_wider(each.mpe_db, mpe_db(declared))]
    if wider:
        raise InputError(
            f"{name}: row {first_few(wider, _MAX_ROWS_NAMED)} has a wider MPE than the declared uncertainty of "
            f"{declared:g}. That was fixed when the validation was opened. Lower u{mass} there, or leave it empty."
        )
    return {each.row: each for each in results.measurements}


def _sar_w_kg(campaign: Campaign, given: Measurement) -> float:
    """A table may give only the deviation."""
    if given.sar_w_kg:
        return given.sar_w_kg
    source = campaign.opened.catalogue.source_of(given.configuration)
    return source.target_w_kg(given.mass, given.configuration.power_dbm + given.deviation_db)


def _uncertainty(given: Measurement) -> float:
    """A table may give only the MPE."""
    return uncertainty_in_force(given.uncertainty, uncertainty_of_mpe(given.mpe_db))
