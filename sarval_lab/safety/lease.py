"""The lease on RF. It is the only way that RF goes on, and the only way to the generator's level.

A lease runs out unless the run keeps showing that it is alive, and keeps getting good looks at the meters. The guard
process knows when that will be, and then turns RF off by itself.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.roles import Generator, Identity
from sarval_lab.bench.settings import LimitsSection
from sarval_lab.clock import Clock, steady_s
from sarval_lab.faults import Forbidden, Lapsed
from sarval_lab.safety.alarm import Rf as Rf
from sarval_lab.safety.duty import Duty
from sarval_lab.safety.guard import Guard
from sarval_lab.safety.level import Level
from sarval_lab.safety.off_watch import OffWatch, Tell
from sarval_lab.safety.own_limit import OwnLimit

_RENEW_S = 0.25
_MIN_SLACK_S = 2.0


@dataclass(frozen=True)
class Witness:
    """The lease's way to the operator. `check` raises if the run must pause or stop. No other call may block."""

    check: Callable[[], None]
    show: Callable[[Rf], None]
    tell: Tell


class Lease:
    """The permit for RF. The run's thread calls all of this, but `cut` and `patrol`, which are for other threads."""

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
        self._watch = OffWatch(generator, witness.show, witness.tell, self._close_term)
        self._lock = threading.RLock()
        self._is_permitted = False
        self._is_prepared = False
        self._term: _Term | None = None
        # What the run believes that it holds. Another thread may have ended either.
        self._seems_prepared = False
        self._granted: _Term | None = None
        self.clear_at_s = -math.inf
        self.own_limit = own_limit
        self.level = Level(generator, own_limit, self._holding)
        self.duty = Duty()

    @property
    def may_be_on(self) -> bool:
        return self._watch.may_be_on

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
        self._is_permitted = False
        self._let_go()
        if self.may_be_on or self._is_prepared:
            self.try_end()

    def hands_were_near(self, now_s: float) -> None:
        """Starts the time that a person is given to stand clear. It ends at `clear_at_s`."""
        self.clear_at_s = now_s + self._limits.stand_clear_s

    def prepare(self) -> None:
        """Opens `level` until this lease ends. Waits until no earlier "off" of the guard's can still arrive."""
        self._guard.settle(self._witness.check)
        with self._lock:
            self.level.forget()
            self._is_prepared = True
            self._seems_prepared = True

    def grant(self, look_s: float) -> None:
        """Turns RF on. `look_s` is how long a look at both meters takes."""
        limits = self._limits
        now_s = self._clock.read().elapsed_s
        is_too_soon = now_s < self.clear_at_s or self.duty.rest_s(now_s) > 0
        if not self._is_permitted or self._term or is_too_soon:
            raise Forbidden("RF was asked for outside a state that measures, twice over, or before its time.")
        self._guard.settle(self._witness.check)
        slack_s = min(max(limits.monitor_s, _MIN_SLACK_S), limits.hang_s)
        with self._lock:
            # Under the lock, so a pause either comes first and bars this, or comes after and undoes it.
            self._witness.check()
            term = _Term(limits.monitor_s + slack_s + look_s, now_s, now_s, self._steady())
            self._term = term
            self._granted = term
            self._extend(term)
            self._guard.await_watchdog()
            self._watch.expect_on()
            self._generator.rf_on()

    def renew(self) -> None:
        """Shows that the run is alive. Raises `Lapsed` if the lease has run out, or nobody guards it."""
        self._guard.beat()
        term = self._granted
        if term is None:
            return
        if self._has_run_out(term):
            raise _held_up()
        problem = self._guard.problem()
        if problem:
            raise Lapsed(problem.words, check=problem.check)
        self._extend(term)

    def looked(self, now_s: float) -> None:
        """After a good look at the meters. Raises `Lapsed` if it came too long after the last."""
        self.renew()
        term = self._granted
        if term is None:
            raise Lapsed("RF was turned off during the measurement.", check="turned off")
        gap_s = now_s - term.looked_s
        if gap_s > term.max_gap_s:
            raise Lapsed(f"The power went unwatched for {gap_s:.0f} s.", check="gap between looks")
        term.looked_s = now_s
        term.looked_at = self._steady()
        self._extend(term)

    def starve_watchdog(self) -> None:
        """To test it: the watchdog is not fed for the rest of this lease."""
        self._guard.starve_watchdog()

    @property
    def look_is_due(self) -> bool:
        """By the computer's own clock, which the virtual bench's need not follow."""
        term = self._term
        if term is None:
            return False
        return self._steady() - term.looked_at >= self._limits.monitor_s

    def end(self) -> None:
        """Turns RF off, and returns only if it reads back as off."""
        self._let_go()
        self._end()

    def try_end(self) -> bool:
        try:
            self.end()
        except InstrumentError:
            return False
        return True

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
            if self._term:
                if self._has_run_out(self._term):
                    self._end()
            elif self.may_be_on:
                self._end()
            elif not self._is_prepared and not self._look():
                self._watch.lose_sight()  # The guard is now sending "off", over a connection of its own.

    def sound_alarm(self) -> None:
        self._watch.sound_alarm()

    @contextlib.contextmanager
    def _holding(self) -> Iterator[bool]:
        """Under the lock, so that no level can follow the "off" that ends this lease."""
        with self._lock:
            if not self._seems_prepared:
                raise Forbidden("A level was asked for without a lease.")
            is_revoked = self._term is not None and self._term.is_over
            if is_revoked or not self._is_prepared:
                self._witness.check()
                raise _held_up()
            yield self.may_be_on

    def _let_go(self) -> None:
        self._granted = None
        self._seems_prepared = False

    def _end(self) -> None:
        self._revoke()
        with self._lock:
            if self._term and not self._term.is_over:  # A grant held the lock.
                self._revoke()
            self._is_prepared = False
            self._watch.turn_off()

    def _look(self) -> bool:
        self._guard.expect_off()
        return self._watch.look()

    def _has_run_out(self, term: "_Term") -> bool:
        return term.is_over or self._steady() > term.expires_at

    def _extend(self, term: "_Term") -> None:
        expires_at = min(self._steady() + self._limits.hang_s, term.looked_at + term.max_gap_s)
        if expires_at - term.expires_at > _RENEW_S and not term.is_over:
            term.expires_at = expires_at
            self._guard.lease(expires_at)

    def _revoke(self, within_s: float | None = None) -> None:
        term = self._term  # Read once: this runs without the lock.
        if term:
            term.is_over = True
        self._guard.expect_off(within_s)

    def _close_term(self) -> None:
        """RF has read back as off."""
        self._guard.is_off()
        term = self._term
        self._term = None
        if term:
            self.duty.spend(term.granted_s, self._clock.read().elapsed_s)


@dataclass
class _Term:
    """One time with RF on. Names that end in `_s` are by the bench's clock, and those in `_at` by `steady_s`."""

    max_gap_s: float
    granted_s: float
    looked_s: float
    looked_at: float
    expires_at: float = -math.inf
    is_over: bool = False


def _held_up() -> Lapsed:
    return Lapsed("The power went unwatched for a time: the run or an instrument was held up.", check="held up")
