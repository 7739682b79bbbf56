"""An export that is a table with one result: its labels stand in a header, or down the first column."""

import csv
import re
from collections.abc import Mapping, Sequence

from drivers.errors import PassedOver
from sarval_lab.bench.exports.fields import FIELD_UNITS, Export
from sequences.sheets.units import PER_WATT, mentioned_units, number_and_unit, quantity, unit_key

_LABEL_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]([^()\[\]]*)[)\]]|\s+in\s+(\S+)|[\s,/]+(\S+)|(%))")
# In a bracket, these are units even where they do not fit. Other text there, such as "10 g", is part of the label.
_UNITS = {"w/kg/w", "w/g", "uw/g", "µw/kg", "dbm", *(unit for units in FIELD_UNITS.values() for unit in units)}

_UNIT_COLUMN = re.compile(r"units?(?: of (.+))?|(.+?)[ _]units?")
_NOT_FINISHED = re.compile(
    r"(?:^|[,;:=\t])[ \"]*(aborted|cancell?ed|interrupted|incomplete)[ \"]*(?:$|[,;\t])", re.I | re.M
)
# With exactly three digits behind it, a mark may be a thousands separator.
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?!\d)")
_DECIMAL = re.compile(r"(?![1-9]\d{0,2}[.,]\d{3}(?!\d))[-+]?\d*([.,])\d")

Rows = Sequence[Sequence[str]]
# Each field's text and unit.
Cells = dict[str, tuple[str, str]]


def read_table(text: str, columns: Mapping[str, str]) -> Export:
    """`columns` maps each field to its label. A label matches with or without its unit."""
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    try:
        layouts = [[[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=each)] for each in ";\t,:="]
    except csv.Error as error:
        raise ValueError(str(error)) from None
    export, units = _located(layouts, columns)
    if export is None and len(lines) < 2:
        raise PassedOver("it holds no table yet")
    if export is None:
        cells = [cell for rows in layouts for row in rows for cell in row]
        missing = [label for label in columns.values() if all(_split(each)[0] != _split(label)[0] for each in cells)]
        raise ValueError(
            f"it lacks {'the' if missing else 'one of the'} columns {', '.join(missing or columns.values())}"
        )
    if ended := _NOT_FINISHED.search(text):
        raise ValueError(f"it says '{ended[1]}'")
    for unit in sorted(mentioned_units(text) & {"mw/kg", PER_WATT} - {*units.values()}):
        for name in (each for each in ("sar1g", "sar10g") if not units[each]):
            raise ValueError(
                f"it speaks of {unit}, and gives no unit for {columns[name]}. The values must be as measured. "
                f'Give their unit in sar.columns: {name} = "{columns[name]} [W/kg]", or [mW/kg]'
            )
    return export


def _located(layouts: Sequence[Rows], columns: Mapping[str, str]) -> tuple[Export | None, dict[str, str]]:
    """The export, and the unit that each of its values was read in."""
    tables = (
        _across(found, rows[:at], header, rows[at + 1 :])
        for rows in layouts[:3]
        for at, header in enumerate(rows)
        if (found := _find(columns, header))
    )
    lists = (_down(found, rows) for rows in layouts if (found := _find(columns, [row[0] for row in rows])))
    if (cells := next(tables, None) or next(lists, None)) is None:
        return None, {}
    export, units = Export(), {}
    marks = {mark[1] for name, (text, _) in cells.items() if name in FIELD_UNITS and (mark := _DECIMAL.match(text))}
    for name, (text, unit) in cells.items():
        if name in FIELD_UNITS and (grouped := _GROUPED.match(text)) and marks and grouped[1] not in marks:
            if name != "frequency_mhz":
                raise ValueError(f"{name} '{text}' is ambiguous: the other values have another decimal mark")
            text = text.replace(grouped[1], "")
        unit = unit or _split(columns[name])[1]
        export.take(name, text, unit)
        units[name] = (number_and_unit(text) or ("", ""))[1] or unit
    return export, units


def _find(columns: Mapping[str, str], labels: Sequence[str]) -> dict[str, int]:
    """The place of each field among the labels, or nothing unless all are there."""
    places = {}
    for name, wanted in columns.items():
        same = [at for at, label in enumerate(labels) if _key(label) == _key(wanted)]
        places[name] = same or [at for at, label in enumerate(labels) if _split(label)[0] == _split(wanted)[0]]
    if not all(places.values()):
        return {}
    if twice := [columns[name] for name, found in places.items() if len(found) > 1]:
        raise ValueError(f"it has {', '.join(twice)} more than once")
    return {name: found[0] for name, found in places.items()}


def _across(places: Mapping[str, int], above: Rows, header: Sequence[str], rows: Rows) -> Cells:
    def is_units(row: Sequence[str]) -> bool:
        return all(at < len(row) and unit_key(row[at]) in _UNITS for at in (places["sar1g"], places["sar10g"]))

    units = {name: _split(header[at])[1] for name, at in places.items()}
    for stated in filter(is_units, [*above, *rows]):
        units |= {
            name: unit_key(stated[at]) for name, at in places.items() if at < len(stated) and stated[at].strip("-")
        }
    if not (rows := [row for row in rows if not is_units(row)]):
        raise PassedOver("it has no row of results yet")
    results = [
        row for row in rows[1:] if len(row) > places["sar1g"] and quantity(row[places["sar1g"]], FIELD_UNITS["sar1g"])
    ]
    if results or len(rows[0]) != len(header):
        raise ValueError("an export must hold one result, with a cell for each column")
    for label, unit in zip(header, map(unit_key, rows[0]), strict=True):
        if match := _UNIT_COLUMN.fullmatch(_key(label)):
            owner = match[1] or match[2] or "sar"
            served = [name for name, at in places.items() if owner in name or owner in _key(header[at])]
            units |= {name: unit for name in served if unit in {*FIELD_UNITS.get(name, ()), PER_WATT}}
    return {name: (rows[0][at], units[name]) for name, at in places.items()}


def _down(places: Mapping[str, int], rows: Rows) -> Cells:
    cells = {}
    # A first row such as "Quantity, Value [mW/kg]".
    shared = _split(rows[0][1])[1] if len(rows[0]) > 1 and 0 not in places.values() else ""
    for name, at in places.items():
        label, value, unit, *more = (*rows[at], "", "")
        if name in FIELD_UNITS and unit and unit_key(value) in _UNITS:
            value, unit = unit, value
        if name in FIELD_UNITS and (any(more) or (unit and unit_key(unit) not in _UNITS)):
            raise ValueError(f"the row {label} must hold one value, and at most its unit")
        cells[name] = value, unit_key(unit) or _split(label)[1] or shared * (name.startswith("sar") and "/" in shared)
    return cells


def _split(label: str) -> tuple[str, str]:
    """A label without its unit, and that unit."""
    match = _LABEL_AND_UNIT.fullmatch(_key(label))
    unit = unit_key(next((each for each in match.groups()[1:] if each), "")) if match else ""
    return (match[1], unit) if match and unit in _UNITS else (_key(label), "%" * ("%" in label))


def _key(label: str) -> str:
    return " ".join(label.lower().split()).rstrip(": ")
