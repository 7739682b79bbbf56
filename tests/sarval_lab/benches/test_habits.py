"""What other people's instruments really send. Where the manual has an example, that is the bench file."""

import subprocess
import tomllib
from contextlib import ExitStack, closing

import pytest

from drivers import plugins
from drivers.errors import BadReading, InstrumentError, NoSignal, Refused, SettingsLost
from drivers.roles import Signal
from sarval_lab import InputError, load_bench
from sarval_lab.bench.instruments import build_instruments
from sarval_lab.locks import bench_lock
from sarval_lab.safety import off
from sarval_lab.safety.alarm import ALARM
from sarval_lab.station.checking import check_bench
from simulators.flaws import Flaws
from simulators.instruments.meters import BoontonMeter, NrpBaseUnit
from simulators.instruments.motion import MiniCircuitsSwitch
from simulators.server import InstrumentServer
from tests import strangers
from tests.arduino import Arduino, needs_terminal
from tests.lab import KEYSIGHT, ROWS, TWO_SLOTS, install_plugin, open_lab
from tests.processes import SLOW, measuring
from tests.support import sarval_json, wait_until
from tests.test_docs import blocks

WEAK = ["D5200,5200,-4,M1,5,15,0,0"]
MANNERS = {
    "answers OK": {"acknowledges": "OK"},
    "answers 0": {"acknowledges": "0"},
    "answers two lines": {"acknowledges": "DONE\n1"},
    "answers an empty line": {"acknowledges": ""},
    "OK after every reply": {"acknowledges": "", "padding": "OK\n"},
    "CR": {"command_end": "\r", "reply_end": "\r"},
    "takes LF and gives CR": {"reply_end": "\r"},
    "LF CR": {"command_end": "\r\n", "reply_end": "\n\r"},
    "semicolon": {"command_end": ";", "reply_end": ";"},
    "NUL and empty lines": {"reply_end": "\0\0 \r\n", "padding": "\r\n\0"},
    "a terminal": {"echoes": True, "acknowledges": "", "padding": "--> ", "greeting": "\xff\xfb\x01Welcome\r\n--> "},
    "greets with its name": {"greeting": "ACME ready\r\n", "acknowledges": "OK"},
}


def from_the_manual(role):
    examples = [tomllib.loads(code) for _, code in blocks("drivers.md", "toml")]
    return next(each[role] for each in examples if role in each)


@pytest.fixture
def serve():
    with ExitStack() as stack:
        yield lambda lab, device: stack.enter_context(closing(InstrumentServer("own", device, lab.faults))).resource


def fit_generator(lab, serve, commands=None, **manners):
    generator = strangers.Generator(lab.physics)
    vars(generator.manners).update(manners)
    section = {"driver": "commands", "resource": serve(lab, generator), "timeout_s": 0.3, "waveforms": "{modulation}"}
    section["line_end"] = generator.manners.command_end
    section["commands"] = strangers.GENERATOR_COMMANDS | (commands or {})
    lab.edit({"generator": section})
    return generator


def fit_meters(lab, resource, commands):
    section = {"driver": "commands", "resource": resource, "timeout_s": 0.3, "max_dbm": 23}
    section["commands"] = commands | {"reading_s": 0.2}
    lab.edit({"forward_meter": section, "reflected_meter": section | {"channel": 2}})


def fit_boonton(lab, serve, without=()):
    meter = BoontonMeter(lab.physics, list(lab.virtual.sensors.values()))
    commands = from_the_manual("reflected_meter")["commands"]
    fit_meters(lab, serve(lab, meter), {name: each for name, each in commands.items() if name not in without})
    return meter


def fit_nrp2_in_dbm(lab, serve):
    meter = NrpBaseUnit(lab.physics, list(lab.virtual.sensors.values()))
    section = from_the_manual("forward_meter") | {"resource": serve(lab, meter), "timeout_s": 0.3, "channel": 2}
    section["commands"] |= {"settings": [], "unit": "dBm", "reading_s": 0.2}
    lab.edit({"reflected_meter": section | {"max_dbm": 23}})
    return meter


def fit_switch(lab, serve, **commands):
    switch = MiniCircuitsSwitch(lab.physics)
    section = from_the_manual("switch") | {"resource": serve(lab, switch), "timeout_s": 0.3}
    section["commands"] = {name: each for name, each in (section["commands"] | commands).items() if each is not None}
    lab.edit({"switch": section})
    return switch


def problems(lab):
    return " | ".join(check_bench(lab.bench).problems)


def instruments(lab):
    return closing(build_instruments(lab.bench, lambda: 0))


def assert_measured(lab, rows=ROWS[:3]):
    outcome = lab.run(rows)
    assert [each.reason for each in lab.failures] == []
    assert outcome.measured == len(rows)
    lab.assert_sound()


@pytest.mark.parametrize("manners", MANNERS.values(), ids=MANNERS)
def test_a_generator_is_checked_used_and_turned_off_whatever_its_manners(lab, serve, manners):
    generator = fit_generator(lab, serve, **manners)
    assert problems(lab) == ""
    assert_measured(lab, ROWS[1:3])
    generator.handle("RF UP")
    assert off.turn_off(lab.bench.settings) == (True, "")
    assert not lab.physics.rf_on


@pytest.mark.parametrize("answer", ["DOWN", "0"])
def test_an_answer_to_off_is_not_taken_for_its_read_back(lab, serve, monkeypatch, answer):
    monkeypatch.setattr(off, "_HANDOVER_S", 0)
    generator = fit_generator(lab, serve, acknowledges=answer)
    generator.handle("RF UP")
    generator.deaf_to = ("RF",)
    is_off, problem = off.turn_off(lab.bench.settings)
    assert not is_off
    assert f"still has its output on. It answered '{answer}'." in problem


def test_a_state_that_is_neither_on_nor_off_is_not_called_on(lab, serve):
    fit_generator(lab, serve, {"off": {"set": "RF STANDBY", "ask": "RF", "reads": "DOWN"}})
    found = check_bench(lab.bench)
    assert "'STANDBY' to 'RF', where off reads 'DOWN'" in found.problems[0]
    assert "found ON" not in " ".join(found.warnings)


def test_the_guard_turns_off_a_generator_with_other_manners(make_lab, serve):
    lab = make_lab(SLOW, speed=500)
    fit_generator(lab, serve, acknowledges="OK", command_end="\r", reply_end="\r")
    with measuring(lab) as process:
        assert lab.physics.rf_on
        process.kill()
        wait_until(lambda: not lab.physics.rf_on and lab.physics.output.level_dbm == -127)


def test_a_complaint_in_answer_to_a_command_without_proof_is_a_refusal(lab, serve):
    fit_generator(lab, serve, {"setup": ["RF DOWN"]}, acknowledges="ERROR 5")
    assert "did not take 'RF DOWN': ERROR 5" in problems(lab)


def test_a_proof_may_read_an_empty_line(lab, serve):
    generator = fit_generator(lab, serve, {"settings": [{"set": "DB -127", "ask": "WAVE", "reads": ""}]})
    generator.values["WAVE"] = ""
    with instruments(lab) as bench:
        assert "ACME" in bench.generator.initialise().model


@pytest.mark.parametrize(
    ("commands", "deaf_to", "words"),
    [
        ({}, "MHZ", "MHZ reads MHZ 100"),
        ({}, "CHOP", "CHOP reads NO"),
        ({"level": {"set": "DB {level_dbm:.0f}", "ask": "DB", "reads": "{level_dbm}"}}, "", "not -126.75"),
        ({"lowest_dbm": -40}, "", "Fit an attenuator"),
        ({"done": "*OPC?"}, "", 'It reports: E 17. If it has no such query, set done = ""'),
        ({"identity_has": "EMCA"}, "", "answered only 'ACME SG-1 REV 3' to 'WHO'"),
    ],
)
def test_check_is_not_ready_if_the_generator_cannot_play_a_point(lab, serve, commands, deaf_to, words):
    fit_generator(lab, serve, commands).deaf_to = (deaf_to,)
    assert words in problems(lab)
    assert not lab.events("rf_on")


def test_check_is_not_ready_if_a_meter_cannot_be_zeroed(lab):
    lab.virtual.sensors["forward"].can_zero = False
    assert "zero failed" in problems(lab)
    lab.edit({"forward_meter.zero": False})
    assert problems(lab) == ""


def test_check_is_not_ready_if_a_meter_does_not_take_a_frequency(lab, serve):
    meter = strangers.Meter(lab.physics, list(lab.virtual.sensors.values()))
    meter.deaf_to = ("GHZ2",)
    fit_meters(lab, serve(lab, meter), strangers.METER_COMMANDS)
    assert "GHZ2 reads" in problems(lab)


def test_check_switches_nothing_unless_rf_has_read_back_as_off(make_lab):
    lab = make_lab(TWO_SLOTS)
    lab.faults.unreachable.add("generator")
    lab.edit({"generator.timeout_s": 0.05})
    assert "Generator" in problems(lab)
    assert not lab.events("switch")


@pytest.mark.parametrize(("is_on", "table"), [(False, "MINE"), (True, "DEFAULT")])
def test_an_8480_sensor_without_its_table_is_refused(make_lab, is_on, table):
    lab = make_lab(KEYSIGHT)
    meter = lab.virtual.devices["forward_meter"]
    meter.sensor_types[1] = "A"
    meter.tables[1] = table
    meter.put("factors_on", is_on)
    assert "channel 1 (type A) holds no calibration factors" in problems(lab)
    assert not lab.run(ROWS[:1]).finished
    assert not lab.events("rf_on")


def test_an_8480_sensor_with_its_table_measures_for_as_long_as_that_is_on(make_lab):
    lab = make_lab(KEYSIGHT)
    meter = lab.virtual.devices["forward_meter"]
    meter.sensor_types[1] = "A"
    meter.tables[1] = "MINE"
    meter.put("factors_on", True)
    assert_measured(lab, ROWS[3:5])
    with instruments(lab) as bench:
        bench.forward_meter.initialise()
        meter.put("factors_on", False)
        with pytest.raises(SettingsLost, match="CSET1:STAT reads 0"):
            bench.forward_meter.read_dbm()


def test_a_boonton_measures(lab, serve):
    fit_boonton(lab, serve)
    assert problems(lab) == ""
    assert_measured(lab)


def test_a_boonton_without_its_field_is_told_the_choices(lab, serve):
    fit_boonton(lab, serve, without=("field", "status"))
    assert "field = 1 for '2', field = 2 for '-70.000'" in problems(lab)


def test_a_reading_with_a_bad_code_is_refused(lab, serve):
    fit_boonton(lab, serve).is_stopped = True
    assert "gave '-1,-70.000', and only a status of 1 is a good reading" in problems(lab)


def test_a_meter_that_is_not_idle_gives_its_own_words(lab, serve):
    fit_nrp2_in_dbm(lab, serve).is_not_idle = True
    found = problems(lab)
    assert "Sensor not Idle" in found
    assert "cable" not in found


def test_a_well_matched_point_counts_with_a_meter_in_dbm_under_its_floor(lab, serve):
    fit_nrp2_in_dbm(lab, serve).floor_dbm = -48
    readings_dbm = []
    lab.at("scan_start", lambda: readings_dbm.append(lab.physics.sensor_dbm("reflected")))
    assert problems(lab) == ""
    lab.at("rf_off", lambda: vars(lab.controls).update(stopped=True), count=5)  # A run that parks would never end.
    assert lab.run(WEAK).measured == 1
    assert lab.failures == []
    assert readings_dbm[0] < -48


def test_weak_points_count_with_a_meter_in_dbm_whose_noise_has_no_number(make_lab, serve):
    lab = make_lab(flaws=Flaws(sensor_noise_w=3e-9))
    fit_nrp2_in_dbm(lab, serve)
    assert lab.run([f"D5200,5200,-4,M1,5,15,{x},0" for x in range(6)]).measured == 6
    assert lab.failures == []


@pytest.mark.parametrize("fit", [fit_nrp2_in_dbm, fit_boonton])
def test_an_overload_is_not_taken_for_no_signal(lab, serve, fit):
    fit(lab, serve)
    lab.set(sensor_on_connector=True)
    with instruments(lab) as bench:
        bench.generator.initialise()
        bench.reflected_meter.initialise()
        bench.reflected_meter.tune(2450, None)
        bench.generator.tune(Signal(2450), 0)
        bench.generator.rf_on()
        with pytest.raises(BadReading) as caught:
            bench.reflected_meter.read_dbm()
    assert not isinstance(caught.value, NoSignal)


def answering(device, replies):
    """It gives these replies, and does not obey their commands."""
    usual = device.handle
    device.handle = lambda line: replies.get(line.strip()) or usual(line)
    return device


def fit_meter_that_reads(lab, serve, reply, **commands):
    meter = answering(
        strangers.Meter(lab.physics, list(lab.virtual.sensors.values())), {"GO1": reply, "GO2": "-70,-70"}
    )
    fit_meters(lab, serve(lab, meter), strangers.METER_COMMANDS | {"unit": "dBm"} | commands)
    return meter


def read_with(lab, serve, reply, error=0, **commands):
    meter = fit_meter_that_reads(lab, serve, reply, **commands)
    with instruments(lab) as bench:
        bench.forward_meter.initialise()
        meter.error = error
        return bench.forward_meter.read_dbm()


@pytest.mark.parametrize(("reply", "dbm"), [("PWR-10.5", -10.5), ("100 uW", -10), ("1.0E-3W", 0), ("3 dBm", 3)])
def test_a_reading_is_taken_with_its_sign_and_its_unit(lab, serve, reply, dbm):
    assert read_with(lab, serve, reply) == pytest.approx(dbm)


@pytest.mark.parametrize(
    ("reply", "error", "kind"),
    [
        ("9.91E37", 0, NoSignal),
        ("NaN", 0, NoSignal),
        ("PWRNaN", 0, NoSignal),
        ("PWRnan", 0, NoSignal),
        ("-9.9E37", 0, NoSignal),
        ("UNDER RANGE", 0, NoSignal),
        ("9.91E37", "-231 Log error", NoSignal),
        ("9.91E37", "-231 Input Overload", BadReading),
        ("9.91E37", "-231 Input overload or log error", BadReading),
        ("9.91E37", "-241 Hardware missing", BadReading),
        ("9.9E37", 0, BadReading),
        ("OVER 20.0", 0, BadReading),
    ],
)
def test_only_what_can_mean_too_little_power_is_no_signal(lab, serve, reply, error, kind):
    with pytest.raises(BadReading) as caught:
        read_with(lab, serve, reply, error)
    assert type(caught.value) is kind


@pytest.mark.parametrize("field", [None, 2])
@pytest.mark.parametrize(
    "reply", ["ERR 12 NO SENSOR", "ERROR -113", "ERR-40", "E 17", "CH1 NO SENSOR", "ERROR -30 sensor not calibrated"]
)
def test_a_meters_error_is_not_read_as_a_power(lab, serve, reply, field):
    commands = {"field": field} if field else {}
    with pytest.raises(BadReading, match=f"gave '{reply}' in place of a power"):
        read_with(lab, serve, reply, **commands)


@pytest.mark.parametrize("reply", ["-50 PLEASE ZERO", "HEAD OPEN -50", "-50 dBuV"])
def test_a_reading_with_other_words_is_refused_with_them(lab, serve, reply):
    fit_meter_that_reads(lab, serve, reply)
    assert f"answered '{reply}' to 'GO1', which is no power" in problems(lab)


def test_an_error_code_for_too_little_power_is_not_taken_for_the_noise(lab, serve):
    with pytest.raises(NoSignal) as caught:
        read_with(lab, serve, "ERR 12 UNDER RANGE")
    assert caught.value.power_mw == 0


@pytest.mark.parametrize(
    ("reply", "commands"),
    [
        ("PWR -10.5 DBM", {}),
        ("LVL1 -10.5 DBM", {}),
        ("CH1 LEISTUNG=-1.05E+01dBm AVG", {}),
        ("1,-10.5", {"field": 2}),
        ("NO ERROR,-10.5,AUTO", {"field": 3}),
        ("NO,-10.5", {"field": 2, "status": {"field": 1, "good": "NO"}}),
    ],
)
def test_labels_units_and_other_fields_may_stand_around_a_power(lab, serve, reply, commands):
    assert read_with(lab, serve, reply, **commands) == -10.5


@pytest.mark.parametrize(("reply", "commands", "dbm"), [("PWR-10.5", {}, -10.5), ("2,-70", {"field": 1}, 2.0)])
def test_check_is_not_ready_if_a_meter_shows_a_strong_power_with_rf_off(lab, serve, reply, commands, dbm):
    fit_meter_that_reads(lab, serve, reply, **commands)
    assert f"shows {dbm} dBm, although RF reads back as off" in problems(lab)


@pytest.mark.parametrize(("reply", "min_dbm"), [("-32", -60), ("-22", -30)])
def test_check_lets_the_offset_of_a_thermal_sensor_pass(lab, serve, reply, min_dbm):
    fit_meter_that_reads(lab, serve, reply)
    lab.edit({"forward_meter.min_dbm": min_dbm})
    assert problems(lab) == ""


def test_check_lets_ordinary_sensors_pass_that_are_not_zeroed(make_lab):
    lab = make_lab({"forward_meter.zero": False, "reflected_meter.zero": False}, flaws=Flaws.ordinary(1))
    assert problems(lab) == ""


@pytest.mark.parametrize("answer", ["ERROR 5", "-113 Undefined header"])
def test_an_off_command_that_is_refused_keeps_rf_from_going_on(lab, serve, answer):
    answering(fit_generator(lab, serve), {"RF DOWN": answer})
    assert f"did not take 'RF DOWN': {answer}. RF is not turned on" in problems(lab)
    assert not lab.run(ROWS[:1]).finished
    assert not lab.events("rf_on")
    assert off.turn_off(lab.bench.settings) == (True, "")


def test_an_off_command_that_only_queues_an_error_is_a_problem_too(lab, serve):
    fit_generator(lab, serve, {"off": {"set": "OUTPUT DOWN", "ask": "RF", "reads": "DOWN"}})
    assert "did not take 'OUTPUT DOWN': E 17" in problems(lab)


def test_an_off_command_that_is_refused_later_bars_rf_until_one_is_taken(lab, serve):
    replies = {}
    answering(fit_generator(lab, serve), replies)
    with instruments(lab) as bench:
        bench.generator.initialise()
        replies["RF DOWN"] = "ERROR 5"
        bench.generator.rf_off()
        with pytest.raises(InstrumentError, match="ERROR 5 when it was last turned off"):
            bench.generator.rf_on()
        assert not lab.events("rf_on")
        replies.clear()
        bench.generator.rf_off()
        bench.generator.rf_on()
        assert lab.physics.output.on


def test_a_waveform_that_is_refused_is_named_with_the_generators_words(lab, serve):
    answering(fit_generator(lab, serve), {"WAVE M19": "ERROR 9 ARB option not licensed"})
    [problem] = check_bench(lab.bench).problems
    assert "waveform 'M19' cannot be played" in problem
    assert "ERROR 9 ARB option not licensed" in problem


def test_a_lowest_level_under_the_generators_range_is_named(lab, serve):
    answering(fit_generator(lab, serve, {"lowest_dbm": -150}), {"DB -150.00": "-222 Data out of range"})
    found = check_bench(lab.bench)
    assert "did not take 'DB -150.00': -222 Data out of range" in found.problems[0]
    assert "Is lowest_dbm = -150 within its range?" in found.problems[0]
    assert "does not answer" not in " ".join(found.warnings)


def test_bytes_that_are_no_text_are_shown_and_an_earlier_answer_is_called_so(lab, serve):
    answering(fit_generator(lab, serve, acknowledges="OK"), {"MHZ": "\xff\xfe  "})
    assert "only the bytes FF FE to 'MHZ', which are not text. To earlier commands it answered 'OK'" in problems(lab)


def test_an_error_where_no_command_was_sent_names_none(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    answering(fit_switch(lab, serve, errors="ERR?"), {"ERR?": "-99 Unrecognized Command"})
    assert problems(lab).startswith("RF switch reports: -99 Unrecognized Command")


def test_bench_off_blames_the_cable_only_if_no_run_can_hold_the_connection(lab, monkeypatch):
    monkeypatch.setattr(off, "_HANDOVER_S", 0)
    lab.faults.unreachable.add("generator")
    lab.edit({"generator.timeout_s": 0.05})
    settings = lab.bench.settings
    assert "cable" in off.turn_off(settings)[1]
    with bench_lock(settings.generator.resource):
        _, problem = off.turn_off(settings)
    assert "that run holds it" in problem
    assert "cable" not in problem
    assert ALARM in problem


EACH_CHANNEL = {name: {"set": f"SETP={name}", "ask": "SWPORT?", "reads": name} for name in "12"}


@pytest.mark.parametrize("commands", [{}, {"select": None, "channels": EACH_CHANNEL}], ids=["select", "channels"])
def test_a_mini_circuits_switch_measures(make_lab, serve, commands):
    lab = make_lab(TWO_SLOTS)
    fit_switch(lab, serve, **commands)
    assert problems(lab) == ""
    assert_measured(lab)


def test_a_switch_that_fails_gives_its_answer(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    fit_switch(lab, serve).has_no_supply = True
    assert problems(lab) == "RF switch did not take 'SETP=1': SWPORT? reads 0, not 1. It answered '0'."


def test_a_switch_that_restarts_is_noticed(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    switch = fit_switch(lab, serve)
    with instruments(lab) as bench:
        bench.switch.select("2")
        switch.restart()
        with pytest.raises(SettingsLost, match=r"SWPORT\? reads 0, not 2"):
            bench.switch.verify()


def test_a_switch_that_is_not_scpi_is_told_so_and_its_cable_is_not_blamed(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    lab.edit({"switch": {"resource": serve(lab, MiniCircuitsSwitch(lab.physics)), "timeout_s": 0.2}})
    found = problems(lab)
    assert 'needs driver = "commands"' in found
    assert "cable" not in found


def fit_positioner(lab, serve):
    positioner = strangers.Positioner(lab.physics)
    section = {"driver": "commands", "resource": serve(lab, positioner), "commands": strangers.POSITIONER_COMMANDS}
    lab.edit({f"positioner.{name}": each for name, each in section.items()})
    lab.edit({f"positioner.{axis}.letter": None for axis in ("x", "y", "angle")})
    return positioner


def test_a_positioner_by_commands_is_homed_at_first_and_after_a_power_cut(lab, serve):
    positioner = fit_positioner(lab, serve)
    assert problems(lab) == ""
    assert not lab.events("move")
    lab.at("scan_start", positioner.restart, count=2)
    assert lab.run(ROWS[:3]).measured == 3
    assert ["not where it was sent" in each.reason for each in lab.failures] == [True]
    assert positioner.homings == 2
    lab.assert_sound()


def test_a_positioner_that_never_arrives_is_given_up(lab, serve, monkeypatch):
    monkeypatch.setattr("drivers.positioners.MOTION_S", 0)
    fit_positioner(lab, serve).deaf_to = ("X",)
    with instruments(lab) as bench:
        with pytest.raises(SettingsLost, match=r"has not arrived.*X reads"):
            bench.positioner.move({"x": 5})
        with pytest.raises(Refused, match="outside its travel"):
            bench.positioner.move({"x": 61})


def test_a_switch_and_a_positioner_work_as_plug_ins(make_lab, serve, monkeypatch, tmp_path):
    lab = make_lab(TWO_SLOTS)
    install_plugin(monkeypatch, tmp_path, plugins.SWITCHES, "box", "tests.strangers:SwitchPlugin")
    install_plugin(monkeypatch, tmp_path, plugins.POSITIONERS, "table", "tests.strangers:PositionerPlugin")
    lab.edit({"switch": {"driver": "plugin", "plugin": "box", "resource": serve(lab, MiniCircuitsSwitch(lab.physics))}})
    table = {"driver": "plugin", "plugin": "table", "resource": serve(lab, strangers.Positioner(lab.physics))}
    lab.edit({f"positioner.{name}": each for name, each in table.items()})
    assert problems(lab) == ""
    assert_measured(lab)


def test_a_dry_run_stands_in_for_a_switch_and_a_positioner_by_commands(tmp_path):
    positioner = from_the_manual("positioner")
    changes = TWO_SLOTS | {"switch": from_the_manual("switch"), "positioner": positioner}
    with open_lab(tmp_path, changes) as lab:
        assert_measured(lab, ROWS[:1])


def test_a_sar_system_with_commands_of_its_own_may_answer_each(lab):
    vars(lab.virtual.devices["sar"].manners).update(acknowledges="OK", command_end="\r", reply_end="\r")
    lab.edit({"sar.line_end": "CR"})
    assert_measured(lab, ROWS[:1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"switch.driver": None}, 'needs driver = "commands"'),
        ({"switch.commands": None}, "go together"),
        ({"switch.commands.select": None}, "either select, or channels"),
        ({"switch.commands.select": "SETP={channel}"}, "select needs its proof"),
        ({"switch.commands.select.reads": "1"}, "must both name {channel}"),
        ({"switch.commands.select.index": 1}, "index is not a known setting of select. These are: set, ask"),
        ({"switch.commands.select.field": 0}, "fields count from 1"),
        ({"switch.commands.select.ask": None}, "switch.commands.select.1.ask: is missing"),
        ({"switch.commands.line_end": "\r"}, "beside its resource"),
        ({"switch.commands.answers": True}, "answers is not needed"),
        ({"switch.line_end": "return"}, "the characters that end a command"),
        ({"switch.commands.select": None, "switch.commands.channels": {"1": EACH_CHANNEL["1"]}}, "the channel 2"),
        (
            {"switch.commands.select": None, "switch.commands.channels": dict.fromkeys("12", EACH_CHANNEL["1"])},
            "reads differently for them",
        ),
        ({"reflected_meter.commands.field": None}, "give field too"),
        ({"positioner.x": {"travel": [0, 1]}}, "just the axes that have a travel"),
        ({"positioner.commands.angle.within": 1.1}, "within 1 at most"),
        ({"positioner.commands.angle.reads": "1"}, "must both name {position}"),
        ({"positioner.driver": "grbl", "positioner.commands": None}, "a letter of its own"),
    ],
)
def test_a_wrong_description_is_refused_with_advice(lab, changes, words):
    lab.edit(TWO_SLOTS | {role: from_the_manual(role) for role in ("switch", "positioner", "reflected_meter")})
    with pytest.raises(InputError) as refusal:
        lab.edit(changes)
    assert words in str(refusal.value)


@pytest.mark.parametrize("second", ["refused", "waits"])
def test_bench_off_learns_from_the_run_that_holds_the_only_connection(make_lab, second):
    lab = make_lab(SLOW, speed=500)
    lab.virtual.generator.manners.second_connection = second
    with measuring(lab, stderr=subprocess.DEVNULL):
        assert sarval_json("bench", "off", lab.bench.path)["rf"] == "off"
        assert not lab.physics.rf_on


def test_bench_off_sounds_the_alarm_if_that_run_cannot_read_off_either(make_lab):
    lab = make_lab(SLOW, speed=500)
    lab.edit({"generator.timeout_s": 0.3})
    generator = lab.virtual.generator
    generator.manners.second_connection = "refused"
    with measuring(lab, stderr=subprocess.DEVNULL):
        generator.on("OUTPut[:STATe]", lambda call: None)
        generator._resolved.clear()
        assert ALARM in sarval_json("bench", "off", lab.bench.path, status=3)["problem"]
        generator.put("on", False)


def arduino_watchdog(lab, answers):
    def handle(line):
        with lab.physics.lock:
            lab.virtual.watchdog.handle(line)
        return "OK" if answers and line == "FEED" else None

    arduino = Arduino(handle, deaf_s=1.6)
    lab.edit({"watchdog.resource": arduino.resource, "watchdog.answers": answers})
    return closing(arduino)


@needs_terminal
@pytest.mark.parametrize("answers", [True, False])
def test_a_watchdog_on_an_arduino_is_started_once_and_heard(make_lab, answers):
    lab = make_lab(watchdog=True)
    with arduino_watchdog(lab, answers) as arduino:
        assert_measured(lab, ROWS[:2])
    assert arduino.restarts == 1


@needs_terminal
def test_check_finds_a_watchdog_that_does_not_answer_its_command(make_lab):
    lab = make_lab(watchdog=True)
    with arduino_watchdog(lab, answers=True):
        assert problems(lab) == ""
        lab.edit({"watchdog.command": "FOOD"})
        assert "is connected, but does not answer 'FOOD'" in problems(lab)


def test_a_watchdog_on_a_socket_is_not_connected_anew_while_it_starts(make_lab):
    lab = make_lab(watchdog=True)
    vars(lab.virtual.watchdog.manners).update(acknowledges="OK", deaf_s=1.0)
    lab.edit({"watchdog.answers": True})
    assert lab.run(ROWS[:1]).measured == 1
    assert lab.virtual.connections_made("watchdog") == 1


@needs_terminal
def test_a_switch_on_an_arduino_is_asked_again_once_it_has_started(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    switch = fit_switch(lab, serve)
    with closing(Arduino(switch.handle, deaf_s=1.0, end=b"\r")) as arduino:
        lab.edit({"switch.resource": arduino.resource, "switch.line_end": "\r"})
        assert problems(lab) == ""
    assert arduino.restarts == 1


def test_a_bench_that_speaks_no_scpi_completes_a_validation(make_lab, serve):
    lab = make_lab(TWO_SLOTS)
    fit_generator(lab, serve, acknowledges="OK", command_end="\r", reply_end="\r")
    meter = strangers.Meter(lab.physics, list(lab.virtual.sensors.values()))
    vars(meter.manners).update(echoes=True, padding="\0")
    fit_meters(lab, serve(lab, meter), strangers.METER_COMMANDS)
    fit_switch(lab, serve)
    lab.edit({f"{role}.timeout_s": 5 for role in ("generator", "forward_meter", "reflected_meter", "switch")})
    assert sarval_json("bench", "check", lab.bench.path)["passed"]
    result = sarval_json("validate", "--bench", lab.bench.path, "--campaign", lab.directory, "--seed", 1)
    assert result["validated"]
    assert lab.failures == []
    lab.assert_sound()


def test_a_line_end_is_not_taken_for_a_windows_path(tmp_path):
    (tmp_path / "bench.toml").write_text('line_end = "\\r\\n"\nnonsense')
    with pytest.raises(InputError) as refusal:
        load_bench(tmp_path / "bench.toml")
    assert "Windows" not in str(refusal.value)
