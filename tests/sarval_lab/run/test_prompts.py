"""A person at the prompts."""

import pytest

from sarval_lab import Answer, InputError
from sarval_lab.operator.prompts import Implausible
from sequences.configuration import Setup
from tests.lab import ROWS, TWO_SLOTS
from tests.support import wait_until

DONE, CANNOT = Answer(operator="Zoë"), Answer(operator="Zoë", done=False)


def answer(lab, given=DONE):
    prompt = wait_until(lambda: lab.controls.desk.prompt)
    assert lab.physics.output.on == (prompt.kind == "measure")
    assert lab.controls.desk.submit(prompt.id, given)
    return prompt


def test_prompts_say_what_comes_off_and_goes_on_and_old_answers_do_nothing(make_lab):
    lab = make_lab(person=True)
    with lab.running() as run:
        first = answer(lab)
        second = wait_until(lambda: lab.controls.desk.prompt)
        assert not lab.controls.desk.submit(first.id, DONE)
        assert lab.controls.desk.prompt is second
        prompts = [first, answer(lab), answer(lab)]
        assert run.result().finished
    assert [(each.kind, each.take_off, each.put_on) for each in prompts] == [
        ("mount", None, Setup("D300", 25)),
        ("mount", Setup("D300", 25), Setup("D5000", 5)),
        ("spacer", Setup("D5000", 5), Setup("D5000", 10)),
    ]
    assert {point.counted.operator for point in lab.campaign.points} == {"Zoë"}
    lab.assert_sound()


def test_what_cannot_be_done_now_is_asked_for_last(make_lab):
    lab = make_lab(person=True)
    with lab.running() as run:
        asked = [answer(lab, CANNOT), answer(lab), answer(lab), answer(lab)]
        assert run.result().finished
    assert [each.put_on.antenna for each in asked] == ["D300", "D5000", "D5000", "D300"]
    lab.assert_sound()


def test_handwork_that_a_pause_cut_short_is_asked_for_again_before_any_rf(make_lab):
    lab = make_lab(TWO_SLOTS, person=True)
    with lab.running() as run:
        answer(lab)
        interrupted = wait_until(lambda: lab.controls.desk.prompt)
        turned_on = len(lab.events("rf_on"))
        lab.controls.pause()
        wait_until(lambda: lab.controls.live.snapshot.state == "paused")
        assert not lab.controls.desk.submit(interrupted.id, DONE)
        lab.controls.resume()
        assert wait_until(lambda: lab.controls.desk.prompt).put_on == interrupted.put_on
        assert len(lab.events("rf_on")) == turned_on
        answer(lab), answer(lab)
        assert run.result().finished


def test_rf_that_comes_on_during_a_prompt_is_turned_off(make_lab):
    lab = make_lab(person=True)
    with lab.running():
        wait_until(lambda: lab.controls.desk.prompt)
        with lab.physics.lock:
            lab.virtual.generator.put("on", True)
        wait_until(lambda: not lab.physics.output.on)
        assert lab.controls.desk.prompt


def test_typed_values_are_checked_and_a_bad_one_can_be_insisted_on(make_lab):
    lab = make_lab({"sar": {"driver": "typed"}}, person=True)
    with lab.running(["D2450,2450,20,M1,10,0,0,0"]) as run:
        assert [answer(lab).kind for _ in range(2)] == ["mount", "measure"]
        prompt, desk = wait_until(lambda: lab.controls.desk.prompt), lab.controls.desk
        with pytest.raises(InputError, match="above zero"):
            desk.submit(prompt.id, Answer(operator="Zoë", sar1g=5.1, sar10g=0, insist=True))
        with pytest.raises(Implausible, match="wrong way round"):
            desk.submit(prompt.id, Answer(operator="Zoë", sar1g=2.4, sar10g=5.1))
        with pytest.raises(Implausible, match="would fail"):
            desk.submit(prompt.id, Answer(operator="Zoë", sar1g=51, sar10g=24))
        answer(lab, Answer(operator="Zoë", sar1g=41, sar10g=19, insist=True))
        assert answer(lab, Answer(operator="Zoë", sar1g=5.1, sar10g=2.4)).kind == "measure"  # The second look.
        assert run.result().verdict.failed
    typed = lab.campaign.points[0].counted.result.original
    assert typed == "Typed by Zoë: 41 and 19 W/kg, after first typing 2.4 and 5.1, after first typing 51 and 24"


def test_a_position_is_asked_for_only_when_an_axis_without_a_motor_changes(make_lab):
    lab = make_lab({"positioner.angle": None}, person=True)
    with lab.running([ROWS[5], ROWS[5].replace(",30,", ",31,"), ROWS[4]]) as run:
        titles = [answer(lab).title for _ in range(2)]
        assert run.result().finished
    assert titles == ["Mount D5000 at 10 mm, and set angle 180°", "Set angle 195°"]
    lab.assert_sound()


def test_mounting_a_vpifa_warns_of_its_second_version(make_lab):
    lab = make_lab(person=True)
    with lab.running(["V750,750,20,M1,2,0,0,0"]):
        assert "V750-V2 is another antenna" in " ".join(answer(lab).details)
