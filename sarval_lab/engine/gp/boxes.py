"""Finds the box, along a few axes, in which marked points crowd more than chance explains.

The score is the log-likelihood ratio of a scan statistic: one rate inside the box and another outside, against one
rate everywhere. An axis joins the box only if it gains more than trying all its intervals could gain by luck.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
_Values = NDArray[np.float64]

_MIN_MARKED = 3
_MAX_EDGES = 120
# The gain that an axis needs, on top of the logarithm of the number of its intervals.
_FIRST_AXIS_GAIN = 7.5
_NEXT_AXIS_GAIN = 1.5
# A label says less than a range of values, so it is taken only if it is clearly better.
_LABEL_COST = 6.0
# The box is widened to take in more marked points for as long as it keeps this share of its score.
_KEPT_SHARE = 0.75


@dataclass(frozen=True)
class Axis:
    """Values on a `line`, on a `circle` of 360, or `labels` that have no order."""

    values: _Values
    kind: Literal["line", "circle", "labels"] = "line"

    def within(self, low: float, high: float) -> Mask:
        """On a circle, `low` may be above `high`."""
        above = self.values >= low
        below = self.values <= high
        if low <= high:
            return np.asarray(above & below)
        return np.asarray(above | below)


Bounds = tuple[float, float]
Box = dict[int, Bounds]


class _Interval(NamedTuple):
    """The best bounds along an axis, and their score less what luck could give."""

    bounds: Bounds
    score: float


def inside(axes: Sequence[Axis], box: Box) -> Mask:
    mask = np.ones(len(axes[0].values), dtype=bool)
    for index, bounds in box.items():
        mask &= axes[index].within(*bounds)
    return mask


def find_box(axes: Sequence[Axis], marked: Mask) -> Box:
    """Maps the indices of the axes that matter to their bounds. It is empty if the marked points do not crowd."""
    box = _pruned(axes, _grown(axes, marked), marked)
    if (marked & inside(axes, box)).sum() < _MIN_MARKED:
        return {}
    return _widened(axes, box, marked)


def _grown(axes: Sequence[Axis], marked: Mask) -> Box:
    """Adds the best axis, for as long as one gains enough."""
    box: Box = {}
    while marked.sum() >= _MIN_MARKED and len(box) < len(axes):
        unused = [index for index in range(len(axes)) if index not in box]
        trials = {index: _best_interval(axes, box, index, marked) for index in unused}
        best = max(trials, key=lambda index: trials[index].score)
        gain = trials[best].score - _score_of(axes, box, marked)
        needed = _NEXT_AXIS_GAIN if box else _FIRST_AXIS_GAIN
        if gain < needed:
            break
        box[best] = trials[best].bounds
        for index in list(box):  # The new axis may change what is best along the others.
            box[index] = _best_interval(axes, _without(box, index), index, marked).bounds
    return box


def _pruned(axes: Sequence[Axis], box: Box, marked: Mask) -> Box:
    """An early axis may only have stood in for later ones."""
    for index in list(box):
        others = _without(box, index)
        if _best_interval(axes, others, index, marked).score < _score_of(axes, others, marked):
            box = others
    return box


def _without(box: Box, index: int) -> Box:
    return {each: bounds for each, bounds in box.items() if each != index}


def _best_interval(axes: Sequence[Axis], box: Box, index: int, marked: Mask) -> _Interval:
    """Along one more axis than the box has."""
    axis = axes[index]
    among = inside(axes, box)
    all_values = np.sort(axis.values[among])
    marked_values = np.sort(axis.values[among & marked])
    lows, highs = _intervals(axis, marked_values)
    scores = _score(_counts(marked_values, lows, highs), _counts(all_values, lows, highs), marked)
    best = int(scores.argmax())
    score = float(scores[best]) - math.log(len(lows))
    if axis.kind == "labels":
        score -= _LABEL_COST
    return _Interval((float(lows[best]), float(highs[best])), score)


def _intervals(axis: Axis, marked_values: _Values) -> tuple[_Values, _Values]:
    """The low and the high ends of the intervals to try. Each end is the value of a marked point."""
    edges = np.unique(marked_values)
    evenly_picked = np.linspace(0, len(edges) - 1, _MAX_EDGES).round().astype(int)
    edges = edges[np.unique(evenly_picked)]
    if axis.kind == "labels":
        return edges, edges
    lows = np.tile(edges, len(edges))
    highs = np.repeat(edges, len(edges))
    if axis.kind == "circle":
        return lows, highs
    in_order = lows <= highs
    return lows[in_order], highs[in_order]


def _counts(sorted_values: _Values, lows: _Values, highs: _Values) -> NDArray[np.int64]:
    """How many of the values lie in each interval."""
    between = np.searchsorted(sorted_values, highs, "right") - np.searchsorted(sorted_values, lows, "left")
    wraps_round = lows > highs
    return np.where(wraps_round, between + len(sorted_values), between)


def _widened(axes: Sequence[Axis], box: Box, marked: Mask) -> Box:
    """Takes in the marked points just outside the box, nearest first."""
    least = _KEPT_SHARE * _score_of(axes, box, marked)
    while True:
        outside = np.flatnonzero(marked & ~inside(axes, box))[:_MAX_EDGES]
        trials = [_stretched_box(axes, box, point) for point in outside]
        wider = [trial for trial in trials if trial != box]
        if not wider:
            return box
        best = max(wider, key=lambda trial: _score_of(axes, trial, marked))
        if _score_of(axes, best, marked) < least:
            return box
        box = best


def _stretched_box(axes: Sequence[Axis], box: Box, point: int) -> Box:
    return {index: _stretched(axes[index], bounds, point) for index, bounds in box.items()}


def _stretched(axis: Axis, bounds: Bounds, point: int) -> Bounds:
    low, high = bounds
    if axis.kind == "labels" or axis.within(low, high)[point]:
        return bounds
    value = float(axis.values[point])
    is_below = value < low
    if axis.kind == "circle":
        is_below = (low - value) % 360 < (value - high) % 360
    if is_below:
        return value, high
    return low, value


def _score_of(axes: Sequence[Axis], box: Box, marked: Mask) -> float:
    mask = inside(axes, box)
    return float(_score(np.array((mask & marked).sum()), np.array(mask.sum()), marked))


def _score(hits: NDArray[np.int64], points: NDArray[np.int64], marked: Mask) -> NDArray[np.float64]:
    all_hits = np.array(marked.sum())
    all_points = np.array(len(marked))
    ratio = _fit(hits, points) + _fit(all_hits - hits, all_points - points) - _fit(all_hits, all_points)
    is_crowded = hits * all_points > all_hits * points
    return np.asarray(np.where(is_crowded, ratio, 0.0))


def _fit(hits: NDArray[np.int64], points: NDArray[np.int64]) -> NDArray[np.float64]:
    """The log-likelihood of so many hits among so many points, at their own rate."""
    misses = points - hits
    hit_rate = np.maximum(hits, 1) / np.maximum(points, 1)
    miss_rate = np.maximum(misses, 1) / np.maximum(points, 1)
    return np.asarray(hits * np.log(hit_rate) + misses * np.log(miss_rate))
