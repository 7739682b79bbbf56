"""What became of a table that was handed in."""

from dataclasses import dataclass, field
from itertools import islice

from sequences.words import counted, first_few

_MAX_NUMBERS = 12
_MAX_TOLD = 20


@dataclass
class Receipt:
    """What became of a table. All numbers are those of points. `missing` is what its step still lacks."""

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

    @property
    def lines(self) -> list[str]:
        own = ", as the lab's own points in place of those that were drawn" if self.is_brought else ""
        lines = [f"Took {counted(len(self.taken), 'new result')}{own}."]
        groups = {
            "Corrected": self.corrected,
            "Handed in before, and unchanged": self.known,
            "Measured by the bench, and so not taken from a table": self.observed,
            "To be repeated, and unchanged. If the repeat gave the same value, say so as a reason": self.unrepeated,
        }
        for what, numbers in groups.items():
            if numbers:
                lines.append(f"{what}: point {first_few(numbers, _MAX_NUMBERS)}.")
        if self.past_mpe:
            past = [f"{number} ({deviation_db:+.2f} dB)" for number, deviation_db in self.past_mpe.items()]
            lines.append(f"Past the MPE: point {first_few(past, _MAX_TOLD)}. These count.")
        for number, why in islice(self.doubtful.items(), _MAX_TOLD):
            lines.append(f"Doubtful, and not counted: point {number}. {why}")
        if len(self.doubtful) > 1:
            lines.append(f"Check the {len(self.doubtful)} doubtful ones, and hand them in again.")
        if self.missing:
            lines.append(f"Missing: {len(self.missing)} (point {first_few(self.missing, _MAX_NUMBERS)}).")
        return lines
