"""A Gaussian-process model of any n-dimensional data."""

import numpy as np
from numpy.typing import ArrayLike

from sarval_lab.engine.gp.fitting import Fit, fit_variogram
from sarval_lab.engine.gp.kriging import Kriging
from sarval_lab.engine.gp.settings import MIN_POPULATION, FitSettings, SearchSettings
from sarval_lab.engine.gp.trajectories import follow_trajectories, log_failure_probability, population_size
from sarval_lab.engine.gp.variogram import Array
from sequences.errors import InputError
from sequences.sampling.hypercube import latin_hypercube


class GaussianProcess:
    """Fits a variogram to `values` at `points` (one row a point), and predicts and searches with it.

    Pass `fit` to reuse a stored one. `calibration` is a shift of the mean and a factor on the error.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        settings: FitSettings | None = None,
        *,
        fit: Fit | None = None,
        calibration: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        settings = settings or FitSettings()
        self._points = np.array(points, dtype=float)
        self._values = np.array(values, dtype=float)
        if self._points.ndim == 1:
            self._points = self._points[:, None]
        is_table = self._values.ndim == 1 and self._points.ndim == 2
        if not is_table or len(self._points) != len(self._values):
            raise InputError("Give one row of coordinates and one value for each point.")
        self.fit = fit or fit_variogram(self._points, self._values, settings)
        self._shift, self._factor = calibration
        self._axes = np.flatnonzero(self.fit.scale)
        self._scale = np.array(self.fit.scale)[self._axes]
        self._kriging = Kriging(self._scaled(self._points), self._values, self.fit.variogram, settings.neighbours)

    def predict(self, points: ArrayLike) -> tuple[Array, Array]:
        """The predicted value at each point, and the model error: the kriging standard deviation × (1 + NRMSE)."""
        mean, deviation = self._kriging.predict(self._scaled(points))
        return mean + self._shift, deviation * (1 + self.fit.nrmse) * self._factor

    def failure_probability(self, points: ArrayLike, low: ArrayLike, high: ArrayLike) -> Array:
        """The probability that a measurement at each point lies below `low` or above `high`."""
        return np.exp(log_failure_probability(*self.predict(points), low, high))

    def search(
        self,
        low: float,
        high: float,
        settings: SearchSettings | None = None,
        *,
        seed: int | None = None,
        bounds: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Array:
        """Where the trajectories end that seek values below `low` or above `high`.

        They stay within `bounds`, two corners, which are by default those of the data.
        """
        settings = settings or SearchSettings()
        lower_corner, upper_corner = bounds or (self._points.min(axis=0), self._points.max(axis=0))
        lower = self._scaled(lower_corner)[0]
        upper = self._scaled(upper_corner)[0]
        variogram = self.fit.variogram
        extents = (upper - lower)[upper > lower]
        size = settings.population or population_size(self._values, extents, variogram, low, high, settings.sensitivity)
        if settings.population is None and self._kriging.is_flat:
            size = MIN_POPULATION
        start = lower + (upper - lower) * latin_hypercube(size, len(lower), np.random.default_rng(seed))
        thresholds = (low - self._shift, high - self._shift)
        ends = follow_trajectories(start, self._kriging.smooth_mean, variogram, (lower, upper), thresholds, settings)
        points = np.tile(np.median(self._points, axis=0), (size, 1))
        points[:, self._axes] = ends / self._scale
        return points

    def _scaled(self, points: ArrayLike) -> Array:
        rows = np.asarray(points, dtype=float)
        dimensions = self._points.shape[1]
        has_wrong_width = rows.size > 0 and dimensions > 1 and rows.shape[-1:] != (dimensions,)
        if has_wrong_width or not np.isfinite(rows).all():
            raise InputError(f"Each point needs {dimensions} finite coordinates.")
        return np.asarray(rows.reshape(-1, dimensions)[:, self._axes] * self._scale)
