"""Turns RF off where no run holds a lease: from another terminal, or in an idle service."""

import contextlib
import math
import threading
import time

from drivers.errors import InstrumentError, NoAnswer
from drivers.roles import Generator, Output
from sarval_lab.bench.instruments import build_generator
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.clock import steady_s
from sarval_lab.locks import Mailbox, is_bench_in_use
from sarval_lab.safety import guard_witness
from sarval_lab.safety.alarm import ALARM
from sarval_lab.safety.containing import as_generator_fault, contained
from sequences.errors import InputError

# A run reads its mail more often than this.
_MAIL_S = 0.3
# A run may hold the only connection that the generator allows.
_HANDOVER_S = 3.0
# A guard that was still starting has missed the question.
_ASK_AGAIN_S = 1.5
_POLL_S = 0.05
_HELD = (
    "A run is using this bench, and has not said that RF is off. If the generator takes only one connection, "
    "that run holds it: end the run's process, and try again."
)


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
    attempts = _Attempts(settings)
    try:
        if _run_reads_off(settings.generator.resource, attempts.have_ended) or attempts.is_off:
            return True, problem
    finally:
        attempts.give_up()
    if attempts.silence and is_bench_in_use(settings.generator.resource):
        return False, f"{attempts.silence} {_HELD}\n\a{ALARM}"
    return False, f"{attempts.problem}\n\a{ALARM}"


class _Attempts:
    """Turns RF off over a connection of its own. It has a thread, since a generator that is held may just be silent."""

    def __init__(self, settings: BenchSettings) -> None:
        self._settings = settings
        self._deadline = steady_s() + _HANDOVER_S
        self.is_off = False
        self.problem = ""
        self.silence = ""
        self.have_ended = threading.Event()
        threading.Thread(target=self._try, daemon=True).start()

    def give_up(self) -> None:
        self._deadline = -math.inf

    def _try(self) -> None:
        with contained(), contextlib.closing(OffLink(self._settings)) as generator:
            while not self._turn_off(generator) and steady_s() <= self._deadline:
                time.sleep(_MAIL_S)
        self.have_ended.set()

    def _turn_off(self, generator: OffLink) -> bool:
        try:
            generator.rf_off()
            time.sleep(_MAIL_S)
            generator.rf_off()
        except InstrumentError as error:
            self.problem = str(error)
            self.silence = ""
            if isinstance(error, NoAnswer):
                self.silence = error.seen or self.problem
        else:
            self.is_off = True
        return self.is_off


def _run_reads_off(generator_resource: str, enough: threading.Event) -> bool:
    """Whether a run reads RF back as off, once it has had the time to pause, and before `enough` is set."""
    if enough.wait(2 * _MAIL_S):
        return False
    answers = guard_witness.answers(generator_resource)
    asked_at = -math.inf
    while not answers.take():
        if steady_s() - asked_at > _ASK_AGAIN_S:
            asked_at = steady_s()
            with contextlib.suppress(InputError):
                guard_witness.questions(generator_resource).send(guard_witness.QUESTION)
        if enough.wait(_POLL_S):
            return False
    return True
