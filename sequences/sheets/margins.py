"""The rows around a table's header, and among its rows, that give units or speak of them."""

import re
from collections.abc import Collection, Iterable, Sequence

from sequences.errors import InputError
from sequences.sheets.columns import Column
from sequences.sheets.grids import SheetRow
from sequences.sheets.headers import label_and_unit, parse_header
from sequences.sheets.units import EVERY_UNIT, UNITS, mentioned_units, number_and_unit, unit_key

# A units row stands within so many rows of the header.
NEAR_ROWS = 3

# A cell that spans both of a pair is saved with its text in the first.
_PAIRS = ({"x", "y"}, {"sar1g", "sar10g"})

Columns = dict[str, Column]


def holds_no_data(columns: Columns, row: SheetRow) -> bool:
    return not any(number_and_unit(cell) for cell in _numeric_cells(row, columns).values())


def with_units_row(row: SheetRow, header: SheetRow, columns: Columns, name: str) -> Columns | None:
    """The columns with their units, if this row gives any. A cell may be a unit, or a group's label with one."""
    cells = {
        key: cell for key, cell in _numeric_cells(row, columns).items() if cell != header.cells[columns[key].position]
    }
    stated = {key: unit for key, cell in cells.items() if (unit := _unit_in(cell)) in UNITS[key] and unit != "-"}
    if not stated or not holds_no_data(columns, row):
        is_blank = cells and all(cell == "-" for cell in cells.values())
        return columns if is_blank else None
    bare = [key for key, cell in cells.items() if unit_key(cell) in EVERY_UNIT]
    problems = [
        f"'{cell}' is not a unit of {key}: use {' or '.join(UNITS[key])}"
        for key, cell in cells.items()
        if bare and key not in stated and cell != "-" and not columns[key].unit
    ]
    problems += [
        f"{key} is in {columns[key].unit} by the header, and in {unit} by row {row.number}"
        for key, unit in stated.items()
        if columns[key].unit and not _is_same(key, unit, columns[key].unit)
    ]
    found = columns | {key: columns[key]._replace(unit=columns[key].unit or unit) for key, unit in stated.items()}
    problems += [
        f"{key} is in {stated[key]}, and {other} has no unit: give it one"
        for pair in _PAIRS
        for key in pair & stated.keys()
        for other in pair & found.keys()
        if found[other].position == found[key].position + 1 and not found[other].unit
        if not _is_same(key, stated[key], "")
    ]
    if problems:
        raise InputError(f"{name}, row {row.number}: the units cannot be used.", problems)
    return found


def require_no_other_units(texts: Iterable[SheetRow], unitless: Collection[str], columns: Columns, name: str) -> None:
    """A title such as "positions in cm" is too loose to convert by, and too important to pass over."""
    in_use = {column.unit for column in columns.values()}
    for row in texts:
        for unit in sorted(mentioned_units(" ".join(row.cells)) - in_use):
            if keys := [key for key in unitless if unit in UNITS[key]]:
                usual = next(iter(UNITS[keys[0]]))
                raise InputError(
                    f"{name}: row {row.number} speaks of {unit}, and no unit is given for {', '.join(keys)}. "
                    f"Write it in the header, as “{keys[0]} [{unit}]” or “{keys[0]} [{usual}]”."
                )


def require_one_table(between: Sequence[SheetRow], essential: Collection[str], columns: Columns, name: str) -> None:
    """`between` are rows without a point that have points above and below them."""
    for row in between:
        has_units = any(unit_key(cell) in EVERY_UNIT for cell in _numeric_cells(row, columns).values())
        if has_units or any(len(cell) < 80 and parse_header(cell, essential) for cell in row.cells):
            raise InputError(
                f"{name}: row {row.number} begins a second table, with a header or units of its own. "
                "Put it under the first header, or in a file of its own."
            )


def _numeric_cells(row: SheetRow, columns: Columns) -> dict[str, str]:
    places = ((key, each.position) for key, each in columns.items() if key in UNITS)
    return {key: row.cells[at] for key, at in places if at < len(row.cells) and row.cells[at]}


def _unit_in(cell: str) -> str:
    whole = unit_key(re.sub(r"^in\s+", "", cell))
    return whole if whole in EVERY_UNIT else label_and_unit(cell)[1]


def _is_same(key: str, one: str, other: str) -> bool:
    units = UNITS[key]
    one, other = (each or next(iter(units)) for each in (one, other))
    # An offset and a value for one watt are converted later, so their numbers look unchanged here.
    return one == other or (units[one](2) == units[other](2) and not {one, other} & {"offset", "w/kg/w"})
