"""One listed configuration, and all that has happened to it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import (
    CLOSING_CHECK,
    EXCHANGE_CHECK,
    OPENING_CHECK,
    Attempted,
    Confirmed,
    Failure,
    Reading,
    RepeatRequested,
    RepeatWithdrawn,
    SetAside,
)
from sequences.configuration import MASSES, Configuration, Mass
from sequences.judging import Judgement, Result, Yardstick

Event = Attempted | Reading | Failure | SetAside | RepeatRequested | RepeatWithdrawn | Confirmed


@dataclass(slots=True)
class Point:
    """A point of a campaign, as the entries of its record add up.

    An `Attempted` stays in `history` only if no result or failure followed it.
    `counted` is the reading that the verdict rests on, and `counted_id` is the number of its entry.
    `looks` are the last reading that was no second look, and its second look. `counted_at` chooses among them.
    `measured_id` is the same, but a correction does not move it.
    `mount` is the number of the entry at which the counted reading's set-up was mounted.
    `is_typed` says that a person gave its values, so that one of them may be a slip.
    `is_over_limit` marks a critical case that a limit on their number left out, and `is_dropped` one whose antenna the
    campaign does without. `was_attempted` says that a measurement of it was started, or a result handed in.
    `replaced_failures` holds the mass of each value that was past the MPE when it was replaced.
    """

    number: int
    step: str
    configuration: Configuration
    why: str = ""
    listed_at: float = 0.0
    is_over_limit: bool = False
    is_dropped: bool = False
    was_attempted: bool = False
    history: tuple[Event, ...] = ()
    counted: Reading | None = None
    looks: tuple[Reading, ...] = ()
    counted_id: int = 0
    measured_id: int = 0
    mount: int = 0
    is_typed: bool = False
    repeat_requested: bool = False
    looked_again: bool = False
    set_aside: str | None = None
    replaced_failures: tuple[Mass, ...] = ()

    @property
    def is_check(self) -> bool:
        """Whether it belongs to a system check before, during or after a campaign."""
        return self.step in (OPENING_CHECK, EXCHANGE_CHECK, CLOSING_CHECK)

    @property
    def left_out(self) -> bool:
        return self.is_over_limit or self.is_dropped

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

    @property
    def last_doubt(self) -> Failure | None:
        """The last result that was not taken, if none was taken since."""
        for event in reversed(self.history):
            if isinstance(event, Reading):
                return None
            if isinstance(event, Failure) and event.doubtful:
                return event
        return None

    @property
    def confirmations(self) -> list[Confirmed]:
        return [event for event in self.history if isinstance(event, Confirmed)]

    def counted_at(self, yardstick: Yardstick) -> dict[Mass, Reading]:
        """The reading whose value counts, for each mass that has one.

        That is `counted`, unless only another look fails at that mass: a failing value is never lost.
        """
        if self.counted is None:
            return {}
        chosen = dict.fromkeys(self.counted.result.values, self.counted)
        if len(self.looks) < 2:
            return chosen
        for mass in MASSES:
            failing = (each for each in (self.counted, *self.looks) if _fails_at(each, mass, yardstick))
            first_failing = next(failing, None)
            if first_failing:
                chosen[mass] = first_failing
        return chosen

    def masses_counted(self, reading: Reading, yardstick: Yardstick) -> list[Mass]:
        """The masses at which this reading's value is the one that counts."""
        return [mass for mass, each in self.counted_at(yardstick).items() if each is reading]

    def judged(self, yardstick: Yardstick) -> dict[Mass, Judgement]:
        """The value that counts at each mass, against its limit."""
        return {mass: reading.judged(yardstick)[mass] for mass, reading in self.counted_at(yardstick).items()}

    def failures(self, yardstick: Yardstick) -> list[Judgement]:
        """Those of the values that count which fail the point."""
        return [each for each in self.judged(yardstick).values() if each.mass in yardstick.masses and not each.passes]


def _fails_at(reading: Reading, mass: Mass, yardstick: Yardstick) -> bool:
    judgement = reading.judged(yardstick).get(mass)
    return judgement is not None and not judgement.passes


# Says what a point is held against. Its step knows that.
YardstickOf = Callable[[Point], Yardstick]
