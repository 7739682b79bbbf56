"""The mathematics on plain arrays."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm

from sarval_lab import FitSettings, GaussianProcess, InputError, SearchSettings, check_residuals
from sarval_lab.engine.gp.kriging import Kriging
from sarval_lab.engine.gp.trajectories import follow_trajectories, population_size
from sarval_lab.engine.gp.variogram import Variogram
from sequences.sampling.hypercube import latin_hypercube

SHAPES = ["gaussian", "exponential", "spherical"]


def sine_wave(points):
    radius = np.linalg.norm(points, axis=1) / np.sqrt(2)
    return radius * np.sin(2 * np.pi * radius)


def test_the_papers_sine_wave():
    rng = np.random.default_rng(0)
    points = latin_hypercube(50, 2, rng)
    process = GaussianProcess(points, sine_wave(points) + rng.normal(0, 0.001, 50))
    diagonal = np.linspace([0.05, 0.05], [0.95, 0.95], 50)
    mean, error = process.predict(diagonal)
    assert (abs(mean - sine_wave(diagonal)) < 2.58 * error).all()
    assert abs(mean - sine_wave(diagonal)).mean() < 0.03
    ends = process.search(-0.75, 0.2, SearchSettings(population=50), seed=0)
    # The paper's figure: the points gather on the crest (radius 0.32) and in the trough (0.78).
    radius = np.linalg.norm(ends, axis=1) / np.sqrt(2)
    crest = abs(radius - 0.32) < 0.12
    trough = abs(radius - 0.78) < 0.12
    assert crest.sum() > 10
    assert trough.sum() > 10
    assert (crest | trough).mean() > 0.9
    assert (radius[process.failure_probability(ends, -0.75, np.inf) > 0.05] > 0.65).all()


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_fit_and_kriging_agree_with_scikit_gstat(shape):
    import skgstat  # noqa: PLC0415 - slow

    rng = np.random.default_rng(1)
    points = rng.random((150, 3))
    targets = rng.random((40, 3))
    values = np.sin(7 * points).sum(axis=1) + rng.normal(0, 0.4, 150)
    process = GaussianProcess(points, values, FitSettings(fit="published", shape=shape, outlier_iqr=99))
    fit = process.fit
    scale = np.array(fit.scale)
    theirs = skgstat.Variogram(points * scale, values, model=shape, use_nugget=True, maxlag=0.75, n_lags=60)
    assert [fit.variogram.range, fit.variogram.partial_sill, fit.variogram.nugget] == pytest.approx(
        theirs.cof, rel=1e-3, abs=1e-4
    )
    theirs.cof = [fit.variogram.range, fit.variogram.partial_sill, fit.variogram.nugget]
    oracle = skgstat.OrdinaryKriging(theirs, min_points=1, max_points=50, mode="exact")
    mean, error = process.predict(targets)
    assert mean == pytest.approx(oracle.transform(*(targets * scale).T), abs=1e-4)
    assert error == pytest.approx(np.sqrt(oracle.sigma) * (1 + fit.nrmse), abs=1e-4)


def test_kriging_with_repeats_no_nugget_and_nothing_in_range():
    points = np.array([[0.0], [0.0], [1.0], [2.0]])
    values = np.array([1.0, 3.0, 5.0, 4.0])
    kriging = Kriging(points, values, Variogram(range=1.5, partial_sill=1, nugget=0))
    mean, deviation = kriging.predict(np.array([[0.0], [99.0]]))
    assert mean[0] == pytest.approx(2, abs=1e-3)
    assert 0 < deviation[0] < 0.01
    assert mean[1] == pytest.approx(kriging.smooth_mean(np.array([[99.0]]))[0])
    assert deviation[1] > 1


@pytest.mark.parametrize("shape", SHAPES)
def test_the_delta_function_inverts_the_variogram_with_its_nugget(shape):
    variogram = Variogram(shape=shape, range=2, partial_sill=0.2, nugget=0.05)
    lags = np.linspace(0.1, 1.9, 10)
    margins = np.sqrt(2 * variogram(lags)) * abs(norm.ppf(0.1))
    assert variogram.delta(margins, 0.1) == pytest.approx(lags)
    assert variogram.delta([0, 0.4, 9], 0.1) == pytest.approx([0, 0, 2])


def test_the_population_size_and_its_bounds():
    variogram = Variogram(range=2, partial_sill=0.2, nugget=0.05)
    sizes = [
        population_size(np.zeros(3), np.array(extents), variogram, -limit, limit, 0.1)
        for extents, limit in (([19, 21], 9), ([1, 1], 9), ([9, 9], 0.1))
    ]
    assert sizes == [10 * 11, 50, 10_000]


def test_the_batched_search_is_the_papers_algorithm_step_for_step():
    variogram = Variogram(range=0.9, partial_sill=0.2, nugget=0.001)
    low = -0.7
    high = 0.15
    start = np.random.default_rng(2).random((30, 2))
    points = start.copy()
    for k in range(1, 9):
        for j in range(30):
            value = sine_wave(points[[j]])[0]
            sign, threshold = (1, high) if value > (low + high) / 2 else (-1, low)
            step = variogram.delta(abs(value - threshold), 0.1) / (2 * k) * (1 if sign * (value - threshold) > 0 else 2)
            options = np.array(
                [
                    each
                    for each in [points[j], *(points[j] + step * np.eye(2)), *(points[j] - step * np.eye(2))]
                    if ((each >= 0) & (each <= 1)).all()
                ]
            )
            gaps = np.array([np.linalg.norm(np.delete(points, j, axis=0) - each, axis=1).min() for each in options])
            points[j] = options[np.argmax(sign * (sine_wave(options) - (low + high) / 2) * gaps**0.05)]
    assert follow_trajectories(
        start, sine_wave, variogram, (np.zeros(2), np.ones(2)), (low, high), SearchSettings()
    ) == pytest.approx(points)


def hard_data():
    rng = np.random.default_rng(3)
    points = rng.random((200, 4))
    noise = rng.normal(size=200)
    smooth = np.sin(3 * points).sum(axis=1)
    return {
        "near-perfect": (points, 1e-6 * (smooth + noise)),
        "noiseless": (points, smooth),
        "pure noise": (points, 0.2 * noise),
        "repeats": (np.tile(points[:50], (4, 1)), np.tile(smooth[:50], 4) + 0.1 * noise),
        "exact repeats": (np.tile(points[:50], (4, 1)), np.tile(smooth[:50], 4)),
        "constant axis": (points * np.array([1, 0, 1, 1]), smooth),
        "two levels": (np.column_stack([points[:, 0] > 0.5, points[:, 1]]), smooth),
        "mostly equal": (points, np.where(noise > 1.2, 0.01, 0.0)),
        "one dimension": (points[:, 0], smooth),
    }


@pytest.mark.parametrize("fit", ["robust", "published"])
@pytest.mark.parametrize("name", hard_data())
def test_hard_data_gets_an_answer(name, fit):
    points, values = hard_data()[name]
    process = GaussianProcess(points, values, FitSettings(fit=fit))
    mean, error = process.predict(process.search(-2, 2, SearchSettings(population=20), seed=0))
    assert np.isfinite([*mean, *error, process.fit.nrmse]).all()
    assert (error > 0).all()


def test_a_fit_does_not_depend_on_the_unit_of_the_values():
    points, values = hard_data()["near-perfect"]
    assert GaussianProcess(points, values).fit.nrmse == pytest.approx(
        GaussianProcess(points, 1e6 * values).fit.nrmse, rel=0.01
    )


@pytest.mark.parametrize(
    ("size", "points", "values", "cause"),
    [
        (9, 1, 1, "10 to 5,000 points"),
        (5001, 1, 1, "10 to 5,000 points"),
        (12, 1, 1, "Measure more"),
        (99, 0, 1, "same configuration"),
        (99, 1, 0, "no error to model"),
        (99, 1, np.nan, "finite"),
    ],
)
def test_hopeless_data_gets_a_message(size, points, values, cause):
    rng = np.random.default_rng(4)
    with pytest.raises(InputError, match=cause):
        GaussianProcess(points * rng.random((size, 3)), values * rng.random(size))


def test_each_residual_criterion_can_fail():
    normal = norm.ppf((np.arange(50) + 0.5) / 50)
    check = check_residuals(0.3 + 1.2 * normal)
    assert check.passed
    assert (check.qq_location, check.qq_scale) == pytest.approx((0.3, 1.2))
    spoilt = {
        "Normality": np.append(normal[1:], -9),
        "QQ location": normal - 1.1,
        "QQ scale": 0.4 * normal,
        "Residuals": normal[:19],
    }
    for name, residuals in spoilt.items():
        [failed] = [each.name for each in check_residuals(residuals).criteria if not each.passed]
        assert failed.startswith(name)


@pytest.mark.slow
def test_only_a_fit_imports_scikit_gstat():
    code = "import sys, sarval_lab as s; [getattr(s, name) for name in s.__all__]; print('skgstat' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(("reach", "is_flat"), [(0.001, True), (0.3, False)])
def test_a_range_that_joins_no_two_points_leaves_nothing_to_follow(reach, is_flat):
    points = latin_hypercube(100, 3, np.random.default_rng(0))
    assert Kriging(points, np.zeros(100), Variogram(range=reach, partial_sill=1, nugget=1)).is_flat == is_flat
