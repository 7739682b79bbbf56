"""What a hunt measures next: repeats of a suspect, the extent of a finding, or the riskiest place within reach."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sarval_lab.engine.hunt.findings import REPEATS, Shot, Suspect, Why, suspects_in
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.model import AXES, coordinates
from sequences.configuration import Configuration, Setup

# The operator is asked for a few mounts at once, and then for one in so many points at most.
_FIRST_MOUNTS, _POINTS_PER_MOUNT = 3, 12.5
_MIN_STAY, _WEIGH_EVERY = 9, 3
# After a reading with this share of the MPE, the hunt may move on sooner, and take a few more mounts.
_HOT, _HOT_READINGS, _SPARE_MOUNTS = 0.7, 3, 3
# A new mount must promise this much more, for each e-fold of its handwork beyond the time of a short stay.
_HANDWORK_DB = 0.02
_EXTENT_AXES = [AXES.index(name) for name in ("power", "par", "angle", "x", "y")]


@dataclass(frozen=True)
class Offer:
    """What the bench allows now. `handwork` gives the time of mounting a set-up, counted in points.

    Without it, no operator is there. `is_evening` says that one is about to leave, so a mount serves a whole night.
    """

    mounted: Collection[Setup]
    handwork: Callable[[Setup], float] | None
    is_evening: bool = False
    barred: Collection[Setup] = ()


class Choice(NamedTuple):
    why: Why
    configuration: Configuration


def choose(risks: Risks, shots: Sequence[Shot], offer: Offer, points_left: int, is_late: bool = False) -> Choice | None:
    """None if the budget is spent. When it `is_late`, only an open suspect is still repeated."""
    suspects = suspects_in(shots)
    findings = [each for each in suspects if each.is_finding]
    risks.learn(shots, [shot for each in findings for shot in (each.first, *each.around) if shot.is_past])
    free = [each for each in risks.setups if each not in offer.barred]
    mounted = [each for each in free if each in offer.mounted]
    reachable = free if offer.handwork or not mounted else mounted
    for suspect in (each for each in suspects if each.first.configuration.setup in reachable):
        if suspect.needs_repeats and points_left > 0:
            return Choice("repeat", suspect.first.configuration)
    if points_left <= 0 or is_late or not free:
        return None
    for finding in (each for each in findings if each.first.configuration.setup in reachable):
        if choice := _follow_up(risks, finding, offer, points_left):
            return choice
    settled = {each.first.configuration.setup for each in findings}
    if points_left <= REPEATS and (worst := _worst_unrepeated(shots, suspects, set(mounted) - settled)):
        return Choice("repeat", worst.configuration)  # A new suspect could no longer be repeated.
    open_setups = [each for each in reachable if each not in settled] or reachable
    return Choice("search", risks.best(_costs_db(open_setups, shots, offer)))


def _follow_up(risks: Risks, finding: Suspect, offer: Offer, points_left: int) -> Choice | None:
    configuration, done = finding.first.configuration, len(finding.second_mount)
    is_mounted = configuration.setup in offer.mounted
    if 0 < REPEATS - done <= points_left and (offer.handwork or done):
        return Choice("second mount", configuration)
    taken = {each.configuration.key for each in (finding.first, *finding.around)}
    left = next((each for each in _extent(risks, configuration) if each.key not in taken), None)
    return Choice("extent", left) if left and is_mounted else None


def _extent(risks: Risks, centre: Configuration) -> Iterator[Configuration]:
    """One standard deviation to each side, along each axis that needs no handwork."""
    lattice, steps = risks.lattice, np.diag(risks.spread)[_EXTENT_AXES]
    source = next(
        n for n, each in enumerate(lattice.sources) if (each.name, each.setup) == (centre.source, centre.setup)
    )
    points = coordinates([centre]) + np.vstack([steps, -steps])
    return map(lattice.configuration, lattice.near(points, [source], risks.spread, np.random.default_rng(0)))


def _worst_unrepeated(shots: Sequence[Shot], suspects: Sequence[Suspect], mounted: Collection[Setup]) -> Shot | None:
    taken = {shot.configuration.key for each in suspects for shot in (each.first, *each.around)}
    left = (each for each in shots if each.configuration.setup in mounted and each.configuration.key not in taken)
    last = next((each for each in shots[-1:] if each.configuration.setup in mounted), None)
    return max(left, key=lambda each: abs(each.deviation_db), default=last)


def _costs_db(setups: Sequence[Setup], shots: Sequence[Shot], offer: Offer) -> dict[Setup, float]:
    """The set-ups that may have the next point, and what each must make up for."""
    here, elsewhere = ([each for each in setups if (each in offer.mounted) == wanted] for wanted in (True, False))
    if not (here and offer.handwork) or (offer.is_evening and elsewhere):
        return dict.fromkeys(elsewhere if offer.is_evening and elsewhere else setups, 0)
    costs = {each: _HANDWORK_DB * math.log1p(offer.handwork(each) / _MIN_STAY) for each in elsewhere}
    return dict.fromkeys(here, 0.0) | (costs if _may_move(shots) else {})


def _may_move(shots: Sequence[Shot]) -> bool:
    firsts = {each.mount: index for index, each in reversed(list(enumerate(shots)))}
    stay = len(shots) - max(firsts.values(), default=0)
    is_hot = any(abs(each.deviation_db) > _HOT * each.mpe_db for each in shots[-_HOT_READINGS:])
    allowed = _FIRST_MOUNTS + _SPARE_MOUNTS * is_hot + len(shots) / _POINTS_PER_MOUNT
    return not shots or (len(firsts) < allowed and stay % _WEIGH_EVERY == 0 and (is_hot or stay >= _MIN_STAY))
