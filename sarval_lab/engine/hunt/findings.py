"""Which readings of a hunt are findings. One reading is none, since a hunt seeks out lucky noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from sequences.configuration import Configuration, Setup
from sequences.judging import Limit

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
    def setup(self) -> Setup:
        return self.configuration.setup

    @property
    def key(self) -> object:
        return self.configuration.key

    @property
    def limit(self) -> Limit:
        return Limit.of_mpe(self.mpe_db)

    @property
    def is_past(self) -> bool:
        return not self.limit.holds(self.deviation_db)


@dataclass
class Suspect:
    """A reading and what followed it. `around` holds the later readings that belong to it as a finding."""

    first: Shot
    repeats: list[Shot] = field(default_factory=list)
    second_mount: list[Shot] = field(default_factory=list)
    around: list[Shot] = field(default_factory=list)

    @property
    def setup(self) -> Setup:
        return self.first.setup

    @property
    def first_and_around(self) -> list[Shot]:
        return [self.first, *self.around]

    @property
    def needs_repeats(self) -> bool:
        """A mean that is past the MPE, but not clearly, gets one more round."""
        if len(self.repeats) == REPEATS:
            return self._excess_db(self.repeats) > 0 and not self.is_repeatable
        return len(self.repeats) < 2 * REPEATS

    @property
    def is_repeatable(self) -> bool:
        """A second mount's readings are fresh ones too."""
        return self._are_clearly_past(self.repeats) or self._are_clearly_past([*self.repeats, *self.second_mount])

    @property
    def is_open(self) -> bool:
        """It has read past the MPE, and its repeats have neither confirmed nor cleared that."""
        if self.is_repeatable or self._is_cleared_by_second_mount:
            return False
        if len(self.repeats) < REPEATS:
            return any(each.is_past for each in (self.first, *self.repeats))
        return self._excess_db(self.repeats) > 0

    @property
    def has_second_mount(self) -> bool:
        return len(self.second_mount) >= REPEATS

    @property
    def is_finding(self) -> bool:
        return self.is_repeatable and not self._is_cleared_by_second_mount

    def add(self, shot: Shot) -> None:
        """Takes a later reading of its own configuration."""
        if shot.why == "repeat":
            self.repeats.append(shot)
        elif shot.why == "second mount":
            self.second_mount.append(shot)
        else:
            self.around.append(shot)

    def claims(self, shot: Shot) -> bool:
        """A set-up that has been found to read high is not found to do so a second time."""
        if shot.setup != self.setup:
            return False
        has_same_sign = shot.deviation_db * self.first.deviation_db > 0
        is_alike = shot.why == "extent" or (shot.is_past and has_same_sign)
        return is_alike and self.is_finding

    @property
    def _is_cleared_by_second_mount(self) -> bool:
        if not self.has_second_mount or _are_gross(self.second_mount):
            return False
        limit = self.first.limit
        return limit.holds(mean_db(self.second_mount))

    def _are_clearly_past(self, shots: Sequence[Shot]) -> bool:
        if _are_gross(shots):
            return True
        if len(shots) < REPEATS:
            return False
        noise_db = max(stdev(each.deviation_db for each in shots), _MIN_NOISE_DB)
        return self._excess_db(shots) > _STANDARD_ERRORS * noise_db / math.sqrt(len(shots))

    def _excess_db(self, shots: Sequence[Shot]) -> float:
        """Only the first reading's side of the limit counts: low repeats do not confirm a high reading."""
        limit = self.first.limit
        if math.copysign(1, self.first.deviation_db) > 0:
            own_side = limit._replace(low_db=-math.inf)
        else:
            own_side = limit._replace(high_db=math.inf)
        return own_side.excess_db(mean_db(shots))


def _is_gross(shot: Shot) -> bool:
    return not Limit.of_mpe(shot.mpe_db + _GROSS_DB).holds(shot.deviation_db)


def _are_gross(shots: Sequence[Shot]) -> bool:
    return sum(_is_gross(each) for each in shots) >= 2


def mean_db(shots: Sequence[Shot]) -> float:
    return fmean(each.deviation_db for each in shots)


def mounts_in(shots: Sequence[Shot]) -> int:
    return len({each.mount for each in shots})


def suspects_in(shots: Sequence[Shot]) -> list[Suspect]:
    """Each reading that is past the MPE or was repeated, unless it belongs to a finding."""
    repeated = {each.key for each in shots if each.why == "repeat"}
    suspects: dict[object, Suspect] = {}
    for shot in shots:
        key = shot.key
        is_suspicious = shot.is_past or key in repeated
        if shot.why == "search" and not is_suspicious:
            continue
        if key in suspects:
            suspects[key].add(shot)
            continue
        owner = _latest_to_claim(shot, suspects)
        if owner:
            owner.around.append(shot)
        elif is_suspicious:
            suspects[key] = Suspect(shot)
    return list(suspects.values())


def _latest_to_claim(shot: Shot, suspects: dict[object, Suspect]) -> Suspect | None:
    for suspect in reversed(suspects.values()):
        if suspect.claims(shot):
            return suspect
    return None
