"""The run's side of the guard: a second process that turns RF off if this one is killed or hangs."""

import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import asdict

from sarval_lab.bench.instruments import address_of
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.faults import BenchFault
from sarval_lab.locks import bench_stem

_BEAT_S = 0.5
_READY_S = 90.0


class Guard:
    """Starts the process at once, so that it loads while the instruments connect."""

    def __init__(self, settings: BenchSettings) -> None:
        self._orders = {
            "driver": settings.generator.driver,
            "address": asdict(address_of(settings, settings.generator)),
            "lock": os.fspath(bench_stem(settings.generator.resource).with_suffix(".guard")),
            "hang_s": settings.limits.hang_s,
            "parent": os.getpid(),
            "notify": settings.notify.urls,
            "bench": settings.name,
        }
        self._lock = threading.RLock()
        self._armed = False
        self._last_beat = 0.0
        self._start()

    def arm(self) -> None:
        """Returns only once a live guard knows that RF is about to go on."""
        with self._lock:
            if self._process.poll() is not None:
                self._close_pipes()
                self._start()
            if not self._ready.wait(_READY_S) or self._process.poll() is not None or not self._send("on"):
                raise BenchFault("The guard process does not start, so RF stays off.")
            self._armed = True

    def disarm(self) -> None:
        with self._lock:
            if self._armed:
                self._armed = False
                self._send("off")

    def beat(self) -> None:
        """Call from the run's own loop: a beat from a timer would go on through a hang."""
        if self._armed and time.monotonic() - self._last_beat > _BEAT_S and not self._send("on"):
            self.arm()

    def trip(self) -> None:
        """Has the guard turn RF off now, over its own connection."""
        self._send("cut")

    def release(self) -> None:
        """If RF has not been confirmed off, the guard stays behind and goes on trying."""
        if self._armed:
            self._close_pipes()
            return
        self._process.kill()
        self._process.wait()
        self._close_pipes()

    def _start(self) -> None:
        # In a group of its own, so that Ctrl-C and a closed terminal do not reach it. -P keeps the working folder,
        # which may hold anything, off its import path.
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sarval_lab.safety.guard_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            creationflags=flags,
        )
        self._send(json.dumps(self._orders))
        self._ready = ready = threading.Event()

        def await_ready() -> None:
            assert process.stdout
            with process.stdout:
                if not process.stdout.readline():
                    process.wait()
            ready.set()

        threading.Thread(target=await_ready, daemon=True).start()

    def _send(self, line: str) -> bool:
        assert self._process.stdin
        self._last_beat = time.monotonic()
        try:
            self._process.stdin.write(line.encode() + b"\n")
        except (OSError, ValueError):
            return False
        return True

    def _close_pipes(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
