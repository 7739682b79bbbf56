"""What is mounted in the slots, how sure that is, and the prompts that change it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import Entry, Handwork
from sarval_lab.campaign.points import Point
from sarval_lab.faults import Declined
from sarval_lab.operator.prompts import Prompt, handwork_prompt, position_prompt, with_band, with_position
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
        self._logistics = station.bench.logistics
        self._slots = [Slot(recorded.get(slot + 1)) for slot in range(self._logistics.slots)]
        self._released: Setup | None = None
        self._band = ""
        self.operator = operator
        self.unanswered: tuple[int, Point] | None = None

    def __getitem__(self, slot: int) -> Slot:
        return self._slots[slot]

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def usable(self) -> list[Setup | None]:
        return [None if held.problem else held.setup for held in self._slots]

    def distrust(self) -> None:
        """After a pause, in which anyone may have touched anything."""
        for held in self._slots:
            held.tested = False
            held.pose = None

    def release(self, setup: Setup) -> None:
        """From now on this set-up counts as not mounted, so a person is asked to mount it anew."""
        for slot, held in enumerate(self._slots):
            if held.setup == setup:
                self._released = setup
                self._empty(slot, "")

    def ask_for_handwork(self) -> Setup | None:
        """Has a person put the `unanswered` set-up into its slot, or confirm it. Gives it back if they cannot now."""
        assert self.unanswered
        slot, point = self.unanswered
        setup = point.configuration.setup
        held = self._slots[slot]
        prompt = self._prompt(slot, point)
        held.pose = None
        held.tested = False
        if held.setup != setup:
            self._note(slot, None, "")
        answer = self._station.ask(prompt)
        self.unanswered = None
        self.operator = answer.operator
        if answer.done:
            self._mounted(slot, point.configuration)
        elif held.setup == setup:
            held.problem = held.problem or "It was not confirmed."
        self._note(slot, self._slots[slot].setup, answer.operator)
        return None if answer.done else setup

    def place_by_hand(self, slot: int, point: Point) -> None:
        """Prompts for the axes that have no motor, unless they already stand right."""
        held = self._slots[slot]
        wanted = self._manual_pose(point.configuration)
        if not wanted or wanted == held.pose:
            return
        self.unanswered = (slot, point)
        held.pose = None
        axes = self._logistics.manual_axes
        answer = self._station.ask(position_prompt(slot + 1, point.configuration, axes, point.number))
        self.unanswered = None
        self.operator = answer.operator
        if not answer.done:
            raise Declined("The operator could not set the position.")
        held.pose = wanted

    def _prompt(self, slot: int, point: Point) -> Prompt:
        first = point.configuration
        held = self._slots[slot]
        problem = ""
        if held.setup == first.setup:
            problem = held.problem
        elif first.setup == self._released:
            problem = _SECOND_MOUNT
        other = self._other_slot_with(first.antenna, slot)
        elsewhere = None if other is None else other + 1
        prompt = handwork_prompt(slot + 1, len(self._slots), held.setup, first, elsewhere=elsewhere, problem=problem)

        catalogue = self._station.bench.catalogue
        warning = version_warning(catalogue.source_of(first))
        if warning and prompt.kind != "spacer":
            prompt = prompt.model_copy(update={"details": (*prompt.details, warning)})
        prompt = with_position(prompt, first, self._logistics.manual_axes, point.number)
        band = self._band_of(first.antenna)
        if band != self._band:
            prompt = with_band(prompt, band)
        return prompt

    def _mounted(self, slot: int, first: Configuration) -> None:
        taken_from = self._other_slot_with(first.antenna, slot)
        self._slots[slot] = Slot(first.setup, confirmed=True, pose=self._manual_pose(first))
        self._released = None
        self._band = self._band_of(first.antenna)
        # What belongs to another band counts as not mounted, so that nothing can choose it without a person.
        for other, held in enumerate(self._slots):
            is_of_other_band = held.setup is not None and self._band_of(held.setup.antenna) != self._band
            if other == taken_from or is_of_other_band:
                self._empty(other, self.operator)

    def _other_slot_with(self, antenna: str, slot: int) -> int | None:
        for other, held in enumerate(self._slots):
            if other != slot and held.setup and held.setup.antenna == antenna:
                return other
        return None

    def _band_of(self, antenna: str) -> str:
        """Empty unless a person changes the bands."""
        return self._logistics.bands.get(antenna, "")

    def _manual_pose(self, configuration: Configuration) -> list[float]:
        return [configuration.pose[axis] for axis in self._logistics.manual_axes]

    def _empty(self, slot: int, operator: str) -> None:
        self._slots[slot] = Slot(None)
        self._note(slot, None, operator)

    def _note(self, slot: int, setup: Setup | None, operator: str) -> None:
        self._record(Handwork(self._station.now(), slot + 1, setup, operator))
