"""The sheets of an ods file. No library gives its errors, hidden rows and number formats without holding it whole."""

import re
from datetime import datetime
from xml.etree.ElementTree import Element

from sequences.sheets.archives import Archive, Unreadable, attributes_of, name_of
from sequences.sheets.grids import MAX_COLUMNS, Grid, Merged, Room
from sequences.sheets.shown import (
    NO_STORED_VALUE,
    TRUTH_FORMAT,
    date_text,
    is_error,
    number_text,
    time_text,
    truth_text,
)
from sequences.sheets.units import own_unit

_STYLES = ("style", "number-style", "percentage-style", "currency-style", "boolean-style", "text-style")
_NUMBERS = ("float", "percentage", "currency")
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_DURATION = re.compile(r"PT(\d{1,6})H(\d+)M([\d.]+)S")
# A workbook keeps a copy of each sheet of another file that its formulas refer to.
_COPY_OF_ANOTHER = re.compile(r"'.*'#.*")


def ods_grids(archive: Archive, room: Room) -> list[Grid]:
    _require_no_password(archive)
    styles = _Styles()
    if archive.has("styles.xml"):
        for name, element in archive.elements("styles.xml", _STYLES):
            styles.add(name, element)
    sheets: list[_Sheet] = []
    for name, element in archive.elements("content.xml", ("table-row", "table-column", *_STYLES), ("table", "text")):
        if name in _STYLES:
            styles.add(name, element)
        elif element.tag == f"{_OFFICE}text":
            raise Unreadable("it is another kind of document")
        elif name == "table":
            sheets.append(_Sheet(attributes_of(element), styles, room))
        elif name == "table-column":
            sheets[-1].add_column(attributes_of(element))
        elif name == "table-row":
            sheets[-1].add_row(element)
    grids = [sheet.grid for sheet in sheets]
    return [grid for grid in grids if grid.title and not _COPY_OF_ANOTHER.fullmatch(grid.title)]


class _Styles:
    """Which styles hide a sheet, and the number formats, written as xlsx writes them."""

    def __init__(self) -> None:
        self.hiding: set[str] = set()
        self._formats: dict[str, str] = {}
        self._cases: dict[str, list[str]] = {}
        self._of_cells: dict[str, dict[str, str]] = {}

    def add(self, kind: str, style: Element) -> None:
        stated = attributes_of(style)
        name = stated.get("name", "")
        if kind != "style":
            self._formats[name] = _format_code(kind, style)
            self._cases[name] = [attributes_of(case).get("apply-style-name", "") for case in style.iterfind("{*}map")]
        elif stated.get("family") == "table-cell":
            self._of_cells[name] = stated
        elif any(attributes_of(each).get("display") == "false" for each in style.iterfind("{*}table-properties")):
            self.hiding.add(name)

    def number_format(self, name: str) -> str | None:
        """Of a cell style, or of the nearest that it inherits from."""
        for _ in self._of_cells:  # In a damaged file, they may inherit in a circle.
            style = self._of_cells.get(name)
            if style is None:
                break
            if "data-style-name" in style:
                return self._with_its_cases(style["data-style-name"])
            name = style.get("parent-style-name", "")
        return None

    def _with_its_cases(self, name: str) -> str | None:
        """A format refers to others for positive numbers, negative ones and zero. It is itself the last case."""
        if name not in self._formats:
            return None
        return ";".join(self._formats.get(case, "0") for case in [*self._cases[name], name])


class _Sheet:
    """Fills a grid from a table's columns and rows, as they come."""

    def __init__(self, stated: dict[str, str], styles: _Styles, room: Room) -> None:
        self.grid = Grid(stated.get("name", ""), is_hidden=stated.get("style-name") in styles.hiding)
        self._styles = styles
        self._room = room
        self._column_styles: dict[int, str] = {}
        self._columns = 0
        self._number = 1

    def add_column(self, stated: dict[str, str]) -> None:
        times = _count(stated, "number-columns-repeated")
        if _is_hidden(stated):
            self.grid.hide_columns(self._columns, times)
        for at in range(self._columns, min(self._columns + times, MAX_COLUMNS)):
            self._column_styles[at] = stated.get("default-cell-style-name", "")
        self._columns += times

    def add_row(self, row: Element) -> None:
        of_row = attributes_of(row)
        texts = {}
        at = 0
        for cell in row:
            stated = attributes_of(cell)
            times = _count(stated, "number-columns-repeated")
            self._note_span(stated, at)
            if len(cell) or "value-type" in stated or "formula" in stated:
                own_style = stated.get("style-name") or of_row.get("default-cell-style-name")
                # Cells that are stored as one may stand in columns of different formats.
                for position in range(at, max(at + 1, min(at + times, MAX_COLUMNS))):
                    style = own_style or self._column_styles.get(position, "")
                    text = _text(cell, stated, self._styles.number_format(style))
                    if not text:
                        break
                    texts[position] = text
            at += times
        times = _count(of_row, "number-rows-repeated")
        self._room.add(self.grid, self._number, texts, _is_hidden(of_row), times)
        self._number += times

    def _note_span(self, stated: dict[str, str], at: int) -> None:
        height = _count(stated, "number-rows-spanned")
        width = _count(stated, "number-columns-spanned")
        if height > 1 or width > 1:
            self.grid.merged.append(Merged(self._number, self._number + height - 1, at, at + width - 1))


def _text(cell: Element, stated: dict[str, str], number_format: str | None) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    # A note is a child of the cell too, and has paragraphs of its own.
    paragraphs = [_words(child) for child in cell if name_of(child.tag) in ("p", "h")]
    seen = "\n".join(paragraphs)
    if "formula" in stated and is_error(seen):  # Some programs store the value 0 beside it.
        return seen
    if kind in _NUMBERS and stated.get("value"):
        return number_text(float(stated["value"]), _format_in_force(number_format, kind, seen))
    if kind == "boolean":
        return truth_text(stated.get("boolean-value") in ("true", "1"))
    if kind == "date":
        return _date(stated.get("date-value", ""))
    if kind == "time":
        return _time(stated.get("time-value", ""))
    text = seen or stated.get("string-value", "")
    if not text and stated.get("value-type") == "error":
        return "#ERROR!"
    if "formula" in stated and not paragraphs and "string-value" not in stated:
        return NO_STORED_VALUE
    return text


def _words(element: Element) -> str:
    text = element.text or ""
    for child in element:
        name = name_of(child.tag)
        if name in _SPACES:
            text += _SPACES[name]
        elif name != "annotation":
            text += _words(child)
        text += child.tail or ""
    return text


def _date(stored: str) -> str:
    try:
        return date_text(datetime.fromisoformat(stored))
    except ValueError:
        return stored


def _time(stored: str) -> str:
    parts = _DURATION.fullmatch(stored)
    if parts is None:
        return stored
    hours, minutes, seconds = map(float, parts.groups())
    return time_text(3600 * hours + 60 * minutes + seconds)


def _format_code(kind: str, style: Element) -> str:
    if kind == "boolean-style":
        return TRUTH_FORMAT
    if kind == "percentage-style":
        return "0%"
    code = ""
    for part in style:
        name = name_of(part.tag)
        if name in ("text", "currency-symbol"):
            code += "".join(f"\\{sign}" for sign in part.text or "")
        elif name == "text-content":
            code += "@"
        elif name in ("number", "scientific-number", "fraction"):
            divisor = float(attributes_of(part).get("display-factor", 1))
            thousands = f"{divisor:,.0f}".count(",")
            code += "0".ljust(1 + thousands, ",")
    return code


def _format_in_force(of_style: str | None, kind: str, seen: str) -> str:
    """A formula's result has a format of its own, and a program may write only the text that it shows."""
    if of_style not in (None, "0"):
        return str(of_style)
    if kind == "percentage":
        return "0%"
    if seen.isalpha():
        return TRUTH_FORMAT
    if seen[-1:].isdigit():
        return ""
    return f'0"{own_unit(seen)}"'


def _count(stated: dict[str, str], attribute: str) -> int:
    return max(int(stated.get(attribute, 1)), 1)


def _is_hidden(stated: dict[str, str]) -> bool:
    """By hand, or by a filter."""
    return stated.get("visibility", "visible") != "visible"


def _require_no_password(archive: Archive) -> None:
    manifest = "META-INF/manifest.xml"
    if archive.has(manifest) and archive.tree(manifest).find(".//{*}encryption-data") is not None:
        raise Unreadable("it is password-protected")
