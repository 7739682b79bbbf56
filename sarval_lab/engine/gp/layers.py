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
_USUAL_LENGTH, _LENGTH_SPREAD = 2.5, 0.6
_USUAL_SMOOTH, _USUAL_LOCAL, _USUAL_NOISE, _SIZE_SPREAD = 0.7, 0.15, 0.45, 1.0
# What changes more quickly than this is left to the local term.
_MIN_LENGTH, _MAX_LENGTH = 1.5, 20.0
_MIN_SIZE, _MAX_SIZE = 0.05, 3.0
_MIN_SPREAD = 0.02
# Tiny numbers in single precision are very slow to multiply.
_LOWEST_EXPONENT = -25


def bells(points: Floats, centres: Floats, lengths: Floats) -> Floats:
    """Gaussian bells of height 1 at each point (a row), for each centre (a column)."""
    points, centres = (each / lengths.astype(points.dtype) for each in (points, centres))
    exponents = points @ centres.T
    exponents -= 0.5 * np.einsum("ij,ij->i", points, points)[:, None]
    exponents -= 0.5 * np.einsum("ij,ij->i", centres, centres)
    return np.asarray(np.exp(np.clip(exponents, _LOWEST_EXPONENT, 0, out=exponents), out=exponents))


@dataclass(frozen=True)
class Layers:
    """Sizes are standard deviations. `level` is that of a constant which all points share."""

    lengths: Array
    local_lengths: Array
    smooth: float
    local: float
    offsets: tuple[float, ...]
    noise: float
    level: float

    def covariance(self, points: Floats, groups: Labels, others: Floats, other_groups: Labels) -> tuple[Floats, Floats]:
        """The whole without the noise, and the local term's part. Offsets that `other_groups` lacks are left out."""
        total, local = (bells(points, others, lengths) for lengths in (self.lengths, self.local_lengths))
        total *= self.smooth**2
        local *= self.local**2
        total += local
        total += self.level**2
        for size, own, other in zip(self.offsets, groups.T, other_groups.T, strict=False):
            rows = np.flatnonzero(np.isin(own, other))
            total[rows] += (own[rows, None] == other) * total.dtype.type(size**2)
        return total, local

    def variance(self, groupings: int) -> float:
        """At any one point, without the noise, and with the first so many offsets."""
        return sum(size**2 for size in (self.smooth, self.local, self.level, *self.offsets[:groupings]))


def estimate_layers(
    points: Array, groups: Labels, values: Array, local_lengths: Array, usual_offsets: Sequence[float]
) -> Layers:
    """The most likely sizes, and lengths of the smooth term. `usual_offsets` are the offsets' priors."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MAX_ESTIMATED]
    spread, axes = max(float(values.std()), _MIN_SPREAD), points.shape[1]
    points, groups, scaled = points[chosen], groups[chosen], (values[chosen] - values.mean()) / spread
    fixed = [bells(points, points, local_lengths), *(each[:, None] == each for each in groups.T)]
    shapes = np.array([*fixed, np.eye(len(points))], dtype=float).reshape(len(fixed) + 1, -1)
    sizes = [_USUAL_SMOOTH, _USUAL_LOCAL, *usual_offsets, _USUAL_NOISE]
    usual = np.log([*[_USUAL_LENGTH] * axes, *sizes])
    widths = np.array([*[_LENGTH_SPREAD] * axes, *[_SIZE_SPREAD] * len(sizes)])

    def cost(logs: Array) -> tuple[float, Array]:
        precisions, variances = np.exp(-2 * logs[:axes]), np.exp(2 * logs[axes:])
        smooth = variances[0] * bells(points, points, precisions**-0.5)
        factor = lapack.dpotrf(smooth + (variances[1:] @ shapes).reshape(smooth.shape) + 1, lower=True)[0]
        inverse = lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ scaled
        slope = inverse - np.outer(weights, weights)
        by_pair = slope * smooth
        by_axis = 2 * (by_pair.sum(1) @ points**2 - (points * (by_pair @ points)).sum(0))
        gradient = np.concatenate([precisions * by_axis / 2, [by_pair.sum()], variances[1:] * (shapes @ slope.ravel())])
        off = (logs - usual) / widths
        return (weights @ scaled + off @ off) / 2 + np.log(factor.diagonal()).sum(), gradient + off / widths

    bounds = [(np.log(_MIN_LENGTH), np.log(_MAX_LENGTH))] * axes + [(np.log(_MIN_SIZE), np.log(_MAX_SIZE))] * len(sizes)
    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-3}
    found = np.exp(minimize(cost, usual, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
    smooth, local, *offsets, noise = (spread * found[axes:]).tolist()
    level = min(float(np.hypot(values.mean(), spread)), 10 * spread)
    return Layers(found[:axes], local_lengths, smooth, local, tuple(offsets), noise, level)
