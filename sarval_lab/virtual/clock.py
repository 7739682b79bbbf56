"""The virtual bench's clock."""

import math
import time

from sarval_lab.bench.settings import SimulationSection
from simulators.control import ControlClient


class VirtualClock:
    """While the virtual bench cannot be reached it keeps time alone, so that the run parks as a real one would."""

    def __init__(self, simulation: SimulationSection, client: ControlClient) -> None:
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
