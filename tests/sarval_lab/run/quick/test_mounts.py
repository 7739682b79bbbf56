"""What is in each slot: the prompts for it, its return-loss test, and a look at a mount that reads off."""

import pytest

from sarval_lab import Answer
from sarval_lab.campaign.entries import Failure, Handwork, MountChecked, MountTested, RepeatRequested, SetAside
from tests.fake_run import (
    A_NEAR,
    ANGLE_BY_HAND,
    CANNOT,
    DAY_SHIFT,
    DONE,
    HOUR_S,
    LOSSES,
    MORNING,
    TWO_SLOTS,
    A,
    B,
    C,
    OneAtATime,
    PlainStep,
    band,
    like,
)
from tests.fakes import point

EVENING = MORNING + 7 * HOUR_S
# Both slots are loaded in the evening, since the night has room for both set-ups.
FOR_THE_NIGHT = TWO_SLOTS | DAY_SHIFT | {"durations.point_s": 2 * HOUR_S}
# The 15 mm spacer in place of the 25 mm one.
WRONG_SPACER_DB = 1.6


def handwork(run):
    return [(each.slot, each.setup, each.operator) for each in run.stored(Handwork)]


@pytest.mark.parametrize(("powers_dbm", "test_dbm"), [((30, 40), 10), ((30, 4), 4), ((4, 30), 4), ((9, 8, 30), 8)])
def test_the_return_loss_is_tested_at_no_more_than_the_lowest_power_of_the_set_up(make_run, powers_dbm, test_dbm):
    step = PlainStep()
    step.in_order = lambda points: {A.setup: list(points)}
    run = make_run(*map(point, powers_dbm), step=step)
    run.at("positioning", run.stop)
    run.go()
    assert run.story == ["test 1"]
    assert max(run.fake.powers) == pytest.approx(test_dbm, abs=0.5)


def test_the_return_loss_is_tested_at_a_power_that_the_sensors_can_see(make_run):
    run = make_run(A, changes={"limits.test_power_dbm": -60})
    assert run.go().finished
    assert run.stored(Failure) == []


def test_the_return_loss_is_tested_with_cw(make_run):
    run = make_run(point(modulation="M2"))
    run.go()
    tested, measured = (signal for (signal,) in run.fake.of("generator", "tune"))
    assert not tested.pulse
    assert measured.pulse


def test_the_test_of_a_mount_goes_through_its_own_slot(make_run):
    run = make_run(A, B, changes=FOR_THE_NIGHT)
    run.set_time(EVENING)
    run.at("positioning", run.stop)
    run.go()
    assert run.story == ["test 1", "test 2"]
    assert run.fake.of("switch", "select") == [("1",), ("2",)]


def test_a_slot_is_recorded_as_unknown_before_a_person_touches_it(make_run):
    run = make_run(A_NEAR, A)
    run.go()
    assert run.asked == ["mount", "spacer"]
    first, second = (prompt.put_on for prompt in run.person.prompts)
    assert handwork(run) == [(1, None, ""), (1, first, "Zoë"), (1, None, ""), (1, second, "Zoë")]
    assert [prompt.title for prompt in run.person.prompts] == [
        f"Mount {first}",
        f"Change the spacer of D300 to {second.distance_mm:g} mm",
    ]
    assert [prompt.problem for prompt in run.person.prompts] == ["", ""]


def stopped_at_its_first_point(run):
    run.at("measuring", run.stop)
    run.go()
    run.restart()
    return run


def test_after_a_restart_every_mount_is_confirmed_and_tested_before_any_point(make_run):
    run = make_run(A, B, changes=FOR_THE_NIGHT)
    run.set_time(EVENING)
    stopped_at_its_first_point(run).go()
    assert [(prompt.kind, prompt.slot, prompt.problem) for prompt in run.person.prompts] == [
        ("confirm", 1, ""),
        ("confirm", 2, ""),
    ]
    assert run.person.prompts[1].title.endswith("in slot 2")
    assert run.story[:4] == ["test 1", "test 2", "test 1", "test 2"]
    assert run.states.index("prompting") < run.states.index("testing")


def test_a_mount_that_is_not_confirmed_gets_no_rf(make_run):
    run = stopped_at_its_first_point(make_run(A))
    run.person.answers["confirm"] = [CANNOT, CANNOT]
    assert not run.go().finished
    assert run.rf_on == []
    assert run.person.prompts[1].problem == "It was not confirmed."


def test_an_antenna_that_cannot_be_mounted_now_comes_last(make_run):
    run = make_run(A, B, C)
    run.person.answers["mount"] = [CANNOT]
    assert run.go().finished
    assert [prompt.put_on for prompt in run.person.prompts] == [A.setup, B.setup, C.setup, A.setup]


def test_a_declined_change_leaves_the_old_set_up_in_the_record(make_run):
    run = make_run(A, B)
    run.person.answers["mount"] = [DONE, CANNOT, CANNOT]
    run.go()
    assert handwork(run)[2:4] == [(1, None, ""), (1, A.setup, "Ann")]
    assert run.stored(SetAside) == []
    assert run.person.prompts[2].take_off == A.setup


def test_an_adaptive_step_goes_on_without_a_point_that_cannot_be_mounted(make_run):
    run = make_run(step=OneAtATime([A, B]))
    run.person.answers["mount"] = [CANNOT]
    run.go()
    assert run.story == ["aside 1", "test 1", 2]
    assert run.campaign.points[0].set_aside == "The operator could not mount it now."


def test_an_adaptive_step_replaces_the_oldest_mount_first(make_run):
    run = make_run(changes=TWO_SLOTS, step=OneAtATime([A, B, C, A, C]))
    run.go()
    assert [prompt.slot for prompt in run.person.prompts] == [1, 2, 1, 2]


def test_a_step_can_ask_for_a_second_mount(make_run):
    step = OneAtATime([A, A, A])
    step.needs_new_mount = lambda campaign, point: campaign.measured == 1
    run = make_run(step=step)
    run.go()
    assert run.story == ["test 1", 1, "test 1", 2, 3]
    assert run.person.prompts[1].problem.startswith("A failure must be confirmed on a second mount.")
    first, second, third = (point.mount for point in run.campaign.points)
    assert first != second
    assert second == third


def test_a_bad_mount_is_recorded_and_a_person_is_asked_to_put_it_right(make_run):
    run = make_run(A)
    run.loosen_antenna()
    run.person.answers["confirm"] = [run.tighten_antenna]
    run.go()
    assert run.story == ["bad mount 1", "test 1", 1]
    bad = run.stored(MountTested)[0]
    assert (bad.setup, bad.return_loss_db) == (A.setup, 3.13)
    assert "wrong or loose" in run.person.prompts[1].problem
    assert run.told("fault") == [run.person.prompts[1].problem]
    assert run.stored(Failure) == []


def test_a_mismatch_at_a_point_is_followed_by_a_test_of_the_mount(make_run):
    run = make_run(A)
    run.at("levelling", run.loosen_antenna)
    run.at("recovering", run.tighten_antenna)
    run.go()
    assert run.story == ["test 1", "test 1", 1]
    assert [(each.point, each.cause) for each in run.stored(Failure)] == [(1, "return loss")]
    assert run.asked == ["mount"]


def test_a_broken_antenna_does_not_hold_up_the_others(make_run):
    run = make_run(A, A, B, changes={"limits.attempts": 2})
    run.loosen_antenna()
    run.person.answers["mount"] = [DONE, run.tighten_antenna]
    outcome = run.go()
    assert run.story == ["bad mount 1", "bad mount 1", "aside 1", "aside 2", "test 1", 3]
    assert "wrong or loose" in run.campaign.points[0].set_aside
    assert (outcome.finished, outcome.reason) == (False, "Set aside, and so not measured: point 1, 2.")


def test_bad_mounts_are_counted_afresh_once_the_mount_has_passed(make_run):
    run = make_run(A, changes={"limits.attempts": 2})
    run.loosen_antenna()
    run.at("levelling", run.loosen_antenna)
    run.person.answers["confirm"] = [run.tighten_antenna, run.tighten_antenna]
    run.go()
    assert run.story == ["bad mount 1", "test 1", "bad mount 1", "test 1", 1]


@pytest.mark.parametrize("is_night", [True, False])
def test_at_night_the_other_slot_goes_on_while_a_bad_mount_waits(make_run, is_night):
    run = make_run(A, B, changes=FOR_THE_NIGHT)
    run.set_time(EVENING)
    run.at("levelling", run.loosen_antenna)
    run.at("recovering", run.tighten_antenna, count=2)
    if is_night:
        run.at("levelling", lambda: run.set_time(EVENING + 4 * HOUR_S))
    run.go()
    assert run.story[2].startswith("bad mount")
    assert (run.story[3] in (1, 2)) == is_night
    assert any("wrong or loose" in text for text in run.told("trouble")) == is_night
    assert run.outcome.finished


def test_a_position_by_hand_comes_with_the_mount_and_is_asked_for_only_when_it_changes(make_run):
    run = make_run(A, A, like(A, angle_deg=90), like(A, angle_deg=90), changes=ANGLE_BY_HAND)
    run.person.answers["position"] = [DONE]
    run.go()
    mount, position = run.person.prompts
    assert mount.title.endswith("and set angle 0°")
    assert mount.details[-2].startswith("Point 1:")
    assert (position.title, position.slot) == ("Set angle 90°", 1)
    assert position.details[1].startswith("Point 3:")
    assert [each.counted.operator for each in run.campaign.points] == ["Zoë", "Zoë", "Ann", "Ann"]


def test_a_point_whose_position_is_not_set_is_not_measured(make_run):
    run = make_run(A, like(A, angle_deg=90), changes=ANGLE_BY_HAND)
    run.person.answers["position"] = [CANNOT, CANNOT]
    run.go()
    assert run.story == ["test 1", 1, "aside 2", "aside 2"]
    assert run.campaign.points[1].set_aside == "The operator could not set the position."


def test_a_position_prompt_that_is_cut_short_is_followed_by_a_confirmation(make_run):
    run = make_run(A, like(A, angle_deg=90), changes=ANGLE_BY_HAND)
    run.person.answers["position"] = [run.pause]
    run.go()
    assert run.asked == ["mount", "position", "confirm"]


def reading_off(run, *numbers):
    for number in numbers:
        run.outcomes[number] = [WRONG_SPACER_DB]
    return run


def test_a_mount_that_another_spacer_explains_is_looked_at_once_before_it_comes_off(make_run):
    run = reading_off(make_run(A, A, B), 1, 2)
    run.go()
    assert run.asked == ["mount", "inspect", "mount"]
    prompt = run.person.prompts[1]
    assert (prompt.slot, prompt.title) == (1, f"Look at {A.setup} before it comes off")
    assert "15 mm spacer would explain" in prompt.problem
    [checked] = run.stored(MountChecked)
    assert (checked.slot, checked.setup, checked.doubt) == (1, A.setup, prompt.problem)
    assert (checked.looked, checked.finding, checked.operator) == (True, "", "Zoë")
    assert run.stored(RepeatRequested) == []


def test_after_a_finding_the_mount_is_tested_again_and_its_points_are_repeated(make_run):
    run = reading_off(make_run(A, A), 1, 2)
    run.person.answers["inspect"] = [Answer(operator="Ann", finding=" Wrong spacer. ")]
    run.go()
    assert run.story == ["test 1", 1, 2, "test 1", 1, 2]
    assert [each.finding for each in run.stored(MountChecked)] == ["Wrong spacer."]
    requests = [(each.point, each.reason, each.operator) for each in run.stored(RepeatRequested)]
    assert requests == [(1, "Wrong spacer.", "Ann"), (2, "Wrong spacer.", "Ann")]


def test_a_person_who_could_not_look_replaces_no_reading(make_run):
    run = reading_off(make_run(A, A), 1, 2)
    run.person.answers["inspect"] = [Answer(operator="Ann", done=False, finding="Perhaps the spacer.")]
    run.go()
    assert [(each.looked, each.finding) for each in run.stored(MountChecked)] == [(False, "")]
    assert run.story == ["test 1", 1, 2]


def test_after_an_inspection_the_other_slots_are_tested_again(make_run):
    run = reading_off(make_run(changes=TWO_SLOTS, step=OneAtATime([A, A, B, C, B])), 1, 2)
    run.go()
    assert run.asked == ["mount", "mount", "inspect", "mount"]
    assert run.story == ["test 1", 1, 2, "test 2", 3, "test 1", 4, "test 2", 5]


def test_only_the_points_of_this_mount_in_this_slot_are_doubted(make_run):
    run = reading_off(make_run(changes=TWO_SLOTS, step=OneAtATime([C, B, A, B, A, C, B])), 3, 5)
    run.person.answers["inspect"] = [Answer(operator="Ann", finding="Wrong spacer.")]
    run.go()
    assert [each.point for each in run.stored(RepeatRequested)] == [3, 5]


def test_a_mount_in_the_second_slot_is_doubted_too(make_run):
    run = make_run(changes=TWO_SLOTS, step=OneAtATime([B, A, A, C, B]))
    reading_off(run, 2, 3).go()
    [checked] = run.stored(MountChecked)
    assert (checked.slot, checked.setup) == (2, A.setup)


def test_by_day_a_bad_mount_is_put_right_before_another_slot_is_tested(make_run):
    run = make_run(A, B, changes=FOR_THE_NIGHT)
    run.set_time(EVENING)
    run.at("levelling", run.pause)
    run.at("paused", run.loosen_antenna)
    run.person.answers["confirm"] = [run.tighten_antenna]
    run.go()
    assert run.story[2:5] == ["bad mount 1", "test 1", "test 2"]


def test_the_band_switch_is_set_for_the_test_of_a_mount_and_for_its_point(make_run):
    bands = [band("low", [300, 1000], channel="1", **LOSSES), band("high", [1001, 6000], channel="2", **LOSSES)]
    changes = {"amplifier": None, "slots": [{"channel": "1"}], "band_switch": {"resource": ""}, "bands": bands}
    run = make_run(A, point(10, source="D2450"), changes=changes)
    assert run.go().finished
    assert run.fake.of("band switch", "select") == [("1",), ("1",), ("2",), ("2",)]


def test_a_mount_that_reads_off_is_not_looked_at_while_it_has_points_to_measure(make_run):
    run = reading_off(make_run(A, A, A, B, changes=TWO_SLOTS), 1, 2, 3)
    run.at("storing", run.stop, count=2)
    run.go()
    run.restart(EVENING, FOR_THE_NIGHT)
    run.at("positioning", run.stop)
    run.go()
    assert run.asked == ["confirm", "mount"]
