"""The one way to read a quantity and its unit. Lists, results, loss tables and the watched folder all use it."""

import math
import re
from collections.abc import Callable, Mapping

Convert = Callable[[float], float]
Units = Mapping[str, Convert]

# These two cannot be converted without the rest of the row, so its reader does that.
PER_WATT = "w/kg/w"
OFFSET = "offset"


def _times(factor: float) -> Convert:
    return lambda value: round(value * factor, 12)


def _dbm_from(milliwatts: float) -> Convert:
    def convert(value: float) -> float:
        if value > 0:
            return round(10 * math.log10(value * milliwatts), 9)
        return math.nan

    return convert


_SAME: Convert = float
MHZ: Units = {"mhz": _SAME, "ghz": _times(1e3), "khz": _times(1e-3), "hz": _times(1e-6)}
DBM: Units = {"dbm": _SAME, "mw": _dbm_from(1), "w": _dbm_from(1e3), "dbw": lambda value: value + 30}
DB: Units = {"db": _SAME}
MM: Units = {"mm": _SAME, "cm": _times(10), "m": _times(1e3)}
DEGREES: Units = dict.fromkeys(("deg", "°", "º", "degree", "degrees", "grad"), _SAME)
SAR: Units = {"w/kg": _SAME, "mw/g": _SAME, "wkg": _SAME, "mw/kg": _times(1e-3), "µw/g": _times(1e-3)}
FRACTION: Units = {
    **{"fraction": _SAME, "-": _SAME, "k=2": _SAME, "%": _times(0.01), "percent": _times(0.01)},
    "db": lambda db: 10 ** (min(db, 10) / 10) - 1,
}

# The units that each numeric column may carry. The first is the one that values are converted to.
UNITS: dict[str, Units] = {
    **dict.fromkeys(("frequency", "bandwidth", "from", "to"), MHZ),
    "power": {**DBM, OFFSET: _SAME},
    **dict.fromkeys(("deliveredpower", "targetpower", "minpower"), DBM),
    **dict.fromkeys(("par", "sard1g", "sard10g", "mpe1g", "mpe10g", "loss", "gain", "s21"), DB),
    **dict.fromkeys(("distance", "x", "y"), MM),
    **{name: {**SAR, PER_WATT: _SAME} for name in ("sar1g", "sar10g")},
    **dict.fromkeys(("targetsar1g", "targetsar10g"), SAR),
    **dict.fromkeys(("u1g", "u10g", "uncertainty"), FRACTION),
    "angle": DEGREES,
}
EVERY_UNIT = frozenset(unit for units in UNITS.values() for unit in units) - {"-"}

# Typographic dashes, and the full-width digits and signs of East Asian keyboards.
PLAIN = dict.fromkeys((0x2212, 0x2013, 0x2010, 0x2011), ord("-")) | {0xFEE0 + code: code for code in range(0x21, 0x7F)}

_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(\D*)")
_SPELLINGS = {
    "%(k=2": "%",
    "%,k=2": "%",
    "mw/g/w": PER_WATT,
    "w/kgperw": PER_WATT,
    "w/kgperwatt": PER_WATT,
    "(w/kg)/w": PER_WATT,
    "w/kg)/w": PER_WATT,
}
# Units that change a number, unless they follow one, as in the title "2.45 GHz, 250 mW".
_MENTION = re.compile(r"(?<![\w/])(?<!\d\s)(w/kg/w|mw/kg|cm|mw|[gk]?hz|(?<=[(\[])w|(?<=in\s)w)(?![\w/])")
_NORMALISED = re.compile(
    r"(?<!not\s)(?<!un)(?<!non-)normali[sz]ed\s+(to|for|at)\s+(1\s*w|one\s+watt|30\s*dbm)|per\s+watt"
)


def unit_key(text: str) -> str:
    # A degree sign from a DOS or Mac code page decodes as one of the first three.
    key = re.sub(r"[ø¡\ufffd]", "°", "".join(text.split()).lower().strip("()[]")).replace("μ", "µ")
    return _SPELLINGS.get(key, key)


def standard_unit(column: str) -> str:
    """The unit that a numeric column's values are converted to."""
    return next(iter(UNITS[column]))


def mentioned_units(text: str) -> set[str]:
    """The unusual units that a title or a footnote speaks of."""
    text = " ".join(text.lower().split())
    units = set(_MENTION.findall(text))
    if _NORMALISED.search(text):
        units.add(PER_WATT)
    return units


def number_and_unit(text: str) -> tuple[str, str] | None:
    """The digits of a quantity, with a decimal point, and the unit behind them."""
    match = _NUMBER.fullmatch(text.translate(PLAIN).strip())
    if match is None:
        return None
    digits = match[1].replace(",", ".")
    if not match[2]:
        return digits, ""
    return digits, unit_key(match[2])


def is_nonzero(cell: str) -> bool:
    parts = number_and_unit(cell)
    return parts is not None and float(parts[0]) != 0


def own_unit(text: str) -> str:
    """The unit behind a quantity's digits. Empty if it has none, or is no quantity."""
    parts = number_and_unit(text)
    return parts[1] if parts else ""


def quantity(text: str, units: Units, unit: str = "") -> float | None:
    """A number in the first of `units`. Its own unit goes before the given one. None if it is no such quantity."""
    if units is FRACTION:
        text = text.lstrip("± ")
    parts = number_and_unit(text)
    if parts is None:
        return None
    value = float(parts[0])
    unit = parts[1] or unit
    if not unit:
        return value
    if unit not in units:
        return None
    return units[unit](value)
