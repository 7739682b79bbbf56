"""Generators that round their level, and one that holds its limit against a waveform's peaks."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import PeakOverLimit
from sarval_lab.faults import PointFault
from sarval_lab.safety.level_steps import LevelSteps, likeliest_step_db
from tests.fakes import point
from tests.support import raises_if


def rounding(fake, step_db, hides):
    generator = fake.generator
    generator.limit_dbm = math.inf
    set_level = generator.set_level

    def set_rounded(level_dbm):
        real_dbm = round(round(level_dbm / step_db) * step_db, 2)
        set_level(level_dbm if hides else real_dbm)
        fake.gain_db = fake.true_gain_db + (real_dbm - level_dbm if hides else 0)

    generator.set_level = set_rounded


@pytest.mark.parametrize(("step_db", "hides"), [(0.1, False), (0.1, True), (0.25, False), (0.5, False)])
@pytest.mark.parametrize("power_dbm", [30, 46])
def test_any_gain_is_levelled_to_the_nearest_step_and_under_the_limit(make_fake, step_db, hides, power_dbm):
    for hundredths in range(0, 50, 3):
        fake = make_fake()
        fake.true_gain_db = 48 + hundredths / 100
        rounding(fake, step_db, hides)
        fake.levelled(point(10.07))
        fake.levelled(point(power_dbm))
        assert max(fake.powers) < 46
        assert fake.look.forward.dbm == pytest.approx(fake.powers[-1])
        assert abs(fake.powers[-1] - power_dbm) <= (step_db + 0.06 if power_dbm == 46 else step_db / 2 + 0.001)


def test_a_fine_generator_is_shown_to_be_fine_once_and_then_comes_close_to_a_limit(fake):
    fake.compression_db = lambda dbm: 0.054 if dbm > 45 else 0
    for fake.gain_db in (48.0, 48.09, 48.03):
        fake.levelled(point(46))
        assert fake.powers[-1] == pytest.approx(45.96, abs=0.025)
    assert fake.rf.level.steps.step_db == 0.01


@pytest.mark.parametrize(
    ("seen", "step_db"),
    [
        ([(-20.03, -20.02)], None),
        ([(-20.03, -20.0)], 0.1),
        ([(-20.03, -20.05)], 0.05),
        ([(-20.03, -20.0), (-10.2, -10.25)], 0.25),
        ([(-20.0, -20.1), (-10.1, -10.2)], 0.3),
    ],
)
def test_the_step_is_learnt_from_what_reads_back(seen, step_db):
    steps = LevelSteps()
    for asked_dbm, set_dbm in seen:
        steps.saw(asked_dbm, set_dbm)
    assert steps.step_db == step_db


def test_a_measured_step_is_taken_for_the_nearest_usual_one():
    assert [likeliest_step_db(each) for each in (0.09, 0.26, 0.45)] == [0.1, 0.25, 0.5]


@given(wanted_dbm=st.floats(-60, 10), top_dbm=st.integers(-6000, 1000).map(lambda each: each / 100))
def test_no_level_is_asked_for_that_a_usual_generator_would_round_past_the_top(wanted_dbm, top_dbm):
    level_dbm = LevelSteps().nearest_dbm(wanted_dbm, top_dbm)
    assert max(level_dbm, round(level_dbm, 1)) <= top_dbm
    assert level_dbm > min(wanted_dbm, top_dbm) - 0.061


def test_a_level_that_is_rounded_past_the_ceiling_is_taken_back_at_once(fake):
    fake.true_gain_db = 48.4
    rounding(fake, 1, hides=False)
    level = fake.tuned(point(46))._level
    for _ in range(2):
        level.saw_gain(48.4)
    assert level.set(0) == -3


def holding_peaks(fake, par_db=7.89):
    generator = fake.generator
    set_level = generator.set_level

    def set_or_refuse(level_dbm):
        if generator.signal.waveform and level_dbm + par_db > generator.limit_dbm:
            raise PeakOverLimit("Pep value greater than defined limit")
        set_level(level_dbm)

    generator.set_level = set_or_refuse


def test_the_own_limit_makes_room_for_the_peaks_only_once_the_generator_has_asked_for_it(fake):
    fake.levelled(point(39, "M5"))
    assert fake.generator.limit_dbm + 48 + 7.89 < 47
    holding_peaks(fake)
    fake.levelled(point(39, "M5"))
    assert fake.powers[-1] == pytest.approx(39)
    assert fake.generator.limit_dbm + 48 == pytest.approx(39 + 7.89 + 0.3, abs=0.02)
    fake.levelled(point(46))
    assert fake.generator.limit_dbm + 48 < 46


@pytest.mark.parametrize(("labs_dbm", "refused"), [(-1.1, False), (-1.15, True)])
def test_then_the_labs_own_limit_must_hold_the_peaks_too(fake, labs_dbm, refused):
    fake.generator.limit_dbm = labs_dbm
    holding_peaks(fake)
    with raises_if(refused, PointFault, "needs -1.11 dBm, above the generator's own limit of -1.15"):
        fake.levelled(point(39, "M5"))


def test_a_level_on_a_step_is_never_above_the_own_limit(fake):
    level = fake.tuned(point(46))._level
    level.steps.step_db = 0.1
    for _ in range(2):
        level.saw_gain(47.985)
    assert level.set(0) == -2.1
    assert fake.generator.limit_dbm == -2.01


@pytest.mark.parametrize(("par_db", "refused"), [(8.4, False), (10.1, False), (10.3, True)])
def test_a_generator_may_reckon_peaks_up_to_two_decibels_higher(fake, par_db, refused):
    holding_peaks(fake, par_db)
    with raises_if(refused, PeakOverLimit):
        fake.levelled(point(39, "M5"))
