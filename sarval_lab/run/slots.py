"""What is mounted in the slots, how sure that is, and the prompts that change it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import Entry, Handwork
from sarval_lab.faults import Declined
from sarval_lab.operator.prompts import handwork_prompt, position_prompt
from sarval_lab.station.station import Station
from sequences.configuration import Configuration, Setup

_SECOND_MOUNT = "A failure must be confirmed on a second mount. Take the antenna and its spacer off, and check both."


@dataclass
class Slot:
    """One antenna holder.

    It is `confirmed` if a person has vouched for it since this run began. It is `tested` if its return loss has passed
    since a person could last have touched it.
    """

    setup: Setup | None
    confirmed: bool = False
    tested: bool = False
    problem: str = ""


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
        self._hand_pose: tuple[int, list[float]] | None = None
        self._released: Setup | None = None
        self.operator = operator
        self.unanswered: tuple[int, Configuration] | None = None

    def __getitem__(self, slot: int) -> Slot:
        return self._slots[slot]

    @property
    def usable(self) -> list[Setup | None]:
        return [None if held.problem else held.setup for held in self._slots]

    def distrust(self) -> None:
        """After a pause, in which anyone may have touched anything."""
        self._hand_pose = None
        for held in self._slots:
            held.tested = False

    def release(self, setup: Setup) -> None:
        """From now on this set-up counts as not mounted, so a person is asked to mount it anew."""
        for slot, held in enumerate(self._slots):
            if held.setup == setup:
                self._slots[slot], self._released = Slot(None), setup
                self._note(slot, None, "")

    def ask_for_handwork(self) -> Setup | None:
        """Has a person put the `unanswered` set-up into its slot, or confirm it. Gives it back if they cannot now."""
        assert self.unanswered
        slot, first = self.unanswered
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
        self._hand_pose, held.tested = None, False
        if held.setup != setup:
            self._note(slot, None, "")
        answer = self._station.ask(prompt)
        self.unanswered, self.operator = None, answer.operator
        if answer.done:
            self._slots[slot], self._released = Slot(setup, confirmed=True), None
            if elsewhere is not None:
                self._slots[elsewhere] = Slot(None)
                self._note(elsewhere, None, answer.operator)
        elif held.setup == setup:
            held.problem = held.problem or "It was not confirmed."
        self._note(slot, self._slots[slot].setup, answer.operator)
        return None if answer.done else setup

    def place_by_hand(self, slot: int, configuration: Configuration) -> None:
        """Prompts for the axes that have no motor, unless they already stand right."""
        axes = self._station.bench.logistics.manual_axes
        wanted = (slot, [configuration.pose[axis] for axis in axes])
        if not axes or wanted == self._hand_pose:
            return
        self.unanswered, self._hand_pose = (slot, configuration), None
        answer = self._station.ask(position_prompt(slot + 1, configuration, axes))
        self.unanswered, self.operator = None, answer.operator
        if not answer.done:
            raise Declined("The operator could not set the position.")
        self._hand_pose = wanted

    def _note(self, slot: int, setup: Setup | None, operator: str) -> None:
        self._record(Handwork(self._station.now(), slot + 1, setup, operator))
