"""A station whose instruments are plain objects without noise, for quick tests on both sides of each threshold.

The gain is 48 dB and both couplers lose 30 dB, at every frequency.
"""

import math
import tomllib
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from drivers.errors import NoAnswer, NoSignal
from drivers.roles import Identity, Output, SarResult, Signal
from sarval_lab import Answer, Controls
from sarval_lab.bench.instruments import Instruments
from sarval_lab.bench.loading import parse_bench
from sarval_lab.clock import Moment
from sarval_lab.safety.guard import Problem
from sarval_lab.safety.lease import Lease, Witness
from sarval_lab.safety.own_limit import OwnLimit
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.measuring import Measurer
from sarval_lab.station.station import Station, Surroundings
from sarval_lab.virtual.bench import DEFAULT_BENCH
from sequences.catalogue import load_catalogue
from tests.lab import edited

_TABLE = [[mhz, 30.0] for mhz in load_catalogue().frequencies_mhz]


@cache
def _bench(changes):
    tables = {"slots.0.forward_loss": _TABLE, "slots.0.reflected_loss": _TABLE}
    return parse_bench(edited(DEFAULT_BENCH.read_text(), tables | tomllib.loads(changes)), DEFAULT_BENCH)


def bench(**changes):
    """The template, calibrated. `limits__max_mean_dbm=40` changes a setting; a value is written as in TOML."""
    return _bench("\n".join(f'"{name.replace("__", ".")}" = {value}' for name, value in changes.items()))


def point(power_dbm=30, modulation="M1", source="D300", distance_mm=25, **pose):
    catalogue = load_catalogue()
    [found] = [each for each in catalogue.named(source) if each.distance_mm == distance_mm]
    return found.configuration(catalogue.modulation(modulation), power_dbm, **pose)


class Clock:
    """`elapsed_s` is the bench's time, and `real_s` the computer's."""

    speed = math.inf

    def __init__(self):
        self.elapsed_s, self.real_s, self.offset_s = 1000.0, 5000.0, 1.8e9

    def read(self):
        return Moment(self.offset_s + self.elapsed_s, self.elapsed_s)

    def passed(self, seconds):
        self.elapsed_s += seconds
        return self.read()


class Part:
    """Any instrument. Calls go into `calls`, and a method named in `errors` raises."""

    def __init__(self, name, calls):
        self.name, self.calls, self.errors = name, calls, {}

    def did(self, what, *details):
        self.calls.append((self.name, what, *details))
        if error := self.errors.get(what):
            raise error

    def __getattr__(self, what):
        return lambda *details, **named: self.did(what, *details)

    def initialise(self):
        self.did("initialise")
        return Identity("Fake", self.name)


class Generator(Part):
    def __init__(self, calls):
        super().__init__("generator", calls)
        self.refused_waveforms = {}
        self.on, self.level_dbm, self.limit_dbm, self.signal, self.levels = False, -145.0, 30.0, None, []

    def tune(self, signal, level_dbm):
        self.did("tune", signal)
        self.signal = signal
        self.set_level(level_dbm)

    def set_level(self, level_dbm):
        self.level_dbm = level_dbm
        self.levels.append(level_dbm)

    def rf_on(self):
        self.did("rf_on")
        self.on = True

    def rf_off(self):
        self.did("rf_off")
        self.on, self.level_dbm = False, -145.0

    def read_output(self):
        self.did("read_output")
        return Output(self.on, self.level_dbm <= -100)

    def read_own_limit(self):
        return self.limit_dbm

    def set_own_limit(self, level_dbm):
        self.did("set_own_limit", level_dbm)
        self.limit_dbm = level_dbm

    def go_silent(self):
        self.errors = dict.fromkeys(("rf_off", "read_output"), NoAnswer("Generator: no answer."))


class Meter(Part):
    """`errors_db` maps the number of a reading, from 1, to its error. `shows` may replace every reading."""

    reading_s = 0.5

    def __init__(self, name, calls, sensed_dbm):
        super().__init__(name, calls)
        self.sensed_dbm, self.count, self.errors_db, self.offset_db = sensed_dbm, 0, {}, 0.0
        self.shows = lambda dbm: dbm + 1e-9 * self.count  # No two readings are the same to every digit.

    def read_dbm(self):
        self.count += 1
        if (dbm := self.shows(self.sensed_dbm() + self.offset_db + self.errors_db.get(self.count, 0))) == -math.inf:
            raise NoSignal("No power.")
        return dbm


class Sar(Part):
    """Gives `result` after `takes_s`, and calls `meanwhile` with the time since its start whenever it is polled."""

    def __init__(self, calls, clock):
        super().__init__("sar", calls)
        self.clock, self.takes_s, self.result, self.meanwhile = clock, 1.0, SarResult(2.0, 1.4), lambda seconds: None

    def start(self, request):
        self.did("start", request)
        self.started_s = self.clock.elapsed_s

    def poll(self):
        self.meanwhile(self.clock.elapsed_s - self.started_s)
        return self.result if self.clock.elapsed_s - self.started_s >= self.takes_s else None


class Guard(Part):
    trouble = ""

    def problem(self):
        return Problem(self.trouble, "guard gone") if self.trouble else None


class Operator:
    """Answers each prompt from `answers`, or with "done". `seen` holds each prompt, and whether RF was on."""

    def __init__(self, generator):
        self.generator, self.seen, self.answers, self.takes_s = generator, [], [], 0.0

    def post(self, prompt, check=None):
        self.seen.append((prompt, self.generator.on))
        self.check, self.left_s = check, self.takes_s

    def collect(self, up_to_s, wait):
        if self.left_s > 0:
            wait(step_s := min(up_to_s, self.left_s))
            self.left_s -= step_s
            return None
        return self.answers.pop(0) if self.answers else Answer(operator="Zoë")

    def withdraw(self):
        pass


class Fake(SimpleNamespace):
    """The station with all its parts. `gain_db`, `return_loss_db` and `compression_db` may be changed at any time."""

    def __init__(self, folder, has_sar=True, **changes):
        super().__init__(gain_db=48.0, return_loss_db=20.0, compression_db=lambda dbm: 0.0, powers=[], calls=[])
        self.bench, self.clock, self.controls = bench(**changes), Clock(), Controls()
        self.generator, self.guard = Generator(self.calls), Guard("guard", self.calls)
        self.forward = Meter("forward", self.calls, lambda: self.antenna_dbm() - 30)
        self.reflected = Meter("reflected", self.calls, lambda: self.antenna_dbm() - 30 - self.return_loss_db)
        self.positioner, self.switch = Part("positioner", self.calls), Part("switch", self.calls)
        self.sar, self.operator, self.note = Sar(self.calls, self.clock), Operator(self.generator), folder / "note"
        status = self.controls.live
        witness = Witness(self.controls.check, lambda state: status.update(rf=state), status.say)
        own_limit = OwnLimit(self.generator, self.note)
        self.rf = Lease(
            self.generator,
            self.guard,
            own_limit,
            self.bench.settings.limits,
            self.clock,
            witness,
            lambda: self.clock.real_s,
        )
        instruments = Instruments(self.generator, self.forward, self.reflected, self.positioner, self.switch, self.sar)
        instruments = instruments if has_sar else replace(instruments, sar=None)
        surroundings = Surroundings(self.clock, self.operator)
        self.station = Station(self.bench, self.controls, surroundings, instruments, self.rf, [], lambda: None)
        self.rf.permit()
        self._learn_that_it_is_quiet()

    def _learn_that_it_is_quiet(self):
        """As a run has after its first point. So a look takes one reading, and tests can count them."""
        for signal in (Signal(300), Signal(300, waveform="any")):
            port, _ = self.station.ports(signal, 0, 0)
            for _ in range(5):
                port.scatter.learn(1, 1 + 1e-9, 0)

    def antenna_dbm(self):
        generator = self.generator
        if not generator.on:
            return -math.inf
        pulse = generator.signal.pulse
        dbm = (
            min(generator.level_dbm, generator.limit_dbm) + self.gain_db + (10 * math.log10(pulse.duty) if pulse else 0)
        )
        self.powers.append(dbm - self.compression_db(dbm))
        return self.powers[-1]

    def tuned(self, configuration):
        self.rf.end()
        self.rf.duty.reset()
        self.clock.passed(max(self.rf.clear_at_s - self.clock.elapsed_s, 0))
        self.forward.count = 0
        self.reflected.count = 0
        self.powers.clear()
        leveller = PowerLeveller(self.station, 0, configuration)
        leveller.tune()
        return leveller

    def levelled(self, configuration):
        """Gives the leveller. Its last look is `self.look`."""
        leveller = self.tuned(configuration)
        self.look = leveller.level()
        return leveller

    def watched(self, configuration):
        """Gives the watch, with the power levelled and steady."""
        return Measurer(self.station).bring_up(self.tuned(configuration))

    def notices(self, kind):
        return [notice.text for notice in self.controls.live.notices() if notice.kind == kind]

    def of(self, name, what):
        """The details of each such call."""
        return [call[2:] for call in self.calls if call[:2] == (name, what)]
