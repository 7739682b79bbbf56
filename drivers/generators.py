"""The generator drivers, by their names in a bench file."""

from drivers.keysight_generator import KeysightGenerator
from drivers.rs_generator import RohdeSchwarzGenerator
from drivers.scpi_generator import ScpiGenerator

GENERATORS: dict[str, type[ScpiGenerator]] = {"rs": RohdeSchwarzGenerator, "keysight": KeysightGenerator}
