"""The lease on RF. It is the only way that RF goes on.

A lease runs out unless the run keeps showing that it is alive, and keeps getting good looks at the meters. The guard
process knows when that will be, and then turns RF off by itself.
"""

import contextlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from drivers.errors import InstrumentError
from drivers.roles import Generator, Identity
from sarval_lab.bench.settings import LimitsSection
from sarval_lab.clock import Clock, steady_s
from sarval_lab.faults import Lapsed
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.duty import Duty
from sarval_lab.safety.guard import Guard
from sarval_lab.safety.own_limit import OwnLimit

Rf = Literal["on", "off", "unknown"]

_RENEW_S = 0.25
_MIN_SLACK_S = 2.0


class Forbidden(RuntimeError):
    """The software asked for RF where the rules allow none. That is an error in the software, and ends the run."""


@dataclass(frozen=True)
class Witness:
    """The lease's way to the operator. `check` raises if the run must pause or stop. No other call may block."""

    check: Callable[[], None]
    show: Callable[[Rf], None]
    tell: Callable[[Literal["warning", "trouble", "alarm"], str], None]


class Lease:
    """The run's thread calls all of this, but `cut` and `patrol`, which are for other threads."""

    def __init__(
        self,
        generator: Generator,
        guard: Guard,
        own_limit: OwnLimit,
        limits: LimitsSection,
        clock: Clock,
        witness: Witness,
        steady: Callable[[], float] = steady_s,
    ) -> None:
        self._generator = generator
        self._guard = guard
        self._limits = limits
        self._clock = clock
        self._witness = witness
        self._steady = steady
        self._lock = threading.RLock()
        self._term: _Term | None = None
        self._granted: _Term | None = None  # The term that the run believes it holds. Another thread may have ended it.
        self._is_permitted = False
        self._is_prepared = False
        self.clear_at_s = -math.inf
        self._shown: Rf = "unknown"
        self._alarmed = self._was_out_of_sight = False
        self.own_limit = own_limit
        self.duty = Duty()
        self.may_be_on = False

    def initialise(self) -> Identity:
        """Sets the generator up from scratch, with RF off first."""
        with self._lock:
            self.confirm_off()
            identity = self._generator.initialise()
            self.own_limit.read()
            return identity

    def permit(self) -> None:
        """On entering a state that measures."""
        self._is_permitted = True

    def forbid(self) -> None:
        """On entering any other state. Turns RF off if it may be on."""
        self._is_permitted, self._granted = False, None
        if self.may_be_on or self._is_prepared:
            self.try_end()

    def hands_were_near(self, now_s: float) -> None:
        """Starts the time that a person is given to stand clear. It ends at `clear_at_s`."""
        self.clear_at_s = now_s + self._limits.stand_clear_s

    def prepare(self) -> None:
        """Before the generator is tuned. Waits until no earlier "off" of the guard's can still arrive."""
        self._guard.settle(self._witness.check)
        with self._lock:
            self._is_prepared = True

    def grant(self, look_s: float) -> None:
        """Turns RF on. `look_s` is how long a look at both meters takes."""
        limits, now_s = self._limits, self._clock.read().elapsed_s
        if not self._is_permitted or self._term or now_s < self.clear_at_s or self.duty.rest_s(now_s):
            raise Forbidden("RF was asked for outside a state that measures, twice over, or before its time.")
        self._guard.settle(self._witness.check)
        slack_s = min(max(limits.monitor_s, _MIN_SLACK_S), limits.hang_s)
        with self._lock:
            # Under the lock, so a pause either comes first and bars this, or comes after and undoes it.
            self._witness.check()
            self._term = self._granted = term = _Term(limits.monitor_s + slack_s + look_s, now_s, now_s, self._steady())
            self._extend(term)
            self._guard.await_watchdog()
            self.may_be_on = True
            self._show("on")
            self._generator.rf_on()

    def renew(self) -> None:
        """Shows that the run is alive. Raises `Lapsed` if the lease has run out, or nobody guards it."""
        self._guard.beat()
        if not (term := self._granted):
            return
        if term.is_over or self._steady() > term.expires_at:
            raise Lapsed("The power went unwatched for a time: the run or an instrument was held up.")
        if problem := self._guard.problem():
            raise Lapsed(problem)
        self._extend(term)

    def looked(self, now_s: float) -> None:
        """After a good look at the meters. Raises `Lapsed` if it came too long after the last."""
        self.renew()
        if not (term := self._granted):
            raise Lapsed("RF was turned off during the measurement.")
        if (gap_s := now_s - term.looked_s) > term.max_gap_s:
            raise Lapsed(f"The power went unwatched for {gap_s:.0f} s.")
        term.looked_s, term.looked_at = now_s, self._steady()
        self._extend(term)

    def starve_watchdog(self) -> None:
        """To test it: the watchdog is not fed for the rest of this lease."""
        self._guard.starve_watchdog()

    @property
    def look_is_due(self) -> bool:
        """By the computer's own clock, which the virtual bench's need not follow."""
        return bool((term := self._term) and self._steady() - term.looked_at >= self._limits.monitor_s)

    def end(self) -> None:
        """Turns RF off, and returns only if it reads back as off."""
        self._granted = None
        self._end()

    def try_end(self) -> bool:
        with contextlib.suppress(InstrumentError):
            self.end()
            return True
        return False

    def cut(self) -> None:
        """Turns RF off. The guard does so at once over its own connection, whatever holds the run's."""
        self._revoke(within_s=0)
        with contextlib.suppress(InstrumentError):
            self._end()

    def confirm_off(self) -> None:
        """Returns only if RF reads back as off. RF that is found on without a lease is cut, and announced."""
        with self._lock:
            if self.may_be_on or self._is_prepared or not self._look():
                self.end()

    def patrol(self) -> None:
        """Call several times a second. A generator can restart, a key can be pressed, and the run's thread can hang."""
        with self._lock, contextlib.suppress(InstrumentError):
            if term := self._term:
                if term.is_over or self._steady() > term.expires_at:
                    self._end()
            elif self.may_be_on:
                self._end()
            elif not self._is_prepared and not self._look():
                self._lost_sight()  # The guard is now sending "off", over a connection of its own.

    def sound_alarm(self) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._witness.tell("alarm", ALARM)

    def _end(self) -> None:
        self._revoke()
        with self._lock:
            if self._term and not self._term.is_over:  # A grant held the lock.
                self._revoke()
            self._is_prepared = False
            try:
                self._generator.rf_off()
            except InstrumentError:
                self._lost_sight()
                raise
            self._is_off()

    def _look(self) -> bool:
        """Reads the output, and turns it off and down if need be. False if the generator gives no answer."""
        self._guard.expect_off()
        try:
            output = self._generator.read_output()
        except InstrumentError:
            return False
        if output.is_at_lowest_level and not output.is_on:
            self._is_off()
            return True
        self.may_be_on = output.is_on
        try:
            self._end()
        finally:
            if output.is_on:
                self._witness.tell("alarm", FOUND_ON)
        return True

    def _extend(self, term: "_Term") -> None:
        expires_at = min(self._steady() + self._limits.hang_s, term.looked_at + term.max_gap_s)
        if expires_at - term.expires_at > _RENEW_S and not term.is_over:
            term.expires_at = expires_at
            self._guard.lease(expires_at)

    def _revoke(self, within_s: float | None = None) -> None:
        if term := self._term:
            term.is_over = True
        self._guard.expect_off(within_s)

    def _is_off(self) -> None:
        self._guard.is_off()
        term, self._term, self.may_be_on = self._term, None, False
        self._show("off")
        if term:
            self.duty.spend(term.granted_s, self._clock.read().elapsed_s)
        if self._alarmed or self._was_out_of_sight:
            self._alarmed = self._was_out_of_sight = False
            self._witness.tell("trouble", CONFIRMED_OFF)

    def _lost_sight(self) -> None:
        was_off = self._shown == "off"
        self._show("unknown")
        if self.may_be_on:
            self.sound_alarm()
        elif was_off:
            self._was_out_of_sight = True
            self._witness.tell("trouble", OUT_OF_SIGHT)

    def _show(self, rf: Rf) -> None:
        self._shown = rf
        self._witness.show(rf)


@dataclass
class _Term:
    """One time with RF on. Names that end in `_s` are by the bench's clock, and those in `_at` by `steady_s`."""

    max_gap_s: float
    granted_s: float
    looked_s: float
    looked_at: float
    expires_at: float = -math.inf
    is_over: bool = False
