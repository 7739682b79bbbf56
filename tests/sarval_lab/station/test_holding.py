"""The wait for a steady gain, the corrections during a scan, and their bounds."""

import contextlib
import math
from itertools import pairwise

import pytest

from sarval_lab import SarResult
from sarval_lab.bench.traits import Traits
from sarval_lab.faults import BenchFault, Fault, PointFault
from sarval_lab.station.measuring import Measurer
from tests.fakes import point
from tests.sarval_lab.station.test_measuring import yardstick
from tests.support import raises_if

SCAN_S = 1200


@pytest.fixture
def scanning(make_fake):
    return make_fake(durations__point_s=SCAN_S, limits__monitor_s=300)


def over_time(fake, gain_db=lambda on_s: 0, sensor_db=lambda on_s: 0, match_db=lambda on_s: 0):
    """Each is a change by the time since now."""
    began_s = fake.clock.elapsed_s
    passed = fake.clock.passed

    def passing(seconds):
        moment = passed(seconds)
        on_s = moment.elapsed_s - began_s
        fake.gain_db = 48 + gain_db(on_s)
        fake.forward.offset_db = sensor_db(on_s)
        fake.return_loss_db = 20 + match_db(on_s)
        return moment

    fake.clock.passed = passing


def sinking(by_db, time_constant_s):
    return lambda on_s: -by_db * (1 - math.exp(-on_s / time_constant_s))


def wobbling(on_s):
    return 0.5 * math.sin(on_s / 7)


def scan(fake, power_dbm=30):
    fake.sar.takes_s = SCAN_S
    fake.sar.result = SarResult(*(value * 10 ** (power_dbm / 10 - 3) for value in (2, 1.4)))
    began_s = fake.clock.elapsed_s
    watch = fake.watched(point(power_dbm))
    fake.waited_s = fake.clock.elapsed_s - began_s
    return Measurer(fake.station).measure(point(power_dbm), watch, yardstick(fake)).trace


@pytest.mark.parametrize("time_constant_s", [15, 60, 120])
@pytest.mark.parametrize("power_dbm", [-1, 30, 46])
def test_a_gain_that_sinks_is_waited_for_and_made_up_for(scanning, time_constant_s, power_dbm):
    scanning.station.sensors[1].floor_mw = 1e-6
    over_time(scanning, sinking(0.35, time_constant_s))
    trace = scan(scanning, power_dbm)
    assert trace.delivered_dbm == pytest.approx(power_dbm, abs=0.12 if power_dbm == 46 else 0.06)
    assert 30 < scanning.waited_s < (302 if power_dbm == 46 else 86)
    assert max(scanning.powers) < min(power_dbm + 0.05, 46)


def test_a_steady_gain_is_waited_for_once_and_then_looked_at_seldom(scanning):
    trace = scan(scanning)
    assert scanning.waited_s == pytest.approx(10.4)
    assert len(trace.looks) <= 6
    assert scanning.generator.levels[-1] == -18


@pytest.mark.parametrize(
    ("point_s", "power_dbm", "waits"), [(140, 30, False), (145, 30, True), (10, 46, False), (11, 46, True)]
)
def test_a_short_point_is_not_waited_for(make_fake, point_s, power_dbm, waits):
    fake = make_fake(durations__point_s=point_s)
    fake.watched(point(power_dbm))
    assert (fake.clock.elapsed_s > 1001.5) == waits


@pytest.mark.parametrize(("tested_dbm", "waits"), [(30, False), (29, True)])
def test_nor_is_an_amplifier_that_commissioning_found_steady_at_this_power(scanning, tested_dbm, waits):
    scanning.station.adopt({"": Traits(tested_dbm=tested_dbm, droop_db=0.02)})
    scan(scanning)
    assert (scanning.waited_s > 5) == waits


def test_a_gain_that_rises_at_a_limit_is_met_before_it_passes_it(scanning):
    over_time(scanning, sinking(-0.3, 15))
    scan(scanning, 46)
    assert max(scanning.powers) < 46


def test_looks_come_often_while_the_gain_moves(scanning):
    over_time(scanning, sinking(0.35, 120))
    looks = scan(scanning).looks
    assert max(abs(after.gain_db - before.gain_db) for before, after in pairwise(looks)) < 0.1


@pytest.mark.parametrize(("by_db", "refused"), [(0.9, False), (1.4, True)])
def test_all_corrections_together_are_one_decibel_at_most(scanning, by_db, refused):
    over_time(scanning, sinking(by_db, 15))
    with raises_if(refused, PointFault, "before the measurement. Both sensors show that the amplifier's gain"):
        scan(scanning)
    assert max(scanning.generator.levels) < -16.95
    assert bool(scanning.of("sar", "start")) != refused


@pytest.mark.parametrize("sign", [1, -1])
def test_a_forward_sensor_that_moves_by_itself_is_named_and_raises_no_power(scanning, sign):
    over_time(scanning, sensor_db=lambda on_s: sign * on_s / SCAN_S)
    with pytest.raises(BenchFault, match="forward sensor has moved by"):
        scan(scanning)
    assert max(scanning.powers) < 30.001


def test_after_that_a_small_shift_bars_the_next_attempt_until_a_person_has_looked(scanning):
    over_time(scanning, sensor_db=lambda on_s: -min(on_s / SCAN_S, 0.3))
    for _ in range(2):
        with pytest.raises(BenchFault, match=r"forward sensor has (moved|shifted)"):
            scan(scanning)
    assert len(scanning.of("sar", "start")) == 1
    scanning.station.gains.forget()
    scanning.levelled(point())
    scanning.forward.offset_db = 0
    scanning.levelled(point())


@pytest.mark.parametrize(("power_dbm", "highest_dbm"), [(30, 30.21), (46, 46)])
def test_a_sensor_that_sags_behind_a_moving_probe_raises_the_power_little_and_never_past_a_limit(
    scanning, power_dbm, highest_dbm
):
    over_time(
        scanning,
        sensor_db=lambda on_s: -max(on_s - 100, 0) / SCAN_S,
        match_db=lambda on_s: wobbling(on_s) if on_s > 100 else 0,
    )
    with pytest.raises(Fault, match="forward"):
        scan(scanning, power_dbm)
    assert max(scanning.powers) < highest_dbm


@pytest.mark.parametrize(("power_dbm", "highest_dbm"), [(30, 30.4), (-1, -0.4)], ids=["a witness", "none"])
def test_before_the_scan_an_unconfirmed_fall_is_made_up_for_only_in_part(scanning, power_dbm, highest_dbm):
    scanning.station.sensors[1].floor_mw = 1e-6
    over_time(scanning, sensor_db=sinking(0.95, 15), match_db=lambda on_s: -min(on_s, 1))
    with pytest.raises(Fault, match="forward"):
        scanning.watched(point(power_dbm)).begin(SCAN_S)
    assert max(scanning.powers) == pytest.approx(highest_dbm, abs=0.04)


def test_a_moving_probe_is_no_fault_and_needs_few_steps(make_fake):
    fake = make_fake(durations__point_s=SCAN_S)
    over_time(fake, match_db=wobbling)
    trace = scan(fake)
    assert trace.delivered_dbm == pytest.approx(30, abs=0.001)
    assert abs(trace.drift_db) < 0.001
    assert 1 < fake.generator.levels.count(-18.2) < 8


def test_a_meter_that_freezes_behind_a_moving_probe_is_found_after_the_scan(make_fake):
    fake = make_fake(durations__point_s=SCAN_S)
    over_time(fake, match_db=wobbling)
    fake.forward.shows = lambda dbm: 1e-6 * fake.forward.count + (0 if fake.clock.elapsed_s > 2000 else dbm)
    with pytest.raises(BenchFault, match="forward meter is stuck") as raised:
        scan(fake)
    assert raised.value.doubtful


@pytest.mark.parametrize("probe_moves", [False, True])
@pytest.mark.parametrize("droop_db", [0, 0.3])
@pytest.mark.parametrize("sags_at_s", [5, 400])
def test_a_sag_that_stays_never_leads_past_a_limit_however_the_gain_moves(scanning, probe_moves, droop_db, sags_at_s):
    over_time(
        scanning,
        gain_db=lambda on_s: sinking(droop_db, 15)(on_s) + 0.2 * math.sin(on_s / 4000),
        sensor_db=lambda on_s: -0.35 * min(max(on_s - sags_at_s, 0) / 60, 1),
        match_db=lambda on_s: wobbling(on_s) if probe_moves and 310 < on_s < 1200 else 0,
    )
    with contextlib.suppress(Fault):
        assert scan(scanning, 46).uncertainty_db > 0.15
    highest_dbm = max(scanning.powers)
    for _ in range(5):
        scanning.rf.end()
        scanning.clock.passed(1500)
        with pytest.raises(BenchFault, match=r"forward sensor has shifted by -0\.[34] dB"):
            scanning.levelled(point(46))
        highest_dbm = max(highest_dbm, *scanning.powers)
    assert highest_dbm < 46


def test_a_sag_behind_a_sinking_gain_is_in_the_uncertainty(scanning):
    over_time(scanning, sinking(0.3, 15), sensor_db=sinking(0.25, 15))
    trace = scan(scanning)
    assert max(scanning.powers[-9:]) - trace.delivered_dbm == pytest.approx(0.25, abs=0.01)
    assert trace.uncertainty_db == pytest.approx(0.25, abs=0.01)


def test_a_gain_that_has_stepped_casts_no_lasting_doubt_on_the_sensor(scanning):
    over_time(scanning, gain_db=lambda on_s: -0.4 if on_s > 100 else 0)
    with pytest.raises(PointFault, match="drifted"):
        scan(scanning)
    assert scan(scanning).uncertainty_db < 0.01
