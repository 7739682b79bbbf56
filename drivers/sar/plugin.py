"""A SAR system behind a lab's own Python code."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drivers.errors import BadReading
from drivers.plugins import SAR_SYSTEMS, Plugin
from drivers.roles import SarRequest, SarResult


class PluginSarSystem(Plugin):
    """The entry point gives a `SarSystem`."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        super().__init__(SAR_SYSTEMS, name, options)

    def start(self, request: SarRequest) -> None:
        self._call("start", request)

    def poll(self) -> SarResult | None:
        result = self._call("poll")
        if result is None:
            return None
        if not isinstance(result, SarResult):
            raise BadReading(f"Plug-in {self.name}: poll must return a SarResult or None.")
        if not result.original:  # The run sees nothing nearer to the system than what the plug-in gave.
            with self._as_instrument_error():  # The result may be of the plug-in's own subclass.
                return replace(result, original=f"Plug-in {self.name}: {result}")
        return result

    def abort(self) -> None:
        self._call("abort")
