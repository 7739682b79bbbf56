"""`bench commission` on benches that are as the drivers assume, and on benches that are not."""

import pytest

from sarval_lab import InputError
from sarval_lab.launch import commission_bench
from sarval_lab.station.checking import check_bench
from sarval_lab.station.commissioning.results import standing
from tests.lab import KEYSIGHT, ROWS
from tests.sarval_lab.benches.test_bands import BY_HAND
from tests.support import sarval_json
from tests.truth import assert_safe

TWO_WAVEFORMS = {"generator.waveforms": {"M3": "a", "M13": "b"}}


def commission(lab, power_dbm=20, **options):
    lab.truth.clear()
    run = commission_bench(
        lab.bench, lab.controls, "tester", lab.folder / "transcript.txt", power_dbm=power_dbm, **options
    )
    assert_safe(lab.truth)
    assert max(event.get("peak_dbm", -99) for event in lab.truth) <= power_dbm
    return run


def failed(run):
    return {line.name: f"{line.found} {line.advice}" for line in run.lines if line.passed is False}


@pytest.mark.parametrize("family", [{}, KEYSIGHT], ids=["rohde & schwarz", "keysight"])
def test_a_sound_bench_passes_and_its_reports_say_so_until_it_changes(make_lab, family):
    lab = make_lab(family)
    lab.edit({"notify.urls": [f"json://user:secret@127.0.0.1:{lab.virtual.control_port}"]})
    assert "The bench was not commissioned." in " ".join(check_bench(lab.bench).warnings)
    result = sarval_json("bench", "commission", lab.bench.path)
    assert result["passed"]
    assert sum(line["passed"] is True for line in result["lines"]) >= 18
    transcript = (lab.folder / result["transcript"]).read_text()
    assert "> OUTP ON" in transcript
    assert "< " in transcript
    assert "secret" not in transcript
    lab.edit({"notify": None, "limits.monitor_s": 5})
    lab.run(ROWS[:1])
    assert lab.campaign.connections[0].commissioning.startswith("The bench was commissioned on 20")
    assert "commissioned" not in " ".join(check_bench(lab.bench).warnings)
    lab.edit({"generator.pulse_level": "mean"})
    assert "have changed since" in " ".join(check_bench(lab.bench).warnings)


def habit(**habits):
    return lambda lab: vars(lab.virtual.generator.habits).update(habits)


def sensor(name, **facts):
    return lambda lab: vars(lab.virtual.sensors[name]).update(facts)


# What is wrong, the one line that must fail, what it must say, and the change of the bench file that mends it.
WRONG = {
    "pulse level": (
        habit(pulse_level_is_mean=True),
        "A pulse's level",
        'pulse_level to "mean"',
        {"generator.pulse_level": "mean"},
    ),
    "waveform level": (
        habit(waveform_level_is_peak=True),
        "A waveform's level",
        'waveform_level to "peak"',
        {"generator.waveform_level": "peak"},
    ),
    "slow settling": (habit(settle_s=0.9), "Settling", "generator.settle_s to", {"generator.settle_s": 1.2}),
    "more gain": (
        lambda lab: lab.set(extra_gain_db=22),
        "The amplifier's gain",
        "gain_db to 71",
        {"amplifier.gain_db": 71},
    ),
    "less gain": (
        lambda lab: lab.set(extra_gain_db=-7),
        "The amplifier's gain",
        "gain_db to 42",
        {"amplifier.gain_db": 42},
    ),
    "reversed axis": (
        lambda lab: lab.set(reversed_axes={"y"}),
        "The direction of y",
        "y.reversed to true",
        {"positioner.y.reversed": True},
    ),
    "noise spoils zeroing": (
        sensor("forward", can_zero=False),
        "Zeroing the forward meter",
        "forward_meter.zero to false",
        {"forward_meter.zero": False},
    ),
    "pulse duty": (habit(width_factor=5), "The pulse's duty", "% for 10 %", None),
    "no pulse": (
        lambda lab: setattr(lab.virtual.generator, "modulator_broken", True),
        "The pulse's duty",
        "does not pulse",
        None,
    ),
    "silent waveform": (habit(silent=("M13",)), "Each waveform plays", "M13 gave no power", None),
    "missing waveform": (
        lambda lab: lab.virtual.generator.library.popitem(),
        "Each waveform plays",
        "M13 gave no power",
        None,
    ),
    "meters disagree": (sensor("reflected", slope=0.9), "The reflected meter agrees", "4.", None),
    "slow off": (habit(off_s=1.5), "RF goes off", "after 1.50 s", None),
    "amplifier off": (lambda lab: lab.set(amplifier_on=False), "The amplifier's gain", "sees no power", None),
    "loose antenna": (
        lambda lab: lab.virtual.operator.mistakes.append(lambda physics: setattr(physics.slots[0], "connected", False)),
        "The antenna's return loss",
        "must be 10 to 45",
        None,
    ),
    "wrong origin": (lambda lab: lab.edit({"positioner.x.origin": -75}), "The positioner's origin", "origin in", None),
}


@pytest.mark.parametrize(("spoil", "line", "words", "remedy"), WRONG.values(), ids=WRONG)
def test_each_wrong_assumption_is_named_and_its_remedy_works(make_lab, spoil, line, words, remedy):
    lab = make_lab(TWO_WAVEFORMS)
    spoil(lab)
    found = failed(commission(lab))
    assert list(found) == [line]
    assert words in found[line]
    if remedy:
        lab.edit(remedy)
        assert commission(lab).passed
        lab.truth.clear()
        assert lab.run([f"D5200,5200,9,{name},10,15,3,-7" for name in ("M1", "M2", "M3")]).finished
        assert not lab.failures
        lab.assert_sound()


def test_a_forward_meter_that_does_not_follow_cannot_lead_past_the_limit(make_lab):
    lab = make_lab(TWO_WAVEFORMS)
    lab.virtual.sensors["forward"].slope = 0.8
    assert "The forward meter follows" in failed(commission(lab))


@pytest.mark.parametrize(("saturation_dbm", "passes"), [(30, False), (38, True)])
def test_compression_is_tested_up_to_the_power_that_is_asked_for(make_lab, saturation_dbm, passes):
    lab = make_lab(TWO_WAVEFORMS | {"amplifier.gain_tolerance_db": 6})
    lab.set(saturation_dbm=saturation_dbm)
    assert commission(lab).passed
    assert ("The amplifier's compression" not in failed(commission(lab, 40))) == passes


def test_a_meter_that_averages_part_of_a_pulse_is_named(make_lab):
    lab = make_lab(TWO_WAVEFORMS | KEYSIGHT | {"generator.pulse_period_s": 0.9, "limits.monitor_s": 200})
    measure = lab.virtual.sensors["forward"].measure
    lab.virtual.sensors["forward"].measure = lambda frequency_hz, window_s: measure(frequency_hz, 2.2)
    assert "The meter averages whole pulses" in failed(commission(lab))


def test_an_own_limit_that_holds_only_for_cw_is_noted(make_lab):
    lab = make_lab(TWO_WAVEFORMS)
    lab.virtual.generator.habits.limit_is_for_cw_only = True
    run = commission(lab)
    assert run.passed
    assert "does not hold for the pulse or a waveform" in str(run.lines[-2])
    assert lab.virtual.generator.get("limit") == 30


@pytest.mark.parametrize(("hold_s", "passes"), [(2, True), (6, False)])
def test_the_watchdog_must_trip(make_lab, hold_s, passes):
    lab = make_lab(TWO_WAVEFORMS, watchdog=True)
    lab.virtual.watchdog.hold_s = hold_s
    last = commission(lab).lines[-1]
    assert (last.name, last.passed, len(lab.events("watchdog_trip"))) == ("The watchdog trips", passes, passes)


def test_each_band_is_commissioned_by_itself(make_lab):
    lab = make_lab(TWO_WAVEFORMS | BY_HAND)
    assert commission(lab, source="d835").band == "low"
    assert "The band high was not commissioned" in " ".join(check_bench(lab.bench).warnings)
    assert not standing(lab.bench, {}).has_failed
    assert commission(lab).passed
    assert "commissioned" not in " ".join(check_bench(lab.bench).warnings)


@pytest.mark.parametrize(
    ("options", "cause"), [({"power_dbm": 5}, "It needs 8 dBm"), ({"source": "D9"}, "no antenna D9")]
)
def test_what_cannot_work_is_refused_before_any_rf(lab, options, cause):
    with pytest.raises(InputError, match=cause):
        commission(lab, **options)
    assert not lab.truth


def test_a_stuck_forward_meter_is_blamed_and_the_gain_is_not(make_lab):
    lab = make_lab(TWO_WAVEFORMS)
    lab.virtual.sensors["forward"].stuck = True
    lab.virtual.sensors["forward"]._last_w = 1e-6
    [words] = failed(commission(lab)).values()
    assert "stays at" in words
    assert "Do not lower gain_db" in words


@pytest.mark.parametrize(("less_db", "gives_a_figure"), [(10, True), (20, False)])
def test_a_lower_gain_is_advised_only_after_a_check_of_the_meter(make_lab, less_db, gives_a_figure):
    lab = make_lab(TWO_WAVEFORMS)
    lab.set(extra_gain_db=-less_db)
    words = failed(commission(lab, 30))["The amplifier's gain"]
    assert "against a second meter" in words
    assert ("gain_db to" in words) == gives_a_figure


def test_an_output_that_only_reads_as_off_is_found_and_the_next_run_warns(make_lab):
    lab = make_lab(TWO_WAVEFORMS)
    sensor, generator = lab.virtual.sensors["forward"], lab.virtual.generator
    measure = sensor.measure

    def leaking(frequency_hz, window_s):
        is_leaking = not lab.physics.output.on and generator.get("level") > -90
        measure(frequency_hz, window_s)
        sensor.result_w += is_leaking * 10 ** (generator.get("level") / 10) / 20

    sensor.measure = leaking
    assert "stays on although it reads as off" in failed(commission(lab))["RF goes off"]
    sensor.measure = measure
    lab.run(ROWS[:1])
    assert lab.notices("warning")[0].startswith("The bench FAILED its commissioning on 20")
    assert standing(lab.bench, {}).has_failed
