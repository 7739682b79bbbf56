"""The measurable configurations inside a model's domain, as integer cells that can be snapped to and walked over."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sarval_lab.engine.gp.variogram import Array
from sarval_lab.engine.model import Model, coordinates
from sequences.catalogue import Modulation, Source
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
# Along angle, x and y.
_POSE_STRIDES = ((1, 3), (1, 4, 12), (2, 7, 22))


def _pose_moves() -> Cells:
    moves = []
    for direction, strides in zip(np.eye(3, dtype=int), _POSE_STRIDES, strict=True):
        for stride in strides:
            moves += [-stride * direction, stride * direction]
    return np.array(moves)


_POSE_MOVES = _pose_moves()


class _Signal(NamedTuple):
    source: Source
    modulation: Modulation
    power_dbm: float

    @property
    def point(self) -> list[float]:
        """Its place on the model's first five axes."""
        source, modulation, power_dbm = self
        return [source.frequency_mhz, power_dbm, modulation.par_db, modulation.bandwidth_mhz, source.distance_mm]


def _signals_in(space: Space) -> list[_Signal]:
    signals = []
    for source in space.sources():
        for modulation in space.modulations(source):
            signals += [_Signal(source, modulation, power_dbm) for power_dbm in space.powers_dbm(source, modulation)]
    return signals


def _covered(points: Array, low: Array, high: Array) -> NDArray[np.intp]:
    """The model says nothing beyond its frequencies and distances, or off an axis that never varied."""
    is_bounded = low == high
    is_bounded[SOURCE_AXES] = True
    is_within = (points >= low) & (points <= high)
    return np.flatnonzero((is_within | ~is_bounded).all(axis=1))


def within_model(space: Space, model: Model) -> Space:
    """The part of a lab's space that lies inside the trained area and angles."""
    bounds = {}
    for name, (low, high) in model.area:
        own_low, own_high = getattr(space, name)
        shared_low = max(low, own_low)
        shared_high = min(high, own_high)
        if shared_low > shared_high:
            raise InputError(f"The model covers {name} {low:g} to {high:g}, and the bench {own_low:g} to {own_high:g}.")
        bounds[name] = (shared_low, shared_high)
    return replace(space, x_mm=bounds["x_mm"], y_mm=bounds["y_mm"], angle_deg=bounds["angle_deg"])


class Lattice:
    def __init__(self, model: Model, space: Space) -> None:
        space = within_model(space, model)
        trained = coordinates([each.configuration for each in model.training])
        low = trained.min(axis=0)[:5]
        high = trained.max(axis=0)[:5]
        signals = _signals_in(space)
        points = np.array([signal.point for signal in signals]).reshape(-1, 5)
        covered = _covered(points, low, high)
        poses = np.array([space.angle_deg, space.x_mm, space.y_mm]).T / _POSE_STEP
        self._lowest = np.ceil(poses[0]).astype(int)
        self._highest = np.floor(poses[1]).astype(int)
        if not len(covered) or (self._lowest > self._highest).any():
            raise InputError("No configuration that the lab can measure lies inside the model's domain.")

        self._signals: list[_Signal] = [signals[index] for index in covered]
        self._points = points[covered]
        self._scale = np.array(model.fit.scale[:5])
        self.sources = list(dict.fromkeys(signal.source for signal in self._signals))
        numbers = {id(source): number for number, source in enumerate(self.sources)}
        self._source_of = np.array([numbers[id(signal.source)] for signal in self._signals])
        self._signals_of = [np.flatnonzero(self._source_of == number) for number in range(len(self.sources))]
        self._neighbours: dict[int, list[int]] = {}
        self.bounds = (
            np.concatenate([low, self._lowest * _POSE_STEP]),
            np.concatenate([high, self._highest * _POSE_STEP]),
        )

    def snap(self, points: Array, source: int | None = None) -> Cells:
        """The nearest cell to each point in the isotropic space, among all sources or within one."""
        among = np.arange(len(self._signals))
        if source is not None:
            among = self._signals_of[source]
        tree = KDTree(self._points[among] * self._scale)
        _, nearest = tree.query(points[:, :5] * self._scale)
        return np.column_stack([among[nearest], self._poses(points)])

    def random(self, source: int, count: int, rng: np.random.Generator) -> Cells:
        signals = rng.choice(self._signals_of[source], count)
        poses = rng.integers(self._lowest, self._highest + 1, (count, 3))
        return np.column_stack([signals, poses])

    def near(self, points: Array, sources: Sequence[int], spread: Array, rng: np.random.Generator) -> Cells:
        """A cell of these sources near each point, in units of `spread`. Chance decides between near sources."""
        first_signals = [self._signals_of[source][0] for source in sources]
        places = self._points[first_signals][:, SOURCE_AXES]
        gaps = cdist(points[:, SOURCE_AXES] / spread[SOURCE_AXES], places / spread[SOURCE_AXES])
        chosen = (gaps + rng.uniform(0, _TIE, gaps.shape)).argmin(axis=1)
        signals = np.empty(len(points), int)
        for number in np.unique(chosen):
            own = self._signals_of[sources[number]]
            rows = chosen == number
            gaps = cdist(points[rows, 1:4] / spread[1:4], self._points[own, 1:4] / spread[1:4], "sqeuclidean")
            signals[rows] = own[gaps.argmin(axis=1)]
        return np.column_stack([signals, self._poses(points)])

    def source_of(self, cells: Cells) -> NDArray[np.int64]:
        """Indices into `sources`."""
        return np.asarray(self._source_of[cells[:, 0]])

    def points(self, cells: Cells) -> Array:
        return np.hstack([self._points[cells[:, 0]], cells[:, 1:] * _POSE_STEP])

    def configuration(self, cell: Cells) -> Configuration:
        signal = self._signals[int(cell[0])]
        angle_deg, x_mm, y_mm = (cell[1:] * _POSE_STEP).tolist()
        return signal.source.configuration(signal.modulation, signal.power_dbm, angle_deg, x_mm, y_mm)

    def around(self, cell: Cells) -> Cells:
        """The cells of the same source that differ in one of power, modulation, angle, x and y."""
        signals = self._signals_around(int(cell[0]))
        cells = np.tile(cell, (len(signals) + len(_POSE_MOVES), 1))
        cells[: len(signals), 0] = signals
        cells[len(signals) :, 1:] = np.clip(cell[1:] + _POSE_MOVES, self._lowest, self._highest)
        return cells

    def _poses(self, points: Array) -> Cells:
        steps = np.rint(points[:, 5:] / _POSE_STEP).astype(int)
        return np.asarray(np.clip(steps, self._lowest, self._highest))

    def _signals_around(self, signal: int) -> list[int]:
        if signal not in self._neighbours:
            self._neighbours[signal] = self._find_neighbours(signal)
        return self._neighbours[signal]

    def _find_neighbours(self, signal: int) -> list[int]:
        """Its own modulation at other powers, and each other modulation at the nearest power."""
        own = self._signals[signal]
        by_modulation: dict[str, list[int]] = {}
        for index in self._signals_of[self._source_of[signal]].tolist():
            name = self._signals[index].modulation.name
            by_modulation.setdefault(name, []).append(index)
        neighbours = []
        for name, indices in by_modulation.items():
            if name == own.modulation.name:
                neighbours += [self._nearest_in_power(indices, own.power_dbm, move) for move in _POWER_MOVES]
            else:
                neighbours.append(self._nearest_in_power(indices, own.power_dbm))
        return neighbours

    def _nearest_in_power(self, signals: Sequence[int], power_dbm: float, move_db: int = 0) -> int:
        return min(signals, key=lambda index: abs(self._signals[index].power_dbm - power_dbm - move_db))
