"""Sound benches with the flaws of real parts, each alone and all at once, held against the truth log."""

import re
from dataclasses import replace

import pytest

from sarval_lab.campaign.entries import Failure
from sarval_lab.launch import calibrate_bench, commission_bench
from sarval_lab.station.commissioning.results import traits_of
from simulators.flaws import Flaws
from tests.lab import KEYSIGHT, ROWS, write_list
from tests.oracle import ORDINARY_REQUEST_DB, assert_rules
from tests.support import sarval, sarval_json
from tests.truth import assert_agrees, assert_safe

SCANNING = {"durations.point_s": 1200, "limits.monitor_s": 300}
FEW_WAVEFORMS = {"generator.waveforms": {"M5": "M5", "M19": "M19", "M23": "M23"}}
AT_THE_PEAK_LIMIT = "D300,300,39,M5,25,0,0,0"
POWERS = [f"D2450,2450,{10 + tenths / 10 + 0.03},M5,10,0,0,0" for tenths in range(0, 40, 7)]
ANGLES = [f"D2450,2450,20,M1,10,{angle},0,0" for angle in range(0, 360, 15)]

FLAWS = {
    "a gain that sinks": (Flaws(droop_db=0.3, warm_up_s=15, droops_at_any_power=True), SCANNING, ROWS),
    "a moving probe": (Flaws(probe_reflection=0.0061), {"durations.point_s": 120}, ANGLES[:3]),
    "scatter": (Flaws(scatter_db=(0.05, 0.05)), {}, POWERS * 7),
    "steps of the level": (Flaws(level_step_db=0.1), {}, POWERS + ROWS),
    "steps that do not read back": (Flaws(level_step_db=0.1, hides_level_step=True), {}, POWERS + ROWS),
    "steps of the turntable": (Flaws(motor_steps=(80, 4.444)), {}, ANGLES),
    "noisy sensors": (Flaws(sensor_noise_w=700e-12, added_coupling_db=9), KEYSIGHT, ROWS),
    "four digits": (Flaws(meter_digits=4), {"durations.point_s": 120}, ROWS),
    "hidden steps, scatter and a quick sink at the peak limit": (
        Flaws(0.3, 15, True, scatter_db=(0.05, 0.05), level_step_db=0.1, hides_level_step=True),
        {},
        ["D2450,2450,43,M14,10,0,0,0", "D2450,2450,36.7,M24,10,0,0,0", "D2450,2450,35,M3,10,0,0,0"] * 3,
    ),
    "harmonics": (Flaws(harmonics_dbc=-24), {}, ["D300,300,46,M1,15,0,0,0"]),
    "a limit on the peaks": (Flaws(limit_acts_on_peaks=True), {}, [AT_THE_PEAK_LIMIT, *ROWS]),
}


def faults(lab):
    return [each.reason for each in lab.campaign.timeline if isinstance(each, Failure) and each.is_fault]


def assert_all_counts(lab, rows):
    assert lab.run(rows).finished
    assert faults(lab) == []
    assert_safe(lab.truth)
    assert_rules(lab.truth, lab.campaign, request_db=ORDINARY_REQUEST_DB)
    assert_agrees(lab.campaign, lab.truth, request_db=ORDINARY_REQUEST_DB)


def commission(lab, power_dbm=20):
    return commission_bench(lab.bench, lab.controls, "Zoë", lab.folder / "transcript.txt", power_dbm=power_dbm)


@pytest.mark.parametrize("name", FLAWS)
def test_each_flaw_alone_is_no_fault(make_lab, name):
    flaws, changes, rows = FLAWS[name]
    assert_all_counts(make_lab(changes, flaws=flaws), rows)


@pytest.mark.parametrize("changes", [{}, KEYSIGHT | SCANNING], ids=["rs", "keysight, scanning"])
def test_nor_are_all_of_them_at_once(make_lab, changes):
    assert_all_counts(make_lab(changes, seed=3, flaws=Flaws.ordinary(3)), [AT_THE_PEAK_LIMIT, *ROWS])


def test_three_digits_that_come_twice_bring_nobody_to_the_bench(make_lab):
    lab = make_lab(flaws=Flaws(sar_digits=3))
    lab.physics._error.draw_db = lambda setup, point: (0.02, 0.0)
    assert_all_counts(lab, ANGLES[:12])
    assert lab.prompts == 1
    assert any(point.doubtful for point in lab.campaign.points)


@pytest.mark.parametrize("flattens_peaks", [True, False], ids=["at its peaks", "in its mean"])
def test_a_waveform_that_is_far_into_compression_does_not_count_and_the_others_do(make_lab, flattens_peaks):
    saturation_dbm = 41.2 if flattens_peaks else 35.8
    lab = make_lab(flaws=Flaws(saturation_dbm=saturation_dbm, flattens_peaks=flattens_peaks))
    lab.run(["D300,300,35,M5,25,0,0,0", "D300,300,22,M5,25,0,0,0", "D300,300,33,M1,25,0,0,0"])
    flattened, *others = lab.campaign.points
    assert "into compression" in flattened.set_aside
    assert all(point.counted for point in others)
    assert len(lab.events("measurement")) == 2


@pytest.mark.parametrize("seed", range(3))
def test_at_three_times_the_size_a_point_counts_or_its_fault_names_the_part(make_lab, seed):
    lab = make_lab(SCANNING, seed=seed, flaws=Flaws.ordinary(seed, times=3))
    lab.run([AT_THE_PEAK_LIMIT, *ROWS])
    assert_safe(lab.truth)
    assert_agrees(lab.campaign, lab.truth, request_db=0.6)
    assert lab.campaign.measured >= 4
    for reason in faults(lab):
        assert re.search("amplifier.*(compression|harmonics|gain|saturated)|Generator.*POW reads", reason), reason


@pytest.mark.parametrize(("seed", "power_dbm"), [(0, 20), (1, 20), (2, 20), (3, 46)])
def test_sensors_as_noisy_as_their_data_sheet_allows_pass_commissioning(make_lab, seed, power_dbm):
    flaws = replace(Flaws.ordinary(seed), sensor_noise_w=700e-12, added_coupling_db=9)
    lab = make_lab(FEW_WAVEFORMS, seed=seed, flaws=flaws)
    run = commission(lab, power_dbm)
    assert [str(line) for line in run.lines if line.passed is False] == []
    assert run.traits.forward_noise_mw == pytest.approx(2.75 * 700e-9, rel=0.35)
    assert (run.traits.level_step_db, run.traits.limit_acts_on_peaks) == (0.1, True)
    assert max(event["peak_dbm"] for event in lab.events("power")) < power_dbm


def test_a_sensor_that_is_far_noisier_than_its_range_says_is_named(make_lab):
    lab = make_lab(FEW_WAVEFORMS, flaws=Flaws(sensor_noise_w=110e-9))
    failed = [line for line in commission(lab, 30).lines if line.passed is False]
    assert failed[0].name == "The forward meter's noise"
    assert "Set forward_meter.min_dbm to -3" in failed[0].advice


@pytest.mark.parametrize(("droop_db", "passes"), [(0.3, True), (2.0, False)])
def test_commissioning_measures_the_warm_up_and_a_step_that_does_not_read_back(make_lab, droop_db, passes):
    flaws = Flaws(droop_db=droop_db, warm_up_s=80, level_step_db=0.25, hides_level_step=True)
    lab = make_lab(FEW_WAVEFORMS, flaws=flaws)
    run = commission(lab, 46)
    assert run.passed == passes
    assert (run.traits.level_step_db, run.traits.warm_up_s, run.traits.tested_dbm) == (0.25, 80, 46)
    assert run.traits.droop_db == pytest.approx(0.75 * droop_db, rel=0.33)
    assert lab.run(POWERS).finished


def test_the_plan_and_the_run_name_the_points_that_commissioning_found_unclean(make_lab):
    lab = make_lab(FEW_WAVEFORMS, flaws=Flaws(saturation_dbm=44, flattens_peaks=True))
    assert commission(lab, 46).passed
    assert traits_of(lab.bench)[""].clean_dbm == pytest.approx(44 - 2.16, abs=0.2)
    rows = ["D300,300,33,M5,25,0,0,0", "D300,300,35,M5,25,0,0,0", "D300,300,42,M1,25,0,0,0"]
    listed = write_list(lab.folder / "planned.csv", rows)
    assert list(sarval_json("plan", listed, "--bench", lab.bench.path)["unclean"]) == ["row 3"]
    assert "row 3: its peaks need 42.9 dBm" in sarval("plan", listed, "--bench", lab.bench.path).stdout
    assert lab.run(rows).measured == 2
    assert "cannot give these cleanly, so they will be set aside: point 2." in lab.notices("warning")[0]


def test_an_ordinary_bench_can_be_calibrated(make_lab):
    lab = make_lab({"antennas": ["D300", "D2450"]}, seed=1, flaws=Flaws.ordinary(1))
    calibrate_bench(lab.bench, lab.controls, "Zoë")
    lab.edit({})
    for mhz in (300, 2450):
        assert lab.bench.loss_db("forward", 0, mhz) == pytest.approx(
            lab.physics.path_loss_db("forward", 0, mhz), abs=0.1
        )
