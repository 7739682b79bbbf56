"""The rows around a table's header, and among its rows, that give units or speak of them."""

from collections.abc import Collection, Iterable, Sequence
from itertools import permutations

from sequences.errors import InputError
from sequences.sheets.columns import Column, numeric_places
from sequences.sheets.grids import SheetRow
from sequences.sheets.headers import label_and_unit, parse_header
from sequences.sheets.unit_cells import cells_under, units_stated
from sequences.sheets.units import (
    EVERY_UNIT,
    OFFSET,
    PER_WATT,
    UNITS,
    mentioned_units,
    number_and_unit,
    standard_unit,
    unit_key,
)

# A units row stands within so many rows of the header.
NEAR_ROWS = 3

# A cell that spans both of a pair is saved with its text in the first.
_PAIRS = (("x", "y"), ("sar1g", "sar10g"))

Columns = dict[str, Column]


def holds_no_data(columns: Columns, row: SheetRow) -> bool:
    return not any(number_and_unit(cell) for cell in _numeric_cells(row, columns).values())


def with_units_row(row: SheetRow, header: SheetRow, columns: Columns, name: str) -> Columns | None:
    """The columns with their units, if this row gives any. A cell may be a unit, or a group's label with one."""
    cells = {}
    for key, cell in _numeric_cells(row, columns).items():
        if cell != header.cells[columns[key].position]:
            cells[key] = cell
    if cells and all(cell == "-" for cell in cells.values()):
        return columns
    stated = _fitting_units(cells)
    if not stated or not holds_no_data(columns, row):
        return None

    problems = _unfit_units(cells, stated, columns)
    found = dict(columns)
    for key, unit in stated.items():
        in_header = columns[key].unit
        if not in_header:
            found[key] = columns[key]._replace(unit=unit)
        elif not _is_same(key, unit, in_header):
            label = columns[key].label
            problems.append(f"{label} is in {in_header} by the header, and in {unit} by row {row.number}")
    problems += _half_stated_pairs(stated, found)
    if problems:
        raise InputError(f"{name}, row {row.number}: the units cannot be used.", problems)
    return found


def require_no_other_units(texts: Iterable[SheetRow], unitless: Collection[str], columns: Columns, name: str) -> None:
    """A title such as "positions in cm" is too loose to convert by, and too important to pass over."""
    in_use = {column.unit for column in columns.values()}
    for row in texts:
        for unit in sorted(mentioned_units(" ".join(row.cells)) - in_use):
            keys = [key for key in unitless if unit in UNITS[key]]
            if keys:
                usual = standard_unit(keys[0])
                labels = [columns[key].label for key in keys]
                raise InputError(
                    f"{name}: row {row.number} speaks of {unit}, and no unit is given for {', '.join(labels)}. "
                    f"Write it in the header, as “{labels[0]} [{unit}]” or “{labels[0]} [{usual}]”."
                )


def require_one_table(between: Sequence[SheetRow], essential: Collection[str], columns: Columns, name: str) -> None:
    """Refuses a second header. `between` are rows without a point that have points above and below them."""
    for row in between:
        has_names = any(len(cell) < 80 and parse_header(cell, essential) for cell in row.cells)
        if has_names or _has_bare_unit(_numeric_cells(row, columns)):
            raise InputError(
                f"{name}: row {row.number} begins a second table, with a header or units of its own. "
                "Put it under the first header, or in a file of its own."
            )


def _numeric_cells(row: SheetRow, columns: Columns) -> dict[str, str]:
    return cells_under(numeric_places(columns), row.cells)


def _has_bare_unit(cells: dict[str, str]) -> bool:
    return any(unit_key(cell) in EVERY_UNIT for cell in cells.values())


def _fitting_units(cells: dict[str, str]) -> dict[str, str]:
    """The units in these cells that their columns can have."""
    fitting = {}
    for key, whole in units_stated(cells).items():
        unit = whole
        if whole not in EVERY_UNIT:
            _, unit = label_and_unit(cells[key])
        if unit in UNITS[key] and unit != "-":
            fitting[key] = unit
    return fitting


def _unfit_units(cells: dict[str, str], stated: dict[str, str], columns: Columns) -> list[str]:
    """Beside a bare unit, every cell is meant as a unit. Beside groups' labels, it may be a label too."""
    if not _has_bare_unit(cells):
        return []
    problems = []
    for key, cell in cells.items():
        has_unit = key in stated or columns[key].unit
        if not has_unit and cell != "-":
            problems.append(f"'{cell}' is not a unit of {columns[key].label}: use {' or '.join(UNITS[key])}")
    return problems


def _half_stated_pairs(stated: dict[str, str], columns: Columns) -> list[str]:
    """An unusual unit over the first of a pair may or may not be meant for the second."""
    problems = []
    for pair in _PAIRS:
        for key, other in permutations(pair):
            if key not in stated or other not in columns:
                continue
            is_next = columns[other].position == columns[key].position + 1
            is_usual = _is_same(key, stated[key], standard_unit(key))
            if is_next and not is_usual and not columns[other].unit:
                problems.append(f"{key} is in {stated[key]}, and {other} has no unit: give it one")
    return problems


def _is_same(key: str, one: str, other: str) -> bool:
    if one == other:
        return True
    # An offset and a value for one watt are converted later, so their numbers look unchanged here.
    if {one, other} & {OFFSET, PER_WATT}:
        return False
    units = UNITS[key]
    return units[one](2) == units[other](2)
