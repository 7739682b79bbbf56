from contextlib import closing

import pytest

from drivers.errors import BadReading, NoAnswer, NoSignal, SettingsLost
from drivers.link import Address, Link
from drivers.meters.epm import EpmChannel
from drivers.meters.nrp import NrpSensor
from simulators.bench import VirtualBench
from simulators.layout import Layout
from simulators.physics import Output
from tests.drivers.transcript import TIMEOUT, expecting, hello, thrice

NRP, NRP_Z = "ROHDE&SCHWARZ,NRP18SN,101234,02.40", "ROHDE&SCHWARZ,NRP-Z11,100001,04.16"
EPM = "Keysight Technologies,N1914A,MY57470013,A2.01.15"
OK, PLUS_OK = '0,"No error"', '+0,"No error"'
TRIGGER = ("INIT:IMM;*OPC?;:SYST:ERR?", f"1;{OK}")
NRP_MODE = ("*CLS", "*RST", 'SENS:FUNC "POW:AVG"', "TRIG:SOUR IMM", "SENS:AVER:TCON REP", "FORM ASC")
NRP_SETTINGS = (
    "INIT:CONT OFF",
    "SENS:AVER:COUN:AUTO OFF",
    "SENS:AVER:STAT ON",
    "SENS:CORR:OFFS:STAT OFF",
    "SENS:AVER:COUN 4",
)
NRP_QUERIES = [setting.split()[0] + "?" for setting in NRP_SETTINGS]


def test_nrp_starts_and_zeroes():
    steps = [*NRP_MODE, ("*OPC?;:SYST:ERR?", f"1;{OK}"), *NRP_SETTINGS, "UNIT:POW W"]
    steps += [(";:".join(["*OPC?", *NRP_QUERIES, "UNIT:POW?", "SYST:ERR?"]), f"1;0;0;1;0;4;W;{OK}")]
    with expecting(*hello(NRP), *steps, "CAL:ZERO:AUTO ONCE", ("*OPC?;:SYST:ERR?", f"1;{OK}")) as link:
        sensor = NrpSensor(link)
        assert sensor.initialise().model == "NRP18SN"
        sensor.zero()


def test_nrp_z_has_its_own_booleans_no_unit_and_is_polled():
    proof = [*zip(NRP_QUERIES, "11214", strict=True), ("SYST:ERR?", OK)]
    steps = [*NRP_MODE, ("SYST:ERR?", OK), *NRP_SETTINGS, *proof, "INIT:IMM", ("SYST:ERR?", OK)]
    steps += [("STAT:OPER:COND?", "16"), ("STAT:OPER:COND?", "0"), ("FETC?", "1.000000e-04,0.0,0.0"), *proof]
    with expecting(*hello(NRP_Z), *steps) as link:
        sensor = NrpSensor(link)
        sensor.initialise()
        assert sensor.read_dbm() == pytest.approx(-10)


@pytest.mark.parametrize(
    ("period_s", "aperture"), [(None, "0.02"), (0.01, "0.02"), (0.004615, "0.023075"), (0.05, "0.05")]
)
def test_nrp_averages_whole_periods_and_proves_its_frequency_with_each_reading(period_s, aperture):
    tuning = ["SENS:FREQ 835000000", f"SENS:POW:AVG:APER {aperture}"]
    tuning += [("*OPC?;:SENS:FREQ?;:SENS:POW:AVG:APER?;:SYST:ERR?", f"1;8.35E8;{aperture};{OK}")]
    fetch = "FETC?;:SENS:FREQ?;:SENS:POW:AVG:APER?;:SYST:ERR?"
    readings = [TRIGGER, (fetch, f"1.0E-3;8.35E8;{aperture};{OK}"), TRIGGER, (fetch, f"1.0E-3;5E7;0.02;{OK}")]
    with expecting(*hello(NRP), *tuning, *readings) as link:
        sensor = NrpSensor(link)
        sensor.tune(835, period_s)
        assert sensor.read_dbm() == pytest.approx(0)
        with pytest.raises(SettingsLost, match="SENS:FREQ reads 5E7"):
            sensor.read_dbm()


@pytest.mark.parametrize(
    ("reply", "error"),
    [("9.91E37", BadReading), ("-9.9E37", BadReading), ("nan", BadReading), ("-2E-11", NoSignal), ("0", NoSignal)],
)
def test_what_is_not_a_value_is_never_taken_for_one(reply, error):
    with expecting(*hello(NRP), TRIGGER, ("FETC?;:SYST:ERR?", f"{reply};{OK}")) as link, pytest.raises(error):
        NrpSensor(link).read_dbm()


def test_a_lost_trigger_never_leads_to_fetching_the_old_result():
    with expecting(*hello(NRP), *thrice(NRP, (TRIGGER[0], TIMEOUT))) as link, pytest.raises(NoAnswer):
        NrpSensor(link).read_dbm()


def test_epm_binds_its_window_and_sets_the_count_after_conf():
    done = ("*OPC?;:SYST:ERR?", f"+1;{PLUS_OK}")
    settings = "INIT2:CONT?;:UNIT2:POW?;:SENS2:MRAT?;:SENS2:CORR:GAIN2:STAT?"
    settings += ";:SENS2:CORR:CSET2:STAT?;:SENS2:CORR:DCYC:STAT?;:CALC2:GAIN:STAT?"
    steps = [
        *("*CLS", "ABOR2", "CONF2 DEF,3,(@2)", done),
        *("INIT2:CONT OFF", "UNIT2:POW W", "SENS2:MRAT NORM", "SENS2:CORR:GAIN2:STAT OFF"),
        *("SENS2:CORR:CSET2:STAT OFF", "SENS2:CORR:DCYC:STAT OFF", "CALC2:GAIN:STAT OFF"),
        (f"*OPC?;:{settings};:SYST:ERR?", f"+1;0;W;NORM;0;0;0;0;{PLUS_OK}"),
        *[("SERV:SENS2:TYPE?", "E9301A")] * 2,
        *("CAL2:ZERO:AUTO ONCE", done, "SENS2:FREQ 5800000000", "SENS2:AVER:COUN 8"),
        ("*OPC?;:SENS2:FREQ?;:SENS2:AVER:COUN?;:SYST:ERR?", f"+1;+5.80000000E+009;+8;{PLUS_OK}"),
        ("INIT2;*OPC?;:SYST:ERR?", f"+1;{PLUS_OK}"),
        (
            f"FETC2?;:{settings};:SERV:SENS2:TYPE?;:SENS2:FREQ?;:SENS2:AVER:COUN?;:SYST:ERR?",
            f"+1.00000000E-005;0;W;NORM;0;0;0;0;E9301A;+5.8E+009;+8;{PLUS_OK}",
        ),
    ]
    with expecting(*hello(EPM), *steps) as link:
        channel = EpmChannel(link, 2)
        channel.initialise()
        channel.zero()
        channel.tune(5800, 0.08)  # Eight readings of 50 ms are five periods.
        assert channel.read_dbm() == pytest.approx(-20)


def test_epm_a_questionable_reading_is_refused_whatever_its_number():
    steps = [
        ("INIT1;*OPC?;:SYST:ERR?", f"+1;{PLUS_OK}"),
        ("FETC1?;:SYST:ERR?", '+1.0E-001;-231,"Data questionable;ChA Input Overload"'),
    ]
    with expecting(*hello(EPM), *steps, ("SYST:ERR?", PLUS_OK)) as link, pytest.raises(BadReading, match="Overload"):
        EpmChannel(link, 1).read_dbm()


def test_an_error_queue_that_never_empties_is_read_only_so_far():
    missing = '-241,"Hardware missing"'
    steps = [("INIT1;*OPC?;:SYST:ERR?", f"+1;{missing}"), *[("SYST:ERR?", missing)] * 10]
    with expecting(*hello(EPM), *steps) as link, pytest.raises(BadReading, match="Hardware missing"):
        EpmChannel(link, 1).read_dbm()


@pytest.mark.parametrize("family", ["nrp", "nrp-z"])
def test_each_nrp_dialect_reads_the_power_at_its_port_of_the_virtual_bench(family):
    with (
        VirtualBench(Layout(start=0, meters=(family, family))) as bench,
        closing(Link("Forward meter", Address(bench.resources["forward_meter"]))) as link,
    ):
        sensor = NrpSensor(link)
        assert sensor.initialise().model.startswith("NRP-Z") == (family == "nrp-z")
        sensor.zero()
        sensor.tune(2450, None)
        for level_dbm in (-30, -20):
            bench.physics.output = Output(on=True, frequency_mhz=2450, level_dbm=level_dbm)
            assert sensor.read_dbm() == pytest.approx(bench.physics.port_dbm("forward"), abs=0.02)
