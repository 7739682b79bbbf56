"""The measurable configurations inside a model's domain, as integer cells that can be snapped to and walked over."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sarval_lab.engine.gp.variogram import Array
from sarval_lab.engine.model import Model, coordinates
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.sampling.space import ANGLE_STEP_DEG, Space

# One row a configuration: its signal (source, modulation and power), angle in steps, x and y in millimetres.
Cells: TypeAlias = NDArray[np.int64]

# Frequency and distance.
SOURCE_AXES = [0, 4]

_POSE_STEP = np.array([ANGLE_STEP_DEG, 1, 1])
_TIE = 0.15
_POWER_MOVES = (-4, -1, 1, 4)
_POSE_MOVES = np.array(
    [
        sign * step * np.eye(3, dtype=int)[axis]
        for axis, steps in enumerate([(1, 3), (1, 4, 12), (2, 7, 22)])
        for step in steps
        for sign in (-1, 1)
    ]
)


def within_model(space: Space, model: Model) -> Space:
    """The part of a lab's space that lies inside the trained area and angles."""
    bounds = {}
    for name, (low, high) in model.area:
        own_low, own_high = getattr(space, name)
        bounds[name] = (max(low, own_low), min(high, own_high))
        if bounds[name][0] > bounds[name][1]:
            raise InputError(f"The model covers {name} {low:g} to {high:g}, and the bench {own_low:g} to {own_high:g}.")
    return replace(space, x_mm=bounds["x_mm"], y_mm=bounds["y_mm"], angle_deg=bounds["angle_deg"])


class Lattice:
    def __init__(self, model: Model, space: Space) -> None:
        space = within_model(space, model)
        trained = coordinates([each.configuration for each in model.training])
        low, high = trained.min(axis=0)[:5], trained.max(axis=0)[:5]
        # The model says nothing beyond its frequencies and distances, or off an axis that never varied.
        bounded = (low == high) | np.array([True, False, False, False, True])
        signals = [
            (source, modulation, power)
            for source in space.sources()
            for modulation in space.modulations(source)
            for power in space.powers_dbm(source, modulation)
        ]
        points = np.array([[s.frequency_mhz, p, m.par_db, m.bandwidth_mhz, s.distance_mm] for s, m, p in signals])
        points = points.reshape(-1, 5)
        covered = np.flatnonzero((((points >= low) & (points <= high)) | ~bounded).all(axis=1))
        poses = np.array([space.angle_deg, space.x_mm, space.y_mm]).T / _POSE_STEP
        self._lowest, self._highest = np.ceil(poses[0]).astype(int), np.floor(poses[1]).astype(int)
        if not len(covered) or (self._lowest > self._highest).any():
            raise InputError("No configuration that the lab can measure lies inside the model's domain.")

        self._signals = [signals[index] for index in covered]
        self._points = points[covered]
        self._scale = np.array(model.fit.scale[:5])
        self.sources = list(dict.fromkeys(source for source, _, _ in self._signals))
        numbers = {id(source): number for number, source in enumerate(self.sources)}
        self._source_of = np.array([numbers[id(source)] for source, _, _ in self._signals])
        self._signals_of = [np.flatnonzero(self._source_of == number) for number in range(len(self.sources))]
        self._neighbours: dict[int, list[int]] = {}
        self.bounds = (
            np.concatenate([low, self._lowest * _POSE_STEP]),
            np.concatenate([high, self._highest * _POSE_STEP]),
        )

    def snap(self, points: Array, source: int | None = None) -> Cells:
        """The nearest cell to each point in the isotropic space, among all sources or within one."""
        among = np.arange(len(self._signals)) if source is None else self._signals_of[source]
        nearest = KDTree(self._points[among] * self._scale).query(points[:, :5] * self._scale)[1]
        return np.column_stack([among[nearest], self._poses(points)])

    def random(self, source: int, count: int, rng: np.random.Generator) -> Cells:
        signals = rng.choice(self._signals_of[source], count)
        return np.column_stack([signals, rng.integers(self._lowest, self._highest + 1, (count, 3))])

    def near(self, points: Array, sources: Sequence[int], spread: Array, rng: np.random.Generator) -> Cells:
        """A cell of these sources near each point, in units of `spread`. Chance decides between near sources."""
        places = self._points[[self._signals_of[source][0] for source in sources]][:, SOURCE_AXES]
        gaps = cdist(points[:, SOURCE_AXES] / spread[SOURCE_AXES], places / spread[SOURCE_AXES])
        chosen, signals = (gaps + rng.uniform(0, _TIE, gaps.shape)).argmin(axis=1), np.empty(len(points), int)
        for number in np.unique(chosen):
            own, rows = self._signals_of[sources[number]], chosen == number
            gaps = cdist(points[rows, 1:4] / spread[1:4], self._points[own, 1:4] / spread[1:4], "sqeuclidean")
            signals[rows] = own[gaps.argmin(axis=1)]
        return np.column_stack([signals, self._poses(points)])

    def source_of(self, cells: Cells) -> NDArray[np.int64]:
        """Indices into `sources`."""
        return np.asarray(self._source_of[cells[:, 0]])

    def points(self, cells: Cells) -> Array:
        return np.hstack([self._points[cells[:, 0]], cells[:, 1:] * _POSE_STEP])

    def configuration(self, cell: Cells) -> Configuration:
        source, modulation, power_dbm = self._signals[int(cell[0])]
        return source.configuration(modulation, power_dbm, *(cell[1:] * _POSE_STEP).tolist())

    def around(self, cell: Cells) -> Cells:
        """The cells of the same source that differ in one of power, modulation, angle, x and y."""
        signals = self._signals_around(int(cell[0]))
        cells = np.tile(cell, (len(signals) + len(_POSE_MOVES), 1))
        cells[: len(signals), 0] = signals
        cells[len(signals) :, 1:] = np.clip(cell[1:] + _POSE_MOVES, self._lowest, self._highest)
        return cells

    def _poses(self, points: Array) -> Cells:
        return np.asarray(np.clip(np.rint(points[:, 5:] / _POSE_STEP).astype(int), self._lowest, self._highest))

    def _signals_around(self, signal: int) -> list[int]:
        if signal not in self._neighbours:
            _, own, power_dbm = self._signals[signal]
            by_modulation: dict[str, list[int]] = {}
            for index in self._signals_of[self._source_of[signal]].tolist():
                by_modulation.setdefault(self._signals[index][1].name, []).append(index)
            self._neighbours[signal] = [
                min(indices, key=lambda index: abs(self._signals[index][2] - power_dbm - move))
                for name, indices in by_modulation.items()
                for move in (_POWER_MOVES if name == own.name else (0,))
            ]
        return self._neighbours[signal]
