"""Finds the table in a file: its sheet, its header and its rows. It notes whatever it leaves unused."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain, islice, takewhile
from pathlib import Path

from sequences.errors import InputError
from sequences.files import read_bytes
from sequences.sheets.columns import (
    Choices,
    Column,
    columns_of,
    count_known,
    label_of,
    with_unit_columns,
)
from sequences.sheets.grids import HEADER_WITHIN_ROWS, MAX_ROWS, NO_STORED_VALUE, SheetRow, too_many_rows
from sequences.sheets.headers import bare_name
from sequences.sheets.margins import NEAR_ROWS, holds_no_data, require_no_other_units, require_one_table, with_units_row
from sequences.sheets.texts import text_rows
from sequences.sheets.units import UNITS, number_and_unit
from sequences.sheets.workbooks import is_workbook, workbook_grids
from sequences.words import first_few, listed

_NUMERIC = re.compile(r"[-+]?[\d.,]+")
_DECIMALS = {".": re.compile(r"[-+]?\d*\.\d+"), ",": re.compile(r"[-+]?\d*,\d+")}
_INDEX_NAMES = ("", "#", "no", "nr", "n", "number", "index", "idx", "id", "point", "row", "unnamed:0")
_SUMMARY = re.compile(
    r"(averages?|avg|mean|median|totals?|sum|count|min(imum)?|max(imum)?|st(an)?d(ard)?\.? ?(dev\w*)?|sd)\b.*",
    re.IGNORECASE,
)
# A header with this many known columns is a table, even beside a better one.
_SURELY_A_TABLE = 5


@dataclass(frozen=True)
class Sheet:
    """`remarks` say what of the file is not used. Whoever reads the rows adds to them."""

    name: str
    header: list[str]
    columns: dict[str, Column]
    rows: list[SheetRow]
    ignored: frozenset[int] = frozenset()
    remarks: list[str] = field(default_factory=list)
    numbers: dict[tuple[str, str, str], float] = field(default_factory=dict, repr=False, compare=False)

    def has_any(self, *names: str) -> bool:
        return any(name in self.columns for name in names)

    def require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self.columns]:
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
        # With an antenna, the catalogue shows whether these are in the right unit.
        checked = ("frequency", "distance", "bandwidth", "deliveredpower") if "antenna" in self.columns else ()
        unitless = [
            key
            for key, each in self.columns.items()
            if texts and key in UNITS and key not in checked and not each.unit and each.unit_at is None
            if any(row.cells[each.position][-1:].isdigit() for row in self.rows)
        ]
        require_no_other_units(texts, unitless, self.columns, self.name)

    @cached_property
    def decimal_mark(self) -> str:
        """As the numbers other than frequencies have it. Empty if none has any."""
        positions = [each.position for name, each in self.columns.items() if name in UNITS and name != "frequency"]
        for mark, pattern in _DECIMALS.items():
            if any(pattern.fullmatch(row.cells[position]) for row in self.rows for position in positions):
                return mark
        return ""

    def unused(self, quiet: Collection[str] = ()) -> dict[str, list[str]]:
        """The filled cells of each column that is not read, by its label. But not row numbers, or `quiet` names."""
        used = {*self.ignored, *(at for column in self.columns.values() for at in (column.position, column.unit_at))}
        found = {}
        for position, name in enumerate(map(bare_name, self.header)):
            if position in used or name in quiet:
                continue
            cells = [row.cells[position] for row in self.rows if row.cells[position]]
            is_index = (
                name in _INDEX_NAMES and (name or position == 0) and all(cell.lstrip("#").isdigit() for cell in cells)
            )
            if cells and not is_index:
                found[label_of(self.header, position)] = cells
        return found

    def remark_on_unused(self, quiet: Collection[str] = ()) -> None:
        if labels := [f"'{label}'" for label in self.unused(quiet)]:
            self.remark(f"{_plural('the column', labels, first_few(labels, 12))} not used.")

    def drop_other_rows(
        self, essential: Collection[str], is_name: Callable[[str], object] = lambda text: False
    ) -> None:
        """Takes out footers and subtitles, and says so.

        Such a row has no number in an `essential` column, or calls itself an average or the like. A row that holds only
        numbers is kept, and so refused: it may be a result without its point.
        """
        positions = [self.columns[name].position for name in essential if name in self.columns]
        read = [
            column.position
            for name, column in self.columns.items()
            if name in UNITS and not name.startswith(("u1", "mpe"))
        ]
        kept, dropped = list[SheetRow](), list[SheetRow]()
        for row in self.rows:
            cells = row.cells
            first = next(cell for cell in cells if cell)
            has_numbers = any(
                cells[at][-1:].isdigit() or cells[at] == NO_STORED_VALUE or number_and_unit(cells[at])
                for at in positions
            )
            if (has_numbers and not _SUMMARY.fullmatch(first)) or cells == self.header or any(map(is_name, cells)):
                kept.append(row)
                continue
            has_words = not number_and_unit(first) and not first.startswith(("#N", "#D", "#V", "=("))
            if not has_words and any((parts := number_and_unit(cells[at])) and float(parts[0]) for at in read):
                kept.append(row)
            elif has_words and first.upper() != "END":
                dropped.append(row)
        if not kept:
            return  # Then each is refused, with its own reason.
        self.rows[:] = kept
        between = [row for row in dropped if kept[0].number < row.number < kept[-1].number]
        require_one_table(between, essential, self.columns, self.name)
        self.require_no_other_units(dropped)
        if dropped:
            named = [f"{row.number} ('{next(filter(None, row.cells))[:30]}')" for row in dropped]
            what = "are no points, and were" if len(dropped) > 1 else "is not a point, and was"
            self.remark(f"row {first_few(named, 8)} {what} not used.")


def read_sheet(path: Path, known: Collection[str], name: str | None = None, choices: Choices | None = None) -> Sheet:
    """Finds the header among the first rows by the `known` column names. Messages call the file `name`."""
    name, choices = name or str(path), choices or Choices()
    rows, others = rows_in(read_bytes(path), name, known, choices)
    head = list(islice(rows, HEADER_WITHIN_ROWS))
    if not head:
        raise InputError(f"{name} is empty.")
    score, at = best_header(head, known, choices)
    if score < 2:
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
    columns = columns_of(header, name, known, choices)
    if above := [str(row.number) for row in head[:at] if _looks_like_data(row, columns)]:
        raise InputError(f"{name}: row {', '.join(above)} holds data, but the header is below, in row {header.number}.")
    titles = head[:at]
    below = list(takewhile(partial(holds_no_data, columns), body[:NEAR_ROWS]))
    for row in [*titles[-NEAR_ROWS:], *below]:
        if with_units := with_units_row(row, header, columns, name):
            columns = with_units
            (titles if row.number < header.number else body).remove(row)
    if not body:
        raise InputError(f"{name} has a header but no rows.")
    sheet = Sheet(
        name,
        header.cells,
        with_unit_columns(header.cells, body, columns, name),
        body,
        frozenset(choices.ignored(header.cells)),
    )
    sheet.require_no_other_units(titles)
    if hidden := [row.number for row in body if row.is_hidden]:
        sheet.remark(f"row {first_few(hidden, 8)} {'are' if len(hidden) > 1 else 'is'} hidden, and read all the same.")
    if others:
        sheet.remark(f"{_plural('the sheet', others, listed(others))} not read.")
    return sheet


def rows_in(data: bytes, name: str, known: Collection[str], choices: Choices) -> tuple[Iterator[SheetRow], list[str]]:
    """The rows of the table's sheet, and the other sheets that hold anything."""

    def score(rows: Sequence[SheetRow]) -> int:
        return best_header(rows[:HEADER_WITHIN_ROWS], known, choices)[0]

    if not is_workbook(data):
        if choices.sheet:
            raise InputError(f"{name} is a text file, and has no sheet '{choices.sheet}'.")
        return text_rows(data, name, score), []
    grids = workbook_grids(data, name)
    if choices.sheet:
        found = [title for title in grids if title.strip().casefold() == choices.sheet.strip().casefold()]
        if not found:
            raise InputError(f"{name} has no sheet '{choices.sheet}' that holds anything. It has: {', '.join(grids)}.")
    else:
        scores = {title: score(rows) for title, rows in grids.items()}
        best = max(scores.values(), default=0)
        found = [title for title, each in scores.items() if each == best or each >= _SURELY_A_TABLE]
        if best >= 2 and len(found) > 1:
            raise InputError(f"{name} has a table on several sheets: {', '.join(found)}. Choose one with --sheet.")
    others = [
        f"'{title}' ({len(rows)} row{'s' * (len(rows) > 1)})" for title, rows in grids.items() if title not in found[:1]
    ]
    return iter(grids[found[0]] if found else []), others


def best_header(rows: Sequence[SheetRow], known: Collection[str], choices: Choices) -> tuple[int, int]:
    """How many known columns the likeliest header names, and its index."""
    scores = [count_known(row.cells, known, choices) for row in rows]
    best = max(scores, default=0)
    return best, scores.index(best) if scores else 0


def _looks_like_data(row: SheetRow, columns: dict[str, Column]) -> bool:
    """A title may stand above the header. A row that a sort has put there must not be taken for one."""
    positions = [column.position for name, column in columns.items() if name in UNITS]
    numbers = sum(position < len(row.cells) and bool(_NUMERIC.fullmatch(row.cells[position])) for position in positions)
    return numbers >= max(2, 0.75 * len(positions))


def _plural(noun: str, things: Sequence[str], names: str) -> str:
    return f"{noun}s {names} were" if len(things) > 1 else f"{noun} {names} was"
