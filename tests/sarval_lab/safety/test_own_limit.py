import json
import math

import pytest

from sarval_lab.safety.own_limit import OwnLimit, note_of


def after_a_kill(fake):
    return OwnLimit(fake.generator, fake.note)


@pytest.mark.parametrize(
    ("asked", "held"), [(-7.519, -7.52), (-7.5, -7.51), (-7.45, -7.46), (1.13, 1.13), (8, 7.99), (9, 8)]
)
def test_the_limit_goes_just_under_what_is_asked_and_never_above_the_labs(fake, asked, held):
    fake.generator.limit_dbm = 8.0
    assert fake.rf.own_limit.lower(asked) == fake.generator.limit_dbm == held
    assert fake.note.exists() == (held < 8)


def test_the_labs_value_is_on_disk_before_the_limit_is_lowered_and_comes_back(fake):
    fake.generator.limit_dbm, own_limit = 3.27, fake.rf.own_limit
    fake.generator.errors["set_own_limit"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        own_limit.lower(-20)
    assert json.loads(fake.note.read_text()) == {"format_version": 1, "lab_limit_dbm": 3.27}
    fake.generator.errors.clear()
    own_limit.lower(-20)
    own_limit.lower(-10)
    own_limit.restore()
    assert fake.generator.limit_dbm == 3.27
    fake.generator.limit_dbm = -3.33  # The lab's new value, after a run that ended well.
    assert (later := after_a_kill(fake)).read() == later.lab_dbm == -3.33
    own_limit.lower(-20)
    after_a_kill(fake).restore()
    assert fake.generator.limit_dbm == -3.33


@pytest.mark.parametrize("resumes", [False, True])
def test_what_a_killed_run_left_is_restored(fake, resumes):
    fake.rf.own_limit.lower(-20)
    later = after_a_kill(fake)
    if resumes:
        assert later.lower(5) == 4.99
        assert later.lab_dbm == 30
    later.restore()
    assert fake.generator.limit_dbm == 30


@pytest.mark.parametrize(("killed", "new_dbm"), [(True, -4.0), (True, -4.05), (False, -4.0), (False, -4.03)])
def test_a_value_that_the_lab_sets_meanwhile_is_the_labs(fake, killed, new_dbm):
    own_limit = fake.rf.own_limit
    own_limit.lower(-20)
    fake.generator.limit_dbm = new_dbm
    own_limit = after_a_kill(fake) if killed else own_limit
    assert own_limit.lower(0) == new_dbm
    own_limit.lower(-20)
    after_a_kill(fake).restore()
    assert fake.generator.limit_dbm == new_dbm


def test_a_generator_without_a_limit_and_an_untouched_one_are_left_alone(fake):
    fake.rf.own_limit.restore()
    fake.generator.limit_dbm = math.inf
    fake.note.write_text('{"lab_limit_dbm": 3}')
    assert fake.rf.own_limit.lower(-20) == math.inf
    fake.rf.own_limit.restore()
    assert fake.calls == []


@pytest.mark.parametrize("text", ["", "{}", "[1]", '{"lab_limit_dbm": "x"}'])
def test_a_spoilt_note_never_raises_the_limit(fake, text):
    fake.note.write_text(text)
    fake.generator.limit_dbm = -20.01
    assert fake.rf.own_limit.lower(0) == -20.01


def test_a_note_that_cannot_be_written_does_not_keep_the_limit_up(fake):
    fake.note.mkdir()
    assert fake.rf.own_limit.lower(-20) == -20.01
    fake.rf.own_limit.restore()
    assert fake.generator.limit_dbm == 30


def test_each_generator_has_its_own_note():
    assert note_of("GPIB0::19") == note_of("GPIB::19::INSTR") != note_of("GPIB0::20")
    assert note_of("GPIB0::19").suffix == ".limit"
