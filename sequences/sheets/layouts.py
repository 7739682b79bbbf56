"""What a workbook shows beyond its cells' own values: merged cells and hidden rows."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sequences.sheets.grids import MAX_COLUMNS, SheetRow
from sequences.sheets.headers import label_and_unit, parse_header
from sequences.sheets.units import EVERY_UNIT, UNITS, unit_key

_MERGED = re.compile(rb'<mergeCell\s+ref="([A-Z]{1,2})(\d+):([A-Z]{1,3})(\d+)"')
_HIDDEN = re.compile(rb'<row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')


class Layout(NamedTuple):
    """A sheet's merged ranges, and the numbers of its hidden rows.

    Each of `merged` is its first and last row, counted from 1, and its first and last column, counted from 0.
    """

    merged: Sequence[tuple[int, int, int, int]] = ()
    hidden: Collection[int] = ()


def xlsx_layout(xml: bytes) -> Layout:
    """openpyxl gives neither unless it holds the whole sheet in memory."""

    def column(letters: bytes) -> int:
        return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters))) - 1

    merged = [(int(top), int(end), column(left), column(right)) for left, top, right, end in _MERGED.findall(xml)]
    if b"hidden=" not in xml:
        return Layout(merged)
    return Layout(merged, set(map(int, _HIDDEN.findall(xml))))


def as_laid_out(rows: list[SheetRow], layout: Layout) -> list[SheetRow]:
    if layout.merged:
        _fill_merged(rows, layout.merged)
    return [row._replace(is_hidden=True) if row.number in layout.hidden else row for row in rows]


def _fill_merged(rows: list[SheetRow], merged: Sequence[tuple[int, int, int, int]]) -> None:
    """A merged cell's text counts in each of its rows. It counts in each of its columns only if it gives a unit."""
    numbers = [row.number for row in rows]
    done_to: dict[int, int] = {}
    for top, bottom, left, right in sorted(merged):
        first = bisect_left(numbers, top)
        has_first_cell = numbers[first : first + 1] == [top] and left < len(rows[first].cells)
        # Only a damaged file has ranges that overlap, and they could take very long.
        overlaps = top <= done_to.get(left, 0)
        if overlaps or not has_first_cell:
            continue
        done_to[left] = bottom
        text = rows[first].cells[left]
        if not text:
            continue
        end = left
        if _gives_only_a_unit(text):
            end = min(right, MAX_COLUMNS - 1)
        for row in rows[first : bisect_right(numbers, bottom)]:
            row.cells.extend([""] * (end + 1 - len(row.cells)))
            row.cells[left : end + 1] = [text] * (end + 1 - left)


def _gives_only_a_unit(text: str) -> bool:
    """A column's own name is not repeated, even if it has a unit."""
    has_unit = unit_key(text) in EVERY_UNIT or label_and_unit(text)[1] in EVERY_UNIT
    return has_unit and not parse_header(text, UNITS)
