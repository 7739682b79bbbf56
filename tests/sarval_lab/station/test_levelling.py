"""Each check of levelling, on both sides of its threshold."""

import math
from dataclasses import replace

import pytest

from sarval_lab.faults import BenchFault, Fault, Lapsed, Mismatch, Paused, PointFault
from sarval_lab.station.following import Following, require_following
from sarval_lab.station.gains import Gains, Path
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.noise import Mean, dbm_of, mw_of
from tests.fakes import point
from tests.support import raises_if

AT_LIMITS = [({}, 46, "M1", 46), ({}, 37, "M2", 37), ({"limits__antenna_max_dbm": "{ D300 = 30 }"}, 30, "M1", 30)]


def test_an_unknown_gain_is_met_at_a_milliwatt_and_a_known_one_11_db_under_the_request(fake):
    leveller = fake.levelled(point(30))
    assert fake.generator.levels == [-52, -40, -28, -18]
    assert (leveller.readings, fake.look.level_dbm) == (4, -18)
    assert (fake.look.forward.dbm, fake.look.return_loss_db) == pytest.approx((30, 20))
    assert fake.clock.elapsed_s == pytest.approx(1000.4)  # Each level is given time to settle.
    for power_dbm, modulation, levels in ((25, "M1", [-34, -23]), (40, "M1", [-28, -16, -8]), (25, "M2", [-24, -13])):
        fake.generator.levels.clear()
        fake.levelled(point(power_dbm, modulation))
        assert fake.generator.levels == levels
    assert fake.of("forward", "tune")[-2:] == fake.of("reflected", "tune")[-2:] == [(300, None), (300, 0.01)]


@pytest.mark.parametrize(("changes", "power_dbm", "modulation", "limit_dbm"), AT_LIMITS)
@pytest.mark.parametrize("learnt", [False, True])
@pytest.mark.parametrize("has_own_limit", [False, True])
def test_no_single_wrong_reading_passes_a_limit(
    make_fake, changes, power_dbm, modulation, limit_dbm, learnt, has_own_limit
):
    for number in range(1, 8):
        for error_db in (-7, -2.9, -1.4, -0.4, -0.1, 0.1, 0.4, 2):
            fake = make_fake(**changes)
            fake.generator.limit_dbm = 30 if has_own_limit else math.inf
            if learnt:
                fake.levelled(point(10))
            fake.forward.errors_db = {number: error_db}
            try:
                fake.levelled(point(power_dbm, modulation))
                assert limit_dbm - 0.2 < fake.powers[-1]
            except Fault:
                assert fake.forward.count >= number
            assert max(fake.powers) < limit_dbm, (number, error_db)


def test_after_a_gain_that_was_far_too_high_each_try_starts_lower_until_that_is_gone(fake):
    fake.generator.limit_dbm = math.inf
    fake.forward.errors_db = {1: 40}
    for _ in range(2):
        with pytest.raises(BenchFault, match=r"is 88 dB, where 48 dB is expected\. Check amplifier\.gain_db"):
            fake.levelled(point(8))
    fake.forward.errors_db = {}
    fake.levelled(point(8))
    assert fake.generator.levels == [-55, -91, -91, -55, -43, -40]


@pytest.mark.parametrize("jitter_db", [0, 0.004])
def test_a_meter_that_sticks_just_under_a_limit_does_not_lead_past_it(fake, jitter_db):
    fake.generator.limit_dbm = math.inf
    fake.forward.shows = lambda dbm: min(dbm, 15.88) + jitter_db * (fake.forward.count % 2)
    with pytest.raises(Fault):
        fake.levelled(point(46))
    assert max(fake.powers) < 46.1


def test_a_request_at_a_limit_is_met_just_under_it_even_through_compression(fake):
    fake.levelled(point(46))
    assert fake.powers[-1] == pytest.approx(45.96, abs=0.025)
    fake.compression_db = lambda dbm: max(dbm - 42, 0) / 5
    assert fake.levelled(point(46)).readings <= 18
    assert 45.9 < fake.powers[-1] <= max(fake.powers) < 46


@pytest.mark.parametrize(("error_db", "readings"), [(0.024, 4), (-0.024, 4), (0.026, 6), (-0.026, 6)])
def test_the_tolerance(fake, error_db, readings):
    fake.forward.errors_db = {4: error_db}
    assert fake.levelled(point(30)).readings == readings


@pytest.mark.parametrize(("swing_db", "refused"), [(0.03, False), (0.06, False), (0.25, True)])
def test_a_power_that_does_not_settle(fake, swing_db, refused):
    fake.forward.shows = lambda dbm: -swing_db * (-1) ** fake.forward.count if fake.forward.count >= 4 else dbm
    fake.compression_db = lambda dbm: dbm - 30 if dbm > 29.7 else 0
    with raises_if(refused, PointFault, "does not settle"):
        fake.levelled(point(30))


@pytest.mark.parametrize(
    ("step_db", "slack_db", "lowest_db", "highest_db"),
    [
        (12, 0.1, 9, 12.5),
        (2, 0.1, 0.5, 2.5),
        (0.1, 0.1, -0.07, 0.6),
        (-0.4, 0.1, -0.5, 0.5),
        (2, 0.8, -0.2, 2.8),
    ],
)
def test_a_reading_must_follow_its_step(step_db, slack_db, lowest_db, highest_db):
    for rise_db in (lowest_db + 1e-6, highest_db - 1e-6):
        require_following(step_db, rise_db, slack_db)
    for rise_db in (lowest_db - 1e-3, highest_db + 1e-3):
        with pytest.raises(PointFault, match="does not follow"):
            require_following(step_db, rise_db, slack_db)


@pytest.mark.parametrize(("step_db", "stuck"), [(0.29, False), (0.31, True), (-0.31, True)])
def test_a_reading_that_does_not_move_at_all_is_a_stuck_meter(step_db, stuck):
    with raises_if(stuck, BenchFault, "stuck"):
        Following(0, Mean(1)).believed_gain_db(step_db, Mean(1, is_repeat=True), level_step_db=0.1)


@pytest.mark.parametrize(("rise_db", "believed_db"), [(1, 0), (0.4, -0.6), (0.21, -0.49)])
def test_a_fall_of_the_gain_is_believed_as_far_as_compression_explains_it(rise_db, believed_db):
    following = Following(0, Mean(1))
    assert following.believed_gain_db(1, Mean(mw_of(rise_db)), 0.1) == pytest.approx(believed_db)


def test_levelling_ends_at_a_reading_that_does_not_follow(fake):
    fake.forward.errors_db = {3: -3.1}
    with pytest.raises(PointFault, match="does not follow"):
        fake.levelled(point(40))
    assert max(fake.powers) == pytest.approx(20)


@pytest.mark.parametrize(("gain_db", "refused"), [(51.9, False), (52.1, True), (44.1, False), (43.9, True), (78, True)])
def test_the_gain_must_be_near_the_bench_files(fake, gain_db, refused):
    fake.gain_db = gain_db
    with raises_if(refused, BenchFault, f"is {gain_db:.0f} dB, where 48 dB is expected"):
        fake.levelled(point(30))
    assert max(fake.powers) < 30.03


@pytest.mark.parametrize("change_db", [1.49, -1.49, 1.51, -1.51])
def test_the_gain_must_be_near_the_last_one_at_that_frequency(fake, change_db):
    fake.gain_db = 49
    fake.levelled(point(30))
    fake.gain_db += change_db
    fake.levelled(point(30, source="D450"))
    with raises_if(abs(change_db) > 1.5, BenchFault, "where 49 dB is expected"):
        fake.levelled(point(30))


def test_a_gain_cannot_creep_out_of_its_tolerance(fake):
    for fake.gain_db in (50, 51.2):
        fake.levelled(point(30))
    fake.gain_db = 52.4
    with pytest.raises(BenchFault, match="dB is expected"):
        fake.levelled(point(30))


@pytest.mark.parametrize(
    ("gain_db", "modulation", "kind", "words"),
    [
        (27.9, "M1", BenchFault, "No forward power"),
        (28.1, "M1", BenchFault, "is expected"),
        (58, "M2", PointFault, "10.0 dB too much"),
        (40, "M2", BenchFault, "is expected"),
    ],
)
def test_a_wrong_gain_is_named_for_its_likely_cause(fake, gain_db, modulation, kind, words):
    fake.gain_db = gain_db
    with pytest.raises(kind, match=words):
        fake.levelled(point(30, modulation))


@pytest.mark.parametrize("shift_db", [-0.49, -0.51, 0.51])
@pytest.mark.parametrize("also_reflected_db", [0, 0.16, 0.18])
def test_a_forward_sensor_that_shifts_alone_is_outvoted(fake, shift_db, also_reflected_db):
    fake.levelled(point(40))
    fake.forward.offset_db, fake.reflected.offset_db = shift_db, also_reflected_db
    with raises_if(abs(shift_db) > 0.5 and also_reflected_db < 0.17, BenchFault, "forward sensor has shifted"):
        fake.levelled(point(40))


@pytest.mark.parametrize("between", ["another set-up", "a pause", "a weak signal", "a weak signal before"])
def test_the_vote_needs_the_same_mount_and_a_clear_reflected_reading(fake, between):
    fake.station.sensors[1].floor_mw = 1e-6
    fake.levelled(point(-1 if between == "a weak signal before" else 40))
    if between == "a pause":
        fake.station.gains.forget()
    fake.forward.offset_db = -1
    fake.levelled(
        point(-1 if between == "a weak signal" else 40, distance_mm=15 if between == "another set-up" else 25)
    )
    assert fake.generator.on


@pytest.mark.parametrize("gain_db", [45.01, 44.99])
@pytest.mark.parametrize(("power_dbm", "modulation"), [(40, "M1"), (30, "M2"), (40 - 7.89, "M5")])
def test_the_amplifiers_input_limit(make_fake, gain_db, power_dbm, modulation):
    fake = make_fake(amplifier__max_input_dbm=-5)
    fake.gain_db = gain_db
    with raises_if(gain_db < 45, PointFault, "its input limit is -5 dBm"):
        fake.levelled(point(power_dbm, modulation))
    peak_above_level_db = 7.89 * (modulation == "M5")
    assert max(*fake.generator.levels, fake.generator.limit_dbm) + peak_above_level_db <= -5 + 1e-9


@pytest.mark.parametrize(
    ("power_dbm", "modulation", "limit_dbm"), [(30, "M1", -17.71), (20, "M5", -19.81), (46, "M1", -2.02)]
)
def test_the_generators_own_limit_stands_just_above_the_level(fake, power_dbm, modulation, limit_dbm):
    fake.levelled(point(power_dbm, modulation))
    assert fake.generator.limit_dbm == pytest.approx(limit_dbm, abs=0.011)
    assert fake.generator.limit_dbm + 48 < 46


@pytest.mark.parametrize("labs_dbm", [-18.0, -18.05])
def test_the_labs_own_limit_is_never_passed(fake, labs_dbm):
    fake.generator.limit_dbm = labs_dbm
    with raises_if(labs_dbm < -18, PointFault, "own limit of -18.05"):
        fake.levelled(point(30))
    assert max(level for (level,) in fake.of("generator", "set_own_limit")) <= labs_dbm


@pytest.mark.parametrize("gain_db", [48.059, 48.061])
def test_the_over_power_trip(fake, gain_db):
    meters = fake.levelled(point(46)).meters
    fake.gain_db = gain_db
    with raises_if(gain_db > 48.06, PointFault, "too high for the mean power limit"):
        meters.within_limits(meters.forward(lambda mean: mean.readings == 3))
    assert meters.readings == fake.forward.count


@pytest.mark.parametrize(
    ("return_loss_db", "kind"), [(9.99, Mismatch), (10.01, None), (44.9, None), (45.1, BenchFault)]
)
def test_the_return_loss_is_tested_at_low_power(fake, return_loss_db, kind):
    fake.levelled(point(40))
    fake.return_loss_db = return_loss_db
    with raises_if(kind, kind) as raised:
        fake.levelled(point(40))
    assert max(fake.powers) == pytest.approx(20 if kind else 40)
    assert kind is not Mismatch or raised.value.return_loss_db == pytest.approx(9.99)


def test_a_weak_point_is_tested_for_return_loss_at_its_own_power(fake):
    fake.return_loss_db = 9
    with pytest.raises(Mismatch, match="D300 at 25 mm needs 10 dB"):
        fake.levelled(point(20))
    assert fake.reflected.count == 1


@pytest.mark.parametrize(("power_dbm", "refused"), [(4.9, False), (5.1, True)])
def test_a_reflected_sensor_that_sees_nothing_is_believed_only_for_a_weak_signal(fake, power_dbm, refused):
    fake.reflected.shows = lambda dbm: -math.inf
    with raises_if(refused, BenchFault, "reflected sensor connected"):
        fake.levelled(point(power_dbm))
        assert not fake.look.reflected_in_range
        assert fake.look.return_loss_db == pytest.approx(power_dbm + 30)


@pytest.mark.parametrize("forward_dbm", [-29.99, -30.01])
def test_a_forward_power_under_the_sensors_range_is_gone(fake, forward_dbm):
    meters = fake.levelled(point(30)).meters
    with pytest.raises(PointFault, match="is gone" if forward_dbm < -30 else "return loss"):
        meters.look(Mean(mw_of(forward_dbm)), 0)


@pytest.mark.parametrize("error_db", [2.9, -2.9, 3.1, -3.1])
def test_the_reflected_power_must_follow_the_generator_too(fake, error_db):
    fake.levelled(point(40))
    fake.reflected.errors_db = {2: error_db}
    words = "strong harmonics" if error_db > 0 else "reflected power does not follow"
    with raises_if(abs(error_db) > 3, PointFault, words):
        fake.levelled(point(40))


@pytest.mark.parametrize(("harmonics_dbc", "refused"), [(-24, False), (-20.1, False), (-19.8, True)])
def test_harmonics_may_spoil_a_good_match_at_full_power(fake, harmonics_dbc, refused):
    fake.return_loss_db = 30
    fake.levelled(point(10))
    fake.reflected.shows = lambda dbm: dbm_of(mw_of(dbm) + mw_of(fake.antenna_dbm() * 2 - 75 + harmonics_dbc))
    with raises_if(refused, PointFault, "strong harmonics, which a low-pass filter cures"):
        fake.levelled(point(45))


@pytest.mark.parametrize(
    ("shown_dbm", "off_by_db", "stuck"), [(-39.9, 0.49, True), (-39.9, -0.51, False), (-40.1, 0, False)]
)
def test_a_meter_that_shows_the_same_with_rf_off_is_stuck(fake, shown_dbm, off_by_db, stuck):
    sensor = fake.station.sensors[1]
    sensor.require_fallen()
    fake.reflected.shows = lambda dbm: shown_dbm
    sensor.read_mw()
    fake.reflected.shows = lambda dbm: shown_dbm + off_by_db
    with raises_if(stuck, BenchFault, "The reflected meter is stuck"):
        sensor.require_fallen()


def test_a_pause_that_waits_in_the_mail_is_read_before_rf_goes_on(fake):
    leveller = PowerLeveller(fake.station, 0, point(30))
    leveller.tune()
    fake.station._mailboxes = [type("Mailbox", (), {"take": lambda self: ["pause"]})()]
    with pytest.raises(Paused):
        leveller.level()
    assert not fake.of("generator", "rf_on")


@pytest.mark.parametrize(
    ("meter", "takes_s"), [("forward", 20.8), ("forward", 21), ("reflected", 20.9), ("reflected", 21.1)]
)
def test_a_slow_reading_in_levelling_is_a_gap(fake, meter, takes_s):
    getattr(fake, meter).shows = lambda dbm: fake.clock.passed(takes_s) and dbm
    with raises_if(takes_s >= 21, Lapsed):
        fake.levelled(point(10))


def test_a_gain_that_has_been_seen_bounds_the_next_one_in_its_own_slot(fake):
    gains = Gains()
    path = Path(0, 300, 48, 4, "gain_db")
    fake.levelled(point())
    gains.learn(path, 46, point().setup, None, fake.look)
    assert (gains.highest_db(path), gains.highest_db(replace(path, slot=1))) == (47.5, 52)
