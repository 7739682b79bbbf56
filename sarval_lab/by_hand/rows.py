"""A table that is handed in, row by row, with its results at both masses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sarval_lab.by_hand.numbered import OWN_COLUMNS, label_of, take_as_worksheet
from sarval_lab.campaign.amendments import amend_command
from sarval_lab.campaign.entries import Declared, Purpose, Reading
from sarval_lab.campaign.record import Campaign
from sequences.configuration import MASSES, Configuration, Mass, spaced, the_other
from sequences.errors import InputError
from sequences.judging import (
    MAX_UNCERTAINTY,
    Measurement,
    Result,
    Yardstick,
    is_wider,
    mpe_db,
    uncertainty_in_force,
    uncertainty_of_mpe,
)
from sequences.sheets.columns import Choices
from sequences.sheets.reading import read_sheet
from sequences.tables.reading import KNOWN, Table, results_in, table_in
from sequences.tables.results import wrong_scale
from sequences.uncertainty import Uncertainty
from sequences.words import first_few, percent

_MAX_ROWS_NAMED = 8
_FEWEST_DIGITS_OF_A_COPY = 3


@dataclass(frozen=True)
class Row:
    """One row of such a table.

    `needed` holds its result at each mass that has a verdict, or nothing if it lacks one. `own` is the first of those.
    `uncertainties` are those in force for it. `label` is its point's number, if the table gives those.
    """

    number: int
    configuration: Configuration
    needed: dict[Mass, Measurement]
    result: Result
    uncertainties: dict[Mass, float]
    label: str
    yardstick: Yardstick

    @property
    def own(self) -> Measurement | None:
        return next(iter(self.needed.values()), None)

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
            if not math.isclose(self.uncertainties[mass], reading.uncertainty(mass, self.yardstick)):
                return False
        return True

    def has_values_of(self, result: Result) -> bool:
        """At each mass that both have, even if a spreadsheet has cut digits off since."""
        shared = self.result.values.keys() & result.values.keys()
        return bool(shared) and all(_is_copy(self.result.values[mass], result.values[mass]) for mass in shared)

    def scaled_to(self, asked: Configuration) -> "Row":
        """For a row in which the lab has written the power that it had over the one that was asked."""
        result = self.result.scaled(asked.power_dbm - self.configuration.power_dbm)
        needed = {
            mass: each.model_copy(update={"configuration": asked, "sar_w_kg": result.values[mass]})
            for mass, each in self.needed.items()
        }
        return replace(self, configuration=asked, needed=needed, result=result)


def _is_copy(value: float, original: float) -> bool:
    rounded = (float(f"{original:.{digits}g}") for digits in range(_FEWEST_DIGITS_OF_A_COPY, 9))
    return any(math.isclose(value, each, rel_tol=1e-7) for each in rounded)


@dataclass(frozen=True)
class Rows:
    rows: list[Row]
    remarks: list[str]
    is_worksheet: bool
    simulated: bool


def read_rows(campaign: Campaign, path: Path, name: str, choices: Choices) -> Rows:
    sheet = read_sheet(path, [*KNOWN, *OWN_COLUMNS], name, choices)
    is_worksheet = take_as_worksheet(sheet, campaign)
    table = table_in(sheet, campaign.opened.catalogue)
    for mass in campaign.masses:
        if table.has_results(the_other(mass)) and not table.has_results(mass):
            raise InputError(f"{name} has no column sar{mass}, and this campaign needs its results at {spaced(mass)}.")
    masses = [mass for mass in MASSES if mass in campaign.masses or table.has_results(mass)]
    by_mass = {mass: _results_by_row(campaign, table, mass) for mass in masses}
    for mass in campaign.masses:
        if not by_mass[mass]:
            raise InputError(f"{name} holds no result at {spaced(mass)} yet. Fill in the column sar{mass}.")
    remarks = list(dict.fromkeys(table.remarks))
    for mass in campaign.masses:
        only_other = sorted(by_mass.get(the_other(mass), {}).keys() - by_mass[mass].keys())
        if only_other:
            rows_named = first_few(only_other, _MAX_ROWS_NAMED)
            remarks.append(f"{name}: row {rows_named} has no result at {spaced(mass)}, so its other one was not used.")
        remarks += _on_bounded(by_mass[mass].values(), name)

    rows = []
    for line, configuration in zip(table.sheet.rows, table.configurations, strict=True):
        given = {mass: results[line.number] for mass, results in by_mass.items() if line.number in results}
        values = {mass: _sar_w_kg(campaign, each) for mass, each in given.items()}
        original = f"{name}, row {line.number}: {', '.join(line.cells)}"
        yardstick = campaign.yardstick(configuration)
        is_whole = all(mass in given for mass in campaign.masses)
        row = Row(
            number=line.number,
            configuration=configuration,
            needed={mass: given[mass] for mass in campaign.masses if is_whole},
            result=Result(values.get("1g"), values.get("10g"), original=original),
            uncertainties={mass: _uncertainty(given.get(mass), mass, yardstick) for mass in MASSES},
            label=label_of(sheet, line),
            yardstick=yardstick,
        )
        rows.append(row)
    simulated = any(each.simulated for each in by_mass[campaign.opened.mass].values())
    return Rows(rows, remarks, is_worksheet, simulated)


def _results_by_row(campaign: Campaign, table: Table, mass: Mass) -> dict[int, Measurement]:
    """The declared uncertainty is only a bound here: a row may have a smaller one."""
    name = table.sheet.name
    declared = campaign.declared.uncertainty.at([mass]) or Uncertainty.flat(MAX_UNCERTAINTY, MAX_UNCERTAINTY)
    catalogue = campaign.opened.catalogue
    results = results_in(
        table,
        mass,
        declared,
        catalogue,
        partial=True,
        any_order=True,
        remarks_on_own_uncertainty=False,
        remarks_on_slips=False,
    )
    doubt = wrong_scale(results.measurements)
    if doubt and not table.sheet.columns[f"sar{mass}"].unit:
        raise InputError(f"{name}: {doubt} If they are as measured, give the unit [W/kg] in the same way.")
    _refuse_wider(campaign, results.measurements, name)
    return {each.row: each for each in results.measurements}


def _refuse_wider(campaign: Campaign, measurements: Sequence[Measurement], name: str) -> None:
    """A worksheet from before an amendment still has the figure that was declared then.

    Where the method's upper bound is declared, no amendment could help, so such a row is held to that bound.
    """
    ever = [campaign.declared.uncertainty]
    if campaign.amendments:
        ever = [entry.declaration.uncertainty for entry in campaign.timeline if isinstance(entry, Declared)]
    wider = []
    for each in measurements:
        widest = max(declared.figure(each.mass, each.configuration).u for declared in ever)
        if widest < MAX_UNCERTAINTY and is_wider(each.mpe_db, mpe_db(widest)):
            wider.append(each)
    if not wider:
        return
    mass = wider[0].mass
    declared = percent(*(campaign.declared.uncertainty.figure(mass, each.configuration).u for each in wider))
    raise InputError(
        f"{name}: row {first_few((each.row for each in wider), _MAX_ROWS_NAMED)} has a wider MPE than the declared "
        f"uncertainty of {declared}. Lower u{mass} there, or leave it empty. To declare another: "
        f"{amend_command(campaign.directory, '--uncertainty U')}."
    )


def _on_bounded(measurements: Iterable[Measurement], name: str) -> Iterator[str]:
    bound_db = mpe_db(MAX_UNCERTAINTY)
    wider = [each for each in measurements if is_wider(each.mpe_db, bound_db)]
    if wider:
        yield (
            f"{name}: row {first_few((each.row for each in wider), _MAX_ROWS_NAMED)} states a wider MPE at "
            f"{spaced(wider[0].mass)} than the method allows. It is held to {bound_db:.2f} dB."
        )


def _sar_w_kg(campaign: Campaign, given: Measurement) -> float:
    """A table may give only the deviation."""
    if given.sar_w_kg:
        return given.sar_w_kg
    source = campaign.opened.catalogue.source_of(given.configuration)
    return source.target_w_kg(given.mass, given.configuration.power_dbm + given.deviation_db)


def _uncertainty(given: Measurement | None, mass: Mass, yardstick: Yardstick) -> float:
    """A table may give only the MPE. An amended figure goes before a table's."""
    if given is None or mass in yardstick.amended:
        return yardstick.declared[mass]
    return uncertainty_in_force(given.uncertainty, uncertainty_of_mpe(given.mpe_db))
