"""Decides what is worth a message to someone who is not at the bench."""

import math

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.night import happenings, night_of
from sarval_lab.campaign.record import Campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.morning import Mornings, to_do
from sarval_lab.operator.notifications import Notifier
from sarval_lab.operator.status import Notice

# An operator who had a prompt this recently is taken to be still at the bench.
_PRESENT_S = 120
# A job that is already almost due needs no word ahead of its own prompt.
_FAR_OFF_S = 30


class Announcer:
    def __init__(self, bench: Bench, controls: Controls, campaign: Campaign) -> None:
        self._controls, self._campaign, self._mornings = controls, campaign, Mornings(bench.logistics.hours)
        settings, self._status, self._prompts = bench.settings, controls.live, controls.desk
        self._notifier = Notifier(
            settings.notify.urls, settings.notification_title, lambda text: self._status.say("warning", text)
        )
        self._lead_s = 60 * settings.notify.lead_minutes
        self._prompted_s = -math.inf
        self._held_back = ""
        self._is_far_off = False
        self._unsubscribe = self._status.subscribe(self._forward)

    def tick(self) -> None:
        """Call now and then."""
        now = self._status.snapshot
        if self._mornings.has_come(now.time) and (
            night := night_of(happenings(self._campaign), now.time, bool(now.prompt), self._mornings.left_at(now.time))
        ):
            self._status.say("morning", f"{night} To do now: {to_do(now, self._controls.paused)[1]}")
        if self._held_back and self._prompts.prompt and now.elapsed_s - self._prompted_s > _PRESENT_S:
            self._notifier.notify(self._held_back)
            self._held_back = ""
        if now.person_needed_at is None or not self._lead_s:
            return
        ahead_s = now.person_needed_at - now.time
        if self._is_far_off and 0 < ahead_s <= self._lead_s:
            self._status.say(
                "soon", f"Operator needed in {max(round(ahead_s / 60), 1)} min, for {now.person_needed_for}."
            )
        self._is_far_off = ahead_s > self._lead_s + (0 if self._is_far_off else _FAR_OFF_S)

    def close(self) -> None:
        self._unsubscribe()
        self._notifier.close()

    def _forward(self, notice: Notice) -> None:
        if notice.kind == "prompt":
            self._held_back, now_s = f"Operator needed: {notice.text}", self._status.snapshot.elapsed_s
            if now_s - self._prompted_s > _PRESENT_S:
                self._notifier.notify(self._held_back)
                self._held_back = ""
            self._prompted_s = now_s
        elif notice.kind in ("soon", "morning", "trouble", "alarm", "finished"):
            self._notifier.notify(notice.text)
