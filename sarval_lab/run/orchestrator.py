"""The state machine that measures a campaign. Each state has a method, which does its work and names a trigger."""

import contextlib
import re
import time
from collections import Counter
from datetime import date
from typing import Any

from transitions import Machine

from drivers.errors import InstrumentError, NoAnswer
from sarval_lab.bench.rig import TITLES as INSTRUMENTS
from sarval_lab.campaign.entries import CHECK_STEPS, Entry, Failure, MountTested, Reading, SetAside
from sarval_lab.campaign.opening import refuse_differences
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.campaign.verdict import TITLES
from sarval_lab.run import connecting, states
from sarval_lab.run.faults import BenchFault, Fault, Mismatch, Paused, Stopped
from sarval_lab.run.holders import Holders
from sarval_lab.run.levelling import Drive, Powers
from sarval_lab.run.measuring import Measured, Measurer
from sarval_lab.run.procedure import Procedure
from sarval_lab.run.recovery import Recovery
from sarval_lab.run.station import Station
from sarval_lab.run.worklist import Job, Worklist
from sequences.configuration import MASSES, MAX_UNCERTAINTY, Configuration, Setup
from sequences.schedule import Load

_CONNECT_TRIES = 3
_IDLE_S = 0.05


class Orchestrator:
    # Of the point in flight.
    _slot: int
    _drive: Drive
    _levelled: Powers
    _measured: Measured

    def __init__(self, station: Station, campaign: Campaign, operator: str, log: Any) -> None:
        self._station = station
        self._live = station.live
        self._campaign = campaign
        self._log = log
        self._machine = Machine(states=states.STATES, initial="connecting", auto_transitions=False)
        for trigger, source, destination in states.TRANSITIONS:
            self._machine.add_transition(trigger, source, destination)
        self._procedure = Procedure(campaign, station.bench, station.now)
        self._holders = Holders(station, campaign.slots, operator, self._record)
        self._measurer = Measurer(station)
        self._recovery = Recovery(station.bench.settings.limits.attempts)
        self._worklist: Worklist | None = None
        self._job: Job | None = None
        self._gains_db: dict[tuple[int, float], float] = {}
        self._given_up: set[int] = set()
        self._bad_mounts: Counter[Setup] = Counter()
        self._unsaved: list[Entry] = []
        self._repeats_seen = campaign.repeats_requested
        self.connected = False
        self._started_at = 0.0
        self._parked_for = ""
        self.stop_reason = ""

    @property
    def state(self) -> str:
        return str(self._machine.state)

    def run(self) -> bool:
        """True if the procedure came to its end, and false if it was stopped."""
        while self.state not in states.ENDS:
            self._live.update(state=self.state)
            trigger = self._step()
            self._log.debug("transition", state=self.state, trigger=trigger)
            self._machine.dispatch(trigger)
        self._live.update(state=self.state, point="", ends_at=None, person_needed_at=None)
        return self.state == "finished"

    def _step(self) -> str:
        try:
            try:
                if self.state not in ("paused", "storing"):  # A result that has been proved is never dropped.
                    self._station.tick()
                return str(getattr(self, f"_{self.state}")())
            except (InstrumentError, Fault, StoreError) as error:
                self._station.rf.try_off()
                self._station.controls.check()  # A pause cuts the RF, and that is no fault of the bench.
                return self._fault(error)
        except Paused:
            self._interrupted("paused")
            return "pause"
        except Stopped as stopped:
            self._interrupted("stopped")
            self.stop_reason = str(stopped)
            return "stop"

    def _interrupted(self, how: str) -> None:
        """An abandoned measurement is an attempt too: someone may have seen its value on the system's screen."""
        self._station.rf.try_off()
        if self.state == "measuring" and self._job:
            reason = f"The run was {how} during the measurement."
            with contextlib.suppress(StoreError):
                self._record(Failure(self._station.now(), self._job.point.number, reason))

    def _connecting(self) -> str:
        station, campaign = self._station, self._campaign
        for tries_left in reversed(range(_CONNECT_TRIES)):
            try:
                identities = station.initialise()
                refuse_differences(campaign.directory, connecting.identity_changes(campaign, identities))
                connecting.require_playable(station, campaign)
                break
            except InstrumentError:
                if not tries_left:
                    raise
        self._record(connecting.connection_entry(station, identities, self._holders.operator))
        for role, due in station.bench.overdue(date.fromtimestamp(station.now())).items():
            self._live.say("warning", f"{INSTRUMENTS[role]}: its calibration was due on {due}. The report will say so.")
        self.connected = True
        return "next"

    def _analysing(self) -> str:
        campaign, self._worklist = self._campaign, None
        self._live.update(point="", ends_at=None, person_needed_at=None)
        campaign.refresh()
        self._repeats_seen = campaign.repeats_requested
        if (work := self._procedure.next_work(self._given_up)) is None:
            return "finish"
        step, points = work
        self._worklist = Worklist(campaign, step, points, self._station.bench.workplace)
        self._live.update(step=TITLES[step])
        self._live.say("info", f"{TITLES[step]}: {len(points)} point{'s' * (len(points) > 1)} to measure.")
        self._count()
        return "next"

    def _choosing(self) -> str:
        holders, worklist, campaign, self._job = self._holders, self._worklist, self._campaign, None
        if worklist is None:
            return "analyse"
        campaign.refresh()
        if campaign.repeats_requested != self._repeats_seen:
            self._repeats_seen = campaign.repeats_requested
            worklist.add(point for point in campaign.points if point.repeat_requested)
            self._count()
        if holders.unanswered:
            return "prompt"
        self._started_at = now = self._station.now()
        # A slot is tested as soon as it is loaded, while the operator is still there to put it right.
        for slot, setup in enumerate(holders.usable):
            if setup and holders[slot].confirmed and not holders[slot].tested and (job := worklist.head(setup)):
                self._slot, self._job = slot, job
                return "test"
        step = worklist.next(now, holders.usable)
        ends_at, needed_at, needed_for = worklist.forecast(now)
        self._live.update(ends_at=ends_at, person_needed_at=needed_at, person_needed_for=needed_for)
        self._station.on_tick()
        # After a restart every slot with work is confirmed first, while the operator is still there.
        for slot, setup in enumerate(holders.usable):
            if setup and not holders[slot].confirmed and (job := worklist.head(setup)):
                holders.unanswered = (slot, job.point.configuration)
                return "prompt"
        if step is None:
            return "analyse"
        job = worklist.head(step.setup)
        assert job
        if isinstance(step, Load):
            worklist.loaded()
            holders.unanswered = (step.slot, job.point.configuration)
            return "prompt"
        self._slot, self._job = step.slot, job
        return "measure" if holders[step.slot].tested else "test"

    def _prompting(self) -> str:
        assert self._holders.unanswered and self._worklist
        slot, first = self._holders.unanswered
        self._live.update(point="")
        if not self._holders.load(slot, first):
            self._worklist.decline(first.setup)
        return "next"

    def _testing(self) -> str:
        """The return loss, with CW at no more than any point of this set-up asks for."""
        assert self._worklist
        station, first = self._station, self._configuration
        catalogue = station.bench.catalogue
        carrier = catalogue.carrier or catalogue.modulation(first.modulation)
        assert carrier
        power_dbm = min(station.bench.settings.limits.test_power_dbm, self._worklist.lowest_power_dbm(first.setup))
        power_dbm = max(power_dbm, station.limits.window(first).low_dbm)
        self._prepare()
        drive = Drive(station, self._slot, catalogue.source_of(first).configuration(carrier, power_dbm), self._gains_db)
        drive.tune()
        return_loss_db = drive.level().return_loss_db
        station.rf.off()
        self._holders[self._slot].tested = True
        del self._bad_mounts[first.setup]
        self._record(MountTested(station.now(), self._slot + 1, first.setup, round(return_loss_db, 2), True))
        return "next"

    def _positioning(self) -> str:
        assert self._job
        station, configuration = self._station, self._configuration
        self._live.update(point=f"Point {self._job.point.number}: {configuration}")
        self._holders.place_by_hand(self._slot, configuration)
        self._measurer.await_operator()
        self._started_at = station.now()
        self._prepare()
        if station.rig.positioner:
            station.rig.positioner.move(station.bench.motor_pose(self._slot, configuration))
        return "next"

    def _tuning(self) -> str:
        self._drive = Drive(self._station, self._slot, self._configuration, self._gains_db)
        self._drive.tune()
        return "next"

    def _levelling(self) -> str:
        self._levelled = self._drive.level()
        return "next"

    def _measuring(self) -> str:
        self._measured = self._measurer.measure(self._configuration, self._drive, self._levelled)
        return "next"

    def _storing(self) -> str:
        job, measured, now, self._job = self._job, self._measured, self._station.now(), None
        assert job and self._worklist
        self._holders.operator = measured.operator or self._holders.operator
        system = self._station.bench.settings.system
        u1g, u10g = (
            min(getattr(measured.result, f"u{m}") or getattr(system, f"u{m}"), MAX_UNCERTAINTY) for m in MASSES
        )
        reading = Reading(
            time=now,
            point=job.point.number,
            purpose=job.purpose,
            result=measured.result,
            u1g=u1g,
            u10g=u10g,
            delivered_dbm=round(measured.delivered_dbm, 4),
            reflected_dbm=None if measured.reflected_dbm is None else round(measured.reflected_dbm, 2),
            forward_drift_db=round(measured.drift_db, 4),
            generator_dbm=self._drive.level_dbm,
            levelling_readings=self._drive.readings,
            slot=self._slot + 1,
            operator=self._holders.operator,
        )
        self._worklist.done(job, now - self._started_at)
        self._recovery.progressed()
        self._given_up.discard(job.point.number)
        if job.purpose != "second look" and job.point.step not in CHECK_STEPS:
            self._live.update(measured=self._live.snapshot.measured + 1)
        self._record(reading)
        if self._parked_for:
            self._parked_for = ""
            self._live.say("trouble", "The fault has cleared, and the run goes on.")
        if self._live.snapshot.fault:
            self._live.update(fault="")
        if not (result := self._campaign.measurement(job.point, reading)).within_mpe:
            excess = f"{result.deviation_db:+.2f} dB is past the MPE of {result.mpe_db:.2f} dB"
            self._live.say("warning", f"Point {job.point.number} ({job.point.configuration}): {excess}.")
        return "next"

    def _recovering(self) -> str:
        self._job = None
        self._station.wait(self._recovery.back_off_s)
        self._record()
        if changes := connecting.identity_changes(self._campaign, self._station.initialise()):
            raise BenchFault(f"An instrument has been exchanged: {'; '.join(changes)}.")
        return "next"

    def _parked(self) -> str:
        self._job = None
        self._station.controls.nap(_IDLE_S)  # On the virtual bench a back-off takes no real time at all.
        self._station.wait(30)
        return "next"

    def _paused(self) -> str:
        station, controls, self._job = self._station, self._station.controls, None
        self._live.say("info", "Paused. Resume to go on.")
        while True:
            controls.acknowledge_pause()
            if controls.stopped:
                return "stop"
            if not controls.paused:
                break
            station.read_mail()
            station.keep_off()
            time.sleep(_IDLE_S)
        self._holders.distrust()
        self._live.say("info", "Resumed.")
        return "next" if self.connected else "reconnect"

    def _fault(self, error: Exception) -> str:
        reason, job, now = str(error), self._job, self._station.now()
        if not self.connected:
            raise Stopped(reason)
        self._live.update(fault=reason)
        number = job.point.number if job else None
        self._log.warning("fault", reason=reason, point=number)
        if isinstance(error, Mismatch) and self._rejects_mount(error, now):
            return "fault"
        remedy = self._recovery.remedy(error, job)
        # A parked run meets the same fault every few minutes. Figures aside, only news is recorded and told.
        cause, doubtful = re.sub(r"[\d.]+", "", reason), getattr(error, "doubtful", None)
        is_news = remedy != "park" or cause != self._parked_for
        if is_news or doubtful:
            self._unsaved.append(Failure(now, number, reason, doubtful))
        if remedy == "retry":
            self._live.say("fault", f"{reason} Trying again.")
        elif remedy == "park" and is_news:
            self._parked_for = cause
            self._live.say("trouble", f"Parked until this clears: {reason}")
        if job and self._worklist:
            if remedy == "set aside":
                self._set_aside(job, reason, now)
            elif remedy == "park" and isinstance(error, NoAnswer):
                self._worklist.postpone(job)
        with contextlib.suppress(StoreError):  # Recovering tries again, and parks for it.
            self._record()
        return "park" if remedy == "park" else "fault"

    def _rejects_mount(self, error: Mismatch, now: float) -> bool:
        """A mismatch at a point has the mount tested again. One in that test needs a person."""
        holder = self._holders[self._slot]
        if holder.tested:
            holder.tested = False
            return False
        holder.problem = str(error)
        setup = self._configuration.setup
        self._unsaved.append(MountTested(now, self._slot + 1, setup, round(error.return_loss_db, 2), False))
        attended = self._station.bench.workplace.hours.next_start(now) == now
        self._live.say("fault" if attended else "trouble", holder.problem)
        self._bad_mounts[setup] += 1
        if self._bad_mounts[setup] >= self._recovery.attempts:  # A broken antenna must not hold up all the others.
            while self._worklist and (job := self._worklist.head(setup)):
                self._set_aside(job, holder.problem, now)
        elif attended:  # At night the other slots go first.
            self._holders.unanswered = (self._slot, self._configuration)
        return True

    def _set_aside(self, job: Job, reason: str, now: float) -> None:
        assert self._worklist
        self._worklist.set_aside(job)
        if job.purpose != "second look":
            self._given_up.add(job.point.number)
            self._unsaved.append(SetAside(now, job.point.number, reason))
            self._live.say("trouble", f"Point {job.point.number} is set aside: {reason}")

    @property
    def _configuration(self) -> Configuration:
        assert self._job
        return self._job.point.configuration

    def _prepare(self) -> None:
        self._station.select(self._slot)
        self._station.zero_meters_if_due(self._started_at)

    def _record(self, *entries: Entry) -> None:
        """What cannot be written now is kept, and goes first next time. Nothing is measured in between."""
        self._unsaved += entries
        if self._unsaved:
            self._campaign.append(*self._unsaved)
            self._unsaved.clear()

    def _count(self) -> None:
        self._live.update(points=len(self._campaign.main_points), measured=self._campaign.measured)
