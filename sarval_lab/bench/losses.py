"""Losses and gains against frequency, from a bench file, a table or a Touchstone file."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from sarval_lab.bench.sections import TableFile, TableSource
from sarval_lab.bench.touchstone import is_touchstone, transmission_db
from sequences.errors import InputError
from sequences.files import read_text, write_text
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.columns import Choices
from sequences.sheets.reading import read_sheet

FORMAT_VERSION = 1

_TITLE = re.compile(r"# sarval-lab loss table - format (\d+)")
# A loss is positive, but for an analyser's noise. A transmission of −30 dB in its place puts the power 60 dB out.
_RANGES_DB = {"loss": (-0.1, 150.0), "gain": (-50.0, 150.0)}
# A segmented sweep has the frequency between two segments twice.
_SAME_DB = 0.2
_LIKE_GHZ = 20
_LIKE_HZ = 1e5
# What turns a transmission in dB into each kind of value.
_SIGNS = {"loss": -1, "gain": 1}

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class LossTable:
    """A sum of curves of (MHz, dB). It has a value only where every curve has points close by on both sides."""

    curves: tuple[Points, ...]
    max_gap_mhz: float
    remarks: tuple[str, ...] = ()

    def why_not_at(self, frequency_mhz: float) -> str:
        low = max(curve[0][0] for curve in self.curves)
        high = min(curve[-1][0] for curve in self.curves)
        if low > high:
            return "has parts that share no frequency"
        if low <= frequency_mhz <= high:
            return f"has a gap of more than {self.max_gap_mhz:g} MHz there"
        covers = f"covers {low:.10g} to {high:.10g} MHz"
        if high < _LIKE_GHZ:
            return f"{covers}. If that is GHz, write it in the header"
        if low > _LIKE_HZ:
            return f"{covers}. If that is Hz, write it in the header"
        return covers

    def at(self, frequency_mhz: float) -> float | None:
        total_db = 0.0
        for curve in self.curves:
            value_db = self._on_curve(curve, frequency_mhz)
            if value_db is None:
                return None
            total_db += value_db
        return total_db

    def _on_curve(self, curve: Points, frequency_mhz: float) -> float | None:
        above = bisect_left(curve, (frequency_mhz - 1e-6,))
        if above == len(curve):
            return None
        high, high_db = curve[above]
        if math.isclose(high, frequency_mhz, abs_tol=1e-6):
            return high_db
        if above == 0:
            return None
        low, low_db = curve[above - 1]
        if high - low > self.max_gap_mhz:
            return None
        return low_db + (high_db - low_db) * (frequency_mhz - low) / (high - low)


def load_table(source: TableSource, folder: Path, max_gap_mhz: float, *, is_gain: bool = False) -> LossTable:
    kind = "gain" if is_gain else "loss"
    if isinstance(source, list):
        curve = _checked(source, kind, "A table in the bench file")
        return LossTable((curve,), max_gap_mhz)
    terms = source if isinstance(source, dict) else {"add": [source]}
    remarks: list[str] = []
    curves = []
    for action, files in terms.items():
        for file in files:
            curve = _read(file, folder, kind, remarks)
            if action == "subtract":
                curve = tuple((mhz, -db) for mhz, db in curve)
            curves.append(curve)
    if not curves:
        raise InputError("A loss table in the bench file names no file.")
    table = LossTable(tuple(curves), max_gap_mhz, tuple(remarks))
    if len(curves) > 1 or "subtract" in terms:
        _check_sum(table, kind)
    return table


def _check_sum(table: LossTable, kind: str) -> None:
    frequencies_mhz = {mhz for curve in table.curves for mhz, _ in curve}
    sums = []
    for mhz in frequencies_mhz:
        total_db = table.at(mhz)
        if total_db is not None:
            sums.append((mhz, total_db))
    if sums:
        _checked(sums, kind, "A sum of tables in the bench file")


def loss_tables_in(document: Any, band: int) -> list[Any]:
    """For each slot, the table of an open bench file that names this band's losses. Missing ones are made."""
    if "bands" not in document:
        return list(document.setdefault("slots", [{}]))
    slot_count = len(document.get("slots", [{}]))
    table = document["bands"][band]
    if slot_count == 1 and "slots" not in table:
        return [table]
    return list(table.setdefault("slots", [{} for _ in range(slot_count)]))


def save_table(path: Path, points: Iterable[tuple[float, float]], note: str) -> None:
    lines = [f"# sarval-lab loss table - format {FORMAT_VERSION}", f"# {note}", "frequency_mhz,loss_db"]
    lines += [f"{mhz:g},{db:.3f}" for mhz, db in points]
    write_text(path, "\n".join(lines) + "\n")


def _read(file: str | TableFile, folder: Path, kind: str, remarks: list[str]) -> Points:
    if isinstance(file, str):
        file = TableFile(file=file)
    path = folder / file.file
    misplaced = f"{path}: ports are only for a Touchstone file, and sheet and columns only for a table."
    if is_touchstone(path):
        if file.sheet or file.columns:
            raise InputError(misplaced)
        points = [(mhz, _SIGNS[kind] * db) for mhz, db in transmission_db(path, file.ports)]
    else:
        if file.ports:
            raise InputError(misplaced)
        points = _sheet_points(path, Choices(file.sheet, file.columns), kind, remarks)
    return _checked(points, kind, str(path))


def _sheet_points(path: Path, choices: Choices, kind: str, remarks: list[str]) -> list[tuple[float, float]]:
    title = _TITLE.match(read_text(path))
    if title and int(title[1]) != FORMAT_VERSION:
        raise InputError(f"{path} has format {title[1]}, and this release reads {FORMAT_VERSION}. Upgrade.")
    sheet = read_sheet(path, ["frequency", kind, "s21"], choices=choices)
    is_transmission = "s21" in sheet.columns and kind not in sheet.columns
    column = "s21" if is_transmission else kind
    sign = _SIGNS[kind] if is_transmission else 1
    sheet.require(["frequency", column])
    if not is_transmission:
        sheet.columns.pop("s21", None)
    sheet.drop_other_rows(["frequency"])

    low_db, high_db = sorted(sign * bound for bound in _RANGES_DB[kind])
    readers = []
    frequencies_by_row = []
    points = []
    for row in sheet.rows:
        reader = RowReader(sheet, row)
        readers.append(reader)
        mhz = reader.number("frequency")
        db = reader.number_within(column, low_db, high_db)
        frequencies_by_row.append((row.number, mhz or 0))
        if mhz is not None and db is not None:
            points.append((mhz, sign * db))
    problems = problems_of(readers)
    if problems:
        raise InputError(f"{path} cannot be used as a {kind} table.", problems)
    _require_one_unit(frequencies_by_row, path)
    sheet.remark_on_unused()
    remarks += sheet.remarks
    return points


def _require_one_unit(rows: list[tuple[int, float]], path: Path) -> None:
    """In "900, 2.450" the second is in GHz, or has a thousands separator."""
    frequencies_mhz = [mhz for _, mhz in rows]
    ever_rises = any(before < after for before, after in pairwise(frequencies_mhz))
    if not ever_rises:
        return
    for (_, before), (number, mhz) in pairwise(rows):
        drops_to_ghz = mhz < _LIKE_GHZ and before > 20 * mhz
        if not drops_to_ghz:
            continue
        is_repeat = any(earlier == mhz for row, earlier in rows if row < number)
        if not is_repeat:
            raise InputError(
                f"{path}, row {number}: {mhz:g} MHz follows {before:g} MHz. "
                "Write each frequency in one unit, with no thousands separator."
            )


def _checked(points: Iterable[Sequence[float]], kind: str, where: str) -> Points:
    """The checks for every form of table."""
    values_db: dict[float, list[float]] = {}
    for mhz, db in points:
        values_db.setdefault(mhz, []).append(db)
    problems = _problems_in(values_db, kind)
    if problems:
        raise InputError(f"{where} cannot be used as a {kind} table.", problems[:10])
    return tuple((mhz, fmean(each)) for mhz, each in sorted(values_db.items()))


def _problems_in(values_db: dict[float, list[float]], kind: str) -> list[str]:
    if not values_db:
        return ["it is empty"]
    low, high = _RANGES_DB[kind]
    problems = []
    for mhz, each in sorted(values_db.items()):
        is_in_range = low <= min(each) <= max(each) <= high
        if mhz < 0 or not is_in_range:
            problems.append(f"at {mhz:g} MHz the {kind} is {each[0]:g} dB, outside {low:z.0f} to {high:g}")
        elif max(each) - min(each) > _SAME_DB:
            problems.append(f"{mhz:g} MHz is given twice, with {min(each):g} and {max(each):g} dB")
    if problems:
        return problems
    highest_db = max(max(each) for each in values_db.values())
    if kind == "loss" and highest_db < 0:
        return ["every loss is below 0 dB: are the values linear, and not in dB?"]
    return []
