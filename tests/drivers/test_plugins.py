"""Whatever a lab's own code raises leaves its driver as an instrument's error, with the plug-in's name."""

import asyncio
from unittest import mock

import numpy as np
import pytest

from drivers.errors import BadReading, InstrumentError, NoAnswer, NoSignal, Refused
from drivers.generators.plugin import PluginGenerator
from drivers.meters.plugin import PluginMeter
from drivers.plugins import GENERATORS, METERS, SAR_SYSTEMS
from drivers.roles import Identity, SarRequest, Signal
from drivers.sar.plugin import PluginSarSystem
from sarval_lab.bench.instruments import Instruments
from tests.lab import install_plugin

GROUPS = {PluginGenerator: GENERATORS, PluginMeter: METERS, PluginSarSystem: SAR_SYSTEMS}
REQUEST = SarRequest("abc", "D2450", 2450, "M5", 20, 10, 0, 0, 0)


class Unprintable(Exception):
    def __str__(self):
        raise AttributeError("code")


def make(code):
    """The entry point. Its option is a mock of the plug-in's class."""
    return code()


def working_code():
    values = {"lowest_dbm": -127}
    code = mock.Mock()
    made = code.return_value
    made.initialise.return_value = Identity("ACME", "One")
    made.set.side_effect = values.__setitem__
    made.get.side_effect = values.get
    return code


@pytest.fixture
def plug_in(monkeypatch, tmp_path):
    def install(driver, code, name="acme"):
        install_plugin(monkeypatch, tmp_path, GROUPS[driver], name, "tests.drivers.test_plugins:make")
        return driver(name, {"code": code})

    return install


@pytest.mark.parametrize("error", [OSError, SystemExit, asyncio.CancelledError, StopIteration, Unprintable, Refused])
@pytest.mark.parametrize(
    ("driver", "failing", "method", "arguments"),
    [
        (PluginGenerator, "initialise", "initialise", ()),
        (PluginGenerator, "set", "rf_off", ()),
        (PluginGenerator, "set", "tune", (Signal(900), -30)),
        (PluginGenerator, "get", "read_output", ()),
        (PluginGenerator, "close", "close", ()),
        (PluginMeter, "zero", "zero", ()),
        (PluginMeter, "read_w", "read_dbm", ()),
        (PluginMeter, "close", "close", ()),
        (PluginSarSystem, "start", "start", (REQUEST,)),
        (PluginSarSystem, "poll", "poll", ()),
        (PluginSarSystem, "abort", "abort", ()),
        (PluginSarSystem, "close", "close", ()),
    ],
)
def test_whatever_a_method_raises(plug_in, driver, failing, method, arguments, error):
    code = working_code()
    instrument = plug_in(driver, code)
    instrument.initialise()
    getattr(code.return_value, failing).side_effect = error
    with pytest.raises(InstrumentError) as caught:
        getattr(instrument, method)(*arguments)
    assert caught.value.instrument == "acme"


@pytest.mark.parametrize("driver", GROUPS)
def test_a_constructor_that_exits(plug_in, driver):
    with pytest.raises(NoAnswer, match="Plug-in acme failed: SystemExit: no licence") as caught:
        plug_in(driver, mock.Mock(side_effect=SystemExit("no licence"))).initialise()
    assert caught.value.instrument == "acme"


@pytest.mark.parametrize("source", ["raise SystemExit(3)", "def (", "from os import nothing"])
def test_a_module_that_cannot_be_imported(monkeypatch, tmp_path, source):
    (tmp_path / "broken_plugin.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    install_plugin(monkeypatch, tmp_path, GENERATORS, "acme", "broken_plugin:Generator")
    with pytest.raises(NoAnswer, match="Plug-in acme failed") as caught:
        PluginGenerator("acme", {}).rf_off()
    assert caught.value.instrument == "acme"


def test_a_close_that_exits_after_a_fault_does_not_hide_that_fault(plug_in):
    code = working_code()
    code.return_value.zero.side_effect = [OSError("unplugged"), None]
    code.return_value.close.side_effect = SystemExit
    meter = plug_in(PluginMeter, code)
    with pytest.raises(NoAnswer, match="unplugged"):
        meter.zero()
    meter.zero()
    assert code.call_count == 2


def test_a_reply_that_cannot_be_compared(plug_in):
    code = working_code()
    code.return_value.get.side_effect = [-127, np.array([-127, -127])]
    with pytest.raises(NoAnswer, match="ValueError"):
        plug_in(PluginGenerator, code).read_output()


def test_an_error_of_its_own_keeps_its_kind_and_gets_its_name(plug_in):
    code = working_code()
    code.return_value.poll.side_effect = BadReading("The probe is dry.", instrument="probe")
    with pytest.raises(BadReading, match="The probe is dry") as caught:
        plug_in(PluginSarSystem, code).poll()
    assert caught.value.instrument == "acme"


def test_an_error_about_its_reply_has_its_name(plug_in):
    code = working_code()
    code.return_value.read_w.return_value = 0
    with pytest.raises(NoSignal) as caught:
        plug_in(PluginMeter, code).read_dbm()
    assert caught.value.instrument == "acme"


def test_an_interrupt_goes_through(plug_in):
    code = working_code()
    code.return_value.zero.side_effect = KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        plug_in(PluginMeter, code).zero()


@pytest.mark.parametrize("error", [RuntimeError, SystemExit])
def test_the_other_drivers_are_closed_after_one_that_fails_to(plug_in, error):
    code = working_code()
    code.return_value.close.side_effect = error
    generator = plug_in(PluginGenerator, code)
    generator.initialise()
    others = [mock.Mock() for _ in range(6)]
    Instruments(generator, *others).close()
    assert [each.close.call_count for each in others] == [1] * 6
