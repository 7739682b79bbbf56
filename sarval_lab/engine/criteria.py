"""The criterion that every step shares: all points are within the MPE."""

from collections.abc import Sequence

from sarval_lab.engine.gp.criterion import Criterion
from sequences.frozen import Frozen
from sequences.judging import Measurement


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


def without_repeats(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[Measurement]]:
    """The first measurement of each configuration, and all the others. A row that is there twice is one point.

    Positions and angles count in whole millimetres and degrees.
    """
    firsts: dict[object, Measurement] = {}
    repeats = []
    for each in measurements:
        *signal, angle_deg, x_mm, y_mm = each.configuration.key
        if (key := (*signal, *(round(float(value)) for value in (angle_deg, x_mm, y_mm)))) in firsts:
            repeats.append(each)
        else:
            firsts[key] = each
    return list(firsts.values()), repeats
