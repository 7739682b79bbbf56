"""Keeps an error in a plug-in, a log or a notification from ending what watches over RF.

A plug-in can raise anything, and may call `sys.exit`. Only a person's Ctrl-C is let through.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drivers.errors import InstrumentError, NoAnswer


@contextmanager
def contained(report: Callable[[BaseException], object] | None = None) -> Iterator[None]:
    """Ends the block at any error, and goes on after it. `report` is given the error."""
    try:
        yield
    except BaseException as error:
        if _is_ctrl_c(error):
            raise
        if report:
            with contained():
                report(error)


@contextmanager
def as_generator_fault() -> Iterator[None]:
    """Whatever the generator's driver raises comes out as an `InstrumentError`."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, InstrumentError) or _is_ctrl_c(error):
            raise
        raise NoAnswer(f"Generator: its driver failed: {error!r}", instrument="Generator") from error


def _is_ctrl_c(error: BaseException) -> bool:
    # Python raises it for a signal only in the main thread.
    return isinstance(error, KeyboardInterrupt) and threading.current_thread() is threading.main_thread()
