"""Reads what a person typed as an option, in a terminal or in a form."""

from collections.abc import Iterable

from sequences.errors import InputError
from sequences.sheets.units import FRACTION, quantity


def pairs(options: Iterable[str] | None) -> dict[str, str]:
    """From texts of the form NAME=VALUE."""
    found = {}
    for option in options or ():
        name, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"'{option}' must be NAME=VALUE.")
        found[name.strip().replace("-", "_")] = value.strip()
    return found


def uncertainty_from(text: str | None) -> float | None:
    if text is None:
        return None
    value = quantity(text, FRACTION)
    if value is None:
        raise InputError(f"The uncertainty '{text}' is not a number such as 0.25 or 25%.")
    return value
