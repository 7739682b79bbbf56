"""Which readings of a hunt are findings. One reading is none, since a hunt seeks out lucky noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from sequences.configuration import Configuration

Why = Literal["search", "repeat", "second mount", "extent"]

REPEATS = 4
_STANDARD_ERRORS = 2.0
# A few repeats can agree by chance, or through rounding.
_MIN_NOISE_DB = 0.05
# Two fresh readings this far past the MPE are no noise, however the others scatter.
_GROSS_DB = 0.5


class Shot(NamedTuple):
    """One reading of a hunt. `mount` is the same for all readings of one mounting."""

    number: int
    why: Why
    configuration: Configuration
    deviation_db: float
    mpe_db: float
    mount: int

    @property
    def is_past(self) -> bool:
        return abs(self.deviation_db) > self.mpe_db


@dataclass
class Suspect:
    """A reading and what followed it. `around` holds the later readings that belong to it as a finding."""

    first: Shot
    repeats: list[Shot] = field(default_factory=list)
    second_mount: list[Shot] = field(default_factory=list)
    around: list[Shot] = field(default_factory=list)

    @property
    def needs_repeats(self) -> bool:
        """A mean that is past the MPE, but not clearly, gets one more round."""
        if len(self.repeats) == REPEATS:
            return self._excess_db(self.repeats) > 0 and not self.is_repeatable
        return len(self.repeats) < 2 * REPEATS

    @property
    def is_repeatable(self) -> bool:
        if _are_gross(self.repeats):
            return True
        if len(self.repeats) < REPEATS:
            return False
        noise_db = max(stdev(each.deviation_db for each in self.repeats), _MIN_NOISE_DB)
        return self._excess_db(self.repeats) > _STANDARD_ERRORS * noise_db / math.sqrt(len(self.repeats))

    @property
    def has_second_mount(self) -> bool:
        return len(self.second_mount) >= REPEATS

    @property
    def is_finding(self) -> bool:
        second = self.second_mount
        is_withdrawn = self.has_second_mount and abs(mean_db(second)) <= self.first.mpe_db and not _are_gross(second)
        return self.is_repeatable and not is_withdrawn

    def claims(self, shot: Shot) -> bool:
        """A set-up that has been found to read high is not found to do so a second time."""
        is_alike = shot.why == "extent" or (shot.is_past and shot.deviation_db * self.first.deviation_db > 0)
        return is_alike and shot.configuration.setup == self.first.configuration.setup and self.is_finding

    def _excess_db(self, shots: Sequence[Shot]) -> float:
        return math.copysign(1, self.first.deviation_db) * mean_db(shots) - self.first.mpe_db


def _are_gross(shots: Sequence[Shot]) -> bool:
    return sum(abs(each.deviation_db) > each.mpe_db + _GROSS_DB for each in shots) >= 2


def mean_db(shots: Sequence[Shot]) -> float:
    return fmean(each.deviation_db for each in shots)


def mounts_in(shots: Sequence[Shot]) -> int:
    return len({each.mount for each in shots})


def suspects_in(shots: Sequence[Shot]) -> list[Suspect]:
    """Each reading that is past the MPE or was repeated, unless it belongs to a finding."""
    repeated = {each.configuration.key for each in shots if each.why == "repeat"}
    suspects: dict[object, Suspect] = {}
    for shot in shots:
        if shot.why == "search" and not shot.is_past and not (repeated and shot.configuration.key in repeated):
            continue
        if own := suspects.get(shot.configuration.key):
            {"repeat": own.repeats, "second mount": own.second_mount}.get(shot.why, own.around).append(shot)
        elif owner := next((each for each in reversed(suspects.values()) if each.claims(shot)), None):
            owner.around.append(shot)
        elif shot.is_past or shot.configuration.key in repeated:
            suspects[shot.configuration.key] = Suspect(shot)
    return list(suspects.values())
