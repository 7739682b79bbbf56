import math

import pytest

from drivers.errors import NoAnswer
from drivers.roles import Signal
from sarval_lab.faults import Forbidden, Lapsed, Paused
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.duty import Duty
from sarval_lab.safety.lease import Witness
from tests.support import raises_if


def granted(fake):
    fake.rf.prepare()
    fake.generator.tune(Signal(300), -20)
    fake.rf.grant(1)
    return fake.rf


def shown(fake):
    return fake.controls.live.snapshot.rf


def test_the_guard_knows_of_a_lease_before_rf_goes_on_and_of_its_end_before_rf_goes_off(fake):
    rf = granted(fake)
    assert fake.generator.on
    assert rf.may_be_on
    assert shown(fake) == "on"
    rf.end()
    assert [call[1] for call in fake.calls] == [
        *("settle", "tune", "settle", "lease", "await_watchdog", "rf_on"),
        *("expect_off", "rf_off", "is_off"),
    ]
    assert fake.of("guard", "settle") == [(fake.controls.check,)] * 2
    assert not fake.generator.on
    assert not rf.may_be_on
    assert shown(fake) == "off"
    assert fake.controls.live.notices() == []


def test_rf_is_barred_until_it_is_permitted_and_forbidding_turns_it_off(fake):
    rf = granted(fake)
    with pytest.raises(Forbidden):
        rf.grant(1)
    rf.forbid()
    assert not fake.generator.on
    with pytest.raises(Forbidden):
        rf.grant(1)
    fake.calls.clear()
    rf.forbid()
    assert fake.calls == []  # A state change costs no exchange when RF is known to be off.


def test_a_new_lease_object_permits_nothing(fake):
    witness = Witness(pytest.fail, pytest.fail, pytest.fail)
    rf = type(fake.rf)(fake.generator, fake.guard, None, fake.bench.settings.limits, fake.clock, witness)
    with pytest.raises(Forbidden):
        rf.grant(1)
    assert not rf.may_be_on
    assert rf.clear_at_s == -math.inf


def test_a_tuned_level_is_taken_down_again_if_rf_never_comes_on(fake):
    for take_down in (fake.rf.forbid, fake.rf.confirm_off):
        fake.rf.prepare()
        fake.generator.tune(Signal(300), -20)
        fake.rf.patrol()
        assert fake.generator.level_dbm == -20
        take_down()
        assert fake.generator.level_dbm == -145


def test_a_pause_bars_rf(fake):
    fake.controls.pause()
    with pytest.raises(Paused):
        granted(fake)
    assert not fake.of("generator", "rf_on")


@pytest.mark.parametrize(("waited_s", "too_soon"), [(2.99, True), (3, False)])
def test_rf_waits_for_the_operator_to_stand_clear(fake, waited_s, too_soon):
    fake.rf.hands_were_near(fake.clock.elapsed_s)
    fake.clock.passed(waited_s)
    with raises_if(too_soon, Forbidden):
        granted(fake)


@pytest.mark.parametrize(("silent_s", "lapses"), [(5, False), (5.01, True)])
def test_a_lease_lapses_when_the_run_is_silent(make_fake, silent_s, lapses):
    fake = make_fake(limits__hang_s=5, limits__monitor_s=100)
    rf = granted(fake)
    fake.clock.real_s += 4
    rf.renew()
    assert fake.of("guard", "lease") == [(5005,), (5009,)]
    assert fake.of("guard", "beat")
    fake.clock.real_s += silent_s
    rf.patrol()
    assert fake.generator.on != lapses
    with raises_if(lapses, Lapsed):
        rf.renew()
    rf.forbid()
    rf.renew()  # A state without RF goes on, so that it can recover.


@pytest.mark.parametrize(("monitor_s", "max_gap_s"), [(0.5, 3.5), (10, 21), (100, 131)])
@pytest.mark.parametrize("late_s", [0, 0.01])
def test_a_lease_lapses_when_a_look_is_missed_however_alive_the_run_is(make_fake, monitor_s, max_gap_s, late_s):
    fake = make_fake(limits__monitor_s=monitor_s)
    rf, clock = granted(fake), fake.clock
    clock.real_s += 1
    rf.looked(fake.clock.elapsed_s)
    looked_at = clock.real_s
    for share in range(1, 10):
        clock.real_s = looked_at + share * max_gap_s / 10
        rf.renew()
        assert rf.look_is_due == (share * max_gap_s / 10 >= monitor_s)
    clock.real_s = looked_at + max_gap_s + late_s
    with raises_if(late_s, Lapsed):
        rf.renew()
    assert fake.of("guard", "lease")[-1] == (looked_at + max_gap_s,)


@pytest.mark.parametrize("gap_s", [21, 21.01])
def test_a_gap_on_the_benchs_own_clock_counts_too_and_a_step_of_the_wall_clock_does_not(fake, gap_s):
    rf = granted(fake)
    for _ in range(2):
        fake.clock.passed(15)
        fake.clock.offset_s -= 3600
        rf.looked(fake.clock.elapsed_s)
    fake.clock.passed(gap_s)
    with raises_if(gap_s > 21, Lapsed):
        rf.looked(fake.clock.elapsed_s)


def test_a_look_is_due_after_exactly_the_interval_and_only_under_a_lease(fake):
    rf = granted(fake)
    fake.clock.real_s += 10
    assert rf.look_is_due
    rf.end()
    assert not rf.look_is_due


def test_renewals_are_sent_a_few_times_a_second_at_most(make_fake):
    fake = make_fake(limits__hang_s=5)
    rf = granted(fake)
    for _ in range(4):
        fake.clock.real_s += 0.125
        rf.renew()
    assert fake.of("guard", "lease") == [(5005,), (5005.375,)]


def test_a_lease_that_nobody_guards_lapses(fake):
    rf = granted(fake)
    fake.guard.trouble = "The guard is gone."
    with pytest.raises(Lapsed, match="guard is gone"):
        rf.renew()


def test_a_cut_has_the_guard_act_at_once(fake):
    rf = granted(fake)
    rf.cut()
    assert fake.of("guard", "expect_off") == [(0,), (None,)]
    assert not fake.generator.on
    with pytest.raises(Lapsed):
        rf.looked(fake.clock.elapsed_s)


def test_rf_that_cannot_be_confirmed_off_sounds_one_alarm_and_is_never_renewed(fake):
    rf = granted(fake)
    fake.generator.go_silent()
    with pytest.raises(NoAnswer):
        rf.end()
    assert not rf.try_end()
    assert rf.may_be_on
    assert shown(fake) == "unknown"
    assert not fake.of("guard", "is_off")
    with pytest.raises(Lapsed):
        rf.looked(fake.clock.elapsed_s)
    with pytest.raises(NoAnswer):
        rf.confirm_off()
    assert fake.notices("alarm") == [ALARM]
    assert len(fake.of("guard", "lease")) == 1
    fake.generator.errors.clear()
    rf.patrol()
    assert not fake.generator.on
    assert rf.try_end()
    assert fake.notices("trouble") == [CONFIRMED_OFF]
    rf.sound_alarm()
    assert fake.notices("alarm") == [ALARM] * 2


@pytest.mark.parametrize("look", ["patrol", "confirm_off", "initialise"])
def test_rf_without_a_lease_is_cut_and_announced(fake, look):
    getattr(fake.rf, look)()
    assert shown(fake) == "off"
    assert not fake.of("generator", "rf_off")
    assert fake.of("guard", "is_off")
    fake.generator.level_dbm = -20
    getattr(fake.rf, look)()
    assert fake.generator.level_dbm == -145
    assert not fake.notices("alarm")
    fake.generator.on = True
    getattr(fake.rf, look)()
    assert not fake.generator.on
    assert fake.notices("alarm") == [FOUND_ON]


def test_rf_that_is_found_on_and_will_not_go_off_is_tried_again(fake):
    fake.generator.on, fake.generator.errors = True, {"rf_off": NoAnswer("No answer.")}
    fake.rf.patrol()
    assert fake.notices("alarm") == [ALARM, FOUND_ON]
    fake.generator.errors.clear()
    fake.rf.patrol()
    assert not fake.generator.on
    assert fake.notices("alarm") == [ALARM, FOUND_ON]


def test_a_generator_that_falls_silent_with_rf_off_is_still_sent_off(fake):
    fake.rf.patrol()
    fake.generator.go_silent()
    fake.calls.clear()
    fake.rf.patrol()
    fake.rf.patrol()
    assert [call[1] for call in fake.calls] == ["expect_off", "read_output"] * 2  # So the guard sends it.
    assert shown(fake) == "unknown"
    assert fake.notices("trouble") == [OUT_OF_SIGHT]
    assert not fake.notices("alarm")
    with pytest.raises(NoAnswer):
        fake.rf.confirm_off()
    assert fake.of("generator", "rf_off")


def test_initialising_gives_the_identity_and_learns_the_labs_limit(fake):
    assert fake.rf.own_limit.lab_dbm == math.inf
    assert fake.rf.initialise().model == "generator"
    assert fake.rf.own_limit.lab_dbm == 30


@pytest.mark.parametrize("rested_s", [899, 900])
def test_no_lease_is_granted_while_rf_must_rest(fake, rested_s):
    for _ in range(3):
        rf = granted(fake)
        fake.clock.passed(100)
        rf.end()
    fake.clock.passed(rested_s)
    with raises_if(rested_s < 900, Forbidden):
        granted(fake)


def test_rf_rests_from_the_third_failed_attempt_until_a_reading_counts():
    duty = Duty()
    duty.spend(0, 100)
    duty.spend(100, 200)
    assert duty.rest_s(200) == 0
    duty.spend(200, 201)
    duty.excuse()
    assert duty.rest_s(201) == 0
    duty.spend(210, 310)
    assert [duty.rest_s(now) for now in (310, 1209.5, 1300)] == pytest.approx([900, 0.5, 0])
    duty.spend(1300, 1302)
    assert duty.rest_s(1302) == pytest.approx(18)
    duty.reset()
    duty.spend(1302, 1400)
    duty.spend(1400, 1500)
    assert duty.rest_s(1500) == 0


def test_a_generator_that_comes_back_into_sight_gets_an_all_clear(fake):
    fake.rf.confirm_off()
    fake.rf.patrol()
    assert shown(fake) == "off"
    assert not fake.of("generator", "rf_off")
    fake.generator.go_silent()
    for _ in range(2):
        fake.rf.patrol()
    fake.generator.errors = {}
    for _ in range(2):
        fake.rf.patrol()
    assert fake.notices("trouble") == [OUT_OF_SIGHT, CONFIRMED_OFF]


def test_a_cut_never_raises_and_ending_a_lease_is_no_finding(fake):
    granted(fake).confirm_off()
    assert not fake.generator.on
    assert not fake.notices("alarm")
    rf = granted(fake)
    fake.generator.go_silent()
    rf.cut()
    assert fake.notices("alarm") == [ALARM]
