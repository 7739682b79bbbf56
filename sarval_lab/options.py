"""Reads what a person typed as an option, in a terminal or in a form."""

from collections.abc import Iterable

from sequences.errors import InputError


def pairs(options: Iterable[str] | None) -> dict[str, str]:
    """From texts of the form NAME=VALUE."""
    found = {}
    for option in options or ():
        name, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"'{option}' must be NAME=VALUE.")
        found[name.strip().replace("-", "_")] = value.strip()
    return found
