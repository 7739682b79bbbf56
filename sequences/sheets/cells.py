"""The values of a sheet's row, with every problem collected rather than raised."""

import math
import re
from collections.abc import Iterable

from sequences.sheets.grids import SheetRow
from sequences.sheets.reading import Sheet
from sequences.sheets.shown import NO_STORED_VALUE, is_date, is_error
from sequences.sheets.units import PLAIN, UNITS, number_and_unit, own_unit, quantity, unit_key

_THOUSANDS = re.compile(r"([1-9]\d?)([,.\s'’])(\d{3})(?:[.,]0+)?")
_GROUPS = re.compile(r"[1-9]\d{0,2}([,.\s'’])\d{3}(?:\1\d{3})*")


class RowReader:
    """Reads one row's cells, and keeps their `problems`.

    With `whole_mhz`, a frequency such as 2.450 has a thousands separator. That suits a list of antennas only.
    """

    def __init__(self, sheet: Sheet, row: SheetRow, *, whole_mhz: bool = False) -> None:
        self.sheet = sheet
        self.row = row
        self._columns = sheet.columns
        self._whole_mhz = whole_mhz
        self.problems: list[str] = []
        if len(row.cells) > len(sheet.header):
            self.problems.append(
                f"it has {len(row.cells)} cells but the header has {len(sheet.header)}: "
                "name every column, and quote decimal commas"
            )

    def text(self, column: str) -> str:
        found = self._columns.get(column)
        if found is None:
            return ""
        return self.row.cells[found.position].removeprefix("'")

    def word(self, column: str) -> str | None:
        """The cell of a column of names. None, with a problem noted, if it holds a formula that gave none."""
        text = self.text(column)
        problem = _formula_problem(self.sheet.label(column), text)
        if problem:
            self.problems.append(problem)
            return None
        return text

    def unit(self, column: str) -> str:
        """That of the cell itself, or else of its row, or else of its column."""
        text = self.text(column)
        if text[-1:].isdigit():
            return self._stated_unit(column)
        return own_unit(text) or self._stated_unit(column)

    def number(self, column: str) -> float | None:
        """The cell in the column's standard unit. None, with a problem noted, if it is not a number."""
        parsed_before = self.sheet.numbers
        key = (column, self.text(column), self._stated_unit(column))
        value = parsed_before.get(key)
        if value is None:
            value = self._parsed(*key)
            if value is not None:
                parsed_before[key] = value
        return value

    def number_within(self, column: str, low: float, high: float) -> float | None:
        value = self.number(column)
        if value is not None and not low <= value <= high:
            return self._refuse(f"{self.sheet.label(column)} {value:g} is outside {low:g} to {high:g}")
        return value

    def _stated_unit(self, column: str) -> str:
        found = self._columns.get(column)
        if found is None:
            return ""
        if found.unit_at is None:
            return found.unit
        return unit_key(self.row.cells[found.unit_at]).strip("-") or found.unit

    def _parsed(self, column: str, text: str, unit: str) -> float | None:
        label = self.sheet.label(column)
        if not text:
            return self._refuse(f"{label} is empty")
        problem = _formula_problem(label, text)
        if problem:
            return self._refuse(problem)
        text = text.translate(PLAIN)
        if column in ("frequency", "from", "to"):
            text = self._ungrouped(text, unit)
        value = quantity(text, UNITS[column], unit)
        if value is None:
            return self._refuse(_why_no_number(column, label, text, unit))
        may_be_thousands = "," in text and _THOUSANDS.fullmatch(text)
        if may_be_thousands and self.sheet.decimal_mark == "." and not self.sheet.has_decimal_commas(column):
            return self._refuse(f"{label} '{text}' is ambiguous in a file that has decimal points")
        if not math.isfinite(value):
            return self._refuse(f"{label} '{text}' is out of range")
        return value + 0.0  # This makes 0 of -0.

    def _ungrouped(self, text: str, unit: str) -> str:
        # No antenna's frequency is as low as 1.950 MHz.
        if self._whole_mhz and unit in ("", "mhz"):
            thousands = _THOUSANDS.fullmatch(text)
            if thousands:
                return thousands[1] + thousands[3]
        groups = _GROUPS.fullmatch(text)
        if groups is None or unit == "ghz":
            return text
        mark = groups[1]
        may_be_decimal = mark in ",." and text.count(mark) == 1 and self.sheet.decimal_mark in ("", mark)
        if may_be_decimal:
            return text
        return text.replace(mark, "")

    def _refuse(self, problem: str) -> float | None:
        self.problems.append(problem)
        return None


def problems_of(readers: Iterable[RowReader]) -> list[str]:
    """One line for each bad row."""
    lines = []
    for reader in readers:
        if not reader.problems:
            continue
        row = reader.row
        if row.cells == reader.sheet.header:
            lines.append(f"row {row.number}: the header appears twice")
        else:
            lines.append(f"row {row.number}: {'; '.join(reader.problems)}")
    return lines


def _formula_problem(label: str, text: str) -> str:
    if text == NO_STORED_VALUE:
        return f"{label} is a formula with no stored value: open the file in a spreadsheet program, and save it"
    if is_error(text):
        return f"{label} '{text}' is the error of a formula: mend it, or empty the cell"
    return ""


def _why_no_number(column: str, label: str, text: str, stated_unit: str) -> str:
    problem = f"{label} '{text}' is not a number"
    if is_date(text):
        return f"{problem}, but a date or a time: give the cell a number format, and type it again"
    parts = number_and_unit(text)
    if parts is None:
        return problem
    if parts[1] == "-":
        return f"{problem}: write its minus sign in front"
    return f"{problem} in {' or '.join(UNITS[column])}: its unit is '{parts[1] or stated_unit}'"
