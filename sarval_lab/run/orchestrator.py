"""Measures a campaign. Each state has a method, which does its work and names the next move."""

import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from drivers.errors import InstrumentError
from sarval_lab.campaign.entries import Attempted, Failure, Halted, Incident, MountTested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.faults import BenchFault, Ending, Fault, Paused, Stopped
from sarval_lab.procedures.opening import in_words, refuse_differences
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.remedies import waiting_for_antennas
from sarval_lab.procedures.step import Step
from sarval_lab.run import connecting, states
from sarval_lab.run.attempt import Attempt, Proved
from sarval_lab.run.operator_checks import OperatorChecks
from sarval_lab.run.progress import Progress
from sarval_lab.run.recorder import Recorder
from sarval_lab.run.recovery import Recovery
from sarval_lab.run.slots import Slots
from sarval_lab.run.worklist import Job, Worklist
from sarval_lab.station.commissioning.results import traits_of
from sarval_lab.station.levelling import PowerLeveller
from sarval_lab.station.measuring import Measurer
from sarval_lab.station.station import Station
from sequences.configuration import Setup
from sequences.judging import Result
from sequences.planning.schedule import Activity, Load, Stretch

_CONNECT_TRIES = 3
_IDLE_S = 0.05
_PARKED_S = 30.0
# This changes a value by 1.6 %, which three digits show.
_TELLING_DB = 0.07


class Move(NamedTuple):
    """A trigger, and what the next state is to work on."""

    trigger: str
    work: Attempt | Proved | None = None


@dataclass(frozen=True)
class _Rules:
    """What the conditions and entry actions of `states` mean on a bench."""

    station: Station
    slots: Slots

    def permit_rf(self, work: object) -> None:
        self.station.rf.permit()

    def forbid_rf(self, work: object) -> None:
        self.station.rf.forbid()

    def rf_may_be_on(self, work: object) -> bool:
        return self.station.rf.may_be_on

    def rf_must_rest(self, work: object) -> bool:
        station = self.station
        return station.rf.duty.rest_s(station.moment.elapsed_s) > 0

    def mount_is_untested(self, work: Attempt) -> bool:
        return not self.slots[work.slot].tested


class Orchestrator:
    def __init__(self, station: Station, campaign: Campaign, recorder: Recorder, operator: str, log: Any) -> None:
        self._station = station
        self._status = station.status
        self._campaign = campaign
        self._procedure = procedure_of(campaign)
        self._yardstick_of = self._procedure.yardsticks(campaign)
        self._limits = station.bench.settings.limits
        self._log = log
        self._recorder = recorder
        self._slots = Slots(station, campaign.slots, operator, self._recorder.write)
        self._worklist = Worklist(campaign, station.bench.logistics)
        self._measurer = Measurer(station)
        self._checks = OperatorChecks(station, campaign, recorder, self._slots)
        self._recovery = Recovery(station, recorder, self._slots, self._worklist, self._checks)
        self._machine = states.build_machine(_Rules(station, self._slots))
        self._progress = Progress(station, campaign)
        self._current: Step | None = None
        self.connected = False
        self.stop_reason = ""

    @property
    def state(self) -> str:
        return str(self._machine.state)

    def run(self) -> bool:
        """True if the procedure came to its end, and false if it was stopped."""
        work = None
        starts = len(self._campaign.connections)
        while self.state not in states.ENDS:
            self._status.update(state=self.state)
            trigger, work = self._step(work)
            if trigger not in ("next", "measure"):  # The record shows the ordinary course of things.
                self._log.debug("transition", state=self.state, trigger=trigger)
            self._machine.dispatch(trigger, work)
        if len(self._campaign.connections) > starts:
            self._recorder.write_if_possible(Halted(self._station.moment.time, "end", self.stop_reason))
        self._status.update(state=self.state, point="", ends_at=None, person_needed_at=None)
        return self.state == "finished"

    def _step(self, work: Attempt | Proved | None) -> Move:
        attempt = None
        if isinstance(work, Attempt) and self.state not in states.TROUBLED:
            attempt = work
        try:
            return self._work_or_recover(work, attempt)
        except Paused as paused:
            self._abandon(attempt, "paused", paused.doubtful)
            return Move("pause")
        except Stopped as stopped:
            self._abandon(attempt, "stopped", stopped.doubtful)
            self.stop_reason = str(stopped)
            return Move("stop")

    def _work_or_recover(self, work: Attempt | Proved | None, attempt: Attempt | None) -> Move:
        try:
            # A proved result is never dropped, and a start turns RF off even if it is stopped at once.
            if self.state not in ("paused", "storing", "connecting"):
                self._station.tick()
            move: Move = getattr(self, f"_{self.state}")(work)
            return move
        except (InstrumentError, Fault, StoreError) as error:
            return self._after_fault(error, attempt)

    def _after_fault(self, error: Exception, attempt: Attempt | None) -> Move:
        self._station.rf.try_end()
        try:
            self._station.controls.check()  # A pause cuts the RF, and that is no fault of the bench.
        except Ending as ending:
            ending.doubtful = getattr(error, "doubtful", None)
            raise
        if not self.connected:
            raise Stopped(str(error)) from None
        self._log.warning("fault", reason=str(error), point=attempt.number if attempt else None)
        remedy = self._recovery.handle(error, attempt)
        return Move("park" if remedy == "park" else "fault")

    def _abandon(self, attempt: Attempt | None, how: str, result: Result | None) -> None:
        """An abandoned measurement is recorded too: someone may have seen its value on the system's screen."""
        self._station.rf.try_end()
        if attempt and self.state == "measuring":
            reason = f"The run was {how} during the measurement."
            failure = Failure(self._station.now(), attempt.number, reason, result, cause=how, is_fault=False)
            self._recorder.write_if_possible(failure)

    def _connecting(self, _: None) -> Move:
        station = self._station
        campaign = self._campaign
        for tries_left in reversed(range(_CONNECT_TRIES)):
            try:
                station.rf.confirm_off()
                self._recorder.write()  # What an earlier run could not.
                # For a finished campaign this is no start, and the record stays as it is.
                if self._procedure.is_finished(campaign):
                    self.connected = True
                    return Move("finish")
                identities = station.initialise()
                refuse_differences(campaign.directory, connecting.unrecorded_exchanges(campaign, identities))
                connecting.require_playable(station, campaign)
                break
            except InstrumentError:
                if not tries_left:
                    raise
        station.adopt(traits_of(station.bench, identities))
        self._recorder.write(*connecting.start_entries(station, campaign, identities, self._slots.operator))
        for warning in connecting.start_warnings(station, campaign, identities):
            self._status.say("warning", warning)
        self._checks.doubt_losses()
        self.connected = True
        return Move("next")

    def _analysing(self, _: None) -> Move:
        station = self._station
        campaign = self._campaign
        worklist = self._worklist
        worklist.begin(None, ())
        if not self._is_adaptive:
            self._status.update(point="", ends_at=None, person_needed_at=None)
        campaign.refresh()
        work = self._procedure.advance(campaign, station.bench, station.now, worklist.given_up, self._current)
        if work is None:
            return Move("finish")
        self._current = work.step
        worklist.begin(work.step, work.points)
        for point in work.points:
            if work.step.needs_new_mount(campaign, point):
                self._slots.release(point.configuration.setup)
        self._progress.begin(work.step, len(work.points), lambda now: worklist.end(now, self._slots.usable))
        return Move("next")

    def _choosing(self, _: None) -> Move:
        slots = self._slots
        worklist = self._worklist
        self._campaign.refresh()
        if worklist.take_up_repeats():
            self._progress.count()
        if slots.unanswered or self._checks.is_open:
            return Move("prompt")
        now, now_s = self._station.read_clock()
        # A slot is tested as soon as it is loaded, while the operator is still there to put it right.
        for slot, job in self._loaded():
            if slots[slot].confirmed and not slots[slot].tested:
                return self._measure(job, slot, now_s)
        activity = worklist.next(now, slots.usable)
        self._progress.forecast(*worklist.forecast(now))
        self._station.on_tick()
        # After a restart every slot with work is confirmed first, while the operator is still there.
        for slot, job in self._loaded():
            if not slots[slot].confirmed:
                return self._prompt(job, slot)
        if self._doubts_a_mount(activity):
            return Move("prompt")
        first = worklist.head(activity.setup) if activity else None
        if activity is None and worklist.waiting:
            raise Stopped(waiting_for_antennas(self._campaign, worklist.waiting))
        if activity is None or first is None:
            return Move("analyse")
        if isinstance(activity, Load):
            worklist.loaded()
            return self._prompt(first, activity.slot)
        return self._measure(first, activity.slot, now_s)

    def _prompting(self, _: None) -> Move:
        self._status.update(point="")
        if self._checks.is_open:
            unchecked = self._checks.ask()
            if unchecked:
                self._recovery.set_aside(unchecked, "Nobody could check the SAR system.", self._station.now())
            return Move("next")
        declined = self._slots.ask_for_handwork()
        if declined:
            self._worklist.decline(declined)
        if declined and self._is_adaptive:  # It has no other points to go on with.
            self._recovery.set_all_aside(declined, "The operator could not mount it now.", self._station.now())
        return Move("next")

    def _testing(self, attempt: Attempt) -> Move:
        """Tests the return loss, with CW at no more power than any point of this set-up asks for."""
        station = self._station
        first = attempt.configuration
        catalogue = station.bench.catalogue
        carrier = catalogue.carrier or catalogue.modulation(first.modulation)
        assert carrier
        power_dbm = min(self._limits.test_power_dbm, self._worklist.lowest_power_dbm(first.setup))
        power_dbm = max(power_dbm, station.limits.window(first).low_dbm)
        station.select(attempt.slot, first.frequency_mhz)
        station.prepare_meters(first.frequency_mhz, attempt.started_s)
        leveller = PowerLeveller(station, attempt.slot, catalogue.source_of(first).configuration(carrier, power_dbm))
        leveller.tune()
        return_loss_db = round(leveller.level().return_loss_db, 2)
        station.rf.end()
        station.rf.duty.excuse()
        self._slots[attempt.slot].tested = True
        self._recovery.mount_passed(first.setup)
        self._recorder.write(MountTested(station.now(), attempt.slot + 1, first.setup, return_loss_db, True))
        return Move("next")

    def _positioning(self, attempt: Attempt) -> Move:
        station = self._station
        configuration = attempt.configuration
        self._status.update(point=f"Point {attempt.number}: {configuration}")
        self._slots.place_by_hand(attempt.slot, attempt.job.point)
        self._measurer.await_operator()
        started_s = station.moment.elapsed_s  # The wait for a person is no part of the bench's pace.
        station.select(attempt.slot, configuration.frequency_mhz)
        station.prepare_meters(configuration.frequency_mhz, started_s)
        positioner = station.instruments.positioner
        if positioner:
            positioner.move(station.bench.motor_pose(attempt.slot, configuration), station.tick)
        return Move("next", replace(attempt, started_s=started_s))

    def _tuning(self, attempt: Attempt) -> Move:
        attempt.leveller.tune()
        return Move("next", attempt)

    def _levelling(self, attempt: Attempt) -> Move:
        return Move("next", replace(attempt, watch=self._measurer.bring_up(attempt.leveller)))

    def _measuring(self, attempt: Attempt) -> Move:
        station = self._station
        assert attempt.watch
        self._recorder.write(Attempted(station.moment.time, attempt.number))
        measured = self._measurer.measure(
            attempt.configuration, attempt.watch, attempt.yardstick, self._campaign.last_result, attempt.number
        )
        if measured.operator:
            self._slots.operator = measured.operator
        now, now_s = station.moment
        reading = attempt.reading(measured, now, self._slots.operator)
        return Move("next", Proved(attempt, reading, now_s - attempt.started_s))

    def _storing(self, proved: Proved) -> Move:
        attempt = proved.attempt
        job = attempt.job
        self._worklist.done(job, proved.took_s)
        self._station.rf.duty.reset()
        if job.purpose != "second look" and not job.point.is_check:
            self._progress.add_one()
        self._recorder.write(proved.reading)
        self._recovery.reading_stored()
        for failure in proved.reading.failures(attempt.yardstick):
            self._status.say("warning", f"Point {attempt.number} ({attempt.configuration}): {failure}.")
        return Move("next")

    def _recovering(self, _: object) -> Move:
        self._station.wait(self._recovery.back_off_s)
        self._recorder.write()
        changes = connecting.unrecorded_exchanges(self._campaign, self._station.initialise())
        if changes:
            words = "; ".join(in_words(self._campaign.directory, each) for each in changes)
            raise BenchFault(f"An instrument has been exchanged: {words}.", "exchanged instrument")
        for sensor in self._station.sensors:
            sensor.require_fallen()
        return Move("next")

    def _parked(self, _: None) -> Move:
        self._station.controls.nap(_IDLE_S)  # On the virtual bench a back-off takes no real time at all.
        self._station.wait(_PARKED_S)
        return Move("next")

    def _resting(self, _: Attempt) -> Move:
        now, now_s = self._station.read_clock()
        rest_s = self._station.rf.duty.rest_s(now_s)
        self._recovery.announce_rest(now, rest_s)
        self._station.wait(rest_s + 1e-3)
        return Move("next")

    def _paused(self, _: None) -> Move:
        station = self._station
        controls = station.controls
        self._recorder.write_if_possible(Incident(station.now(), "pause", "The run was paused."))
        self._status.say("info", "Paused. Resume to go on.")
        while True:
            controls.acknowledge_pause()
            if controls.stopped:
                return Move("stop")
            if not controls.paused:
                break
            station.read_mail()
            station.rf.renew()
            station.idle()
            time.sleep(_IDLE_S)
        # A person has taken over, and may have touched anything.
        self._slots.distrust()
        station.gains.forget()
        station.rf.duty.reset()
        station.rf.hands_were_near(station.read_clock().elapsed_s)
        self._status.say("info", f"Resumed. RF can come on in {self._limits.stand_clear_s:g} s. Stand clear.")
        return Move("next" if self.connected else "reconnect")

    @property
    def _is_adaptive(self) -> bool:
        return self._current is not None and self._current.is_adaptive

    def _doubts_a_mount(self, activity: Activity | None) -> bool:
        """Opens a doubt about a mount that reads off, if it may now come off."""

        def may_come_off(slot: int, setup: Setup) -> bool:
            if activity and activity.slot == slot:
                return True
            return not self._is_adaptive and self._worklist.head(setup) is None

        return not isinstance(activity, Stretch) and self._checks.doubt_mounts(may_come_off)

    def _loaded(self) -> list[tuple[int, Job]]:
        """Each slot that holds a set-up with work to do, and the first of that work."""
        loaded = []
        for slot, setup in enumerate(self._slots.usable):
            job = self._worklist.head(setup) if setup else None
            if job:
                loaded.append((slot, job))
        return loaded

    def _prompt(self, job: Job, slot: int) -> Move:
        self._slots.unanswered = (slot, job.point)
        return Move("prompt")

    def _measure(self, job: Job, slot: int, now_s: float) -> Move:
        under_db = 0.0
        if job.has_repeated:
            under_db = max(_TELLING_DB, self._station.rf.level.steps.step_db or 0)
        leveller = PowerLeveller(self._station, slot, job.point.configuration, under_db)
        return Move("measure", Attempt(job, slot, leveller, self._yardstick_of(job.point), now_s))
