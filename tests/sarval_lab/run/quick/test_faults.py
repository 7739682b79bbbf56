"""What a fault leads to: another try, a point that is set aside, a rest, a person's check, or a parked run."""

from itertools import pairwise

import pytest

from drivers.errors import NoAnswer, Refused
from drivers.roles import Identity, SarResult
from sarval_lab.campaign.entries import Failure, Halted, Incident, Reading, SetAside
from sarval_lab.campaign.record import Point
from sarval_lab.faults import BenchFault
from sarval_lab.run.recovery import RetryPolicy
from sarval_lab.run.worklist import Job
from tests.fake_run import CANNOT, MORNING, A, B
from tests.fakes import point

SILENCE = NoAnswer("SAR system: no answer.", instrument="SAR system")
REFUSAL = Refused("SAR system: refused.", instrument="SAR system")
WARM = SarResult(2.0, 1.4, liquid_c=30.0)
DRIFTED = SarResult(2.0, 1.4, drift_db=1.0)
CLEARED = "The fault has cleared, and the run goes on."
TWO_TRIES = {"limits.attempts": 2}
NONSENSE_DB = 40.0


def parks(run):
    return [each.reason for each in run.stored(Halted) if each.kind == "park"]


def test_a_fault_is_recorded_and_the_point_is_tried_again_on_instruments_that_are_set_up_afresh(make_run):
    run = make_run(A)
    run.outcomes[1] = [REFUSAL]
    assert run.go().finished
    [failure] = run.stored(Failure)
    assert (failure.point, failure.reason, failure.cause) == (1, "SAR system: refused.", "SAR system Refused")
    assert len(run.fake.of("sar", "initialise")) == 2
    assert run.told("fault") == ["SAR system: refused. Trying again."]
    assert run.told("trouble") == []
    assert run.shown_in("recovering")[0].fault == "SAR system: refused."
    assert run.status.fault == ""


def test_a_person_hears_of_the_first_time_out_and_of_its_end(make_run):
    run = make_run(A, A, A)
    run.outcomes[1] = [SILENCE, REFUSAL, SILENCE]
    run.outcomes[3] = [SILENCE]
    run.go()
    first = "SAR system: no answer. Trying again."
    assert run.told("trouble") == [first, CLEARED, first, CLEARED]
    assert len(run.told("fault")) == 2


def test_a_result_that_is_not_taken_is_kept_as_doubtful(make_run):
    run = make_run(A)
    run.outcomes[1] = [DRIFTED]
    run.go()
    [result] = run.campaign.points[0].doubtful
    assert result.drift_db == 1.0


def test_a_point_that_keeps_failing_is_set_aside_and_tried_again_before_its_mount_comes_off(make_run):
    run = make_run(A, A, B, changes=TWO_TRIES)
    run.outcomes[1] = [REFUSAL] * 2
    assert run.go().finished
    assert run.story == ["test 1", "aside 1", 2, 1, "test 1", 3]
    assert run.stored(SetAside)[0].reason == "SAR system: refused."
    assert run.told("trouble") == ["Point 1 is set aside: SAR system: refused."]
    assert run.campaign.points[0].counted.purpose == "first"


def test_a_point_that_never_works_is_left_for_the_next_start(make_run):
    run = make_run(A, B, changes=TWO_TRIES)
    run.outcomes[1] = [REFUSAL] * 4
    outcome = run.go()
    assert run.story == ["test 1", "aside 1", "aside 1", "test 1", 2]
    assert (outcome.finished, outcome.measured, outcome.points) == (False, 1, 2)
    assert run.told("finished")[0].startswith("Set aside, and so not measured: point 1. ")
    run.restart()
    assert run.go().finished


def test_a_second_look_that_cannot_be_taken_leaves_the_first_reading_standing(make_run):
    run = make_run(A, changes=TWO_TRIES)
    run.outcomes[1] = [-4.0, REFUSAL, REFUSAL]
    assert run.go().finished
    assert run.story == ["test 1", 1]


def test_a_fault_of_the_bench_parks_the_run_and_is_told_once_until_it_clears(make_run):
    run = make_run(A, changes=TWO_TRIES)
    run.outcomes[1] = [BenchFault(f"At {degrees} °C.", "liquid") for degrees in (30, 29, 28)]
    assert run.go().finished
    assert parks(run) == ["At 30 °C."]
    assert len(run.stored(Failure)) == 1
    assert run.told("trouble") == ["Parked until this clears: At 30 °C.", CLEARED]
    assert [each.is_held_up for each in run.shown_in("parked")] == [True] * 3
    assert run.status.is_held_up is False
    parked, recovering = next(pair for pair in pairwise(run.shown) if pair[0].state == "parked")
    assert recovering.time - parked.time >= 30


def test_a_parked_run_keeps_every_result_and_tells_of_each_new_cause(make_run):
    run = make_run(A, A)
    run.outcomes[1] = [WARM, WARM, BenchFault("Another.", "another")]
    run.outcomes[2] = [BenchFault("Another.", "another")]
    run.go()
    assert len(run.campaign.points[0].doubtful) == 2
    assert [reason.split()[0] for reason in parks(run)] == ["The", "Another.", "Another."]


def test_an_instrument_that_stays_silent_parks_the_run_and_does_not_use_up_the_list(make_run):
    run = make_run(A, A, A, A, changes=TWO_TRIES)
    for number in (1, 2, 3):
        run.outcomes[number] = [SILENCE] * 2
    assert run.go().finished
    assert run.story[:4] == ["test 1", "aside 1", "aside 2", 4]
    assert parks(run) == ["SAR system: no answer."]


def test_a_recovery_that_keeps_failing_parks_the_run_and_costs_no_point(make_run):
    run = make_run(A, changes=TWO_TRIES)
    run.outcomes[1] = [REFUSAL]
    run.at("recovering", lambda: run.fake.positioner.errors.update(initialise=NoAnswer("Positioner: no answer.")))
    run.at("parked", run.fake.positioner.errors.clear)
    assert run.go().finished
    assert [each.point for each in run.stored(Failure)] == [1, None, None, None]
    assert parks(run) == ["Positioner: no answer."]


def test_an_instrument_that_is_exchanged_during_a_run_parks_it(make_run):
    run = make_run(A)
    run.outcomes[1] = [REFUSAL]
    run.at("recovering", lambda: setattr(run.fake.sar, "initialise", lambda: Identity("Fake", "other")))
    run.at("parked", run.stop)
    run.go()
    assert parks(run) == ["An instrument has been exchanged: SAR system was Fake sar and is now Fake other."]
    assert run.stored(Failure)[-1].cause == "exchanged instrument"
    assert run.stored(Reading) == []


def test_a_meter_that_shows_power_with_rf_off_parks_the_run(make_run):
    run = make_run(point(30))

    def stick():
        run.fake.forward.shows = lambda dbm: 0.0
        raise REFUSAL

    run.outcomes[1] = [stick]
    run.at("parked", run.stop)
    run.go()
    assert "stuck" in parks(run)[0]


def test_while_rf_cannot_be_confirmed_off_nobody_is_called_to_the_bench(make_run):
    run = make_run(A, B)
    run.outcomes[1] = [run.fake.generator.go_silent]
    run.at("parked", run.stop, count=2)
    run.go()
    assert run.asked == ["mount"]
    assert run.status.rf == "unknown"
    assert [each.kind for each in run.stored(Incident)] == ["alarm"]


def failing_slowly(make_run, scan_s, times):
    run = make_run(A, A, changes={"limits.attempts": 9})
    run.fake.sar.takes_s = scan_s
    run.outcomes[1] = [DRIFTED] * times
    return run


def rests(run, kind):
    return [text for text in run.told(kind) if "RF rests until" in text]


def test_rf_rests_after_three_attempts_without_a_reading_and_a_person_hears_of_it_once(make_run):
    run = failing_slowly(make_run, 60, times=4)
    run.outcomes[2] = [DRIFTED] * 3
    run.go()
    rested_s = [after.time - before.time for before, after in pairwise(run.shown) if before.state == "resting"]
    assert len(rested_s) == 3
    assert all(500 < seconds < 1000 for seconds in rested_s)
    assert len(rests(run, "trouble")) == 2
    assert len(rests(run, "fault")) == 1
    assert "until Mon 11 Jan 09:" in rests(run, "trouble")[0]
    assert run.told("trouble").count(CLEARED) == 2


def test_a_short_rest_troubles_nobody(make_run):
    run = failing_slowly(make_run, 2, times=3)
    run.go()
    assert "resting" in run.states
    assert run.told("trouble") == []


def test_neither_the_test_of_a_mount_nor_a_good_reading_brings_a_rest_nearer(make_run):
    run = failing_slowly(make_run, 60, times=2)
    run.outcomes[2] = [DRIFTED] * 2
    run.go()
    assert "resting" not in run.states


def test_a_result_that_makes_no_sense_does_not_count_and_a_person_checks_the_system(make_run):
    run = make_run(A)
    run.outcomes[1] = [NONSENSE_DB]
    assert run.go().finished
    assert run.asked == ["mount", "doubt"]
    problem = run.person.prompts[1].problem
    assert problem.startswith("Point 1: The SAR system's result is +40.0 dB")
    assert [(each.kind, each.text) for each in run.stored(Incident)] == [
        ("check", f"{problem} Zoë has checked the system.")
    ]
    assert run.story == ["test 1", 1]


def test_a_result_that_repeats_the_last_one_does_not_count(make_run):
    run = make_run(A, point(31))
    run.outcomes[1] = [SarResult(2.12345, 1.51234)]
    run.outcomes[2] = [SarResult(2.12345, 1.51234)]
    run.go()
    [failure] = run.stored(Failure)
    assert "repeats its last one" in failure.reason


def test_a_point_whose_result_nobody_can_look_into_is_set_aside(make_run):
    run = make_run(A, A)
    run.outcomes[1] = [NONSENSE_DB]
    run.person.answers["doubt"] = [CANNOT]
    run.go()
    assert run.story == ["test 1", "aside 1", 2, 1]
    assert run.stored(SetAside)[0].reason == "Nobody could check the SAR system."
    assert run.stored(Incident)[0].text.endswith("Ann could not check the system.")


def test_a_doubted_repeat_can_be_set_aside_although_another_was_asked_for_meanwhile(make_run):
    run = make_run(A, A)
    run.go()
    run.restart(MORNING + 600)
    run.request_repeat(1)
    run.outcomes[1] = [NONSENSE_DB]
    run.at("recovering", lambda: run.request_repeat(2))
    run.person.answers["doubt"] = [CANNOT]
    assert run.go().finished
    assert run.story[-3:] == ["aside 1", 2, 1]


def job(**changes):
    return Job(Point(1, "list", A), "first", **changes)


def test_the_wait_between_tries_doubles_up_to_two_minutes_and_ends_with_a_reading():
    policy = RetryPolicy(attempts=4)
    waits_s = [policy.back_off_s]
    for _ in range(9):
        policy.remedy(BenchFault("Warm."), None)
        waits_s.append(policy.back_off_s)
    assert waits_s == [0, 1, 2, 4, 8, 16, 32, 64, 120, 120]
    policy.progressed()
    assert policy.back_off_s == 0


def test_the_next_point_does_not_inherit_the_wait_of_one_that_was_set_aside():
    policy = RetryPolicy(attempts=4)
    failing = job()
    assert [policy.remedy(REFUSAL, failing) for _ in range(4)] == ["retry", "retry", "retry", "set aside"]
    assert policy.back_off_s == 1


@pytest.mark.parametrize("between", [RetryPolicy.progressed, lambda policy: policy.remedy(REFUSAL, job())])
def test_only_three_failed_recoveries_in_a_row_park_the_run(between):
    policy = RetryPolicy(attempts=4)
    policy.remedy(SILENCE, None)
    policy.remedy(SILENCE, None)
    between(policy)
    assert [policy.remedy(SILENCE, None) for _ in range(3)] == ["retry", "retry", "park"]


def test_only_silence_at_two_other_points_since_the_last_reading_blames_the_instrument():
    policy = RetryPolicy(attempts=1)
    policy.remedy(SILENCE, job())
    policy.progressed()
    assert policy.remedy(REFUSAL, job()) == "set aside"
    assert policy.remedy(SILENCE, job(last_chance=True)) == "set aside"
    assert [policy.remedy(SILENCE, job()) for _ in range(3)] == ["set aside", "set aside", "park"]
    assert policy.remedy(REFUSAL, job()) == "set aside"
