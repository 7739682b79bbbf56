"""The sheets of an xlsx file.

openpyxl's own reader makes an object of every formatted cell, and gives neither hidden rows nor merged cells unless
it holds the whole sheet in memory. So only its tables and helpers are used.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_ISO8601
from openpyxl.utils.escape import unescape

from sequences.sheets.archives import Archive, Pieces, Unreadable, attributes_of, name_of
from sequences.sheets.grids import Grid, Merged, Room
from sequences.sheets.shown import DAY_ZERO, DAY_ZERO_1904, NO_STORED_VALUE, date_text, number_text, truth_text

_TRUE = ("1", "true")
# East Asian versions of Excel have dates under these numbers, and do not write their formats out.
_LOCAL_DATES = dict.fromkeys((*range(27, 37), *range(50, 59)), "yyyy-mm-dd")
# Any tag but those of rows and cells themselves.
_CONTENT = re.compile(rb"<(?!c |row |/row>|/c>)")
_EMPTY_CELLS = re.compile(rb'(<c r="\w+" s="\d+"(?: t="n")? ?(?:/>|></c>)){16,}')


def xlsx_grids(archive: Archive, room: Room) -> Iterator[Grid]:
    book_part = _first(_related(archive, ""), "officeDocument") or "xl/workbook.xml"
    if book_part.endswith(".bin"):
        raise Unreadable("it is of the binary kind, xlsb. Save it as xlsx")
    book = archive.tree(book_part)
    if name_of(book.tag) != "workbook":
        raise Unreadable("it is another kind of document")
    related = _related(archive, book_part)
    cells = _Cells(archive, book, related)
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        stated = attributes_of(sheet)
        kind, part = related.get(stated.get("id", ""), ("", ""))
        if kind != "worksheet":
            continue
        grid = Grid(stated["name"], is_hidden=stated.get("state", "visible") != "visible")
        _fill(grid, archive, part, cells, room)
        yield grid


class _Cells:
    """Turns cells into text, with what all sheets of a workbook share."""

    def __init__(self, archive: Archive, book: Element, related: dict[str, tuple[str, str]]) -> None:
        self._strings = _strings(archive, _first(related, "sharedStrings"))
        self._formats = _formats(archive, _first(related, "styles"))
        self._day_zero = DAY_ZERO
        if _is_set(book, "workbookPr", "date1904"):
            self._day_zero = DAY_ZERO_1904
        self.awaits_calculation = _is_set(book, "calcPr", "fullCalcOnLoad")

    def text(self, cell: Element, parts: dict[str, Element]) -> str:
        kind = cell.get("t", "n")
        if "is" in parts:
            return _text_of(parts["is"])
        stored = parts["v"].text if "v" in parts else None
        if not stored:
            gave_empty_text = kind == "str" and "v" in parts
            if "f" in parts and not gave_empty_text:
                return NO_STORED_VALUE
            return ""
        if kind == "n":
            return number_text(float(stored), self._formats.get(cell.get("s", "0"), ""), self._day_zero)
        if kind == "s":
            return self._strings[int(stored)]
        if kind == "b":
            return truth_text(stored in _TRUE)
        if kind == "d":
            moment = from_ISO8601(stored)
            return date_text(moment) if isinstance(moment, datetime) else str(moment)
        return str(unescape(stored))


def _fill(grid: Grid, archive: Archive, part: str, cells: _Cells, room: Room) -> None:
    number = 0
    zeros: dict[int, list[int]] = {}
    is_calculated = not cells.awaits_calculation
    for name, element in archive.elements(part, ("row", "col", "mergeCell"), thinned=_without_formatting):
        if name != "row":
            _lay_out(grid, name, element)
            continue
        number = int(float(element.get("r", number + 1)))
        texts = {}
        for at, cell, parts in _filled_cells(element):
            text = cells.text(cell, parts)
            if text:
                texts[at] = text
            if not is_calculated and "f" in parts and "v" in parts:
                is_calculated = parts["v"].text not in ("0", None)
                zeros.setdefault(number, []).append(at)
        room.add(grid, number, texts, element.get("hidden") in _TRUE)
    if not is_calculated:
        _take_back(grid, zeros)


def _take_back(grid: Grid, zeros: dict[int, list[int]]) -> None:
    """XlsxWriter and its like store 0 for every formula, and leave the calculation to whoever opens the file."""
    for row in grid.rows:
        for at in zeros.get(row.number, ()):
            if at < len(row.cells) and row.cells[at]:
                row.cells[at] = NO_STORED_VALUE


def _lay_out(grid: Grid, name: str, element: Element) -> None:
    if name == "mergeCell":
        left, top, right, bottom = range_boundaries(element.attrib["ref"])
        if top and left:
            grid.merged.append(Merged(top, bottom, left - 1, right - 1))
    elif element.get("hidden") in _TRUE:
        first = int(element.attrib["min"])
        grid.hide_columns(first - 1, int(element.attrib["max"]) - first + 1)


def _filled_cells(row: Element) -> Iterator[tuple[int, Element, dict[str, Element]]]:
    """Each with its position, and with its value and formula by their tags' names."""
    at = -1
    for cell in row:
        address = cell.get("r")
        if address:
            at = column_index_from_string(address.rstrip("0123456789")) - 1
        else:
            at += 1
        if len(cell):
            yield at, cell, {name_of(part.tag): part for part in cell}


def _without_formatting(pieces: Pieces) -> Iterator[bytes]:
    """Spares the parser the rows and cells that hold nothing, of which a formatted sheet has millions.

    The last of each run stays, since what follows may count on from its address. What is not plainly empty stays too.
    """
    rest = b""
    for piece in pieces:
        xml = rest + piece
        first = xml.find(b"<row ")
        last = xml.rfind(b"<row ")
        rest = b""
        if first < last:
            rest = xml[last:]
            xml = xml[:last]
            kept = xml.rfind(b"<row ")
            if xml.startswith(b'<row r="', kept) and not _CONTENT.search(xml, first, kept):
                xml = xml[:first] + xml[kept:]
        yield _EMPTY_CELLS.sub(rb"\1", xml)
    yield rest


def _related(archive: Archive, part: str) -> dict[str, tuple[str, str]]:
    """The kind and the path of each part that this one refers to, by its id."""
    folder, name = posixpath.split(part)
    listing = posixpath.join(folder, "_rels", f"{name}.rels")
    if not archive.has(listing):
        return {}
    related = {}
    for each in archive.tree(listing):
        path = posixpath.normpath(posixpath.join(folder, each.attrib["Target"])).lstrip("/")
        related[each.attrib["Id"]] = (posixpath.basename(each.attrib["Type"]), path)
    return related


def _first(related: dict[str, tuple[str, str]], wanted: str) -> str:
    return next((path for kind, path in related.values() if kind == wanted), "")


def _is_set(book: Element, tag: str, attribute: str) -> bool:
    return any(each.get(attribute) in _TRUE for each in book.iterfind(f"{{*}}{tag}"))


def _strings(archive: Archive, part: str) -> list[str]:
    if not archive.has(part):
        return []
    return [_text_of(element) for _, element in archive.elements(part, ("si",))]


def _text_of(string: Element) -> str:
    """Its runs, without the guide to pronunciation that Japanese text may have."""
    text = ""
    for part in string:
        name = name_of(part.tag)
        if name == "t":
            text += part.text or ""
        elif name == "r":
            text += part.findtext("{*}t", "")
    return str(unescape(text))


def _formats(archive: Archive, part: str) -> dict[str, str]:
    """The number format of each style."""
    if not archive.has(part):
        return {}
    styles = archive.tree(part)
    codes = _LOCAL_DATES | BUILTIN_FORMATS
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[int(each.attrib["numFmtId"])] = each.get("formatCode", "")
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(index): codes.get(int(style.get("numFmtId", 0)), "") for index, style in enumerate(used)}
