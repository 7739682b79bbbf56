"""Which cell of a header is which column, and where each column's unit stands."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sequences.errors import InputError
from sequences.sheets.grids import SheetRow
from sequences.sheets.headers import bare_name, label_and_unit, parse_header
from sequences.sheets.unit_cells import owner_of_unit_column
from sequences.sheets.units import DEGREES, EVERY_UNIT, UNITS, standard_unit, unit_key

IGNORE = "ignore"

_STANDARD_UNITS = frozenset(map(standard_unit, UNITS))


class Column(NamedTuple):
    """Where a column stands, and its unit. `unit_at` is the position of a column that gives that unit row by row.

    `label` is what the file calls it, without a unit in brackets.
    """

    position: int
    unit: str
    unit_at: int | None = None
    label: str = ""

    @property
    def has_unit(self) -> bool:
        return bool(self.unit) or self.unit_at is not None


@dataclass(frozen=True)
class Choices:
    """What a user says of a table: its `sheet`, and for any column its label in the header, perhaps with a [unit].

    Under the name "ignore" stand labels, with commas or line ends between them, that are not to be read.
    """

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, sheet: str | None, pairs: Iterable[str]) -> "Choices":
        """From texts such as "x=Across"."""
        columns: dict[str, str] = {}
        for pair in pairs:
            name, equals, label = pair.partition("=")
            if not equals:
                raise InputError(f"'{pair}' must be NAME=LABEL.")
            name = name.strip()
            if name == IGNORE and name in columns:
                columns[name] += f"\n{label.strip()}"
            else:
                columns[name] = label.strip()
        return cls(sheet, columns)

    def named(self, header: Sequence[str]) -> dict[str, Column]:
        """The chosen columns that this header has."""
        found = {}
        for name, label in self.columns.items():
            if name == IGNORE:
                continue
            place = _place(label, header)
            if place:
                key = bare_name(name)
                unit = place.unit or _unit_in_label(header[place.position], key)
                found[key] = Column(place.position, unit)
        return found

    def ignored(self, header: Sequence[str]) -> set[int]:
        text = self.columns.get(IGNORE, "")
        if _place(text, header):
            labels = [text]
        elif "\n" in text:
            labels = text.split("\n")
        else:
            labels = text.split(",")
        places = [_place(label, header) for label in labels if label.strip()]
        return {place.position for place in places if place}


def numeric_places(columns: Mapping[str, Column]) -> dict[str, int]:
    """The position of each column that holds numbers."""
    return {key: column.position for key, column in columns.items() if key in UNITS}


def label_of(header: Sequence[str], position: int) -> str:
    return " ".join(header[position].split())[:120] or f"column {position + 1}"


def count_known(header: Sequence[str], known: Collection[str], choices: Choices) -> int:
    usual = {at for at, cell in enumerate(header) if len(cell) < 80 and parse_header(cell, known)}
    return len(usual | {column.position for column in choices.named(header).values()})


def columns_of(header: SheetRow, name: str, known: Collection[str], choices: Choices) -> dict[str, Column]:
    cells = header.cells
    columns = choices.named(cells)
    problems = _problems_of_choices(choices, cells, columns, known)
    ignored = choices.ignored(cells)
    for second_names in (False, True):
        settled = set(columns)
        used = ignored | {column.position for column in columns.values()}
        for position, cell in enumerate(cells):
            parsed = parse_header(cell, known, second_names=second_names)
            if parsed is None or position in used:
                continue
            key, unit = parsed
            is_phase = key == "s21" and unit in DEGREES
            if key in settled or is_phase:
                continue
            if key in columns:
                first = columns[key].position
                problems.append(
                    f"{label_of(cells, first)} appears twice, in columns {first + 1} and {position + 1}: remove one"
                )
            columns[key] = Column(position, unit)
    for key, column in columns.items():
        if column.unit and key in UNITS and column.unit not in UNITS[key]:
            problems.append(f"'{cells[column.position]}' has an unknown unit: use {' or '.join(UNITS[key])}")
    if problems:
        raise InputError(f"{name}, row {header.number}: the header cannot be used.", problems)
    return {key: column._replace(label=_own_name(cells, column)) for key, column in columns.items()}


def _own_name(header: Sequence[str], column: Column) -> str:
    """A message gives values in the standard unit, so it leaves the header's unit out."""
    label = label_of(header, column.position)
    if column.unit:
        return re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", label)
    return label


def with_unit_columns(
    header: Sequence[str], rows: Sequence[SheetRow], columns: dict[str, Column], name: str
) -> dict[str, Column]:
    """A column "power unit" serves the power. A column "unit" serves those just left of it that can have its units."""
    columns = dict(columns)
    key_at = {column.position: key for key, column in columns.items()}
    for position, cell in enumerate(header):
        owner = owner_of_unit_column(re.sub(r"\d+$", "", bare_name(cell)))
        if owner is None or position in key_at:
            continue
        texts = {row.cells[position] for row in rows}
        units = set(map(unit_key, texts)) - {"", "-"}
        if not units & EVERY_UNIT:
            continue
        served = _columns_called(owner, columns) or _columns_left_of(position, units, key_at)
        is_of_an_unused_one = position > 0 and position - 1 not in key_at
        if not (served or is_of_an_unused_one or units <= _STANDARD_UNITS):
            raise InputError(
                f"{name}: it is not clear which column '{cell}' is the unit of. Call it such as 'power unit'."
            )
        for key in served:
            if key in UNITS:
                columns[key] = columns[key]._replace(unit_at=position)
    return columns


def _columns_called(owner: str, columns: Collection[str]) -> list[str]:
    """A name such as "sar" stands for the columns of both masses."""
    parsed = parse_header(owner, columns)
    if parsed:
        return [parsed[0]]
    return [key for key in columns if key in (f"{owner}1g", f"{owner}10g")]


def _columns_left_of(position: int, units: set[str], key_at: Mapping[int, str]) -> list[str]:
    """The unbroken run of columns, just left of this position, that can have one of these units."""
    keys = []
    for left in reversed(range(position)):
        key = key_at.get(left, "")
        if units.isdisjoint(UNITS.get(key, ())):
            break
        keys.append(key)
    return keys


def _problems_of_choices(
    choices: Choices, header: Sequence[str], found: Mapping[str, Column], known: Collection[str]
) -> list[str]:
    problems = []
    for name, label in choices.columns.items():
        if name == IGNORE:
            continue
        if bare_name(name) not in known:
            problems.append(f"'{name}' is not a column that can be named: use {', '.join(known)} or {IGNORE}")
        elif bare_name(name) not in found:
            problems.append(f"no column is labelled '{label}'")
    taken = [column.position for column in found.values()]
    problems += [f"'{header[at]}' is named for two columns" for at in set(taken) if taken.count(at) > 1]
    return problems


def _unit_in_label(label: str, key: str) -> str:
    """The unit that a header gives for the column `key`, which it calls by a name of its own."""
    _, unit = parse_header(label, [key]) or label_and_unit(label)
    if unit or len(label) < 2:
        return unit
    last_word = unit_key(re.split(r"[\s_]", label)[-1])
    if last_word in UNITS.get(key, ()):
        return last_word
    return ""


def _place(label: str, header: Sequence[str]) -> Column | None:
    """Where a user's label stands in a header, and the unit that they gave with it."""
    labels = [label_of(header, at).lower() for at in range(len(header))]
    whole = " ".join(label.split()).lower()
    if labels.count(whole) == 1:
        return Column(labels.index(whole), "")
    bare, unit = label_and_unit(label)
    if labels.count(bare) == 1:
        return Column(labels.index(bare), unit)
    bare_labels = [label_and_unit(each)[0] for each in labels]
    if bare_labels.count(bare) == 1:
        return Column(bare_labels.index(bare), unit)
    return None
