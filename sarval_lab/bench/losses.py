"""Losses and gains against frequency, from a bench file, a table or a Touchstone file."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sarval_lab.bench.sections import TableSource
from sequences.errors import InputError
from sequences.files import read_text, write_text
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.reading import read_sheet

FORMAT_VERSION = 1

_TITLE = re.compile(r"# sarval-lab loss table - format (\d+)")
_MEGAHERTZ = {"HZ": 1e-6, "KHZ": 1e-3, "MHZ": 1.0, "GHZ": 1e3}

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class LossTable:
    """A sum of curves of (MHz, dB). It has a value only where every curve has points close by on both sides."""

    curves: tuple[Points, ...]
    max_gap_mhz: float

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
    if isinstance(source, list):
        return LossTable((_checked(source, "a table in the bench file"),), max_gap_mhz)
    terms = [("add", [source])] if isinstance(source, str) else list(source.items())
    curves = tuple(
        tuple((mhz, db if action == "add" else -db) for mhz, db in _read(folder / name, is_gain))
        for action, names in terms
        for name in names
    )
    if not curves:
        raise InputError("A loss table in the bench file names no file.")
    return LossTable(curves, max_gap_mhz)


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


def _read(path: Path, is_gain: bool) -> Points:
    if re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()):
        return _checked(((mhz, db if is_gain else -db) for mhz, db in _touchstone_s21(path)), str(path))
    column = "gain" if is_gain else "loss"
    sheet = read_sheet(path, ["frequency", column])
    if (title := _TITLE.match(read_text(path))) and int(title[1]) != FORMAT_VERSION:
        raise InputError(f"{path} has format {title[1]}, and this release reads {FORMAT_VERSION}. Upgrade.")
    readers = [RowReader(sheet, row) for row in sheet.rows]
    # A loss is positive. Taking a transmission of −30 dB for one would put the power 60 dB out.
    rows = [(each.number("frequency"), each.number_within(column, -50 if is_gain else 0, 150)) for each in readers]
    if problems := problems_of(readers):
        raise InputError(f"{path} cannot be used as a {column} table.", problems)
    return _checked(((mhz, db) for mhz, db in rows if mhz is not None and db is not None), str(path))


def _checked(points: Iterable[Sequence[float]], where: str) -> Points:
    ordered = tuple(sorted((mhz, db) for mhz, db in points))
    if not ordered or len({mhz for mhz, _ in ordered}) < len(ordered):
        raise InputError(f"{where} must give each frequency once.")
    return ordered


def _touchstone_s21(path: Path) -> list[tuple[float, float]]:
    if path.suffix.lower() not in (".s2p", ".ts"):
        raise InputError(f"{path}: only two-port Touchstone files (.s2p) give a loss.")
    options: list[str] | None = None
    numbers: list[float] = []
    s21_at, in_header = 3, False
    for number, raw in enumerate(read_text(path).splitlines(), start=1):
        line = raw.partition("!")[0].strip().upper()
        if line.startswith("#"):
            options = line[1:].split() if options is None else options
        elif line.startswith(("[NOISE DATA]", "[END]")):
            break
        elif line.startswith("["):  # Version 2.
            if line.startswith(("[NUMBER OF PORTS]", "[MATRIX FORMAT]")) and not line.endswith((" 2", "FULL")):
                raise InputError(f"{path}, line {number}: only a full two-port matrix can be read.")
            s21_at = 5 if line.endswith("12_21") else s21_at
            in_header = not line.startswith("[NETWORK DATA]")
        elif line and not in_header:
            try:
                values = [float(word) for word in line.split()]
            except ValueError:
                raise InputError(f"{path}, line {number}: '{raw.strip()[:40]}' is not a row of numbers.") from None
            if len(numbers) % 9 == 0 and numbers and len(values) == 5 and values[0] <= numbers[-9]:
                break  # Noise parameters.
            numbers += values
    if options is None or not numbers or len(numbers) % 9 or set(options) & set("YZHG"):
        raise InputError(f"{path} is not a Touchstone file of two-port S-parameters.")
    unit = next((_MEGAHERTZ[word] for word in options if word in _MEGAHERTZ), _MEGAHERTZ["GHZ"])
    points = []
    for start in range(0, len(numbers), 9):
        first, second = numbers[start + s21_at : start + s21_at + 2]
        magnitude = math.hypot(first, second) if "RI" in options else first
        if not math.isfinite(magnitude) or (magnitude <= 0 and "DB" not in options):
            raise InputError(f"{path}: S21 at {numbers[start] * unit:g} MHz is not a transmission.")
        points.append((round(numbers[start] * unit, 6), first if "DB" in options else 20 * math.log10(magnitude)))
    return points
