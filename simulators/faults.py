"""Faults of an instrument's link: at random, or where a test asks for one."""

import random
import re
from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

# The faults that show on the link, and that the fault rate draws from.
PlainKind = Literal["delay", "split", "drop", "garbage", "disconnect", "restart"]
KINDS: tuple[PlainKind, ...] = get_args(PlainKind)
# A reply with one wrong digit; the last reply to this line, once more; a connection whose lines arrive much later.
Kind = PlainKind | Literal["digit", "repeat", "hold"]

_MANTISSA = re.compile(r"\d+\.\d+")


class _Planned(NamedTuple):
    device: str
    command: str
    kind: Kind


class Faults:
    """Decides which lines go wrong.

    `rate` is the share of all exchanges that do. A late reply is late by about `late_s` of real time. An instrument
    that is `mute` obeys, but does not answer. `held` has a function for each line that has not arrived yet.
    """

    def __init__(self, rate: float, seed: int, late_s: float) -> None:
        self.rate = rate
        self.late_s = late_s
        self.unreachable: set[str] = set()
        self.mute: set[str] = set()
        self.held: list[Callable[[], None]] = []
        self.rng = random.Random(seed)
        self._planned: list[_Planned] = []

    def plan(self, device: str, command: str, kind: Kind) -> None:
        """Spoils the next line to `device` that contains `command`."""
        self._planned.append(_Planned(device, command, kind))

    def draw(self, device: str, line: str) -> Kind | None:
        if device in self.unreachable:
            return "disconnect"
        for planned in self._planned:
            if planned.device == device and planned.command in line:
                self._planned.remove(planned)
                return planned.kind
        if device == "watchdog":  # That has no exchanges.
            return None
        if self.rate and self.rng.random() < self.rate:
            return self.rng.choice(KINDS)
        return None

    def deliver_held(self) -> None:
        held = self.held
        self.held = []
        for deliver in held:
            deliver()

    def with_wrong_digit(self, text: str) -> str:
        """One of the first three digits of the first decimal number is changed. The result is still a number."""
        number = _MANTISSA.search(text)
        if not number:
            return text
        places = [index for index in range(*number.span()) if text[index] != "."]
        at = self.rng.choice(places[:3])
        other_digits = [digit for digit in "123456789" if digit != text[at]]
        return text[:at] + self.rng.choice(other_digits) + text[at + 1 :]

    def garbled(self, text: str) -> str:
        """Line noise: a run of characters replaced."""
        start = self.rng.randrange(len(text) or 1)
        noise = "".join(self.rng.choices("\x00\x07\xff\xfe#~%&", k=self.rng.randint(1, 6)))
        return text[:start] + noise + text[start + len(noise) :]
