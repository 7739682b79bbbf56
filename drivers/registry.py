"""The drivers of each role, by their names in a bench file. To add a family, add its line here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.axes import Axis
from drivers.commands import Commands
from drivers.generators.commands import DescribedGenerator
from drivers.generators.keysight import KeysightGenerator
from drivers.generators.plugin import PluginGenerator
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.grbl import grbl_positioner
from drivers.link import Address, Link
from drivers.meters.commands import DescribedMeter
from drivers.meters.epm import EpmChannel
from drivers.meters.nrp import NrpSensor
from drivers.meters.plugin import PluginMeter
from drivers.positioners import DescribedPositioner, PluginPositioner
from drivers.roles import Generator, Positioner, PowerMeter, Switch
from drivers.switch import DescribedSwitch, PluginSwitch, ScpiSwitch, SwitchCommands


def _never(frequency_mhz: float) -> bool:
    return False


@dataclass(frozen=True)
class Fitted:
    """What a bench file says of one instrument, besides where it is. Each driver takes what it needs.

    `may_be_overloaded` says whether the power that is now sent at a frequency could overload a meter's sensor.
    """

    channel: int = 1
    pulses: bool = True
    waveforms: bool = True
    commands: Any = None
    plugin: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    may_be_overloaded: Callable[[float], bool] = _never

    def link(self, name: str, address: Address) -> Link:
        if isinstance(self.commands, Commands):
            return Link(name, address, self.commands.identity, is_loose=True)
        return Link(name, address, is_loose=self.commands not in (None, SwitchCommands()))


GENERATORS: dict[str, Callable[[Link, Fitted], Generator]] = {
    "rs": lambda link, it: RohdeSchwarzGenerator(link, pulses=it.pulses, waveforms=it.waveforms),
    "keysight": lambda link, it: KeysightGenerator(link, pulses=it.pulses, waveforms=it.waveforms),
    "commands": lambda link, it: DescribedGenerator(link, it.commands),
    "plugin": lambda link, it: PluginGenerator(it.plugin, it.options),
}
METERS: dict[str, Callable[[Link, Fitted], PowerMeter]] = {
    "nrp": lambda link, it: NrpSensor(link),
    "epm": lambda link, it: EpmChannel(link, it.channel),
    "commands": lambda link, it: DescribedMeter(link, it.channel, it.commands, it.may_be_overloaded),
    "plugin": lambda link, it: PluginMeter(it.plugin, it.options),
}
POSITIONERS: dict[str, Callable[[str, Address, Mapping[str, Axis], Fitted], Positioner]] = {
    "grbl": lambda name, address, axes, it: grbl_positioner(name, address, axes),
    "commands": lambda name, address, axes, it: DescribedPositioner(it.link(name, address), axes, it.commands),
    "plugin": lambda name, address, axes, it: PluginPositioner(it.plugin, axes, it.options),
}
SWITCHES: dict[str, Callable[[Link, Sequence[str], Fitted], Switch]] = {
    "scpi": lambda link, channels, it: ScpiSwitch(link, channels, it.commands),
    "commands": lambda link, channels, it: DescribedSwitch(link, it.commands),
    "plugin": lambda link, channels, it: PluginSwitch(it.plugin, it.options),
}
