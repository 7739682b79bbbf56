"""Users' lists of configurations and measurements. Every command and the upload read them here."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sequences.catalogue import Catalogue, load_catalogue
from sequences.configuration import MASSES, SITE_COLUMNS, Configuration, Mass, the_other
from sequences.errors import InputError
from sequences.judging import Measurement, uncertainty_problem
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.columns import Choices
from sequences.sheets.reading import Sheet, read_sheet
from sequences.tables import meanings, results
from sequences.tables.points import configuration_in

_RESULT_COLUMNS = [f"{quantity}{mass}" for quantity in ("sar", "sard", "u", "mpe") for mass in MASSES]
KNOWN = [*SITE_COLUMNS, *_RESULT_COLUMNS, "deliveredpower", "simulated"]


@dataclass(frozen=True)
class Table:
    """A file's configurations, one for each row of `sheet`."""

    sheet: Sheet
    configurations: list[Configuration]

    @property
    def row_numbers(self) -> list[int]:
        return [row.number for row in self.sheet.rows]

    @property
    def remarks(self) -> list[str]:
        return self.sheet.remarks

    def has_results(self, mass: Mass) -> bool:
        return bool({f"sar{mass}", f"sard{mass}"} & self.sheet.columns.keys())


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
    catalogue = catalogue or load_catalogue()
    sheet, readers = _open(Path(path), catalogue, name, choices)
    return _table(sheet, readers, [configuration_in(reader, catalogue) for reader in readers], catalogue)


def read_results(
    path: Path,
    mass: Mass,
    uncertainty: float | None,
    catalogue: Catalogue,
    *,
    name: str | None = None,
    choices: Choices | None = None,
    partial: bool = False,
    any_order: bool = False,
) -> Results:
    """With `partial`, a row without a result is no error. With `any_order`, nor is 10 g above 1 g."""
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    if uncertainty is not None and (problem := uncertainty_problem(uncertainty)):
        raise InputError(f"The uncertainty {problem}.")
    sheet, readers = _open(path, catalogue, name, choices)
    require_results(sheet, mass, uncertainty)
    configurations = [configuration_in(reader, catalogue) for reader in readers]
    read, unmeasured, has_both = [], [], {"sar1g", "sar10g"} <= sheet.columns.keys()
    for reader, configuration in zip(readers, configurations, strict=True):
        if not results.is_measured(reader, mass):
            unmeasured.append(reader.row.number)
            reader.problems += [] if partial else [f"sar{mass} is empty. `verify --partial` judges the other rows"]
            continue
        if has_both and not any_order:
            results.require_right_way_round(reader)
        if measurement := results.measurement_in(reader, configuration, catalogue, mass, uncertainty):
            read.append((reader, measurement))
    table, measurements = _table(sheet, readers, configurations, catalogue), [each for _, each in read]
    results.remark_on_results(sheet, read, uncertainty)
    if doubt := results.wrong_scale(measurements):
        sheet.remark(doubt)
    return Results(table, measurements, unmeasured)


def read_measurements(
    path: str | Path,
    mass: Mass = "10g",
    *,
    uncertainty: float | None = None,
    catalogue: Catalogue | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> list[Measurement]:
    """Reads results at one mass. `uncertainty`, a fraction, serves the rows that give neither their own nor an MPE.

    `sheet` and `columns` are as the options --sheet and --column. What is not used is logged as a warning.
    """
    found = read_results(
        Path(path), mass, uncertainty, catalogue or load_catalogue(), choices=Choices(sheet, columns or {})
    )
    log_remarks(found.table)
    return found.measurements


def log_remarks(table: Table) -> None:
    for remark in table.remarks:
        logging.getLogger("sarval_lab").warning("%s", remark)


def stored_measurements(sheet: Sheet, mass: Mass, catalogue: Catalogue) -> list[Measurement]:
    """For the table inside a model's file. Its angles stay as they are, since its variogram rests on them."""
    _require_columns(sheet)
    require_results(sheet, mass, None)
    readers, found = [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows], []
    for reader in readers:
        if (configuration := configuration_in(reader, catalogue)) and "angle" in sheet.columns:
            configuration = configuration.model_copy(update={"angle_deg": reader.number("angle")})
        found.append(results.measurement_in(reader, configuration, catalogue, mass, None))
    raise_problems(sheet, readers)
    return [each for each in found if each]


def require_results(sheet: Sheet, mass: Mass, uncertainty: float | None) -> None:
    if not {f"sar{mass}", f"sard{mass}"} & sheet.columns.keys():
        other = the_other(mass)
        hint = f'If it has another name, give that: --column sar{mass}="NAME".'
        hint = f"It has {other} results: use --mass {other}." if f"sar{other}" in sheet.columns else hint
        raise InputError(f"{sheet.name} has no column sar{mass} or sard{mass}. {hint}")
    if uncertainty is None and not {f"u{mass}", f"mpe{mass}"} & sheet.columns.keys():
        raise InputError(f"{sheet.name} has no column u{mass} or mpe{mass}. Add one, or give --uncertainty.")


def raise_problems(sheet: Sheet, readers: list[RowReader], more: str = "") -> None:
    if problems := problems_of(readers):
        count = "1 row" if len(problems) == 1 else f"{len(problems)} rows"
        raise InputError(f"{sheet.name}: {count} cannot be used. {more}".strip(), problems)
    if more:
        raise InputError(f"{sheet.name} cannot be used yet. {more}")


def _open(path: Path, catalogue: Catalogue, name: str | None, choices: Choices | None) -> tuple[Sheet, list[RowReader]]:
    sheet = read_sheet(path, KNOWN, name, choices)
    _require_columns(sheet)
    sheet.drop_other_rows(("frequency", "power", "distance"), catalogue.named)
    meanings.require_axes(sheet)
    return sheet, [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows]


def _table(sheet: Sheet, readers: list[RowReader], found: list[Configuration | None], catalogue: Catalogue) -> Table:
    raise_problems(sheet, readers, meanings.unclear_power(sheet))
    configurations = [each for each in found if each]
    meanings.remark_on_list(sheet, configurations, catalogue)
    return Table(sheet, configurations)


def _require_columns(sheet: Sheet) -> None:
    has_figures = {"par", "bandwidth"} <= sheet.columns.keys()
    sheet.require(["antenna", "frequency", "power", "distance", *["modulation"] * (not has_figures)])
