"""Ordinary kriging, batched, in an isotropic space."""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sarval_lab.engine.gp.variogram import Array, Variogram

# The least nugget, as a share of the sill. It keeps the system regular with repeated points and no nugget.
_JITTER = 1e-6
_FLAT_SHARE = 0.05
_BATCH_ELEMENTS = 400_000


class Kriging:
    def __init__(self, points: Array, values: Array, variogram: Variogram, neighbours: int = 50) -> None:
        self.points = points
        self.values = values
        self.variogram = variogram
        self.neighbours = min(neighbours, len(values))
        self._nugget = max(variogram.nugget, _JITTER * variogram.partial_sill, 1e-30)

    def predict(self, targets: Array) -> tuple[Array, Array]:
        """Mean and standard deviation from the nearest points within the range, or the nearest where none is."""
        mean = np.empty(len(targets))
        deviation = np.empty(len(targets))
        step = max(1, _BATCH_ELEMENTS // max(self.neighbours**2, len(self.values)))
        for start in range(0, len(targets), step):
            batch = slice(start, start + step)
            mean[batch], deviation[batch] = self._predict_batch(targets[batch])
        return mean, deviation

    def smooth_mean(self, targets: Array) -> Array:
        """The mean from all points. It is one matrix product, and has no jumps for a trajectory to stop at."""
        level, weights = self._dual
        mean = np.empty(len(targets))
        step = max(1, _BATCH_ELEMENTS // 8 // len(self.values))
        for start in range(0, len(targets), step):
            batch = slice(start, start + step)
            mean[batch] = level + self.variogram.covariance(cdist(targets[batch], self.points)) @ weights
        return mean

    @property
    def is_flat(self) -> bool:
        """Whether the range reaches from hardly any point to another, as for noise alone.

        Between the points the mean then has no slope that a trajectory could follow.
        """
        nearest, _ = KDTree(self.points).query(self.points, k=[2])
        return bool(np.mean(nearest < self.variogram.range) < _FLAT_SHARE)

    @cached_property
    def _covariance(self) -> Array:
        matrix = self.variogram.covariance(cdist(self.points, self.points))
        matrix[np.diag_indices_from(matrix)] += self._nugget
        return matrix

    @cached_property
    def _dual(self) -> tuple[float, Array]:
        sides = np.column_stack([self.values, np.ones(len(self.values))])
        try:
            solved = cho_solve(cho_factor(self._covariance), sides)
        except np.linalg.LinAlgError:  # The spherical model is not positive definite above three dimensions.
            solved = np.linalg.solve(self._covariance, sides)
        level = float(solved[:, 0].sum() / solved[:, 1].sum())
        return level, solved[:, 0] - level * solved[:, 1]

    def _predict_batch(self, targets: Array) -> tuple[Array, Array]:
        distances = cdist(targets, self.points)
        nearest = np.argpartition(distances, self.neighbours - 1, axis=1)[:, : self.neighbours]
        lags = np.take_along_axis(distances, nearest, axis=1)
        used = lags <= self.variogram.range
        used[~used.any(axis=1)] = True

        matrices = self._covariance.take(nearest[:, :, None] * len(self.values) + nearest[:, None, :])
        if not used.all():  # A neighbour that is out of range is uncoupled, and so gets no weight.
            is_coupled = (used[:, :, None] & used[:, None, :]) | np.eye(self.neighbours, dtype=bool)
            matrices = np.where(is_coupled, matrices, 0.0)
        towards = np.where(used, self.variogram.covariance(lags), 0.0)
        solved = np.linalg.solve(matrices, np.stack([towards, used], axis=2))
        simple = solved[:, :, 0]
        correction = solved[:, :, 1]
        multiplier = (1 - simple.sum(axis=1)) / correction.sum(axis=1)
        weights = simple + multiplier[:, None] * correction
        mean = (weights * self.values[nearest]).sum(axis=1)
        variance = self.variogram.partial_sill + self._nugget - (weights * towards).sum(axis=1) + multiplier
        return mean, np.sqrt(np.maximum(variance, self._nugget))
