"""Tells someone who is not at the bench when they are needed, and what the night has brought."""

import math
from collections.abc import Callable

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.happenings import Happening
from sarval_lab.campaign.night import night_of
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.morning import Mornings, summing_up, to_do
from sarval_lab.operator.status import Notice, Snapshot
from sarval_lab.safety.notifications import Notifier

# An operator who had a prompt this recently is taken to be still at the bench.
_PRESENT_S = 120
# A job that is already almost due needs no word ahead of its own prompt.
_FAR_OFF_S = 30


class Announcer:
    """For one run. It sends through the status's notifier, and lends it one if no service has."""

    def __init__(self, bench: Bench, controls: Controls, happenings: Callable[[], list[Happening]]) -> None:
        settings = bench.settings
        status = controls.live
        self._controls = controls
        self._status = status
        self._prompts = controls.desk
        self._happenings = happenings
        self._mornings = Mornings(bench.logistics.hours)
        self._owns_notifier = status.notifier is None
        self._notifier = status.notifier or Notifier(settings.notify.urls, settings.notification_title, status.warn)
        status.notifier = self._notifier
        self._lead_s = 60 * settings.notify.lead_minutes
        self._prompted_s = -math.inf
        self._held_back = ""
        self._is_far_off = False
        self._unsubscribe = status.subscribe(self._hear)

    def tick(self) -> None:
        """Call now and then."""
        now = self._status.snapshot
        if self._mornings.has_come(now.time):
            with summing_up(self._status):
                self._tell_of_night(now)
        if self._held_back and self._prompts.prompt:
            self._call_if_away(now.elapsed_s)
        self._tell_ahead(now)

    def close(self) -> None:
        self._unsubscribe()
        if self._owns_notifier:
            self._status.notifier = None
            self._notifier.close()

    def _tell_of_night(self, now: Snapshot) -> None:
        left_at = self._mornings.left_at(now.time)
        night = night_of(self._happenings(), now.time, bool(now.prompt), left_at)
        if night:
            _, job = to_do(now, self._controls.paused)
            self._status.say("morning", f"{night} To do now: {job}")

    def _tell_ahead(self, now: Snapshot) -> None:
        if now.person_needed_at is None or not self._lead_s:
            return
        ahead_s = now.person_needed_at - now.time
        if not self._is_far_off:
            self._is_far_off = ahead_s > self._lead_s + _FAR_OFF_S
            return
        if 0 < ahead_s <= self._lead_s:
            minutes = max(round(ahead_s / 60), 1)
            self._status.say("soon", f"Operator needed in {minutes} min, for {now.person_needed_for}.")
        self._is_far_off = ahead_s > self._lead_s

    def _hear(self, notice: Notice) -> None:
        if notice.kind != "prompt":
            return
        now = self._status.snapshot
        self._held_back = f"Operator needed: {notice.text}"
        self._call_if_away(now.elapsed_s)
        self._prompted_s = now.elapsed_s

    def _call_if_away(self, now_s: float) -> None:
        if now_s - self._prompted_s > _PRESENT_S:
            self._notifier.notify("needed", self._held_back)
            self._held_back = ""
