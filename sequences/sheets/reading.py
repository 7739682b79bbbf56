"""CSV, TSV and xlsx files, as people save them, read into a header and rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from sequences.errors import InputError
from sequences.files import MAX_BYTES, decode, read_bytes
from sequences.sheets.headers import UNITS, parse_header, unit_key

MAX_ROWS = 100_000
_MAX_COLUMNS = 500
_HEADER_WITHIN_ROWS = 100
_NUMERIC = re.compile(r"[-+]?[\d.,]+")
_POINT_DECIMAL = re.compile(r"[-+]?\d*\.\d+")


class SheetRow(NamedTuple):
    """`number` counts from the top of the file, as a spreadsheet does."""

    number: int
    cells: list[str]


class Column(NamedTuple):
    position: int
    unit: str


@dataclass(frozen=True)
class Sheet:
    name: str
    header: list[str]
    columns: dict[str, Column]
    rows: list[SheetRow]

    def require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self.columns]:
            found = ", ".join(cell for cell in self.header if cell)
            raise InputError(f"{self.name} has no column {', '.join(missing)}. Its header is: {found}.")

    @cached_property
    def uses_decimal_points(self) -> bool:
        positions = [each.position for name, each in self.columns.items() if name in UNITS and name != "frequency"]
        cells = (row.cells[position] for row in self.rows for position in positions)
        return any(_POINT_DECIMAL.fullmatch(cell) for cell in cells)


def read_sheet(path: Path, known: Collection[str], name: str | None = None) -> Sheet:
    """Finds the header among the first rows by the `known` column names. Messages call the file `name`."""
    name = name or str(path)
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or as CSV.")
    rows = _workbook_rows(data, name, known) if data.startswith(b"PK\x03\x04") else _text_rows(data, name, known)
    head = list(islice(rows, _HEADER_WITHIN_ROWS))
    if not head:
        raise InputError(f"{name} is empty.")
    score, at = _best_header(head, known)
    if score < 2:
        raise InputError(f"{name} has no header row. Expected columns such as {', '.join(islice(known, 10))}.")
    header = head[at]
    body = list(islice(chain(head[at + 1 :], rows), MAX_ROWS + 1))
    if len(body) > MAX_ROWS:
        raise _too_many_rows(name)
    for row in body:
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    columns = _columns(header, name, known)
    if above := [str(row.number) for row in head[:at] if _looks_like_data(row, columns)]:
        raise InputError(f"{name}: row {', '.join(above)} holds data, but the header is below, in row {header.number}.")
    if body and (units := _units_row(body[0], columns)) is not None:
        columns |= units
        del body[0]
    if not body:
        raise InputError(f"{name} has a header but no rows.")
    return Sheet(name, header.cells, columns, body)


def _too_many_rows(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")


def _best_header(rows: Sequence[SheetRow], known: Collection[str]) -> tuple[int, int]:
    """How many known columns the likeliest header names, and its index."""
    scores = [sum(len(cell) < 80 and parse_header(cell, known) is not None for cell in row.cells) for row in rows]
    best = max(scores, default=0)
    return best, scores.index(best) if scores else 0


def _columns(header: SheetRow, name: str, known: Collection[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    problems = []
    for position, cell in enumerate(header.cells):
        if (parsed := parse_header(cell, known)) is None:
            continue
        column, unit = parsed
        if column in columns:
            first = columns[column].position + 1
            problems.append(f"{column} appears twice, in columns {first} and {position + 1}: remove one")
        elif unit and column in UNITS and unit not in UNITS[column]:
            problems.append(f"'{cell}' has an unknown unit: use {' or '.join(UNITS[column])}")
        columns[column] = Column(position, unit)
    if problems:
        raise InputError(f"{name}, row {header.number}: the header cannot be used.", problems)
    return columns


def _looks_like_data(row: SheetRow, columns: dict[str, Column]) -> bool:
    """A title may stand above the header. A row that a sort has put there must not be taken for one."""
    positions = [column.position for name, column in columns.items() if name in UNITS]
    numbers = sum(position < len(row.cells) and bool(_NUMERIC.fullmatch(row.cells[position])) for position in positions)
    return numbers >= max(2, 0.75 * len(positions))


def _units_row(row: SheetRow, columns: dict[str, Column]) -> dict[str, Column] | None:
    """The columns with their units, if this row under the header holds nothing but units."""
    stated = {name: unit_key(row.cells[column.position]) for name, column in columns.items()}
    stated = {name: unit for name, unit in stated.items() if unit not in ("", "-")}
    is_blank = not any(row.cells[column.position] for column in columns.values())
    if not is_blank and all(unit in UNITS.get(name, ()) for name, unit in stated.items()):
        return {name: Column(columns[name].position, unit) for name, unit in stated.items()}
    return None


def _filled(rows: Iterable[tuple[int, Iterable[str]]]) -> Iterator[SheetRow]:
    for number, raw in rows:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield SheetRow(number, cells)


def _text_rows(data: bytes, name: str, known: Collection[str]) -> Iterator[SheetRow]:
    text = decode(data)
    if "\0" in text:
        raise InputError(f"{name} is not a CSV, TSV or xlsx file.")

    def split(content: str, delimiter: str) -> Iterator[SheetRow]:
        reader = csv.reader(io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True)
        try:
            for number, cells in enumerate(reader, start=1):
                if any(_swallowed_rows(cell, delimiter, len(cells)) for cell in cells):
                    raise InputError(f"{name}, row {number}: a quotation mark is opened and not closed.")
                yield from _filled([(number, cells)])
        except csv.Error as error:
            raise InputError(f"{name}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None

    def score(delimiter: str) -> int:
        lines = text[:100_000].splitlines()[:_HEADER_WITHIN_ROWS]
        rows = _filled((0, [cell.strip(' "') for cell in line.split(delimiter, _MAX_COLUMNS)]) for line in lines)
        return _best_header(list(rows), known)[0]

    return split(text, max(",;\t| ", key=score))


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines is really the rows after an unclosed quotation mark."""
    return (
        "\n" in cell
        and delimiter != " "
        and any(line.count(delimiter) >= max(width // 2, 3) for line in cell.splitlines()[1:])
    )


def _cell_text(cell: Any) -> str:
    """A cell that shows 25 % holds 0.25, which under a header in per cent would be misread."""
    value = cell.value
    if isinstance(value, float) and abs(value) < 1 and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.12g}%"
    return "" if value is None else str(value)


def _filled_rows(xml: bytes) -> int:
    return sum(b"<v>" in row or b"<is>" in row for row in xml.split(b"</row>"))


def _workbook_rows(data: bytes, name: str, known: Collection[str]) -> Iterator[SheetRow]:
    import openpyxl  # noqa: PLC0415 - slow

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES // 1_000_000} MB.")
            # Parsing takes a second for every ten thousand rows, so they are counted first.
            sheets = (archive.read(member) for member in archive.namelist() if member.startswith("xl/worksheets/sheet"))
            if any(_filled_rows(xml) > MAX_ROWS + _HEADER_WITHIN_ROWS for xml in sheets):
                raise _too_many_rows(name)
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            tables = {}
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
                numbered = enumerate(sheet.iter_rows(), start=1)
                rows = _filled((number, map(_cell_text, row[:_MAX_COLUMNS])) for number, row in numbered)
                tables[sheet.title] = list(islice(rows, MAX_ROWS + _HEADER_WITHIN_ROWS + 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError(f"{name} cannot be read as an xlsx workbook: {error}.") from None
    scores = {title: _best_header(rows[:_HEADER_WITHIN_ROWS], known)[0] for title, rows in tables.items()}
    best = max(scores.values(), default=0)
    found = [title for title, score in scores.items() if score == best or score >= 5]
    if best >= 2 and len(found) > 1:
        raise InputError(f"{name} has a table on several sheets ({', '.join(found)}). Keep one, or save it as CSV.")
    return iter(tables[found[0]] if found else [])
