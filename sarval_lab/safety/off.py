"""Turns RF off where no run holds a lease: from another terminal, or in an idle service."""

import contextlib
import time

from drivers.errors import InstrumentError
from drivers.roles import Generator
from sarval_lab.bench.instruments import build_generator
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.clock import steady_s
from sarval_lab.locks import Mailbox
from sarval_lab.safety.alarm import ALARM
from sequences.errors import InputError

# A run reads its mail more often than this.
_MAIL_S = 0.3
# A run may hold the only connection that the generator allows.
_HANDOVER_S = 3.0


def turn_off(settings: BenchSettings) -> tuple[bool, str]:
    """Turns RF off, and pauses any run on the bench. Says whether RF read back as off, and what went wrong."""
    problem = ""
    try:  # First, or the run would take the silence for a fault, and try again.
        Mailbox.of_bench(settings.generator.resource).send("pause")
    except InputError as error:
        problem = f"{error} So a run on this bench is NOT paused, and will turn RF on again. Stop it in its terminal."
    deadline = steady_s() + _HANDOVER_S
    with contextlib.closing(build_generator(settings)) as generator:
        while True:
            try:
                generator.rf_off()
                time.sleep(_MAIL_S)
                generator.rf_off()
                return True, problem
            except InstrumentError as error:
                if steady_s() > deadline:
                    return False, f"{error}\n\a{ALARM}"
                time.sleep(_MAIL_S)


def keep_off(generator: Generator) -> bool:
    """Returns only if RF reads back as off and at its lowest level. Says whether it was found on."""
    try:
        output = generator.read_output()
    except InstrumentError:  # It may still obey.
        generator.rf_off()
        return False
    if output.is_on or not output.is_at_lowest_level:
        generator.rf_off()
    return output.is_on
