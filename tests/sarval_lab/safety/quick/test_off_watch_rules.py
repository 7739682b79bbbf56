"""What the watch for RF without a lease does, shows and tells, at each state of the generator."""

from types import SimpleNamespace

import pytest

from drivers.errors import NoAnswer
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.off_watch import OffWatch
from tests.fakes import Generator

ALARMED = ("alarm", ALARM, "")
FOUND = ("alarm", FOUND_ON, "")
LOST = ("trouble", OUT_OF_SIGHT, "out of sight")
CONFIRMED = ("trouble", CONFIRMED_OFF, "")


@pytest.fixture
def seen():
    return SimpleNamespace(calls=[], shown=[], told=[], offs=[])


@pytest.fixture
def generator(seen):
    return Generator(seen.calls)


@pytest.fixture
def watch(generator, seen):
    return OffWatch(generator, seen.shown.append, lambda *words: seen.told.append(words), lambda: seen.offs.append(1))


def sent(seen):
    return [call[1] for call in seen.calls]


def fail_to_keep_off(watch):
    with pytest.raises(NoAnswer):
        watch.keep_off()


def test_a_generator_that_is_off_is_only_read(watch, seen):
    watch.keep_off()
    assert sent(seen) == ["read_output"]
    assert (seen.shown, seen.told, seen.offs) == (["off"], [], [1])


def test_a_level_that_was_turned_up_with_rf_off_is_turned_down_without_an_alarm(watch, generator, seen):
    generator.level_dbm = 0
    assert watch.look()
    assert generator.level_dbm == -145
    assert seen.told == []


@pytest.mark.parametrize("level_dbm", [-145, 0])
def test_rf_that_is_found_on_is_cut_and_announced(watch, generator, seen, level_dbm):
    generator.on = True
    generator.level_dbm = level_dbm
    watch.keep_off()
    assert not generator.on
    assert not watch.may_be_on
    assert seen.told == [FOUND]


def test_rf_that_is_found_on_and_cannot_be_cut_sounds_the_alarm_once_each_time(watch, generator, seen):
    for _ in range(2):
        generator.on = True
        generator.errors = {"rf_off": RuntimeError()}
        fail_to_keep_off(watch)
        fail_to_keep_off(watch)
        assert watch.may_be_on
        assert seen.shown[-1] == "unknown"
        generator.errors = {}
        watch.keep_off()
        watch.keep_off()
    assert seen.told == [ALARMED, FOUND, CONFIRMED] * 2


def test_rf_that_was_on_under_a_lease_is_turned_off_without_a_look_or_an_alarm(watch, generator, seen):
    watch.expect_on()
    generator.on = True
    watch.keep_off()
    assert sent(seen) == ["rf_off"]
    assert (seen.shown, seen.told) == (["on", "off"], [])


def test_a_generator_that_cannot_be_read_is_sent_off(watch, generator, seen):
    generator.errors = {"read_output": SystemExit()}
    watch.keep_off()
    assert sent(seen) == ["read_output", "rf_off"]


def test_a_generator_that_falls_silent_with_rf_off_is_told_of_once_and_so_is_its_return(watch, generator, seen):
    watch.keep_off()
    generator.go_silent()
    fail_to_keep_off(watch)
    fail_to_keep_off(watch)
    generator.errors = {}
    watch.keep_off()
    watch.keep_off()
    assert seen.told == [LOST, CONFIRMED]


@pytest.mark.parametrize(("known", "told"), [(None, []), ("unknown", []), ("off", [LOST])])
def test_a_silent_generator_is_news_only_if_it_was_known_to_be_off(watch, generator, seen, known, told):
    if known:
        watch.take_over(known)
    generator.go_silent()
    fail_to_keep_off(watch)
    assert seen.told == told
