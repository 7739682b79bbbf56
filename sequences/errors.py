"""The one error for bad input."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, option or setting cannot be used. `problems` names every cause that was found."""

    def __init__(self, summary: str, problems: Sequence[str] = ()) -> None:
        self.summary = summary
        self.problems = tuple(problems)
        super().__init__("\n".join([summary, *(f"  {problem}" for problem in self.problems)]))
