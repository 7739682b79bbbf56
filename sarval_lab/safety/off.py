"""Turns RF off where no run holds a lease: from another terminal, or in an idle service."""

import contextlib
import time

from drivers.errors import InstrumentError
from drivers.roles import Generator, Output
from sarval_lab.bench.instruments import build_generator
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.clock import steady_s
from sarval_lab.locks import Mailbox
from sarval_lab.safety.alarm import ALARM
from sarval_lab.safety.containing import as_generator_fault, contained
from sequences.errors import InputError

# A run reads its mail more often than this.
_MAIL_S = 0.3
# A run may hold the only connection that the generator allows.
_HANDOVER_S = 3.0


class OffLink:
    """A way to the generator that can only read its output and turn it off. It raises only `InstrumentError`.

    The driver is built at the first use. After `close`, the next use connects again.
    """

    def __init__(self, settings: BenchSettings) -> None:
        self._settings = settings
        self._driver: Generator | None = None

    def read_output(self) -> Output:
        with as_generator_fault():
            return self._built().read_output()

    def rf_off(self) -> None:
        with as_generator_fault():
            self._built().rf_off()

    def close(self) -> None:
        """Lets go of the connection, and never raises. A driver that fails to do so is not used again."""
        driver = self._driver
        if driver is None:
            return
        self._driver = None
        with contained():
            driver.close()
            if not self._settings.generator.plugin:  # A plug-in connects when it is made, and only then.
                self._driver = driver

    def _built(self) -> Generator:
        if self._driver is None:
            self._driver = build_generator(self._settings)
        return self._driver


def turn_off(settings: BenchSettings) -> tuple[bool, str]:
    """Turns RF off, and pauses any run on the bench. Says whether RF read back as off, and what went wrong."""
    problem = ""
    try:  # First, or the run would take the silence for a fault, and try again.
        Mailbox.of_bench(settings.generator.resource).send("pause")
    except InputError as error:
        problem = f"{error} So a run on this bench is NOT paused, and will turn RF on again. Stop it in its terminal."
    deadline = steady_s() + _HANDOVER_S
    with contextlib.closing(OffLink(settings)) as generator:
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
