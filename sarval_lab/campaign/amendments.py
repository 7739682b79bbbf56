"""The entries that change a campaign after it has opened. Their class and field names are the stored format."""

import re
from dataclasses import dataclass
from pathlib import Path

from sequences.configuration import Mass
from sequences.uncertainty import Uncertainty

# The loss tables are measured with these instruments, or through them.
ROLES_UNDER_LOSSES = ("forward_meter", "reflected_meter", "switch", "band_switch")


@dataclass(frozen=True, slots=True, kw_only=True)
class Amendment:
    """What all amendments have. Each starts a new issue of the report."""

    time: float
    reason: str
    operator: str


@dataclass(frozen=True, slots=True, kw_only=True)
class UncertaintyAmended(Amendment):
    """The `Declared` entry after it holds the whole new declaration.

    `changed` holds the new rows that made a difference. `were` holds the lowest and highest figure that was declared
    under those rows before, and `own` the same of the results that had a smaller one of their own. `failing` are the
    points that failed then. At the masses in `smaller`, some MPE has shrunk.
    """

    changed: Uncertainty
    were: dict[Mass, tuple[float, float]]
    own: dict[Mass, tuple[float, float]]
    failing: dict[Mass, tuple[int, ...]]
    smaller: tuple[Mass, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Exchanged(Amendment):
    """The next start may find another instrument in this role."""

    role: str


@dataclass(frozen=True, slots=True, kw_only=True)
class DoneWithout(Amendment):
    """No further point is listed on this antenna. Those that are `dropped` had no attempt.

    The steps in `redrawn` draw as many others as they lose.
    """

    antenna: str
    dropped: tuple[int, ...]
    redrawn: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Retrained(Amendment):
    """The points in `joined` now belong to `step`, which gets so many more `points`. `failed` names the criteria."""

    step: str
    points: int
    joined: tuple[int, ...]
    failed: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TakenByHand(Amendment):
    """The rest comes from worksheets, as the `Declared` entry after it says."""


@dataclass(frozen=True, slots=True)
class LossesSettled:
    """After an exchange, the loss tables `were_remade`, or else the operator has confirmed that they still hold."""

    time: float
    were_remade: bool
    operator: str


AnyAmendment = UncertaintyAmended | Exchanged | DoneWithout | Retrained | TakenByHand


def amend_command(directory: Path, option: str) -> str:
    """For a message that names the amendment which applies."""
    return f"`sarval amend {quoted(str(directory))} {option} --reason TEXT`"


def quoted(word: str) -> str:
    """As the shells of Linux and Windows both take it."""
    if re.fullmatch(r"[\w./\\:%+-]+", word):
        return word
    return f'"{word}"'
