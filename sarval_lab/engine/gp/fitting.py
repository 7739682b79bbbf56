"""From scattered values to an isotropic space and its variogram."""

import warnings
from collections.abc import Callable
from functools import wraps

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import curve_fit, minimize_scalar
from scipy.spatial.distance import pdist, squareform

from sarval_lab.engine.gp.outliers import find_outliers
from sarval_lab.engine.gp.settings import FitSettings
from sarval_lab.engine.gp.variogram import CORRELATION, Array, Variogram
from sequences.errors import InputError
from sequences.frozen import Frozen

MAX_POINTS = 5000
_MIN_POINTS = 10
_MIN_BINS = 4
_MIN_AXIS_RANGE = 0.1
_SITE_MIN_LEVEL = 0.01
# The share of the most likely nugget. The whole of it would double the nugget of the published cSAR3D data.
_NUGGET_FLOOR = 0.5
_MAX_FOR_NUGGET = 1000


class Lags(Frozen):
    """An empirical variogram: the bins that hold pairs, each at its upper edge. `used` marks those in the fit."""

    edges: tuple[float, ...]
    semivariances: tuple[float, ...]
    pairs: tuple[int, ...]
    used: tuple[bool, ...]

    @classmethod
    def of(cls, edges: Array, semivariances: Array, pairs: NDArray[np.int64], fewest_pairs: int) -> "Lags":
        filled = pairs > 0
        return cls(
            edges=edges[filled].tolist(),
            semivariances=semivariances[filled].tolist(),
            pairs=pairs[filled].tolist(),
            used=(pairs[filled] >= fewest_pairs).tolist(),
        )

    def nrmse(self, variogram: Variogram) -> float:
        used = np.array(self.used)
        values = np.array(self.semivariances)[used]
        return float(np.sqrt(np.mean((variogram(self.edges)[used] - values) ** 2)) / values.mean())

    def site_nrmse(self, variogram: Variogram, bins: int) -> float:
        """By the definition of sarvalidation.site, which counts every bin, and is lower than the paper's."""
        values = np.array(self.semivariances)
        error = np.sqrt(((variogram(self.edges) - values) ** 2).sum() / bins)
        return float(error / max(values.mean() + variogram.nugget, _SITE_MIN_LEVEL))


class Fit(Frozen):
    """An isotropic space, and the variogram that was fitted in it.

    `scale` times a point gives its place in that space. It is zero for an axis that was dropped.
    """

    scale: tuple[float, ...]
    variogram: Variogram
    lags: Lags
    nrmse: float
    outliers: tuple[int, ...]


def fit_variogram(points: Array, values: Array, settings: FitSettings) -> Fit:
    if not _MIN_POINTS <= len(values) <= MAX_POINTS:
        raise InputError(f"A fit takes {_MIN_POINTS} to {MAX_POINTS:,} points, and there are {len(values):,}.")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError("A fit takes finite numbers only.")
    outlying = find_outliers(values, settings.outlier_iqr)
    varying = np.ptp(points[~outlying], axis=0) > 0
    if not varying.any():
        raise InputError("All points have the same configuration, so there is nothing to model.")
    if np.ptp(values[~outlying]) < 1e-9:
        raise InputError("All deviations are the same, so there is no error to model. Are they measured values?")
    unit = _unit_of(values[~outlying])
    kept_points = points[~outlying][:, varying]
    kept_values = values[~outlying] / unit

    deviations = points[:, varying].std(axis=0)
    factors = 1 / (deviations * _axis_ranges(kept_points / deviations, kept_values, settings))
    variogram, lags = _isotropic(kept_points * factors, kept_values, unit**2, settings)
    if settings.fit == "robust" and settings.use_nugget:
        variogram = _with_nugget_floor(variogram, kept_points * factors, values[~outlying])
    scale = np.zeros(points.shape[1])
    scale[varying] = factors
    outliers = np.flatnonzero(outlying).tolist()
    return Fit(scale=scale.tolist(), variogram=variogram, lags=lags, nrmse=lags.nrmse(variogram), outliers=outliers)


def bin_pairs(lags: Array, squares: Array, max_lag: float, bins: int) -> tuple[Array, Array, NDArray[np.int64]]:
    """Matheron's estimator: upper edges, semivariances and pair counts, from pairs' lags and squared differences."""
    edges = np.linspace(0, max_lag, bins + 1)[1:]
    index = np.digitize(lags, edges)
    pairs = np.bincount(index, minlength=bins)[:bins]
    sums = np.bincount(index, squares, minlength=bins)[:bins]
    return edges, sums / (2 * np.maximum(pairs, 1)), pairs


def _unit_of(values: Array) -> float:
    """The optimiser's tolerances are absolute, and would stop it at its start on very small or large values."""
    spread = float(values.std())
    if 0.05 < spread < 20:
        return 1.0
    return spread


def _axis_ranges(points: Array, values: Array, settings: FitSettings) -> Array:
    """An axis whose range cannot be found keeps its standardised length."""
    lags = pdist(points)
    squares = pdist(values[:, None], "sqeuclidean")
    along_at_least = lags * np.cos(np.radians(settings.cone_deg))
    ranges = np.ones(points.shape[1])
    for axis in range(points.shape[1]):
        in_cone = (pdist(points[:, [axis]]) >= along_at_least) & (lags > 0)
        found = _range_of_pairs(lags[in_cone], squares[in_cone], settings)
        if found is not None and found >= _MIN_AXIS_RANGE:
            ranges[axis] = found
    return ranges


def _range_of_pairs(lags: Array, squares: Array, settings: FitSettings) -> float | None:
    if not len(lags):
        return None
    max_lag = settings.max_lag_fraction * lags.max()
    edges, semivariances, pairs = bin_pairs(lags, squares, max_lag, settings.axis_bins)
    used = pairs >= settings.fewest_pairs
    if used.sum() < _MIN_BINS or not semivariances[used].any():
        return None
    upper = _upper_bounds(edges, semivariances[used], settings)
    with warnings.catch_warnings(action="ignore"):
        try:
            found, _ = curve_fit(_curve(settings), edges[used], semivariances[used], p0=upper, bounds=(0, upper))
        except RuntimeError:  # No convergence.
            return None
    return float(found[0])


def _isotropic(points: Array, values: Array, unit_squared: float, settings: FitSettings) -> tuple[Variogram, Lags]:
    import skgstat  # noqa: PLC0415 - slow

    class SparseBinsIgnored(skgstat.Variogram):  # type: ignore[misc]
        @property
        def of_all_bins(self) -> Array:
            return np.asarray(super().experimental)

        @property
        def experimental(self) -> Array:
            return np.where(self.bin_count >= settings.fewest_pairs, self.of_all_bins, np.nan)

    # Given plain functions, scikit-gstat need not compile its own, which takes longer than a whole fit.
    compiled = skgstat.estimators.matheron
    matheron = getattr(compiled, "py_func", compiled)
    with warnings.catch_warnings(action="ignore"):
        estimate = SparseBinsIgnored(
            points,
            values,
            estimator=matheron,
            model=_curve(settings),
            n_lags=settings.bins,
            maxlag=settings.max_lag_fraction,
            fit_method=None,
            fit_bounds=(0, [1, 1, 1]),
        )
        semivariances = estimate.of_all_bins
        lags = Lags.of(estimate.bins, semivariances * unit_squared, estimate.bin_count, settings.fewest_pairs)
        used = semivariances[estimate.bin_count >= settings.fewest_pairs]
        if len(used) < _MIN_BINS or not used.any():
            raise InputError(
                f"{len(values)} points at so few distinct distances give no variogram: "
                f"it needs {_MIN_BINS} bins of {settings.fewest_pairs} or more pairs. Measure more points."
            )
        upper = _upper_bounds(estimate.bins, used, settings)
        try:
            estimate.fit(method="trf", bounds=(0, upper), p0=upper)
        except RuntimeError as error:
            raise InputError(f"The {settings.shape} variogram does not fit these data: {error}") from None
    reach, partial_sill = estimate.cof[:2]
    nugget = estimate.cof[2] if len(estimate.cof) > 2 else 0.0
    variogram = Variogram(
        shape=settings.shape, range=reach, partial_sill=partial_sill * unit_squared, nugget=nugget * unit_squared
    )
    return variogram, lags


def _with_nugget_floor(variogram: Variogram, points: Array, values: Array) -> Variogram:
    """Few pairs are near, so bins fix the nugget poorly. One that is too small makes a model overconfident."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MAX_FOR_NUGGET]
    correlation = CORRELATION[variogram.shape](squareform(pdist(points[chosen])) / variogram.range)
    eigenvalues, vectors = np.linalg.eigh(correlation)
    turned = values[chosen] @ vectors
    ones = vectors.sum(axis=0)

    def variance_and_cost(share: float) -> tuple[float, float]:
        """For a nugget with this share of the variance, with the mean and the variance at their most likely."""
        spectrum = (1 - share) * np.maximum(eigenvalues, 0) + share
        mean = (ones * turned / spectrum).sum() / (ones**2 / spectrum).sum()
        variance = float(np.mean((turned - mean * ones) ** 2 / spectrum))
        return variance, len(turned) * np.log(variance) + np.log(spectrum).sum()

    share = minimize_scalar(lambda share: variance_and_cost(share)[1], bounds=(1e-6, 1), method="bounded").x
    variance, _ = variance_and_cost(share)
    floor = _NUGGET_FLOOR * float(share) * variance
    gain = max(floor - variogram.nugget, 0)
    partial_sill = max(variogram.partial_sill - gain, 0)  # Or the curve would rise above its own data.
    return variogram.model_copy(update={"nugget": variogram.nugget + gain, "partial_sill": partial_sill})


def _upper_bounds(edges: Array, semivariances: Array, settings: FitSettings) -> list[float]:
    """scikit-gstat's default bounds, which are also where its fit starts."""
    top = semivariances.max()
    if settings.use_nugget:
        return [edges[-1], top, 0.99 * top]
    return [edges[-1], top]


def _curve(settings: FitSettings) -> Callable[..., Array]:
    def curve(lag: Array, reach: float, partial_sill: float, nugget: float = 0.0) -> Array:
        return nugget + partial_sill * (1 - CORRELATION[settings.shape](lag / reach))

    # scikit-gstat reads a custom model's parameters from `__wrapped__`.
    return wraps(curve)(lambda *arguments: curve(*arguments))
