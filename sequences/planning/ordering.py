"""The order of points: by antenna, then spacer, then for the fewest waveform changes and the least movement."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sequences.configuration import Configuration, Setup

# Above these sizes a quadratic method would take longer than the moves that it saves.
_MAX_NEAREST = 2000
_MAX_UNTANGLE = 200


def order(configurations: Sequence[Configuration]) -> dict[Setup, list[int]]:
    """Each set-up, in the order of mounting, with the indices of its points in the order of measuring."""
    groups: dict[Setup, dict[str, list[int]]] = {}
    lowest_mhz: dict[str, float] = {}
    for index, each in enumerate(configurations):
        groups.setdefault(each.setup, {}).setdefault(each.modulation, []).append(index)
        lowest_mhz[each.antenna] = min(each.frequency_mhz, lowest_mhz.get(each.antenna, np.inf))
    # A degree takes a stage about as long as a millimetre.
    poses = np.array([list(each.pose.values()) for each in configurations])
    here = np.zeros(3)
    playing = ""
    ordered: dict[Setup, list[int]] = {}
    for setup in sorted(groups, key=lambda each: (lowest_mhz[each.antenna], each)):
        waiting = groups[setup]
        ordered[setup] = []
        while waiting:
            if playing not in waiting:
                gaps = {name: _distances(poses[indices], here).min() for name, indices in waiting.items()}
                playing = min(gaps, key=gaps.__getitem__)
            indices = waiting.pop(playing)
            ordered[setup] += [indices[step] for step in _path(poses[indices], here)]
            here = poses[ordered[setup][-1]]
    return ordered


def order_by_rank(configurations: Sequence[Configuration]) -> dict[Setup, list[int]]:
    """The same for a list whose first points matter most. Each antenna is still mounted only once."""
    groups: dict[Setup, list[int]] = {}
    for index, each in enumerate(configurations):
        groups.setdefault(each.setup, []).append(index)
    antennas = list(dict.fromkeys(setup.antenna for setup in groups))
    setups = sorted(groups, key=lambda each: antennas.index(each.antenna))
    return {setup: groups[setup] for setup in setups}


def _distances(poses: NDArray[np.float64], origin: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.linalg.norm(poses - origin, axis=-1))


def _path(poses: NDArray[np.float64], start: NDArray[np.float64]) -> list[int]:
    """A short open path from `start` through all poses: nearest neighbours, with crossings then undone."""
    if len(poses) > _MAX_NEAREST:
        return np.lexsort(poses.T).tolist()  # type: ignore[no-any-return]
    path: list[int] = []
    here = start
    for _ in poses:
        gaps = _distances(poses, here)
        gaps[path] = np.inf
        nearest = int(gaps.argmin())
        path.append(nearest)
        here = poses[nearest]
    if 2 < len(path) <= _MAX_UNTANGLE:
        return _untangled(path, poses, start)
    return path


def _untangled(path: list[int], poses: NDArray[np.float64], start: NDArray[np.float64]) -> list[int]:
    """Reverses parts of the path for as long as that shortens it."""
    stops = np.vstack([poses, start])
    gap = _distances(stops[:, None], stops[None]).tolist()
    route = [len(poses), *path]
    improved = True
    while improved:
        improved = False
        for first in range(1, len(route) - 1):
            from_before = gap[route[first - 1]]
            for last in range(first + 1, len(route)):
                head = route[first]
                tail = route[last]
                saving = from_before[head] - from_before[tail]
                if last + 1 < len(route):
                    after = route[last + 1]
                    saving += gap[tail][after] - gap[head][after]
                if saving > 1e-9:
                    route[first : last + 1] = route[last : first - 1 : -1]
                    improved = True
    return route[1:]
