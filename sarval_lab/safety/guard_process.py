"""The guard process. It reads its orders and then "on", "off" or "cut" from the run, a line each.

It turns RF off when its input ends, which is how it learns of any death, or when "on" stops being repeated.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import filelock

from drivers.errors import InstrumentError
from drivers.link import Address, Link
from drivers.registry import GENERATORS
from sarval_lab.safety.alarm import ALARM, send

_GIVE_UP_S = 30.0
# A dying run's last "RF on" may still be on its way to the generator.
_STRAGGLER_S = 0.15


def _shout(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"\a{text}", file=sys.stderr, flush=True)


def _rf_off(orders: dict[str, Any]) -> bool:
    generator = GENERATORS[orders["driver"]](Link("Generator", Address(**orders["address"])))
    try:
        generator.rf_off()
        time.sleep(_STRAGGLER_S)
        generator.rf_off()
    except InstrumentError:
        time.sleep(_STRAGGLER_S)
        return False
    finally:
        generator.close()
    return True


def _watch(orders: dict[str, Any], lines: "queue.Queue[str]") -> bool:
    """Returns when the run is gone, with whether RF may be on."""
    armed = False
    while True:
        try:
            line = lines.get(timeout=orders["hang_s"] if armed else None)
        except queue.Empty:
            _shout("The run does not respond. The guard is turning RF off.")
            deadline = time.monotonic() + orders["hang_s"]
            while armed and lines.empty() and time.monotonic() < deadline:
                armed = not _rf_off(orders)
            if armed and lines.empty():  # The hung run may hold the only connection that the generator allows.
                with contextlib.suppress(OSError):
                    os.kill(orders["parent"], getattr(signal, "SIGKILL", signal.SIGTERM))
            continue
        if not line:
            return armed
        if line == "cut":
            _rf_off(orders)
        else:
            armed = line == "on"


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # A service manager signals every process of the service at once.
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    if not (first := sys.stdin.readline()):
        return
    orders = json.loads(first)
    lines: queue.Queue[str] = queue.Queue()

    def read() -> None:
        with contextlib.suppress(OSError):
            for line in sys.stdin:
                lines.put(line.strip())
        lines.put("")

    threading.Thread(target=read, daemon=True).start()
    # The next run's guard waits here for this one, so that this one's "off" cannot fall into its measurement.
    with filelock.FileLock(Path(orders["lock"]), mode=0o666):
        with contextlib.suppress(OSError):
            os.write(sys.stdout.fileno(), b"ready\n")
        if not _watch(orders, lines) or _rf_off(orders):
            return
        _shout(ALARM)
        for url in orders["notify"]:
            threading.Thread(target=send, args=(url, orders["bench"], ALARM), daemon=True).start()
        deadline = time.monotonic() + _GIVE_UP_S
        while time.monotonic() < deadline:
            if _rf_off(orders):
                _shout("RF is now confirmed off.")
                return


if __name__ == "__main__":
    main()
