"""The three steps on SAR measurements, and model files."""

import codecs
import json

import pytest

from sarval_lab import (
    FitSettings,
    InputError,
    SearchSettings,
    confirm_model,
    create_model,
    load_model,
    save_model,
    search_model,
    verify,
)
from sarval_lab.engine.gp import fitting
from sarval_lab.engine.model_files import save_site_model
from sarval_lab.engine.site_model import from_site, not_honoured, to_site
from sequences.catalogue import load_catalogue
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.sar_error import SCENARIOS, SarError
from tests.synthetic import MPE_DB, NOISE_ONLY, measure

AREA = Space(x_mm=(-40, 40), y_mm=(-80, 80))


@pytest.fixture(scope="module")
def system():
    error = SarError(SCENARIOS["array"], 3)
    return create_model(measure(error, sample(400, 1, AREA))), measure(error, sample(50, 2, AREA))


def changed(measurement, **changes):
    return measurement.model_copy(update=changes)


def test_the_mpe_is_held_unrounded_and_nothing_is_no_pass(system):
    point = system[1][0]
    assert verify([changed(point, deviation_db=-MPE_DB)]).passed
    assert not verify([changed(point, deviation_db=MPE_DB + 1e-6)]).passed
    assert not verify([]).passed


def test_an_outlier_leaves_the_variogram_but_stays_in_the_kriging_and_the_mpe_test(system):
    model, _ = system
    spoilt = create_model([changed(model.training[0], deviation_db=9), *model.training[1:]])
    assert spoilt.outliers[0].row == 2
    assert not spoilt.passed
    assert max(spoilt.fit.lags.semivariances) < 1.2 * max(model.fit.lags.semivariances)
    there = [model.training[0].configuration]
    assert spoilt.predict(there)[0].predicted_db > model.predict(there)[0].predicted_db + 0.5


def test_confirmation_names_the_points_that_it_doubts(system):
    model, test = system
    assert confirm_model(model, test).passed
    near, far = (changed(test[0], row=x, configuration=changed(test[0].configuration, x_mm=x)) for x in (42, 43))
    result = confirm_model(model, [changed(model.training[0], row=99), near, far, *test[1:]])
    assert (result.in_training, result.outside_area, len(result.check.residuals)) == ((99,), (43,), 51)
    assert "row 99" in result.warnings[0]
    assert "row 43" in result.warnings[1]
    assert not confirm_model(model, model.training[:50]).passed
    assert not confirm_model(model, [changed(each, deviation_db=each.deviation_db + 0.4) for each in test]).passed


def test_the_search_keeps_to_what_the_lab_owns_and_refinement_only_adds(system):
    model, _ = system
    space = Space(antennas={"D5000", "V750", "D300"}, x_mm=(-10, 100))
    plain, refined = (
        search_model(model, SearchSettings(mpe_db=0.9, population=60, refine=refine), space=space, seed=1)
        for refine in (False, True)
    )
    assert set(plain.cases) < set(refined.cases)
    assert refined.worst_percent > plain.worst_percent
    assert all(
        case.configuration.antenna in space.antennas and -10 <= case.configuration.x_mm <= 40 for case in refined.cases
    )
    assert refined.worst_percent == pytest.approx(refined.cases[0].failure_percent)


def test_each_source_has_its_own_smallest_mpe(system):
    training = [changed(each, mpe_db=1.0 + each.row / 1000) for each in system[0].training]
    model = create_model([each for each in training if each.configuration.source != "D900"])
    assert model.mpe_db("D5800") == min(each.mpe_db for each in training if each.configuration.source == "D5800")
    assert model.mpe_db("D900") == 1.002


@pytest.mark.slow
@pytest.mark.parametrize("save", [save_model, save_site_model])
@pytest.mark.parametrize("space", [AREA, Space(x_mm=(0, 0), y_mm=(0, 0))], ids=["array", "scanning"])
def test_a_saved_model_predicts_the_same(tmp_path, save, space):
    model = create_model(measure(SarError(SCENARIOS["array"], 3), sample(200, 1, space)))
    path = tmp_path / "model.json"
    save(model, path)
    path.write_bytes(codecs.BOM_UTF8 + path.read_bytes())
    loaded = load_model(path)
    points = sample(20, 5)
    assert [each.predicted_db for each in loaded.predict(points)] == pytest.approx(
        [each.predicted_db for each in model.predict(points)]
    )
    assert loaded.fit.variogram == model.fit.variogram
    assert loaded.fit.nrmse == pytest.approx(model.fit.nrmse)
    assert all(
        case.configuration.x_mm == 0
        for case in search_model(loaded, SearchSettings(mpe_db=0.8, population=20), seed=0).cases
    ) == (space != AREA)


def test_an_export_states_the_whole_width_and_length(system):
    metadata = to_site(system[0], "m.json")["metadata"]
    assert metadata["modelAreaX"] == "80"
    assert metadata["modelAreaY"] == "160"


@pytest.mark.parametrize("stated", [("80", "160"), ("40", "80"), ("", "")], ids=["whole", "half", "none"])
def test_a_site_models_area_is_that_of_its_training_points(system, stated):
    exported = to_site(system[0], "m.json")
    theirs = exported["metadata"] | dict(zip(("modelAreaX", "modelAreaY"), stated, strict=True))
    loaded = from_site(exported | {"metadata": theirs}, load_catalogue())
    assert loaded.area == system[0].area
    assert to_site(loaded, "m.json")["metadata"] == exported["metadata"]


def test_an_export_warns_of_an_area_that_is_off_the_centre(system):
    area = system[0].area.model_copy(update={"x_mm": (-10, 40)})
    warnings = " ".join(not_honoured(system[0].model_copy(update={"area": area})))
    assert "with x from -40 to 40 mm. This model is trained only from -10 to 40 mm" in warnings
    assert "with y" not in warnings


def test_the_sites_calibration_shifts_the_mean_and_scales_the_error(system, tmp_path):
    path = tmp_path / "model.json"
    points = sample(1, 5)
    save_site_model(system[0], path)
    [before] = load_model(path).predict(points)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"calibration": [0.2, 1.5]}))
    [after] = load_model(path).predict(points)
    assert (after.predicted_db, after.model_error_db) == pytest.approx(
        (before.predicted_db + 0.2, before.model_error_db * 1.5)
    )


@pytest.mark.parametrize(
    ("save", "spoil", "cause"),
    [
        (save_model, lambda document: document.update(format_version=3), "format version 3"),
        (save_model, lambda document: document["values_db"].pop(), "do not match"),
        (save_model, lambda document: document["fit"]["variogram"].update(range=float("nan")), "fit.variogram.range"),
        (save_model, lambda document: document.clear(), "not a model file"),
        (save_site_model, lambda document: document.pop("iota"), "iota: is missing"),
        (save_site_model, lambda document: document["sample"]["data"]["x"].pop(), "differ in length"),
        (save_site_model, lambda document: document["vgz"].pop(), "do not match"),
    ],
)
def test_a_damaged_model_file_is_refused(system, tmp_path, save, spoil, cause):
    path = tmp_path / "model.json"
    save(system[0], path)
    document = json.loads(path.read_text())
    spoil(document)
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        load_model(path)


def test_a_model_of_the_site_is_judged_by_the_sites_nrmse():
    ours = create_model(measure(SarError(SCENARIOS["array"], 2), sample(150, 2)), FitSettings(fit="published"))
    theirs = from_site(to_site(ours, "model.json"), load_catalogue())
    between = FitSettings(fit="published", max_nrmse=(ours.site_nrmse + ours.fit.nrmse) / 2)
    assert theirs.site_nrmse == pytest.approx(ours.site_nrmse)
    assert ours.site_nrmse < ours.fit.nrmse
    assert [each.model_copy(update={"settings": between}).criteria[1].passed for each in (ours, theirs)] == [
        False,
        True,
    ]


def test_an_export_warns_of_what_the_site_will_not_honour():
    model = create_model(measure(SarError(SCENARIOS["array"], 2), sample(400, 2)))
    fit = model.fit.model_copy(update={"variogram": model.fit.variogram.model_copy(update={"partial_sill": 1})})
    other = model.model_copy(update={"mass": "1g", "settings": FitSettings(neighbours=20), "fit": fit})
    assert not list(not_honoured(model))
    assert all(a in b for a, b in zip(("for 10 g", "neighbours = 20", "a failure"), not_honoured(other), strict=True))


@pytest.mark.slow
def test_the_robust_fit_keeps_its_nugget_off_zero(monkeypatch):
    samples = [measure(SarError(SCENARIOS["array"], seed), sample(400, seed)) for seed in range(6)]
    nuggets = [create_model(each).fit.variogram.nugget for each in samples]
    monkeypatch.setattr(fitting, "_NUGGET_FLOOR", 0)
    assert min(create_model(each).fit.variogram.nugget for each in samples) < 0.01
    assert min(nuggets) > 0.01  # It is 0.03.


@pytest.mark.parametrize("seed", range(6))
def test_the_nugget_gains_only_what_the_partial_sill_loses(monkeypatch, seed):
    training = measure(SarError(NOISE_ONLY, seed), sample(400, seed))
    raised = create_model(training).fit.variogram
    monkeypatch.setattr(fitting, "_NUGGET_FLOOR", 0)
    fitted = create_model(training).fit.variogram
    assert raised.nugget >= fitted.nugget
    assert raised.nugget + raised.partial_sill == pytest.approx(fitted.nugget + fitted.partial_sill)


@pytest.mark.slow
def test_a_model_of_noise_alone_is_searched_with_the_fewest_trajectories():
    assert search_model(create_model(measure(SarError(NOISE_ONLY, 1), sample(400, 1))), seed=1).population == 50
