"""Whatever goes wrong, no limit is passed and no bad reading is stored: `assert_sound` checks both."""

from datetime import date

import pytest

from sarval_lab import InputError
from sequences.configuration import Setup
from tests.lab import KEYSIGHT, ROWS

STRONG = ["D300,300,46,M1,25,0,0,0"]
FAMILIES = pytest.mark.parametrize("family", [{}, KEYSIGHT], ids=["rs", "keysight"])


def highest_dbm(events):
    return max(event["power_dbm"] for event in events if event["event"] in ("rf_on", "power"))


@FAMILIES
def test_with_the_amplifier_off_the_level_is_never_raised(make_lab, family):
    lab = make_lab(family)
    lab.set(amplifier_on=False)
    lab.after(3600, lambda: lab.set(amplifier_on=True))
    assert lab.run(STRONG).finished
    lab.assert_sound()
    while_off = [event for event in lab.truth if event["time"] < lab.truth[0]["time"] + 3500]
    assert len([event for event in while_off if event["event"] == "rf_on"]) > 5
    assert not [event for event in while_off if event["event"] == "power"]
    assert len(lab.failures) == 1
    assert "Check the amplifier" in lab.failures[0].reason


@pytest.mark.parametrize("off_at", [1, 2, 3])
@pytest.mark.parametrize("readings_off", [1, 2])
def test_an_amplifier_that_comes_back_in_mid_levelling(lab, off_at, readings_off):
    def switch_off():
        lab.set(amplifier_on=False)
        lab.at("reading", lambda: lab.set(amplifier_on=True), readings_off, port="forward")

    lab.at("move", lambda: lab.at("reading", switch_off, off_at, port="forward"))
    assert lab.run(STRONG).finished
    assert lab.failures
    lab.assert_sound()


@FAMILIES
@pytest.mark.parametrize("port", ["forward", "reflected"])
@pytest.mark.parametrize("moment", ["move", "scan_start"])
def test_an_unplugged_sensor(make_lab, family, port, moment):
    lab = make_lab(family)

    def unplug():
        lab.physics.sensor_connected[port] = False
        lab.after(600, lambda: lab.physics.sensor_connected.update({port: True}))

    lab.at(moment, unplug)
    assert lab.run(STRONG).finished
    lab.assert_sound()
    assert f"{port} sensor" in lab.failures[-1].reason
    assert lab.campaign.points[0].counted.time > lab.failures[0].time + 590


@pytest.mark.parametrize(
    "mistake",
    [lambda slot: vars(slot).update(setup=Setup("D900", 15)), lambda slot: vars(slot).update(connected=False)],
    ids=["wrong antenna", "open connector"],
)
def test_a_bad_mount_is_caught_at_low_power_and_prompted_again(lab, mistake):
    lab.virtual.operator.mistakes.append(lambda physics: mistake(physics.slots[0]))
    assert lab.run(["D835,835,38,M1,15,0,0,0"]).finished
    lab.assert_sound()
    second_mount = lab.truth.index(lab.events("mount")[1])
    assert highest_dbm(lab.truth[:second_mount]) <= 10.1
    assert "wrong or loose" in lab.notices("prompt")[1]
    assert [test.passed for test in lab.campaign.mount_tests] == [False, True]


def test_a_connector_that_opens_between_points_never_gets_full_power(lab):
    lab.at("measurement", lambda: lab.at("rf_off", lambda: vars(lab.physics.slots[0]).update(connected=False)))
    assert lab.run([*STRONG, "D300,300,45,M1,25,0,9,9"]).finished
    lab.assert_sound()
    assert highest_dbm([event for event in lab.truth if event.get("antenna", "") is None]) <= 20.2


def test_a_connector_that_opens_in_a_long_measurement_is_seen_at_the_next_look(make_lab):
    lab, opened = make_lab({"durations.point_s": 1200, "limits.monitor_s": 60}), []

    def come_off():
        lab.physics.slots[0].connected = False
        opened.append(lab.physics.time)

    lab.at("scan_start", lambda: lab.after(300, come_off))
    assert lab.run(STRONG).finished
    lab.assert_sound()
    assert min(event["time"] for event in lab.events("rf_off") if event["time"] >= opened[0]) - opened[0] < 62


def test_an_antenna_that_never_matches_is_given_up_and_the_others_are_measured(lab):
    lab.edit({"limits.return_loss_db": {"D300@25": 40}})
    outcome = lab.run()
    assert (outcome.finished, outcome.measured, outcome.verdict.passed) == (False, 4, False)
    assert [point.number for point in lab.campaign.points if point.set_aside] == [1, 2]
    lab.assert_sound()


@FAMILIES
def test_missing_waveforms_are_all_named_before_rf_goes_on(make_lab, family):
    lab = make_lab(family)
    library = lab.virtual.generator.library
    for name in [name for name, held in library.items() if held.name in ("M19", "M23")]:
        del library[name]
    with pytest.raises(InputError) as refusal:
        lab.run()
    assert all(word in str(refusal.value) for word in ("'M19'", "'M23'", "point 3", "point 4"))
    assert not lab.events("rf_on")
    assert lab.run(ROWS[:2]).finished  # Nothing was measured, so the folder takes a corrected list.


@FAMILIES
def test_a_waveform_that_goes_missing_sets_its_point_aside(make_lab, family):
    lab = make_lab(family)
    lab.at("mount", lab.virtual.generator.library.clear)
    outcome = lab.run()
    assert (outcome.finished, outcome.measured, outcome.verdict.passed) == (False, 4, False)
    assert "-256" in lab.campaign.points[2].set_aside
    lab.assert_sound()


def test_the_generators_own_limit_is_found_before_the_run(lab):
    lab.virtual.generator.put("limit", -10.0)
    with pytest.raises(InputError, match=r"(?s)point 1 .*own limit.*point 2 "):
        lab.run()
    assert not lab.events("rf_on")


@pytest.mark.parametrize("family", ["rs", "keysight", "silent"])
def test_a_level_limit_that_appears_in_the_run(make_lab, family):
    lab = make_lab(KEYSIGHT if family == "keysight" else {})
    generator = lab.virtual.generator
    uncapped = generator._level_dbm
    caps = {
        "rs": lambda: generator.put("limit", -4.0),
        "keysight": lambda: vars(generator).update(max_level_dbm=-4.0),
        "silent": lambda: vars(generator).update(_level_dbm=lambda: min(uncapped(), -4.0)),
    }
    lab.at("mount", caps[family])
    outcome = lab.run([*STRONG, "D300,300,30,M1,25,0,9,9"])
    assert (outcome.finished, outcome.measured) == (False, 1)
    assert lab.campaign.points[0].set_aside
    lab.assert_sound()


@FAMILIES
def test_a_pulse_that_is_silently_cw_is_not_levelled(make_lab, family):
    lab = make_lab(family)
    lab.virtual.generator.modulator_broken = True
    assert lab.run(["D300,300,20,M2,25,0,0,0"]).measured == 0
    assert "modulation off" in lab.campaign.points[0].set_aside
    assert highest_dbm(lab.truth) <= 20.5
    lab.assert_sound()


@pytest.mark.parametrize(("family", "switch"), [({}, "iq"), (KEYSIGHT, "gate")], ids=["rs", "keysight"])
def test_a_waveform_switched_off_in_mid_measurement_is_not_stored(make_lab, family, switch):
    """The mean power does not change, so only the read-back can show it."""
    lab = make_lab(family)
    lab.at("scan_start", lambda: lab.virtual.generator.put(switch, False))
    assert lab.run([ROWS[3]]).finished
    [failure] = lab.failures
    assert "lost its settings" in failure.reason
    assert failure.doubtful
    lab.assert_sound()


@FAMILIES
def test_from_a_pulse_to_cw(make_lab, family):
    """The pulse's on-time level, left as it is, would give 47 dBm of CW."""
    lab = make_lab(family)
    assert lab.run(["D300,300,37,M2,25,0,0,0", "D300,300,27,M1,25,0,50,50"]).finished
    assert [event["par_db"] for event in lab.events("measurement")] == [10, 0]
    lab.assert_sound()


@pytest.mark.parametrize("kind", ["delay", "split", "drop", "garbage", "disconnect", "restart"])
def test_a_failing_link_on_every_instrument(make_lab, kind):
    lab = make_lab(fault_rate=1e-12)  # For its short timeouts.
    lines = [("generator", "OUTP ON"), ("generator", "OUTP?"), ("forward_meter", "FETC?"), ("forward_meter", "INIT")]
    lines += [("reflected_meter", "FETC?"), ("positioner", "G4"), ("sar", "FETC?")]
    lab.at("scan_start", lambda: [lab.faults.plan(device, line, kind) for device, line in lines])
    assert lab.run().finished
    assert len(lab.events("fault")) == len(lines)
    lab.assert_sound()


def test_drift_spoils_a_reading_which_stays_in_the_record(lab):
    lab.at("measurement", lambda: lab.set(extra_gain_db=-0.3))
    assert lab.run([ROWS[3]]).finished
    [failure] = lab.failures
    assert "drifted" in failure.reason
    assert failure.doubtful
    lab.assert_sound()


def test_a_gain_that_drops_is_not_chased(lab):
    """A loose sensor looks the same, and chasing that would double the power."""
    lab.at("measurement", lambda: lab.at("rf_off", lambda: lab.set(extra_gain_db=-3)))
    lab.after(7200, lambda: lab.set(extra_gain_db=0))
    assert lab.run([*STRONG, "D300,300,45,M1,25,0,9,9"]).finished
    assert "dB is expected" in lab.notices("trouble")[0]
    assert lab.physics.time > lab.truth[0]["time"] + 7000
    lab.assert_sound()


def test_warm_liquid_parks_the_run_until_it_cools(lab):
    lab.set(liquid_c=27)
    lab.after(1800, lambda: lab.set(liquid_c=23))
    assert lab.run([ROWS[3]]).finished
    assert lab.campaign.points[0].counted.result.liquid_c < 24
    assert "liquid" in lab.failures[0].reason
    lab.assert_sound()


def test_an_overdue_calibration_is_warned_of(lab):
    lab.edit({"forward_meter.calibration_due": date(2020, 1, 1), "generator.calibration_due": date(2999, 1, 1)})
    lab.run([ROWS[3]])
    assert [text for text in lab.notices("warning") if "calibration" in text] == [
        "Forward meter: its calibration was due on 2020-01-01. The report will say so."
    ]


def test_every_point_that_cannot_be_measured_is_listed_before_any_instrument_is_touched(lab):
    table = [pair for pair in lab.bench.settings.slots[0].forward_loss if pair[0] < 5000]
    lab.edit(
        {"antennas": ["D300", "D835", "D5000"], "slots.0.forward_loss": table, "generator.waveforms": {"M8": "M8"}}
    )
    lab.faults.unreachable |= set(lab.virtual.resources)
    rows = {
        "D300,300,47,M1,25,0,0,0": "mean power limit",
        "D300,300,38,M2,25,0,0,0": "peak power limit",
        "D300,300,-30,M1,25,0,0,0": "sensor's range",
        "D300,300,30,M1,25,0,61,0": "travel",
        "D450,450,30,M1,25,0,0,0": "does not own",
        "D835,835,20,M11,25,0,0,0": "no waveform",
        "D5200,5200,20,M1,5,0,0,0": "not calibrated",
    }
    with pytest.raises(InputError) as refusal:
        lab.run([*rows, "D835,835,20,M8,25,0,0,0"])
    for number, (problem, cause) in enumerate(zip(refusal.value.problems, rows.values(), strict=True), start=2):
        assert problem.startswith(f"row {number}: ")
        assert cause in problem
    assert lab.truth == []
    assert not lab.directory.exists()
