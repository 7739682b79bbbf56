"""The tests of whether standardised residuals are standard normal."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.settings import ConfirmSettings
from sarval_lab.engine.gp.variogram import Array
from sequences.frozen import Frozen

MIN_RESIDUALS = 20


class ResidualCheck(Frozen):
    """The result of the tests. The three statistics are None where the residuals are too few, or all equal."""

    residuals: tuple[float, ...]
    shapiro_p: float | None = None
    qq_location: float | None = None
    qq_scale: float | None = None
    criteria: tuple[Criterion, ...]

    @property
    def passed(self) -> bool:
        return all(criterion.passed for criterion in self.criteria)


def qq_points(residuals: ArrayLike, tail: float) -> tuple[Array, Array, NDArray[np.intp]]:
    """Normal quantiles, the sorted residuals, and the indices that lie between the tails."""
    ordered = np.sort(np.asarray(residuals, dtype=float))
    positions = (np.arange(len(ordered)) + 0.5) / len(ordered)
    from_nearer_end = np.minimum(positions, positions[::-1])
    central = np.flatnonzero(from_nearer_end >= tail - 1e-12)
    return ndtri(positions), ordered, central


def check_residuals(residuals: ArrayLike, settings: ConfirmSettings | None = None) -> ResidualCheck:
    """Each residual is (measured − predicted) / model error."""
    from scipy.stats import shapiro  # noqa: PLC0415 - slow

    settings = settings or ConfirmSettings()
    values = np.asarray(residuals, dtype=float)
    if len(values) < MIN_RESIDUALS:
        return _unusable(values, str(len(values)))
    if np.ptp(values) == 0:
        return _unusable(values, "all equal")
    p = float(shapiro(values).pvalue)
    quantiles, ordered, central = qq_points(values, settings.qq_tail)
    scale, location = map(float, np.polyfit(quantiles[central], ordered[central], 1))
    criteria = (
        Criterion(
            name="Normality (Shapiro-Wilk p)",
            value=f"{p:.3f}",
            limit=f"at least {settings.min_shapiro_p:g}",
            passed=p >= settings.min_shapiro_p,
        ),
        Criterion(
            name="QQ location",
            value=f"{location:+.2f}",
            limit=f"within ±{settings.max_qq_location:g}",
            passed=abs(location) <= settings.max_qq_location,
        ),
        Criterion(
            name="QQ scale",
            value=f"{scale:.2f}",
            limit=f"{settings.min_qq_scale:g} to {settings.max_qq_scale:g}",
            passed=settings.min_qq_scale <= scale <= settings.max_qq_scale,
        ),
    )
    return ResidualCheck(
        residuals=values.tolist(), shapiro_p=p, qq_location=location, qq_scale=scale, criteria=criteria
    )


def _unusable(residuals: Array, found: str) -> ResidualCheck:
    criterion = Criterion(name="Residuals", value=found, limit=f"at least {MIN_RESIDUALS}, varying", passed=False)
    return ResidualCheck(residuals=residuals.tolist(), criteria=(criterion,))
