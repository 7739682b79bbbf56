"""A message gives what was seen and the instrument's own words, and blames no cable that has carried an answer."""

import socket

import pytest

from drivers.errors import NoAnswer, Refused, SettingsLost
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.link import Address, Link
from drivers.meters.nrp import NrpSensor
from drivers.switch import ScpiSwitch
from tests.drivers.transcript import TIMEOUT, expecting, hello, thrice

IDN = "Maker,Model,1,2.0"
OK = '0,"No error"'
TRIGGER = "INIT:IMM;*OPC?;:SYST:ERR?"


def asked_why(*errors):
    return [("*IDN?", IDN), *[("SYST:ERR?", each) for each in (*errors, OK)]]


def message(steps, use, kind=NoAnswer):
    with expecting(*steps) as link, pytest.raises(kind) as caught:
        use(link)
    return str(caught.value).removeprefix("Instrument at ASRL1::INSTR: ")


def read(link):
    NrpSensor(link).read_dbm()


def test_an_instrument_that_is_silent_to_one_query_is_asked_why():
    steps = [*hello(IDN), *thrice(IDN, (TRIGGER, TIMEOUT)), *asked_why('-200,"Sensor not Idle"')]
    assert message(steps, read) == f"no proper answer to '{TRIGGER}' (timeout). It reports: Sensor not Idle (-200)."


def test_with_an_empty_queue_its_link_is_said_to_work():
    steps = [*hello(IDN), *thrice(IDN, (TRIGGER, TIMEOUT)), *asked_why()]
    assert message(steps, read).endswith("so the link works.")


def test_a_reply_that_python_cannot_read_is_given_as_it_came():
    steps = [*hello(IDN), *thrice(IDN, ("OUTP?;:POW?", "OFF;-145"))[:1]]
    words = message(steps, lambda link: RohdeSchwarzGenerator(link).read_output())
    assert words == "it answered 'OFF;-145' to 'OUTP?;:POW?', which makes no sense there."


def test_a_proof_that_cannot_be_read_names_its_own_query():
    setting = ["POW -20", ("*OPC?;:POW?;:SYST:ERR?", f"1;LOW;{OK}")]
    steps = [*hello(IDN), *thrice(IDN, *setting), *asked_why()]
    assert "answered 'LOW' to 'POW?'" in message(steps, lambda link: RohdeSchwarzGenerator(link).set_level(-20))


def test_an_answer_that_is_no_identity_is_quoted_with_advice():
    words = message([("*IDN?", "-99 Unrecognized Command", TIMEOUT)] * 3, Link.identify)
    assert words.startswith("it answered only '-99 Unrecognized Command' to '*IDN?'.")
    assert words.endswith('needs driver = "commands", with identify and identity_has.')


def test_the_cable_is_named_if_nothing_ever_came():
    assert "cable" in message([("*IDN?", TIMEOUT)] * 3, Link.identify)


def test_the_cable_is_not_blamed_after_an_answer():
    steps = [*hello(IDN), (TRIGGER, TIMEOUT), *[("*IDN?", TIMEOUT)] * 2]
    assert message(steps, read).endswith(
        "It has answered before. Is it switched off, unplugged, or held by another program?"
    )


def test_an_output_that_stays_on_is_asked_why():
    off = ["OUTP OFF", "POW MIN"]
    is_on = ("OUTP?;:POW?", "1;-145")
    steps = [*off, *hello(IDN), is_on, *[*off, ("*IDN?", IDN), is_on] * 2, *asked_why('-201,"Invalid while in local"')]
    words = message(steps, lambda link: RohdeSchwarzGenerator(link).rf_off(), Refused)
    assert words == "Instrument still has its output on. It reports: Invalid while in local (-201)."


def test_an_open_switch_gives_its_reply():
    steps = [*hello(IDN), "ROUT:CLOS (@1)", ("*OPC?;:SYST:ERR?", f"1;{OK}"), ("ROUT:CLOS? (@1)", "1,0")]
    assert "it reads '1,0'" in message(steps, lambda link: ScpiSwitch(link, ["1"]).select("1"), SettingsLost)


def test_a_refused_connection_is_told_in_the_systems_words():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = Address(f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET")
        with pytest.raises(NoAnswer, match=r"cannot connect \([^\[]*refused[^\[]*\)"):
            Link("Generator", address).identify()
