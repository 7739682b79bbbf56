"""One transmission out of a Touchstone file, of version 1 or 2.

scikit-rf is not used. It misreads a two-port's half matrix, takes the options in only one order, and takes a step back
in frequency for noise data.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from sequences.errors import InputError
from sequences.files import read_text
from sequences.words import counted

_MHZ_IN = {"HZ": 1e-6, "KHZ": 1e-3, "MHZ": 1.0, "GHZ": 1e3}
_OTHER_PARAMETERS = ("Y", "Z", "H", "G")
_FORMS = ("DB", "MA", "RI")
_OHMS = 50
_NUMBERS_IN_NOISE_ROW = 5
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_RESISTANCES = re.compile(r"(?<![A-Z])R\s*=?((?:\s*[-+]?[\d.][\d.,]*(?:[ED][-+]?\d+)?)*)(?:\s*OHMS?)?(?![A-Z])")


class _Line(NamedTuple):
    number: int
    text: str


@dataclass
class _Parts:
    """A file's option line, what follows each keyword, and its network data. All are in upper case."""

    options: _Line | None = None
    keywords: dict[str, _Line] = field(default_factory=dict)
    data: list[_Line] = field(default_factory=list)


class _Unreadable(Exception):
    def __init__(self, line: _Line, cause: str) -> None:
        super().__init__(f"in line {line.number}, {cause}")


def is_touchstone(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()))


def transmission_db(path: Path, ports: tuple[int, int] | None) -> list[tuple[float, float]]:
    """MHz and dB from the first port to the second. A two-port file needs no `ports`."""
    try:
        return _transmission_db(path, ports)
    except _Unreadable as error:
        raise InputError(f"{path} cannot be read as a Touchstone file: {error}.") from None


def _transmission_db(path: Path, ports: tuple[int, int] | None) -> list[tuple[float, float]]:
    parts = _parts(read_text(path))
    if parts.options is None:
        raise InputError(f"{path} is not a Touchstone file: it has no line such as '# MHz S DB R 50'.")
    if "MIXED MODE ORDER" in parts.keywords:
        raise InputError(f"{path} holds mixed-mode parameters. Save it with single-ended ones.")
    unit, form = _unit_and_form(path, parts.options)
    count = _port_count(path, parts)
    _require_50_ohms(path, parts.options, parts.keywords.get("REFERENCE"))
    into, out_of = _chosen_ports(path, ports, count)
    pair, pairs = _place(parts, count, out_of - 1, into - 1)

    points = []
    for numbers in _records(parts, count, 1 + 2 * pairs):
        mhz = round(numbers[0] * _MHZ_IN[unit], 6)
        db = _decibels(form, numbers[1 + 2 * pair], numbers[2 + 2 * pair])
        if not math.isfinite(db):
            raise InputError(f"{path}: S{out_of}{into} at {mhz:g} MHz is not a transmission.")
        points.append((mhz, round(db, 9)))
    declared = parts.keywords.get("NUMBER OF FREQUENCIES")
    if declared and _whole_number(declared) != len(points):
        raise InputError(f"{path} declares {_whole_number(declared)} frequencies, and holds {len(points)}.")
    return sorted(points)


def _parts(text: str) -> _Parts:
    parts = _Parts()
    section = ""
    for number, whole in enumerate(text.upper().split("\n"), start=1):
        line = _Line(number, whole.partition("!")[0].strip())
        keyword = _KEYWORD.fullmatch(line.text)
        if keyword:
            name = " ".join(re.split(r"[-_\s]+", keyword[1].strip()))
            if section == "BEGIN INFORMATION" and name != "END INFORMATION":
                continue
            if name == "END":
                break
            section = name
            parts.keywords[name] = _Line(number, keyword[2].strip())
        elif not line.text or section in ("BEGIN INFORMATION", "NOISE DATA"):
            continue
        elif line.text.startswith("#"):
            parts.options = parts.options or line  # The format says that only the first one counts.
        elif section in ("", "NETWORK DATA"):
            parts.data.append(line)
        else:
            _continue(parts, section, line)
    return parts


def _continue(parts: _Parts, keyword: str, line: _Line) -> None:
    """A keyword's values may stand on the lines below it. Drafts of version 2 had no keyword before the data."""
    begun = parts.keywords[keyword]
    ports = parts.keywords.get("NUMBER OF PORTS")
    wanted = 1
    if keyword == "REFERENCE" and ports:
        wanted = _whole_number(ports)
    if len(begun.text.split()) < wanted and keyword != "END INFORMATION":
        parts.keywords[keyword] = _Line(begun.number, f"{begun.text} {line.text}".strip())
    else:
        parts.data.append(line)


def _unit_and_form(path: Path, options: _Line) -> tuple[str, str]:
    """The options may come in any order, and each has a default."""
    unit = "GHZ"
    form = "MA"
    for word in _RESISTANCES.sub(" ", options.text).removeprefix("#").split():
        if word in _MHZ_IN:
            unit = word
        elif word in _FORMS:
            form = word
        elif word in _OTHER_PARAMETERS:
            raise InputError(f"{path} holds {word}-parameters. Save it with S-parameters.")
        elif word != "S":
            raise _Unreadable(options, f"'{word}' is no option. Write a line such as '# MHz S DB R 50'")
    return unit, form


def _require_50_ohms(path: Path, options: _Line, reference: _Line | None) -> None:
    """[Reference] takes the place of the option line's resistance. Either may give one for each port."""
    if reference is None:
        stated = _RESISTANCES.search(options.text)
        reference = _Line(options.number, stated[1] if stated else "")
    for ohms in _numbers(reference):
        if not math.isclose(ohms, _OHMS, rel_tol=1e-6):
            raise InputError(f"{path} is for {ohms:g} ohms. Save it for {_OHMS} ohms.")


def _port_count(path: Path, parts: _Parts) -> int:
    if "NUMBER OF PORTS" in parts.keywords:
        return _whole_number(parts.keywords["NUMBER OF PORTS"])
    in_name = re.search(r"\d+", path.suffix)
    if in_name is None:
        raise InputError(f"{path} has no [Number of Ports]. If it is of version 1, give it an ending such as .s2p.")
    return int(in_name[0])


def _chosen_ports(path: Path, ports: tuple[int, int] | None, count: int) -> tuple[int, int]:
    if count < 2:
        raise InputError(f"{path} has {counted(count, 'port')}. A loss needs two.")
    if ports is None and count > 2:
        example = f'{{ file = "{path.name}", ports = [1, 3] }}'
        raise InputError(f"{path} has {count} ports. Say which way the power goes: {example}.")
    into, out_of = ports or (1, 2)
    if into == out_of or max(into, out_of) > count:
        raise InputError(f"{path}: ports must be two different ones, from 1 to {count}.")
    return into, out_of


def _place(parts: _Parts, count: int, row: int, column: int) -> tuple[int, int]:
    """Which of a frequency's pairs of numbers is this element of the matrix, and how many pairs there are."""
    shape = _choice(parts, "MATRIX FORMAT", ("FULL", "LOWER", "UPPER"))
    if shape == "FULL":
        # Only a two-port may be written column by column, and in version 1 it always is.
        if count == 2 and _choice(parts, "TWO PORT DATA ORDER", ("21_12", "12_21")) == "21_12":
            return column * count + row, count**2
        return row * count + column, count**2
    # A half matrix is symmetric, so a two-port's order makes no difference to it.
    low, high = sorted((row, column))
    pairs = _triangle(count)
    if shape == "LOWER":
        return _triangle(high) + low, pairs
    return pairs - _triangle(count - low) + high - low, pairs


def _triangle(side: int) -> int:
    return side * (side + 1) // 2


def _choice(parts: _Parts, keyword: str, choices: tuple[str, ...]) -> str:
    """The first of the choices is the default."""
    line = parts.keywords.get(keyword)
    if line is None:
        return choices[0]
    if line.text not in choices:
        raise _Unreadable(line, f"'{line.text}' must be {' or '.join(choices)}")
    return line.text


def _records(parts: _Parts, count: int, size: int) -> Iterator[list[float]]:
    """The `size` numbers of each frequency. It begins a line, and may go on over several."""
    misfit = f"the numbers do not fit {count} ports, which need {size} for each frequency"
    is_version_1 = "VERSION" not in parts.keywords
    record: list[float] = []
    for index, line in enumerate(parts.data):
        numbers = _numbers(line)
        may_be_noise = count == 2 and index > 0 and not record
        if is_version_1 and may_be_noise and _is_noise(parts.data, index):
            return
        record += numbers
        # Version 1 does not say how many frequencies it has. A pair that is split shows another number of ports.
        splits_a_pair = is_version_1 and len(record) % 2 == 0
        if len(record) > size or splits_a_pair:
            raise _Unreadable(line, misfit)
        if not math.isfinite(record[0]):
            raise _Unreadable(line, "the frequency is not a number")
        if len(record) == size:
            yield record
            record = []
    if record:
        raise _Unreadable(parts.data[-1], misfit)


def _is_noise(data: list[_Line], first: int) -> bool:
    """In version 1, noise data follow without a keyword. Their first frequency is not above the network's last."""
    if any(len(data[index].text.split()) != _NUMBERS_IN_NOISE_ROW for index in range(first, len(data))):
        return False
    last = next(numbers for numbers in map(_numbers, reversed(data[:first])) if len(numbers) % 2)
    return _numbers(data[first])[0] <= last[0]


def _decibels(form: str, first: float, second: float) -> float:
    if form == "DB":
        return first
    magnitude = abs(first)
    if form == "RI":
        magnitude = math.hypot(first, second)
    if magnitude > 0:
        return 20 * math.log10(magnitude)
    return math.nan


def _numbers(line: _Line) -> list[float]:
    numbers = []
    for word in line.text.split():
        try:
            # Fortran writes 1.0D+09, and some analysers follow the locale of their computer.
            numbers.append(float(word.replace("D", "E").replace(",", ".")))
        except ValueError:
            raise _Unreadable(line, f"'{word[:40]}' is not a number") from None
    return numbers


def _whole_number(line: _Line) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,9}", line.text):
        raise _Unreadable(line, f"'{line.text[:40]}' is not a whole number")
    return int(line.text)
