"""Finds the box, along a few axes, in which marked points crowd more than chance explains.

The score is the log-likelihood ratio of a scan statistic: one rate inside the box and another outside, against one
rate everywhere. An axis joins the box only if it gains more than trying all its intervals could gain by luck.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

_MIN_MARKED = 3
_MAX_EDGES = 120
# The gain that an axis needs, on top of the logarithm of the number of its intervals.
_FIRST_AXIS_GAIN, _NEXT_AXIS_GAIN = 7.5, 1.5
# A label says less than a range of values, so it is taken only if it is clearly better.
_LABEL_COST = 6.0
# The box is widened to take in more marked points for as long as it keeps this share of its score.
_KEPT_SHARE = 0.75


@dataclass(frozen=True)
class Axis:
    """Values on a `line`, on a `circle` of 360, or `labels` that have no order."""

    values: NDArray[np.float64]
    kind: Literal["line", "circle", "labels"] = "line"

    def within(self, low: float, high: float) -> Mask:
        """On a circle, `low` may be above `high`."""
        above, below = self.values >= low, self.values <= high
        return np.asarray(above & below if low <= high else above | below)


Box = dict[int, tuple[float, float]]


def inside(axes: Sequence[Axis], box: Box) -> Mask:
    mask = np.ones(len(axes[0].values), dtype=bool)
    for index, bounds in box.items():
        mask &= axes[index].within(*bounds)
    return mask


def find_box(axes: Sequence[Axis], marked: Mask) -> Box:
    """Maps the indices of the axes that matter to their bounds. It is empty if the marked points do not crowd."""
    box: Box = {}
    while marked.sum() >= _MIN_MARKED and len(box) < len(axes):
        trials = {index: _best_bounds(axes, box, index, marked) for index in range(len(axes)) if index not in box}
        index = max(trials, key=lambda each: trials[each][1])
        if trials[index][1] - _score_of(axes, box, marked) < (_NEXT_AXIS_GAIN if box else _FIRST_AXIS_GAIN):
            break
        box[index] = trials[index][0]
        for each in list(box):  # The new axis may change what is best along the others.
            box[each] = _best_bounds(axes, _without(box, each), each, marked)[0]
    for index in list(box):  # An early axis may only have stood in for later ones.
        if _best_bounds(axes, others := _without(box, index), index, marked)[1] < _score_of(axes, others, marked):
            box = others
    return _widened(axes, box, marked) if (marked & inside(axes, box)).sum() >= _MIN_MARKED else {}


def _without(box: Box, index: int) -> Box:
    return {each: bounds for each, bounds in box.items() if each != index}


def _best_bounds(axes: Sequence[Axis], box: Box, index: int, marked: Mask) -> tuple[tuple[float, float], float]:
    """The best interval along one more axis, and its score less what luck could give."""
    axis, among = axes[index], inside(axes, box)
    all_values, marked_values = np.sort(axis.values[among]), np.sort(axis.values[among & marked])
    edges = np.unique(marked_values)
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, _MAX_EDGES).round().astype(int))]
    lows, highs = (grid.ravel() for grid in np.meshgrid(edges, edges))
    allowed = {"line": lows <= highs, "circle": np.ones(len(lows), bool), "labels": lows == highs}[axis.kind]
    lows, highs = lows[allowed], highs[allowed]

    def count(values: NDArray[np.float64]) -> NDArray[np.int64]:
        between = np.searchsorted(values, highs, "right") - np.searchsorted(values, lows, "left")
        return np.asarray(between + len(values) * (lows > highs))

    scores = _score(count(marked_values), count(all_values), marked)
    best = int(scores.argmax())
    return (float(lows[best]), float(highs[best])), float(scores[best]) - math.log(len(lows)) - _LABEL_COST * (
        axis.kind == "labels"
    )


def _widened(axes: Sequence[Axis], box: Box, marked: Mask) -> Box:
    """Takes in the marked points just outside the box, nearest first."""
    least = _KEPT_SHARE * _score_of(axes, box, marked)
    while box and (outside := np.flatnonzero(marked & ~inside(axes, box))[:_MAX_EDGES]).size:
        trials = [{index: _stretched(axes[index], bounds, point) for index, bounds in box.items()} for point in outside]
        best = max(trials, key=lambda trial: _score_of(axes, trial, marked) if trial != box else -math.inf)
        if best == box or _score_of(axes, best, marked) < least:
            break
        box = best
    return box


def _stretched(axis: Axis, bounds: tuple[float, float], point: int) -> tuple[float, float]:
    (low, high), value = bounds, float(axis.values[point])
    if axis.kind == "labels" or axis.within(low, high)[point]:
        return bounds
    is_below = (low - value) % 360 < (value - high) % 360 if axis.kind == "circle" else value < low
    return (value, high) if is_below else (low, value)


def _score_of(axes: Sequence[Axis], box: Box, marked: Mask) -> float:
    mask = inside(axes, box)
    return float(_score(np.array((mask & marked).sum()), np.array(mask.sum()), marked))


def _score(hits: NDArray[np.int64], points: NDArray[np.int64], marked: Mask) -> NDArray[np.float64]:
    all_hits, all_points = np.array(marked.sum()), np.array(len(marked))
    ratio = _fit(hits, points) + _fit(all_hits - hits, all_points - points) - _fit(all_hits, all_points)
    return np.asarray(np.where(hits * all_points > all_hits * points, ratio, 0.0))


def _fit(hits: NDArray[np.int64], points: NDArray[np.int64]) -> NDArray[np.float64]:
    """The log-likelihood of so many hits among so many points, at their own rate."""
    return np.asarray(sum(part * np.log(np.maximum(part, 1) / np.maximum(points, 1)) for part in (hits, points - hits)))
