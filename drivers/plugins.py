"""A lab's own Python code for an instrument, found by entry point."""

import contextlib
import math
import threading
from collections.abc import Iterator, Mapping
from importlib.metadata import entry_points
from typing import Any

from drivers.errors import BadReading, InstrumentError, NoAnswer, Refused, SettingsLost
from drivers.link import TRANSCRIPT
from drivers.naming import NamesItsErrors
from drivers.roles import LEVEL_STEP_DB, Identity

GENERATORS = "sarval_lab.generators"
METERS = "sarval_lab.meters"
SWITCHES = "sarval_lab.switches"
POSITIONERS = "sarval_lab.positioners"
SAR_SYSTEMS = "sarval_lab.sar_systems"


def installed_plugins(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


class Plugin(NamesItsErrors):
    """The entry point is called with `options` as keywords, at the first use.

    Whatever that code raises becomes an instrument fault, which the run recovers from. One thread calls it at a time.
    """

    def __init__(self, group: str, name: str, options: Mapping[str, Any]) -> None:
        self.name = name
        self._group = group
        self._options = options
        self._made: Any = None
        self._lock = threading.RLock()

    def initialise(self) -> Identity:
        identity = self._call("initialise")
        if not isinstance(identity, Identity):
            raise BadReading(f"Plug-in {self.name}: initialise must return an Identity.")
        return identity

    def close(self) -> None:
        if self._made is not None:
            self._call("close")

    def _call(self, method: str, *arguments: object) -> Any:
        with self._lock, self._as_instrument_error():
            if self._made is None:
                make = entry_points(group=self._group)[self.name].load()
                self._made = make(**self._options)
            result = getattr(self._made, method)(*arguments)
        TRANSCRIPT.debug("plug-in %s: %s%r gave %r", self.name, method, arguments, result)
        return result

    @contextlib.contextmanager
    def _as_instrument_error(self) -> Iterator[None]:
        """Stands around all that runs the plug-in's code. A maker's library may even call `sys.exit`."""
        try:
            yield
        except KeyboardInterrupt:
            raise
        except InstrumentError as error:
            error.instrument = self.name
            raise
        except BaseException as error:
            raise NoAnswer(f"Plug-in {self.name} failed: {type(error).__name__}: {_words_of(error)}") from error


def _words_of(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # Its __str__ is the plug-in's code too.
        return "its message cannot be read"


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
            differences = self._differences(self._settings)
            if differences:
                raise SettingsLost(f"Plug-in {self.name} has lost its settings: {differences}.")

    def _apply(self, **settings: object) -> None:
        with self._lock:
            for name, value in settings.items():
                self._settings.pop(name, None)
                self._call("set", name, value)
            differences = self._differences(settings)
            if differences:
                raise Refused(f"Plug-in {self.name} did not take a setting: {differences}.")
            self._settings |= settings

    def _differences(self, settings: Mapping[str, object]) -> str:
        differences = []
        for name, value in settings.items():
            within = LEVEL_STEP_DB if name.endswith("dbm") else 0
            difference = self._difference(name, value, within)
            if difference:
                differences.append(difference)
        return "; ".join(differences)

    def _difference(self, name: str, value: object, within: float = 0) -> str:
        """Asks for one setting, and says how it differs from this value, if it does."""
        reply = self._call("get", name)
        with self._as_instrument_error():  # The reply may be an object that cannot be compared, such as an array.
            if _is_same(reply, value, within):
                return ""
            return f"{name} reads {reply!r}, not {value!r}"

    def _call(self, method: str, *arguments: object) -> Any:
        with self._lock:
            try:
                return super()._call(method, *arguments)
            except NoAnswer:
                self._discard()
                raise

    def _discard(self) -> None:
        made = self._made
        self._made = None
        if made is not None:
            with contextlib.suppress(InstrumentError), self._as_instrument_error():
                made.close()


def _is_same(reply: object, value: object, within: float = 0) -> bool:
    if isinstance(value, tuple) and isinstance(reply, tuple | list):
        return len(reply) == len(value) and all(map(_is_same, reply, value))
    if isinstance(value, float) and isinstance(reply, int | float):
        return math.isclose(reply, value, rel_tol=1e-6, abs_tol=within)
    if isinstance(value, str) and isinstance(reply, int):  # A switch's channel may come back as a number.
        return str(reply) == value
    return bool(reply == value)
