"""A result that may be stale is settled by measuring, and at night one point never holds up the others."""

from datetime import datetime

import pytest

from drivers.roles import SarResult
from sarval_lab.campaign.entries import Failure
from tests.fake_run import DAY_SHIFT, HOUR_S, TWO_SLOTS, A, B, FakeRun

COARSE = SarResult(2.02, 1.41)
LEAVING = datetime(2027, 1, 11, 16, 45).timestamp()
EVENING = datetime(2027, 1, 11, 20).timestamp()


def test_the_same_three_digits_again_are_measured_at_a_lower_power_and_nobody_is_asked(tmp_path):
    run = FakeRun(tmp_path, [A, A])
    run.outcomes.update({1: [COARSE], 2: [COARSE, SarResult(1.99, 1.39)]})
    assert run.go().finished
    assert run.asked == ["mount"]
    assert run.campaign.points[1].counted.delivered_dbm == pytest.approx(29.93)
    assert [(each.is_fault, each.doubtful.sar1g) for each in run.stored(Failure)] == [(False, 2.02)]
    assert run.told("fault") == []


@pytest.mark.parametrize(("stale", "faults"), [(COARSE, [False, True]), (SarResult(2.021, 1.412), [True])])
def test_a_result_that_does_not_follow_the_power_or_has_many_digits_is_stale(tmp_path, stale, faults):
    run = FakeRun(tmp_path, [A, A])
    run.outcomes.update({1: [stale], 2: [stale] * len(faults)})
    assert run.go().finished
    assert run.asked == ["mount", "doubt"]
    assert [each.is_fault for each in run.stored(Failure)] == faults
    assert run.campaign.points[1].counted.result.sar1g != stale.sar1g


def at_night(tmp_path, outcome):
    """Points 1 to 3 are in the first slot, and 4 and 5 in the second. Point 1 goes wrong at every try."""
    run = FakeRun(tmp_path, [A, A, A, B, B], TWO_SLOTS | DAY_SHIFT | {"durations.point_s": 1200})
    run.restart(LEAVING)
    run.fake.sar.takes_s = 100
    run.at("positioning", lambda: run.set_time(EVENING))
    run.outcomes[1] = [outcome(run)] * 9
    run.go()
    return run


def drifting(run):
    def drift():
        run.fake.gain_db = 95.5 - run.fake.gain_db

    return drift


@pytest.mark.parametrize("outcome", [lambda run: 15.0, drifting], ids=["nonsense", "a fault in the scan"])
def test_at_night_the_other_points_go_first_and_wait_for_no_person_and_no_rest(tmp_path, outcome):
    run = at_night(tmp_path, outcome)
    assert "doubt" not in run.asked
    assert run.outcome.measured == 4
    assert max(point.counted.time for point in run.campaign.points[1:]) < EVENING + HOUR_S / 4
    assert run.story[-1] == "aside 1"
    assert len(run.stored(Failure)) == 4


def test_at_night_a_fault_that_costs_no_scan_has_all_its_tries(tmp_path):
    run = FakeRun(tmp_path, [A], DAY_SHIFT)
    run.at("positioning", lambda: run.set_time(EVENING))
    run.outcomes[1] = [drifting(run)] * 3
    assert run.go().finished
    assert run.story == ["test 1", 1]
