"""A waveform counts only if the amplifier gives its peaks cleanly."""

import pytest

from sarval_lab.bench.traits import Traits
from sarval_lab.faults import PointFault
from sarval_lab.station.peaks import CleanLevelling
from simulators.amplifier import compression_db, waveform_compression_db
from tests.fakes import point
from tests.support import raises_if

PAR_DB = 7.89


def saturating(fake, saturation_dbm):
    def lost_db(mean_dbm):
        signal = fake.generator.signal
        if signal.waveform:
            return waveform_compression_db(mean_dbm, saturation_dbm, PAR_DB)
        return compression_db(mean_dbm + (10 if signal.pulse else 0), saturation_dbm)

    fake.compression_db = lost_db


def level(fake, power_dbm, modulation="M5", levelling=None):
    return (levelling or CleanLevelling(fake.station)).level(fake.tuned(point(power_dbm, modulation)))


def pulses(fake):
    return sum(bool(signal.pulse) for (signal,) in fake.of("generator", "tune"))


@pytest.mark.parametrize(
    ("saturation_dbm", "tests", "refused"),
    [(54, 0, False), (45.4, 1, False), (44.8, 1, True), (42, 1, True), (36, 0, True)],
)
def test_peaks_that_may_be_flattened_are_tried_with_a_pulse(fake, saturation_dbm, tests, refused):
    saturating(fake, saturation_dbm)
    with raises_if(refused, PointFault, "into compression at this waveform's peaks of 42.9 dBm"):
        assert level(fake, 35).forward.dbm == pytest.approx(35, abs=0.03)
        assert fake.generator.signal.waveform
    assert pulses(fake) == tests
    assert max(fake.powers) < 35.03


def test_a_peak_that_was_clean_is_not_tried_again_and_the_test_is_no_failed_attempt(fake):
    saturating(fake, 45.4)
    levelling = CleanLevelling(fake.station)
    level(fake, 35, levelling=levelling)
    fake.rf.end()
    assert fake.rf.duty._attempts == 1
    level(fake, 35, levelling=levelling)
    assert pulses(fake) == 1
    level(fake, 35.1, levelling=levelling)
    assert pulses(fake) == 2


def test_an_amplifier_that_is_far_weaker_than_the_limit_is_found_too(fake):
    saturating(fake, 22)
    with pytest.raises(PointFault, match="compression"):
        level(fake, 15)


@pytest.mark.parametrize("modulation", ["M1", "M2"])
def test_compression_does_no_harm_to_cw_or_the_pulse(fake, modulation):
    saturating(fake, 41)
    power_dbm = {"M1": 40, "M2": 30}[modulation]
    assert level(fake, power_dbm, modulation).forward.dbm == pytest.approx(power_dbm, abs=0.06)


@pytest.mark.parametrize(("lost_db", "refused"), [(0.45, False), (0.55, True)])
def test_without_a_pulse_the_waveforms_own_mean_decides(make_fake, lost_db, refused):
    fake = make_fake(generator__pulse="false")
    fake.compression_db = lambda dbm: lost_db if dbm > 30 else 0
    with raises_if(refused, PointFault, "compression"):
        level(fake, 35)


@pytest.mark.parametrize(("clean_dbm", "refused"), [(42.9, False), (42.8, True)])
def test_what_commissioning_found_needs_no_rf(fake, clean_dbm, refused):
    fake.station.adopt({"": Traits(clean_dbm=clean_dbm)})
    with raises_if(refused, PointFault, "need 42.9 dBm, and the amplifier is clean only up to 42.8"):
        level(fake, 35)
    assert bool(fake.of("generator", "rf_on")) != refused
