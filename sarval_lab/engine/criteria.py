"""A pass-or-fail criterion, and the one that every step shares: all points within the MPE."""

from collections.abc import Sequence

from sequences.configuration import Frozen, Measurement


class Criterion(Frozen):
    """`value` and `limit` are for people to read. `passed` was decided on unrounded numbers."""

    name: str
    value: str
    limit: str
    passed: bool

    def __str__(self) -> str:
        return f"{'pass' if self.passed else 'FAIL'}  {self.name}: {self.value} ({self.limit})"


class Verification(Frozen):
    points: int
    worst_deviation_db: float | None
    failures: tuple[Measurement, ...]
    criterion: Criterion

    @property
    def passed(self) -> bool:
        return self.criterion.passed


def verify(measurements: Sequence[Measurement]) -> Verification:
    """Holds each measurement against its MPE. No measurements are no pass."""
    failures = tuple(each for each in measurements if not each.within_mpe)
    worst = max(measurements, key=lambda each: abs(each.deviation_db), default=None)
    value = f"{len(measurements) - len(failures)} of {len(measurements)}"
    return Verification(
        points=len(measurements),
        worst_deviation_db=worst.deviation_db if worst else None,
        failures=failures,
        criterion=Criterion(
            name="Points within the MPE",
            value=f"{value}, largest deviation {worst.deviation_db:+.2f} dB" if worst else value,
            limit="all must be",
            passed=bool(measurements) and not failures,
        ),
    )
