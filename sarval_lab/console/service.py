"""Works through the queue, one campaign at a time, and watches the generator in between."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Literal

from drivers.errors import InstrumentError
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES, build_generator
from sarval_lab.campaign.night import Happening, Night, night_of
from sarval_lab.campaign.places import NoBench, Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.console import views
from sarval_lab.console.campaign_queue import CampaignQueue, NotFound
from sarval_lab.console.events import CLOSED, STARTED, EventLog
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.morning import Mornings, to_do
from sarval_lab.operator.notifications import Notifier
from sarval_lab.operator.status import RunStatus
from sarval_lab.procedures.opening import start_time
from sarval_lab.run.log import LOG_NAME, json_log
from sarval_lab.safety.alarm import CONFIRMED_OFF, FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.lease import Rf
from sarval_lab.safety.off import keep_off
from sequences.catalogue import Catalogue, load_catalogue
from sequences.errors import InputError
from sequences.planning.hours import OperatorHours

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
        self.status.update(time=start_time(bench) if bench else time.time())
        self.status.subscribe(self.events.add)
        self.active: tuple[str, Controls] | None = None
        urls, title = (bench.settings.notify.urls, bench.settings.notification_title) if bench else ((), "")
        self._notifier = Notifier(urls, title, partial(self.status.say, "warning"))
        self._mornings = Mornings(bench.logistics.hours if bench else OperatorHours())
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        self._not_before = 0.0
        self._has_run = self._was_out_of_sight = False
        self._worker = threading.Thread(target=self._work if bench else None)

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
            self.status.say("trouble", f"{STARTED} It had been killed, or the computer had gone down.")
        else:
            self.status.say("info", STARTED)
        self._worker.start()

    def tell(self, text: str) -> None:
        """For what happens outside a run."""
        if not self.has_bench:
            self.status.update(time=time.time())
        self.status.say("info", text)

    def described(self, campaign_id: str, view: Callable[[Path, views.Stamp], dict[str, Any]]) -> dict[str, Any]:
        """A view of a campaign's record, with its place in the service."""
        queue, directory, active = self.queue, self.queue.directory(campaign_id), self.active
        controls = active[1] if active and active[0] == campaign_id else None
        return view(directory, views.stamp(directory)) | {
            "id": campaign_id,
            "name": queue.name(campaign_id),
            "place": "running" if controls else "queued" if campaign_id in queue.waiting else "not queued",
            "paused": bool(controls and controls.paused),
            "note": "" if controls else queue.note(campaign_id),
        }

    def night(self, left_at: float = math.inf) -> Night | None:
        """Of the campaigns that were last on the bench."""
        found: list[Happening] = []
        for campaign_id in self.queue.ids:
            with contextlib.suppress(InputError, NotFound):
                directory = self.queue.directory(campaign_id)
                found += views.recent_happenings(directory, views.stamp(directory))
        # These are in no campaign's record, or may have come between two campaigns.
        alarms = [*self.events.find(["alarm"], "", _MAX_ALARMS)[0], *self.events.find((), OUT_OF_SIGHT, _MAX_ALARMS)[0]]
        now = self.status.snapshot
        found += {Happening(each.time, "alarm", each.text) for each in alarms if each.time <= now.time} - set(found)
        return night_of(found, now.time, bool(now.prompt), left_at)

    def to_do(self) -> tuple[bool, str]:
        """Whether a person is needed, and for what."""
        if active := self.active:
            return to_do(self.status.snapshot, active[1].paused)
        if self.has_bench and self.status.snapshot.rf == "unknown" and self.status.snapshot.health:
            return True, "The generator does not answer, so RF is not confirmed off. Check it and its cable."
        if note := next(filter(None, map(self.queue.note, self.queue.waiting or self.queue.ids[:1])), ""):
            return bool(self.queue.waiting), f"{note}{' Open the campaign to carry on.' * (not self.queue.waiting)}"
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
        self.tell(CLOSED)
        self._notifier.close()

    def enqueue(self, campaign_id: str) -> None:
        with Campaign(self.queue.directory(campaign_id)) as campaign:
            if campaign.opened.by_hand or not self.has_bench:
                raise InputError("Only a bench can run a campaign, and only one that is not measured by hand.")
        self.queue.enqueue(campaign_id)
        self._not_before = 0.0
        self._wake.set()

    def dequeue(self, campaign_id: str) -> None:
        with self._lock:
            active = self.active
            self.queue.dequeue(campaign_id)
        if active and active[0] == campaign_id:
            active[1].stop()

    def rf_off(self) -> Rf:
        """Pauses the run, if there is one, and says what the generator read back."""
        if active := self.active:
            active[1].pause()
        if not (active and active[1].cut_rf and self.status.snapshot.rf == "off"):
            with contextlib.closing(build_generator(self.bench.settings)) as generator:
                try:
                    generator.rf_off()
                    self.status.update(rf="off")
                except InstrumentError:
                    self.status.update(rf="unknown")
        self.status.say("warning", "RF off was pressed.")
        return self.status.snapshot.rf

    def _work(self) -> None:
        while not self._closing:
            self._wake.clear()
            with self._lock:
                waiting = self.queue.waiting
                if waiting and not self._closing and time.monotonic() >= self._not_before:
                    self.active = (waiting[0], Controls(self.status))
            if self.active:
                self._has_run = True
                with contextlib.suppress(InputError):  # A full disk: the queue in memory is still right.
                    self._run(*self.active)
                self.active = None
                self._mornings.has_come(self.status.snapshot.time)  # The run has told of any.
                troubled = {name: text for name, text in self.status.snapshot.health.items() if text != "ok"}
                self.status.update(
                    health=troubled,
                    state="idle",
                    step="",
                    step_label="",
                    point="",
                    points=0,
                    measured=0,
                    fault="",
                    is_held_up=False,
                )
            else:
                self._keep_generator_off()
                now = self.status.snapshot.time
                if (
                    self._mornings.has_come(now)
                    and self._has_run
                    and (night := self.night(self._mornings.left_at(now)))
                ):
                    self._tell(
                        "morning", f"{night} To do now: {self.to_do()[1] or 'Nothing is running. Read the results.'}"
                    )
                    self._has_run = False
                self._wake.wait(_IDLE_S)

    def _run(self, campaign_id: str, controls: Controls) -> None:
        try:
            outcome = run_campaign(self.queue.directory(campaign_id), self.bench, controls, operator="", locked=True)
        except (InputError, NotFound) as error:
            self.queue.dequeue(campaign_id, str(error))
        except Exception as error:  # RF is off by now. The campaign's log has the traceback.
            self.queue.dequeue(campaign_id, f"The run ended on an error in the software: {error!r}")
        else:
            if not outcome.connected and not controls.stopped:  # After a power cut the instruments may be slower.
                self._not_before = time.monotonic() + _RECONNECT_S
                self.queue.annotate(campaign_id, f"Waiting for the bench. {outcome.reason}")
            elif not self._closing or outcome.finished:
                self.queue.dequeue(campaign_id, outcome.reason)

    def _keep_generator_off(self) -> None:
        """With no run there is no lease, so RF has no business being on."""
        rf: Rf = "off"
        was_on, health = False, "ok"
        # Connected only for the moment, since some generators take one connection at a time.
        with contextlib.closing(build_generator(self.bench.settings)) as generator:
            try:
                was_on = keep_off(generator)
            except InstrumentError as error:
                rf, health = "unknown", str(error)
        now = self.status.snapshot
        self.status.update(
            rf=rf,
            health=now.health | {TITLES["generator"]: health},
            time=now.time if self.bench.simulated else time.time(),
        )
        if was_on:
            self._tell("alarm", FOUND_ON)
        elif (now.rf, rf) == ("off", "unknown"):
            self._was_out_of_sight = True
            self._tell("trouble", OUT_OF_SIGHT)
        elif rf == "off" and self._was_out_of_sight:
            self._was_out_of_sight = False
            self._tell("trouble", CONFIRMED_OFF)

    def _tell(self, kind: Literal["alarm", "trouble", "morning"], text: str) -> None:
        self.status.say(kind, text)
        self._notifier.notify(text)
        with json_log(self.queue.folder / LOG_NAME, self.bench.simulated) as log:
            log.warning(text, kind=kind)
