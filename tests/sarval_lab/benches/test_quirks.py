"""Behaviours of real instruments that their simplest description leaves out."""

import pytest

from sarval_lab import InputError
from tests.lab import KEYSIGHT, ROWS

ONE_SETUP = [f"D2450,2450,15,M1,10,{angle},{x},20" for angle, x in ((180, 0), (180, 30), (195, 50), (0, 55))]


@pytest.mark.parametrize("moment", ["rf_off", "move", "scan_start"])
def test_grblhal_is_homed_again_after_a_power_cut(lab, moment):
    controller = lab.virtual.devices["positioner"]
    controller.is_hal = True
    lab.at("measurement", lambda: lab.at(moment, lambda: lab.after(0.1, controller.restart)))
    assert lab.run(ONE_SETUP[:3]).finished
    lab.assert_sound()


def test_a_limit_alarm_is_cleared_by_a_reset(lab):
    lab.at("measurement", lambda: lab.virtual.devices["positioner"].settings.update({"$20": "1", "$130": "1"}))
    lab.at("measurement", lambda: lab.after(6, lambda: lab.virtual.devices["positioner"].settings.update({"$20": "0"})))
    assert lab.run(ONE_SETUP[:2]).finished
    assert "ALARM:2" in lab.failures[0].reason
    lab.assert_sound()


def test_a_controller_that_was_left_in_a_limit_alarm_is_reset(make_lab):
    lab = make_lab()
    lab.edit({"positioner.timeout_s": 0.2})
    vars(lab.virtual.devices["positioner"]).update(_needs_reset=True)
    assert lab.run(ONE_SETUP[:1]).finished


@pytest.mark.parametrize(("most", "fits"), [("365", True), ("364.9", False)])
def test_soft_limits_that_cut_the_travel_short_are_named_before_any_move(lab, most, fits):
    lab.virtual.devices["positioner"].settings.update({"$20": "1", "$132": most})
    outcome = lab.run(ONE_SETUP[3:])
    assert outcome.finished == fits == bool(lab.events("move"))
    assert ("$132" in outcome.reason) != fits


@pytest.mark.parametrize("name", ["offset_on", "table_on", "duty_on", "window_gain_on"])
def test_a_correction_that_was_left_on_an_epm_is_turned_off(make_lab, name):
    lab = make_lab(KEYSIGHT)
    lab.virtual.devices["forward_meter"].put(name, True)
    assert lab.run(ONE_SETUP[:1]).finished
    lab.assert_sound()


def test_a_keysight_sample_clock_is_set_and_held(make_lab):
    lab = make_lab(KEYSIGHT | {"generator.sample_rates_mhz": {"M19": 122.88}})
    lab.at("scan_start", lambda: lab.virtual.generator.put("sample_clock", 1e8))
    assert lab.run(ROWS[2:3]).finished
    assert "SCL:RATE" in lab.failures[0].reason
    assert lab.virtual.generator.get("sample_clock") == 122.88e6
    for changes, words in (
        ({"generator.sample_rates_mhz": {"M1": 1}}, "M1 has no waveform"),
        ({"generator.driver": "rs"}, "only the keysight"),
    ):
        with pytest.raises(InputError, match=words):
            lab.edit(changes)
