"""A pause or a stop: RF goes off, nothing is lost, and nothing on the bench is trusted afterwards."""

import pytest

from drivers.errors import NoAnswer, Refused
from drivers.roles import SarResult
from sarval_lab.campaign.entries import Failure, Halted, Incident
from sarval_lab.locks import Mailbox
from tests.fake_run import ANGLE_BY_HAND, DAY_SHIFT, HOUR_S, MORNING, TWO_SLOTS, A, B

STATES = ["analysing", "choosing", "prompting", "testing", "positioning", "tuning", "levelling", "measuring", "storing"]


@pytest.mark.parametrize("stand_clear_s", [3, 45])
def test_after_a_resume_rf_stays_off_until_the_person_has_stood_clear(make_run, stand_clear_s):
    run = make_run(A, changes={"limits.stand_clear_s": stand_clear_s})
    run.outcomes[1] = [run.pause]
    run.go()
    paused, resumed = run.controls.live.notices()[-3:-1]
    assert paused.text == "Paused. Resume to go on."
    assert resumed.text == f"Resumed. RF can come on in {stand_clear_s} s. Stand clear."
    assert (paused.kind, resumed.kind) == ("info", "info")
    assert resumed.time > paused.time
    next_on = next(each.time for each in run.rf_on if each.time > paused.time)
    assert next_on >= resumed.time + stand_clear_s


def test_after_a_pause_every_mount_is_tested_again_before_any_point(make_run):
    run = make_run(A, B, changes=TWO_SLOTS | DAY_SHIFT | {"durations.point_s": 6 * HOUR_S})
    run.set_time(MORNING + 7 * HOUR_S)
    run.at("measuring", run.pause)
    run.go()
    assert run.story[:4] == ["test 1", "test 2", "test 1", "test 2"]


def test_an_antenna_that_was_loosened_during_a_pause_gets_no_more_than_the_test_power(make_run):
    run = make_run(A)

    def loosen_and_resume():
        run.loosen_antenna()
        run.fake.powers.clear()
        run.resume()

    run.outcomes[1] = [run.pause]
    run.while_paused = loosen_and_resume
    run.person.answers["confirm"] = [run.stop]
    run.go()
    assert run.story == ["test 1", "bad mount 1"]
    assert max(run.fake.powers) < 10.5
    assert run.states.count("levelling") == 1


def test_after_a_pause_a_position_that_was_set_by_hand_is_asked_for_again(make_run):
    run = make_run(A, changes=ANGLE_BY_HAND)
    run.outcomes[1] = [run.pause]
    run.go()
    assert run.asked == ["mount", "position"]


@pytest.mark.parametrize("state", ["connecting", *STATES])
def test_a_pause_in_any_state_costs_no_point_and_is_no_fault(make_run, state):
    run = make_run(A, A)
    run.at(state, run.pause)
    assert run.go().finished
    assert [each for each in run.story if isinstance(each, int)] == [1, 2]
    assert [(each.kind, each.text) for each in run.stored(Incident)] == [("pause", "The run was paused.")]
    assert len(run.stored(Failure)) == (state == "measuring")
    assert len(run.campaign.connections) == 1
    assert run.told("fault") == []


@pytest.mark.parametrize("state", STATES)
def test_a_stop_in_any_state_ends_the_run_and_keeps_a_proved_result(make_run, state):
    run = make_run(A, A)
    run.at(state, run.stop)
    outcome = run.go()
    assert (outcome.finished, outcome.reason) == (False, "Stopped before the end.")
    assert outcome.measured == (state == "storing")
    assert [each.kind for each in run.stored(Halted)] == ["end"]


@pytest.mark.parametrize("how", ["paused", "stopped"])
def test_a_result_that_came_with_a_pause_or_a_stop_is_kept_but_does_not_count(make_run, how):
    run = make_run(A)
    poll = run.fake.sar.poll

    def poll_and_interrupt():
        result = poll()
        if result:
            run.fake.sar.poll = poll
            {"paused": run.pause, "stopped": run.stop}[how]()
        return result

    run.fake.sar.poll = poll_and_interrupt
    run.go()
    [failure] = run.stored(Failure)
    assert (failure.point, failure.cause, failure.is_fault) == (1, how, False)
    assert failure.reason == f"The run was {how} during the measurement."
    assert failure.doubtful.sar1g == pytest.approx(1.92, rel=0.01)


def test_an_error_that_a_pause_brings_about_is_no_fault_of_the_bench(make_run):
    run = make_run(A)

    def pause_and_fail():
        run.pause()
        raise NoAnswer("SAR system: no answer.")

    run.outcomes[1] = [pause_and_fail]
    run.go()
    assert [(each.cause, each.is_fault) for each in run.stored(Failure)] == [("paused", False)]


def test_a_paused_run_stays_paused_with_rf_off_until_it_is_resumed(make_run):
    run = make_run(A)
    was_on = []

    def wait():
        was_on.append(run.fake.generator.on)
        if len(was_on) == 5:
            Mailbox.of_campaign(run.directory).send("resume")

    run.outcomes[1] = [run.pause]
    run.while_paused = wait
    assert run.go().finished
    assert was_on[:5] == [False] * 5


def test_a_paused_run_can_be_stopped(make_run):
    run = make_run(A)
    run.outcomes[1] = [run.pause]
    run.while_paused = run.stop
    assert run.go().measured == 0
    assert run.states[-2:] == ["paused", "stopped"]


def test_a_start_that_is_stopped_at_once_still_turns_rf_off(make_run):
    run = make_run(A)
    run.controls.cut_rf = None
    run.fake.generator.on = True
    run.stop()
    outcome = run.go()
    assert not run.fake.generator.on
    assert outcome.connected is False
    assert run.stored(Halted) == []


def test_a_pause_and_a_resume_end_a_rest(make_run):
    run = make_run(A)
    run.outcomes[1] = [Refused("No.")] * 3
    run.at("measuring", lambda: run.fake.clock.passed(5), count=3)
    run.at("resting", run.pause)
    run.while_paused = lambda: (run.fake.clock.passed(-60), run.resume())
    run.go()
    assert run.states.count("resting") == 1


def test_a_prompt_that_a_pause_cut_short_is_asked_again(make_run):
    run = make_run(A)
    run.person.answers["mount"] = [run.pause]
    run.go()
    assert run.asked == ["mount", "mount"]
    assert run.story == ["test 1", 1]


def test_a_result_that_failed_its_proof_is_kept_although_a_pause_came_with_the_fault(make_run):
    run = make_run(A)
    run.outcomes[1] = [SarResult(2.0, 1.4, drift_db=1.0)]
    run.fake.sar.abort = run.pause
    run.go()
    [failure] = run.stored(Failure)
    assert (failure.cause, failure.doubtful.drift_db) == ("paused", 1.0)
