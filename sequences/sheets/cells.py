"""The values of a sheet's row, with every problem collected rather than raised."""

import math
import re
from collections.abc import Iterable, Mapping

from sequences.sheets.headers import UNITS, Convert, unit_key
from sequences.sheets.reading import Sheet, SheetRow

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")
_THOUSANDS = re.compile(r"([1-9]\d?)[,.\s'’](\d{3})(?:[.,]0+)?")
# Typographic dashes, and the full-width digits and signs of East Asian keyboards.
_PLAIN = dict.fromkeys((0x2212, 0x2013, 0x2010, 0x2011), ord("-")) | {0xFEE0 + code: code for code in range(0x21, 0x7F)}


def quantity(text: str, units: Mapping[str, Convert], unit: str = "") -> float | None:
    """A number in the first of `units`. Its own unit goes before the given one. None if it is no such quantity."""
    if not (match := _NUMBER.fullmatch(text.translate(_PLAIN).strip())):
        return None
    value, unit = float(match[1].replace(",", ".")), unit_key(match[2]) or unit
    return value if not unit else units[unit](value) if unit in units else None


class RowReader:
    def __init__(self, sheet: Sheet, row: SheetRow) -> None:
        self.sheet = sheet
        self.row = row
        self.problems: list[str] = []
        if len(row.cells) > len(sheet.header):
            self.problems.append(
                f"it has {len(row.cells)} cells but the header has {len(sheet.header)}: "
                "name every column, and quote decimal commas"
            )

    def text(self, column: str) -> str:
        found = self.sheet.columns.get(column)
        return self.row.cells[found.position].removeprefix("'") if found else ""

    def number(self, column: str) -> float | None:
        """The cell in the column's standard unit. None, with a problem noted, if it is not a number."""
        text = self.text(column).translate(_PLAIN)
        if not text:
            return self._refuse(f"{column} is empty")
        header_unit = self.sheet.columns[column].unit
        # Frequency in MHz is the only quantity that reaches a thousand, and none is as low as 1.950.
        if column == "frequency" and header_unit in ("", "mhz") and (grouped := _THOUSANDS.fullmatch(text)):
            return float(grouped[1] + grouped[2])
        if (value := quantity(text, UNITS[column], header_unit)) is None:
            return self._refuse(f"{column} '{text}' is not a number")
        if "," in text and _THOUSANDS.fullmatch(text) and self.sheet.uses_decimal_points:
            return self._refuse(f"{column} '{text}' is ambiguous in a file that has decimal points")
        return value + 0.0 if math.isfinite(value) else self._refuse(f"{column} '{text}' is out of range")

    def number_within(self, column: str, low: float, high: float) -> float | None:
        value = self.number(column)
        if value is not None and not low <= value <= high:
            return self._refuse(f"{column} {value:g} is outside {low:g} to {high:g}")
        return value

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
