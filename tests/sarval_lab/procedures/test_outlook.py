"""What a validation has ahead of it, before it starts."""

import pytest

from sarval_lab import ValidationRequest, plan_validation, validate
from tests.amendments import bench_declaring, makers_model, stored, validation
from tests.records import QUICK_SEARCH


def points(plan):
    return {step["step"]: step["points"] if step["known"] else None for step in plan["steps"]}


def test_without_a_model_the_critical_cases_are_not_known():
    plan = plan_validation(bench_declaring(antennas='["D835", "D2450"]'), ValidationRequest(seed=1))
    assert points(plan) == {"training": 400, "test": 50, "critical": None}
    assert plan["hours"] == pytest.approx(sum(step["hours"] for step in plan["steps"]), abs=0.01)
    assert "2 of 21 antennas" in plan["scope"][0]


def test_with_a_model_they_are_those_that_will_be_measured(tmp_path):
    bench = bench_declaring("5%")
    asked = {"model": makers_model(), "seed": 2, "search": QUICK_SEARCH}
    plan = plan_validation(bench, ValidationRequest(**asked), tmp_path / "c")
    assert list(tmp_path.iterdir()) == []
    campaign = validation(tmp_path / "c", bench, lambda point, db: tuple(each / 2 for each in db), **asked)
    assert points(plan) == {"test": 50, "critical": len(campaign.of_step("critical"))}
    assert points(plan)["critical"] > 0


def test_of_a_campaign_only_what_is_left_is_planned(folder):
    bench = bench_declaring()
    validation(folder, bench, steps=1)
    before = stored(folder).chain.seal
    assert "training" not in points(plan_validation(bench, campaign=folder))
    assert stored(folder).chain.seal == before


def test_the_hours_are_those_of_the_run_and_no_instrument_is_touched(lab):
    request = ValidationRequest(model=makers_model(), seed=2, search=QUICK_SEARCH, test_size=20)
    plan = plan_validation(lab.bench, request)
    assert lab.truth == []
    started = lab.physics.time
    validate(lab.bench, lab.directory, request, controls=lab.controls)
    [test] = [step for step in plan["steps"] if step["step"] == "test"]
    assert (lab.physics.time - started) / 3600 == pytest.approx(test["hours"], rel=0.05)
    assert lab.prompts == test["prompts"]
