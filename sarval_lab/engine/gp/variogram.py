"""Theoretical semivariograms, and the delta function that inverts them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from scipy.special import ndtri

from sarval_lab.engine.gp.settings import Shape
from sequences.frozen import Frozen

Array: TypeAlias = NDArray[np.float64]


def _spherical(lag: Array) -> Array:
    lag = np.minimum(lag, 1)
    return 1 - 1.5 * lag + 0.5 * lag**3


# Correlation at a lag, in units of the range; and the lag at which a fraction of the partial sill is reached.
CORRELATION: dict[Shape, Callable[[Array], Array]] = {
    "gaussian": lambda lag: np.exp(-4 * lag * lag),
    "exponential": lambda lag: np.exp(-3 * lag),
    "spherical": _spherical,
}
_LAG_AT: dict[Shape, Callable[[Array], Array]] = {
    "gaussian": lambda fraction: np.sqrt(-np.log1p(-fraction) / 4),
    "exponential": lambda fraction: -np.log1p(-fraction) / 3,
    "spherical": lambda fraction: 2 * np.sin(np.arcsin(fraction) / 3),
}


class Variogram(Frozen):
    shape: Shape = "gaussian"
    range: float = Field(gt=0)
    partial_sill: float = Field(ge=0)
    nugget: float = Field(ge=0)

    def __call__(self, lag: ArrayLike) -> Array:
        return self.nugget + self.partial_sill - self.covariance(lag)

    def covariance(self, lag: ArrayLike) -> Array:
        """Between two distinct measurements, so without the nugget even at lag zero."""
        return self.partial_sill * CORRELATION[self.shape](np.asarray(lag, dtype=float) / self.range)

    def delta(self, margin: ArrayLike, p: float) -> Array:
        """The distance at which a value `margin` away from a threshold has probability `p` of having crossed it."""
        excess = np.asarray(margin, dtype=float) ** 2 / (2 * ndtri(p) ** 2) - self.nugget
        at_range = 1 - float(CORRELATION[self.shape](np.array(1.0)))
        if self.partial_sill == 0:
            return np.where(excess > 0, self.range, 0.0)
        fraction = np.clip(excess, 0, at_range * self.partial_sill) / self.partial_sill
        return self.range * _LAG_AT[self.shape](np.minimum(fraction, at_range))
