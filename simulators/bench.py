"""A whole virtual bench: the physical model with its instruments, each on a loopback port."""

from typing import Self

from simulators.control import serve_control
from simulators.faults import Faults
from simulators.instruments.generators import KeysightGenerator, RohdeSchwarzGenerator
from simulators.instruments.meters import EpmMeter, NrpSensor
from simulators.instruments.motion import GrblController, RfSwitch
from simulators.instruments.sar_system import FolderExporter, SarSystem
from simulators.instruments.scpi import Device
from simulators.instruments.watchdog import Watchdog
from simulators.layout import Layout
from simulators.mishaps import Mishaps
from simulators.operator import SimulatedOperator
from simulators.physics import Physics, Truth
from simulators.server import InstrumentServer

_GENERATORS = {"rs": RohdeSchwarzGenerator, "keysight": KeysightGenerator}


def _meter(dialect: str, port: str, epm: EpmMeter) -> EpmMeter | NrpSensor:
    """One EPM serves both ports. An NRP sensor is an instrument of its own."""
    if dialect == "epm":
        return epm
    return NrpSensor(epm.physics, port, z_series=dialect == "nrp-z")


class VirtualBench:
    """The running servers. `resources` maps each role to its VISA resource. A late reply comes after `late_s`."""

    def __init__(self, layout: Layout, truth: Truth | None = None, late_s: float = 0.3) -> None:
        physics = Physics(layout, truth)
        self.physics = physics
        self.faults = Faults(layout.fault_rate, layout.seed, late_s)
        self.generator = _GENERATORS[layout.generator](physics)
        epm = EpmMeter(physics)
        forward = _meter(layout.meters[0], "forward", epm)
        reflected = _meter(layout.meters[1], "reflected", epm)
        self.sensors = {"forward": forward.sensors[0], "reflected": reflected.sensors[-1]}
        self.mishaps = Mishaps(physics, self.faults, self.generator, self.sensors)
        self.watchdog = Watchdog(physics) if layout.watchdog else None
        self.devices: dict[str, Device] = {
            "generator": self.generator,
            "forward_meter": forward,
            "reflected_meter": reflected,
            "positioner": GrblController(physics),
            "switch": RfSwitch(physics),
            "band_switch": RfSwitch(physics, of_bands=True),
            "sar": SarSystem(physics),
        }
        if self.watchdog:
            self.devices["watchdog"] = self.watchdog
        if layout.export_folder:
            FolderExporter(physics, layout.export_folder)
        self.operator = SimulatedOperator(physics)
        self._servers: dict[Device, InstrumentServer] = {}
        for role, device in self.devices.items():
            if device not in self._servers:
                self._servers[device] = InstrumentServer(role, device, self.faults)
        self.resources = {role: self._servers[device].resource for role, device in self.devices.items()}
        self._control = serve_control(physics, self.operator)
        self.control_port = self._control.port

    def connections_made(self, role: str) -> int:
        return self._servers[self.devices[role]].connections_made

    def close(self) -> None:
        for server in self._servers.values():
            server.close()
        self._control.close()
        if self.watchdog:
            self.watchdog.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
