"""Works through the queue, one campaign at a time, and watches the generator in between."""

import contextlib
import threading
import time
from functools import partial
from typing import Literal

from drivers.errors import InstrumentError
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import TITLES, build_generator
from sarval_lab.console.campaign_queue import CampaignQueue, NotFound
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.notifications import Notifier
from sarval_lab.operator.status import RunStatus
from sarval_lab.procedures.opening import start_time
from sarval_lab.run.log import LOG_NAME, json_log
from sarval_lab.safety.alarm import FOUND_ON, OUT_OF_SIGHT
from sarval_lab.safety.lease import Rf
from sarval_lab.safety.off import keep_off
from sequences.errors import InputError

_IDLE_S = 0.5
_RECONNECT_S = 15.0


class Service:
    """The worker behind the console. The caller holds the bench's lock.

    A run never turns RF on before a person has answered a prompt.
    """

    def __init__(self, bench: Bench, queue: CampaignQueue, status: RunStatus | None = None) -> None:
        self.bench = bench
        self.queue = queue
        self.status = status or RunStatus()
        self.status.update(time=start_time(bench))
        self.active: tuple[str, Controls] | None = None
        self._notifier = Notifier(
            bench.settings.notify.urls, bench.settings.notification_title, partial(self.status.say, "warning")
        )
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        self._not_before = 0.0
        self._worker = threading.Thread(target=self._work)

    def start(self) -> None:
        self._worker.start()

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
        self._notifier.close()

    def enqueue(self, campaign_id: str) -> None:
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
                with contextlib.suppress(InputError):  # A full disk: the queue in memory is still right.
                    self._run(*self.active)
                self.active = None
                troubled = {name: text for name, text in self.status.snapshot.health.items() if text != "ok"}
                self.status.update(
                    health=troubled, state="idle", step="", step_label="", point="", points=0, measured=0, fault=""
                )
            else:
                self._keep_generator_off()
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
            self._tell("trouble", OUT_OF_SIGHT)

    def _tell(self, kind: Literal["alarm", "trouble"], text: str) -> None:
        self.status.say(kind, text)
        self._notifier.notify(text)
        with json_log(self.queue.folder / LOG_NAME, self.bench.simulated) as log:
            log.warning(text, kind=kind)
