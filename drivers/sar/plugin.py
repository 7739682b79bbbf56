"""A SAR system behind a lab's own Python code, found by entry point."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib.metadata import entry_points
from typing import Any, TypeVar

from drivers.errors import BadReading, InstrumentError, NoAnswer
from drivers.roles import Identity, SarRequest, SarResult, SarSystem

ENTRY_POINT_GROUP = "sarval_lab.sar_systems"

_T = TypeVar("_T")


def installed_plugins() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


class PluginSarSystem:
    """The entry point is called with the bench file's options as keywords, and gives a `SarSystem`.

    Whatever that code raises becomes an instrument fault, which the run recovers from.
    """

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self._name = name
        self._options = options
        self._system: SarSystem | None = None

    def initialise(self) -> Identity:
        identity = self._call(lambda system: system.initialise())
        if not isinstance(identity, Identity):
            raise BadReading(f"Plug-in {self._name}: initialise must return an Identity.")
        return identity

    def start(self, request: SarRequest) -> None:
        self._call(lambda system: system.start(request))

    def poll(self) -> SarResult | None:
        result = self._call(lambda system: system.poll())
        if result is not None and not isinstance(result, SarResult):
            raise BadReading(f"Plug-in {self._name}: poll must return a SarResult or None.")
        if result and not result.original:  # The run sees nothing nearer to the system than what the plug-in gave.
            return replace(result, original=f"Plug-in {self._name}: {result}")
        return result

    def abort(self) -> None:
        self._call(lambda system: system.abort())

    def close(self) -> None:
        if self._system:
            self._call(lambda system: system.close())

    def _call(self, method: Callable[[SarSystem], _T]) -> _T:
        try:
            if self._system is None:
                self._system = entry_points(group=ENTRY_POINT_GROUP)[self._name].load()(**self._options)
            return method(self._system)
        except InstrumentError:
            raise
        except Exception as error:
            raise NoAnswer(f"Plug-in {self._name} failed: {type(error).__name__}: {error}") from error
