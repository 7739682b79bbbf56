"""Reads from a campaign's record what happened on the bench, and what time was lost."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from sarval_lab.campaign import entries
from sarval_lab.campaign.points import Point, YardstickOf
from sarval_lab.campaign.record import Campaign
from sequences.judging import Yardstick

Kind = Literal[
    "person", "point", "failure", "failed check", "set aside", "fault", "park", "kill", "restart", "alarm", "lost"
]

# Why time is lost. The API gives these words as keys.
FAULTS = "faults"
KILLED = "killed"
STOPPED = "stopped"
PARKED = "parked"
PAUSED = "paused"
WAITING = "waiting for a person"


class Happening(NamedTuple):
    """One thing that happened.

    Lost time begins at `time` and lasts `seconds`, and its `text` says why. A fault has a `cause`.
    """

    time: float
    kind: Kind
    text: str = ""
    seconds: float = 0.0
    cause: str = ""

    @property
    def is_going_on(self) -> bool:
        return self.seconds == math.inf


def happenings(campaign: Campaign, yardstick_of: YardstickOf) -> list[Happening]:
    """The last one may be a loss of time that is still going on. A campaign that no bench has run has none."""
    if not campaign.connections:
        return []
    story = _Story()
    for before, entry in pairwise(campaign.timeline):
        story.follow(before, entry)
    found = [*_of_points(campaign, yardstick_of), *story.found]
    if story.halt and not story.has_ended:
        found.append(Happening(campaign.last_time, "lost", story.halt, math.inf))
    return found


class _Story:
    """Follows the entries in order. `halt` says why the run stands still, if it does."""

    def __init__(self) -> None:
        self.found: list[Happening] = []
        self.halt = ""
        self.has_ended = True
        self._has_started = False
        self._notes_its_end = False

    def follow(self, before: entries.Entry, entry: entries.Entry) -> None:
        lost_to = self.halt
        if not lost_to and (_is_fault(before) or _is_fault(entry)):
            lost_to = FAULTS
        match entry:
            case entries.Connected():
                lost_to = self._start(before, entry)
            case entries.Halted(kind="park"):
                self.halt = PARKED
                self.found.append(Happening(entry.time, "park", entry.reason))
            case entries.Halted():
                self.halt = ""
                self.has_ended = True
            case entries.Incident(kind="alarm"):
                self.found.append(Happening(entry.time, "alarm", entry.text))
            case entries.Incident(kind="pause"):
                self.halt = PAUSED
                self.found.append(Happening(entry.time, "person"))
            case entries.Handwork(operator=""):
                pass  # The run notes this before anybody has come.
            case entries.Incident() | entries.MountChecked() | entries.Handwork():
                lost_to = lost_to or WAITING
                self.halt = ""
                self.found.append(Happening(entry.time, "person"))
            case entries.Failure(is_fault=True):
                self.found.append(Happening(entry.time, "fault", entry.reason, cause=entry.cause))
            case entries.Reading() | entries.MountTested():
                self.halt = ""
                if isinstance(before, entries.Attempted):
                    lost_to = ""
            case entries.Attempted() if self.halt == PAUSED:
                self.halt = ""
        if lost_to and entry.time > before.time:
            self.found.append(Happening(before.time, "lost", lost_to, entry.time - before.time))

    def _start(self, before: entries.Entry, connected: entries.Connected) -> str:
        """Says why the time before this start was lost."""
        if not self._has_started:
            lost_to = ""
        elif self._notes_its_end and not self.has_ended:
            lost_to = KILLED
            self.found.append(Happening(before.time, "kill"))
        else:
            lost_to = STOPPED
            self.found.append(Happening(connected.time, "restart"))
        self.halt = ""
        self.has_ended = False
        self._has_started = True
        self._notes_its_end = bool(connected.commissioning)  # The first release noted neither.
        return lost_to


def _is_fault(entry: entries.Entry) -> bool:
    return isinstance(entry, entries.Failure) and entry.is_fault


def _of_points(campaign: Campaign, yardstick_of: YardstickOf) -> Iterator[Happening]:
    main = {point.number for point in campaign.main_points}
    for point in campaign.points:
        if point.set_aside is not None:
            yield Happening(point.history[-1].time, "set aside", str(point.number))
        reading = point.counted
        if reading is None:
            continue
        if point.number in main:
            yield Happening(reading.time, "point")
        yardstick = yardstick_of(point)
        if yardstick.tolerance is not None:
            yield from _failed_check(point, yardstick)
        elif point.failures(yardstick):
            yield Happening(reading.time, "failure", str(point.number))


def _failed_check(point: Point, yardstick: Yardstick) -> Iterator[Happening]:
    """A check that failed is still named once a repeat or a correction has replaced it."""
    failing = [each for each in point.readings if each.failures(yardstick)]
    if not failing:
        return
    which = f"point {point.number}"
    if not point.failures(yardstick):
        which += ", since replaced with a reason"
    yield Happening(failing[-1].time, "failed check", f"{point.configuration.setup} ({which})")
