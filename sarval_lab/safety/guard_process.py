"""The guard process. It learns of the run's death from the end of its own input.

Its loop only looks at the clock and applies `GuardRules`. Whatever can block or fail (the generator, the watchdog,
the terminal, a notification, the pipe to the run) has a thread of its own.
"""

import contextlib
import json
import math
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import filelock

from drivers.errors import InstrumentError
from drivers.link import Address
from drivers.registry import GENERATORS, Fitted
from drivers.roles import Generator
from drivers.watchdog import LineWatchdog
from sarval_lab.clock import steady_s
from sarval_lab.locks import bench_stem
from sarval_lab.safety import guard_witness, windows
from sarval_lab.safety.containing import contained
from sarval_lab.safety.guard_rules import GuardRules, Orders, Report
from sarval_lab.safety.notifications import Notifier
from sarval_lab.safety.own_limit import OwnLimit, note_of

_TICK_S = 0.02
_REPORT_S = 0.25
_FEED_S = 0.5
_MAIL_S = 0.1
_TIMEOUT_S = 2.0
_MAX_ATTEMPTS_AT_ONCE = 20
# A dying run's last "RF on" may still be on its way to the generator.
_STRAGGLER_S = 0.15
# After the run has gone, the guard tries without a break at first, and then now and again.
_HARD_S = 10.0
_SOFT_S = 12 * 3600.0
_SOFT_PAUSE_S = 5.0
_FAREWELL_S = 15.0


class _Hands:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._fitted: Fitted = pickle.loads(bytes.fromhex(orders.fitted))
        self._attempts: list[threading.Thread] = []
        self._printing: list[threading.Thread] = []
        self._notifier = Notifier(orders.urls, orders.title)
        self.confirmed_at = -math.inf

    @property
    def is_busy(self) -> bool:
        self._attempts = [thread for thread in self._attempts if thread.is_alive()]
        return bool(self._attempts)

    def try_off(self) -> None:
        if not self.is_busy or len(self._attempts) < _MAX_ATTEMPTS_AT_ONCE:
            self._attempts.append(_aside(partial(self._turn_off, steady_s())))

    def tell(self, text: str) -> None:
        self._notifier.notify("alarm", text)
        self._printing = [thread for thread in self._printing if thread.is_alive()]
        self._printing.append(_aside(lambda: os.write(2, f"\a{text}\n".encode())))
        windows.show_message(self._orders.title, text)

    def kill_run(self) -> None:
        with contextlib.suppress(OSError):
            os.kill(self._orders.run_pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def restore_limit(self) -> None:
        def restore() -> None:
            with self._generator() as generator:
                OwnLimit(generator, note_of(self._orders.generator["resource"])).restore()

        _aside(restore).join(3 * _TIMEOUT_S)

    def await_messages(self) -> None:
        deadline = steady_s() + _FAREWELL_S
        self._notifier.close(_FAREWELL_S)
        for thread in self._printing:
            thread.join(max(deadline - steady_s(), 0))

    @contextlib.contextmanager
    def _generator(self) -> Iterator[Generator]:
        address = Address(**self._orders.generator)
        link = self._fitted.link("Generator", replace(address, timeout_s=min(address.timeout_s, _TIMEOUT_S)))
        generator = GENERATORS[self._orders.driver](link, self._fitted)
        try:
            yield generator
        finally:
            with contained():  # RF that has read back as off is off, however the connection ends.
                generator.close()

    def _turn_off(self, began_at: float) -> None:
        with self._generator() as generator:
            generator.rf_off()
            time.sleep(_STRAGGLER_S)
            generator.rf_off()
        self.confirmed_at = max(self.confirmed_at, began_at)


class _Guard:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._hands = _Hands(orders)
        self._rules = GuardRules(self._hands, orders.hang_s, steady_s())
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._report = Report()
        self._fed_at = 0.0
        self._why_unfed = ""
        self._awaits_watchdog = bool(orders.watchdog)
        self._has_news = threading.Event()
        self._is_leased = threading.Event()
        # The next run's guard waits for this lock, so that this one's "off" cannot fall into its measurement.
        self._lock = filelock.FileLock(bench_stem(orders.generator["resource"]).with_suffix(".guard"), mode=0o666)

    def run(self) -> None:
        _aside(self._read)
        self._take_lock(_HARD_S + 4 * _TIMEOUT_S)
        _aside(self._write)
        _aside(self._bear_witness)
        if self._orders.watchdog:
            _aside(self._feed)
        windows.at_log_off(self._log_off)
        while self._turn():
            pass
        self._rules.run_is_gone(steady_s())
        self._finish()

    def _turn(self) -> bool:
        """Deals with all that the run has said, and then acts. False once the run is gone."""
        with contextlib.suppress(Exception):
            line = self._lines.get(timeout=_TICK_S)
            while line:
                self._rules.hear(line, steady_s())
                line = self._lines.get_nowait()
            return False
        self._act()
        if self._orders.watchdog and self._rules.feeds_watchdog(steady_s()):
            self._is_leased.set()
        is_busy = self._rules.cutting_since is not None or self._hands.is_busy or self._awaits_watchdog
        report = Report(self._rules.answers, is_busy, self._fed_at, self._why_unfed)
        if report != self._report:
            self._report = report
            self._has_news.set()
        return True

    def _act(self) -> None:
        with contextlib.suppress(Exception):
            self._rules.act(steady_s())

    def _finish(self) -> None:
        began_at = steady_s()
        is_off = self._cut_for(_HARD_S)
        if not is_off and self._rules.may_be_on and not self._orders.simulated:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Whoever reads the run's output must not wait for hours.
            while steady_s() - began_at < _SOFT_S:
                self._lock.release()
                time.sleep(_SOFT_PAUSE_S)
                if not self._take_lock(0) or self._cut_for(_TIMEOUT_S):  # A new run's guard takes over.
                    break
        if self._rules.cutting_since is None:
            self._hands.restore_limit()
        self._lock.release()
        self._hands.await_messages()

    def _cut_for(self, seconds: float) -> bool:
        """Says whether RF is confirmed off."""
        deadline = steady_s() + seconds
        while self._rules.cutting_since is not None and steady_s() < deadline:
            self._act()
            time.sleep(_TICK_S)
        return self._rules.cutting_since is None

    def _take_lock(self, within_s: float) -> bool:
        try:
            self._lock.acquire(timeout=within_s)
        except OSError:  # Also a time-out. A guard without the lock is still better than none.
            return False
        return True

    def _log_off(self) -> None:
        self._lines.put("")
        time.sleep(2 * _TIMEOUT_S)  # Windows ends the process when this returns.

    def _read(self) -> None:
        try:
            for line in sys.stdin:
                self._lines.put(line)
        finally:
            self._lines.put("")

    def _write(self) -> None:
        while True:
            os.write(1, f"{json.dumps(self._report)}\n".encode())
            self._has_news.wait(_REPORT_S)
            self._has_news.clear()

    def _bear_witness(self) -> None:
        resource = self._orders.generator["resource"]
        questions = guard_witness.questions(resource)
        answers = guard_witness.answers(resource)
        asked_at = math.inf
        while True:
            time.sleep(_MAIL_S)
            if questions.take():
                asked_at = steady_s()
            if self._rules.has_read_off_since(asked_at):
                asked_at = math.inf
                with contained():
                    answers.send(guard_witness.ANSWER)

    def _feed(self) -> None:
        orders = self._orders
        assert orders.watchdog
        watchdog = LineWatchdog(Address(**orders.watchdog), orders.watchdog_command, orders.watchdog_answers)
        with self._noting_why_unfed():  # Opening its port may restart it, so no lease begins before that is over.
            watchdog.connect()
        self._awaits_watchdog = False
        while self._is_leased.wait():
            self._is_leased.clear()
            began_at = steady_s()
            with self._noting_why_unfed():
                watchdog.connect()  # The lease may end while this takes its time.
                began_at = steady_s()
                if self._rules.feeds_watchdog(began_at):
                    watchdog.feed()
                    self._fed_at = began_at
            time.sleep(max(began_at + _FEED_S - steady_s(), 0))

    @contextlib.contextmanager
    def _noting_why_unfed(self) -> Iterator[None]:
        with contextlib.suppress(Exception):
            try:
                yield
            except InstrumentError as error:
                self._why_unfed = str(error)
            else:
                self._why_unfed = ""


def _aside(work: Callable[[], object]) -> threading.Thread:
    """Does the work in a thread of its own, where no error can harm the guard."""

    def run() -> None:
        with contained():
            work()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def main() -> None:
    # A service manager signals every process of the service at once.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGTTOU"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    orders = sys.stdin.readline()
    if orders:
        _Guard(Orders(**json.loads(orders))).run()
    os._exit(0)  # An ordinary exit would wait for a thread that is stuck in a write.


if __name__ == "__main__":
    main()
