"""The virtual instruments are as strict, and as treacherous, as real ones."""

import numpy as np
import pytest

from sarval_lab.engine.model import coordinates
from sequences.configuration import Setup
from sequences.sampling.samples import sample
from simulators.instruments.generators import KeysightGenerator, RohdeSchwarzGenerator
from simulators.instruments.meters import EpmMeter, NrpSensor
from simulators.layout import Layout
from simulators.physics import Physics
from simulators.sar_error import SCENARIOS, SarError


@pytest.fixture
def physics():
    return Physics(Layout(start=0, waveforms={"lte": "M3"}))


@pytest.mark.parametrize(
    "line", ["FREQ 2.45 GHZ", ":source1:frequency:cw 2450MHz", "SOUR:POW -9;FREQ 2.45E9", "OUTP 0;:FREQ +2450e6\r"]
)
def test_every_legal_spelling(physics, line):
    generator = RohdeSchwarzGenerator(physics)
    assert generator.handle(line) is None
    assert generator.handle("FREQ?;*OPC?;:SYST:ERR?") == '2450000000;1;0,"No error"'


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("FREQU?", -113), ("PULM:STAT 0;FREQ?", -113), ("PULM:INT:PER 1", -113), ("FREQ", -109), ("FREQ 1,2", -108),
        ("FREQ 1 DBM", -131), ("FREQ 9 GHZ", -222), ("OUTP MAYBE", -224), ("OUTP2 ON", -114),
        ('BB:ARB:WAV:SEL "none"', -256), ("BB:ARB:STAT ON", -221),
    ],
)  # fmt: skip
def test_a_wrong_command_gets_no_reply_and_an_error_that_outlasts_a_reset(physics, line, code):
    generator = RohdeSchwarzGenerator(physics)
    assert generator.handle(line) is None
    assert generator.handle("*RST;:SYST:ERR?").startswith(f"{code},")


def test_rs_hides_its_limit_and_comes_back_on_after_a_power_cut(physics):
    generator = RohdeSchwarzGenerator(physics)
    assert generator.handle("POW:LIM -20;:POW -10;:OUTP ON;:POW?") == "-10"
    assert physics.output.level_dbm == -20
    generator.restart()
    assert physics.output.on
    generator.handle("OUTP:PON OFF")
    generator.restart()
    assert not physics.output.on


def test_keysight_gives_cw_with_its_gate_shut_and_half_duty_by_default(physics):
    generator = KeysightGenerator(physics)
    generator.handle("PULM:INT:PER 10 MS;PWID 1 MS;:PULM:STAT ON")
    assert physics.output.duty == 0.5
    generator.handle("PULM:SOUR:INT FRUN")
    assert physics.output.duty == pytest.approx(0.1)
    assert generator.handle("OUTP:MOD OFF;:PULM:STAT?") == "1"
    assert physics.output.duty == 1
    generator.handle('RAD:ARB:WAV "WFM1:lte"')
    assert generator.handle("SYST:ERR?").startswith("-256")


def test_stale_results(physics):
    generator = RohdeSchwarzGenerator(physics)
    sensor = NrpSensor(physics, "forward")
    meter = EpmMeter(physics)
    generator.handle("OUTP ON")
    first = sensor.handle("INIT;FETC?")
    generator.handle("POW -20")
    assert sensor.handle("FETC?") == first
    assert sensor.handle("INIT;FETC?") != first
    assert meter.handle("INIT1;INIT2;SENS2:FREQ 1E9;:FETC1?") is None  # Window 1 shows channel 2.
    assert meter.handle("SYST:ERR?").startswith("-230")


def test_the_amplifier_compresses_and_a_wrong_antenna_reflects(physics):
    generator = RohdeSchwarzGenerator(physics)
    generator.handle("FREQ 835 MHZ;POW -20;:OUTP ON")
    low_dbm = physics.antenna_dbm()
    generator.handle("POW 0")
    assert 19.5 < physics.antenna_dbm() - low_dbm < 19.95
    reflected = {}
    for antenna in ("D835", "D900"):
        physics.slots[0].setup = Setup(antenna, 15)
        reflected[antenna] = physics.port_dbm("reflected")
    assert reflected["D900"] > reflected["D835"] + 15


@pytest.mark.parametrize("name", ["array", "scanning"])
def test_good_systems_err_like_the_published_ones(name):
    drawn = sample(300, 0)
    pairs = [(each.setup, at) for each, at in zip(drawn, coordinates(drawn), strict=True)]
    spreads_db = []
    for seed in range(8):
        error = SarError(SCENARIOS[name], seed)
        spreads_db.append(np.std([error.draw_db(*pair)[1] for pair in pairs]))
    assert 0.2 <= np.mean(spreads_db) <= 0.45
