"""One listed configuration, and all that has happened to it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import (
    CLOSING_CHECK,
    OPENING_CHECK,
    Attempted,
    Failure,
    Reading,
    RepeatRequested,
    SetAside,
)
from sequences.configuration import Configuration
from sequences.judging import Result, Yardstick

Event = Attempted | Reading | Failure | SetAside | RepeatRequested


@dataclass(slots=True)
class Point:
    """A point of a campaign, as the entries of its record add up.

    An `Attempted` stays in `history` only if no result or failure followed it.
    `counted` is the reading that the verdict rests on, and `counted_id` is the number of its entry.
    `measured_id` is the same, but a correction does not move it.
    `mount` is the number of the entry at which the counted reading's set-up was mounted.
    `is_typed` says that a person gave its values, so that one of them may be a slip.
    """

    number: int
    step: str
    configuration: Configuration
    why: str = ""
    listed_at: float = 0.0
    left_out: bool = False
    history: tuple[Event, ...] = ()
    counted: Reading | None = None
    counted_id: int = 0
    measured_id: int = 0
    mount: int = 0
    is_typed: bool = False
    repeat_requested: bool = False
    looked_again: bool = False
    set_aside: str | None = None

    @property
    def is_check(self) -> bool:
        """Whether it belongs to the system check before or after a campaign."""
        return self.step in (OPENING_CHECK, CLOSING_CHECK)

    @property
    def pending(self) -> bool:
        if self.left_out:
            return False
        return self.counted is None or self.repeat_requested

    @property
    def is_eventful(self) -> bool:
        """Whether more has happened to it than one good reading."""
        return self.history not in ((), (self.counted,))

    @property
    def readings(self) -> list[Reading]:
        return [event for event in self.history if isinstance(event, Reading)]

    @property
    def doubtful(self) -> list[Result]:
        """The results that were not taken."""
        return [event.doubtful for event in self.history if isinstance(event, Failure) and event.doubtful]


# Says what a point is held against. Its step knows that.
YardstickOf = Callable[[Point], Yardstick]
