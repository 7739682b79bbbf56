"""One set of points, and a verdict for each mass."""

import json

import pytest

from sarval_lab import InputError, ValidationRequest, load_model, save_model
from sarval_lab.by_hand.leaving import leave_worksheets
from sarval_lab.by_hand.worksheets import advance
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.validation import open_validation
from tests.amendments import BANDS, bench_declaring, halved, makers_model, stored, validation, verdict_of
from tests.by_hand import submit
from tests.support import measured, sarval, sarval_json
from tests.worksheets import filled, save


def keys(campaign, step):
    return [point.configuration.key for point in campaign.of_step(step)]


def figures(verdict):
    return [[criterion.value for criterion in step.criteria] for step in verdict.steps[:2]]


@pytest.mark.slow
def test_it_is_the_two_single_validations_with_each_point_measured_once(tmp_path):
    bench = bench_declaring()
    campaigns = {mass: validation(tmp_path / mass, bench, mass=mass) for mass in ("1g", "10g", "both")}
    both = verdict_of(tmp_path / "both")
    assert both.passed
    assert "at 1 g and 10 g" in both.headline
    for part in both.parts:
        assert figures(part) == figures(verdict_of(tmp_path / part.mass))
        assert len(part.steps[2].measurements) == len(keys(campaigns["both"], "critical"))
    cases = {*keys(campaigns["1g"], "critical"), *keys(campaigns["10g"], "critical")}
    assert sorted(keys(campaigns["both"], "critical")) == sorted(cases)
    assert {len(point.readings) for point in campaigns["both"].points} == {1}


@pytest.mark.parametrize(("deviations_db", "failing", "passing"), [((1.7, 0), "1g", "10g"), ((0, -1.7), "10g", "1g")])
def test_if_one_mass_fails_the_other_goes_on_to_its_end(folder, deviations_db, failing, passing):
    def change(point, db):
        return deviations_db if point.number == 7 else halved(point, db)

    validation(folder, bench_declaring(), change, mass="both")
    verdict = verdict_of(folder)
    masses = verdict.as_json()["masses"]
    assert not verdict.passed
    assert verdict.headline.startswith(f"FAILED at {failing.replace('g', ' g')}. ")
    assert [step["state"] for step in masses[failing]["steps"]] == ["failed", "not done", "not done"]
    assert masses[passing]["passed"]


def test_a_lab_validates_the_masses_of_its_model_unless_it_chooses(tmp_path):
    save_model(makers_model(BANDS, "both"), tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    for name, mass, expected in (("a", None, {"1g", "10g"}), ("b", "1g", {"1g"})):
        open_validation(tmp_path / name, NoBench(), ValidationRequest(model=model, mass=mass))
        assert {part.mass for part in verdict_of(tmp_path / name).parts} == expected
    with pytest.raises(InputError, match="is for 10g, not 1g"):
        open_validation(tmp_path / "c", NoBench(), ValidationRequest(model=makers_model(), mass="both"))


def test_a_row_with_one_mass_does_not_count_for_both(tmp_path):
    open_validation(tmp_path / "c", NoBench(), ValidationRequest(model=makers_model(BANDS, "both")))
    with Campaign(tmp_path / "c") as campaign:
        leave_worksheets(campaign, advance(campaign))
        whole, half, *_ = filled(tmp_path / "c" / "to-measure.csv")
        submit(campaign, save(tmp_path / "in.csv", [whole, half | {"sar1g": ""}]), "Zoë")
        assert [point.number for point in campaign.points if point.counted] == [int(whole["point"])]


@pytest.mark.slow
def test_each_mass_of_a_model_is_exported_for_the_site(tmp_path):
    model = makers_model(BANDS, "both")
    save_model(model, tmp_path / "model.json")
    command = ("model", "export", tmp_path / "model.json", "-o", tmp_path / "site.json")
    assert "holds both masses, and 10g was used" in sarval(*command).stderr
    for mass in ("1g", "10g"):
        sarval(*command, "--mass", mass)
        assert json.loads((tmp_path / "site.json").read_text())["sample"]["zvar"] == [f"sard{mass}"]
        assert load_model(tmp_path / "site.json").values_db == pytest.approx(model.at(mass).values_db)


@pytest.mark.slow
def test_the_published_tables_give_the_figures_of_the_two_single_validations(tmp_path):
    tables = [measured(f"csar3d_{part}.csv") for part in ("training", "test")]
    results = {}
    for mass in ("1g", "10g", "both"):
        folder = tmp_path / mass
        sarval("validate", "--by-hand", "--campaign", folder, "--mass", mass, "--seed", 1, status=3)
        results[mass] = [sarval_json("submit", folder, table, status=(0, 1)) for table in tables][-1]
    cases = {mass: set(keys(stored(tmp_path / mass), "critical")) for mass in results}
    for mass in ("1g", "10g"):
        assert results["both"]["masses"][mass]["steps"][:2] == results[mass]["steps"][:2]
        assert results["both"]["masses"][mass]["cases"] == results[mass]["cases"]
    assert cases["1g"]
    assert cases["both"] == cases["1g"] | cases["10g"]
