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
_CANDIDATES_PER_SOURCE = 10
_MIN_CANDIDATES = 64
_SURVEYED_PER_SOURCE = 16
# With more points known than this, there are fewer candidates, so that a choice stays quick.
_MANY_KNOWN = 2000
# The hunt first looks where the whole error is largest, since a wide flaw passes for a part of the smooth term.
_BACKGROUND_SHARE = 0.15
_EARLY_POINTS = 45
_FAR_STEP = 0.45
_NEAR_STEP = 0.3
# No borderline place may hold the hunt: each reading near it, after the first few, lowers its promise by this much.
_FREE_READINGS = 5
_CROWDING_DB = 0.02
# After a finding, the hunt keeps this many local lengths away from it.
_FINDING_WIDTH = 2.0
_FINDING_DB = 3.0


class Risks:
    """Rates each measurable configuration by the failure that may hide there.

    `known` holds the measurements from before the hunt. Within one batch, each set-up was mounted once.
    Its answers follow from the seed and the readings alone. What it keeps between calls only saves time.
    """

    def __init__(self, model: Model, known: Sequence[Sequence[Measurement]], space: Space, seed: int) -> None:
        lattice = Lattice(model, space)
        self.lattice = lattice
        self.shots: list[Shot] = []
        self._seed = seed
        self._labels: dict[object, int] = {}
        self._measured: set[object] = set()
        self._limits_db = model.limits_db(lattice.sources, None)
        self._source_groups = np.array([[self._label(each.name), self._label(each.setup)] for each in lattice.sources])
        self.setups = list(dict.fromkeys(each.setup for each in lattice.sources))

        before: list[Measurement] = []
        group_rows = []
        for number, batch in enumerate(known):
            before += batch
            group_rows += [self._groups(each.configuration, ("batch", number)) for each in batch]
        groups = np.array(group_rows)
        values = np.array([each.deviation_db for each in before])
        raw = coordinates([each.configuration for each in before])
        self._middle = raw.mean(axis=0)
        self.spread = np.where(np.ptp(raw, axis=0) > 0, raw.std(axis=0), 1)
        points = self._scaled(raw)

        layers = estimate_layers(points, groups, values, _LOCAL_LENGTHS, _USUAL_OFFSETS)
        least_local = _MIN_LOCAL * float(self._limits_db.min())
        self.layers = replace(layers, local=max(layers.local, least_local))
        self._posterior = Posterior(self.layers, points, groups, values)
        self._searched: list[int] = []
        self._found = points[:0]
        one_of_each_source = self._random(range(len(lattice.sources)), 1, self._rng())
        self._source_places = self._scaled(lattice.points(one_of_each_source))

    def learn(self, shots: Sequence[Shot], found: Sequence[Shot]) -> None:
        """Takes in the new readings.

        `shots` go on from those of the last call. `found` are the failing readings of the findings.
        """
        for shot in shots[len(self.shots) :]:
            if shot.why == "search":
                self._searched.append(len(self._posterior.values))
            point = self._scaled(coordinates([shot.configuration]))[0]
            self._posterior.add(point, self._groups(shot.configuration, shot.mount), shot.deviation_db)
            self.shots.append(shot)
            self._measured.add(shot.key)
        self._found = self._scaled(coordinates([each.configuration for each in found]))

    def best(self, costs_db: Mapping[Setup, float]) -> Configuration:
        """The new configuration on these set-ups with the most promise, less its set-up's cost."""
        cells, scores = self._candidates(costs_db)
        for cell in cells[np.argsort(-scores)]:
            configuration = self.lattice.configuration(cell)
            if configuration.key not in self._measured:
                return configuration
        return self.lattice.configuration(cells[scores.argmax()])

    def worst_db(self) -> dict[Setup, float]:
        """For each set-up, the largest deviation that is still plausible there."""
        lattice = self.lattice
        rng = self._rng()
        sources = range(len(lattice.sources))
        near_hints = lattice.near(self._hints(sources, _MIN_CANDIDATES), sources, self.spread, rng)
        anywhere = self._random(sources, int(_SURVEYED_PER_SOURCE * self._thinning()), rng)
        cells = np.vstack([near_hints, anywhere])
        worst = dict.fromkeys(self.setups, 0.0)
        for source, value in zip(lattice.source_of(cells), self._predict(cells).worst.tolist(), strict=True):
            setup = lattice.sources[source].setup
            worst[setup] = max(worst[setup], value)
        return worst

    def _candidates(self, costs_db: Mapping[Setup, float]) -> tuple[Cells, Array]:
        """Cells with their scores: some near hints, some anywhere, and then more near the best of those."""
        lattice = self.lattice
        rng = self._rng()
        sources = [number for number, each in enumerate(lattice.sources) if each.setup in costs_db]
        costs = np.array([costs_db.get(each.setup, 0) for each in lattice.sources])
        count = max(int(_CANDIDATES_PER_SOURCE * len(sources) * self._thinning()), _MIN_CANDIDATES)

        def around(points: Array, step: float, count: int) -> Cells:
            starts = np.resize(points, (count, points.shape[1]))
            scattered = starts + step * self.spread * rng.normal(size=starts.shape)
            return lattice.near(scattered, sources, self.spread, rng)

        def score(cells: Cells) -> Array:
            return np.asarray(self._promise(cells) - costs[lattice.source_of(cells)])

        near_hints = around(self._hints(sources, count // 10), _FAR_STEP, count // 2)
        anywhere = self._random(sources, count // 2 // len(sources), rng)
        cells = np.vstack([near_hints, anywhere])
        scores = score(cells)
        leaders = cells[np.argsort(-scores)[: count // 20]]
        closer = around(lattice.points(leaders), _NEAR_STEP, count // 4)
        return np.vstack([cells, closer]), np.append(scores, score(closer))

    def _hints(self, sources: Sequence[int], count: int) -> Array:
        """The largest and the most surprising readings on these sources and next to them."""
        points = self._posterior.points
        places = self._source_places[list(sources)]
        nearness = bells(points[:, SOURCE_AXES], places[:, SOURCE_AXES], _LOCAL_LENGTHS[SOURCE_AXES]).max(axis=1)
        weights = nearness * (1 - self._near_findings(points))
        by_surprise = np.argsort(-weights * self._posterior.surprises)
        by_size = np.argsort(-weights * abs(self._posterior.values))
        in_turn = np.column_stack([by_surprise, by_size]).ravel()
        return np.asarray(self._middle + self.spread * points[in_turn[:count]])

    def _promise(self, cells: Cells) -> Array:
        points = self._scaled(self.lattice.points(cells)).astype(np.float32)
        crowd = bells(points, self._posterior.points[self._searched], _LOCAL_LENGTHS).sum(axis=1)
        crowding_db = _CROWDING_DB * np.maximum(crowd - _FREE_READINGS, 0)
        penalty_db = crowding_db + _FINDING_DB * self._near_findings(points)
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

    def _random(self, sources: Sequence[int], per_source: int, rng: np.random.Generator) -> Cells:
        return np.vstack([self.lattice.random(source, max(per_source, 1), rng) for source in sources])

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
