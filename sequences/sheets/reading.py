"""Finds the table in a file: its sheet, its header and its rows. It notes whatever it leaves unused."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import NamedTuple

from sequences.errors import InputError
from sequences.files import read_bytes
from sequences.sheets.columns import (
    Choices,
    Column,
    columns_of,
    count_known,
    label_of,
    numeric_places,
    with_unit_columns,
)
from sequences.sheets.grids import HEADER_WITHIN_ROWS, MAX_ROWS, Grid, SheetRow, too_many_rows
from sequences.sheets.headers import bare_name
from sequences.sheets.margins import NEAR_ROWS, holds_no_data, require_no_other_units, require_one_table, with_units_row
from sequences.sheets.notes import take_notes
from sequences.sheets.shown import NO_STORED_VALUE, is_date, is_error
from sequences.sheets.texts import text_rows
from sequences.sheets.unit_cells import cells_under
from sequences.sheets.units import is_nonzero, number_and_unit
from sequences.sheets.workbooks import is_workbook, workbook_grids
from sequences.words import counted, first_few, listed

# A row that names fewer known columns is no header.
FEWEST_KNOWN_COLUMNS = 2

_NUMERIC = re.compile(r"[-+]?[\d.,]+")
_DECIMALS = {".": re.compile(r"[-+]?\d*\.\d+"), ",": re.compile(r"[-+]?\d*,\d+")}
_SURELY_A_DECIMAL_COMMA = re.compile(r"[-+]?(0?,\d+|\d+,(\d{1,2}|\d{4,}))")
_INDEX = re.compile(r"#*\d+([.,]0+)?")
_INDEX_NAMES = ("", "#", "no", "nr", "n", "number", "index", "idx", "id", "point", "row", "unnamed:0")
_SUMMARY = re.compile(
    r"(averages?|avg|mean|median|totals?|sum|count|min(imum)?|max(imum)?|st(an)?d(ard)?\.? ?(dev\w*)?|sd)\b.*",
    re.IGNORECASE,
)
# A header with this many known columns is a table, even beside a better one.
_SURELY_A_TABLE = 5
# With an antenna, the catalogue shows whether these are in the right unit.
_CHECKED_BY_CATALOGUE = ("frequency", "distance", "bandwidth", "deliveredpower")


class Found(NamedTuple):
    """The rows of the table's sheet, its hidden columns, and remarks on the workbook's sheets."""

    rows: Iterator[SheetRow]
    hidden_columns: Collection[int] = ()
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Sheet:
    """The table that was found in a file.

    `remarks` say what of the file is not used. Whoever reads the rows adds to them.
    `numbers` keeps the value of each cell's text that has been parsed, by its column, text and unit.
    `with_commas` keeps what is known of each column's decimal commas.
    """

    name: str
    header: list[str]
    columns: dict[str, Column]
    rows: list[SheetRow]
    ignored: frozenset[int] = frozenset()
    remarks: list[str] = field(default_factory=list)
    numbers: dict[tuple[str, str, str], float] = field(default_factory=dict, repr=False, compare=False)
    with_commas: dict[str, bool] = field(default_factory=dict, repr=False, compare=False)

    def has_any(self, *names: str) -> bool:
        return any(name in self.columns for name in names)

    def label(self, name: str) -> str:
        """What the file calls a column."""
        if name not in self.columns:
            return name
        return self.columns[name].label or name

    def require(self, names: Iterable[str]) -> None:
        missing = [name for name in names if name not in self.columns]
        if missing:
            found = ", ".join(cell for cell in self.header if cell)
            raise InputError(
                f"{self.name} has no column {', '.join(missing)}. Its header is: {found}. "
                f'If it has another name there, give that: --column {missing[0]}="NAME".'
            )

    def remark(self, text: str) -> None:
        remark = f"{Path(self.name).name}: {text}"
        if remark not in self.remarks:  # The results of both masses may call for the same one.
            self.remarks.append(remark)

    def require_no_other_units(self, texts: Sequence[SheetRow]) -> None:
        if not texts:
            return
        unitless = []
        for key, position in numeric_places(self.columns).items():
            is_checked = "antenna" in self.columns and key in _CHECKED_BY_CATALOGUE
            if is_checked or self.columns[key].has_unit:
                continue
            if any(row.cells[position][-1:].isdigit() for row in self.rows):
                unitless.append(key)
        require_no_other_units(texts, unitless, self.columns, self.name)

    @cached_property
    def decimal_mark(self) -> str:
        """As the numbers other than frequencies have it. Empty if none has any."""
        positions = [at for name, at in numeric_places(self.columns).items() if name != "frequency"]
        for mark, pattern in _DECIMALS.items():
            if any(pattern.fullmatch(row.cells[position]) for row in self.rows for position in positions):
                return mark
        return ""

    def has_decimal_commas(self, column: str) -> bool:
        """Whether one column has them, whatever the others have: a person fills in what a program has written."""
        if column not in self.with_commas:
            cells = [row.cells[self.columns[column].position] for row in self.rows]
            self.with_commas[column] = any(map(_SURELY_A_DECIMAL_COMMA.fullmatch, cells))
        return self.with_commas[column]

    def unused(self, quiet: Collection[str] = ()) -> dict[str, list[str]]:
        """The filled cells of each column that is not read, by its label. But not row numbers, or `quiet` names."""
        used: set[int | None] = set(self.ignored)
        for column in self.columns.values():
            used |= {column.position, column.unit_at}
        found = {}
        for position, name in enumerate(map(bare_name, self.header)):
            if position in used or name in quiet:
                continue
            cells = [row.cells[position] for row in self.rows if row.cells[position]]
            if cells and not _is_index(name, position, cells):
                found[label_of(self.header, position)] = cells
        return found

    def remark_on_unused(self, quiet: Collection[str] = ()) -> None:
        labels = [f"'{label}'" for label in self.unused(quiet)]
        if labels:
            self.remark(f"{_plural('the column', labels, first_few(labels, 12))} not used.")

    def drop_other_rows(
        self, essential: Collection[str], is_name: Callable[[str], object] = lambda text: False
    ) -> None:
        """Takes out footers and subtitles, and says so.

        Such a row has no number in an `essential` column, or calls itself an average or the like. A row that holds only
        numbers is kept, and so refused: it may be a result without its point.
        """
        kept, dropped = self._points_and_texts(essential, is_name)
        if not kept:
            return  # Then each is refused, with its own reason.
        self.rows[:] = kept
        between = [row for row in dropped if kept[0].number < row.number < kept[-1].number]
        require_one_table(between, essential, self.columns, self.name)
        self.require_no_other_units(dropped)
        named = [f"{row.number} ('{_first_filled(row.cells)[:30]}')" for row in dropped]
        if len(named) == 1:
            self.remark(f"row {named[0]} is not a point, and was not used.")
        elif named:
            self.remark(f"row {first_few(named, 8)} are no points, and were not used.")

    def _points_and_texts(
        self, essential: Collection[str], is_name: Callable[[str], object]
    ) -> tuple[list[SheetRow], list[SheetRow]]:
        """The rows that may be points, and those that are words.

        An end mark is neither, nor are the zeros that formulas leave where they are filled down past the last point.
        """
        essential_at = [self.columns[name].position for name in essential if name in self.columns]
        values_at = [at for name, at in numeric_places(self.columns).items() if not name.startswith(("u1", "mpe"))]
        points: list[SheetRow] = []
        texts = []
        for row in self.rows:
            cells = row.cells
            first = _first_filled(cells)
            has_values = any(is_nonzero(cells[at]) for at in values_at)
            # A loss table may begin with 0 dB at 0 Hz.
            opens_with_zeros = not points and all(number_and_unit(cells[at]) for at in values_at)
            has_number = _has_number(cells, essential_at, has_values) or opens_with_zeros
            is_point = has_number and not _SUMMARY.fullmatch(first)
            if is_point or cells == self.header or any(map(is_name, cells)):
                points.append(row)
            elif number_and_unit(first) or is_error(first) or first == NO_STORED_VALUE:
                if has_values:
                    points.append(row)
                elif any(is_error(cells[at]) for at in essential_at):
                    texts.append(row)
            elif first.upper() != "END":
                texts.append(row)
        return points, texts


def read_sheet(path: Path, known: Collection[str], name: str | None = None, choices: Choices | None = None) -> Sheet:
    """Finds the header among the first rows by the `known` column names. Messages call the file `name`."""
    name = name or str(path)
    choices = choices or Choices()
    found = rows_in(read_bytes(path), name, known, choices)
    titles, header, body = _split_at_header(found.rows, name, known, choices)
    columns = columns_of(header, name, known, choices)
    misplaced = [str(row.number) for row in titles if _looks_like_data(row, columns)]
    if misplaced:
        raise InputError(
            f"{name}: row {', '.join(misplaced)} holds data, but the header is below, in row {header.number}."
        )
    notes = take_notes(header, body, columns)
    columns = _take_units_rows(titles, header, body, columns, name)
    if not body:
        raise InputError(f"{name} has a header but no rows.")
    columns = with_unit_columns(header.cells, body, columns, name)

    sheet = Sheet(name, header.cells, columns, body, frozenset(choices.ignored(header.cells)))
    sheet.require_no_other_units([*titles, *notes])
    if notes:
        named = [f"{row.number} ('{row.cells[0][:30]}')" for row in notes]
        sheet.remark(f"what stands beside the table was not used, in row {first_few(named, 8)}.")
    _remark_on_hidden(sheet, found.hidden_columns)
    for remark in found.remarks:
        sheet.remark(remark)
    return sheet


def rows_in(data: bytes, name: str, known: Collection[str], choices: Choices) -> Found:
    def score(rows: Sequence[SheetRow]) -> int:
        return best_header(rows[:HEADER_WITHIN_ROWS], known, choices)[0]

    if not is_workbook(data):
        if choices.sheet:
            raise InputError(f"{name} is a text file, and has no sheet '{choices.sheet}'.")
        return Found(text_rows(data, name, score))
    grids = workbook_grids(data, name)
    if choices.sheet:
        chosen = grids[_sheet_called(choices.sheet, grids, name)]
    elif grids:
        scores = {title: score(grid.rows) for title, grid in grids.items()}
        chosen = grids[_best_sheet(_preferring_visible(scores, grids), name)]
    else:
        return Found(iter([]))
    remarks = []
    if chosen.is_hidden:
        remarks.append(f"the sheet '{chosen.title}' is hidden, and read all the same.")
    others = [_described(grid) for grid in grids.values() if grid is not chosen]
    if others:
        remarks.append(f"{_plural('the sheet', others, listed(others))} not read.")
    return Found(iter(chosen.rows), chosen.hidden_columns, remarks)


def best_header(rows: Sequence[SheetRow], known: Collection[str], choices: Choices) -> tuple[int, int]:
    """How many known columns the likeliest header names, and its index."""
    if not rows:
        return 0, 0
    scores = [count_known(row.cells, known, choices) for row in rows]
    best = max(scores)
    return best, scores.index(best)


def _remark_on_hidden(sheet: Sheet, hidden_columns: Collection[int]) -> None:
    used = {at for column in sheet.columns.values() for at in (column.position, column.unit_at)}
    hidden = {
        "row": [str(row.number) for row in sheet.rows if row.is_hidden],
        "column": [f"'{label_of(sheet.header, at)}'" for at in sorted(hidden_columns) if at in used],
    }
    for noun, names in hidden.items():
        if names:
            verb = "are" if len(names) > 1 else "is"
            sheet.remark(f"{noun} {first_few(names, 8)} {verb} hidden, and read all the same.")
    for key, column in sheet.columns.items():
        rows = [row.number for row in sheet.rows if column.position in row.unseen and row.cells[column.position]]
        if rows:
            sheet.remark(
                f"{sheet.label(key)} is hidden by its number format, and read all the same, "
                f"in row {first_few(rows, 8)}."
            )


def _described(grid: Grid) -> str:
    size = counted(len(grid.rows), "row")
    if grid.is_hidden:
        return f"'{grid.title}' ({size}, hidden)"
    return f"'{grid.title}' ({size})"


def _preferring_visible(scores: dict[str, int], grids: dict[str, Grid]) -> dict[str, int]:
    """A hidden sheet is left out if a person can see a table."""
    visible = {title: score for title, score in scores.items() if not grids[title].is_hidden}
    if max(visible.values(), default=0) >= min(max(scores.values()), _SURELY_A_TABLE):
        return visible or scores
    return scores


def _sheet_called(wanted: str, titles: Collection[str], name: str) -> str:
    for title in titles:
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    raise InputError(f"{name} has no sheet '{wanted}' that holds anything. It has: {', '.join(titles)}.")


def _best_sheet(scores: dict[str, int], name: str) -> str:
    best = max(scores.values())
    titles = [title for title, score in scores.items() if score == best or score >= _SURELY_A_TABLE]
    if best >= FEWEST_KNOWN_COLUMNS and len(titles) > 1:
        raise InputError(f"{name} has a table on several sheets: {', '.join(titles)}. Choose one with --sheet.")
    return titles[0]


def _split_at_header(
    rows: Iterator[SheetRow], name: str, known: Collection[str], choices: Choices
) -> tuple[list[SheetRow], SheetRow, list[SheetRow]]:
    """The rows above the header, the header, and the rows below it, which are filled up to its width."""
    head = list(islice(rows, HEADER_WITHIN_ROWS))
    if not head:
        raise InputError(f"{name} is empty.")
    score, at = best_header(head, known, choices)
    if score < FEWEST_KNOWN_COLUMNS:
        raise InputError(
            f"{name} has no header row with columns such as {', '.join(islice(known, 10))}. "
            "If they have other names, see “Your own columns and sheet” in docs/files.md."
        )
    header = head[at]
    body = list(islice(chain(head[at + 1 :], rows), MAX_ROWS + 1))
    if len(body) > MAX_ROWS:
        raise too_many_rows(name)
    for row in body:
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return head[:at], header, body


def _take_units_rows(
    titles: list[SheetRow], header: SheetRow, body: list[SheetRow], columns: dict[str, Column], name: str
) -> dict[str, Column]:
    """Removes the rows of units from `titles` and `body`, and gives the columns with those units."""
    below = list(takewhile(partial(holds_no_data, columns), body[:NEAR_ROWS]))
    for row in [*titles[-NEAR_ROWS:], *below]:
        with_units = with_units_row(row, header, columns, name)
        if not with_units:
            continue
        columns = with_units
        if row.number < header.number:
            titles.remove(row)
        else:
            body.remove(row)
    return columns


def _looks_like_data(row: SheetRow, columns: dict[str, Column]) -> bool:
    """A title may stand above the header. A row that a sort has put there must not be taken for one."""
    places = numeric_places(columns)
    numbers = [cell for cell in cells_under(places, row.cells).values() if _NUMERIC.fullmatch(cell)]
    return len(numbers) >= max(2, 0.75 * len(places))


def _is_index(name: str, position: int, cells: list[str]) -> bool:
    """Whether a column only numbers the rows. One without a name must be the first."""
    if name not in _INDEX_NAMES or (not name and position > 0):
        return False
    return all(map(_INDEX.fullmatch, cells))


def _first_filled(cells: list[str]) -> str:
    return next(cell for cell in cells if cell)


def _has_number(cells: list[str], positions: list[int], has_values: bool) -> bool:
    """A zero, an error or a date stands for a number only in a row that has other values."""
    for position in positions:
        cell = cells[position]
        if cell == NO_STORED_VALUE:
            return True
        is_like_a_number = cell[-1:].isdigit() or number_and_unit(cell)
        if has_values and (is_like_a_number or is_error(cell)):
            return True
        if cell[-1:].isdigit() and not (number_and_unit(cell) or is_error(cell) or is_date(cell)):
            return True
    return False


def _plural(noun: str, things: Sequence[str], names: str) -> str:
    if len(things) > 1:
        return f"{noun}s {names} were"
    return f"{noun} {names} was"
