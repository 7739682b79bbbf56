"""Works through the queue, one campaign at a time, and watches the generator in between."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from drivers.errors import InstrumentError
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.happenings import Happening
from sarval_lab.campaign.night import Night, night_of
from sarval_lab.campaign.places import NoBench, Place, start_time
from sarval_lab.campaign.record import Campaign
from sarval_lab.console import views
from sarval_lab.console.campaign_queue import CampaignQueue, NotFound
from sarval_lab.console.events import EventLog
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.morning import Mornings, summing_up, to_do
from sarval_lab.operator.status import Kind, RunStatus
from sarval_lab.run.log import LOG_NAME, json_log
from sarval_lab.safety.alarm import Rf, Topic
from sarval_lab.safety.containing import contained
from sarval_lab.safety.notifications import Notifier
from sarval_lab.safety.off import OffLink
from sarval_lab.safety.off_watch import OffWatch
from sequences.catalogue import Catalogue, load_catalogue
from sequences.errors import InputError
from sequences.planning.hours import OperatorHours

_STARTED = "The service has started."
_IDLE_S = 0.5
_RECONNECT_S = 15.0
_MAX_ALARMS = 100


class Service:
    """The worker behind the console. The caller holds the bench's lock.

    A run never turns RF on before a person has answered a prompt. With no bench, it only keeps campaigns by hand.
    """

    def __init__(
        self,
        bench: Bench | None,
        queue: CampaignQueue,
        status: RunStatus | None = None,
        catalogue: Catalogue | None = None,
    ) -> None:
        self.place: Place = bench or NoBench(catalogue=catalogue or load_catalogue())
        self.queue = queue
        self.events = EventLog(queue.folder)
        self.status = status or RunStatus()
        self.status.subscribe(self.events.add)
        self.active: tuple[str, Controls] | None = None
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        self._not_before = 0.0
        self._has_run = False
        self._last_error = ""
        if bench:
            settings = bench.settings
            self.status.update(time=start_time(bench))
            self.status.notifier = Notifier(settings.notify.urls, settings.notification_title, self.status.warn)
            self._mornings = Mornings(bench.logistics.hours)
            self._worker = threading.Thread(target=self._work)
        else:
            self.status.update(time=time.time())
            self._mornings = Mornings(OperatorHours())
            self._worker = threading.Thread()

    @property
    def bench(self) -> Bench:
        if not isinstance(self.place, Bench):
            raise InputError("This service has no bench. Start it with --bench FILE for that.")
        return self.place

    @property
    def has_bench(self) -> bool:
        return isinstance(self.place, Bench)

    def start(self) -> None:
        if self.events.was_cut_off:
            words = f"{_STARTED} It had been killed, or the computer had gone down."
            self.status.say("trouble", words, "service started")
        else:
            self.status.say("info", _STARTED, "service started")
        self._worker.start()

    def tell(self, text: str, topic: Topic = "") -> None:
        """For what happens outside a run."""
        if not self.has_bench:
            self.status.update(time=time.time())
        self.status.say("info", text, topic)

    def described(self, campaign_id: str, view: Callable[[Path, views.Stamp], dict[str, Any]]) -> dict[str, Any]:
        """A view of a campaign's record, with its place in the service."""
        queue = self.queue
        directory = queue.directory(campaign_id)
        controls = self._controls_of(campaign_id)
        trouble = views.trouble_after_catching_up(directory)
        described = view(directory, views.stamp(directory)) | {"id": campaign_id, "name": queue.name(campaign_id)}
        if controls:
            return described | {"place": "running", "paused": controls.paused, "note": ""}
        place = "queued" if campaign_id in queue.waiting else "not queued"
        return described | {"place": place, "paused": False, "note": trouble or queue.note(campaign_id)}

    def night(self, left_at: float = math.inf) -> Night | None:
        """Of the campaigns that were last on the bench."""
        found: list[Happening] = []
        for campaign_id in self.queue.ids:
            with contextlib.suppress(InputError, NotFound):
                directory = self.queue.directory(campaign_id)
                found += views.recent_happenings(directory, views.stamp(directory))
        # These are in no campaign's record, or may have come between two campaigns.
        alarms, _ = self.events.find(["alarm"], "", _MAX_ALARMS)
        alarms += self.events.about("out of sight", _MAX_ALARMS)
        now = self.status.snapshot
        overheard = {Happening(each.time, "alarm", each.text) for each in alarms if each.time <= now.time}
        found += overheard - set(found)
        return night_of(found, now.time, bool(now.prompt), left_at)

    def to_do(self) -> tuple[bool, str]:
        """Whether a person is needed, and for what."""
        active = self.active
        now = self.status.snapshot
        if active:
            return to_do(now, active[1].paused)
        has_been_tried = bool(now.problems)
        if self.has_bench and now.rf == "unknown" and has_been_tried:
            return True, "The generator does not answer, so RF is not confirmed off. Check it and its cable."
        waiting = self.queue.waiting
        for campaign_id in waiting or self.queue.ids[:1]:
            note = self.queue.note(campaign_id)
            if note and waiting:
                return True, note
            if note:
                return False, f"{note} Open the campaign to carry on."
        return False, ""

    def begin_closing(self) -> None:
        """Turns RF off and ends the run. Its campaign stays in the queue, for the next start."""
        with self._lock:
            self._closing = True
            active = self.active
        self._wake.set()
        if active:
            active[1].stop()

    def close(self) -> None:
        self.begin_closing()
        self._worker.join()
        self.tell("The service has been closed.", "service closed")
        notifier = self.status.notifier
        if notifier:
            self.status.notifier = None
            notifier.close()

    def enqueue(self, campaign_id: str) -> None:
        with Campaign(self.queue.directory(campaign_id)) as campaign:
            if campaign.declared.is_by_hand or not self.has_bench:
                raise InputError("Only a bench can run a campaign, and only one that is not measured by hand.")
        self.queue.enqueue(campaign_id)
        self._not_before = 0.0
        self._wake.set()

    def dequeue(self, campaign_id: str) -> None:
        with self._lock:
            controls = self._controls_of(campaign_id)
            self.queue.dequeue(campaign_id)
        if controls:
            controls.stop()

    def rf_off(self) -> Rf:
        """Pauses the run, if there is one, and says what the generator read back."""
        if not self._pause_cuts_rf():
            # Over a link of its own, so that it does not wait for a look of the idle watch.
            with contextlib.closing(OffLink(self.bench.settings)) as generator:
                try:
                    generator.rf_off()
                    self.status.update(rf="off")
                except InstrumentError:
                    self.status.update(rf="unknown")
        self.status.warn("RF off was pressed.")
        return self.status.snapshot.rf

    def _controls_of(self, campaign_id: str) -> Controls | None:
        active = self.active
        if active and active[0] == campaign_id:
            return active[1]
        return None

    def _pause_cuts_rf(self) -> bool:
        """Pauses the run, and says whether its lease has read RF back as off."""
        active = self.active
        if active is None:
            return False
        _, controls = active
        with contained():
            controls.pause()
            return controls.cut_rf is not None and self.status.snapshot.rf == "off"
        return False

    def _work(self) -> None:
        generator = OffLink(self.bench.settings)
        watch = OffWatch(generator, lambda rf: self.status.update(rf=rf), self._say_and_log)
        while not self._closing:
            self._wake.clear()
            active = self._take_up_next()
            if active:
                with contained(self._report):
                    self._run(*active)
                with contained(self._report):
                    self._become_idle()
                watch.take_over(self.status.snapshot.rf)
                continue
            # Connected only for the moment, since some generators take one connection at a time.
            with contained(self._report), contextlib.closing(generator):
                self._keep_off(watch)
            with summing_up(self.status):
                self._tell_of_night_if_due()
            self._wake.wait(_IDLE_S)

    def _take_up_next(self) -> tuple[str, Controls] | None:
        with self._lock:
            waiting = self.queue.waiting
            if waiting and not self._closing and time.monotonic() >= self._not_before:
                self.active = (waiting[0], Controls(self.status))
            return self.active

    def _run(self, campaign_id: str, controls: Controls) -> None:
        self._has_run = True
        with contextlib.suppress(InputError):  # A full disk: the queue in memory is still right.
            self._run_and_dequeue(campaign_id, controls)

    def _run_and_dequeue(self, campaign_id: str, controls: Controls) -> None:
        try:
            outcome = run_campaign(self.queue.directory(campaign_id), self.bench, controls, operator="", locked=True)
        except (InputError, NotFound) as error:
            self.queue.dequeue(campaign_id, str(error))
        except BaseException as error:  # RF is off by now. The campaign's log has the traceback of an `Exception`.
            note = f"The run ended on an error in the software: {error!r}"
            if not isinstance(error, Exception):  # The run has told of any other.
                self.status.say("finished", note)
            self.queue.dequeue(campaign_id, note)
        else:
            if not outcome.connected and not controls.stopped:  # After a power cut the instruments may be slower.
                self._not_before = time.monotonic() + _RECONNECT_S
                self.queue.annotate(campaign_id, f"Waiting for the bench. {outcome.reason}")
            elif not self._closing or outcome.finished:
                self.queue.dequeue(campaign_id, outcome.reason)

    def _become_idle(self) -> None:
        self.active = None
        now = self.status.snapshot
        self.status.update(
            problems={name: problem for name, problem in now.problems.items() if problem is not None},
            state="idle",
            step="",
            step_label="",
            point="",
            points=0,
            measured=0,
            fault="",
            is_held_up=False,
        )
        self._mornings.has_come(now.time)  # The run has told of any.

    def _keep_off(self, watch: OffWatch) -> None:
        """With no run there is no lease, so RF has no business being on."""
        if not self.bench.simulated:
            self.status.update(time=time.time())
        problem = None
        try:
            watch.keep_off()
        except InstrumentError as error:
            problem = str(error)
        now = self.status.snapshot
        self.status.update(problems=now.problems | {TITLES["generator"]: problem})

    def _tell_of_night_if_due(self) -> None:
        now = self.status.snapshot
        if not (self._mornings.has_come(now.time) and self._has_run):
            return
        night = self.night(self._mornings.left_at(now.time))
        if night:
            _, job = self.to_do()
            self._say_and_log("morning", f"{night} To do now: {job or 'Nothing is running. Read the results.'}")
            self._has_run = False

    def _say_and_log(self, kind: Kind, text: str, topic: Topic = "") -> None:
        self.status.say(kind, text, topic)
        with contained(), json_log(self.queue.folder / LOG_NAME, self.bench.simulated) as log:
            log.warning(text, kind=kind)

    def _report(self, error: BaseException) -> None:
        """An error that comes twice a second is told once."""
        words = f"The service met an error in the software, and goes on: {error!r}"
        if words != self._last_error:
            self._last_error = words
            self._say_and_log("warning", words)
