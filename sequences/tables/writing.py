"""Tables written as CSV, TSV or xlsx: whole or not at all, and with no cell that becomes a formula."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from sequences.configuration import SITE_COLUMNS, Configuration
from sequences.errors import InputError
from sequences.files import replacing
from sequences.sheets.cells import RowReader
from sequences.sheets.grids import SheetRow
from sequences.sheets.reading import Sheet
from sequences.sheets.units import OFFSET, PER_WATT, UNITS

Cell = str | float | None

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """The file's ending chooses the format: .xlsx, .tsv, or CSV for any other."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".pdf", ".json"):
        raise InputError(f"{path}: a table is written as .csv, .tsv or .xlsx.")
    table = [header, *rows]
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            _write_workbook(scratch, table)
        elif suffix == ".tsv":
            _write_text(scratch, table, "\t")
        else:
            _write_text(scratch, table, ",")


def write_configurations(path: str | Path, configurations: Iterable[Configuration]) -> None:
    write_table(path, list(SITE_COLUMNS), (list(each.site_row().values()) for each in configurations))


def write_extended(path: str | Path, sheet: Sheet, added: Mapping[str, Sequence[Cell]]) -> None:
    """A sheet as it was read, with these columns added, or replaced where it has them."""
    numeric = {column.position: name for name, column in sheet.columns.items() if _is_converted(sheet, name)}
    spent = {sheet.columns[name].unit_at for name in numeric.values()}
    kept = [at for at, name in enumerate(sheet.header) if name.lower() not in added and at not in spent]
    header = list(sheet.header)
    for position, name in numeric.items():
        # The values are written in the standard unit, so the header must not say another.
        if sheet.columns[name].has_unit:
            header[position] = name

    def cells(row: SheetRow) -> Iterator[Cell]:
        reader = RowReader(sheet, row, whole_mhz=True)
        for position in kept:
            number = None
            if position in numeric:
                number = reader.number(numeric[position])
            yield row.cells[position] if number is None else number

    rows = ([*cells(row), *extra] for row, *extra in zip(sheet.rows, *added.values(), strict=True))
    write_table(path, [*(header[position] for position in kept), *added], rows)


def _is_converted(sheet: Sheet, column: str) -> bool:
    """A value for one watt and an offset are not converted here, so they keep their cells and their units."""
    if column not in UNITS:
        return False
    return not any(RowReader(sheet, row).unit(column) in (PER_WATT, OFFSET) for row in sheet.rows)


def _write_text(path: Path, table: Sequence[Sequence[Cell]], delimiter: str) -> None:
    texts = [[_text(cell) for cell in row] for row in table]
    # Excel needs the mark to show accents. Plain ASCII goes without, which suits every other reader.
    is_ascii = all(cell.isascii() for row in texts for cell in row)
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(texts)


def _text(cell: Cell) -> str:
    if cell is None:
        return ""
    if not isinstance(cell, str):
        return repr(float(cell) + 0.0).removesuffix(".0")
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(cell)
    if is_formula or cell.startswith(("\t", "\r")):
        return f"'{cell}"
    return cell


def _write_workbook(path: Path, table: Sequence[Sequence[Cell]]) -> None:
    import openpyxl  # noqa: PLC0415 - slow
    from openpyxl.cell import WriteOnlyCell  # noqa: PLC0415 - slow

    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("points")
    sheet.freeze_panes = "A2"

    def written(value: Cell) -> object:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _CONTROL.sub(" ", value))
        cell.data_type = "s"  # openpyxl would take a leading "=" for a formula.
        return cell

    for row in table:
        sheet.append([written(value) for value in row])
    workbook.save(path)
