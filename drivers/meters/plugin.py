"""A power meter behind a lab's own Python code."""

from collections.abc import Mapping
from typing import Any

from drivers.errors import BadReading
from drivers.meters.base import in_dbm
from drivers.plugins import METERS, SettingsPlugin


class PluginMeter(SettingsPlugin):
    """Its settings are `frequency_mhz` and `period_s`. It also has `zero()`, and `read_w()` for a fresh reading."""

    reading_s = 1.0

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        super().__init__(METERS, name, options)

    def zero(self) -> None:
        self._call("zero")

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        self._apply(frequency_mhz=float(frequency_mhz), period_s=period_s)

    def read_dbm(self) -> float:
        watts = self._call("read_w")
        if not isinstance(watts, int | float):
            raise BadReading(f"Plug-in {self.name}: read_w must return a number.")
        self.verify()
        return in_dbm(f"Plug-in {self.name}", watts, "W")
