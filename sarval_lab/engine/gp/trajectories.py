"""The paper's search for values near or past a threshold: Algorithm 1, its population size, and the filter."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_ndtr

from sarval_lab.engine.gp.settings import MAX_POPULATION, MIN_POPULATION, SearchSettings
from sarval_lab.engine.gp.variogram import Array, Variogram


def log_failure_probability(mean: Array, error: Array, low: ArrayLike, high: ArrayLike) -> Array:
    """Log of P(value < low) + P(value > high). The logarithm keeps a slope where the probability underflows."""
    below = (np.asarray(low) - mean) / error
    above = (mean - np.asarray(high)) / error
    return np.asarray(np.logaddexp(log_ndtr(below), log_ndtr(above)))


def population_size(values: Array, extents: Array, variogram: Variogram, low: float, high: float, p: float) -> int:
    """The paper's ν: the points of a grid whose step is the delta of the mean margin to the nearer threshold."""
    margins = np.minimum(abs(values - low), abs(values - high))
    step = float(variogram.delta(margins.mean(), p))
    size = MAX_POPULATION
    if step > 0:
        size = math.prod(math.ceil(extent / step) for extent in extents)
    return min(max(size, MIN_POPULATION), MAX_POPULATION)


def follow_trajectories(
    start: Array,
    mean_at: Callable[[Array], Array],
    variogram: Variogram,
    box: tuple[Array, Array],
    thresholds: tuple[float, float],
    settings: SearchSettings,
) -> Array:
    """Algorithm 1, in the isotropic space: moves each point towards its nearer threshold and away from the others.

    A point's candidates depend on that point alone, so their values are computed together. The choice among them
    sees the moves made before it, as in the paper.
    """
    low, high = thresholds
    middle = (low + high) / 2
    points = start.copy()
    values = mean_at(start)
    dimensions = points.shape[1]
    directions = np.vstack([np.zeros(dimensions), np.eye(dimensions), -np.eye(dimensions)])
    for iteration in range(1, settings.iterations + 1):
        side = np.where(values > middle, 1.0, -1.0)
        past = side * (values - np.where(side > 0, high, low))
        steps = variogram.delta(past, settings.sensitivity) * np.where(past > 0, 1, 2) / (2 * iteration)
        moving = np.flatnonzero(steps > 0)
        candidates = points[moving, None, :] + steps[moving, None, None] * directions
        inside = _inside(box, candidates)
        inside[:, 0] = True
        candidate_values = np.zeros(inside.shape)
        candidate_values[inside] = mean_at(candidates[inside])
        pulls = side[moving, None] * (candidate_values - middle)

        crowd = _Crowd(points)
        for row, index in enumerate(moving.tolist()):
            allowed = np.flatnonzero(inside[row])
            scores = pulls[row, allowed]
            if settings.repulsion and len(points) > 1:
                scores = scores * crowd.gaps(candidates[row, allowed], index) ** (settings.repulsion / 2)
            best = allowed[scores.argmax()]
            points[index] = candidates[row, best]
            values[index] = candidate_values[row, best]
            crowd.place(index, points[index])
    return points


def _inside(box: tuple[Array, Array], candidates: Array) -> NDArray[np.bool_]:
    lower, upper = box
    by_axis = (candidates >= lower - 1e-12) & (candidates <= upper + 1e-12)
    return np.asarray(by_axis.all(axis=2))


class _Crowd:
    """Distances to the nearest other point, from |a − b|² = |a|² − 2a·b + |b|², as one small matrix product."""

    def __init__(self, points: Array) -> None:
        self._centre = points.mean(axis=0)
        centred = points - self._centre
        self._terms = np.vstack([-2 * centred.T, (centred**2).sum(axis=1)])

    def place(self, index: int, point: Array) -> None:
        centred = point - self._centre
        self._terms[:-1, index] = -2 * centred
        self._terms[-1, index] = centred @ centred

    def gaps(self, candidates: Array, own_index: int) -> Array:
        rows = np.ones((len(candidates), len(self._terms)))
        centred = np.subtract(candidates, self._centre, out=rows[:, :-1])
        partial = rows @ self._terms
        partial[:, own_index] = np.inf
        squares = partial.min(axis=1) + (centred**2).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(squares, 0)))
