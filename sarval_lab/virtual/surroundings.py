"""The clock and the operator of a run on the virtual bench."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from sarval_lab.bench.settings import SimulationSection
from sarval_lab.operator.prompts import PromptBox
from sarval_lab.station.station import Surroundings
from sarval_lab.virtual.clock import VirtualClock
from sarval_lab.virtual.operators import PersonsAnswers, SimulatedAnswers
from simulators.control import ControlClient


@contextmanager
def virtual_surroundings(simulation: SimulationSection, prompts: PromptBox) -> Iterator[Surroundings]:
    with closing(ControlClient(simulation.control_port)) as client:
        clock = VirtualClock(simulation, client)
        if simulation.operator == "person":
            yield Surroundings(clock, PersonsAnswers(prompts, client, clock))
        else:
            yield Surroundings(clock, SimulatedAnswers(client, clock))
