"""Step 3 of a borderline system, which has very many critical cases, and the hunt that may follow it."""

import pytest
from scipy.spatial.distance import pdist

from sarval_lab import InputError, SearchSettings, search_model
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.model import coordinates
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.registry import judge, procedure_of
from sequences.planning.ordering import order_by_rank
from tests.fakes import bench, point
from tests.records import reading, validated

MANY = SearchSettings(population=200, refine=False, min_failure_percent=0.01)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return judge(validated(tmp_path_factory.mktemp("sound") / "campaign", bench(), steps=2)).model


@pytest.mark.slow
def test_a_limit_keeps_the_worst_case_and_spreads_the_rest(model):
    whole, few, same = (search_model(model, MANY, seed=1, max_cases=n) for n in (None, 5, 1000))

    def nearest(cases):
        return pdist(coordinates([each.configuration for each in cases]) * model.fit.scale).min()

    assert same == whole
    assert (len(few.cases), few.left_out) == (5, len(whole.cases) - 5)
    assert few.cases[0] == whole.cases[0]
    assert nearest(few.cases) > 2 * nearest(whole.cases[:5])
    with pytest.raises(InputError, match="At least one"):
        search_model(model, MANY, seed=1, max_cases=0)


def test_a_limit_can_come_on_a_resume_leaves_no_result_out_and_can_be_lifted(tmp_path, model):
    def resumed(steps=99, **more):
        return judge(validated(tmp_path / "c", bench(), steps=steps, model=model, search=MANY, **more))

    resumed(steps=1)
    with Campaign(tmp_path / "c") as campaign:
        cases = procedure_of(campaign).advance(campaign, bench(), lambda: 0).points
        campaign.append(*(reading(campaign, each, 0) for each in cases[-3:]))
    verdict = resumed(max_cases=6)
    assert verdict.validated
    assert f"with 6 of {len(cases)} critical cases" in verdict.headline
    assert {each.number for each in (cases[0], *cases[-3:])} < {each.row for each in verdict.steps[2].measurements}
    assert (verdict.as_json()["cases"], verdict.as_json()["left_out"]) == (6, len(cases) - 6)
    assert resumed().headline == verdict.headline
    assert "critical" not in resumed(max_cases=1000).headline


def test_ranked_points_go_first_as_far_as_the_set_ups_allow():
    ranked = [("D2450", 10), ("D300", 25), ("D2450", 5), ("D2450", 10), ("D300", 15)]
    ordered = order_by_rank([point(source=name, distance_mm=mm) for name, mm in ranked])
    assert list(ordered.values()) == [[0, 3], [2], [1], [4]]


@pytest.mark.slow
@pytest.mark.parametrize(("failing", "passes"), [({"search"}, True), ({"search", "repeat", "second mount"}, False)])
def test_a_finding_fails_a_validation_and_a_single_reading_does_not(tmp_path, model, failing, passes):
    campaign = validated(
        tmp_path / "c", bench(), lambda each, db: 2.0 if each.why in failing else db, model=model, hunt=10
    )
    verdict, plain = judge(campaign), judge(validated(tmp_path / "plain", bench(), model=model))
    assert verdict.validated == passes
    assert verdict.steps[:3] == plain.steps
    assert not verdict.diagnosis
    assert verdict.advice.startswith("No uncertainty up to 30 %") != passes
    assert (verdict.headline == plain.headline) == passes
    assert ("Not confirmed" if passes else "Finding 1") in str(verdict)
    with pytest.raises(InputError, match="hunt was 10 and is now 0"):
        validated(tmp_path / "c", bench(), model=model)
    open_hunt(tmp_path / "more", bench(), tmp_path / "c", None, None, None)
    with Campaign(tmp_path / "more") as more:
        assert sum(map(len, more.opened.hunt.measured)) == campaign.measured
        assert more.opened.hunt.points == 400
