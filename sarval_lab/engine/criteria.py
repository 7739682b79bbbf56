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
    worst_db = max((each.deviation_db for each in measurements), key=abs, default=None)
    value = f"{len(measurements) - len(failures)} of {len(measurements)}"
    if worst_db is not None:
        value += f", largest deviation {worst_db:+.2f} dB"
    passed = bool(measurements) and not failures
    return Verification(
        points=len(measurements),
        worst_deviation_db=worst_db,
        failures=failures,
        criterion=Criterion(name="Points within the MPE", value=value, limit="all must be", passed=passed),
    )


def without_repeats(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[Measurement]]:
    """The first measurement of each configuration, and all the others. A row that is there twice is one point.

    Positions and angles count in whole millimetres and degrees.
    """
    firsts: dict[object, Measurement] = {}
    repeats = []
    for each in measurements:
        *signal, angle_deg, x_mm, y_mm = each.configuration.key
        pose = [round(float(value)) for value in (angle_deg, x_mm, y_mm)]
        key = (*signal, *pose)
        if key in firsts:
            repeats.append(each)
        else:
            firsts[key] = each
    return list(firsts.values()), repeats
