"""What the readers of all file formats give: numbered rows of text, within the size limits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sequences.errors import InputError
from sequences.sheets.shown import Unseen

MAX_ROWS = 100_000
MAX_COLUMNS = 500
MAX_CELLS = 5_000_000
HEADER_WITHIN_ROWS = 100


class SheetRow(NamedTuple):
    """A row that holds anything. `number` counts from the top of the file, as a spreadsheet does.

    `unseen` are the positions of the numbers that their format hides. `commas` counts those that part a CSV's cells.
    """

    number: int
    cells: list[str]
    is_hidden: bool = False
    unseen: tuple[int, ...] = ()
    commas: int = 0


class Merged(NamedTuple):
    """A merged range, with both ends. Rows count from 1, and columns from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class Grid:
    """One sheet of a workbook."""

    title: str
    is_hidden: bool = False
    rows: list[SheetRow] = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    hidden_columns: set[int] = field(default_factory=set)

    def hide_columns(self, first: int, count: int) -> None:
        self.hidden_columns.update(range(max(first, 0), min(first + count, MAX_COLUMNS)))


class Room:
    """Lets a workbook's rows in, as far as the limits allow. A few bytes can stand for a million cells."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._cells = 0

    def add(self, grid: Grid, number: int, texts: Mapping[int, str], is_hidden: bool, times: int = 1) -> None:
        """Adds a row so many times, if it holds anything. `texts` are its filled cells, by their position."""
        if not texts:
            return
        width = max(texts) + 1
        cells = tidied([texts.get(at, "") for at in range(min(width, MAX_COLUMNS))])
        if cells and len(grid.rows) + times > MAX_ROWS + HEADER_WITHIN_ROWS:
            raise too_many_rows(self._name)
        self._cells += width * times
        if self._cells > MAX_CELLS:
            raise InputError(f"{self._name} has more than the limit of {MAX_CELLS:,} cells.")
        if cells:
            unseen = tuple(at for at, text in texts.items() if isinstance(text, Unseen))
            grid.rows += [SheetRow(number + repeat, list(cells), is_hidden, unseen) for repeat in range(times)]


def tidied(raw: Iterable[str]) -> list[str]:
    """Without the spaces around each text, and the empty cells at the end."""
    cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def filled(rows: Iterable[tuple[int, Iterable[str]]]) -> Iterator[SheetRow]:
    for number, raw in rows:
        cells = tidied(raw)
        if cells:
            yield SheetRow(number, cells)


def too_many_rows(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
