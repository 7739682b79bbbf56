"""Generators and meters that no driver knows: by commands in the bench file, and by plug-ins."""

import subprocess

import pytest

from drivers.plugins import GENERATORS, METERS
from sarval_lab import InputError
from simulators.instruments.meters import EpmMeter
from simulators.server import InstrumentServer
from tests import strangers
from tests.lab import KEYSIGHT, ROWS, install_plugin, open_lab, write_list
from tests.sarval_lab.benches.test_commissioning import commission
from tests.support import background, wait_until


@pytest.fixture(params=["commands", "plugin"])
def strange(request, lab, monkeypatch, tmp_path):
    (lab.generator, lab.meter), servers = strangers.attach(lab)
    generator, meter = ({"driver": request.param, "resource": each.resource, "timeout_s": 1} for each in servers)
    if request.param == "commands":
        generator["commands"] = strangers.GENERATOR_COMMANDS
        meters = [meter | {"commands": strangers.METER_COMMANDS, "channel": n} for n in (1, 2)]
    else:
        install_plugin(monkeypatch, tmp_path, GENERATORS, "acme_sg", "tests.strangers:GeneratorPlugin")
        install_plugin(monkeypatch, tmp_path, METERS, "acme_pm", "tests.strangers:MeterPlugin")
        generator["plugin"] = "acme_sg"
        meters = [meter | {"plugin": "acme_pm", "options": {"channel": n}} for n in (1, 2)]
    roles = {
        f"{name}_meter": each | {"max_dbm": 23} for name, each in zip(("forward", "reflected"), meters, strict=True)
    }
    lab.edit({"generator": generator | {"waveforms": "{modulation}"}, **roles})
    yield lab
    for server in servers:
        server.close()


@pytest.mark.slow
def test_a_list_is_measured_and_the_bench_is_commissioned(strange):
    assert strange.run().verdict.passed
    assert not strange.failures
    strange.assert_sound()
    assert commission(strange).passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("device", "word", "value"), [("generator", "MHZ", "301"), ("generator", "CHOP", "YES"), ("meter", "GHZ1", "0.31")]
)
def test_a_setting_that_changes_spoils_the_reading(strange, device, word, value):
    strange.at("scan_start", lambda: getattr(strange, device).values.update({word: value}))
    assert strange.run(ROWS[:1]).finished
    assert ["has lost its settings" in each.reason for each in strange.failures] == [True]


def test_rf_stays_off_while_a_setting_is_not_taken(strange):
    strange.generator.deaf_to = ("MHZ",)
    assert not strange.run(ROWS[:1]).finished
    assert not strange.events("rf_on")
    assert "did not take" in strange.failures[0].reason


def test_a_missing_waveform_is_found_before_any_rf(strange):
    del strange.physics.layout.waveforms["M19"]
    with pytest.raises(InputError, match="waveform 'M19' is not on the generator"):
        strange.run()


@pytest.mark.slow
def test_the_guard_speaks_the_dialect_too(strange):
    listed, seen = write_list(strange.folder / "list.csv"), []
    with background(
        "run", listed, "--bench", strange.bench.path, "--campaign", strange.directory, stderr=subprocess.DEVNULL
    ) as run:
        strange.at("scan_start", lambda: (run.kill(), seen.append(strange.physics.rf_on)))
        wait_until(lambda: seen and not strange.physics.rf_on and strange.physics.output.level_dbm == -127)
    assert seen == [True]


def test_a_dry_run_never_uses_the_labs_own_commands_or_plug_ins(strange, tmp_path):
    roles = {role: getattr(strange.bench.settings, role) for role in ("generator", "forward_meter", "reflected_meter")}
    changes = {role: each.model_dump(exclude_none=True, mode="json") for role, each in roles.items()}
    with open_lab(tmp_path / "dry", changes) as dry:
        strange.truth.clear()
        assert dry.run(ROWS[:2]).finished
        assert not strange.truth


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        ({"level": {"set": "DB {level_dbm}"}}, "level.ask: is missing"),
        ({"level": {"set": "DB {level_dbm}", "ask": "DB", "reads": "0"}}, "must both name .level_dbm"),
        ({"on": {"set": "RF UP", "ask": "RF", "reads": "DOWN"}}, "read differently"),
        ({"cw": []}, "give cw too"),
        ({"cw": strangers.GENERATOR_COMMANDS["cw"][:1]}, "cw must turn the waveform off"),
        ({"pulse": strangers.GENERATOR_COMMANDS["pulse"][1:]}, "pulse must turn the waveform off too"),
        ({"level": strangers.GENERATOR_COMMANDS["level"] | {"within": 0.51}}, "within 0.5 dB"),
        (
            {"on": {"set": "RF OFF", "ask": "RF", "reads": "0"}, "off": {"set": "RF ON", "ask": "RF", "reads": "1"}},
            "wrong way round",
        ),
        ({"waveform": []}, "give commands.waveform"),
        ({"setup": ["A {colour}"]}, "colour"),
        ({"setup": ["A\nRF UP"]}, "one line"),
        ({"lowest": -100}, "lowest"),
    ],
)
def test_commands_without_their_proof_are_refused(lab, commands, cause):
    with pytest.raises(InputError, match=cause):
        lab.edit({"generator.driver": "commands", "generator.commands": strangers.GENERATOR_COMMANDS | commands})


def test_a_waveform_name_cannot_add_a_command(lab):
    _, servers = strangers.attach(lab)
    section = {"driver": "commands", "resource": servers[0].resource, "commands": strangers.GENERATOR_COMMANDS}
    lab.edit({"generator": section | {"waveforms": {"M19": 'M19";RF UP'}}})
    with pytest.raises(InputError, match="is not on the generator"):
        lab.run(ROWS[2:3])
    assert not lab.events("rf_on")


def test_an_e4419b_gets_its_own_speed_command(make_lab):
    lab = make_lab(KEYSIGHT)
    meter = EpmMeter(lab.physics, is_e4419b=True)
    resource = InstrumentServer("meter", meter, lab.faults).resource
    lab.edit({"forward_meter.resource": resource, "reflected_meter.resource": resource})
    assert lab.run(ROWS[:2]).finished
    assert not lab.failures
    assert meter.get("speed", 2) == 20
