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

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class LossTable:
    """A sum of curves of (MHz, dB). It has a value only where every curve has points close by on both sides."""

    curves: tuple[Points, ...]
    max_gap_mhz: float
    remarks: tuple[str, ...] = ()

    def why_not_at(self, frequency_mhz: float) -> str:
        low, high = max(curve[0][0] for curve in self.curves), min(curve[-1][0] for curve in self.curves)
        if low <= frequency_mhz <= high:
            return f"has a gap of more than {self.max_gap_mhz:g} MHz there"
        hint = (
            ". If that is GHz, write it in the header"
            if high < _LIKE_GHZ
            else ". If that is Hz, write it in the header" * (low > 1e5)
        )
        return f"covers {low:.10g} to {high:.10g} MHz{hint}" if low <= high else "has parts that share no frequency"

    def at(self, frequency_mhz: float) -> float | None:
        total_db = 0.0
        for curve in self.curves:
            above = bisect_left(curve, (frequency_mhz - 1e-6,))
            if above == len(curve):
                return None
            (low, low_db), (high, high_db) = curve[above - 1], curve[above]
            if math.isclose(high, frequency_mhz, abs_tol=1e-6):
                total_db += high_db
            elif above == 0 or high - low > self.max_gap_mhz:
                return None
            else:
                total_db += low_db + (high_db - low_db) * (frequency_mhz - low) / (high - low)
        return total_db


def load_table(source: TableSource, folder: Path, max_gap_mhz: float, *, is_gain: bool = False) -> LossTable:
    kind, remarks = "gain" if is_gain else "loss", list[str]()
    if isinstance(source, list):
        return LossTable((_checked(source, kind, "A table in the bench file"),), max_gap_mhz)
    terms = source.items() if isinstance(source, dict) else [("add", [source])]
    curves = tuple(
        tuple((mhz, db if action == "add" else -db) for mhz, db in _read(each, folder, kind, remarks))
        for action, files in terms
        for each in files
    )
    if not curves:
        raise InputError("A loss table in the bench file names no file.")
    table = LossTable(curves, max_gap_mhz, tuple(remarks))
    if len(curves) > 1 or "subtract" in dict(terms):
        sums = [(mhz, db) for mhz in {mhz for curve in curves for mhz, _ in curve} if (db := table.at(mhz)) is not None]
        _checked(sums or [(1, 0)], kind, "A sum of tables in the bench file")
    return table


def loss_tables_in(document: Any, band: int) -> list[Any]:
    """For each slot, the table of an open bench file that names this band's losses. Missing ones are made."""
    if "bands" not in document:
        return list(document.setdefault("slots", [{}]))
    slots, table = len(document.get("slots", [{}])), document["bands"][band]
    if slots == 1 and "slots" not in table:
        return [table]
    return list(table.setdefault("slots", [{} for _ in range(slots)]))


def save_table(path: Path, points: Iterable[tuple[float, float]], note: str) -> None:
    lines = [f"# sarval-lab loss table - format {FORMAT_VERSION}", f"# {note}", "frequency_mhz,loss_db"]
    write_text(path, "\n".join([*lines, *(f"{mhz:g},{db:.3f}" for mhz, db in points), ""]))


def _read(file: str | TableFile, folder: Path, kind: str, remarks: list[str]) -> Points:
    file = TableFile(file=file) if isinstance(file, str) else file
    path, sign = folder / file.file, 1 if kind == "gain" else -1
    if (file.sheet or file.columns) if is_touchstone(path) else file.ports:
        raise InputError(f"{path}: ports are only for a Touchstone file, and sheet and columns only for a table.")
    if is_touchstone(path):
        return _checked(((mhz, sign * db) for mhz, db in transmission_db(path, file.ports)), kind, str(path))
    if (title := _TITLE.match(read_text(path))) and int(title[1]) != FORMAT_VERSION:
        raise InputError(f"{path} has format {title[1]}, and this release reads {FORMAT_VERSION}. Upgrade.")
    sheet = read_sheet(path, ["frequency", kind, "s21"], choices=Choices(file.sheet, file.columns))
    column = "s21" if "s21" in sheet.columns and kind not in sheet.columns else kind
    sheet.require(["frequency", column])
    for other in {"s21"} - {column}:
        sheet.columns.pop(other, None)
    sheet.drop_other_rows(["frequency"])
    readers, (low, high) = [RowReader(sheet, row) for row in sheet.rows], _RANGES_DB[kind]
    sign = sign if column == "s21" else 1
    rows = [
        (each.number("frequency"), each.number_within(column, *sorted((sign * low, sign * high)))) for each in readers
    ]
    if problems := problems_of(readers):
        raise InputError(f"{path} cannot be used as a {kind} table.", problems)
    _require_one_unit([(row.number, mhz or 0) for row, (mhz, _) in zip(sheet.rows, rows, strict=True)], path)
    sheet.remark_on_unused()
    remarks += sheet.remarks
    return _checked(((mhz, sign * db) for mhz, db in rows if mhz is not None and db is not None), kind, str(path))


def _require_one_unit(rows: list[tuple[int, float]], path: Path) -> None:
    """In "900, 2.450" the second is in GHz, or has a thousands separator."""
    steps = list(pairwise(rows))
    for (_, before), (number, mhz) in steps if any(a < b for (_, a), (_, b) in steps) else ():
        if mhz < _LIKE_GHZ and before > 20 * mhz and mhz not in (each for at, each in rows if at < number):
            raise InputError(
                f"{path}, row {number}: {mhz:g} MHz follows {before:g} MHz. "
                "Write each frequency in one unit, with no thousands separator."
            )


def _checked(points: Iterable[Sequence[float]], kind: str, where: str) -> Points:
    """The checks for every form of table."""
    values_db: dict[float, list[float]] = {}
    for mhz, db in points:
        values_db.setdefault(mhz, []).append(db)
    (low, high), problems = _RANGES_DB[kind], []
    for mhz, each in sorted(values_db.items()):
        if mhz < 0 or not low <= min(each) <= max(each) <= high:
            problems.append(f"at {mhz:g} MHz the {kind} is {each[0]:g} dB, outside {low:z.0f} to {high:g}")
        elif max(each) - min(each) > _SAME_DB:
            problems.append(f"{mhz:g} MHz is given twice, with {min(each):g} and {max(each):g} dB")
    if not problems and kind == "loss" and values_db and max(map(max, values_db.values())) < 0:
        problems.append("every loss is below 0 dB: are the values linear, and not in dB?")
    if problems or not values_db:
        raise InputError(f"{where} cannot be used as a {kind} table.", problems[:10] or ["it is empty"])
    return tuple((mhz, fmean(each)) for mhz, each in sorted(values_db.items()))
