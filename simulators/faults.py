"""Faults of an instrument's link: at random, or where a test asks for one."""

import random
import re
from collections.abc import Callable
from typing import Literal, get_args

# The faults that show on the link, and that the fault rate draws from.
PlainKind = Literal["delay", "split", "drop", "garbage", "disconnect", "restart"]
KINDS: tuple[PlainKind, ...] = get_args(PlainKind)
# A reply with one wrong digit; the last reply to this line, once more; a connection whose lines arrive much later.
Kind = PlainKind | Literal["digit", "repeat", "hold"]

_MANTISSA = re.compile(r"\d+\.\d+")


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
        self._planned: list[tuple[str, str, Kind]] = []

    def plan(self, device: str, command: str, kind: Kind) -> None:
        """Spoils the next line to `device` that contains `command`."""
        self._planned.append((device, command, kind))

    def draw(self, device: str, line: str) -> Kind | None:
        if device in self.unreachable:
            return "disconnect"
        for planned in self._planned:
            if planned[0] == device and planned[1] in line:
                self._planned.remove(planned)
                return planned[2]
        is_drawn = self.rate and device != "watchdog" and self.rng.random() < self.rate  # That has no exchanges.
        return self.rng.choice(KINDS) if is_drawn else None

    def deliver_held(self) -> None:
        held, self.held = self.held, []
        for deliver in held:
            deliver()

    def with_wrong_digit(self, text: str) -> str:
        """One of the first three digits of the first decimal number is changed. The result is still a number."""
        if not (number := _MANTISSA.search(text)):
            return text
        at = self.rng.choice([index for index in range(*number.span()) if text[index] != "."][:3])
        return text[:at] + self.rng.choice([digit for digit in "123456789" if digit != text[at]]) + text[at + 1 :]

    def garbled(self, text: str) -> str:
        """Line noise: a run of characters replaced."""
        start = self.rng.randrange(len(text) or 1)
        noise = "".join(self.rng.choices("\x00\x07\xff\xfe#~%&", k=self.rng.randint(1, 6)))
        return text[:start] + noise + text[start + len(noise) :]
