"""A lab's own Python code for an instrument, found by entry point."""

import contextlib
import math
import threading
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from drivers.errors import BadReading, InstrumentError, NoAnswer, Refused, SettingsLost
from drivers.link import TRANSCRIPT
from drivers.roles import Identity

GENERATORS, METERS, SAR_SYSTEMS = (f"sarval_lab.{role}" for role in ("generators", "meters", "sar_systems"))

_LEVEL_DB = 0.011


def installed_plugins(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


class Plugin:
    """The entry point is called with `options` as keywords, at the first use.

    Whatever that code raises becomes an instrument fault, which the run recovers from. One thread calls it at a time.
    """

    def __init__(self, group: str, name: str, options: Mapping[str, Any]) -> None:
        self._group = group
        self._name = name
        self._options = options
        self._made: Any = None
        self._lock = threading.RLock()

    def initialise(self) -> Identity:
        identity = self._call("initialise")
        if not isinstance(identity, Identity):
            raise BadReading(f"Plug-in {self._name}: initialise must return an Identity.")
        return identity

    def close(self) -> None:
        if self._made:
            self._call("close")

    def _call(self, method: str, *arguments: object) -> Any:
        with self._lock:
            try:
                if self._made is None:
                    self._made = entry_points(group=self._group)[self._name].load()(**self._options)
                result = getattr(self._made, method)(*arguments)
            except InstrumentError:
                raise
            except Exception as error:
                raise NoAnswer(f"Plug-in {self._name} failed: {type(error).__name__}: {error}") from error
        TRANSCRIPT.debug("plug-in %s: %s%r gave %r", self._name, method, arguments, result)
        return result


class SettingsPlugin(Plugin):
    """A plug-in with `set(name, value)` and `get(name)`. Reading back and proving is done here, and not left to it.

    After an error it is closed and made anew, as a link is.
    """

    def __init__(self, group: str, name: str, options: Mapping[str, Any]) -> None:
        super().__init__(group, name, options)
        self._settings: dict[str, object] = {}

    def initialise(self) -> Identity:
        self._settings = {}
        return super().initialise()

    def verify(self) -> None:
        with self._lock:
            if differences := self._differences(self._settings):
                raise SettingsLost(f"Plug-in {self._name} has lost its settings: {differences}.")

    def _apply(self, **settings: object) -> None:
        with self._lock:
            for name, value in settings.items():
                self._settings.pop(name, None)
                self._call("set", name, value)
            if differences := self._differences(settings):
                raise Refused(f"Plug-in {self._name} did not take a setting: {differences}.")
            self._settings |= settings

    def _differences(self, settings: Mapping[str, object]) -> str:
        found = ((name, value, self._call("get", name)) for name, value in settings.items())
        return "; ".join(
            f"{name} reads {reply!r}, not {value!r}"
            for name, value, reply in found
            if not is_same(reply, value, _LEVEL_DB if name.endswith("dbm") else 0)
        )

    def _call(self, method: str, *arguments: object) -> Any:
        with self._lock:
            try:
                return super()._call(method, *arguments)
            except NoAnswer:
                made, self._made = self._made, None
                with contextlib.suppress(Exception):
                    made.close()
                raise


def is_same(reply: object, value: object, within: float = 0) -> bool:
    if isinstance(value, tuple) and isinstance(reply, tuple | list):
        return len(reply) == len(value) and all(map(is_same, reply, value))
    if isinstance(value, float) and isinstance(reply, int | float):
        return math.isclose(reply, value, rel_tol=1e-6, abs_tol=within)
    return bool(reply == value)
