"""The one error for bad input."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError

_COMPLAINTS = {"missing": "is missing", "extra_forbidden": "is not a known setting"}


class InputError(ValueError):
    """A file, option or setting cannot be used. `problems` names every cause that was found."""

    def __init__(self, summary: str, problems: Sequence[str] = ()) -> None:
        self.summary = summary
        self.problems = tuple(problems)
        super().__init__("\n".join([summary, *(f"  {problem}" for problem in self.problems)]))


def invalid(summary: str, error: "ValidationError") -> InputError:
    """The same complaint as pydantic's, with each setting named as a file would name it."""
    problems = []
    for each in error.errors():
        where = ".".join(map(_as_in_a_file, each["loc"]))
        what = _COMPLAINTS.get(each["type"], each["msg"].removeprefix("Value error, "))
        problems.append(f"{where}: {what}" if where else what)
    return InputError(summary, problems)


def _as_in_a_file(part: int | str) -> str:
    """People count a list's items from 1."""
    if isinstance(part, int):
        return str(part + 1)
    return part
