"""Tells the operator which step is on, how far it is, and when it will end."""

from collections.abc import Callable

from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.step import Step
from sarval_lab.station.station import Station
from sequences.planning.timetable import duration
from sequences.words import counted

_LONG_S = 8 * 3600
_TOO_LONG = "To measure fewer, stop the run, and give its command again with --max-cases."


class Progress:
    def __init__(self, station: Station, campaign: Campaign) -> None:
        self._station = station
        self._status = station.status
        self._campaign = campaign
        self._step: Step | None = None
        self._points_to_come = 0
        self._step_ends_at: float | None = None
        self._told: set[str] = set()

    def begin(self, step: Step, points: int, end: Callable[[float], float]) -> None:
        """For each batch of points. `end` says when they will have been measured, from a given time."""
        is_new = step is not self._step
        self._step = step
        now = self._station.moment.time
        self._points_to_come, self._step_ends_at = step.outlook(self._campaign, now)
        self._status.update(step=step.title, step_label=step.label)
        words = f"{step.title}: {counted(points, 'point')} to measure"
        if step.is_ranked:
            self._announce_hours(words, end(now) - now)
        elif not step.is_adaptive:
            self._status.say("info", f"{words}.")
        elif is_new:
            self._status.say("info", f"{step.title}.")
        for sentence in step.news(self._campaign):
            if sentence not in self._told:
                self._told.add(sentence)
                self._status.say("trouble", sentence)
        self.count()

    def count(self) -> None:
        points = len(self._campaign.main_points) + self._points_to_come
        self._status.update(points=points, measured=self._campaign.measured)

    def add_one(self) -> None:
        """Quicker than counting again."""
        self._status.update(measured=self._status.snapshot.measured + 1)

    def forecast(self, ends_at: float | None, needed_at: float | None, needed_for: str) -> None:
        if self._step and self._step.is_adaptive:
            ends_at = self._step_ends_at
        self._status.update(ends_at=ends_at, person_needed_at=needed_at, person_needed_for=needed_for)

    def _announce_hours(self, words: str, takes_s: float) -> None:
        words += f", in about {duration(takes_s)}."
        if takes_s > _LONG_S:
            self._status.say("trouble", f"{words} {_TOO_LONG}")
        else:
            self._status.say("info", words)
