"""What keeps a verdict from a plain pass: a record in doubt, and test points in one corner."""

import contextlib
import sqlite3

import pytest

from sarval_lab import ConfirmSettings, InputError
from sarval_lab.campaign.entries import Incident
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.scope import narrow_test, of_points
from sarval_lab.procedures.three_steps import CRITICAL
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from tests.fakes import bench, point
from tests.records import listed, reading, validated


@pytest.mark.parametrize(("deviation_db", "state"), [(0, "unfinished"), (3, "failed")])
def test_unsaved_results_bar_a_pass_and_clear_no_failure(tmp_path, deviation_db, state):
    campaign = listed(tmp_path, bench(), lambda each: deviation_db)
    Unsaved(tmp_path).keep([Incident(0, "pause", "Lost.")], campaign.chain.entries)
    with Campaign(tmp_path) as campaign:
        verdict = judge(campaign)
    [step] = verdict.steps
    assert (step.state, verdict.simulated, verdict.damage) == (state, False, "")
    assert state == "failed" or (step.note, step.is_complete) == ("A run left results unsaved", False)


def test_an_altered_record_gives_no_verdict(tmp_path):
    last = listed(tmp_path, bench()).chain.entries
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as db:
        db.executescript(f"DROP TRIGGER no_update; UPDATE entries SET data = data || ' ' WHERE id = {last}")
    with Campaign(tmp_path) as campaign:
        verdict = judge(campaign)
    assert verdict.headline.startswith("NO VERDICT")
    assert verdict.steps[0].note == "The record has been altered"


def test_a_step_that_is_not_there_and_one_that_takes_no_other_points(tmp_path):
    campaign = listed(tmp_path, bench())
    with pytest.raises(InputError, match=r"has no test points\. Its steps are: list"):
        procedure_of(campaign).step(campaign, "test")
    with pytest.raises(InputError, match="only its own points"):
        CRITICAL.require_usable(campaign, [])
    assert CRITICAL.outlook(campaign, 0) == (0, None)
    assert not CRITICAL.needs_new_mount(campaign, campaign.points[0])


def along_x(places):
    return [Measurement(row=1, configuration=point(x_mm=x), mass="10g", deviation_db=0, mpe_db=1.5) for x in places]


@pytest.mark.parametrize(
    ("last", "count", "is_narrow"), [(70, 50, False), (69, 50, True), (40, 10, False), (39, 10, True)]
)
def test_test_points_must_span_most_of_the_training_points(last, count, is_narrow):
    found = list(narrow_test(along_x(range(1, 101)), along_x([1] + [last] * (count - 1))))
    assert found == [f"with test points only at x 1 to {last} mm"] * is_narrow


def test_an_antenna_of_the_labs_own_is_counted_apart():
    own = point().model_copy(update={"antenna": "V300-V2"})
    assert (
        of_points(Coverage.of_points([point(), own])).limits[0].endswith("(1 of 21 antennas, and 1 of the lab's own)")
    )


@pytest.mark.parametrize(("count", "deviation_db", "so_far"), [(5, 0, True), (5, 3, False), (6, 0, False)])
def test_a_criterion_passes_only_so_far_while_points_are_left(tmp_path, count, deviation_db, so_far):
    listed(tmp_path, bench(), steps=0)
    with Campaign(tmp_path) as campaign:
        campaign.append(*(reading(campaign, each, deviation_db) for each in campaign.points[:count]))
        [step] = judge(campaign).steps
    assert (step.criteria[0].so_far, bool(step.note), step.is_sample) == (so_far, count < 6, True)
    assert step.title


def test_a_loosened_confirmation_is_no_validation(tmp_path):
    verdict = judge(validated(tmp_path / "campaign", bench(), confirm=ConfirmSettings(min_shapiro_p=0.01)))
    assert verdict.passed
    assert not verdict.validated
    assert verdict.scope.loosened == ("min_shapiro_p = 0.01",)
