"""The run's side of the guard: a second process that turns RF off when a lease runs out, or the run is gone."""

import contextlib
import json
import math
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import NamedTuple

from sarval_lab.bench.instruments import address_of, watchdog_address
from sarval_lab.bench.settings import BenchSettings
from sarval_lab.clock import steady_s
from sarval_lab.faults import BenchFault
from sarval_lab.safety.guard_rules import Orders, Report

# The run has this long to confirm RF off by itself, before the guard joins in.
_CONFIRM_S = 0.3
_MARGIN_S = 0.1
_START_S = 90.0
_SETTLE_S = 20.0
_SILENT_S = 3.0
_RESTART_S = 0.5
# With RF off, the run's loop may be busy for this long (homing, analysing) before it counts as hung.
_BUSY_S = 600.0
# A watchdog's relay holds for two seconds or more.
_FRESH_FEED_S = 0.75
_STALE_FEED_S = 1.5


class Problem(NamedTuple):
    """Why a lease cannot be guarded: the words for the operator, and the name of the check."""

    words: str
    check: str


_GUARD_IS_GONE = Problem("The guard process has stopped answering, or has turned RF off.", "guard gone")


class Guard:
    """Starts the process at once, so that it loads while the instruments connect. No call but `settle` waits for it."""

    def __init__(self, settings: BenchSettings) -> None:
        self._watchdog = settings.watchdog
        self._orders = _orders_for(settings)
        self._beat_at = steady_s()
        self._acts_at = math.inf
        self._asked = 0
        self._starves = False
        self._lock = threading.Lock()
        self._may_have_acted = True
        self._lost_at = math.inf
        self._child = self._new_child()

    def lease(self, expires_at: float) -> None:
        self._order("lease", expires_at)

    def expect_off(self, within_s: float | None = None) -> None:
        """Ends any lease. Unless `is_off` follows in time, the guard turns RF off over its own connection."""
        if within_s is None:
            within_s = _CONFIRM_S
        self._order("ending", steady_s() + within_s)

    def is_off(self) -> None:
        self._order("off", math.inf)
        self._starves = False

    def starve_watchdog(self) -> None:
        """For the rest of this lease."""
        self._starves = True
        self._child.send("starve 0")

    def beat(self) -> None:
        """Call from the run's own loop: a beat from a timer would go on through a hang."""
        self._beat_at = steady_s()

    def problem(self) -> Problem | None:
        """Why a lease can no longer be guarded, if that is so."""
        if self._child.is_lost() or self._may_have_acted:
            return _GUARD_IS_GONE
        if self._watchdog and not self._starves and self._child.unfed_s() > _STALE_FEED_S:
            return self._why_unfed()
        return None

    def keep(self) -> None:
        """Call often, from any thread. Replaces a guard that has died or frozen, before the pipe to it fills up."""
        with self._lock:
            if not self._child.is_lost():
                self._lost_at = math.inf
                return
            # Not at once: after the run itself was frozen, a sound guard's reports are still waiting to be read.
            self._lost_at = min(self._lost_at, steady_s())
            if steady_s() - self._lost_at > _RESTART_S:
                self._replace_child()

    def settle(self, check: Callable[[], None]) -> None:
        """Returns once a live guard has no "off" of its own under way. `check` may raise to end the wait."""
        if not self._may_have_acted and self._child.is_idle():
            return
        patience_s = _SETTLE_S if self._child.heard_at else _START_S
        deadline = steady_s() + patience_s
        self._asked += 1
        while not (self._child.has_answered(self._asked) and self._child.is_idle()):
            if steady_s() > deadline:
                self._child.end()
                raise BenchFault("The guard process does not start or answer, so RF stays off.", check="guard start")
            self.keep()
            self._child.send(f"ask {self._asked}")
            self._child.await_report()
            self.beat()
            check()
        self._may_have_acted = False

    def await_watchdog(self) -> None:
        """Just after a lease has begun: returns once the watchdog's relay must be closed, if there is one."""
        began_at = steady_s()
        if self._watchdog is None or self._child.unfed_s() < _FRESH_FEED_S:
            return
        while self._child.unfed_s() >= _FRESH_FEED_S:
            if steady_s() - began_at > _STALE_FEED_S:
                problem = self._why_unfed()
                raise BenchFault(f"{problem.words} RF stays off.", check=problem.check)
            self._child.await_report()
        time.sleep(self._watchdog.settle_s)

    def release(self, *, rf_may_be_on: bool) -> None:
        """If RF may be on, the guard stays behind and goes on trying."""
        if rf_may_be_on:
            self._child.send("leaving 0")
            self._child.hang_up()
        else:
            self._child.end()

    def _why_unfed(self) -> Problem:
        assert self._watchdog
        if steady_s() - self._child.heard_at > _FRESH_FEED_S:
            return _GUARD_IS_GONE
        words = f"The watchdog at {self._watchdog.resource} cannot be reached."
        if self._child.report.why_unfed:
            words = f"The watchdog is not fed. {self._child.report.why_unfed}"
        return Problem(words, "watchdog unfed")

    def _new_child(self) -> "_Child":
        return _Child(json.dumps(asdict(self._orders)), self._is_alive)

    def _replace_child(self) -> None:
        self._child.end()
        self._may_have_acted = True
        self._lost_at = math.inf
        self._child = self._new_child()
        if self._acts_at < math.inf:  # The new guard is given no lease that it did not see begin.
            self.expect_off(0)

    def _is_alive(self) -> bool:
        silent_s = steady_s() - self._beat_at
        if self._acts_at == math.inf:
            return silent_s < _BUSY_S
        return silent_s < max(3 * self._orders.hang_s, 60)

    def _order(self, word: str, acts_at: float) -> None:
        self._child.send(f"{word} {acts_at}")
        earliest_at = min(self._acts_at, acts_at)
        if steady_s() > earliest_at - _MARGIN_S:
            self._may_have_acted = True
        self._acts_at = earliest_at if word == "ending" else acts_at


def _orders_for(settings: BenchSettings) -> Orders:
    orders = Orders(
        title=settings.notification_title,
        urls=list(settings.notify.urls),
        run_pid=os.getpid(),
        hang_s=settings.limits.hang_s,
        simulated=settings.simulation is not None,
        driver=settings.generator.driver,
        fitted=pickle.dumps(settings.generator.fitted).hex(),
        generator=asdict(address_of(settings, settings.generator)),
    )
    watchdog = settings.watchdog
    if watchdog is None:
        return orders
    address = watchdog_address(settings)
    return replace(
        orders, watchdog=asdict(address), watchdog_command=watchdog.command, watchdog_answers=watchdog.answers
    )


class _Child:
    """One guard process and its pipes. Each of its reports is answered with a sign of life, while `is_alive`."""

    def __init__(self, orders: str, is_alive: Callable[[], bool]) -> None:
        # In a group of its own, so that Ctrl-C and a closed terminal do not reach it. -P keeps the working folder,
        # which may hold anything, off its import path.
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sarval_lab.safety.guard_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
            creationflags=flags,
        )
        self.report = Report()
        self.started_at = steady_s()
        self.heard_at = 0.0
        self._has_ended = False
        self._news = threading.Event()
        self.send(orders)
        threading.Thread(target=self._listen, args=(is_alive,), daemon=True).start()

    def is_lost(self) -> bool:
        if self._has_ended:
            return True
        if self.heard_at:
            return steady_s() > self.heard_at + _SILENT_S
        return steady_s() > self.started_at + _START_S

    def is_idle(self) -> bool:
        return not self.report.is_busy and not self.is_lost()

    def has_answered(self, question: int) -> bool:
        return self.report.answers == question

    def unfed_s(self) -> float:
        """The time since the watchdog was last fed."""
        return steady_s() - self.report.fed_at

    def send(self, line: str) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(f"{line}\n".encode())

    def await_report(self) -> None:
        self._news.wait(_MARGIN_S)
        self._news.clear()

    def hang_up(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def end(self) -> None:
        self._has_ended = True
        self._process.kill()
        self._process.wait()
        self.hang_up()

    def _listen(self, is_alive: Callable[[], bool]) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, contextlib.suppress(OSError, ValueError):
            for line in pipe:
                self.report = Report(*json.loads(line))
                self.heard_at = steady_s()
                self._news.set()
                if is_alive():
                    self.send("alive 0")
        self._has_ended = True
        self._news.set()
