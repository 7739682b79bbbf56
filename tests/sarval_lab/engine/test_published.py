"""The figures of the paper and of sarvalidation.site."""

import json
from functools import cache

import numpy as np
import pytest

from sarval_lab import (
    FitSettings,
    SearchSettings,
    confirm_model,
    create_model,
    load_model,
    read_measurements,
    search_model,
)
from sarval_lab.engine.site_model import to_site
from sequences.sampling.space import Space
from sequences.tables.reading import read_table
from tests.support import measured

pytestmark = pytest.mark.slow

# Range, partial sill, nugget, outliers, NRMSE, Shapiro-Wilk p, QQ location, QQ scale.
EXPECTED = {
    ("csar3d", "1g"): (1.759, 0.174, 0.038, 5, 0.108, 0.510, 0.06, 1.12),
    ("csar3d", "10g"): (1.564, 0.150, 0.028, 1, 0.128, 0.145, -0.24, 1.28),
    ("system1", "10g"): (1.710, 0.065, 0.036, 0, 0.090, 0.348, 0.10, 1.08),
}


@cache
def data(system, mass):
    return [read_measurements(measured(f"{system}_{part}.csv"), mass, uncertainty=0.3) for part in ("training", "test")]


@cache
def published_model(system, mass):
    return create_model(data(system, mass)[0], FitSettings(fit="published"))


@pytest.mark.parametrize(("system", "mass"), EXPECTED)
def test_the_expected_values(system, mass):
    model = published_model(system, mass)
    fit = model.fit.variogram
    check = confirm_model(model, data(system, mass)[1]).check
    found = (
        fit.range,
        fit.partial_sill,
        fit.nugget,
        len(model.outliers),
        model.fit.nrmse,
        check.shapiro_p,
        check.qq_location,
        check.qq_scale,
    )
    # To the digits given. System 1's range is itself given as 1.709 to 1.711, and its NRMSE and p move within that.
    loose = system == "system1"
    tolerances = (
        0.0015 if loose else 5e-4,
        5e-4,
        5e-4,
        0,
        0.001 if loose else 5e-4,
        0.002 if loose else 5e-4,
        5e-3,
        5e-3,
    )
    for value, expected, tolerance in zip(found, EXPECTED[system, mass], tolerances, strict=True):
        assert value == pytest.approx(expected, abs=tolerance)


def test_all_44_rows_of_the_papers_table():
    table = read_table(measured("csar3d_paper_table.csv"))
    predictions = published_model("csar3d", "1g").predict(table.configurations, mpe_db=1.5)
    assert len(predictions) == 44
    for prediction, row in zip(predictions, table.sheet.rows, strict=True):
        predicted_db, error_db, percent = map(float, row.cells[-3:])
        assert prediction.predicted_db == pytest.approx(predicted_db, abs=0.002)
        assert prediction.model_error_db == pytest.approx(error_db, abs=0.005)
        assert prediction.failure_percent == pytest.approx(percent, abs=0.35)


def test_the_sites_model_is_confirmed_with_its_nugget_in_both_kinds_of_file(tmp_path):
    older = load_model(measured("system1_model.json"))
    assert confirm_model(older, data("system1", "10g")[1]).passed
    assert older.fit.variogram.nugget == pytest.approx(0.036, abs=5e-4)
    assert older.system.name == "A SAR System"
    document = json.loads(measured("system1_model.json").read_text())
    parameters = document["vgparam"]
    parameters |= {"partial_sill": parameters["sill"], "sill": parameters["sill"] + parameters["nugget"]}
    (tmp_path / "newer.json").write_text(json.dumps(document))
    assert load_model(tmp_path / "newer.json") == older


def test_an_export_has_the_shape_of_the_sites_own_file(tmp_path):

    def shape(value):
        return {key: shape(each) for key, each in value.items()} if isinstance(value, dict) else np.shape(value)

    theirs = json.loads(measured("system1_model.json").read_text())
    ours = to_site(published_model("system1", "10g"), "m.json")
    theirs["vgparam"]["partial_sill"] = 0
    assert shape(ours) == shape(theirs)
    assert np.allclose(ours["vgx"], theirs["vgx"], atol=0.005)


@pytest.mark.parametrize(("system", "mass"), EXPECTED)
def test_small_disturbances_change_no_verdict_of_the_default_fit(system, mass):
    training, test = data(system, mass)
    for seed in [None, *range(20)]:
        noise = np.zeros(len(training)) if seed is None else np.random.default_rng(seed).normal(0, 0.01, len(training))
        model = create_model(
            [
                each.model_copy(update={"deviation_db": each.deviation_db + db})
                for each, db in zip(training, noise, strict=True)
            ]
        )
        assert model.passed, seed
        assert confirm_model(model, test).passed, seed


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_worse_cases_than_the_paper_and_both_its_clusters(seed):
    model = published_model("csar3d", "1g")
    space = Space()
    cases = search_model(model, SearchSettings(mpe_db=1.5), seed=seed).cases
    assert cases[0].failure_percent >= 25
    assert cases[-1].failure_percent >= 5
    assert any(case.configuration.antenna in ("V750", "V835") and case.predicted_db < 0 for case in cases)
    assert any(case.configuration.setup == ("D5000", 25) and case.predicted_db > 0 for case in cases)
    assert len({case.configuration.key for case in cases}) == len(cases)
    for each in (case.configuration for case in cases):
        source = space.catalogue.source_of(each)
        assert each.modulation in source.modulations
        assert each.power_dbm in space.powers_dbm(source, space.catalogue.modulation(each.modulation))
        assert each.angle_deg in range(0, 166, 15)
        assert each.x_mm in range(-49, 50)
        assert each.y_mm in range(-109, 109)


def test_the_sites_nrmse():
    assert published_model("system1", "10g").site_nrmse == pytest.approx(0.062, abs=0.001)
