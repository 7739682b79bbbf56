"""An SCPI parser that is as strict as an instrument's: a wrong header earns a queued error and no reply."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simulators.instruments.manners import Manners
from simulators.physics import Physics

_TEXTS = {
    -102: "Syntax error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -200: "Execution error",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -241: "Hardware missing",
    -256: "File name not found",
    -350: "Queue overflow",
}
_QUEUE_LENGTH = 20
_COMMANDS = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_ARGUMENTS = re.compile(r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^,])+""")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
SECONDS = {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
DBM = {"DBM": 1.0}


class ScpiError(Exception):
    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.text = _TEXTS[code]
        if detail:
            self.text += f";{detail}"


@dataclass(frozen=True)
class Call:
    suffix: int
    arguments: list[str]

    def only(self) -> str:
        if not self.arguments:
            raise ScpiError(-109)
        if len(self.arguments) > 1:
            raise ScpiError(-108)
        return self.arguments[0]


Handler = Callable[[Call], str | None]
Parse = Callable[[str], Any]


def real(low: float, high: float, units: dict[str, float] | None = None) -> Parse:
    factors = units or {}

    def parse(text: str) -> float:
        text = text.upper()
        if text == "MIN":
            return low
        if text == "MAX":
            return high
        match = _NUMBER.fullmatch(text)
        if not match:
            raise ScpiError(-224)
        number, unit = match.groups()
        if unit and unit not in factors:
            raise ScpiError(-131)
        value = float(number) * factors.get(unit, 1.0)
        if not low <= value <= high:
            raise ScpiError(-222)
        return value

    return parse


def boolean(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224)
    return text.upper() in ("ON", "1")


def choice(*words: str) -> Parse:
    """Takes the short or the long form, and keeps the short one."""
    forms = {}
    for word in words:
        short = _short(word)
        forms[short] = short
        forms[word.upper()] = short

    def parse(text: str) -> str:
        if text.upper() not in forms:
            raise ScpiError(-224)
        return forms[text.upper()]

    return parse


def string(text: str) -> str:
    if len(text) < 2 or text[0] not in "\"'" or text[-1] != text[0]:
        raise ScpiError(-224)
    return text[1:-1].replace(text[0] * 2, text[0])


def in_quotes(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


class Device:
    """What the server needs of any virtual instrument. `owed_s` is work that the next reply must wait for."""

    line_end = "\n"
    immediate = b""

    def __init__(self, physics: Physics) -> None:
        self.physics = physics
        self.owed_s = 0.0
        self.manners = Manners()

    def handle(self, line: str) -> str | None:
        raise NotImplementedError

    def restart(self) -> None:
        raise NotImplementedError

    def work(self, seconds: float) -> None:
        self.physics.advance(seconds)
        self.owed_s += seconds


class ScpiDevice(Device):
    """Patterns are written as in a manual: capitals are the short form, [ ] is optional and # is a numeric suffix."""

    identity = ""
    channels = 1
    plus = ""  # Keysight signs its integers.

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.state: dict[tuple[str, int], Any] = {}
        self.errors: list[ScpiError] = []
        self._defaults: dict[str, Any] = {}
        self._lasting: set[str] = set()
        self._routes: list[tuple[re.Pattern[str], Handler]] = []
        self._resolved: dict[str, tuple[Handler, int]] = {}
        self.on("*IDN?", lambda call: self.identity)
        self.on("*OPC?", lambda call: f"{self.plus}1")
        self.on("*CLS", lambda call: self.errors.clear())
        self.on("*RST", lambda call: self.reset())
        self.on("SYSTem:ERRor[:NEXT]?", self._next_error)

    def on(self, pattern: str, handler: Handler) -> None:
        self._routes.append((_compile(pattern), handler))

    def setting(
        self, pattern: str, name: str, parse: Parse, default: Any, *, lasting: bool = False, text: bool = False
    ) -> None:
        """A value with a query form. A `lasting` one survives a reset and a power cycle."""
        self._defaults[name] = default
        if lasting:
            self._lasting.add(name)

        def write(call: Call) -> None:
            self.put(name, parse(call.only()), call.suffix)

        def read(call: Call) -> str:
            value = self.get(name, call.suffix)
            if text:
                return in_quotes(value)
            return self.format(value)

        self.on(pattern, write)
        self.on(f"{pattern}?", read)

    def get(self, name: str, suffix: int = 1) -> Any:
        return self.state.get((name, suffix), self._defaults[name])

    def put(self, name: str, value: Any, suffix: int = 1) -> None:
        self.state[name, suffix] = value

    def format(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, float) and self.plus:
            mantissa, exponent = f"{value:+.11E}".split("E")
            return f"{mantissa}E{int(exponent):+04d}"
        if isinstance(value, float) and math.isfinite(value):
            return f"{value:.12g}"
        return str(value)

    def reset(self) -> None:
        self.state = {(name, suffix): value for (name, suffix), value in self.state.items() if name in self._lasting}

    def restart(self) -> None:
        self.errors.clear()
        self.reset()

    def queue(self, error: ScpiError) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def handle(self, line: str) -> str | None:
        replies = []
        branch = ""
        for command in _COMMANDS.findall(line.strip()):
            header, _, rest = command.strip().partition(" ")
            header = header.upper()
            if not header.startswith(("*", ":")):
                header = f"{branch}:{header}"
            if not header.startswith("*"):
                branch = header.rpartition(":")[0]
            reply = self._obey(header, rest)
            if reply is not None:
                replies.append(reply)
        if not replies:
            return None
        return ";".join(replies)

    def _obey(self, header: str, rest: str) -> str | None:
        arguments = [each.strip() for each in _ARGUMENTS.findall(rest.strip())]
        try:
            handler, suffix = self._resolved.get(header) or self._resolve(header)
            return handler(Call(suffix, arguments))
        except ScpiError as error:
            self.queue(error)
            return None

    def _resolve(self, header: str) -> tuple[Handler, int]:
        for pattern, handler in reversed(self._routes):  # A dialect's own handler comes before the general one.
            match = pattern.fullmatch(header)
            if not match:
                continue
            suffix = next((int(digits) for digits in match.groups() if digits), 1)
            if not 1 <= suffix <= self.channels:
                raise ScpiError(-114)
            self._resolved[header] = handler, suffix
            return handler, suffix
        raise ScpiError(-113)

    def _next_error(self, call: Call) -> str:
        if not self.errors:
            return f'{self.plus}0,"No error"'
        error = self.errors.pop(0)
        return f"{error.code},{in_quotes(error.text)}"


def _short(word: str) -> str:
    return re.sub("[a-z]", "", word)


def _compile(pattern: str) -> re.Pattern[str]:
    if pattern.startswith("*"):
        return re.compile(re.escape(pattern))
    parts = []
    for optional, word, numbered in re.findall(r"(\[?):?([A-Za-z0-9]+)(#?)\]?", pattern):
        node = f":(?:{_short(word)}|{word.upper()})"
        if numbered:
            node += r"(\d{0,3})"
        if optional:
            node = f"(?:{node})?"
        parts.append(node)
    if pattern.endswith("?"):
        parts.append(r"\?")
    return re.compile("".join(parts))
