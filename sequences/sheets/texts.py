"""CSV and TSV files, with any of the usual separators."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence

from sequences.errors import InputError
from sequences.files import decode
from sequences.sheets.grids import HEADER_WITHIN_ROWS, MAX_COLUMNS, SheetRow, filled, tidied

_NUMERIC = re.compile(r'\s*"?[-+]?[\d.,]+"?\s*')


def text_rows(data: bytes, name: str, score: Callable[[Sequence[SheetRow]], int]) -> Iterator[SheetRow]:
    """The separator is the one under which `score` finds the best header, or else the one that gives most cells."""
    text = decode(data)
    if "\0" in text:
        raise InputError(f"{name} is not a table: CSV, TSV, xlsx, xls or ods.")
    lines = text[:100_000].splitlines()[:HEADER_WITHIN_ROWS]

    def merit(delimiter: str) -> tuple[int, int]:
        split_lines = [[cell.strip(' "') for cell in line.split(delimiter, MAX_COLUMNS)] for line in lines]
        rows = list(filled(enumerate(split_lines)))
        known_columns = score(rows)
        if known_columns > 1:
            return known_columns, 0
        if not rows or delimiter == " ":
            return 0, 0
        return 0, len(rows[0].cells)

    delimiter = max(",;\t| ", key=merit)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, start=1):
            if reader.line_num > number and any(_swallowed_rows(cell, delimiter, len(cells)) for cell in cells):
                raise InputError(f"{name}, row {number}: a quotation mark is opened and not closed.")
            commas = len(cells) - 1 if delimiter == "," else 0
            texts = tidied(cells)
            if texts:
                yield SheetRow(number, texts, commas=commas)
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Is a quotation mark left open?") from None


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines is really the rows after an unclosed quotation mark: mostly numbers."""
    if delimiter == " ":
        return False
    fewest_parts = min(width, max(width // 2, 3) + 1)
    if fewest_parts < 2:
        return False
    for line in cell.splitlines()[1:]:
        parts = line.split(delimiter)
        numbers = [part for part in parts if _NUMERIC.fullmatch(part)]
        if len(parts) >= fewest_parts and 3 * len(numbers) > len(parts):
            return True
    return False
