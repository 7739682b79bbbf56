"""Keeps the computer from sleeping. Sleep would freeze the run and its guard together."""

import contextlib
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from sarval_lab.safety import windows

NOT_KEPT_AWAKE = "This computer could not be kept from sleeping. Turn sleep off in its settings."

# Each holds sleep off for as long as `cat` runs, and that ends with its input, even if the run is killed.
_INHIBIT = ["systemd-inhibit", "--what=sleep:idle", "--who=sarval", "--why=A run may have RF on", "cat"]
_CAFFEINATE = ["caffeinate", "-i", "cat"]


@contextlib.contextmanager
def kept_awake(warn: Callable[[str], None]) -> Iterator[None]:
    if windows.kernel():
        if not windows.keep_awake(True):
            warn(NOT_KEPT_AWAKE)
        try:
            yield
        finally:
            windows.keep_awake(False)
        return
    command = _CAFFEINATE if sys.platform == "darwin" else _INHIBIT
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
    except OSError:
        warn(NOT_KEPT_AWAKE)
        yield
        return

    def await_failure() -> None:
        if process.wait():
            warn(NOT_KEPT_AWAKE)

    threading.Thread(target=await_failure, daemon=True).start()
    assert process.stdin
    with process.stdin:
        yield
