"""Column names as people write them."""

import re
from collections.abc import Collection

from sequences.sheets.units import UNITS, unit_key

_ALIASES = {"freq": "frequency", "bw": "bandwidth", "papr": "par", "pssar1g": "sar1g", "pssar10g": "sar10g"}
# These are taken only where no column has the usual name.
_SECOND_NAMES = {
    **{
        f"{a}{b}": axis
        for axis in "xy"
        for word in ("pos", "position", "coord", "coordinate")
        for a, b in ((axis, word), (word, axis))
    },
    **dict.fromkeys(("rotation", "rotationangle", "orientation"), "angle"),
    **dict.fromkeys(("insertionloss", "attenuation"), "loss"),
    **dict.fromkeys(("s21logmag", "s21mag"), "s21"),
    "source": "antenna",
}
# What network analysers write before a column's name.
_ANALYSERS = re.compile(r"^(! data |(db:)?trc\d+_(?=s21))")
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SEPARATORS = re.compile(r"\s+in\s+|[\s_/,]+")


def parse_header(cell: str, known: Collection[str], *, second_names: bool = True) -> tuple[str, str] | None:
    """The known column that a header cell names, and its unit ('' for none)."""

    def column(text: str) -> str:
        name = bare_name(text)
        return _SECOND_NAMES.get(name, name) if second_names and name not in known else name

    text = _ANALYSERS.sub("", " ".join(cell.split()).lower()).strip("#:* ")
    if (name := column(text)) in known:
        return name, ""
    if (match := _BRACKETS.fullmatch(text)) and (name := column(match[1])) in known:
        return name, unit_key(match[2])
    for separator in _SEPARATORS.finditer(text):
        name, unit = column(text[: separator.start()]), unit_key(text[separator.end() :].replace("_", ""))
        # "SAR1g,m" and "x_m" are other columns more often than they are metres.
        if name in known and unit not in ("m", "offset") and unit in UNITS.get(name, ()):
            return name, unit
    return None


def label_and_unit(cell: str) -> tuple[str, str]:
    """Any header cell, in lower case, without the unit in its last brackets. And that unit."""
    text = " ".join(cell.split()).lower()
    match = _BRACKETS.fullmatch(text)
    return (match[1], unit_key(match[2])) if match else (text, "")


def bare_name(text: str) -> str:
    name = re.sub(r"[\s_\-.()\u200b\ufeff]", "", text.lower())
    return _ALIASES.get(name, name)
