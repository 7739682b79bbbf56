"""Every error that leaves a driver says in a field which instrument it comes from."""

import pytest

from drivers.errors import BadReading, InstrumentError, NoAnswer, Refused
from drivers.generators.keysight import KeysightGenerator
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.grbl import Axis, GrblPositioner
from drivers.link import Address, Link
from drivers.meters.epm import EpmChannel
from drivers.meters.nrp import NrpSensor
from drivers.roles import SarRequest, Signal
from drivers.sar.scpi import ScpiSarSystem
from drivers.switch import ScpiSwitch
from tests.drivers.test_sar_systems import REQUEST, Folder
from tests.drivers.transcript import expecting, hello

AXES = {"x": Axis("X", -60, 60)}
UNSENDABLE = SarRequest("two\nlines", "D2450", 2450, "M5", 20, 10, 0, 0, 0)


def unplugged(address):
    raise OSError("no such port")


@pytest.mark.parametrize(
    ("use", "kind"),
    [
        (lambda link: link.identify(), NoAnswer),
        (lambda link: RohdeSchwarzGenerator(link).rf_off(), NoAnswer),
        (lambda link: RohdeSchwarzGenerator(link).tune(Signal(900, waveform="two\nlines"), -30), Refused),
        (lambda link: KeysightGenerator(link).set_own_limit(0), Refused),
        (lambda link: NrpSensor(link).read_dbm(), NoAnswer),
        (lambda link: EpmChannel(link, 1).zero(), NoAnswer),
        (lambda link: ScpiSwitch(link, ["1"]).select("1"), NoAnswer),
        (lambda link: GrblPositioner(link, AXES).move({"x": 61}), Refused),
        (lambda link: ScpiSarSystem(link).start(UNSENDABLE), Refused),
    ],
)
def test_an_error_has_the_name_of_its_link(use, kind):
    with pytest.raises(kind) as caught:
        use(Link("Left one", Address("COM3"), opener=unplugged))
    assert caught.value.instrument == "Left one"


def test_the_error_of_another_instrument_keeps_its_name():
    def check():
        raise InstrumentError("It is on.", instrument="Generator")

    with expecting(*hello("Maker,Model,1,2.0")) as link, pytest.raises(InstrumentError) as caught:
        GrblPositioner(link, AXES).move({"x": 0}, check)
    assert caught.value.instrument == "Generator"


def test_a_folder_that_is_gone_is_the_sar_systems(tmp_path):
    with pytest.raises(NoAnswer) as caught:
        Folder(tmp_path / "share").system.initialise()
    assert caught.value.instrument == "SAR system"


def test_an_export_that_cannot_be_used_is_the_sar_systems(tmp_path):
    folder = Folder(tmp_path)
    folder.system.start(REQUEST)
    (tmp_path / "new.csv").write_text("sar1g,sar10g\n5,x\n")
    with pytest.raises(BadReading) as caught:
        folder.settled()
    assert caught.value.instrument == "SAR system"
