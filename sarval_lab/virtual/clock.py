"""The virtual bench's clock."""

import math
import time

from sarval_lab.bench.settings import SimulationSection
from sarval_lab.clock import Moment
from simulators.control import ControlClient


class VirtualClock:
    """While the virtual bench cannot be reached it keeps time alone, so that the run parks as a real one would."""

    def __init__(self, simulation: SimulationSection, client: ControlClient) -> None:
        self.speed = simulation.speed or math.inf
        self._client = client
        self._moment = Moment(simulation.start.timestamp(), 0.0)

    def read(self) -> Moment:
        return self.passed(0)

    def passed(self, seconds: float) -> Moment:
        try:
            self._moment = Moment(*self._client.call("clock", seconds))
        except OSError:
            self._moment = Moment(self._moment.time + seconds, self._moment.elapsed_s + seconds)
            time.sleep(min(seconds, 0.2))
        return self._moment
