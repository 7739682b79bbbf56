"""What an export can hold, and each value's units."""

import math
from dataclasses import dataclass, field

from sequences.sheets.units import FRACTION, MHZ, SAR, Convert, Units, quantity

_NOT_GIVEN = ("", "-", "--", "–", "n/a", "na", "n.a.", "nan", "none")
_NO_VALUE = 1e30  # SCPI's 9.91E37 is above this.
_CELSIUS: dict[str, Convert] = dict.fromkeys(("°c", "c", "ºc", "degc"), float)

SAR_FIELDS = ("sar1g", "sar10g")
FIELD_UNITS: dict[str, Units] = {
    "sar1g": SAR,
    "sar10g": SAR,
    "u1g": FRACTION,
    "u10g": FRACTION,
    "drift_db": {"db": float, "%": lambda percent: 10 * math.log10(max(1 + percent / 100, 1e-9))},
    "liquid_c": _CELSIUS | {"°f": lambda value: (value - 32) / 1.8, "k": lambda value: value - 273.15},
    "frequency_mhz": MHZ,
}


@dataclass
class Export:
    """One result. `texts` holds what is no number: its `id`, and perhaps a modulation's `uid` and a `probe`."""

    values: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    def take(self, name: str, text: str, unit: str = "") -> None:
        """Raises `ValueError` for a value that is given, but is not what its name says."""
        if name not in FIELD_UNITS:
            self.texts[name] = text.strip()
            return
        value = quantity(text, FIELD_UNITS[name], unit)
        if value is not None and abs(value) < _NO_VALUE:
            self.values[name] = value
            return
        is_left_open = value is not None or text.strip().lower() in _NOT_GIVEN
        if name in SAR_FIELDS or not is_left_open:
            given = f"{text} {unit}".strip()
            raise ValueError(f"{name} is '{given}', which is not a value in {' or '.join(FIELD_UNITS[name])}")
