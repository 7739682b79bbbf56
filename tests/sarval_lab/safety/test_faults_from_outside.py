"""Faults that no link shows, on the virtual bench. The oracle holds each run against every rule."""

import pytest

from sarval_lab import Answer, Controls
from sarval_lab.faults import BenchFault
from sarval_lab.launch import calibrate_bench
from sarval_lab.safety.alarm import FOUND_ON
from tests.lab import KEYSIGHT, open_lab
from tests.oracle import assert_rules, judge_run, spells_of
from tests.support import wait_until

STRONG = "D300,300,46,M1,25,0,0,0"
LIMITED = "D5500,5500,30,M1,10,0,0,0"
SCANNING = {"durations.point_s": 1200, "limits.monitor_s": 60}


def highest(lab, name="power_dbm", **facts):
    return max(each[name] for each in lab.truth if name in each and facts.items() <= each.items())


def test_with_warm_liquid_rf_rests_nine_tenths_of_the_night_and_a_person_is_told(make_lab):
    lab = make_lab(SCANNING)
    lab.set(liquid_c=31)
    lab.after(12 * 3600, lambda: lab.set(liquid_c=22))
    assert lab.run([STRONG]).finished
    lab.assert_sound()
    scans = [(spell.events[0]["time"], spell.events[-1]["time"]) for spell in spells_of(lab.truth)][1:]
    assert len(scans) == 7
    assert sum(end - start for start, end in scans[3:-1]) <= 0.1 * (scans[-1][0] - scans[2][1])
    assert [text.split()[0] for text in lab.notices("trouble")] == ["Parked", "Attempts", "The"]


def test_the_first_time_out_is_told_and_later_ones_are_not(lab):
    finish, lab.physics._finish = lab.physics._finish, lambda scan: None
    lab.after(800, lambda: vars(lab.physics).update(_finish=finish))
    assert lab.run([STRONG]).finished
    lab.assert_sound()
    assert ["no result within" in text for text in lab.notices("trouble")].count(True) == 1 < len(lab.failures)


def test_a_clock_that_is_put_back_in_mid_scan_changes_nothing(make_lab):
    lab = make_lab(SCANNING)
    lab.at("scan_start", lambda: lab.after(300, lambda: lab.set(clock_offset_s=-3600)))
    assert lab.run([STRONG]).finished
    assert lab.failures == []
    lab.assert_sound()


def test_time_that_passes_unwatched_spoils_the_reading(make_lab):
    lab = make_lab(SCANNING)
    lab.at("scan_start", lambda: lab.after(300, lambda: lab.set(lost_s=100)))
    assert lab.run([STRONG]).finished
    assert ["unwatched" in each.reason for each in lab.failures] == [True]
    lab.assert_sound()


def test_the_rf_key_at_a_prompt_gives_no_power_and_is_cut_told_and_recorded(make_lab):
    lab = make_lab(person=True)
    with lab.running([STRONG, LIMITED]) as run:
        desk = lab.controls.desk
        desk.submit(wait_until(lambda: desk.prompt).id, Answer(operator="Zoë"))
        prompt = wait_until(lambda: desk.prompt)
        with lab.physics.lock:
            lab.virtual.mishaps.begin("rf key")
        wait_until(lambda: lab.campaign.incidents)
        assert lab.events("rf_on")[-1]["power_dbm"] < -90
        assert not lab.physics.rf_on
        desk.submit(prompt.id, Answer(operator="Zoë"))
        assert run.result().finished
    assert lab.notices("alarm") == [each.text for each in lab.campaign.incidents] == [FOUND_ON]
    assert_rules(lab.truth, lab.campaign)


def test_a_stop_during_homing_begins_no_further_move(lab):
    lab.at("move", lambda: vars(lab.controls).update(stopped=True))
    assert not lab.run(["D2450,2450,15,M1,10,30,20,10"]).finished
    assert len(lab.events("move")) == 1


def test_a_start_that_finds_rf_on_says_so(lab):
    lab.virtual.mishaps.begin("rf key")
    assert lab.run([STRONG]).finished
    assert lab.notices("alarm") == [each.text for each in lab.campaign.incidents] == [FOUND_ON]
    assert_rules(lab.truth, lab.campaign)


@pytest.mark.parametrize("family", [{}, KEYSIGHT], ids=["rs", "keysight"])
@pytest.mark.parametrize("reading", [1, 2, 3, 4])
def test_one_wrong_digit_passes_no_limit(make_lab, family, reading):
    lab = make_lab(family)
    sensor = lab.virtual.sensors["forward"]
    misread = lambda: vars(sensor).update(result_w=sensor.result_w * 1.567 / 2.567)  # noqa: E731
    lab.at("move", lambda: lab.at("reading", misread, reading, port="forward"))
    assert lab.run([STRONG]).finished
    assert lab.failures
    assert_rules(lab.truth, lab.campaign)


@pytest.mark.parametrize(("family", "excused"), [({}, False), (KEYSIGHT, True)], ids=["rs", "keysight"])
def test_a_level_that_arrives_during_a_later_point(make_lab, family, excused):
    lab = make_lab(family | {"limits.antenna_max_dbm": {"D5000": 30}}, fault_rate=1e-12)
    lab.faults.plan("generator", "POW -2.", "hold")
    lab.at("mount", lambda: lab.at("scan_start", lab.faults.deliver_held), antenna="D5000")
    assert lab.run([STRONG, LIMITED]).finished
    assert any(each.get("line", "").startswith("POW -2.") for each in lab.truth)
    assert lab.failures[-1].point == 2
    found = judge_run(lab.truth, lab.campaign)
    assert found.broken == []
    assert bool(found.excused) == excused == (highest(lab, antenna="D5000") > 30)


@pytest.mark.parametrize("family", [{}, KEYSIGHT], ids=["rs", "keysight"])
def test_a_frozen_forward_meter_and_a_gain_that_rises(make_lab, family):
    lab = make_lab(family | SCANNING)

    def freeze(stuck):
        lab.virtual.sensors["forward"].stuck = stuck
        lab.set(extra_gain_db=2 * stuck)

    lab.at("scan_start", lambda: (lab.after(300, lambda: freeze(True)), lab.after(3000, lambda: freeze(False))))
    assert lab.run(["D300,300,43,M1,25,0,0,0"]).finished
    assert "forward meter is stuck" in lab.failures[0].reason
    assert "Parked" in lab.notices("trouble")[0]
    assert_rules(lab.truth, lab.campaign)


@pytest.mark.parametrize("said_db", [26, 10, 43])
def test_a_calibration_with_too_low_a_gain_in_the_bench_file_stores_nothing(lab, said_db):
    lab.edit({"amplifier.gain_db": said_db, "amplifier.max_input_dbm": 20})
    with pytest.raises(BenchFault, match=f"gain is about {49 - said_db} dB higher|about {48 - said_db} dB higher"):
        calibrate_bench(lab.bench, Controls(), "tester")
    assert highest(lab, "reflected_sensor_dbm") <= 5
    assert not lab.physics.rf_on
    assert lab.bench.path.read_text() == lab.bench.text
    assert not list(lab.folder.glob("*.csv"))
    assert lab.virtual.generator.get("limit") == 30


def test_a_run_with_too_low_a_gain_in_the_bench_file_passes_no_limit(make_lab):
    lab = make_lab({"limits.antenna_max_dbm": {"D5000": 30}})
    lab.edit({"amplifier.gain_db": 26})
    lab.after(1000, lambda: vars(lab.controls).update(stopped=True))
    assert lab.run([LIMITED]).measured == 0
    assert "where 26 dB is expected" in lab.notices("trouble")[0]
    assert_rules(lab.truth, lab.campaign)


def test_an_instrument_that_is_exchanged_in_mid_run_is_refused_until_the_first_is_back(lab):
    meter = lab.virtual.devices["forward_meter"]
    own = meter.identity

    def exchange():
        meter.identity = own.replace("100001", "999")
        lab.faults.plan("forward_meter", "", "restart")
        lab.after(900, lambda: vars(meter).update(identity=own))

    lab.at("measurement", lambda: lab.at("rf_off", exchange))
    assert lab.run([STRONG, "D300,300,30,M1,25,0,9,9"]).finished
    first, second = lab.events("measurement")
    assert second["time"] - first["time"] > 900
    assert "has been exchanged" in lab.notices("trouble")[0]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (lambda event: event["event"] == "power" and event.update(power_dbm=46.01), "no limit is passed"),
        (lambda event: event["event"] == "power" and event.update(reflected_sensor_dbm=23.1), "no limit is passed"),
        (lambda event: event["event"] == "measurement" and event.update(power_dbm=45.8), "the power is as asked"),
        (lambda event: event["event"] == "measurement" and event.update(x=1), "a reading is of the right"),
        (lambda event: event["event"] == "measurement" and event.update(sar1g=1), "a reading is one real"),
        (lambda event: event["event"] == "measurement" and event.update(liquid_c=26), "the liquid"),
        (lambda event: event["event"] == "measurement" and event.update(time=event["time"] + 9), "no gap"),
        (lambda event: event["event"] == "operator_end" and event.update(time=event["time"] + 20), "RF waits"),
        (lambda event: event["event"] == "move" and event.update(level_dbm=-2), "off leaves"),
        (lambda event: event.get("port") == "reflected" and event.update(event="move"), "RF is off while"),
    ],
)
def test_the_oracle_can_fail(sound_run, change, rule):
    truth, campaign = [dict(event) for event in sound_run[0]], sound_run[1]
    for event in truth:
        change(event)
    assert judge_run(truth, campaign).broken[0][0].startswith(rule)


@pytest.fixture(scope="module")
def sound_run(tmp_path_factory):
    with open_lab(tmp_path_factory.mktemp("lab")) as lab:
        lab.run([STRONG])
        lab.assert_sound()
        return lab.truth, lab.campaign
