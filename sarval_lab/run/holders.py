"""What is mounted in the slots, how sure that is, and the prompts that change it."""

from collections.abc import Callable
from dataclasses import dataclass

from sarval_lab.campaign.entries import Entry, Handwork
from sarval_lab.run.faults import Declined
from sarval_lab.run.prompts import handwork_prompt, position_prompt
from sarval_lab.run.station import Station
from sequences.configuration import Configuration, Setup


@dataclass
class Holder:
    """`confirmed` by a person since this run began; `tested` for return loss since a person could have touched it."""

    setup: Setup | None
    confirmed: bool = False
    tested: bool = False
    problem: str = ""


class Holders:
    """Slots are counted from 0 here. `unanswered` is handwork that was asked for, so hands may be on the bench."""

    def __init__(
        self, station: Station, recorded: dict[int, Setup | None], operator: str, record: Callable[[Entry], None]
    ) -> None:
        self._station = station
        self._record = record
        self._slots = [Holder(recorded.get(slot + 1)) for slot in range(station.bench.workplace.slots)]
        self._hand_pose: tuple[int, list[float]] | None = None
        self.operator = operator
        self.unanswered: tuple[int, Configuration] | None = None

    def __getitem__(self, slot: int) -> Holder:
        return self._slots[slot]

    @property
    def usable(self) -> list[Setup | None]:
        return [None if holder.problem else holder.setup for holder in self._slots]

    def distrust(self) -> None:
        """After a pause, in which anyone may have touched anything."""
        self._hand_pose = None
        for holder in self._slots:
            holder.tested = False

    def load(self, slot: int, first: Configuration) -> bool:
        """Has a person put the set-up of `first` into a slot, or confirm it there. False if they cannot now."""
        holder, setup = self._slots[slot], first.setup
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
            holder.setup,
            first,
            elsewhere=None if elsewhere is None else elsewhere + 1,
            problem=holder.problem if holder.setup == setup else "",
        )
        self.unanswered, self._hand_pose, holder.tested = (slot, first), None, False
        if holder.setup != setup:
            self._note(slot, None, "")
        answer = self._station.ask(prompt)
        self.unanswered, self.operator = None, answer.operator
        if answer.done:
            self._slots[slot] = Holder(setup, confirmed=True)
            if elsewhere is not None:
                self._slots[elsewhere] = Holder(None)
                self._note(elsewhere, None, answer.operator)
        elif holder.setup == setup:
            holder.problem = holder.problem or "It was not confirmed."
        self._note(slot, self._slots[slot].setup, answer.operator)
        return answer.done

    def place_by_hand(self, slot: int, configuration: Configuration) -> None:
        """Prompts for the axes that have no motor, unless they already stand right."""
        axes = self._station.bench.workplace.manual_axes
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
