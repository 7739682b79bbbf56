import math

import pytest

from drivers.commands import Proved, filled
from drivers.errors import BadReply, plain_words
from drivers.replies import number_in, word_after_number


@pytest.mark.parametrize(
    ("reply", "number"),
    [
        ("PWR-10.5", -10.5),
        ("PWR+10.5", 10.5),
        ("PWR10.5", 10.5),
        ("PWR- 9.5", -9.5),
        ("P1-10.5", -10.5),
        ("CH1 PWR10.5", 10.5),
        ("LVL1 -10.5 DBM", -10.5),
        ("CH2:-1.05E+01dBm", -10.5),
        ("F2450", 2450),
        ("INFO -3", -3),
        ("1,1", 1),
        ("-INF", -math.inf),
    ],
)
def test_a_number_keeps_its_sign_whatever_stands_around_it(reply, number):
    assert number_in(reply) == number


@pytest.mark.parametrize("reply", ["1,-12.5", "1 -12.5", "1; -12.5 dBm", "1-12.5", "-12,5"])
def test_several_numbers_need_a_field(reply):
    with pytest.raises(BadReply, match=r"several numbers.*field = 1 for"):
        number_in(reply)


@pytest.mark.parametrize("reply", ["1,-12.5", "1 -12.5", "1; -12.5 dBm", "CH1, - 12.5,7"])
def test_a_field_picks_one_number(reply):
    assert number_in(reply, 2) == -12.5


@pytest.mark.parametrize(("reply", "words"), [("-12.5", "no field 2"), ("1,OVER", "no number in field 2")])
def test_a_field_that_holds_no_number_is_named(reply, words):
    with pytest.raises(BadReply, match=words):
        number_in(reply, 2)


@pytest.mark.parametrize(("reply", "field", "word"), [("12 uW", None, "uW"), ("1,12uW,3", 2, "uW"), ("12", None, "")])
def test_a_unit_is_found_behind_its_number(reply, field, word):
    assert word_after_number(reply, field) == word


@pytest.mark.parametrize(("reply", "holds"), [("0,0", True), ("0,1", False)])
def test_a_proof_reads_only_its_field(reply, holds):
    assert Proved("RF 0", "RF?", "0", field=2).setting({}).holds(reply) == holds


def test_a_proof_in_words_can_have_a_field_too():
    assert Proved("RF OFF", "RF?", "OFF", field=2).setting({}).holds("CH1,off")


def test_a_whole_number_can_be_asked_for():
    assert filled("F{frequency_hz:011d}", {"frequency_hz": 2.45e9}) == "F02450000000"


@pytest.mark.parametrize("command", ["A {colour}", "A {}", "A {", "A {level_dbm:q}", "A {level_dbm[0]}"])
def test_a_command_that_cannot_be_filled_in_is_told_what_it_may_name(command):
    with pytest.raises(ValueError, match=r"cannot be filled in. In braces, it may name \{level_dbm\}$"):
        filled(command, {"level_dbm": 0})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[Errno 2] could not open port: [Errno 2] No such file", "could not open port: No such file"),
        (
            "could not open 'COM3': PermissionError(13, 'Access is denied.', None, 5)",
            "could not open 'COM3': Access is denied.",
        ),
    ],
)
def test_the_systems_words_are_given_without_pythons(text, words):
    assert plain_words(OSError(text)) == words
