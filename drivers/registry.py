"""The drivers of each role, by their names in a bench file. To add a family, add its line here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.generators.commands import DescribedGenerator
from drivers.generators.keysight import KeysightGenerator
from drivers.generators.plugin import PluginGenerator
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.grbl import Axis, grbl_positioner
from drivers.link import Address, Link, scpi_identity
from drivers.meters.commands import DescribedMeter
from drivers.meters.epm import EpmChannel
from drivers.meters.nrp import NrpSensor
from drivers.meters.plugin import PluginMeter
from drivers.roles import Generator, Positioner, PowerMeter, Switch
from drivers.switch import ScpiSwitch, SwitchCommands


@dataclass(frozen=True)
class Fitted:
    """What a bench file says of one generator or meter, besides where it is. Each driver takes what it needs."""

    channel: int = 1
    pulses: bool = True
    waveforms: bool = True
    commands: Any = None
    plugin: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    def link(self, name: str, address: Address) -> Link:
        if self.commands:
            return Link(name, address, self.commands.identity)
        return Link(name, address, scpi_identity)


GENERATORS: dict[str, Callable[[Link, Fitted], Generator]] = {
    "rs": lambda link, it: RohdeSchwarzGenerator(link, pulses=it.pulses, waveforms=it.waveforms),
    "keysight": lambda link, it: KeysightGenerator(link, pulses=it.pulses, waveforms=it.waveforms),
    "commands": lambda link, it: DescribedGenerator(link, it.commands),
    "plugin": lambda link, it: PluginGenerator(it.plugin, it.options),
}
METERS: dict[str, Callable[[Link, Fitted], PowerMeter]] = {
    "nrp": lambda link, it: NrpSensor(link),
    "epm": lambda link, it: EpmChannel(link, it.channel),
    "commands": lambda link, it: DescribedMeter(link, it.channel, it.commands),
    "plugin": lambda link, it: PluginMeter(it.plugin, it.options),
}
POSITIONERS: dict[str, Callable[[str, Address, Mapping[str, Axis]], Positioner]] = {
    "grbl": grbl_positioner,
}
SWITCHES: dict[str, Callable[[Link, Sequence[str], SwitchCommands], Switch]] = {
    "scpi": ScpiSwitch,
}
