"""The drivers of each role, by their names in a bench file. To add a family, add its line here."""

from collections.abc import Callable, Mapping, Sequence

from drivers.generators.base import ScpiGenerator
from drivers.generators.keysight import KeysightGenerator
from drivers.generators.rohde_schwarz import RohdeSchwarzGenerator
from drivers.grbl import Axis, grbl_positioner
from drivers.link import Address, Link
from drivers.meters.epm import EpmChannel
from drivers.meters.nrp import NrpSensor
from drivers.roles import Positioner, PowerMeter, Switch
from drivers.switch import ScpiSwitch, SwitchCommands

GENERATORS: dict[str, type[ScpiGenerator]] = {
    "rs": RohdeSchwarzGenerator,
    "keysight": KeysightGenerator,
}
# Each is made from a link and a channel.
METERS: dict[str, Callable[[Link, int], PowerMeter]] = {
    "nrp": lambda link, channel: NrpSensor(link),
    "epm": EpmChannel,
}
POSITIONERS: dict[str, Callable[[str, Address, Mapping[str, Axis]], Positioner]] = {
    "grbl": grbl_positioner,
}
SWITCHES: dict[str, Callable[[Link, Sequence[str], SwitchCommands], Switch]] = {
    "scpi": ScpiSwitch,
}
