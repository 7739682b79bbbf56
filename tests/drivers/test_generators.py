import pytest

from drivers.commands import Proved
from drivers.errors import NoAnswer, Refused, SettingsLost
from drivers.generators.commands import DescribedGenerator, GeneratorCommands
from drivers.generators.keysight import KeysightGenerator
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.roles import Identity, Pulse, Signal
from tests.drivers.transcript import TIMEOUT, expecting, hello, thrice

RS = "Rohde&Schwarz,SMW200A,100001,5.50.42.0103"
KEYSIGHT = "Agilent Technologies, N5172B, MY53051252, B.01.55"
OK, PLUS_OK = '0,"No error"', '+0,"No error"'
OFF = ("OUTP OFF", "POW MIN")
IS_OFF = ("OUTP?;:POW?", "0;-145")
RS_START = [
    *hello(RS),
    *(*OFF, IS_OFF, "*CLS", "*RST", ("*OPC?;:SYST:ERR?", f"1;{OK}")),
    *("FREQ:MODE CW", "FREQ:OFFS 0", "FREQ:MULT 1", "OUTP:PON OFF", "POW:OFFS 0", "POW -100"),
    ("*OPC?;:FREQ:MODE?;:FREQ:OFFS?;:FREQ:MULT?;:OUTP:PON?;:POW:OFFS?;:POW?;:SYST:ERR?", f"1;CW;0;1;OFF;0;-100;{OK}"),
]
RS_LIMIT = ("POW:LIM?;:POW:LIM?", "-5;-5")
RS_PROOF = "FREQ:MODE?;:FREQ:OFFS?;:FREQ:MULT?;:OUTP:PON?;:POW:OFFS?;:POW?;:POW:LIM?;:SYST:ERR?"


def test_rs_starts_safe_and_respects_its_own_limit():
    with expecting(*RS_START, RS_LIMIT) as link:
        generator = RohdeSchwarzGenerator(link)
        assert generator.initialise() == Identity("Rohde&Schwarz", "SMW200A", "100001", "5.50.42.0103")
        assert generator.read_own_limit() == -5
        with pytest.raises(Refused, match="own limit of -5"):
            generator.set_level(-4.9)


def test_rs_turns_on_only_with_its_settings_proved():
    proved = (RS_PROOF, f"CW;0;1;OFF;0;-100;-5;{OK}")
    with expecting(*RS_START, RS_LIMIT, proved, "OUTP ON", ("*OPC?;:OUTP?;:SYST:ERR?", f"1;1;{OK}")) as link:
        generator = RohdeSchwarzGenerator(link)
        generator.initialise()
        generator.read_own_limit()
        generator.rf_on()
    with expecting(*RS_START, RS_LIMIT, (RS_PROOF, f"CW;0;1;OFF;0;-30;-5;{OK}")) as link:
        generator = RohdeSchwarzGenerator(link)
        generator.initialise()
        generator.read_own_limit()
        with pytest.raises(SettingsLost, match="POW reads -30"):
            generator.rf_on()


def test_rs_pulse_then_waveform():
    steps = [
        *("FREQ 2450000000", "POW -20.5", "PULM:SOUR INT", "PULM:PER 0.01", "PULM:WIDT 0.001"),
        *("BB:ARB:STAT OFF", "PULM:STAT ON", "IQ:STAT OFF"),
        (
            "*OPC?;:FREQ?;:POW?;:PULM:SOUR?;:PULM:PER?;:PULM:WIDT?;:BB:ARB:STAT?;:PULM:STAT?;:IQ:STAT?;:SYST:ERR?",
            f"1;2450000000;-20.5;INT;0.01;0.001;0;1;0;{OK}",
        ),
        *('BB:ARB:WAV:SEL "/var/user/lte;1.wv"', "PULM:STAT OFF", "BB:ARB:STAT ON", "IQ:STAT ON"),
        ("*OPC?;:BB:ARB:WAV:SEL?;:PULM:STAT?;:BB:ARB:STAT?;:IQ:STAT?;:SYST:ERR?", f'1;"/var/user/lte;1";0;1;1;{OK}'),
    ]
    with expecting(*hello(RS), *steps) as link:
        generator = RohdeSchwarzGenerator(link)
        generator.tune(Signal(2450, pulse=Pulse(0.01, 0.1)), -20.5)
        generator.tune(Signal(2450, waveform="lte;1"), -20.5)


def test_rs_without_options_is_not_sent_their_commands():
    with expecting(
        *hello(RS), "FREQ 900000000", "POW -30", ("*OPC?;:FREQ?;:POW?;:SYST:ERR?", f"1;9E8;-30;{OK}")
    ) as link:
        RohdeSchwarzGenerator(link, pulses=False, waveforms=False).tune(Signal(900), -30)


@pytest.mark.parametrize("listing", ['"a,b"', '"a","b"', "a.wv,b.wv"])
def test_rs_catalog_in_any_quoting(listing):
    steps = ['MMEM:CDIR "/var/user"', ("*OPC?;:SYST:ERR?", f"1;{OK}"), ("BB:ARB:WAV:CAT?", listing)]
    with expecting(*hello(RS), *steps) as link:
        assert RohdeSchwarzGenerator(link).missing_waveforms(["a", "/var/user/b.wv", "c"]) == ["c"]


def test_a_waveform_name_cannot_hold_a_second_command():
    with expecting() as link, pytest.raises(Refused, match="printable ASCII"):
        RohdeSchwarzGenerator(link).tune(Signal(900, waveform="a\nOUTP ON"), -30)


def test_an_output_that_stays_on_is_an_error():
    steps = [*OFF, *hello(RS), ("OUTP?;:POW?", "1;-145"), *[*OFF, ("*IDN?", RS), ("OUTP?;:POW?", "1;-145")] * 2]
    with expecting(*steps) as link, pytest.raises(Refused, match="still"):
        RohdeSchwarzGenerator(link).rf_off()


def test_off_is_sent_before_any_reply_is_waited_for():
    with expecting(*[*OFF, ("*IDN?", TIMEOUT)] * 3) as link, pytest.raises(NoAnswer):
        RohdeSchwarzGenerator(link).rf_off()


def test_a_level_that_stays_up_is_an_error_once_the_generator_is_set_up():
    high = ("OUTP?;:POW?", "0;-99")
    with expecting(*RS_START, *OFF, high, *[*OFF, ("*IDN?", RS), high] * 2) as link:
        generator = RohdeSchwarzGenerator(link)
        generator.initialise()
        with pytest.raises(Refused, match="lowest level"):
            generator.rf_off()


def test_another_generator_is_turned_off_and_never_on():
    other = RS.replace("100001", "7")
    steps = [*OFF, ("OUTP?;:POW?", TIMEOUT), *OFF, *hello(other), *OFF, ("*IDN?", other), IS_OFF]
    with expecting(*RS_START, *steps) as link:
        generator = RohdeSchwarzGenerator(link)
        generator.initialise()
        generator.rf_off()
        with pytest.raises(SettingsLost, match="is now"):
            generator.rf_on()


def test_the_own_limit_is_read_twice_and_set_in_an_exchange_of_its_own():
    steps = [("POW:LIM?;:POW:LIM?", "30;10"), ("*IDN?", RS), ("POW:LIM?;:POW:LIM?", "10;10")]
    with expecting(*hello(RS), *steps, "POW:LIM -7.51", ("*OPC?;:POW:LIM?;:SYST:ERR?", f"1;-7.51;{OK}")) as link:
        generator = RohdeSchwarzGenerator(link)
        assert generator.read_own_limit() == 10
        generator.set_own_limit(-7.51)


def test_keysight_starts_with_signed_replies():
    zero, one = "+0.00000000E+000", "+1.00000000E+000"
    steps = [
        *(*OFF, IS_OFF, "*CLS", "*RST", ("*OPC?;:SYST:ERR?", f"+1;{PLUS_OK}")),
        *("FREQ:MODE CW", "FREQ:OFFS 0", "FREQ:MULT 1", "UNIT:POW DBM", "POW:LEV:IMM:OFFS 0", "POW -100 DBM"),
        (
            "*OPC?;:FREQ:MODE?;:FREQ:OFFS?;:FREQ:MULT?;:UNIT:POW?;:POW:LEV:IMM:OFFS?;:POW?;:SYST:ERR?",
            f"+1;CW;{zero};{one};DBM;{zero};-1.00000000E+002;{PLUS_OK}",
        ),
    ]
    with expecting(*hello(KEYSIGHT), *steps) as link:
        assert KeysightGenerator(link).initialise().serial == "MY53051252"


def test_keysight_loads_a_waveform_and_opens_the_modulation_gate():
    steps = [
        ('MMEM:CAT? "WFM1:"', '0,1000,"OTHER,WFM1,8"'),
        *('MEM:COPY "NVWFM:lte","WFM1:lte"', ("*OPC?;:SYST:ERR?", f"+1;{PLUS_OK}")),
        *("FREQ 835000000", "POW -30 DBM", 'RAD:ARB:WAV "WFM1:lte"', "PULM:STAT OFF", "RAD:ARB:STAT ON", "OUTP:MOD ON"),
        (
            "*OPC?;:FREQ?;:POW?;:RAD:ARB:WAV?;:PULM:STAT?;:RAD:ARB:STAT?;:OUTP:MOD?;:SYST:ERR?",
            f'+1;+8.35000000E+008;-3.00000000E+001;"LTE";0;1;1;{PLUS_OK}',
        ),
        *("PULM:SOUR INT", "PULM:SOUR:INT FRUN", "PULM:INT:PER 0.01", "PULM:INT:PWID 0.001"),
        *("RAD:ARB:STAT OFF", "PULM:STAT ON"),
        (
            "*OPC?;:PULM:SOUR?;:PULM:SOUR:INT?;:PULM:INT:PER?;:PULM:INT:PWID?;:RAD:ARB:STAT?;:PULM:STAT?;:SYST:ERR?",
            f"+1;INT;FRUN;+1.00000000E-002;+1.00000000E-003;0;1;{PLUS_OK}",
        ),
    ]
    with expecting(*hello(KEYSIGHT), *steps) as link:
        generator = KeysightGenerator(link)
        generator.tune(Signal(835, waveform="lte"), -30)
        generator.tune(Signal(835, pulse=Pulse(0.01, 0.1)), -30)


def test_keysight_clipping_a_level_is_refused_with_its_own_words():
    clipped = ("*OPC?;:POW?;:SYST:ERR?", '+1;+1.90000000E+001;-222,"Data out of range;value clipped"')
    with (
        expecting(*hello(KEYSIGHT), *thrice(KEYSIGHT, "POW 25 DBM", clipped, ("SYST:ERR?", PLUS_OK))) as link,
        pytest.raises(Refused, match=r"value clipped \(-222\); POW reads \+1.9"),
    ):
        KeysightGenerator(link).set_level(25)


ACME = "ACME,SG-1,1,3"
ACME_COMMANDS = GeneratorCommands(
    on=Proved("RF UP", "RF", "UP"),
    off=Proved("RF DOWN", "RF", "DOWN"),
    frequency=Proved("MHZ {frequency_mhz}", "MHZ", "{frequency_mhz}"),
    level=Proved("DB {level_dbm}", "DB", "{level_dbm}"),
    lowest_dbm=-127,
)
ACME_OFF = ("RF DOWN", "DB -127")


def test_off_by_commands_sends_the_lowest_level_before_any_reply_is_waited_for():
    with expecting(*ACME_OFF, *hello(ACME), ("RF", "DOWN"), ("DB", "-127")) as link:
        DescribedGenerator(link, ACME_COMMANDS).rf_off()


def test_off_by_commands_is_an_error_if_the_level_stays_up():
    is_off = [*ACME_OFF, ("RF", "DOWN"), ("DB", "-127")]
    done = ("*OPC?", "1")
    no_error = ("SYST:ERR?", OK)
    off_is_taken = ["RF DOWN", done, ("RF", "DOWN"), no_error]
    lowest_is_taken = ["DB -127", done, ("DB", "-127"), no_error]
    set_up = [done, no_error, *off_is_taken, *lowest_is_taken]
    high = [("RF", "DOWN"), ("DB", "-20")]
    again = [*ACME_OFF, ("*IDN?", ACME), *high]
    with expecting(*hello(ACME), *is_off, *set_up, *ACME_OFF, *high, *again, *again) as link:
        generator = DescribedGenerator(link, ACME_COMMANDS)
        generator.initialise()
        with pytest.raises(Refused, match="lowest level"):
            generator.rf_off()
