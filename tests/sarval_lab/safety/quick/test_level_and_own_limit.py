"""Where the generator's own limit stands for a level, and the levels that are refused."""

from dataclasses import replace

import pytest

from drivers.roles import Signal
from sarval_lab.faults import Forbidden, PointFault
from sarval_lab.safety.level import Bounds
from tests.support import raises_if

CW = Signal(300)
WAVEFORM = Signal(300, waveform="M19")
BOUNDS = Bounds(max_power_dbm=40, max_input_dbm=10, highest_gain_db=52)


def tuned(fake, wanted_dbm, signal=CW, **bounds):
    fake.rf.prepare()
    fake.rf.level.tune(signal, wanted_dbm, replace(BOUNDS, **bounds))
    return fake.rf.level


def test_before_any_reading_the_top_level_follows_from_the_highest_gain():
    assert BOUNDS.top_dbm() == -12


def test_the_generator_gets_its_signal_and_a_level_that_it_can_set(fake):
    level = tuned(fake, -50)
    assert fake.generator.signal == CW
    level.set(-30.004)
    assert fake.generator.level_dbm == -30
    assert level.dbm == -30
    assert fake.generator.limit_dbm == -29.71


@pytest.mark.parametrize(("signal", "limit_dbm"), [(CW, -39.71), (WAVEFORM, -31.71)])
def test_the_own_limit_leaves_room_for_a_waveforms_peaks(fake, signal, limit_dbm):
    tuned(fake, -40, signal, par_db=10, level_above_mean_db=2)
    assert fake.generator.limit_dbm == limit_dbm


def test_peaks_get_no_room_above_the_ceiling_and_the_limit_is_not_set_anew_for_each_step(fake):
    level = tuned(fake, -15, WAVEFORM, par_db=10)
    level.set(-14)
    level.set(-12.01)
    assert fake.of("generator", "set_own_limit") == [(-12.01,)]


@pytest.mark.parametrize("under_db", [3, -3])
def test_the_own_limit_is_tried_under_the_level_and_the_next_level_lifts_it_again(fake, under_db):
    level = tuned(fake, -30)
    level.try_own_limit(under_db)
    assert fake.generator.limit_dbm == -33.01
    assert level.set(-30) == -30


@pytest.mark.parametrize(("wanted_dbm", "is_refused"), [(-20, False), (-19.99, True)])
def test_no_level_passes_the_limit_that_the_lab_has_set(fake, wanted_dbm, is_refused):
    fake.generator.limit_dbm = -20
    with raises_if(is_refused, PointFault, "It needs -19.99 dBm, above the generator's own limit of -20") as fault:
        tuned(fake, wanted_dbm)
    assert not is_refused or fault.value.check == "generator's own limit"


def test_a_refusal_names_the_peak_that_the_amplifier_would_need(fake):
    with pytest.raises(PointFault, match=r"would need -12\.0 dBm") as fault:
        tuned(fake, -20, max_input_dbm=-15, par_db=10, level_above_mean_db=2)
    assert fault.value.check == "amplifier's input limit"


def test_after_a_tuning_that_failed_no_level_is_set_under_the_old_bounds(fake):
    level = tuned(fake, -50)
    with pytest.raises(PointFault):
        level.tune(CW, -20, replace(BOUNDS, max_input_dbm=-30))
    with pytest.raises(Forbidden, match="before the generator was tuned"):
        level.set(-30)
