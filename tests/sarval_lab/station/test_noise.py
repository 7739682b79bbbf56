"""Means, their noise, and the trace that they make up."""

import math
import random
from statistics import fmean

import pytest

from drivers.errors import NoSignal
from drivers.meters.base import in_dbm
from sarval_lab.station.noise import DB_PER_SHARE, Mean, Scatter, Scatters, mw_of, without_odd_ones
from sarval_lab.station.sensors import Port, Sensor
from sarval_lab.station.trace import Look, Trace


class Meter:
    reading_s = 0.1

    def __init__(self, readings_mw):
        self.readings_mw = iter(readings_mw)
        self.count = 0

    def read_dbm(self):
        self.count += 1
        return in_dbm("Meter", next(self.readings_mw), "mW")


def noisy(mw, floor_mw=0.0, scatter_db=0.0, seed=1):
    rng = random.Random(seed)
    while True:
        yield mw * mw_of(rng.gauss(0, scatter_db)) + rng.gauss(0, floor_mw)


def quiet_scatter():
    scatter = Scatter()
    for _ in range(5):
        scatter.learn(1, 1.001, 0)
    return scatter


def port_of(readings_mw, scatter=None, floor_mw=0.0, between=lambda: None):
    sensor = Sensor("forward", Meter(readings_mw), -60)
    sensor.floor_mw = floor_mw
    return Port(sensor, 30, scatter or quiet_scatter(), between)


def test_a_mean_is_above_or_below_only_by_four_times_its_noise():
    assert Mean(1.41, 0.1).is_above(0)
    assert not Mean(1.39, 0.1).is_above(0)
    assert Mean(0.59, 0.1).is_below(0)
    assert not Mean(0.61, 0.1).is_below(0)
    assert Mean(2, 0.02).noise_db == pytest.approx(0.0434, abs=1e-4)
    assert (Mean(-1, 1).dbm, Mean(0, 1).noise_db) == (-math.inf, math.inf)


@pytest.mark.parametrize("scatter_db", [0.003, 0.02, 0.05, 0.15])
def test_the_scatter_is_learnt_from_the_readings(scatter_db):
    scatter = Scatter()
    port = port_of(noisy(1, scatter_db=scatter_db), scatter)
    for _ in range(4):
        port.average(lambda mean: False)
    assert 0.8 * scatter_db < DB_PER_SHARE * scatter.share < 1.7 * scatter_db


def test_a_scatter_that_is_not_known_yet_is_taken_as_large():
    scatter = Scatter()
    for _ in range(4):
        scatter.learn(1, 1, 0)
    assert DB_PER_SHARE * scatter.share == pytest.approx(0.05)
    scatter.learn(1, 1, 0)
    assert scatter.share == 0


@pytest.mark.parametrize(("pairs", "scatter_db"), [(5, 0.0434), (80, 0.0259)])
def test_a_scatter_that_matters_is_believed_only_as_readings_add_up(pairs, scatter_db):
    scatter = Scatter()
    for _ in range(pairs):
        scatter.learn(1, mw_of(0.02 * math.sqrt(2)), 0)
    assert DB_PER_SHARE * scatter.share == pytest.approx(scatter_db, abs=1e-4)


@pytest.mark.parametrize(("step", "is_shared"), [(1.002, True), (1.004, False)])
def test_a_new_waveform_is_taken_as_quiet_only_if_the_others_were(step, is_shared):
    scatters = Scatters()
    for _ in range(5):
        scatters.of("one").learn(1, step, 0)
    assert (scatters.of("two") is scatters.of("one")) == is_shared
    assert not scatters.of(None).is_quiet


@pytest.mark.parametrize(
    ("before_mw", "now_mw", "floor_mw"), [(1, 1, 0), (1, 1.1, 0.004)], ids=["a stuck meter", "the sensor's own noise"]
)
def test_what_is_no_scatter_is_not_learnt(before_mw, now_mw, floor_mw):
    scatter = quiet_scatter()
    share = scatter.share
    for _ in range(100):
        scatter.learn(before_mw, now_mw, floor_mw)
    assert scatter.share == share


def test_one_wrong_reading_hardly_widens_the_scatter_and_a_noisy_signal_does_at_once():
    scatter = quiet_scatter()
    for _ in range(50):
        scatter.learn(1, 1.001, 0)
    share = scatter.share
    scatter.learn(1, 9, 0)
    assert scatter.share < 3 * share
    for _ in range(8):
        scatter.learn(1, 1.02, 0)
    assert scatter.share == pytest.approx(19.8 * share, rel=0.01)


@pytest.mark.parametrize(("scatter_db", "fewest", "most"), [(0.003, 1, 1), (0.05, 6, 25)])
def test_a_mean_takes_as_many_readings_as_its_decision_needs(scatter_db, fewest, most):
    betweens = []
    port = port_of(noisy(1, scatter_db=scatter_db), Scatter(), between=lambda: betweens.append(1))
    port.average(lambda mean: False)
    betweens.clear()
    mean = port.average(lambda mean: mean.noise_db <= 0.017)
    assert fewest <= mean.readings <= most
    assert len(betweens) == mean.readings - 1
    assert mean.dbm == pytest.approx(30, abs=0.05)


@pytest.mark.parametrize(("reading_s", "readings"), [(0.1, 30), (20, 4)])
def test_no_mean_takes_more_than_a_few_seconds_or_readings(reading_s, readings):
    port = port_of(noisy(1, scatter_db=0.003))
    port.sensor.meter.reading_s = reading_s
    assert port.average(lambda mean: False).readings == readings


def test_negative_readings_count_so_that_a_weak_mean_is_not_too_high():
    port = port_of([3e-6, -1e-6] * 15, floor_mw=2e-6)
    mean = port.average(lambda mean: False)
    assert mean.mw == pytest.approx(1e-3)
    assert mean.noise_mw == pytest.approx(2e-3 / math.sqrt(30), rel=1e-3)
    with pytest.raises(NoSignal) as raised:
        in_dbm("Meter", -2e-9, "W")
    assert raised.value.power_mw == pytest.approx(-2e-6)


def test_two_readings_at_odds_need_a_third_which_outvotes_the_wrong_one():
    mean = port_of([1.02, 1, 1.001]).average(lambda mean: mean.readings >= 2)
    assert (mean.mw, mean.readings) == (pytest.approx(1000.5), 3)
    assert port_of([1.001, 1]).average(lambda mean: mean.readings >= 2).readings == 2
    assert without_odd_ones([1, 1.049, 1], 0.01) == [1, 1.049, 1]
    assert without_odd_ones([1, 1.051, 1], 0.01) == [1, 1]


@pytest.mark.parametrize(("odd_mw", "is_alone"), [(2.1, True), (1.9, False), (0.009, True), (0.011, False)])
def test_a_reading_past_the_limit_or_without_power_is_not_averaged_away(odd_mw, is_alone):
    mean = port_of([1, 1.001, odd_mw, 1]).average(lambda mean: mean.readings == 4, alarm_dbm=33)
    assert mean.mw == pytest.approx(1000 * odd_mw if is_alone else 1000, rel=1e-3)


@pytest.mark.parametrize(("readings_mw", "is_repeat"), [([1, 1, 1], True), ([1, 1, 1.001], False), ([2, 1, 1], False)])
def test_a_repeat_is_the_last_reading_again_every_time(readings_mw, is_repeat):
    port = port_of(readings_mw)
    port.average(lambda mean: True)
    assert port.average(lambda mean: mean.readings == 2).is_repeat == is_repeat


@pytest.mark.parametrize(("mw", "is_seen"), [(0, False), (5e-6, True)])
def test_noise_alone_is_seen_as_no_power(mw, is_seen):
    assert bool(port_of(noisy(mw, floor_mw=2e-6), floor_mw=2e-6).seen(0.01).mw) == is_seen


@pytest.mark.parametrize(("floor_mw", "readings"), [(2e-8, 8), (2e-6, 80)])
def test_the_floor_is_measured_for_longer_where_it_matters(floor_mw, readings):
    sensor = port_of(noisy(0, floor_mw)).sensor
    sensor.measure_floor(lambda: None)
    assert sensor.floor_mw == pytest.approx(floor_mw, rel=0.35)
    assert (sensor.meter.count, sensor.offset_mw) == (readings, 0)


def test_the_floor_of_a_meter_that_shows_no_negative_power():
    sensor = port_of(max(mw, 0) for mw in noisy(-1e-7, 2e-6)).sensor
    sensor.measure_floor(lambda: None)
    assert sensor.floor_mw == pytest.approx(2e-6, rel=0.3)


@pytest.mark.parametrize(("mw", "offset_mw"), [(3e-6, 3e-6), (-3e-6, 3e-6), (1e-3, 0)])
def test_a_zero_error_is_noted_but_not_the_last_value_of_a_stuck_meter(mw, offset_mw):
    sensor = port_of(noisy(mw, 2e-8)).sensor
    sensor.measure_floor(lambda: None)
    assert sensor.offset_mw == pytest.approx(offset_mw, rel=0.01)


def look(time_s, forward_dbm, noise_db=0.0, reflected_dbm=0.0):
    forward = Mean(mw_of(forward_dbm), mw_of(forward_dbm) * noise_db / DB_PER_SHARE)
    return Look(time_s, -20, forward, Mean(mw_of(reflected_dbm)), lowest_dbm=-30)


def test_the_mean_is_weighted_by_time():
    looks = [look(0, 30.2), look(1, 30.2), look(2, 30), look(100, 30)]
    trace = Trace(looks)
    assert trace.delivered_dbm == pytest.approx(30.003, abs=1e-4)
    assert fmean(each.forward.dbm for each in looks) == pytest.approx(30.1)
    assert trace.drift_db == pytest.approx(-0.2)


@pytest.mark.parametrize(
    ("looks", "offset_mw", "uncertainty_db"),
    [
        ([look(0, 30, 0.02), look(1, 30, 0.02)], 0, 4 * 0.02 / math.sqrt(2)),
        ([look(0, 30), look(1, 30.1)], 0, 0.05),
        ([look(0, 30), look(1, 30.1), look(10, 30.1)], 0, 0.005),
        ([look(0, 30, 0.01), look(1, 30.02, 0.01)], 0, 4 * 0.01 / math.sqrt(2)),
        ([look(0, 30), look(1, 30)], 10, 0.0434),
    ],
    ids=["noise", "a change", "a change in a short gap", "a change that is noise", "a zero error"],
)
def test_the_uncertainty_of_the_power(looks, offset_mw, uncertainty_db):
    assert Trace(looks, offset_mw).uncertainty_db == pytest.approx(uncertainty_db, abs=1e-4)
