"""What a hunt measures next: repeats of a suspect, the extent of a finding, or the riskiest place within reach."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sarval_lab.engine.hunt.findings import REPEATS, Shot, Suspect, Why, suspects_in
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.lattice import Lattice
from sarval_lab.engine.model import AXES, coordinates
from sequences.configuration import Configuration, Setup
from sequences.judging import Limit

# The operator is asked for a few mounts at once, and then for one in so many points at most.
_FIRST_MOUNTS = 3
_POINTS_PER_MOUNT = 12.5
_MIN_STAY = 9
_WEIGH_EVERY = 3
# After a reading with this share of the MPE, the hunt may move on sooner, and take a few more mounts.
_HOT = 0.7
_HOT_READINGS = 3
_SPARE_MOUNTS = 3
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
    """None if the budget is spent. An open suspect is repeated beyond any budget, even if that needs a mount."""
    suspects = suspects_in(shots)
    findings = [each for each in suspects if each.is_finding]
    risks.learn(shots, _failing_shots(findings))
    free = [each for each in risks.setups if each not in offer.barred]
    if points_left <= 0:
        return _repeat_of_open(suspects, free)

    mounted = [each for each in free if each in offer.mounted]
    reachable = free
    if mounted and not offer.handwork:
        reachable = mounted
    for suspect in suspects:
        if suspect.setup in reachable and suspect.needs_repeats:
            return Choice("repeat", suspect.first.configuration)
    if is_late or not free:
        return _repeat_of_open(suspects, free)

    for finding in findings:
        if finding.setup not in reachable:
            continue
        follow_up = _follow_up(risks, finding, offer, points_left)
        if follow_up:
            return follow_up

    settled = {each.setup for each in findings}
    if points_left <= REPEATS:  # A new suspect could no longer be repeated.
        worst = _worst_unrepeated(shots, suspects, set(mounted) - settled)
        if worst:
            return Choice("repeat", worst.configuration)
    unsettled = [each for each in reachable if each not in settled]
    costs_db = _costs_db(unsettled or reachable, shots, offer)
    return Choice("search", risks.best(costs_db))


def _repeat_of_open(suspects: Sequence[Suspect], free: Collection[Setup]) -> Choice | None:
    for suspect in suspects:
        if suspect.is_open and suspect.needs_repeats and suspect.setup in free:
            return Choice("repeat", suspect.first.configuration)
    return None


def _failing_shots(findings: Sequence[Suspect]) -> list[Shot]:
    failing = []
    for finding in findings:
        failing += [shot for shot in finding.first_and_around if shot.is_past]
    return failing


def _follow_up(risks: Risks, finding: Suspect, offer: Offer, points_left: int) -> Choice | None:
    configuration = finding.first.configuration
    missing = REPEATS - len(finding.second_mount)
    can_have_second_mount = offer.handwork is not None or bool(finding.second_mount)
    if 0 < missing <= points_left and can_have_second_mount:
        return Choice("second mount", configuration)
    if finding.setup not in offer.mounted:
        return None
    taken = {each.key for each in finding.first_and_around}
    for neighbour in _extent(risks, configuration):
        if neighbour.key not in taken:
            return Choice("extent", neighbour)
    return None


def _extent(risks: Risks, centre: Configuration) -> Iterator[Configuration]:
    """One standard deviation to each side, along each axis that needs no handwork."""
    lattice = risks.lattice
    steps = np.diag(risks.spread)[_EXTENT_AXES]
    points = coordinates([centre]) + np.vstack([steps, -steps])
    cells = lattice.near(points, [_source_number(lattice, centre)], risks.spread, np.random.default_rng(0))
    return map(lattice.configuration, cells)


def _source_number(lattice: Lattice, configuration: Configuration) -> int:
    places = [(source.name, source.setup) for source in lattice.sources]
    return places.index((configuration.source, configuration.setup))


def _worst_unrepeated(shots: Sequence[Shot], suspects: Sequence[Suspect], mounted: Collection[Setup]) -> Shot | None:
    """Where the mounted set-ups have no such reading, the last one of all serves, if its set-up is among them."""
    taken = set()
    for suspect in suspects:
        taken |= {shot.key for shot in suspect.first_and_around}
    left = [each for each in shots if each.setup in mounted and each.key not in taken]
    if left:
        return max(left, key=lambda each: abs(each.deviation_db))
    if shots and shots[-1].setup in mounted:
        return shots[-1]
    return None


def _costs_db(setups: Sequence[Setup], shots: Sequence[Shot], offer: Offer) -> dict[Setup, float]:
    """The set-ups that may have the next point, and what each must make up for."""
    here = [each for each in setups if each in offer.mounted]
    elsewhere = [each for each in setups if each not in offer.mounted]
    if offer.is_evening and elsewhere:
        return dict.fromkeys(elsewhere, 0)
    if not here or offer.handwork is None:
        return dict.fromkeys(setups, 0)
    costs = dict.fromkeys(here, 0.0)
    if _may_move(shots):
        for setup in elsewhere:
            costs[setup] = _HANDWORK_DB * math.log1p(offer.handwork(setup) / _MIN_STAY)
    return costs


def _may_move(shots: Sequence[Shot]) -> bool:
    if not shots:
        return True
    mount_starts: dict[int, int] = {}
    for index, shot in enumerate(shots):
        mount_starts.setdefault(shot.mount, index)
    stay = len(shots) - max(mount_starts.values())
    if stay % _WEIGH_EVERY != 0:
        return False

    is_hot = any(_is_hot(each) for each in shots[-_HOT_READINGS:])
    if stay < _MIN_STAY and not is_hot:
        return False
    granted_mounts = _FIRST_MOUNTS
    if is_hot:
        granted_mounts += _SPARE_MOUNTS
    return len(mount_starts) < granted_mounts + len(shots) / _POINTS_PER_MOUNT


def _is_hot(shot: Shot) -> bool:
    return not Limit.of_mpe(_HOT * shot.mpe_db).holds(shot.deviation_db)
