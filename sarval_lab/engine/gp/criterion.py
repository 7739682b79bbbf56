"""A pass-or-fail criterion."""

from sequences.frozen import Frozen


class Criterion(Frozen):
    """One test and its result. `value` and `limit` are for people to read. `passed` rests on unrounded numbers.

    One that holds only `so_far` can still fail, since points are left to measure.
    """

    name: str
    value: str
    limit: str
    passed: bool
    so_far: bool = False

    @property
    def mark(self) -> str:
        if self.so_far:
            return "so far"
        return "pass" if self.passed else "FAIL"

    def __str__(self) -> str:
        return f"{self.mark}  {self.name}: {self.value} ({self.limit})"
