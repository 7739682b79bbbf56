"""The bench's time: the computer's own, or the virtual bench's."""

import math
import time
from typing import Protocol

from sarval_lab.bench.settings import Simulation
from simulators.control import ControlClient


class Clock(Protocol):
    @property
    def speed(self) -> float:
        """Seconds of the bench in one real second."""

    def now(self) -> float: ...

    def passed(self, seconds: float) -> None:
        """Says that the run has waited this long."""


class RealClock:
    speed = 1.0

    def now(self) -> float:
        return time.time()

    def passed(self, seconds: float) -> None:
        """Real time needs no telling."""


class VirtualClock:
    """While the virtual bench cannot be reached it keeps time alone, so that the run parks as a real one would."""

    def __init__(self, simulation: Simulation, client: ControlClient) -> None:
        self.speed = simulation.speed or math.inf
        self._client = client
        self._time = simulation.start.timestamp()

    def now(self) -> float:
        self.passed(0)
        return self._time

    def passed(self, seconds: float) -> None:
        try:
            self._time = self._client.call("advance", seconds)
        except OSError:
            self._time += seconds
            time.sleep(min(seconds, 0.2))
