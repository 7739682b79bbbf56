"""Each criterion of each step, on both sides of its threshold, and what follows from it."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtri

from sarval_lab import (
    ConfirmSettings,
    InputError,
    check_residuals,
    confirm_model,
    export_campaign,
    report_campaign,
    verify,
)
from sarval_lab.campaign.entries import Listed, SetAside
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.launch import run_campaign
from sarval_lab.procedures import registry
from sarval_lab.procedures.opening import first_entry, open_campaign
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.step import Step
from sequences.configuration import decibels
from tests.fakes import bench, point
from tests.records import carry_on, listed, validated
from tests.synthetic import MPE_DB

CHECK = {"system_check": '{ source = "D2450", distance_mm = 10, power_dbm = 24 }'}
NORMAL = ndtri((np.arange(50) + 0.5) / 50)


def states(verdict):
    return [step.state for step in verdict.steps]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return judge(validated(tmp_path_factory.mktemp("sound") / "campaign", bench()))


def test_the_mpe_is_that_of_the_standard():
    assert pytest.approx(1.4613, abs=1e-4) == MPE_DB


@pytest.mark.parametrize("number", [1, 6])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond_db", [-1e-6, 1e-6])
def test_every_point_of_a_list_is_held_against_the_mpe(tmp_path, number, sign, beyond_db):
    campaign = listed(tmp_path, bench(), lambda each: sign * (MPE_DB + beyond_db) * (each.number == number))
    verdict, result = judge(campaign), verify(campaign.measurements(campaign.points))
    assert (verdict.passed, verdict.failed, verdict.validated) == (beyond_db < 0, beyond_db > 0, False)
    assert (result.points, [each.row for each in result.failures]) == (6, [number] * (beyond_db > 0))
    assert result.criterion.value == f"{6 - (beyond_db > 0)} of 6, largest deviation {sign * MPE_DB:+.2f} dB"
    assert result.worst_deviation_db == pytest.approx(sign * MPE_DB, abs=1e-5)


def test_no_measurements_are_no_pass():
    result = verify([])
    assert (result.passed, result.worst_deviation_db, result.criterion.value) == (False, None, "0 of 0")


@pytest.mark.slow
@pytest.mark.parametrize("step", ["test", "critical"])
@pytest.mark.parametrize("beyond_db", [-1e-6, 1e-6])
def test_the_last_point_of_each_later_step_is_held_against_the_mpe(tmp_path, sound, step, beyond_db):
    count = len(sound.steps[2].measurements)
    assert count > 1

    def change(each, db):
        return MPE_DB + beyond_db if each.number == {"test": 50, "critical": 50 + count}[step] else db

    result = judge(validated(tmp_path / "c", bench(), change, model=sound.model)).steps[1 + (step == "critical")]
    assert result.criteria[0].passed == (beyond_db < 0)
    assert result.state == "failed" if beyond_db > 0 else result.state == "passed" or step == "test"


def test_a_training_point_past_the_mpe_ends_the_validation(tmp_path):
    campaign = validated(tmp_path / "c", bench(), lambda each, db: -MPE_DB - 1e-6 if each.number == 400 else db)
    assert states(judge(campaign)) == ["failed", "not done", "not done"]
    assert len(campaign.points) == 400
    assert judge(campaign).headline == "FAILED at 10 g"
    assert judge(campaign).advice.startswith("The smallest uncertainty that would cover")


def test_a_validation_is_unfinished_until_its_last_step_is_measured(tmp_path, sound):
    assert sound.validated
    assert sound.headline == "VALIDATED at 10 g"
    assert sound.search
    assert sound.confirmation
    for steps, expected in (
        (0, ["not done"] * 3),
        (1, ["unfinished", "not done", "not done"]),
        (2, ["passed", "unfinished", "not done"]),
    ):
        verdict = judge(validated(tmp_path / str(steps), bench(), steps=steps))
        assert states(verdict) == expected
        assert verdict.headline == "UNFINISHED: not validated"
        assert not verdict.failed


@pytest.mark.parametrize("above", [0, 1e-9])
def test_the_nrmse_of_a_model_counts_in_both_steps(sound, above):
    model = sound.model
    model = model.model_copy(update={"fit": model.fit.model_copy(update={"nrmse": 0.25 + above})})
    assert model.passed == confirm_model(model, sound.steps[1].measurements).passed == (not above)


@pytest.mark.parametrize(
    ("location", "scale", "failing"),
    [
        *[(value, 1, []) for value in (0.999, -0.999)],
        *[(value, 1, ["QQ location"]) for value in (1.001, -1.001)],
        *[(0, value, []) for value in (0.501, 1.499)],
        *[(0, value, ["QQ scale"]) for value in (0.499, 1.501)],
    ],
)
def test_the_qq_line(location, scale, failing):
    check = check_residuals(location + scale * NORMAL[::-1])
    assert [each.name for each in check.criteria if not each.passed] == failing
    assert check.passed == (not failing)
    assert (check.qq_location, check.qq_scale) == pytest.approx((location, scale))


def test_the_tails_are_left_out_of_the_qq_line_but_not_of_the_normality_test():
    wild = check_residuals([-9, *NORMAL[1:-1], 9])
    assert wild.qq_scale == pytest.approx(1)
    assert [each.passed for each in wild.criteria] == [False, True, True]
    assert check_residuals([-9, -9, *NORMAL[2:]]).qq_scale > 1.1
    assert check_residuals([-9, *ndtri((np.arange(1, 20) + 0.5) / 20)]).qq_scale > 1.1  # Of 20, none is in a tail.


def test_the_normality_test():
    skewed = NORMAL + 0.15 * NORMAL**2
    p = check_residuals(skewed).shapiro_p
    assert [check_residuals(skewed, ConfirmSettings(min_shapiro_p=limit)).passed for limit in (p, p * 1.001)] == [
        True,
        False,
    ]
    assert ConfirmSettings().min_shapiro_p == 0.05


def test_the_fewest_residuals():
    enough = ndtri((np.arange(20) + 0.5) / 20)
    assert check_residuals(enough).passed
    for residuals, value in ((enough[1:], "19"), ([0.1] * 20, "all equal")):
        check = check_residuals(residuals)
        assert (check.passed, check.criteria[0].value, check.residuals) == (False, value, tuple(residuals))


def test_rows_that_are_pasted_twice_or_were_trained_on_confirm_nothing(sound):
    model, test = sound.model, sound.steps[1].measurements
    again = [each.model_copy(update={"row": each.row + 100}) for each in test[:10]]
    result = confirm_model(model, [*test[:10], *again, *model.training[:10]])
    assert not result.passed
    assert len(result.check.residuals) == 10
    assert (result.repeated, result.in_training) == (tuple(range(501, 511)), tuple(range(1, 11)))
    assert [("repeat" in each, "501, 502" in each) for each in result.warnings] == [(False, False), (True, True)]
    failing_twin = again[0].model_copy(update={"deviation_db": 2})
    assert confirm_model(model, test).passed
    assert not confirm_model(model, [*test, failing_twin]).passed
    [predicted] = model.predict([test[0].configuration])
    assert result.check.residuals[0] == (test[0].deviation_db - predicted.predicted_db) / predicted.model_error_db
    with pytest.raises(InputError, match="is for 10g"):
        confirm_model(model, [*test, test[0].model_copy(update={"mass": "1g"})])


@pytest.mark.parametrize(
    ("x_mm", "y_mm", "outside"), [(72, 120, False), (-32, -120, False), (73, 0, True), (-33, 0, True), (20, 127, True)]
)
def test_a_test_point_more_than_5_per_cent_outside_the_area_is_named(sound, x_mm, y_mm, outside):
    area = sound.model.area.model_copy(update={"x_mm": (-30, 70), "y_mm": (-120, 120)})
    first = sound.steps[1].measurements[0]
    moved = first.model_copy(update={"configuration": point(x_mm=x_mm, y_mm=y_mm)})
    assert confirm_model(sound.model.model_copy(update={"area": area}), [moved]).outside_area == (401,) * outside
    flat = area.model_copy(update={"x_mm": (0, 0), "y_mm": (0, 0)})
    assert confirm_model(sound.model.model_copy(update={"area": flat}), [moved]).outside_area == ()


@pytest.mark.parametrize("step", ["opening check", "closing check"])
@pytest.mark.parametrize("ratio", [0.899, 0.901, 1.099, 1.101])
def test_a_system_check_must_be_within_its_tolerance_on_both_sides(tmp_path, step, ratio):
    campaign = listed(tmp_path, bench(**CHECK), lambda each: decibels(ratio) * (each.step == step))
    verdict, failed = (
        judge(campaign),
        {"opening check": ["failed", "not done", "not done"], "closing check": ["passed", "passed", "failed"]},
    )
    assert states(verdict) == (["passed"] * 3 if 0.9 < ratio < 1.1 else failed[step])
    [criterion] = next(each for each in verdict.steps if each.step == step).criteria
    assert (criterion.value, criterion.limit) == (f"{100 * ratio - 100:+.1f} %", "within ±10 %")
    assert not verdict.diagnosis
    assert len(verdict.measurements) == campaign.measured
    assert verdict.advice.startswith("A system check failed") == verdict.failed


def test_a_failing_list_still_gets_its_closing_check_and_a_repeat_needs_a_new_one(tmp_path):
    campaign = listed(tmp_path, bench(**CHECK), lambda each: 2.0 * (each.number == 3))
    assert states(judge(campaign)) == ["passed", "failed", "passed"]
    with Campaign(tmp_path) as record:
        request_repeats(record, [3], "A draught", "Zoë")
    assert states(judge(carry_on(tmp_path, bench(**CHECK), lambda each: 0, steps=1))) == [
        "passed",
        "passed",
        "unfinished",
    ]
    campaign = carry_on(tmp_path, bench(**CHECK), lambda each: 0)
    assert judge(campaign).passed
    assert [each.step for each in campaign.points[-2:]] == ["closing check"] * 2


def test_a_repeat_in_a_step_that_was_not_reached_again_is_still_measured(tmp_path, sound):
    def failing(each, db):
        return 2.0 if each.step == "test" else db

    campaign = validated(tmp_path / "c", bench(), model=sound.model)
    with Campaign(campaign.directory) as record:
        request_repeats(record, [1, 51], "A draught", "Zoë")
        _, step, points = procedure_of(record).advance(record, bench(), lambda: 0)
        assert (step.name, step.label, [each.number for each in points]) == ("test", "Step 2", [1, 51])
    validated(campaign.directory, bench(), failing, model=sound.model)
    with Campaign(campaign.directory) as record:
        request_repeats(record, [52], "Too", "Zoë")
        _, step, points = procedure_of(record).advance(record, bench(), lambda: 0)
    assert (step.name, [each.number for each in points]) == ("critical", [52])


def test_a_point_that_is_set_aside_bars_a_pass(tmp_path):
    listed(tmp_path, bench(**CHECK), steps=0)
    with Campaign(tmp_path) as campaign:
        procedure = procedure_of(campaign)
        assert procedure.advance(campaign, bench(), lambda: 0, {7}) is None  # No list without its opening check.
        assert judge(campaign).steps[1].note == "6 of 6 points are still to be measured"
        campaign.append(SetAside(0, 2, "No power."))
        result = judge(campaign).steps[1]
    assert (result.state, result.note) == ("unfinished", "6 of 6 points are still to be measured, 1 of them set aside")


def test_a_new_kind_of_campaign_is_one_module_and_one_line(lab, monkeypatch):
    class Louder(Step):
        """Its points come from the first step's."""

        name, title = "louder", "The same, 3 dB up"

        def needs_preparing(self, campaign):
            return not campaign.of_step(self.name)

        def prepare(self, campaign, bench, now):
            campaign.append(Listed(now(), self.name, (point(campaign.points[0].configuration.power_dbm + 3),)))

    first = type("First", (Step,), {"name": "first", "title": "One point"})()
    procedure = Procedure(kind="linearity", command="linearity", main_steps=(first, Louder()))
    monkeypatch.setitem(sys.modules, "linearity", SimpleNamespace(PROCEDURE=procedure))
    monkeypatch.setitem(registry.PROCEDURES, "linearity", "linearity")
    opened = first_entry(procedure, lab.bench, "Linearity", "10g")
    open_campaign(lab.directory, lab.bench, opened, Listed(opened.time, "first", (point(20),)), lambda existing: ())
    outcome = run_campaign(lab.directory, lab.bench)
    assert (outcome.finished, outcome.measured, states(outcome.verdict)) == (True, 2, ["passed", "passed"])
    assert export_campaign(lab.directory, lab.folder / "out.csv", step="louder") == 1
    report_campaign(lab.directory, lab.folder / "report.pdf")
    with pytest.raises(InputError, match="Its steps are: first, louder"):
        export_campaign(lab.directory, lab.folder / "out.csv", step="list")
    with pytest.raises(InputError, match="it is a linearity: use `sarval linearity`"):
        lab.run()
    monkeypatch.delitem(registry.PROCEDURES, "linearity")
    with pytest.raises(InputError, match="Upgrade"):
        judge(lab.campaign)


def test_a_confirmation_goes_by_its_settings_and_by_the_models_own_fit(sound):
    model, test = sound.model, sound.steps[1].measurements
    assert confirm_model(model, test).passed
    assert not confirm_model(model, test, ConfirmSettings(min_shapiro_p=0.9999)).passed
    unfit = model.model_copy(update={"fit": model.fit.model_copy(update={"nrmse": 0.9})})
    assert not confirm_model(unfit, test).passed
