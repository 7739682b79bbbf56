"""Tells the operator which step is on, how far it is, and when it will end."""

from collections.abc import Callable

from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.step import Step
from sarval_lab.station.station import Station
from sequences.planning.timetable import duration

_LONG_S = 8 * 3600
_TOO_LONG = "To measure fewer, stop the run, and give its command again with --max-cases."


class Progress:
    def __init__(self, station: Station, campaign: Campaign) -> None:
        self._station = station
        self._status = station.status
        self._campaign = campaign
        self._step: Step | None = None
        self._outlook: tuple[int, float | None] = (0, None)
        self._told: set[str] = set()

    def begin(self, step: Step, points: int, end: Callable[[float], float]) -> None:
        """For each batch of points. `end` says when they will have been measured, from a given time."""
        is_new, self._step, now = step is not self._step, step, self._station.moment.time
        self._outlook = step.outlook(self._campaign, now)
        self._status.update(step=step.title, step_label=step.label)
        words = f"{step.title}: {points} point{'s' * (points > 1)} to measure"
        if step.is_ranked:
            takes_s = end(now) - now
            words += f", in about {duration(takes_s)}."
            self._status.say(*(("trouble", f"{words} {_TOO_LONG}") if takes_s > _LONG_S else ("info", words)))
        elif is_new or not step.is_adaptive:
            self._status.say("info", f"{step.title if step.is_adaptive else words}.")
        for sentence in step.news(self._campaign):
            if sentence not in self._told:
                self._told.add(sentence)
                self._status.say("trouble", sentence)
        self.count()

    def count(self) -> None:
        self._status.update(points=len(self._campaign.main_points) + self._outlook[0], measured=self._campaign.measured)

    def forecast(self, ends_at: float | None, needed_at: float | None, needed_for: str) -> None:
        ends_at = self._outlook[1] if self._step and self._step.is_adaptive else ends_at
        self._status.update(ends_at=ends_at, person_needed_at=needed_at, person_needed_for=needed_for)
