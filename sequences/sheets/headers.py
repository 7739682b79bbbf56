"""Column names as people write them."""

import re
from collections.abc import Collection

from sequences.sheets.units import UNITS, unit_key

_ALIASES = {"freq": "frequency", "bw": "bandwidth", "papr": "par", "pssar1g": "sar1g", "pssar10g": "sar10g"}
# These are taken only where no column has the usual name.
_SECOND_NAMES = {
    **dict.fromkeys(("xpos", "xposition", "xcoord", "xcoordinate", "posx", "positionx", "coordx", "coordinatex"), "x"),
    **dict.fromkeys(("ypos", "yposition", "ycoord", "ycoordinate", "posy", "positiony", "coordy", "coordinatey"), "y"),
    **dict.fromkeys(("rotation", "rotationangle", "orientation"), "angle"),
    **dict.fromkeys(("insertionloss", "attenuation"), "loss"),
    **dict.fromkeys(("s21logmag", "s21mag"), "s21"),
    **dict.fromkeys(("fmin", "minfrequency", "frequencymin", "frequencyfrom", "fromfrequency", "start"), "from"),
    **dict.fromkeys(("fmax", "maxfrequency", "frequencymax", "frequencyto", "tofrequency", "stop"), "to"),
    **dict.fromkeys(("u", "expandeduncertainty"), "uncertainty"),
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
        if second_names and name not in known:
            return _SECOND_NAMES.get(name, name)
        return name

    text = _ANALYSERS.sub("", " ".join(cell.split()).lower()).strip("#:* ")
    name = column(text)
    if name in known:
        return name, ""
    brackets = _BRACKETS.fullmatch(text)
    if brackets and column(brackets[1]) in known:
        return column(brackets[1]), unit_key(brackets[2])
    for separator in _SEPARATORS.finditer(text):
        name = column(text[: separator.start()])
        unit = unit_key(text[separator.end() :].replace("_", ""))
        # "SAR1g,m" and "x_m" are other columns more often than they are metres.
        if name in known and unit not in ("m", "offset") and unit in UNITS.get(name, ()):
            return name, unit
    return None


def label_and_unit(cell: str) -> tuple[str, str]:
    """Any header cell, in lower case, without the unit in its last brackets. And that unit."""
    text = " ".join(cell.split()).lower()
    match = _BRACKETS.fullmatch(text)
    if match is None:
        return text, ""
    return match[1], unit_key(match[2])


def squeezed(text: str) -> str:
    """In lower case, without what may stand between the words of a name."""
    return re.sub(r"[\s_\-.()\u200b\ufeff]", "", text.lower())


def bare_name(text: str) -> str:
    name = squeezed(text)
    return _ALIASES.get(name, name)
