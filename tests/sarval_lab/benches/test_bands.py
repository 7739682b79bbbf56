"""Benches with several amplifiers."""

import pytest

from sarval_lab import InputError, ValidationRequest, load_bench, validate
from sarval_lab.bench.limits import Limits
from sarval_lab.launch import calibrate_bench
from sequences.planning.plans import plan
from tests import fakes
from tests.lab import ROWS, TWO_SLOTS
from tests.records import QUICK_SEARCH

LOW = {"name": "low", "range_mhz": [200, 1000], "gain_db": 50, "max_input_dbm": 3}
HIGH = {"name": "high", "range_mhz": [800, 6000], "gain_db": 42, "max_input_dbm": 8, "max_mean_dbm": 40}
BY_HAND = {"amplifier": None, "bands": [LOW, HIGH]}
SWITCHED = BY_HAND | {
    "bands": [LOW | {"channel": "11,21"}, HIGH | {"channel": "12,22"}],
    "band_switch": {"resource": ""},
}
FEW = {"antennas": ["D300", "D835", "D2450", "D5000"]}


@pytest.mark.parametrize("changes", [SWITCHED, BY_HAND], ids=["switched", "by hand"])
def test_a_validation_on_two_bands(make_lab, changes):
    lab = make_lab(changes | FEW, seed=2)
    request = ValidationRequest(seed=3, training_size=120, test_size=30, search=QUICK_SEARCH, max_cases=3)
    outcome = validate(lab.bench, lab.directory, request, controls=lab.controls)
    assert outcome.finished
    assert outcome.verdict.validated
    lab.assert_sound()
    assert {(event["band"], event["frequency_mhz"] <= 1000) for event in lab.events("rf_on")} == {
        ("low", True),
        ("high", False),
    }
    training = [point.configuration for point in lab.campaign.of_step("training")]
    told = [notice.text if notice.kind != "prompt" else "prompt" for notice in lab.controls.live.notices()]
    second_step = next(index for index, text in enumerate(told) if text.startswith("Step 2"))
    assert told[:second_step].count("prompt") == plan(training, lab.bench.logistics, 0).prompts


@pytest.mark.parametrize("changes", [SWITCHED, BY_HAND], ids=["switched", "by hand"])
def test_two_bands_and_two_slots_by_day_and_night(make_lab, changes):
    slow = {"durations.point_s": 7200, "operator.hours": "08:00-17:00", "limits.monitor_s": 600}
    lab = make_lab(changes | TWO_SLOTS | slow)
    setups = ("D835,835,20,M1,15", "D2450,2450,20,M1,10", "D900,900,20,M1,15", "D1450,1450,20,M1,10")
    assert lab.run([f"{each},0,{x},0" for each in setups for x in range(3)]).verdict.passed
    lab.assert_sound()
    planned, by_hand = lab.planned(), "band_switch" not in changes
    assert lab.prompts == planned.prompts
    assert len(lab.events("band")) == sum(bool(load.band) for load in planned.loads) == 2 * by_hand
    assert lab.physics.time - planned.start == pytest.approx(planned.end - planned.start, rel=0.05)


def test_a_restart_asks_for_the_band_again(make_lab):
    lab = make_lab(BY_HAND)
    lab.at("measurement", lab.controls.stop, count=4)
    assert not lab.run().finished
    lab.set(band=0)
    assert lab.run().finished
    assert lab.notices("prompt")[0].startswith("Connect the band high, and check that D5000")
    lab.assert_sound()


def test_a_band_switch_that_moves_spoils_the_reading(make_lab):
    lab = make_lab(SWITCHED)
    lab.physics.layout.bands[1].__dict__.update(range_mhz=(200, 6000), gain_db=50)  # So that only the switch can tell.
    lab.physics.path_loss_db = lambda port, slot, mhz, band, real=lab.physics.path_loss_db: real(port, slot, mhz, 0)
    lab.at("scan_start", lambda: lab.set(band=1))
    assert lab.run(["D835,835,20,M1,15,0,0,0"]).finished
    assert ["does not have channel 11,21 closed" in each.reason for each in lab.failures] == [True]


@pytest.mark.parametrize("changes", [SWITCHED, BY_HAND, BY_HAND | TWO_SLOTS], ids=["switched", "by hand", "slots"])
def test_each_band_is_calibrated_on_its_own_path(make_lab, changes):
    lab = make_lab(changes | {"antennas": ["D300", "D5000"]})
    paths = calibrate_bench(lab.bench, lab.controls, "tester")
    lab.bench, slots = load_bench(lab.bench.path), len(lab.bench.settings.slots)
    assert len(paths) == 4 * slots
    assert lab.prompts == 2 * slots * (1 + ("band_switch" not in changes))
    for mhz, band in ((300, 0), (5500, 1)):
        true_db = lab.physics.path_loss_db("forward", slots - 1, mhz, band)
        assert lab.bench.loss_db("forward", slots - 1, mhz) == pytest.approx(true_db, abs=0.05)
    lab.truth.clear()
    assert lab.run(ROWS).finished
    lab.assert_sound()


@pytest.mark.parametrize(
    ("band", "highest_dbm"),
    [({"max_mean_dbm": 33}, 33), ({"max_peak_dbm": 44}, 34), ({"max_input_dbm": -5}, 35), ({}, 37)],
)
def test_a_band_has_limits_of_its_own(make_lab, band, highest_dbm):
    limits = Limits(make_lab({"amplifier": None, "bands": [LOW | band, HIGH]}).bench)
    assert not limits.problems(fakes.point(highest_dbm, "M2"))
    assert "is above" in limits.problems(fakes.point(highest_dbm + 0.1, "M2"))[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"amplifier": {"gain_db": 40, "max_input_dbm": 0}}, "either"),
        ({"bands.1.name": "low"}, "name of its own"),
        ({"bands.0.channel": "1"}, "needs a .band_switch"),
        ({"band_switch": {"resource": "COM9"}}, "channel of its own"),
        ({"bands.0.range_mhz": [200, 5300]}, "all frequencies of D5000"),
        ({"slots.0.forward_loss": [[300, 30]]}, "stand in each band"),
        (TWO_SLOTS, "once for each slot"),
    ],
)
def test_bands_that_do_not_fit_together_are_refused(make_lab, changes, cause):
    with pytest.raises(InputError, match=cause):
        make_lab(BY_HAND).edit(changes)


def test_a_frequency_in_no_band_is_refused(make_lab):
    with pytest.raises(InputError, match="no band of the bench file covers 5200 MHz"):
        make_lab({"amplifier": None, "bands": [LOW]}).run()
