"""What became of a table that was handed in."""

from dataclasses import dataclass, field
from itertools import islice

from sequences.words import counted, first_few

_MAX_NUMBERS = 12
_MAX_TOLD = 20
_HOW_TO_CONFIRM = (
    "If such a value is what you measured, hand it in again with a reason, and name its point. "
    "It then counts, pass or fail."
)


@dataclass
class Receipt:
    """What became of a table. All numbers are those of points. `missing` is what its step still lacks.

    `replaced` have a value that was theirs once, and has been replaced. `confirmed` count by the lab's word.
    `past_own_mpe` fail only by an uncertainty of their own.
    """

    remarks: list[str]
    taken: list[int] = field(default_factory=list)
    known: list[int] = field(default_factory=list)
    unrepeated: list[int] = field(default_factory=list)
    corrected: list[int] = field(default_factory=list)
    doubtful: dict[int, str] = field(default_factory=dict)
    past_mpe: dict[int, float] = field(default_factory=dict)
    missing: list[int] = field(default_factory=list)
    is_brought: bool = False
    observed: list[int] = field(default_factory=list)
    replaced: list[int] = field(default_factory=list)
    confirmed: list[int] = field(default_factory=list)
    past_own_mpe: list[int] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        return self._told("Took")

    @property
    def lines_of_preview(self) -> list[str]:
        return self._told("This would take")

    def _told(self, verb: str) -> list[str]:
        own = ", as the lab's own points in place of those that were drawn" if self.is_brought else ""
        lines = [f"{verb} {counted(len(self.taken), 'new result')}{own}."]
        groups = {
            "Corrected": self.corrected,
            "Confirmed by your reason": self.confirmed,
            "Handed in before, and unchanged": self.known,
            "Measured by the bench, and so not taken from a table": self.observed,
            "To be repeated, but the value is an old one, and is not taken": self.unrepeated,
            "An old value that has been replaced since, and is not taken": self.replaced,
        }
        for what, numbers in groups.items():
            if numbers:
                lines.append(f"{what}: point {first_few(numbers, _MAX_NUMBERS)}.")
        if self.past_mpe:
            past = [f"{number} ({deviation_db:+.2f} dB)" for number, deviation_db in self.past_mpe.items()]
            lines.append(f"Past the MPE: point {first_few(past, _MAX_TOLD)}. These count.")
        if self.past_own_mpe:
            numbers_named = first_few(self.past_own_mpe, _MAX_NUMBERS)
            lines.append(
                f"Past it only because the row's uncertainty is under the declared one: point {numbers_named}."
            )
        lines += self._on_doubts()
        if self.missing:
            lines.append(f"Missing: {len(self.missing)} (point {first_few(self.missing, _MAX_NUMBERS)}).")
        return lines

    def _on_doubts(self) -> list[str]:
        points_with: dict[str, list[int]] = {}
        for number, why in self.doubtful.items():
            points_with.setdefault(why, []).append(number)
        lines = [
            f"Doubtful, and not counted: point {first_few(numbers, _MAX_NUMBERS)}. {why}"
            for why, numbers in islice(points_with.items(), _MAX_TOLD)
        ]
        if len(self.doubtful) > 1:
            lines.append(f"Check the {len(self.doubtful)} doubtful ones, and hand in what is right.")
        if self.doubtful or self.unrepeated or self.replaced:
            lines.append(_HOW_TO_CONFIRM)
        return lines
