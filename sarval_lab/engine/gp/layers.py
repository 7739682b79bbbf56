"""A Gaussian process in layers: a smooth term, a local one, an offset for each group, and noise.

Points are in units of each axis's standard deviation. `groups` has one column of labels for each way of grouping them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.optimize import minimize

from sarval_lab.engine.gp.variogram import Array

Labels: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.floating[Any]]

# More points would sharpen the estimate little, and its time grows with their cube.
_MAX_ESTIMATED = 600
_MAX_ITERATIONS = 25
# Weak log-normal priors settle what the data cannot. Sizes are shares of the values' standard deviation.
_USUAL_LENGTH = 2.5
_LENGTH_SPREAD = 0.6
_USUAL_SMOOTH = 0.7
_USUAL_LOCAL = 0.15
_USUAL_NOISE = 0.45
_SIZE_SPREAD = 1.0
# What changes more quickly than this is left to the local term.
_MIN_LENGTH = 1.5
_MAX_LENGTH = 20.0
_MIN_SIZE = 0.05
_MAX_SIZE = 3.0
_MIN_SPREAD = 0.02
# Tiny numbers in single precision are very slow to multiply.
_LOWEST_EXPONENT = -25


def bells(points: Floats, centres: Floats, lengths: Floats) -> Floats:
    """Gaussian bells of height 1 at each point (a row), for each centre (a column)."""
    lengths = lengths.astype(points.dtype)
    points = points / lengths
    centres = centres / lengths
    exponents = points @ centres.T
    exponents -= 0.5 * np.einsum("ij,ij->i", points, points)[:, None]
    exponents -= 0.5 * np.einsum("ij,ij->i", centres, centres)
    np.clip(exponents, _LOWEST_EXPONENT, 0, out=exponents)
    return np.asarray(np.exp(exponents, out=exponents))


@dataclass(frozen=True)
class Layers:
    """The lengths and sizes of the process's terms.

    Sizes are standard deviations. `level` is that of a constant which all points share.
    """

    lengths: Array
    local_lengths: Array
    smooth: float
    local: float
    offsets: tuple[float, ...]
    noise: float
    level: float

    def covariance(self, points: Floats, groups: Labels, others: Floats, other_groups: Labels) -> tuple[Floats, Floats]:
        """The whole without the noise, and the local term's part. Offsets that `other_groups` lacks are left out."""
        total = bells(points, others, self.lengths)
        total *= self.smooth**2
        local = bells(points, others, self.local_lengths)
        local *= self.local**2
        total += local
        total += self.level**2
        for size, own, other in zip(self.offsets, groups.T, other_groups.T, strict=False):
            rows = np.flatnonzero(np.isin(own, other))
            is_same_group = own[rows, None] == other
            total[rows] += is_same_group.astype(total.dtype) * total.dtype.type(size**2)
        return total, local

    def variance(self, groupings: int) -> float:
        """At any one point, without the noise, and with the first so many offsets."""
        return sum(size**2 for size in (self.smooth, self.local, self.level, *self.offsets[:groupings]))


def estimate_layers(
    points: Array, groups: Labels, values: Array, local_lengths: Array, usual_offsets: Sequence[float]
) -> Layers:
    """The most likely sizes, and lengths of the smooth term. `usual_offsets` are the offsets' priors."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MAX_ESTIMATED]
    spread = max(float(values.std()), _MIN_SPREAD)
    scaled = (values[chosen] - values.mean()) / spread
    axis_count = points.shape[1]
    usual_sizes = [_USUAL_SMOOTH, _USUAL_LOCAL, *usual_offsets, _USUAL_NOISE]
    cost = _Cost(points[chosen], groups[chosen], scaled, local_lengths, usual_sizes)

    length_bounds = [(np.log(_MIN_LENGTH), np.log(_MAX_LENGTH))] * axis_count
    size_bounds = [(np.log(_MIN_SIZE), np.log(_MAX_SIZE))] * len(usual_sizes)
    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-3}
    best = minimize(cost, cost.usual, jac=True, method="L-BFGS-B", bounds=length_bounds + size_bounds, options=options)

    found = np.exp(best.x)
    smooth, local, *offsets, noise = (spread * found[axis_count:]).tolist()
    level = min(float(np.hypot(values.mean(), spread)), 10 * spread)
    return Layers(found[:axis_count], local_lengths, smooth, local, tuple(offsets), noise, level)


class _Cost:
    """The negative log-posterior and its gradient, at the logarithms of the lengths and then of the sizes."""

    def __init__(
        self, points: Array, groups: Labels, values: Array, local_lengths: Array, usual_sizes: list[float]
    ) -> None:
        self._points = points
        self._values = values
        # One flattened correlation matrix for each term whose shape is fixed: local, each offset, and noise.
        same_groups = [labels[:, None] == labels for labels in groups.T]
        shapes = [bells(points, points, local_lengths), *same_groups, np.eye(len(points))]
        self._shapes = np.array(shapes, dtype=float).reshape(len(shapes), -1)
        axis_count = points.shape[1]
        self.usual = np.log([_USUAL_LENGTH] * axis_count + usual_sizes)
        self._widths = np.array([_LENGTH_SPREAD] * axis_count + [_SIZE_SPREAD] * len(usual_sizes))

    def __call__(self, logs: Array) -> tuple[float, Array]:
        points = self._points
        axis_count = points.shape[1]
        precisions = np.exp(-2 * logs[:axis_count])
        variances = np.exp(2 * logs[axis_count:])
        smooth = variances[0] * bells(points, points, precisions**-0.5)
        other_terms = (variances[1:] @ self._shapes).reshape(smooth.shape)
        factor = lapack.dpotrf(smooth + other_terms + 1, lower=True)[0]
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ self._values

        slope = inverse - np.outer(weights, weights)
        by_pair = slope * smooth
        by_axis = 2 * (by_pair.sum(1) @ points**2 - (points * (by_pair @ points)).sum(0))
        by_other_term = variances[1:] * (self._shapes @ slope.ravel())
        gradient = np.concatenate([precisions * by_axis / 2, [by_pair.sum()], by_other_term])

        off_usual = (logs - self.usual) / self._widths
        cost = (weights @ self._values + off_usual @ off_usual) / 2 + np.log(factor.diagonal()).sum()
        return cost, gradient + off_usual / self._widths
