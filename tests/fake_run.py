"""A whole run on the fake station: the real orchestrator and a real record, with no socket, process or sleep.

Point n of a list stands at x = n mm, so the fake SAR system knows which point it measures.
"""

import json
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

from drivers.roles import SarResult
from sarval_lab import Answer
from sarval_lab.bench.loading import parse_bench
from sarval_lab.campaign import entries
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import Store, StoreError
from sarval_lab.procedures import listing
from sarval_lab.procedures.opening import first_entry, open_campaign
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.step import Step
from sarval_lab.run import orchestrator, session
from sarval_lab.virtual.bench import DEFAULT_BENCH
from sequences.catalogue import load_catalogue
from tests import fakes
from tests.lab import edited

MORNING = datetime(2027, 1, 11, 9).timestamp()
HOUR_S = 3600
CANNOT = Answer(operator="Ann", done=False)
DONE = Answer(operator="Ann")

A = fakes.point(source="D300", distance_mm=25)
A_NEAR = fakes.point(source="D300", distance_mm=15)
B = fakes.point(source="D450", distance_mm=25)
C = fakes.point(source="D750", distance_mm=25)

_TABLE = [[mhz, 30.0] for mhz in load_catalogue().frequencies_mhz]
LOSSES = {"forward_loss": _TABLE, "reflected_loss": _TABLE}
TWO_SLOTS = {"switch": {"resource": ""}, "slots": [{"channel": "1", **LOSSES}, {"channel": "2", **LOSSES}]}
DAY_SHIFT = {"operator.hours": "08:00-17:00"}
ANGLE_BY_HAND = {"positioner.angle": None}
TYPED = {"sar": {"driver": "typed"}}

_MAX_STATES = 1500


@cache
def _bench(changes):
    return parse_bench(edited(fakes.bench().text, json.loads(changes)), DEFAULT_BENCH)


def bench_with(changes):
    """`changes` maps dotted keys of the bench file to values. None removes a key."""
    return _bench(json.dumps(changes))


def band(name, range_mhz, **more):
    return {"name": name, "range_mhz": range_mhz, "gain_db": 48, "max_input_dbm": 5, **more}


def like(configuration, **changes):
    return configuration.model_copy(update=changes)


def numbered(configurations):
    return tuple(like(each, x_mm=number) for number, each in enumerate(configurations, start=1))


class PlainStep(Step):
    """Stands in for a list's step, so that a test can give it the traits of another."""

    name = "list"
    title = "Step: a plain one"
    is_decisive = False


class OneAtATime(PlainStep):
    """An adaptive step, as the hunt is."""

    is_adaptive = True

    def __init__(self, configurations):
        self._configurations = numbered(configurations)

    def needs_preparing(self, campaign):
        is_waiting = any(point.pending and point.set_aside is None for point in campaign.points)
        return not is_waiting and len(campaign.points) < len(self._configurations)

    def prepare(self, campaign, place, now):
        assert place.catalogue == campaign.opened.catalogue
        campaign.append(entries.Listed(now(), self.name, (self._configurations[len(campaign.points)],)))

    def outlook(self, campaign, now):
        return len(self._configurations) - len(campaign.points), now + HOUR_S


class _Person:
    """Comes in working hours only. `answers` holds the next answers to each kind of prompt, or what to do instead."""

    def __init__(self, run):
        self._run = run
        self.answers = defaultdict(list)
        self.prompts = []

    def post(self, prompt, check=None):
        assert prompt.kind == "measure" or not self._run.fake.generator.on
        self.prompts.append(prompt)

    def collect(self, up_to_s, wait):
        run = self._run
        kind = self.prompts[-1].kind
        if kind != "measure":
            wait(run.bench.logistics.hours.next_start(run.now) - run.now + run.handwork_s)
        if not self.answers[kind]:
            return Answer(operator="Zoë")
        answer = self.answers[kind].pop(0)
        return answer() if callable(answer) else answer

    def withdraw(self):
        pass


class FakeRun:
    """A campaign and its bench. Each call of `go` is one start, on a station of its own.

    `outcomes` maps a point's number to what its next scans give: a deviation in dB, a `SarResult`, an error to
    raise, or something to do during the scan. After those, a point is on target.
    `shown` holds the status at the start of each state, and `rf_on` the status each time that RF went on.
    """

    def __init__(self, folder, configurations, changes=None, step=None):
        self.directory = folder / "campaign"
        self.bench = bench_with(changes or {})
        self.procedure = listing.PROCEDURE
        if step:
            self.procedure = Procedure(kind="list", command="run", main_steps=(step,))
        self.outcomes = defaultdict(list)
        self.person = _Person(self)
        self.handwork_s = 0.0
        self.is_disk_full = False
        self.while_paused = self.resume
        self._hooks = []
        self._scans = 0
        opened = first_entry(self.procedure, self.bench, "List", "10g")
        listed = entries.Listed(opened.time, "list", numbered(configurations))
        open_campaign(self.directory, self.bench, opened, listed, lambda campaign: [])
        self.restart(MORNING)

    def restart(self, time=None, changes=None):
        """Makes the station for the next start."""
        time = time or self.now
        if changes is not None:
            self.bench = bench_with(changes)
        has_sar = self.bench.settings.sar.driver != "typed"
        with patch.object(fakes, "bench", lambda: self.bench):
            self.fake = fakes.Fake(self.directory.parent, has_sar)
        fake = self.fake
        fake.rf.forbid()
        if self.bench.settings.switch is None:
            fake.station.instruments = replace(fake.station.instruments, switch=None)
        if self.bench.settings.band_switch:
            band_switch = fakes.Part("band switch", fake.calls)
            fake.station.instruments = replace(fake.station.instruments, band_switch=band_switch)
        fake.generator.missing_waveforms = lambda names: []
        self.controls = fake.controls
        self.controls.nap = lambda seconds: None
        self.controls.cut_rf = fake.rf.cut
        fake.station.operator = self.person
        self.person.prompts.clear()
        self.shown = []
        self.rf_on = []
        self.set_time(time)
        _then(fake.sar, "start", self._scan)
        _then(fake.generator, "rf_on", lambda: self.rf_on.append(self.status))
        _then(self.controls.live, "update", self._see)

    def go(self):
        with (
            patch.object(listing, "PROCEDURE", self.procedure),
            patch.object(session, "open_station", self._open_station),
            patch.object(orchestrator, "time", SimpleNamespace(sleep=self._sleep)),
            self.disk(),
        ):
            self.outcome = session.carry_out(self.directory, self.bench, self.controls, "surroundings", "Max")
        assert not self.fake.generator.on or self.fake.generator.errors
        return self.outcome

    @contextmanager
    def disk(self):
        """Within this, the record cannot be written while `is_disk_full`."""
        append = Store.append

        def append_unless_full(store, *new):
            if self.is_disk_full:
                raise StoreError("The disk is full.")
            append(store, *new)

        with patch.object(Store, "append", append_unless_full):
            yield

    def at(self, state, act, count=1):
        """Acts when the run enters this state for the `count`th time from now."""
        self._hooks.append(SimpleNamespace(state=state, act=act, count=count))

    def pause(self):
        self.controls.pause()

    def resume(self):
        self.controls.resume()

    def stop(self):
        self.controls.stop()

    def fill_disk(self):
        self.is_disk_full = True

    def free_disk(self):
        self.is_disk_full = False

    def loosen_antenna(self):
        self.fake.return_loss_db = 3.126

    def tighten_antenna(self):
        self.fake.return_loss_db = 20.0
        return DONE

    def request_repeat(self, number):
        """As another process would."""
        with Campaign(self.directory) as campaign:
            campaign.append(entries.RepeatRequested(self.now, number, "A bubble.", "Ann"))

    def set_time(self, time):
        clock = self.fake.clock
        clock.offset_s = time - clock.elapsed_s

    @property
    def now(self):
        return self.fake.clock.read().time

    @property
    def status(self):
        return self.controls.live.snapshot

    @property
    def states(self):
        return [each.state for each in self.shown]

    @property
    def asked(self):
        return [prompt.kind for prompt in self.person.prompts]

    @property
    def campaign(self):
        with Campaign(self.directory) as campaign:
            return campaign

    def stored(self, kind):
        return [entry for entry in self.campaign.timeline if isinstance(entry, kind)]

    @property
    def story(self):
        """The record in short: each test of a mount, each reading, and each point that was set aside."""
        words = []
        for entry in self.campaign.timeline:
            match entry:
                case entries.MountTested(passed=True):
                    words.append(f"test {entry.slot}")
                case entries.MountTested():
                    words.append(f"bad mount {entry.slot}")
                case entries.Reading():
                    words.append(entry.point)
                case entries.SetAside():
                    words.append(f"aside {entry.point}")
        return words

    def told(self, kind):
        return self.fake.notices(kind)

    def shown_in(self, state):
        return [each for each in self.shown if each.state == state]

    @contextmanager
    def _open_station(self, bench, controls, surroundings, *, locked, mailbox, on_tick):
        assert (bench, controls, surroundings, locked) == (self.bench, self.controls, "surroundings", False)
        station = self.fake.station
        station.on_tick = on_tick
        station._mailboxes = [mailbox]
        yield station

    def _see(self, **changes):
        if "state" not in changes:
            return
        self.shown.append(self.status)
        assert len(self.shown) < _MAX_STATES, "the run does not end"
        for hook in list(self._hooks):
            if hook.state == changes["state"]:
                hook.count -= 1
                if hook.count == 0:
                    hook.act()

    def _sleep(self, seconds):
        self.fake.clock.passed(seconds + 60)
        assert self.now < MORNING + 100 * HOUR_S, "the pause does not end"
        self.while_paused()

    def _scan(self, request):
        self._scans += 1
        waiting = self.outcomes[round(request.x_mm)]
        outcome = waiting.pop(0) if waiting else 0.0
        if isinstance(outcome, Exception):
            raise outcome
        if callable(outcome):
            outcome = outcome() or 0.0
        if not isinstance(outcome, SarResult):
            sources = self.bench.catalogue.named(request.source)
            [source] = [each for each in sources if each.distance_mm == request.distance_mm]
            power_dbm = request.power_dbm + outcome + 1e-5 * self._scans  # No two results are the same.
            outcome = SarResult(source.target_w_kg("1g", power_dbm), source.target_w_kg("10g", power_dbm))
        self.fake.sar.result = outcome


def _then(part, method, act):
    """Has `act` follow each call of a method, with the same arguments."""
    original = getattr(part, method)

    def both(*details, **named):
        original(*details, **named)
        act(*details, **named)

    setattr(part, method, both)
