"""The values of a sheet's row, with every problem collected rather than raised."""

import math
import re
from collections.abc import Iterable

from sequences.sheets.grids import NO_STORED_VALUE, SheetRow
from sequences.sheets.reading import Sheet
from sequences.sheets.units import PLAIN, UNITS, number_and_unit, quantity, unit_key

_THOUSANDS = re.compile(r"([1-9]\d?)([,.\s'’])(\d{3})(?:[.,]0+)?")
_GROUPS = re.compile(r"[1-9]\d{0,2}([,.\s'’])\d{3}(?:\1\d{3})*")


class RowReader:
    """With `whole_mhz`, a frequency such as 2.450 has a thousands separator. That suits a list of antennas only."""

    def __init__(self, sheet: Sheet, row: SheetRow, *, whole_mhz: bool = False) -> None:
        self.sheet = sheet
        self.row = row
        self._whole_mhz = whole_mhz
        self.problems: list[str] = []
        if len(row.cells) > len(sheet.header):
            self.problems.append(
                f"it has {len(row.cells)} cells but the header has {len(sheet.header)}: "
                "name every column, and quote decimal commas"
            )

    def text(self, column: str) -> str:
        found = self.sheet.columns.get(column)
        return self.row.cells[found.position].removeprefix("'") if found else ""

    def unit(self, column: str) -> str:
        """That of the cell itself, or else of its row, or else of its column."""
        text = self.text(column)
        parts = None if text[-1:].isdigit() else number_and_unit(text)
        return (parts and parts[1]) or self._stated_unit(column)

    def number(self, column: str) -> float | None:
        """The cell in the column's standard unit. None, with a problem noted, if it is not a number."""
        key = (column, self.text(column), self._stated_unit(column))
        if (value := self.sheet.numbers.get(key)) is None and (value := self._parsed(*key)) is not None:
            self.sheet.numbers[key] = value
        return value

    def number_within(self, column: str, low: float, high: float) -> float | None:
        value = self.number(column)
        if value is not None and not low <= value <= high:
            return self._refuse(f"{column} {value:g} is outside {low:g} to {high:g}")
        return value

    def _stated_unit(self, column: str) -> str:
        if (found := self.sheet.columns.get(column)) is None:
            return ""
        return found.unit if found.unit_at is None else unit_key(self.row.cells[found.unit_at]).strip("-") or found.unit

    def _parsed(self, column: str, text: str, unit: str) -> float | None:
        if not text or text == NO_STORED_VALUE:
            saved = "is a formula with no stored value: open the file in a spreadsheet program, and save it"
            return self._refuse(f"{column} {saved if text else 'is empty'}")
        text = text.translate(PLAIN)
        if column == "frequency":
            text = self._ungrouped(text, unit)
        if (value := quantity(text, UNITS[column], unit)) is None:
            given = (parts := number_and_unit(text)) and (parts[1] or unit)
            return self._refuse(
                f"{column} '{text}' is not a number"
                + (f" in {' or '.join(UNITS[column])}: its unit is '{given}'" if given else "")
            )
        if "," in text and _THOUSANDS.fullmatch(text) and self.sheet.decimal_mark == ".":
            return self._refuse(f"{column} '{text}' is ambiguous in a file that has decimal points")
        return value + 0.0 if math.isfinite(value) else self._refuse(f"{column} '{text}' is out of range")

    def _ungrouped(self, text: str, unit: str) -> str:
        # No antenna's frequency is as low as 1.950 MHz.
        if self._whole_mhz and unit in ("", "mhz") and (grouped := _THOUSANDS.fullmatch(text)):
            return grouped[1] + grouped[3]
        if (groups := _GROUPS.fullmatch(text)) and unit != "ghz":
            mark = groups[1]
            if mark not in ",." or text.count(mark) > 1 or self.sheet.decimal_mark not in ("", mark):
                return text.replace(mark, "")
        return text

    def _refuse(self, problem: str) -> float | None:
        self.problems.append(problem)
        return None


def problems_of(readers: Iterable[RowReader]) -> list[str]:
    """One line for each bad row."""
    return [
        f"row {reader.row.number}: "
        + ("the header appears twice" if reader.row.cells == reader.sheet.header else "; ".join(reader.problems))
        for reader in readers
        if reader.problems
    ]
