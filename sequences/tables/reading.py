"""Users' lists of configurations and measurements. Every command and the upload read them here."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sequences.catalogue import Catalogue, load_catalogue
from sequences.configuration import MASSES, SITE_COLUMNS, Configuration, Mass, the_other
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.columns import Choices
from sequences.sheets.reading import Sheet, read_sheet
from sequences.tables import meanings, results
from sequences.tables.points import configuration_in
from sequences.tables.slips import Line, Slip, slips_in
from sequences.tables.uncertainties import read_uncertainty
from sequences.uncertainty import Uncertainty
from sequences.words import counted, first_few

_RESULT_COLUMNS = [f"{quantity}{mass}" for quantity in ("sar", "sard", "u", "mpe") for mass in MASSES]
KNOWN = [*SITE_COLUMNS, *_RESULT_COLUMNS, "deliveredpower", "simulated"]


class BadRow(NamedTuple):
    """A row that cannot be used, with its configuration if that could be read all the same."""

    configuration: Configuration | None
    problems: list[str]


@dataclass(frozen=True)
class Table:
    """A file's configurations, one for each row of `sheet`.

    Only `read_result_table` gives a table that has faults, which `results_in` then raises.
    `bad_rows` holds the rows that `configurations` leaves out, by their index in `sheet.rows`.
    `unclear_power` says why the powers cannot be trusted.
    """

    sheet: Sheet
    configurations: list[Configuration]
    bad_rows: dict[int, BadRow] = field(default_factory=dict)
    unclear_power: str = ""

    @property
    def row_numbers(self) -> list[int]:
        return [row.number for row in self.sheet.rows]

    @property
    def remarks(self) -> list[str]:
        return self.sheet.remarks

    def has_results(self, mass: Mass) -> bool:
        return self.sheet.has_any(f"sar{mass}", f"sard{mass}")


@dataclass(frozen=True)
class Results:
    """A table's results at one mass. `unmeasured` holds the numbers of the rows that have none yet."""

    table: Table
    measurements: list[Measurement]
    unmeasured: list[int]


def read_table(
    path: str | Path, catalogue: Catalogue | None = None, *, name: str | None = None, choices: Choices | None = None
) -> Table:
    """Reads a list of configurations. Messages call the file `name`, or by its path."""
    table = read_result_table(path, catalogue, name=name, choices=choices)
    if table.bad_rows or table.unclear_power:
        readers = [reader for reader, _ in _rows_of(table)]
        _raise_problems(table.sheet, readers, table.unclear_power)
    return table


def read_result_table(
    path: str | Path, catalogue: Catalogue | None = None, *, name: str | None = None, choices: Choices | None = None
) -> Table:
    """Parses a file for `results_in`, which names its bad configurations and its bad results in one message."""
    return table_in(read_sheet(Path(path), KNOWN, name, choices), catalogue or load_catalogue())


def table_in(sheet: Sheet, catalogue: Catalogue) -> Table:
    _require_columns(sheet)
    sheet.drop_other_rows(("frequency", "power", "distance"), catalogue.named)
    meanings.require_axes(sheet)

    configurations = []
    bad_rows = {}
    for index, row in enumerate(sheet.rows):
        reader = RowReader(sheet, row, whole_mhz=True)
        configuration = configuration_in(reader, catalogue)
        if configuration is None or reader.problems:
            bad_rows[index] = BadRow(configuration, reader.problems)
        else:
            configurations.append(configuration)
    if not bad_rows:
        meanings.remark_on_list(sheet, configurations, catalogue)
    return Table(sheet, configurations, bad_rows, meanings.unclear_power(sheet))


def results_in(
    table: Table,
    mass: Mass,
    uncertainty: Uncertainty | None,
    catalogue: Catalogue,
    *,
    partial: bool = False,
    any_order: bool = False,
    remarks_on_own_uncertainty: bool = True,
    remarks_on_slips: bool = True,
) -> Results:
    """Takes the results of one mass from a table, and adds to that table's remarks.

    With `partial`, a row without a result is no error. With `any_order`, nor is 10 g above 1 g.
    Without `remarks_on_own_uncertainty`, a row's own uncertainty goes before the given one in silence.
    Without `remarks_on_slips`, the caller looks for those.
    """
    sheet = table.sheet
    _require_results(sheet, mass, uncertainty)
    checks_order = not any_order and {"sar1g", "sar10g"} <= sheet.columns.keys()

    measured = results.with_results(sheet, mass)
    readers = []
    read = []
    unmeasured = []
    for reader, configuration in _rows_of(table):
        readers.append(reader)
        if reader.row.number not in measured:
            unmeasured.append(reader.row.number)
            if not partial:
                reader.problems.append(results.why_no_result(reader, mass))
            continue
        if checks_order:
            results.require_right_way_round(reader)
        measurement = results.measurement_in(reader, configuration, catalogue, mass, uncertainty)
        if measurement is not None:
            read.append((reader, measurement))
    _raise_problems(sheet, readers, table.unclear_power)

    measurements = [measurement for _, measurement in read]
    results.remark_on_results(sheet, read, mass)
    results.remark_on_other_mass(sheet, mass)
    if uncertainty is not None and remarks_on_own_uncertainty:
        results.remark_on_own_uncertainty(sheet, measurements, uncertainty)
    doubt = results.wrong_scale(measurements)
    if doubt:
        sheet.remark(doubt)
    elif remarks_on_slips:
        _remark_on_slips(table, measurements, mass, uncertainty, catalogue)
    return Results(table, measurements, unmeasured)


def _remark_on_slips(
    table: Table, measurements: list[Measurement], mass: Mass, uncertainty: Uncertainty | None, catalogue: Catalogue
) -> None:
    by_row = {each.row: each for each in measurements}
    lines = []
    for number, configuration in zip(table.row_numbers, table.configurations, strict=True):
        measured = by_row.get(number)
        usual_u = None
        if uncertainty and measured and not measured.within_mpe:
            usual_u = uncertainty.figure(mass, configuration).u
        lines.append(Line.of(number, configuration, mass, catalogue, measured, usual_u))
    rows_with: dict[Slip, list[int]] = {}
    for number, slip in slips_in(lines, mass).items():
        rows_with.setdefault(slip, []).append(number)
    for slip, rows in rows_with.items():
        table.sheet.remark(f"check sar{mass} in row {first_few(rows, 8)}. {slip.words} It was judged as it stands.")


def read_results(
    path: Path,
    mass: Mass,
    uncertainty: float | str | Path | None,
    catalogue: Catalogue,
    *,
    name: str | None = None,
    choices: Choices | None = None,
    partial: bool = False,
    any_order: bool = False,
) -> Results:
    """Reads a file's results at one mass. The options are those of `results_in`."""
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    declared = None if uncertainty is None else read_uncertainty(uncertainty, catalogue)
    table = read_result_table(path, catalogue, name=name, choices=choices)
    return results_in(table, mass, declared, catalogue, partial=partial, any_order=any_order)


def read_measurements(
    path: str | Path,
    mass: Mass = "10g",
    *,
    uncertainty: float | str | Path | None = None,
    catalogue: Catalogue | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Measurement]:
    """Reads results at one mass. `uncertainty` serves the rows that give neither their own nor an MPE.

    It, `sheet` and `columns` are as the options of those names. What is not used is logged as a warning.
    """
    catalogue = catalogue or load_catalogue()
    found = read_results(Path(path), mass, uncertainty, catalogue, choices=Choices(sheet, columns or {}))
    log_remarks(found.table)
    return found.measurements


def log_remarks(table: Table) -> None:
    for remark in table.remarks:
        logging.getLogger("sarval_lab").warning("%s", remark)


def stored_measurements(sheet: Sheet, mass: Mass, catalogue: Catalogue) -> list[Measurement]:
    """For the table inside a model's file. Its angles stay as they are, since its variogram rests on them."""
    _require_columns(sheet)
    _require_results(sheet, mass, None)
    readers = [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows]
    measurements = []
    for reader in readers:
        configuration = configuration_in(reader, catalogue)
        if configuration is not None and "angle" in sheet.columns:
            configuration = configuration.model_copy(update={"angle_deg": reader.number("angle")})
        measurement = results.measurement_in(reader, configuration, catalogue, mass, None)
        if measurement is not None:
            measurements.append(measurement)
    _raise_problems(sheet, readers)
    return measurements


def _rows_of(table: Table) -> Iterator[tuple[RowReader, Configuration | None]]:
    """A new reader for each row, which starts with the problems of that row's configuration."""
    sheet = table.sheet
    configurations = iter(table.configurations)
    for index, row in enumerate(sheet.rows):
        reader = RowReader(sheet, row, whole_mhz=True)
        bad_row = table.bad_rows.get(index)
        if bad_row is None:
            yield reader, next(configurations)
        else:
            reader.problems = list(bad_row.problems)
            yield reader, bad_row.configuration


def _require_columns(sheet: Sheet) -> None:
    names = ["antenna", "frequency", "power", "distance"]
    has_figures = {"par", "bandwidth"} <= sheet.columns.keys()
    if not has_figures:
        names.append("modulation")
    sheet.require(names)


def _require_results(sheet: Sheet, mass: Mass, uncertainty: Uncertainty | None) -> None:
    if not sheet.has_any(f"sar{mass}", f"sard{mass}"):
        other = the_other(mass)
        if f"sar{other}" in sheet.columns:
            hint = f"It has {other} results: use --mass {other}."
        else:
            hint = f'If it has another name, give that: --column sar{mass}="NAME".'
        raise InputError(f"{sheet.name} has no column sar{mass} or sard{mass}. {hint}")
    if uncertainty is None and not sheet.has_any(f"u{mass}", f"mpe{mass}"):
        raise InputError(f"{sheet.name} has no column u{mass} or mpe{mass}. Add one, or give --uncertainty.")


def _raise_problems(sheet: Sheet, readers: list[RowReader], more: str = "") -> None:
    problems = problems_of(readers)
    if problems:
        rows = counted(len(problems), "row")
        raise InputError(f"{sheet.name}: {rows} cannot be used. {more}".strip(), problems)
    if more:
        raise InputError(f"{sheet.name} cannot be used yet. {more}")
