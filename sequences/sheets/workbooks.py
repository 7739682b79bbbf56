"""The sheets of xlsx, xls and ods files. Each reader is imported when its format is met."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from sequences.errors import InputError
from sequences.files import MAX_BYTES
from sequences.sheets.grids import (
    HEADER_WITHIN_ROWS,
    MAX_COLUMNS,
    MAX_ROWS,
    NO_STORED_VALUE,
    SheetRow,
    filled,
    too_many_rows,
)
from sequences.sheets.layouts import Layout, as_laid_out, xlsx_layout
from sequences.sheets.units import EVERY_UNIT, as_shown, number_and_unit

Grids = dict[str, list[SheetRow]]

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MOST_ROWS = MAX_ROWS + HEADER_WITHIN_ROWS
_MAX_ODS_CELLS = 5_000_000
# An ods file needs about three times as many bytes for a cell as an xlsx file.
_MAX_ODS_BYTES = 4 * MAX_BYTES
_UNCALCULATED = re.compile(rb"<c\b(?![^>]*\bt=\"str\")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v\s*/>|<v></v>)?</c>")
_ODS_NUMBER = re.compile(
    rb'office:value-type="(float|percentage)" office:value="([^"]*)"([^>]*>\s*<text:p>)(.*?)</text:p>'
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def workbook_grids(data: bytes, name: str) -> Grids:
    """Each sheet that holds anything, by its title."""
    if data.startswith(_OLE):
        kind = "xls"
    elif b"opendocument.spreadsheet" in data[:200]:
        kind = "ods"
    else:
        kind = "xlsx"
    try:
        if kind == "xlsx":
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                kind = "ods" if "content.xml" in archive.namelist() else kind
        with warnings.catch_warnings(action="ignore"):
            sheets = {"xls": _xls, "xlsx": _xlsx, "ods": _ods}[kind](data, name)
            grids = {
                title: as_laid_out(list(islice(filled(enumerate(rows, start=1)), _MOST_ROWS + 1)), layout)
                for title, rows, layout in sheets
            }
    except InputError:
        raise
    except Exception as error:  # The libraries let through whatever their zip and XML readers raise.
        cause = "It is damaged or password-protected" if kind == "xls" else str(error).removesuffix(".")
        raise InputError(f"{name} cannot be read as an {kind} workbook: {cause}.") from None
    return {title: rows for title, rows in grids.items() if rows}


Sheets = Iterator[tuple[str, Iterable[Iterable[str]], Layout]]


def _require_size(archive: zipfile.ZipFile, name: str, most_bytes: int) -> None:
    if sum(member.file_size for member in archive.infolist()) > most_bytes:
        raise InputError(f"{name} unpacks to more than the limit of {most_bytes // 1_000_000} MB.")


def _xlsx(data: bytes, name: str) -> Sheets:
    import openpyxl  # noqa: PLC0415 - slow

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_size(archive, name, MAX_BYTES)
        parts = {member: archive.read(member) for member in archive.namelist() if member.startswith("xl/worksheets/")}
    sheets = parts.values()
    # Parsing takes a second for every ten thousand rows, so they are counted first.
    if any(sum(b"<v>" in row or b"<is>" in row for row in xml.split(b"</row>")) > _MOST_ROWS for xml in sheets):
        raise too_many_rows(name)

    def rows_of(data_only: bool) -> Iterator[tuple[Any, Any]]:
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only).worksheets:
            sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
            yield sheet, (row[:MAX_COLUMNS] for row in sheet.iter_rows())

    formulas: set[tuple[str, int, int]] = set()
    if any(b"<f" in xml and _UNCALCULATED.search(xml) for xml in sheets):
        for sheet, rows in rows_of(data_only=False):
            formulas |= {(sheet.title, cell.row, cell.column) for row in rows for cell in row if cell.data_type == "f"}

    def text(title: str, cell: Any) -> str:
        if (value := cell.value) is None:
            return (
                NO_STORED_VALUE
                if formulas and (title, getattr(cell, "row", 0), getattr(cell, "column", 0)) in formulas
                else ""
            )
        is_formatted = cell.has_style and type(value) in (int, float)
        return as_shown(value, cell.number_format) if is_formatted else str(value)

    for sheet, rows in rows_of(data_only=True):
        title = sheet.title
        xml = parts.get(getattr(sheet, "_worksheet_path", ""), b"")
        yield title, ([text(title, cell) for cell in row] for row in rows), xlsx_layout(xml)


def _xls(data: bytes, name: str) -> Sheets:
    import xlrd  # noqa: PLC0415 - seldom needed

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return as_shown(_whole_if_it_is(cell.value), number_format or "")
        other = {
            xlrd.XL_CELL_DATE: "(a date)",
            xlrd.XL_CELL_ERROR: "#ERROR",
            xlrd.XL_CELL_BOOLEAN: str(bool(cell.value)),
        }
        return other.get(cell.ctype, str(cell.value))

    for sheet in book.sheets():
        merged = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells]
        hidden = {at + 1 for at, row in sheet.rowinfo_map.items() if row.hidden}
        yield sheet.name, ([text(cell) for cell in row] for row in sheet.get_rows()), Layout(merged, hidden)


def _ods(data: bytes, name: str) -> Sheets:
    from python_calamine import CalamineWorkbook  # noqa: PLC0415 - seldom needed

    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
        _require_size(archive, name, _MAX_ODS_BYTES)
        for member in archive.namelist():
            content = archive.read(member)
            if member == "content.xml":
                _require_ods_extent(content, name)
                content = _ODS_NUMBER.sub(_with_its_unit, content)
            changed.writestr(member, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))
    for title in book.sheet_names:
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        yield title, ([str(_whole_if_it_is(cell)) for cell in row] for row in rows), Layout()


def _with_its_unit(cell: re.Match[bytes]) -> bytes:
    """The reader gives no number formats, so a number that is shown with a unit is handed to it as that text."""
    if cell[4][-1:].isdigit():
        return cell[0]
    shown = number_and_unit(re.sub(r"<[^>]*>", " ", cell[4].decode()))
    if shown is None or shown[1] not in EVERY_UNIT:
        return cell[0]
    text = as_shown(float(cell[2]), "0%" if cell[1] == b"percentage" else f'0"{shown[1]}"')
    return b'office:value-type="string"' + cell[3] + text.encode() + b"</text:p>"


def _require_ods_extent(xml: bytes, name: str) -> None:
    """A few bytes can repeat a row or a cell a million times, and the reader holds a sheet as one rectangle."""

    def times(tag: bytes, what: bytes) -> int:
        found = re.match(rb"[^>]*number-%s-repeated\s*=\s*[\"'](\d+)" % what, tag)
        return int(found[1]) if found else 1

    def extent(parts: list[bytes], what: bytes) -> int:
        last = max((at for at, part in enumerate(parts) if b"value-type" in part), default=-1)
        return sum(times(part, what) if b"-repeated" in part else 1 for part in parts[: last + 1])

    cells = 0
    for sheet in re.split(rb"<table:table[\s>]", xml)[1:]:
        rows = re.split(rb"<table:table-row(?=[\s>/])", sheet)[1:]
        if (height := extent(rows, b"rows")) > _MOST_ROWS:
            raise too_many_rows(name)
        widths = (
            extent(re.split(rb"<table:(?:covered-)?table-cell", row)[1:], b"columns")
            if b"columns-repeated" in row
            else row.count(b"<table:table-cell")
            for row in rows
        )
        if (cells := cells + height * max(widths, default=0)) > _MAX_ODS_CELLS:
            raise InputError(f"{name} has more than the limit of {_MAX_ODS_CELLS:,} cells.")


def _whole_if_it_is(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
