"""Cells that stand to the right of a table, beyond an empty column."""

import re
from collections.abc import Mapping

from sequences.sheets.columns import Column
from sequences.sheets.grids import SheetRow

_DECIMAL_COMMA = re.compile(r"(?<![^,])[-+]?\d+,\d+(?![\d.])")


def take_notes(header: SheetRow, body: list[SheetRow], columns: Mapping[str, Column]) -> list[SheetRow]:
    """Takes such cells out of `body`, and gives them. Any other row that is too wide stays so, and is refused later."""
    width = len(header.cells)
    edge = max((column.position + 1 for column in columns.values()), default=width)
    gaps = [at for at in range(edge, width) if not header.cells[at]] + [width]
    notes = []
    for row in body:
        is_apart = len(row.cells) > width and not all(row.cells[at] for at in gaps)
        if is_apart and not _may_be_shifted(row, header):
            notes.append(SheetRow(row.number, [cell for cell in row.cells[width:] if cell]))
            del row.cells[width:]
    body[:] = [row for row in body if any(row.cells)]
    return notes


def _may_be_shifted(row: SheetRow, header: SheetRow) -> bool:
    """Unquoted decimal commas can push an empty cell into the gap. A spreadsheet gives all rows as many commas."""
    surplus = min(row.commas - header.commas, len(row.cells) - len(header.cells))
    return 0 < surplus <= len(_DECIMAL_COMMA.findall(",".join(row.cells)))
