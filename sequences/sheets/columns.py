"""Which cell of a header is which column, and where each column's unit stands."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sequences.errors import InputError
from sequences.sheets.grids import SheetRow
from sequences.sheets.headers import bare_name, label_and_unit, parse_header
from sequences.sheets.units import DEGREES, EVERY_UNIT, UNITS, unit_key

IGNORE = "ignore"

_UNIT_COLUMN = re.compile(r"(?:units?(?:of)?(.*)|(.*?)units?)")


class Column(NamedTuple):
    """`unit_at` is the position of a column that gives this one's unit row by row."""

    position: int
    unit: str
    unit_at: int | None = None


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
            name, equals, label = (each.strip() for each in pair.partition("="))
            if not equals:
                raise InputError(f"'{pair}' must be NAME=LABEL.")
            columns[name] = f"{columns[name]}\n{label}" if name == IGNORE and name in columns else label
        return cls(sheet, columns)

    def named(self, header: Sequence[str]) -> dict[str, Column]:
        """The chosen columns that this header has."""
        found = {}
        for name, label in self.columns.items():
            if name != IGNORE and (place := _place(label, header)):
                at, unit = place
                own = parse_header(header[at], [bare_name(name)]) or label_and_unit(header[at])
                last_word = unit_key(re.split(r"[\s_]", header[at])[-1]) if len(header[at]) > 1 else ""
                known_word = last_word if last_word in UNITS.get(bare_name(name), ()) else ""
                found[bare_name(name)] = Column(at, unit or own[1] or known_word)
        return found

    def ignored(self, header: Sequence[str]) -> set[int]:
        text = self.columns.get(IGNORE, "")
        labels = [text] if _place(text, header) else text.split("\n" if "\n" in text else ",")
        return {place[0] for label in labels if label.strip() and (place := _place(label, header))}


def label_of(header: Sequence[str], position: int) -> str:
    return " ".join(header[position].split())[:120] or f"column {position + 1}"


def count_known(header: Sequence[str], known: Collection[str], choices: Choices) -> int:
    usual = {at for at, cell in enumerate(header) if len(cell) < 80 and parse_header(cell, known)}
    return len(usual | {column.position for column in choices.named(header).values()})


def columns_of(header: SheetRow, name: str, known: Collection[str], choices: Choices) -> dict[str, Column]:
    cells, columns = header.cells, choices.named(header.cells)
    problems = [
        f"'{column}' is not a column that can be named: use {', '.join(known)} or {IGNORE}"
        if bare_name(column) not in known
        else f"no column is labelled '{label}'"
        for column, label in choices.columns.items()
        if column != IGNORE and (bare_name(column) not in known or bare_name(column) not in columns)
    ]
    taken = [column.position for column in columns.values()]
    problems += [f"'{cells[at]}' is named for two columns" for at in set(taken) if taken.count(at) > 1]
    for second_names in (False, True):
        settled = set(columns)
        used = {*choices.ignored(cells), *(column.position for column in columns.values())}
        for position, cell in enumerate(cells):
            parsed = None if position in used else parse_header(cell, known, second_names=second_names)
            if parsed is None or parsed[0] in settled or (parsed[0] == "s21" and parsed[1] in DEGREES):
                continue
            if first := columns.get(parsed[0]):
                problems.append(
                    f"{parsed[0]} appears twice, in columns {first.position + 1} and {position + 1}: remove one"
                )
            columns[parsed[0]] = Column(position, parsed[1])
    problems += [
        f"'{cells[column.position]}' has an unknown unit: use {' or '.join(UNITS[key])}"
        for key, column in columns.items()
        if column.unit and key in UNITS and column.unit not in UNITS[key]
    ]
    if problems:
        raise InputError(f"{name}, row {header.number}: the header cannot be used.", problems)
    return columns


def with_unit_columns(
    header: Sequence[str], rows: Sequence[SheetRow], columns: dict[str, Column], name: str
) -> dict[str, Column]:
    """A column "power unit" serves the power. A column "unit" serves those just left of it that can have its units."""
    columns, at_position = dict(columns), {column.position: key for key, column in columns.items()}
    for position, cell in enumerate(header):
        if position in at_position or not (match := _UNIT_COLUMN.fullmatch(re.sub(r"\d+$", "", bare_name(cell)))):
            continue
        units = {unit_key(text) for text in {row.cells[position] for row in rows}} - {"", "-"}
        if not units & EVERY_UNIT:
            continue
        owner = match[1] or match[2] or ""
        named = parse_header(owner, columns)
        served = (
            [named[0]]
            if named
            else [key for key in columns if owner and re.fullmatch(f"{re.escape(owner)}(1g|10g)", key)]
        )
        left = position - 1
        while not (owner and served) and units & set(UNITS.get(at_position.get(left, ""), ())):
            served, owner, left = [*served, at_position[left]], "", left - 1
        usual = {next(iter(each)) for each in UNITS.values()}
        is_of_an_unused_one = position > 0 and position - 1 not in at_position
        if not (served or is_of_an_unused_one or units <= usual):
            raise InputError(
                f"{name}: it is not clear which column '{cell}' is the unit of. Call it such as 'power unit'."
            )
        columns |= {key: columns[key]._replace(unit_at=position) for key in served if key in UNITS}
    return columns


def _place(label: str, header: Sequence[str]) -> tuple[int, str] | None:
    """Where a user's label stands in a header, and the unit that they gave with it."""
    whole, (bare, unit) = " ".join(label.split()).lower(), label_and_unit(label)
    labels = [label_of(header, at).lower() for at in range(len(header))]
    for wanted, its_unit, among in (
        (whole, "", labels),
        (bare, unit, labels),
        (bare, unit, [label_and_unit(each)[0] for each in labels]),
    ):
        if among.count(wanted) == 1:
            return among.index(wanted), its_unit
    return None
