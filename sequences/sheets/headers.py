"""Column names and units as people write them."""

import math
import re
from collections.abc import Callable, Collection

Convert = Callable[[float], float]


def _times(factor: float) -> Convert:
    return lambda value: round(value * factor, 12)


def _dbm_from(milliwatts: float) -> Convert:
    return lambda value: round(10 * math.log10(value * milliwatts), 9) if value > 0 else math.nan


_SAME: Convert = float
_MHZ = {"mhz": _SAME, "ghz": _times(1e3), "khz": _times(1e-3), "hz": _times(1e-6)}
_DBM = {"dbm": _SAME, "mw": _dbm_from(1), "w": _dbm_from(1e3)}
_DB = {"db": _SAME}
_MM = {"mm": _SAME, "cm": _times(10), "m": _times(1e3)}
_DEGREES = dict.fromkeys(("deg", "°", "º", "degree", "degrees"), _SAME)
_SAR = {"w/kg": _SAME, "mw/g": _SAME, "wkg": _SAME, "mw/kg": _times(1e-3)}
_FRACTION = {"fraction": _SAME, "-": _SAME, "k=2": _SAME, "%": _times(0.01), "percent": _times(0.01)}

# The units that each numeric column may carry. The first is the one that values are converted to.
UNITS: dict[str, dict[str, Convert]] = {
    **dict.fromkeys(("frequency", "bandwidth"), _MHZ),
    **dict.fromkeys(("power", "targetpower", "minpower"), _DBM),
    **dict.fromkeys(("par", "sard1g", "sard10g", "mpe1g", "mpe10g", "loss", "gain"), _DB),
    **dict.fromkeys(("distance", "x", "y"), _MM),
    **dict.fromkeys(("sar1g", "sar10g", "targetsar1g", "targetsar10g"), _SAR),
    **dict.fromkeys(("u1g", "u10g"), _FRACTION),
    "angle": _DEGREES,
}

_ALIASES = {"freq": "frequency", "bw": "bandwidth", "papr": "par", "pssar1g": "sar1g", "pssar10g": "sar10g"}
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SEPARATORS = re.compile(r"\s+in\s+|[\s_/,]+")


def unit_key(text: str) -> str:
    # A degree sign from a DOS or Mac code page decodes as one of these.
    return re.sub(r"[ø¡\ufffd]", "°", "".join(text.split()).lower().strip("()[]"))


def parse_header(cell: str, known: Collection[str]) -> tuple[str, str] | None:
    """The known column that a header cell names, and its unit ('' for none)."""
    text = " ".join(cell.split()).lower().strip("#:* ")
    if (name := _name(text)) in known:
        return name, ""
    if (match := _BRACKETS.fullmatch(text)) and (name := _name(match[1])) in known:
        return name, unit_key(match[2])
    for separator in _SEPARATORS.finditer(text):
        name, unit = _name(text[: separator.start()]), unit_key(text[separator.end() :].replace("_", ""))
        # "SAR1g,m" and "x_m" are other columns more often than they are metres.
        if name in known and unit != "m" and unit in UNITS.get(name, ()):
            return name, unit
    return None


def _name(text: str) -> str:
    name = re.sub(r"[\s_\-.()\u200b\ufeff]", "", text)
    return _ALIASES.get(name, name)
