import os
import threading
from contextlib import closing, suppress

import pytest

from drivers.errors import Refused, SettingsLost
from drivers.grbl import BAUD_RATE, Axis, GrblPositioner, grbl_identity
from drivers.link import Address, Link
from drivers.switch import ScpiSwitch, SwitchCommands
from simulators.instruments.motion import GrblController
from simulators.layout import Layout
from simulators.physics import Physics
from tests.drivers.transcript import expecting, hello

AXES = {"x": Axis("X", -60, 60, -70), "angle": Axis("Z", 0, 360, -365)}
VERSION = ("[VER:1.1h.20190825:]\r", "[OPT:V,15,128]\r", "ok\r")
GREETED = [("$I", "\r", "Grbl 1.1h ['$' for help]\r", "[MSG:'$H'|'$X' to unlock]\r", *VERSION), ("$I", *VERSION)]
START = [*GREETED, ("$$", "$0=10", "$10=1", "$13=0", "$22=1", "ok")]
MOVE = [("$H", "ok"), ("G21 G90 G53 G0 X-60.000 Z-275.000", "ok"), ("G4 P0.01", "ok")]


def test_grbl_homes_moves_waits_and_reads_back():
    statuses = [
        ("?", "<Idle|MPos:-60.000,0.000,-275.000|FS:0,0|WCO:0.000,0.000,0.000>"),
        ("?", "<Alarm|MPos:0.000,0.000,0.000|FS:0,0>"),
    ]
    with expecting(*START, *MOVE, *statuses, identify=grbl_identity) as link:
        positioner = GrblPositioner(link, AXES)
        assert positioner.initialise().firmware == "1.1h.20190825"
        positioner.move({"x": 10, "angle": 90})
        with pytest.raises(SettingsLost, match="Alarm"):
            positioner.verify()


def test_grbl_that_stops_short_has_not_arrived():
    with expecting(*START, *MOVE, ("?", "<Idle|MPos:-58.000,0.000,-275.000|FS:0,0>"), identify=grbl_identity) as link:
        positioner = GrblPositioner(link, AXES)
        positioner.initialise()
        with pytest.raises(SettingsLost, match="should be idle at"):
            positioner.move({"x": 10, "angle": 90})


def test_grbl_is_sent_nothing_outside_its_travel():
    with expecting() as link, pytest.raises(Refused, match="outside its travel"):
        GrblPositioner(link, AXES).move({"x": 61})


def test_grbl_without_homing_is_refused():
    unhomed = ("$$", "$10=1", "$13=0", "$22=0", "ok")
    steps = [*GREETED, unhomed, GREETED[1], unhomed, GREETED[1], unhomed]
    with expecting(*steps, identify=grbl_identity) as link, pytest.raises(Refused, match=r"\$22=1"):
        GrblPositioner(link, AXES).initialise()


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="it needs a pseudo-terminal")
def test_grbl_over_a_serial_port():
    physics = Physics(Layout(start=0))
    controller, (master, slave) = GrblController(physics), os.openpty()

    def serve():
        line = b""
        with suppress(OSError):
            while character := os.read(master, 1):
                line += character
                if character in b"?\n":
                    os.write(master, controller.handle(line.decode()).encode() + b"\r\n")
                    line = b""

    threading.Thread(target=serve, daemon=True).start()
    address = Address(f"ASRL{os.ttyname(slave)}::INSTR", baud_rate=BAUD_RATE)
    with closing(GrblPositioner(Link("Positioner", address, grbl_identity), AXES)) as positioner:
        positioner.initialise()
        positioner.move({"x": -20, "angle": 15})
    os.close(slave)
    os.close(master)
    assert (physics.machine["X"], physics.machine["Z"]) == (-90, -350)


def test_the_switch_opens_the_others_and_reads_back():
    done = ("*OPC?;:SYST:ERR?", '1;0,"No error"')
    steps = ["ROUT:OPEN (@101)", "ROUT:CLOS (@102)", done, ("ROUT:CLOS? (@102)", "1"), ("ROUT:CLOS? (@102)", "0")]
    with expecting(*hello("Maker,Switch,1,1.0"), *steps) as link:
        switch = ScpiSwitch(link, ["101", "102"], SwitchCommands(open="ROUT:OPEN (@{channel})"))
        switch.select("102")
        with pytest.raises(SettingsLost, match="channel 102"):
            switch.select("102")
