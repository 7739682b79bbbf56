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
    """Each of `merged` is its first and last row, counted from 1, and its first and last column, counted from 0."""

    merged: Sequence[tuple[int, int, int, int]] = ()
    hidden: Collection[int] = ()


def xlsx_layout(xml: bytes) -> Layout:
    """openpyxl gives neither unless it holds the whole sheet in memory."""

    def column(letters: bytes) -> int:
        return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters))) - 1

    merged = [(int(top), int(end), column(left), column(right)) for left, top, right, end in _MERGED.findall(xml)]
    return Layout(merged, set(map(int, _HIDDEN.findall(xml))) if b"hidden=" in xml else ())


def as_laid_out(rows: list[SheetRow], layout: Layout) -> list[SheetRow]:
    """A merged cell's text counts in each of its rows. It counts in each of its columns only if it gives a unit."""
    numbers, done_to = [row.number for row in rows] if layout.merged else [], dict[int, int]()
    for top, bottom, left, right in sorted(layout.merged):
        first = bisect_left(numbers, top)
        # Only a damaged file has ranges that overlap, and they could take very long.
        if numbers[first : first + 1] != [top] or left >= len(rows[first].cells) or top <= done_to.get(left, 0):
            continue
        text, done_to[left] = rows[first].cells[left], bottom
        is_unit = unit_key(text) in EVERY_UNIT or label_and_unit(text)[1] in EVERY_UNIT
        end = min(right, MAX_COLUMNS - 1) if is_unit and not parse_header(text, UNITS) else left
        for row in rows[first : bisect_right(numbers, bottom)] if text else ():
            row.cells.extend([""] * (end + 1 - len(row.cells)))
            row.cells[left : end + 1] = [text] * (end + 1 - left)
    return [row._replace(is_hidden=True) if row.number in layout.hidden else row for row in rows]
