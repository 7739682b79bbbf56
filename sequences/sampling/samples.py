"""Training and test samples: a Latin hypercube mapped onto measurable configurations."""

import math
import secrets
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from sequences.catalogue import Source
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.sampling.hypercube import latin_hypercube
from sequences.sampling.space import Space
from sequences.sheets.grids import MAX_ROWS

_T = TypeVar("_T")
_REDRAWS = 1000


def fresh_seed() -> int:
    return secrets.randbelow(2**31)


def sample(
    size: int, seed: int, space: Space | None = None, *, exclude: Iterable[Configuration] = ()
) -> list[Configuration]:
    """Exactly `size` distinct configurations, none of them in `exclude`, spread evenly over the sources."""
    if not 1 <= size <= MAX_ROWS:
        raise InputError(f"A sample has 1 to {MAX_ROWS:,} points, not {size:,}.")
    space = space or Space()
    groups = _sources_by_name(space)
    poses = [space.angles_deg(), _millimetres(space.x_mm), _millimetres(space.y_mm)]
    if not groups or not all(poses):
        raise InputError("Nothing can be measured: check the antennas, limits, area and angles (multiples of 15°).")
    modulations = cache(space.modulations)
    powers_dbm = cache(space.powers_dbm)

    def configuration(group: list[Source], unit: Sequence[float]) -> Configuration:
        source = _pick(group, unit[0])
        by_par = sorted(modulations(source), key=lambda each: each.par_db)
        modulation = _pick(by_par, unit[1])
        power_dbm = _pick(powers_dbm(source, modulation), unit[2])
        pose = [_pick(values, position) for values, position in zip(poses, unit[3:], strict=True)]
        return source.configuration(modulation, power_dbm, *pose)

    # The size is part of the stream, so that a training and a test sample from one seed are independent.
    rng = np.random.default_rng([seed, size])
    cube = latin_hypercube(size, 7, rng)
    # One shift for all points, where the other axes have one each: no source gets two more than another.
    group_of = ((np.floor(cube[:, 0] * size) + rng.random()) * len(groups) / size).astype(int)
    taken = {each.key for each in exclude}
    drawn = []
    for index in np.argsort(group_of, kind="stable"):
        group = groups[group_of[index]]
        unit = cube[index, 1:]
        for _ in range(_REDRAWS):
            candidate = configuration(group, unit.tolist())
            if candidate.key not in taken:
                break
            unit = rng.random(len(unit))
        else:
            raise InputError(f"{group[0].name} has too few distinct configurations for a sample of {size:,}.")
        taken.add(candidate.key)
        drawn.append(candidate)
    return drawn


def _sources_by_name(space: Space) -> list[list[Source]]:
    """For each source, from the lowest frequency up, its entries at each distance."""
    by_name: dict[str, list[Source]] = {}
    for source in sorted(space.sources(), key=lambda each: (each.frequency_mhz, each.name, each.distance_mm)):
        by_name.setdefault(source.name, []).append(source)
    return list(by_name.values())


def _pick(values: Sequence[_T], position: float) -> _T:
    return values[int(position * len(values))]


def _millimetres(bounds: tuple[float, float]) -> range:
    return range(math.ceil(bounds[0]), math.floor(bounds[1]) + 1)
