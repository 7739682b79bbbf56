"""A bench in use: its lock, instruments, clock, operator and guard. Leaving it turns RF off."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.roles import Identity
from sarval_lab.bench.instruments import TITLES, Instruments, build_instruments, declared_identity, require_connections
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import Bench
from sarval_lab.clock import Clock
from sarval_lab.locks import Mailbox, bench_lock
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Answer, Check, Operator, Prompt
from sarval_lab.safety.guard import Guard
from sarval_lab.safety.interlock import Interlock

_TICK_S = 0.2
_CONFIRM_OFF_S = 2.0
_ZERO_EVERY_S = 12 * 3600
_LAST_TRIES = 3


@dataclass(frozen=True)
class Surroundings:
    """The clock and the operator. They are all that differs between a real bench and the virtual one."""

    clock: Clock
    operator: Operator


class Station:
    """Made by `open_station`. `gains_db` holds the gains that levelling has learnt, by slot and frequency."""

    def __init__(
        self,
        bench: Bench,
        controls: Controls,
        surroundings: Surroundings,
        instruments: Instruments,
        rf: Interlock,
        mailboxes: Sequence[Mailbox],
        on_tick: Callable[[], None],
    ) -> None:
        self.bench = bench
        self.controls = controls
        self.status = controls.live
        self.limits = Limits(bench)
        self.clock = surroundings.clock
        self.operator = surroundings.operator
        self.instruments = instruments
        self.rf = rf
        self.on_tick = on_tick
        self.gains_db: dict[tuple[int, float], float] = {}
        self._mailboxes = mailboxes
        self._looked_at_mail = 0.0
        self._zeroed_at = -math.inf

    def now(self) -> float:
        now = self.clock.now()
        self.status.update(time=now)
        return now

    def tick(self) -> None:
        """Shows the guard that the run is alive, and raises if it must pause or stop."""
        self.rf.beat()
        self.read_mail()
        self.controls.check()

    def read_mail(self) -> None:
        if time.monotonic() - self._looked_at_mail > _TICK_S:
            self._looked_at_mail = time.monotonic()
            for mailbox in self._mailboxes:
                if (word := mailbox.take()) in ("pause", "resume", "stop"):
                    getattr(self.controls, word)()

    def wait(self, seconds: float) -> None:
        speed = self.clock.speed
        while seconds > 0:
            step_s = min(seconds, _TICK_S * speed)
            if speed < math.inf:
                self.controls.nap(step_s / speed)
            self.tick()
            if self.status.snapshot.rf != "on":
                self.keep_off()
            self.clock.passed(step_s)
            seconds -= step_s
            if seconds > 0:
                self.now()
                self.on_tick()

    def keep_off(self) -> None:
        """While the run waits, "RF is off" must stay true: a generator can restart, and a key can be pressed."""
        if time.monotonic() - self.rf.checked_at > _CONFIRM_OFF_S:
            self.rf.try_off()
            self.now()
            self.on_tick()

    def ask(self, prompt: Prompt, check: Check | None = None) -> Answer:
        """Confirms RF off, and waits for the answer as long as it takes."""
        self.rf.off()
        with self.posted(prompt, check):
            while (answer := self.operator.collect(_CONFIRM_OFF_S * self.clock.speed, self.wait)) is None:
                self.tick()
                self.keep_off()
        return answer

    @contextmanager
    def posted(self, prompt: Prompt, check: Check | None = None) -> Iterator[None]:
        self.tick()
        self.now()
        self.operator.post(prompt, check)
        try:
            self.status.say("prompt", f"{prompt.problem} {prompt.title}.".strip())
            yield
        finally:
            self.operator.withdraw()

    def initialise(self) -> dict[str, Identity]:
        """Sets every instrument up from scratch, with RF off first. Raises the first error."""
        identities = {"sar": declared_identity(self.bench.settings)}
        health = dict(self.status.snapshot.health)
        self._zeroed_at = -math.inf
        for role, driver in self.instruments.by_role.items():
            self.tick()
            try:
                if role == "generator":
                    self.rf.off()
                identities[role] = driver.initialise()
                health[TITLES[role]] = "ok"
            except InstrumentError as error:
                health[TITLES[role]] = str(error)
                raise
            finally:
                self.status.update(health=dict(health))
        return {role: identities[role] for role in TITLES if role in identities}

    def zero_meters_if_due(self, now: float) -> None:
        """With RF off."""
        if now - self._zeroed_at > _ZERO_EVERY_S:
            for role in ("forward_meter", "reflected_meter"):
                if getattr(self.bench.settings, role).zero:
                    getattr(self.instruments, role).zero()
            self._zeroed_at = now

    def select(self, slot: int) -> None:
        """Confirms RF off, and connects a slot (counted from 0)."""
        self.rf.off()
        if self.instruments.switch:
            self.instruments.switch.select(self.bench.settings.slots[slot].channel)

    def make_safe(self) -> None:
        if not any(self.rf.try_off() for _ in range(_LAST_TRIES)):
            self.rf.sound_alarm()


@contextmanager
def open_station(
    bench: Bench,
    controls: Controls,
    surroundings: Surroundings,
    *,
    locked: bool = False,
    mailbox: Mailbox | None = None,
    on_tick: Callable[[], None] = lambda: None,
) -> Iterator[Station]:
    """`locked` says that the caller already holds the bench's lock. `mailbox` is read as well as the bench's own."""
    require_connections(bench)
    resource = bench.settings.generator.resource
    with ExitStack() as cleanup:
        if not locked:
            cleanup.enter_context(bench_lock(resource))
        guard = Guard(bench.settings)
        cleanup.callback(guard.release)
        instruments = cleanup.enter_context(contextlib.closing(build_instruments(bench, surroundings.clock.now)))
        rf = Interlock(instruments.generator, guard, controls)
        mailboxes = [Mailbox.of_bench(resource), *([mailbox] if mailbox else [])]
        for each in mailboxes:
            each.take()  # Meant for an earlier run.
        station = Station(bench, controls, surroundings, instruments, rf, mailboxes, on_tick)
        cleanup.enter_context(controls.cutting_with(rf.cut))
        cleanup.callback(station.make_safe)
        yield station
