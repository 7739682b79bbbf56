"""Maximin Latin hypercubes in the unit cube."""

import numpy as np
from numpy.typing import NDArray

_SWAPS = 1500


def latin_hypercube(size: int, dimensions: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """One point in each of `size` slices of every axis, uniformly random within its cell."""
    cells = np.column_stack([rng.permutation(size) for _ in range(dimensions)]).astype(float)
    if size > 2 and dimensions > 1:
        _spread(cells, rng)
    return np.asarray((cells + rng.random(cells.shape)) / size)


def _spread(cells: NDArray[np.float64], rng: np.random.Generator) -> None:
    """Raises the smallest distance between cells by swapping one coordinate of the most crowded cell at a time."""
    from scipy.spatial import KDTree  # noqa: PLC0415 - slow

    size, dimensions = cells.shape
    distances, neighbours = KDTree(cells).query(cells, k=2)
    gap = distances[:, 1] ** 2
    nearest = neighbours[:, 1]

    def squared_distances(index: int) -> NDArray[np.float64]:
        offsets = cells - cells[index]
        result: NDArray[np.float64] = np.einsum("ij,ij->i", offsets, offsets)
        result[index] = np.inf
        return result

    for _ in range(min(_SWAPS, 3 * size, 5_000_000 // size)):
        pair = [int(gap.argmin()), int(rng.integers(size))]
        axis = rng.integers(dimensions)
        cells[pair, axis] = cells[pair[::-1], axis]
        moved = [squared_distances(index) for index in pair]
        if min(each.min() for each in moved) <= gap[pair[0]]:
            cells[pair, axis] = cells[pair[::-1], axis]
            continue
        stale = {*pair, *np.flatnonzero(np.isin(nearest, pair))}
        for index, distance in zip(pair, moved, strict=True):
            closer = distance < gap
            gap[closer] = distance[closer]
            nearest[closer] = index
        for other in stale:
            distance = squared_distances(other)
            gap[other] = distance.min()
            nearest[other] = distance.argmin()
