"""Reads a declared uncertainty: one figure, rows that a person typed, or a small table."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from sequences.catalogue import Catalogue
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError
from sequences.judging import uncertainty_problem
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.reading import read_sheet
from sequences.sheets.units import FRACTION, MHZ, PLAIN, quantity
from sequences.uncertainty import Row, Uncertainty

Span = tuple[float, float | None]

_EXAMPLE = "such as 0.25 or 25%, or rows such as '10g 300-3000 MHz 20%; 10g 3000-6000 MHz 28%'"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_FIGURES = ("u1g", "u10g", "uncertainty")
_KNOWN = ("mass", "from", "to", "frequency", "frequencyrange", "antenna", *_FIGURES)

_NUMBER = r"(?<![\w.])(\d+(?:[.,]\d+)?)"
_UNIT = r"\s*([mg]hz)"
_FIGURE = re.compile(r"(?:^|[\s:=])(±?\s*\d*[.,]?\d+\s*(?:%|percent|db)?)$", re.IGNORECASE)
_MASS = re.compile(r"(?<![\w.])(10|1)\s*g\b", re.IGNORECASE)
_RANGE = re.compile(rf"(?:from\s+)?{_NUMBER}(?:{_UNIT})?\s*(?:-|to)\s*{_NUMBER}(?:{_UNIT})?", re.IGNORECASE)
_UP_TO = re.compile(rf"(?:up\s+to|below|<=?|≤)\s*{_NUMBER}(?:{_UNIT})?", re.IGNORECASE)
_FROM = re.compile(rf"(?:from|above|>=?|≥)\s*{_NUMBER}(?:{_UNIT})?", re.IGNORECASE)
_ONE = re.compile(rf"{_NUMBER}(?:{_UNIT}|(?![\w.]))", re.IGNORECASE)


def read_uncertainty(
    given: str | float | Path | Sequence[str], catalogue: Catalogue, folder: Path = Path()
) -> Uncertainty:
    """As `typed_uncertainty`, but it may also be a list of rows, or the name of a table as seen from `folder`."""
    if isinstance(given, Sequence) and not isinstance(given, str):
        return typed_uncertainty(";".join(given), catalogue)
    if isinstance(given, Path) or str(given).lower().endswith(_TABLE_SUFFIXES):
        return uncertainty_in_table(folder / str(given), catalogue)
    return typed_uncertainty(str(given), catalogue)


def typed_uncertainty(text: str, catalogue: Catalogue) -> Uncertainty:
    """One figure, or rows with semicolons or line ends between them. What a row leaves out, it is for all of."""
    lines = [line.strip() for line in re.split(r"[;\n]", text.translate(PLAIN)) if line.strip()]
    if not lines:
        raise InputError(f"The uncertainty is empty. Give a number {_EXAMPLE}.")
    return Uncertainty(rows=tuple(row for line in lines for row in _typed_rows(line, catalogue)))


def uncertainty_in_table(path: Path, catalogue: Catalogue, name: str | None = None) -> Uncertainty:
    sheet = read_sheet(path, _KNOWN, name)
    if not sheet.has_any(*_FIGURES):
        raise InputError(
            f"{sheet.name} has no column uncertainty, u1g or u10g. Its header is: {', '.join(sheet.header)}."
        )
    sheet.drop_other_rows(_FIGURES)
    readers = [RowReader(sheet, row, whole_mhz=True) for row in sheet.rows]
    rows = [row for reader in readers for row in _table_rows(reader, catalogue)]
    problems = problems_of(readers)
    if problems:
        raise InputError(f"{sheet.name} cannot be used as a declared uncertainty.", problems)
    unknown = sheet.unused(("comment", "comments", "note", "notes", "remark", "remarks"))
    if unknown:  # A row would be taken to cover more than it was meant to.
        raise InputError(
            f"{sheet.name} has the column '{next(iter(unknown))}', which a declared uncertainty does not have. "
            "Its columns are from, to, source, and either u1g and u10g, or mass and uncertainty. A note may follow."
        )
    return Uncertainty(rows=tuple(rows))


def _typed_rows(line: str, catalogue: Catalogue) -> list[Row]:
    u = quantity(line, FRACTION)
    rest = ""
    figure = _FIGURE.search(line)
    if u is None and figure:
        u = quantity(figure[1].strip(), FRACTION)
        rest = line[: figure.start()]
    if u is None:
        raise InputError(f"The uncertainty '{line}' is not a number {_EXAMPLE}.")
    problem = uncertainty_problem(u)
    if problem:
        raise InputError(f"The uncertainty {problem}.")
    masses = _masses_in(rest)
    span, rest = _span_in(_MASS.sub(" ", rest))
    source = rest.strip(" ,:=")
    problem = _problem(span, source, catalogue)
    if problem:
        raise InputError(f"In the uncertainty '{line}', {problem}.")
    return [_row(mass, u, span, source) for mass in masses or MASSES]


def _table_rows(reader: RowReader, catalogue: Catalogue) -> Iterator[Row]:
    span = _span_of(reader)
    source = _unless_all(reader.text("antenna"))
    problem = _problem(span, source, catalogue)
    if problem:
        reader.problems.append(problem)
    columns = [column for column in _FIGURES if reader.text(column).strip("-–—")]
    if not columns:
        reader.problems.append("it gives no uncertainty")
    for column in columns:
        u = reader.number(column)
        problem = "" if u is None else uncertainty_problem(u) or ""
        if problem:
            reader.problems.append(f"{reader.sheet.label(column)} {problem}")
        masses = _masses_in(column.removeprefix("u")) or _masses_of(reader)
        if u is not None and not reader.problems:
            yield from (_row(mass, u, span, source) for mass in masses)


def _masses_of(reader: RowReader) -> list[Mass]:
    text = _unless_all(reader.text("mass"))
    if not text:
        return list(MASSES)
    masses = _masses_in(text) or _masses_in(re.sub(r"[.,]0+$", "", text) + "g")
    if not masses:
        reader.problems.append(f"the mass is 1g, 10g or both, not '{text}'")
    return masses


def _span_of(reader: RowReader) -> Span:
    for column in ("frequency", "frequencyrange"):
        text = _unless_all(reader.text(column))
        if text:
            span, rest = _span_in(text.translate(PLAIN), reader.sheet.columns[column].unit)
            if rest.strip():
                reader.problems.append(f"'{text}' is not a range of frequencies such as 300-3000")
            return span
    low_mhz = reader.number("from") if reader.text("from") else None
    high_mhz = reader.number("to") if reader.text("to") else None
    return low_mhz or 0, high_mhz


def _span_in(text: str, unit: str = "") -> tuple[Span, str]:
    """The range of frequencies in MHz that a text names, and the rest of the text."""

    def mhz(number: str, own_unit: str | None) -> float:
        return quantity(number, MHZ, (own_unit or unit).lower()) or 0

    for pattern in (_RANGE, _UP_TO, _FROM, _ONE):
        found = pattern.search(text)
        if found is None:
            continue
        rest = text.replace(found[0], " ", 1)
        if pattern is _RANGE:
            return (mhz(found[1], found[2] or found[4]), mhz(found[3], found[4] or found[2])), rest
        value = mhz(found[1], found[2])
        spans: dict[object, Span] = {_UP_TO: (0, value), _FROM: (value, None), _ONE: (value, value)}
        return spans[pattern], rest
    return (0, None), text


def _masses_in(text: str) -> list[Mass]:
    named = {f"{number}g" for number in _MASS.findall(text)}
    return [mass for mass in MASSES if mass in named]


def _unless_all(text: str) -> str:
    return "" if text.lower() in ("all", "any", "both", "*", "-", "–") else text


def _problem(span: Span, source: str, catalogue: Catalogue) -> str:
    low_mhz, high_mhz = span
    if high_mhz is not None and (high_mhz < low_mhz or high_mhz <= 0):
        return f"the range from {low_mhz:g} to {high_mhz:g} MHz holds no frequency"
    if source and not catalogue.named(source):
        return f"'{source}' is no source or antenna of the catalogue"
    return ""


def _row(mass: Mass, u: float, span: Span, source: str) -> Row:
    low_mhz, high_mhz = span
    return Row(mass=mass, u=round(u, 12), from_mhz=low_mhz, to_mhz=high_mhz, source=source)
