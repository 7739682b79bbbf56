"""A bench in use: its lock, instruments, clock, operator and lease. Leaving it turns RF off."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from drivers.errors import InstrumentError
from drivers.roles import Identity, Signal
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES, Instruments, build_instruments, declared_identity, require_connections
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.traits import Traits
from sarval_lab.clock import Clock, Moment, steady_s
from sarval_lab.locks import Mailbox, bench_lock
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Answer, Check, Operator, Prompt
from sarval_lab.safety.awake import kept_awake
from sarval_lab.safety.containing import contained
from sarval_lab.safety.guard import Guard
from sarval_lab.safety.lease import Lease, Witness
from sarval_lab.safety.own_limit import OwnLimit, note_of
from sarval_lab.station.gains import Gains
from sarval_lab.station.noise import Scatters
from sarval_lab.station.sensors import Port, Sensor

_LEAP_S = 600  # A virtual clock can pass a whole night between two ticks.
_TICK_S = 0.2
_PROMPT_TURN_S = 2.0
_ZERO_EVERY_S = 12 * 3600
_LAST_TRIES = 3


@dataclass(frozen=True)
class Surroundings:
    """The clock and the operator. They are all that differs between a real bench and the virtual one."""

    clock: Clock
    operator: Operator


class Station:
    """A bench in use, made by `open_station`.

    `on_tick` is called often while the station waits. `moment` is the clock as it was last read. Every wait reads it.
    `answered_s` is when a person last said that they had done what was asked.
    """

    def __init__(
        self,
        bench: Bench,
        controls: Controls,
        surroundings: Surroundings,
        instruments: Instruments,
        rf: Lease,
        mailboxes: Sequence[Mailbox],
        on_tick: Callable[[], None],
    ) -> None:
        settings = bench.settings
        self.bench = bench
        self.settle_s = settings.generator.settle_s
        self.controls = controls
        self.status = controls.live
        self.limits = Limits(bench)
        self.clock = surroundings.clock
        self.operator = surroundings.operator
        self.instruments = instruments
        self.rf = rf
        self.on_tick = on_tick
        self.sensors = (
            Sensor("forward", instruments.forward_meter, settings.forward_meter.min_dbm),
            Sensor("reflected", instruments.reflected_meter, settings.reflected_meter.min_dbm),
        )
        self.gains = Gains()
        self._traits: Mapping[str, Traits] = {}
        self._scatters = Scatters()
        self._mailboxes = mailboxes
        self._idled_at = steady_s()
        self._idled_s = 0.0
        self._zeroed_s = -math.inf
        self._floors_s = -math.inf
        self.answered_s = -math.inf
        self.moment = self.read_clock()

    def read_clock(self) -> Moment:
        return self._note(self.clock.read())

    def now(self) -> float:
        return self.read_clock().time

    def tick(self) -> None:
        """Renews the lease, if there is one. Raises if that has lapsed, or if the run must pause or stop."""
        self.read_mail()
        self.controls.check()
        self.rf.renew()

    def read_mail(self) -> None:
        for mailbox in self._mailboxes:
            for word in mailbox.take():
                getattr(self.controls, word)()

    def idle(self) -> None:
        """Call often while waiting. It keeps the status, the record and the notifications up to date."""
        is_due = steady_s() - self._idled_at > _TICK_S
        has_leapt = self.moment.elapsed_s - self._idled_s > _LEAP_S
        if is_due or has_leapt:
            self._idled_at = steady_s()
            self._idled_s = self.read_clock().elapsed_s
            self.on_tick()

    def wait(self, seconds: float) -> None:
        speed = self.clock.speed
        while seconds > 0:
            step_s = min(seconds, _TICK_S * speed)
            if speed < math.inf:
                self.controls.nap(step_s / speed)
            self.tick()
            self._note(self.clock.passed(step_s))
            seconds -= step_s
            self.idle()

    def ask(self, prompt: Prompt, check: Check | None = None) -> Answer:
        """Confirms RF off, and waits for the answer as long as it takes. RF may follow any answer, so it says that."""
        self.rf.confirm_off()
        limits = self.bench.settings.limits
        warning = f"RF can come on {limits.stand_clear_s:g} s after you answer. Stand clear first."
        with self.posted(prompt.model_copy(update={"details": (*prompt.details, warning)}), check):
            answer = self._await_answer()
        now_s = self.read_clock().elapsed_s
        self.rf.hands_were_near(now_s)
        self.answered_s = now_s if answer.done else -math.inf
        return answer

    @contextmanager
    def posted(self, prompt: Prompt, check: Check | None = None) -> Iterator[None]:
        self.tick()
        self.read_clock()
        words = prompt.title if prompt.title.endswith("?") else f"{prompt.title}."
        self.operator.post(prompt, check)
        try:
            self.status.update(prompt=words)
            self.status.say("prompt", f"{prompt.problem} {words}".strip())
            yield
        finally:
            self.status.update(prompt="")
            self.operator.withdraw()

    def initialise(self) -> dict[str, Identity]:
        """Sets every instrument up from scratch, with RF off first. Raises the first error."""
        identities = {"sar": declared_identity(self.bench.settings)}
        problems = dict(self.status.snapshot.problems)
        self._zeroed_s = -math.inf
        for role, driver in self.instruments.by_role.items():
            try:
                identities[role] = self.rf.initialise() if role == "generator" else driver.initialise()
                problems[TITLES[role]] = None
            except InstrumentError as error:
                problems[TITLES[role]] = str(error)
                raise
            finally:
                self.status.update(problems=dict(problems))
            self.tick()
        return {role: identities[role] for role in TITLES if role in identities}

    def adopt(self, traits: Mapping[str, Traits]) -> None:
        """What commissioning has found, by the name of each band."""
        self._traits = traits
        level = self.rf.level
        for each in traits.values():
            level.steps.step_db = level.steps.step_db or each.level_step_db
            level.limit_acts_on_peaks |= each.limit_acts_on_peaks

    def traits_at(self, frequency_mhz: float) -> Traits:
        return self._traits.get(self.bench.band_of(frequency_mhz).settings.name) or Traits()

    def prepare_meters(self, frequency_mhz: float, now_s: float) -> None:
        """With RF off: zeroes them and measures their noise, where that is due. `now_s` is the elapsed time."""
        if now_s - self._zeroed_s > _ZERO_EVERY_S:
            for role in ("forward_meter", "reflected_meter"):
                if getattr(self.bench.settings, role).zero:
                    getattr(self.instruments, role).zero()
            self._zeroed_s = now_s
        if now_s - self._floors_s > _ZERO_EVERY_S:
            self.measure_floors(frequency_mhz)
            self._floors_s = now_s

    def measure_floors(self, frequency_mhz: float) -> None:
        """With RF off. A few readings can show too little noise by chance, so commissioning's figure is the least."""
        traits = self.traits_at(frequency_mhz)
        self.tune_meters(Signal(frequency_mhz))
        for sensor, known_mw in zip(self.sensors, (traits.forward_noise_mw, traits.reflected_noise_mw), strict=True):
            sensor.measure_floor(self.tick)
            sensor.floor_mw = max(sensor.floor_mw, known_mw or 0)

    def tune_meters(self, signal: Signal) -> None:
        period_s = signal.pulse.period_s if signal.pulse else None
        for sensor in self.sensors:
            sensor.meter.tune(signal.frequency_mhz, period_s)

    @property
    def look_s(self) -> float:
        """How long one reading of both meters takes, as they are now tuned."""
        return sum(sensor.meter.reading_s for sensor in self.sensors)

    def ports(self, signal: Signal, forward_loss_db: float, reflected_loss_db: float) -> tuple[Port, Port]:
        """The two sensors, for a signal that is read under a lease."""
        scatter = self._scatters.of(signal.waveform)
        forward, reflected = self.sensors
        return (
            Port(forward, forward_loss_db, scatter, self._go_on_reading),
            Port(reflected, reflected_loss_db, scatter, self._go_on_reading),
        )

    def select(self, slot: int, frequency_mhz: float) -> None:
        """Lets the operator stand clear, confirms RF off, and connects a slot (counted from 0) and a band."""
        waiting_s = self.rf.clear_at_s - self.moment.elapsed_s
        if waiting_s > 0:
            self.wait(waiting_s + 1e-3)
        self.rf.confirm_off()
        instruments = self.instruments
        if instruments.switch:
            slots = self.bench.settings.slots
            instruments.switch.select(slots[slot].channel)
        if instruments.band_switch:
            band = self.bench.band_of(frequency_mhz)
            instruments.band_switch.select(band.settings.channel or "")

    def make_safe(self) -> None:
        """Leaves RF off, and the generator's own limit as the lab had set it."""
        if not any(self.rf.try_end() for _ in range(_LAST_TRIES)):
            self.rf.sound_alarm()
            return
        try:
            self.rf.own_limit.restore()
        except InstrumentError as error:
            self.status.warn(f"The generator's own level limit is still lowered. The next run restores it. {error}")

    def _go_on_reading(self) -> None:
        self.tick()
        self.rf.looked(self.read_clock().elapsed_s)

    def _await_answer(self) -> Answer:
        while True:
            answer = self.operator.collect(_PROMPT_TURN_S * self.clock.speed, self.wait)
            if answer is not None:
                return answer
            self.tick()
            self.idle()

    def _note(self, moment: Moment) -> Moment:
        self.moment = moment
        self.status.update(time=moment.time, elapsed_s=moment.elapsed_s)
        return moment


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
    """Takes a bench into use.

    `locked` says that the caller already holds the bench's lock. `mailbox` is read as well as the bench's own.
    """
    require_connections(bench)
    settings = bench.settings
    status = controls.live
    clock = surroundings.clock
    resource = settings.generator.resource
    with ExitStack() as cleanup:
        if not locked:
            cleanup.enter_context(bench_lock(resource))
        mailboxes = [Mailbox.of_bench(resource)]
        if mailbox:
            mailboxes.append(mailbox)
        if not bench.simulated:
            cleanup.enter_context(kept_awake(status.warn))
        instruments = build_instruments(bench, lambda: clock.read().elapsed_s, status.warn)
        cleanup.enter_context(closing_quietly(instruments))
        generator = instruments.generator
        guard = Guard(settings)
        witness = Witness(controls.check, lambda state: status.update(rf=state), status.say)
        rf = Lease(generator, guard, OwnLimit(generator, note_of(resource)), settings.limits, clock, witness)
        cleanup.callback(lambda: guard.release(rf_may_be_on=rf.may_be_on))
        station = Station(bench, controls, surroundings, instruments, rf, mailboxes, on_tick)
        cleanup.enter_context(controls.cutting_with(rf.cut))
        cleanup.callback(station.make_safe)
        cleanup.enter_context(_patrolling(guard, rf))
        yield station


@contextmanager
def closing_quietly(instruments: Instruments) -> Iterator[Instruments]:
    """A plug-in that fails to close changes nothing of what was done with it."""
    try:
        yield instruments
    finally:
        with contained():
            instruments.close()


@contextmanager
def _patrolling(guard: Guard, rf: Lease) -> Iterator[None]:
    """A thread of its own goes on watching the generator while the run's thread analyses, homes or hangs."""
    closing = threading.Event()

    def patrol() -> None:
        while not closing.wait(_TICK_S):
            with contained():  # A new guard may fail to start. Without one, no lease is granted.
                guard.keep()
            with contained():
                rf.patrol()

    thread = threading.Thread(target=patrol, daemon=True)
    thread.start()
    try:
        yield
    finally:
        closing.set()
        rf.forbid()  # RF goes off before the wait for the thread.
        thread.join()
