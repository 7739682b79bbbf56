"""A first look at a table, also at one that cannot be read yet, so that a person can name its columns."""

from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from sequences.catalogue import Catalogue
from sequences.errors import InputError
from sequences.files import read_bytes
from sequences.sheets.columns import Choices, columns_of, label_of
from sequences.sheets.grids import HEADER_WITHIN_ROWS
from sequences.sheets.reading import FEWEST_KNOWN_COLUMNS, Sheet, best_header, rows_in
from sequences.sheets.workbooks import is_workbook, workbook_grids
from sequences.tables.reading import KNOWN, read_table

_ROWS = 5
_MAX_COLUMNS = 40


@dataclass
class Preview:
    """The top of a table, and what reading it gave.

    `columns` maps each column that is read to its label. `problems` is empty if the table can be read as a list.
    """

    sheets: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    points: int = 0
    has_results: bool = False
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def preview(path: Path, catalogue: Catalogue, name: str, choices: Choices) -> Preview:
    data = read_bytes(path)
    found = Preview()
    try:
        if is_workbook(data):
            found.sheets = list(workbook_grids(data, name))
        _fill_in_top(found, data, name, choices)
        table = read_table(path, catalogue, name=name, choices=choices)
    except InputError as error:
        found.problems = [error.summary, *error.problems[:200]]
        return found
    found.points = len(table.configurations)
    found.remarks = table.remarks
    found.has_results = _holds_a_result(table.sheet)
    return found


def _fill_in_top(found: Preview, data: bytes, name: str, choices: Choices) -> None:
    """The header and the first rows stay in `found`, even if the columns are then refused."""
    rows = rows_in(data, name, KNOWN, choices).rows
    head = list(islice(rows, HEADER_WITHIN_ROWS))
    if not head:
        return
    score, at = best_header(head, KNOWN, choices)
    if score < FEWEST_KNOWN_COLUMNS:
        widths = [len(row.cells) for row in head]
        at = widths.index(max(widths))
    header = head[at]
    labels = [label_of(header.cells, position) for position in range(len(header.cells))]
    found.header = labels[:_MAX_COLUMNS]
    found.rows = [row.cells[:_MAX_COLUMNS] for row in head[at + 1 : at + 1 + _ROWS]]
    columns = columns_of(header, name, KNOWN, choices)
    found.columns = {key: labels[column.position] for key, column in columns.items()}


def _holds_a_result(sheet: Sheet) -> bool:
    places = [column.position for key, column in sheet.columns.items() if key.startswith("sar")]
    return any(row.cells[at] for row in sheet.rows for at in places)
