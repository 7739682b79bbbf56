"""Units that stand in a row or a column of their own. Users' tables and SAR systems' exports both have them."""

import re
from collections.abc import Mapping, Sequence

from sequences.sheets.headers import squeezed
from sequences.sheets.units import unit_key

_UNIT_COLUMN = re.compile(r"units?(?:of)?(.*)|(.*?)units?")


def cells_under(places: Mapping[str, int], row: Sequence[str]) -> dict[str, str]:
    """The filled cells of a row, by the name of their column. `places` are the columns' positions."""
    return {name: row[at] for name, at in places.items() if at < len(row) and row[at]}


def units_stated(cells: Mapping[str, str]) -> dict[str, str]:
    """Reads the cells of a row as units, known or not, such as "mm", "[mm]" or "in mm". A dash states none."""
    units = {}
    for name, cell in cells.items():
        if cell.strip("-"):
            units[name] = unit_key(re.sub(r"^in\s+", "", cell))
    return units


def owner_of_unit_column(label: str) -> str | None:
    """Such as "power" for "Power unit" or "Unit of power". Empty for a bare "Unit", and None for any other column."""
    match = _UNIT_COLUMN.fullmatch(squeezed(label))
    if match is None:
        return None
    return match[1] or match[2] or ""
