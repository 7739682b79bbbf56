"""A bench in use: its lock, instruments, clock, operator and guard. Leaving it turns RF off."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from drivers.errors import InstrumentError
from drivers.roles import Identity
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import Bench
from sarval_lab.bench.rig import TITLES, build_rig, declared_identity, require_connections
from sarval_lab.locks import Mailbox, bench_lock
from sarval_lab.run import stand_ins
from sarval_lab.run.clocks import Clock, RealClock, VirtualClock
from sarval_lab.run.controls import Controls
from sarval_lab.run.guard import Guard
from sarval_lab.run.interlock import Interlock
from sarval_lab.run.prompts import Answer, Check, Operator, Prompt
from simulators.control import ControlClient

_TICK_S = 0.2
_CONFIRM_OFF_S = 2.0
_ZERO_EVERY_S = 12 * 3600
_LAST_TRIES = 3


class Station:
    def __init__(self, bench: Bench, controls: Controls, guard: Guard, cleanup: ExitStack) -> None:
        self.bench = bench
        self.controls = controls
        self.live = controls.live
        self.limits = Limits(bench)
        self.mailboxes = [Mailbox.of_bench(bench.settings.generator.resource)]
        self.on_tick: Callable[[], None] = lambda: None
        self.clock: Clock = RealClock()
        self.operator: Operator = controls.desk
        if simulation := bench.settings.simulation:
            client = cleanup.enter_context(contextlib.closing(ControlClient(simulation.control_port)))
            self.clock = VirtualClock(simulation, client)
            self.operator = (
                stand_ins.Visitor(controls.desk, client, self.clock)
                if simulation.operator == "person"
                else stand_ins.Simulated(client, self.clock, self.wait)
            )
        self.rig = cleanup.enter_context(contextlib.closing(build_rig(bench, self.clock.now)))
        self.rf = Interlock(self.rig.generator, guard, controls)
        self._guard = guard
        self._looked_at_mail = 0.0
        self._zeroed_at = -math.inf

    def now(self) -> float:
        now = self.clock.now()
        self.live.update(time=now)
        return now

    def tick(self) -> None:
        """Shows the guard that the run is alive, and raises if it must pause or stop."""
        self._guard.beat()
        self.read_mail()
        self.controls.check()

    def read_mail(self) -> None:
        if time.monotonic() - self._looked_at_mail > _TICK_S:
            self._looked_at_mail = time.monotonic()
            for mailbox in self.mailboxes:
                if (word := mailbox.take()) in ("pause", "resume", "stop"):
                    getattr(self.controls, word)()

    def wait(self, seconds: float) -> None:
        speed = self.clock.speed
        while seconds > 0:
            step_s = min(seconds, _TICK_S * speed)
            if speed < math.inf:
                self.controls.nap(step_s / speed)
            self.tick()
            if self.live.snapshot.rf != "on":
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
            while (answer := self.operator.collect(_CONFIRM_OFF_S * self.clock.speed)) is None:
                self.tick()
                self.keep_off()
        return answer

    @contextmanager
    def posted(self, prompt: Prompt, check: Check | None = None) -> Iterator[None]:
        self.tick()
        self.now()
        self.operator.post(prompt, check)
        try:
            self.live.say("prompt", f"{prompt.problem} {prompt.title}.".strip())
            yield
        finally:
            self.operator.withdraw()

    def initialise(self) -> dict[str, Identity]:
        """Sets every instrument up from scratch, with RF off first. Raises the first error."""
        identities = {"sar": declared_identity(self.bench.settings)}
        health = dict(self.live.snapshot.health)
        self._zeroed_at = -math.inf
        for role, driver in self.rig.instruments.items():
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
                self.live.update(health=dict(health))
        return {role: identities[role] for role in TITLES if role in identities}

    def zero_meters_if_due(self, now: float) -> None:
        """With RF off."""
        if now - self._zeroed_at > _ZERO_EVERY_S:
            for role in ("forward_meter", "reflected_meter"):
                if getattr(self.bench.settings, role).zero:
                    getattr(self.rig, role).zero()
            self._zeroed_at = now

    def select(self, slot: int) -> None:
        """Confirms RF off, and connects a slot (counted from 0)."""
        self.rf.off()
        if self.rig.switch:
            self.rig.switch.select(self.bench.settings.slots[slot].channel)

    def make_safe(self) -> None:
        if not any(self.rf.try_off() for _ in range(_LAST_TRIES)):
            self.rf.sound_alarm()


@contextmanager
def open_station(bench: Bench, controls: Controls, *, locked: bool = False) -> Iterator[Station]:
    """`locked` says that the caller already holds the bench's lock."""
    require_connections(bench)
    with ExitStack() as cleanup:
        if not locked:
            cleanup.enter_context(bench_lock(bench.settings.generator.resource))
        guard = Guard(bench.settings)
        cleanup.callback(guard.release)
        station = Station(bench, controls, guard, cleanup)
        station.mailboxes[0].take()  # Meant for an earlier run.
        controls.cut_rf = station.rf.cut
        try:
            yield station
        finally:
            try:
                station.make_safe()
            finally:
                controls.cut_rf = None
