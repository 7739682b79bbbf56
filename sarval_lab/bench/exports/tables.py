"""An export that is a table with one result: its labels stand in a header, or down the first column."""

import csv
import re
from collections.abc import Mapping, Sequence

from drivers.errors import PassedOver
from sarval_lab.bench.exports.fields import FIELD_UNITS, Export
from sequences.sheets.units import quantity, unit_key

_LABEL_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[]([^()\[\]]*)[)\]]|\s+in\s+(\S+)|[\s,/]+(\S+)|(%))")
# In a bracket, these are units even where they do not fit. Other text there, such as "10 g", is part of the label.
_UNITS = {"w/kg/w", "w/g", "uw/g", "µw/kg", "dbm", *(unit for units in FIELD_UNITS.values() for unit in units)}

Rows = Sequence[Sequence[str]]


def read_table(text: str, columns: Mapping[str, str]) -> Export:
    """`columns` maps each field to its label. A label matches with or without its unit."""
    lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
    try:
        layouts = [[[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=each)] for each in ";\t,:="]
    except csv.Error as error:
        raise ValueError(str(error)) from None
    for rows in layouts[:3]:
        for at, header in enumerate(rows):
            if found := _find(columns, header):
                return _across(found, header, rows[at + 1 :])
    for rows in layouts:
        if found := _find(columns, [row[0] for row in rows]):
            return _down(found, rows)
    if len(lines) < 2:
        raise PassedOver("it holds no table yet")
    raise ValueError(f"it lacks one of the columns {', '.join(columns.values())}")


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


def _across(places: Mapping[str, int], header: Sequence[str], rows: Rows) -> Export:
    units = {name: _split(header[at])[1] for name, at in places.items()}
    if rows and all(
        at < len(rows[0]) and unit_key(rows[0][at]) in _UNITS for at in (places["sar1g"], places["sar10g"])
    ):
        stated, *rows = rows
        units |= {
            name: unit_key(stated[at]) for name, at in places.items() if at < len(stated) and stated[at].strip("-")
        }
    if not rows:
        raise PassedOver("it has no row of results yet")
    results = [
        row for row in rows[1:] if len(row) > places["sar1g"] and quantity(row[places["sar1g"]], FIELD_UNITS["sar1g"])
    ]
    if results or len(rows[0]) != len(header):
        raise ValueError("an export must hold one result, with a cell for each column")
    export = Export()
    for name, at in places.items():
        export.take(name, rows[0][at], units[name])
    return export


def _down(places: Mapping[str, int], rows: Rows) -> Export:
    export = Export()
    for name, at in places.items():
        label, value, unit, *more = (*rows[at], "", "")
        if name in FIELD_UNITS and (any(more) or (unit and unit_key(unit) not in _UNITS)):
            raise ValueError(f"the row {label} must hold one value, and at most its unit")
        export.take(name, value, unit_key(unit) or _split(label)[1])
    return export


def _split(label: str) -> tuple[str, str]:
    """A label without its unit, and that unit."""
    match = _LABEL_AND_UNIT.fullmatch(_key(label))
    unit = unit_key(next((each for each in match.groups()[1:] if each), "")) if match else ""
    return (match[1], unit) if match and unit in _UNITS else (_key(label), "%" * ("%" in label))


def _key(label: str) -> str:
    return " ".join(label.lower().split()).rstrip(": ")
