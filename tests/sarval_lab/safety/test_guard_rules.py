import math

import pytest

from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF
from sarval_lab.safety.guard_rules import KILLED, LAPSED, SILENT, TURNED_OFF, GuardRules


class Story:
    """The rules with hands that note what they are asked to do, and when. `obeys` is whether RF then reads off."""

    def __init__(self, *lines, obeys=True):
        self.now, self.obeys, self.confirmed_at = 0.0, obeys, -math.inf
        self.offs, self.told, self.kills = [], [], []
        self.rules = GuardRules(self, 30, self.now)
        self.hear(*lines)

    def try_off(self):
        self.offs.append(self.now)
        if self.obeys:
            self.confirmed_at = self.now

    def tell(self, text):
        assert self.offs, "it acts first"
        self.told.append((self.now, text))

    def kill_run(self):
        self.kills.append(self.now)

    def hear(self, *lines):
        for line in lines:
            self.rules.hear(line, self.now)

    def until(self, end, alive=False):
        while self.now < end:
            self.now += 0.125
            self.hear(*["alive 0"] * alive)
            self.rules.act(self.now)
        return self


def test_a_lease_that_is_renewed_and_ended_in_time_needs_nothing():
    story = Story("lease 5").until(4)
    story.hear("lease 9", "ask 7")
    assert story.until(8).rules.holds_lease(8.9)
    assert not story.rules.holds_lease(9)
    assert story.rules.answers == 7
    story.hear("ending 8.3")
    assert not story.rules.holds_lease(8)
    assert story.rules.may_be_on
    story.hear("off 0")
    story.until(100, alive=True)
    assert (story.offs, story.told, story.rules.may_be_on, story.rules.holds_lease(0)) == ([], [], False, False)
    story.hear("lease 105", "off 0")
    assert not story.rules.holds_lease(100)


def test_a_new_guard_holds_no_lease():
    rules = Story().rules
    assert (rules.holds_lease(0), rules.may_be_on, rules.answers, rules.cutting_since) == (False, False, 0, None)


@pytest.mark.parametrize("alive", [False, True])
def test_a_lease_that_runs_out_is_cut_at_once_and_told_once(alive):
    story = Story("lease 5").until(31, alive)
    assert story.offs[0] == 5
    assert story.told == [(5.125, f"{LAPSED} {TURNED_OFF}")]
    assert not story.kills
    assert not story.rules.holds_lease(0)


def test_a_run_that_cannot_confirm_off_is_helped_without_a_word():
    story = Story("lease 50", "ending 1", "ending 2", "lease 60", obeys=False).until(2, alive=True)
    assert story.offs == [1, 1.5, 2]
    story.hear("lease 60")
    assert not story.until(9, alive=True).rules.holds_lease(9)
    story.hear("off 0")
    assert story.until(20, alive=True).offs[-1] == 9
    assert not story.told
    assert not story.kills


@pytest.mark.parametrize(("lines", "words"), [(["lease 5"], TURNED_OFF), (["lease 5", "off 0"], "RF is off.")])
def test_a_killed_run_is_cut_and_told_of(lines, words):
    story = Story(*lines).until(1)
    story.rules.run_is_gone(1)
    assert story.until(99).offs == [1.125]
    assert story.told == [(1.25, f"{KILLED} {words}")]


def test_an_off_from_before_the_runs_death_does_not_count():
    story = Story("lease 1", obeys=False).until(1.25, alive=True)
    story.rules.run_is_gone(1.25)
    story.confirmed_at = 1
    assert story.until(1.375).offs == [1, 1.375]
    assert story.rules.cutting_since == 1.25


def test_a_silent_run_with_rf_off_is_told_of_and_its_generator_is_kept_off():
    story = Story().until(34)
    assert story.offs == [30.125, 31.75, 33.375]
    assert story.told == [(30.25, f"{SILENT} RF is off.")]
    assert len(story.until(99, alive=True).offs) == 3
    assert len(story.until(130).told) == 2


def test_a_silent_run_with_rf_off_is_neither_killed_nor_alarmed_about():
    story = Story(obeys=False).until(40)
    assert not story.kills
    assert story.told == [(32.25, f"{SILENT} RF was off when it was last read.")]
    story.obeys = True
    assert len(story.until(41).told) == 1


@pytest.mark.parametrize("alive", [False, True])
def test_rf_that_will_not_go_off_sounds_the_alarm_and_a_frozen_run_is_killed(alive):
    story = Story("lease 5", obeys=False).until(20, alive)
    assert story.kills == ([] if alive else [5.875])
    assert story.told == [(7.125, f"{LAPSED} {ALARM}")]
    assert story.offs[:3] == [5, 5.5, 6]
    assert story.offs[-1] == 20
    story.obeys = True
    assert story.until(25, alive).told[1:] == [(20.625, CONFIRMED_OFF)]
    assert not story.rules.may_be_on
    story.hear("ending 26")
    assert len(story.until(28, alive=True).told) == 2


def test_a_run_that_falls_silent_after_a_lapse_is_still_killed():
    story = Story("lease 5", obeys=False).until(10, alive=True).until(42)
    assert story.kills == [41]
    assert story.told[-1][1] == f"{LAPSED} {ALARM}"


def test_a_run_that_leaves_with_rf_on_has_sounded_its_own_alarm():
    story = Story("lease 5", "ending 0.3", "leaving 0", obeys=False)
    story.rules.run_is_gone(0)
    assert story.until(10).offs
    assert not story.told
    assert not story.kills
    story.obeys = True
    assert [text for _, text in story.until(12).told] == [CONFIRMED_OFF]


def test_the_watchdog_is_fed_under_a_lease_unless_that_lease_tests_it():
    story = Story()
    for line, is_fed in (
        ("alive 0", False),
        ("lease 5", True),
        ("starve 0", False),
        ("off 0", False),
        ("lease 5", True),
    ):
        story.hear(line)
        assert story.rules.feeds_watchdog(1) == is_fed
    assert not story.rules.feeds_watchdog(5)
