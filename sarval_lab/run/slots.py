"""What is mounted in the slots, how sure that is, and the prompts that change it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import Entry, Handwork
from sarval_lab.campaign.record import Point
from sarval_lab.faults import Declined
from sarval_lab.operator.prompts import handwork_prompt, position_prompt, with_band, with_position
from sarval_lab.station.station import Station
from sequences.catalogue import version_warning
from sequences.configuration import Configuration, Setup

_SECOND_MOUNT = "A failure must be confirmed on a second mount. Take the antenna and its spacer off, and check both."


@dataclass
class Slot:
    """One antenna holder.

    It is `confirmed` if a person has vouched for it since this run began. It is `tested` if its return loss has passed
    since a person could last have touched it. `pose` holds the axes that a person sets, if they are known.
    """

    setup: Setup | None
    confirmed: bool = False
    tested: bool = False
    problem: str = ""
    pose: list[float] | None = None


class Slots:
    """All of the bench's slots, counted from 0.

    `unanswered` is handwork that was asked for and not reported done, so hands may be on the bench.
    """

    def __init__(
        self, station: Station, recorded: dict[int, Setup | None], operator: str, record: Callable[[Entry], None]
    ) -> None:
        self._station = station
        self._record = record
        self._slots = [Slot(recorded.get(slot + 1)) for slot in range(station.bench.logistics.slots)]
        self._released: Setup | None = None
        self._band = ""
        self.operator = operator
        self.unanswered: tuple[int, Point] | None = None

    def __getitem__(self, slot: int) -> Slot:
        return self._slots[slot]

    @property
    def usable(self) -> list[Setup | None]:
        return [None if held.problem else held.setup for held in self._slots]

    def distrust(self) -> None:
        """After a pause, in which anyone may have touched anything."""
        for held in self._slots:
            held.tested, held.pose = False, None

    def release(self, setup: Setup) -> None:
        """From now on this set-up counts as not mounted, so a person is asked to mount it anew."""
        for slot, held in enumerate(self._slots):
            if held.setup == setup:
                self._slots[slot], self._released = Slot(None), setup
                self._note(slot, None, "")

    def ask_for_handwork(self) -> Setup | None:
        """Has a person put the `unanswered` set-up into its slot, or confirm it. Gives it back if they cannot now."""
        assert self.unanswered
        slot, point = self.unanswered
        first, logistics = point.configuration, self._station.bench.logistics
        held, setup = self._slots[slot], first.setup
        elsewhere = next(
            (
                n
                for n, each in enumerate(self._slots)
                if n != slot and each.setup and each.setup.antenna == setup.antenna
            ),
            None,
        )
        prompt = handwork_prompt(
            slot + 1,
            len(self._slots),
            held.setup,
            first,
            elsewhere=None if elsewhere is None else elsewhere + 1,
            problem=held.problem if held.setup == setup else _SECOND_MOUNT * (setup == self._released),
        )
        bands = logistics.bands
        band = bands.get(setup.antenna, "")
        held.pose, held.tested = None, False
        if held.setup != setup:
            self._note(slot, None, "")
        if prompt.kind != "spacer" and (warning := version_warning(self._station.bench.catalogue.source_of(first))):
            prompt = prompt.model_copy(update={"details": (*prompt.details, warning)})
        prompt = with_position(prompt, first, logistics.manual_axes, point.number)
        answer = self._station.ask(with_band(prompt, band * (band != self._band)))
        self.unanswered, self.operator = None, answer.operator
        if answer.done:
            self._slots[slot], self._released = Slot(setup, confirmed=True, pose=self._by_hand(first)), None
            self._band = band
            # What belongs to another band counts as not mounted, so that nothing can choose it without a person.
            for other, each in enumerate(self._slots):
                if other == elsewhere or (each.setup and bands.get(each.setup.antenna, "") != band):
                    self._slots[other] = Slot(None)
                    self._note(other, None, answer.operator)
        elif held.setup == setup:
            held.problem = held.problem or "It was not confirmed."
        self._note(slot, self._slots[slot].setup, answer.operator)
        return None if answer.done else setup

    def place_by_hand(self, slot: int, point: Point) -> None:
        """Prompts for the axes that have no motor, unless they already stand right."""
        held, wanted = self._slots[slot], self._by_hand(point.configuration)
        if not wanted or wanted == held.pose:
            return
        self.unanswered, held.pose = (slot, point), None
        axes = self._station.bench.logistics.manual_axes
        answer = self._station.ask(position_prompt(slot + 1, point.configuration, axes, point.number))
        self.unanswered, self.operator = None, answer.operator
        if not answer.done:
            raise Declined("The operator could not set the position.")
        held.pose = wanted

    def _by_hand(self, configuration: Configuration) -> list[float]:
        return [configuration.pose[axis] for axis in self._station.bench.logistics.manual_axes]

    def _note(self, slot: int, setup: Setup | None, operator: str) -> None:
        self._record(Handwork(self._station.now(), slot + 1, setup, operator))
