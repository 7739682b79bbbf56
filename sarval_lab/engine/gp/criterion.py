"""A pass-or-fail criterion."""

from sequences.frozen import Frozen


class Criterion(Frozen):
    """One test and its result. `value` and `limit` are for people to read. `passed` rests on unrounded numbers."""

    name: str
    value: str
    limit: str
    passed: bool

    def __str__(self) -> str:
        return f"{'pass' if self.passed else 'FAIL'}  {self.name}: {self.value} ({self.limit})"
