"""An export that is a table with one result: its labels stand in a header, or down the first column."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.errors import PassedOver
from sarval_lab.bench.exports.fields import FIELD_UNITS, SAR_FIELDS, Export
from sequences.sheets.headers import squeezed
from sequences.sheets.unit_cells import cells_under, owner_of_unit_column, units_stated
from sequences.sheets.units import PER_WATT, mentioned_units, own_unit, quantity, unit_key

_LABEL_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]([^()\[\]]*)[)\]]|\s+in\s+(\S+)|[\s,/]+(\S+)|(%))")
# In a bracket, these are units even where they do not fit. Other text there, such as "10 g", is part of the label.
_UNITS = {"w/kg/w", "w/g", "uw/g", "µw/kg", "dbm", *(unit for units in FIELD_UNITS.values() for unit in units)}

_TABLE_DELIMITERS = ";\t,"
# These only part a label from its value, in lines such as "psSAR 1g: 5.1".
_LIST_DELIMITERS = ":="
# "Unit 1" and "Unit A" do not say which field they serve.
_COUNTED_UNIT_COLUMN = re.compile(r"units?(?:[\W_]*\d+|[\W_]+[a-z])\W*")
_NOT_FINISHED = re.compile(
    r"(?:^|[,;:=\t])[ \"]*(aborted|cancell?ed|interrupted|incomplete)[ \"]*(?:$|[,;\t])", re.I | re.M
)
# With exactly three digits behind it, a mark may be a thousands separator.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?!\d)")
_DECIMAL = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}(?!\d))[-+]?\d*([.,])\d")

Rows = Sequence[Sequence[str]]


class _Cell(NamedTuple):
    """A field's text, and the unit that the export states for it elsewhere."""

    text: str
    unit: str


class _Label(NamedTuple):
    name: str
    unit: str


def read_table(text: str, columns: Mapping[str, str]) -> Export:
    """Reads the fields that `columns` maps to their labels. A label matches with or without its unit."""
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    tables = [_rows(lines, delimiter) for delimiter in _TABLE_DELIMITERS]
    lists = tables + [_rows(lines, delimiter) for delimiter in _LIST_DELIMITERS]
    cells = _in_a_table(tables, columns) or _in_a_list(lists, columns)
    if not cells:
        if len(lines) < 2:
            raise PassedOver("it holds no table yet")
        raise ValueError(_what_is_lacking(lists, columns))

    export = Export()
    units = {}
    decimal_marks = _decimal_marks(cells)
    for name, cell in cells.items():
        value = _ungrouped(name, cell.text, decimal_marks)
        unit = cell.unit or _split(columns[name]).unit
        export.take(name, value, unit)
        units[name] = own_unit(value) or unit
    ended = _NOT_FINISHED.search(text)
    if ended:
        raise ValueError(f"it says '{ended[1]}'")
    _require_no_other_units(text, units, columns)
    return export


def _rows(lines: Sequence[str], delimiter: str) -> Rows:
    try:
        return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    except csv.Error as error:
        raise ValueError(str(error)) from None


def _in_a_table(layouts: Sequence[Rows], columns: Mapping[str, str]) -> dict[str, _Cell]:
    for rows in layouts:
        for at, header in enumerate(rows):
            places = _find(columns, header)
            if places:
                return _across(places, rows[:at], header, rows[at + 1 :])
    return {}


def _in_a_list(layouts: Sequence[Rows], columns: Mapping[str, str]) -> dict[str, _Cell]:
    for rows in layouts:
        places = _find(columns, [row[0] for row in rows])
        if places:
            return _down(places, rows)
    return {}


def _what_is_lacking(layouts: Sequence[Rows], columns: Mapping[str, str]) -> str:
    names: set[str] = set()
    for rows in layouts:
        for row in rows:
            names.update(_split(cell).name for cell in row)
    missing = [label for label in columns.values() if _split(label).name not in names]
    if missing:
        return f"it lacks the columns {', '.join(missing)}"
    return f"it lacks one of the columns {', '.join(columns.values())}"


def _decimal_marks(cells: Mapping[str, _Cell]) -> set[str]:
    """The marks that can only be decimal ones."""
    matches = [_DECIMAL.match(cell.text) for name, cell in cells.items() if name in FIELD_UNITS]
    return {match[1] for match in matches if match}


def _ungrouped(name: str, text: str, decimal_marks: set[str]) -> str:
    grouped = _GROUPED.match(text)
    if grouped is None or name not in FIELD_UNITS:
        return text
    mark = grouped[1]
    if not decimal_marks or mark in decimal_marks:
        return text
    if name != "frequency_mhz":
        raise ValueError(f"{name} '{text}' is ambiguous: the other values have another decimal mark")
    return text.replace(mark, "")


def _require_no_other_units(text: str, units: Mapping[str, str], columns: Mapping[str, str]) -> None:
    """Refuses a value without a unit, if the export speaks of one that would change it."""
    mentioned = mentioned_units(text) & {"mw/kg", PER_WATT}
    unused = sorted(mentioned - set(units.values()))
    if not unused:
        return
    for name in SAR_FIELDS:
        if not units[name]:
            raise ValueError(
                f"it speaks of {unused[0]}, and gives no unit for {columns[name]}. The values must be as measured. "
                f'Give their unit in sar.columns: {name} = "{columns[name]} [W/kg]", or [mW/kg]'
            )


def _find(columns: Mapping[str, str], labels: Sequence[str]) -> dict[str, int]:
    """The place of each field among the labels, or nothing unless all are there."""
    places = {}
    for name, wanted in columns.items():
        found = [at for at, label in enumerate(labels) if _key(label) == _key(wanted)]
        if not found:
            found = [at for at, label in enumerate(labels) if _split(label).name == _split(wanted).name]
        if not found:
            return {}
        places[name] = found
    twice = [columns[name] for name, found in places.items() if len(found) > 1]
    if twice:
        raise ValueError(f"it has {', '.join(twice)} more than once")
    return {name: found[0] for name, found in places.items()}


def _across(places: Mapping[str, int], above: Rows, header: Sequence[str], below: Rows) -> dict[str, _Cell]:
    units = {name: _split(header[at]).unit for name, at in places.items()}
    for row in [*above, *below]:
        if _is_units_row(places, row):
            units |= units_stated(cells_under(places, row))
    rows = [row for row in below if not _is_units_row(places, row)]
    if not rows:
        raise PassedOver("it has no row of results yet")
    result, *footer = rows
    if len(result) != len(header) or any(_holds_a_result(places, row) for row in footer):
        raise ValueError("an export must hold one result, with a cell for each column")
    units |= _units_of_columns(places, header, result)
    return {name: _Cell(result[at], units[name]) for name, at in places.items()}


def _is_units_row(places: Mapping[str, int], row: Sequence[str]) -> bool:
    """Such a row has a unit or a dash under both masses."""
    cells = cells_under(places, row)
    units = units_stated(cells)
    return all(units.get(name) in _UNITS or cells.get(name) == "-" for name in SAR_FIELDS)


def _units_of_columns(places: Mapping[str, int], header: Sequence[str], result: Sequence[str]) -> dict[str, str]:
    """A column "drift unit" serves the drift, and a column "unit" serves both masses."""
    units = {}
    for label, cell in zip(header, result, strict=True):
        owner = owner_of_unit_column(_key(label))
        if owner is None or _COUNTED_UNIT_COLUMN.fullmatch(_key(label)):
            continue
        owner = owner or "sar"
        unit = unit_key(cell)
        for name, at in places.items():
            is_served = owner in squeezed(name) or owner in squeezed(header[at])
            fits = unit == PER_WATT or unit in FIELD_UNITS.get(name, ())
            if is_served and fits:
                units[name] = unit
    return units


def _holds_a_result(places: Mapping[str, int], row: Sequence[str]) -> bool:
    text = cells_under(places, row).get("sar1g", "")
    return bool(quantity(text, FIELD_UNITS["sar1g"]))


def _down(places: Mapping[str, int], rows: Rows) -> dict[str, _Cell]:
    cells = {}
    for name, at in places.items():
        padded = [*rows[at], "", ""]
        label, value, unit, *more = padded
        if name in FIELD_UNITS:
            if unit and unit_key(value) in _UNITS:
                value, unit = unit, value
            is_no_unit = unit and unit_key(unit) not in _UNITS
            if is_no_unit or any(more):
                raise ValueError(f"the row {label} must hold one value, and at most its unit")
        unit = unit_key(unit) or _split(label).unit
        if not unit and name in SAR_FIELDS:
            unit = _sar_unit_of_heading(places, rows[0])
        cells[name] = _Cell(value, unit)
    return cells


def _sar_unit_of_heading(places: Mapping[str, int], first_row: Sequence[str]) -> str:
    """From a first row such as "Quantity, Value [mW/kg]"."""
    if len(first_row) < 2 or 0 in places.values():
        return ""
    unit = _split(first_row[1]).unit
    return unit if "/" in unit else ""


def _split(label: str) -> _Label:
    """A label without its unit, and that unit."""
    key = _key(label)
    match = _LABEL_AND_UNIT.fullmatch(key)
    if match:
        name, *ways_to_write_it = match.groups("")
        unit = unit_key("".join(ways_to_write_it))
        if unit in _UNITS:
            return _Label(name, unit)
    if "%" in label:
        return _Label(key, "%")
    return _Label(key, "")


def _key(label: str) -> str:
    return " ".join(label.lower().split()).rstrip(": ")
