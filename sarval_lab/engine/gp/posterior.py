"""What a layered Gaussian process knows, growing by one point at a time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sarval_lab.engine.gp.layers import Labels, Layers
from sarval_lab.engine.gp.variogram import Array

_ROOM = 256
_BLOCK = 256
_DEVIATIONS = 3.0
# The background counts in full once the local term, or the whole mean, has risen through this part of the limit.
_LOCAL_RISE = (0.2, 0.4)
_WHOLE_RISE = (0.75, 1.0)


class Prediction(NamedTuple):
    """What the process expects at some places. `local` is the local term's part of the mean."""

    mean: Array
    local: Array
    deviation: Array

    @property
    def worst(self) -> Array:
        """The largest magnitude that is still plausible."""
        return np.abs(self.mean) + _DEVIATIONS * self.deviation

    def promise(self, limits: Array, background_share: float) -> Array:
        """How much each place deserves the next reading, in a search for values past their limits.

        This is `worst`, but with only a share of the smooth term and the offsets where nothing hints at a failure.
        They are well known after a first sample. With all of them, the search would stay where they happen to be large.
        """
        shares = (background_share, 1)
        by_local = np.interp(np.abs(self.local) / limits, _LOCAL_RISE, shares)
        by_whole = np.interp(np.abs(self.mean) / limits, _WHOLE_RISE, shares)
        background = self.mean - self.local
        counted = self.local + np.maximum(by_local, by_whole) * background
        return np.asarray(np.abs(counted) + _DEVIATIONS * self.deviation)


class Posterior:
    """The process, given its points so far.

    It keeps the inverse of the covariance's Cholesky factor. A new point only adds one row to that.
    """

    def __init__(self, layers: Layers, points: Array, groups: Labels, values: Array) -> None:
        self.layers = layers
        self.points = points.astype(np.float32)
        self._groups = groups
        self.values = values
        size = len(values)
        covariance = np.empty((size, size), order="F")
        for start in range(0, size, _BLOCK):
            part = slice(start, start + _BLOCK)
            covariance[:, part] = layers.covariance(points, groups, points[part], groups[part])[0]
        covariance[np.diag_indices(size)] += layers.noise**2
        factor = lapack.dpotrf(covariance, lower=True, overwrite_a=True)[0]
        inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._weights: Array = (inverse @ values) @ inverse
        self._precisions: Array = np.einsum("ij,ij->j", inverse, inverse)
        self._room = np.zeros((size + _ROOM, size + _ROOM), np.float32)  # Single precision is twice as quick.
        self._room[:size, :size] = inverse

    @property
    def surprises(self) -> Array:
        """How far each value lies from what all the others predict, in standard deviations."""
        return np.abs(self._weights) / np.sqrt(self._precisions)

    def add(self, point: Array, groups: Labels, value: float) -> None:
        size = len(self.values)
        at = point.astype(np.float32)[None]
        inverse = self._room[:size, :size]
        towards, _ = self.layers.covariance(self.points, self._groups, at, groups[None])
        known = inverse @ towards[:, 0]
        left = max(self.layers.variance(len(groups)) - float(known @ known), 0) + self.layers.noise**2
        row = np.append(-known @ inverse, 1) / np.sqrt(left)
        if size == len(self._room):
            self._room = np.pad(self._room, (0, _ROOM))
        self._room[size, : size + 1] = row
        self.points = np.vstack([self.points, at])
        self._groups = np.vstack([self._groups, groups])
        self.values = np.append(self.values, value)
        self._weights = np.append(self._weights, 0) + row * (row @ self.values)
        self._precisions = np.append(self._precisions, 0) + row**2

    def predict(self, points: Array, groups: Labels) -> Prediction:
        """Without the noise, and without the offsets of any last columns that `groups` lacks."""
        total, local = self.layers.covariance(self.points, self._groups, points.astype(np.float32), groups)
        weights = self._weights.astype(np.float32)
        size = len(self.values)
        explained = np.zeros(len(points))
        for start in range(0, size, _BLOCK):  # In blocks, to skip the half of the matrix that is zero.
            end = min(start + _BLOCK, size)
            whitened = self._room[start:end, :end] @ total[:end]
            explained += np.einsum("ij,ij->j", whitened, whitened)
        variance = np.maximum(self.layers.variance(groups.shape[1]) - explained, 0)
        return Prediction((weights @ total).astype(float), (weights @ local).astype(float), np.sqrt(variance))
