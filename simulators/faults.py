"""Faults of an instrument's link: at random, or where a test asks for one."""

import random
from typing import Literal, get_args

Kind = Literal["delay", "split", "drop", "garbage", "disconnect", "restart"]
KINDS: tuple[Kind, ...] = get_args(Kind)


class Faults:
    """`rate` is the share of all exchanges that go wrong. A late reply is late by about `late_s` of real time."""

    def __init__(self, rate: float, seed: int, late_s: float) -> None:
        self.rate = rate
        self.late_s = late_s
        self.unreachable: set[str] = set()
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
        return self.rng.choice(KINDS) if self.rate and self.rng.random() < self.rate else None

    def garbled(self, text: str) -> str:
        """Line noise: a run of characters replaced."""
        start = self.rng.randrange(len(text) or 1)
        noise = "".join(self.rng.choices("\x00\x07\xff\xfe#~%&", k=self.rng.randint(1, 6)))
        return text[:start] + noise + text[start + len(noise) :]
