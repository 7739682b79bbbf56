"""What the readers of all file formats give: numbered rows of text, within the size limits."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sequences.errors import InputError

MAX_ROWS = 100_000
MAX_COLUMNS = 500
HEADER_WITHIN_ROWS = 100
# Stands in a cell whose formula has never been calculated.
NO_STORED_VALUE = "=(no stored value)"


class SheetRow(NamedTuple):
    """A row that holds anything. `number` counts from the top of the file, as a spreadsheet does."""

    number: int
    cells: list[str]
    is_hidden: bool = False


def filled(rows: Iterable[tuple[int, Iterable[str]]]) -> Iterator[SheetRow]:
    for number, raw in rows:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield SheetRow(number, cells)


def too_many_rows(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
