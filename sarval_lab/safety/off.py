"""Turns RF off from outside a run."""

import contextlib
import time

from drivers.errors import InstrumentError
from sarval_lab.bench.instruments import build_generator
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.locks import Mailbox, bench_is_in_use

_HANDOVER_S = 3.0


def turn_off(settings: BenchSettings) -> str | None:
    """Gives what went wrong, or None once RF reads back as off and no run is about to turn it on again."""
    resource = settings.generator.resource
    mailbox = Mailbox.of_bench(resource)
    in_use = bench_is_in_use(resource)
    if in_use:  # The run would take the silence for a fault, and try again.
        mailbox.send("pause")
    with contextlib.closing(build_generator(settings)) as generator:
        with contextlib.suppress(InstrumentError):
            generator.rf_off()
        deadline = time.monotonic() + _HANDOVER_S
        while in_use and mailbox.is_full and time.monotonic() < deadline:
            time.sleep(0.02)
        try:
            generator.rf_off()
        except InstrumentError as error:
            return str(error)
    return None
