"""What merged cells show."""

from bisect import bisect_left, bisect_right
from itertools import repeat

from sequences.sheets.grids import MAX_COLUMNS, Grid, Merged, SheetRow, tidied
from sequences.sheets.headers import label_and_unit, parse_header
from sequences.sheets.units import EVERY_UNIT, UNITS, unit_key


def fill_merged(grid: Grid) -> None:
    """A merged cell's text counts in each of its rows. It counts in each of its columns only if it gives a unit.

    A file may still hold what the other cells had before they were merged. Nobody sees that, so it is taken out.
    """
    if not grid.merged:
        return
    numbers = [row.number for row in grid.rows]
    done_to: dict[int, int] = {}
    for merged in sorted(grid.merged):
        # Only a damaged file has ranges that overlap, and they could take very long.
        overlaps = merged.top <= done_to.get(merged.left, 0)
        if overlaps or merged.left > min(merged.right, MAX_COLUMNS - 1):
            continue
        done_to[merged.left] = merged.bottom
        rows = grid.rows[bisect_left(numbers, merged.top) : bisect_right(numbers, merged.bottom)]
        if rows:
            _fill(rows, merged)
    grid.rows = [row for row in grid.rows if row.cells]


def _fill(rows: list[SheetRow], merged: Merged) -> None:
    left = merged.left
    width = min(merged.right + 1, MAX_COLUMNS) - left
    text = ""
    if rows[0].number == merged.top and left < len(rows[0].cells):
        text = rows[0].cells[left]
    beside = text if _gives_only_a_unit(text) else ""
    shown = [text, *repeat(beside, width - 1)]
    for row in rows:
        row.cells.extend([""] * (left - len(row.cells)))
        row.cells[left : left + width] = shown
        row.cells[:] = tidied(row.cells)


def _gives_only_a_unit(text: str) -> bool:
    """A column's own name is not repeated, even if it has a unit."""
    has_unit = unit_key(text) in EVERY_UNIT or label_and_unit(text)[1] in EVERY_UNIT
    return has_unit and not parse_header(text, UNITS)
