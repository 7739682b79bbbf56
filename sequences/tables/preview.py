"""A first look at a table, also at one that cannot be read yet, so that a person can name its columns."""

from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from sequences.catalogue import Catalogue
from sequences.configuration import MASSES
from sequences.errors import InputError
from sequences.files import read_bytes
from sequences.sheets.columns import Choices, columns_of, label_of
from sequences.sheets.grids import HEADER_WITHIN_ROWS
from sequences.sheets.reading import best_header, rows_in
from sequences.sheets.workbooks import is_workbook, workbook_grids
from sequences.tables.reading import KNOWN, read_table

_ROWS = 5
_MAX_COLUMNS = 40


@dataclass
class Preview:
    """`columns` maps each column that is read to its label. `problems` is empty if the table can be read as a list."""

    sheets: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    points: int = 0
    has_results: bool = False
    remarks: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def preview(path: Path, catalogue: Catalogue, name: str, choices: Choices) -> Preview:
    found, data = Preview(), read_bytes(path)
    try:
        found.sheets = list(workbook_grids(data, name)) if is_workbook(data) else []
        if head := list(islice(rows_in(data, name, KNOWN, choices)[0], HEADER_WITHIN_ROWS)):
            score, at = best_header(head, KNOWN, choices)
            at = at if score >= 2 else max(range(len(head)), key=lambda each: len(head[each].cells))
            labels = [label_of(head[at].cells, position) for position in range(len(head[at].cells))]
            found.header, found.rows = (
                labels[:_MAX_COLUMNS],
                [row.cells[:_MAX_COLUMNS] for row in head[at + 1 : at + 1 + _ROWS]],
            )
            found.columns = {
                key: labels[each.position] for key, each in columns_of(head[at], name, KNOWN, choices).items()
            }
        table = read_table(path, catalogue, name=name, choices=choices)
    except InputError as error:
        found.problems = [error.summary, *error.problems[:200]]
        return found
    places = [each.position for key, each in table.sheet.columns.items() if key.startswith("sar")]
    found.points, found.remarks = len(table.configurations), table.remarks
    found.has_results = any(map(table.has_results, MASSES)) and any(
        row.cells[at] for row in table.sheet.rows for at in places
    )
    return found
