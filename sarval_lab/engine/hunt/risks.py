"""Where in the measurable space a failure may still hide, by all that has been measured."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sarval_lab.engine.gp.layers import Floats, Labels, bells, estimate_layers
from sarval_lab.engine.gp.posterior import Posterior, Prediction
from sarval_lab.engine.gp.variogram import Array
from sarval_lab.engine.hunt.findings import Shot
from sarval_lab.engine.lattice import SOURCE_AXES, Cells, Lattice
from sarval_lab.engine.model import Model, coordinates
from sequences.configuration import Configuration, Setup
from sequences.judging import Measurement
from sequences.sampling.space import Space

# For each axis, in its standard deviations. Errors seldom change quickly with PAR or bandwidth.
_LOCAL_LENGTHS = np.array([0.5, 0.7, 4, 4, 0.7, 0.8, 0.8, 0.8])
# A hidden flaw adds nothing to the estimate of the local term. So that term has at least this share of the MPE.
_MIN_LOCAL = 0.17
# Of a source, a set-up and a mount, as shares of the whole error. One mount each cannot tell the last two apart.
_USUAL_OFFSETS = (0.15, 0.35, 0.12)
_CANDIDATES_PER_SOURCE, _MIN_CANDIDATES, _SURVEYED_PER_SOURCE = 10, 64, 16
# With more points known than this, there are fewer candidates, so that a choice stays quick.
_MANY_KNOWN = 2000
# The hunt first looks where the whole error is largest, since a wide flaw passes for a part of the smooth term.
_BACKGROUND_SHARE, _EARLY_POINTS = 0.15, 45
_FAR_STEP, _NEAR_STEP = 0.45, 0.3
# No borderline place may hold the hunt: each reading near it, after the first few, lowers its promise by this much.
_FREE_READINGS, _CROWDING_DB = 5, 0.02
# After a finding, the hunt keeps this many local lengths away from it.
_FINDING_WIDTH, _FINDING_DB = 2.0, 3.0


class Risks:
    """`known` holds the measurements from before the hunt. Within one batch, each set-up was mounted once.

    Its answers follow from the seed and the readings alone. What it keeps between calls only saves time.
    """

    def __init__(self, model: Model, known: Sequence[Sequence[Measurement]], space: Space, seed: int) -> None:
        self.lattice = lattice = Lattice(model, space)
        self.shots: list[Shot] = []
        self._seed = seed
        self._labels: dict[object, int] = {}
        self._measured: set[object] = set()
        self._limits_db = np.array([model.mpe_db(each.name) for each in lattice.sources])
        self._source_groups = np.array([[self._label(each.name), self._label(each.setup)] for each in lattice.sources])
        self.setups = list(dict.fromkeys(each.setup for each in lattice.sources))
        before = [(number, each) for number, batch in enumerate(known) for each in batch]
        raw = coordinates([each.configuration for _, each in before])
        self._middle, self.spread = raw.mean(axis=0), np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1)
        groups = np.array([self._groups(each.configuration, ("batch", number)) for number, each in before])
        points, values = self._scaled(raw), np.array([each.deviation_db for _, each in before])
        layers = estimate_layers(points, groups, values, _LOCAL_LENGTHS, _USUAL_OFFSETS)
        self.layers = replace(layers, local=max(layers.local, _MIN_LOCAL * float(self._limits_db.min())))
        self._posterior = Posterior(self.layers, points, groups, values)
        self._searched: list[int] = []
        self._found = points[:0]
        self._source_places = self._scaled(lattice.points(self._random(range(len(lattice.sources)), 1, self._rng())))

    def learn(self, shots: Sequence[Shot], found: Sequence[Shot]) -> None:
        """`shots` go on from those of the last call. `found` are the failing readings of the findings."""
        for shot in shots[len(self.shots) :]:
            point = self._scaled(coordinates([shot.configuration]))[0]
            self._searched += [len(self._posterior.values)] * (shot.why == "search")
            self._posterior.add(point, self._groups(shot.configuration, shot.mount), shot.deviation_db)
            self.shots.append(shot)
            self._measured.add(shot.configuration.key)
        self._found = self._scaled(coordinates([each.configuration for each in found]))

    def best(self, costs_db: Mapping[Setup, float]) -> Configuration:
        """The new configuration on these set-ups with the most promise, less its set-up's cost."""
        lattice, rng = self.lattice, self._rng()
        sources = [number for number, each in enumerate(lattice.sources) if each.setup in costs_db]
        costs = np.array([costs_db.get(each.setup, 0) for each in lattice.sources])
        count = max(int(_CANDIDATES_PER_SOURCE * len(sources) * self._thinning()), _MIN_CANDIDATES)

        def around(points: Array, step: float, count: int) -> Cells:
            starts = np.resize(points, (count, points.shape[1]))
            return lattice.near(starts + step * self.spread * rng.normal(size=starts.shape), sources, self.spread, rng)

        def promise(cells: Cells) -> Array:
            return np.asarray(self._promise(cells) - costs[lattice.source_of(cells)])

        near_hints = around(self._hints(sources, count // 10), _FAR_STEP, count // 2)
        cells = np.vstack([near_hints, self._random(sources, max(count // 2 // len(sources), 1), rng)])
        scores = promise(cells)
        closer = around(lattice.points(cells[np.argsort(-scores)[: count // 20]]), _NEAR_STEP, count // 4)
        cells, scores = np.vstack([cells, closer]), np.append(scores, promise(closer))
        ranked = map(lattice.configuration, cells[np.argsort(-scores)])
        new = next((each for each in ranked if each.key not in self._measured), None)
        return new or lattice.configuration(cells[scores.argmax()])

    def worst_db(self) -> dict[Setup, float]:
        """For each set-up, the largest deviation that is still plausible there."""
        lattice, rng, sources = self.lattice, self._rng(), range(len(self.lattice.sources))
        near_hints = lattice.near(self._hints(sources, _MIN_CANDIDATES), sources, self.spread, rng)
        cells = np.vstack([near_hints, self._random(sources, int(_SURVEYED_PER_SOURCE * self._thinning()), rng)])
        worst = dict.fromkeys(self.setups, 0.0)
        for source, value in zip(lattice.source_of(cells), self._predict(cells).worst.tolist(), strict=True):
            setup = lattice.sources[source].setup
            worst[setup] = max(worst[setup], value)
        return worst

    def _hints(self, sources: Sequence[int], count: int) -> Array:
        """The largest and the most surprising readings on these sources and next to them."""
        points, axes = self._posterior.points, SOURCE_AXES
        nearness = bells(points[:, axes], self._source_places[list(sources)][:, axes], _LOCAL_LENGTHS[axes]).max(axis=1)
        weights = nearness * (1 - self._near_findings(points))
        ranked = [np.argsort(-weights * each) for each in (self._posterior.surprises, abs(self._posterior.values))]
        return np.asarray(self._middle + self.spread * points[np.column_stack(ranked).ravel()[:count]])

    def _promise(self, cells: Cells) -> Array:
        points = self._scaled(self.lattice.points(cells)).astype(np.float32)
        crowd = bells(points, self._posterior.points[self._searched], _LOCAL_LENGTHS).sum(axis=1)
        penalty_db = _CROWDING_DB * np.maximum(crowd - _FREE_READINGS, 0) + _FINDING_DB * self._near_findings(points)
        share = _BACKGROUND_SHARE + (1 - _BACKGROUND_SHARE) * np.exp(-len(self.shots) / _EARLY_POINTS)
        limits_db = self._limits_db[self.lattice.source_of(cells)]
        return np.asarray(self._predict(cells).promise(limits_db, share) - penalty_db)

    def _predict(self, cells: Cells) -> Prediction:
        """There is no mount among the groups: the hunt is after the error that any mount would show."""
        groups = self._source_groups[self.lattice.source_of(cells)]
        return self._posterior.predict(self._scaled(self.lattice.points(cells)), groups)

    def _near_findings(self, points: Floats) -> Floats:
        found = self._found.astype(points.dtype)
        return np.asarray(bells(points, found, _FINDING_WIDTH * _LOCAL_LENGTHS).max(axis=1, initial=0))

    def _random(self, sources: Sequence[int], each: int, rng: np.random.Generator) -> Cells:
        return np.vstack([self.lattice.random(source, max(each, 1), rng) for source in sources])

    def _thinning(self) -> float:
        return min(_MANY_KNOWN / len(self._posterior.points), 1)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._seed, len(self.shots)])

    def _scaled(self, points: Array) -> Array:
        return np.asarray((points - self._middle) / self.spread)

    def _groups(self, configuration: Configuration, mount: object) -> Labels:
        setup = configuration.setup
        return np.array([self._label(each) for each in (configuration.source, setup, (setup, mount))])

    def _label(self, key: object) -> int:
        return self._labels.setdefault(key, len(self._labels))
