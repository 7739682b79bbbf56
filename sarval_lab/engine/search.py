"""Step 3: the measurable configurations that are most likely to exceed the MPE."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from sarval_lab.engine.gp.settings import SearchSettings
from sarval_lab.engine.gp.trajectories import log_failure_probability
from sarval_lab.engine.gp.variogram import Array
from sarval_lab.engine.lattice import Cells, Lattice
from sarval_lab.engine.model import Limits, Model, Prediction, coordinates
from sequences.errors import InputError
from sequences.frozen import Frozen
from sequences.sampling.samples import fresh_seed
from sequences.sampling.space import Space

_STARTS_PER_SOURCE = 3
_LEADS_PER_SOURCE = 40
_MAX_CLIMB_STEPS = 40
# A climb gives up once its gain, kept up for this many more steps, would still not make it critical.
_PATIENCE_STEPS = 10


class Search(Frozen):
    """The result of step 3.

    `cases` are critical, worst first. `worst_percent` is the highest failure probability met, critical or not.
    `left_out` counts the critical cases that a limit on their number kept out of `cases`.
    `limits_db` holds the sources that were searched with a smaller MPE than the model's.
    """

    settings: SearchSettings
    seed: int
    population: int
    cases: tuple[Prediction, ...]
    worst_percent: float
    left_out: int = 0
    limits_db: dict[str, float] = Field(default_factory=dict)

    @property
    def limits(self) -> Limits:
        return self.settings.mpe_db or self.limits_db

    def keeping(self, indices: Collection[int]) -> "Search":
        kept = tuple(case for index, case in enumerate(self.cases) if index in indices)
        return self.model_copy(update={"cases": kept, "left_out": self.left_out + len(self.cases) - len(kept)})


class _Risk:
    """The log failure probability of cells. Climbs meet the same cells again and again, so each is predicted once."""

    def __init__(self, model: Model, lattice: Lattice, limits_db: Array) -> None:
        self._process = model.process()
        self._lattice = lattice
        self._limits_db = limits_db
        self._known: dict[bytes, float] = {}

    def __call__(self, cells: Cells) -> Array:
        keys = [cell.tobytes() for cell in cells]
        new = {key: index for index, key in enumerate(keys) if key not in self._known}
        if new:
            values = self._predict(cells[list(new.values())])
            self._known.update(zip(new, values.tolist(), strict=True))
        return np.array([self._known[key] for key in keys])

    def _predict(self, cells: Cells) -> Array:
        mean, error = self._process.predict(self._lattice.points(cells))
        limits_db = self._limits_db[self._lattice.source_of(cells)]
        return log_failure_probability(mean, error, -limits_db, limits_db)


def search_model(
    model: Model,
    settings: SearchSettings | None = None,
    *,
    space: Space | None = None,
    seed: int | None = None,
    max_cases: int | None = None,
    limits_db: Mapping[str, float] | None = None,
) -> Search:
    """Without a `space`, every catalogue source counts as owned and the whole trained area as reachable.

    `limits_db` gives the MPE of sources, by name, where it is not the model's.
    """
    settings = settings or SearchSettings()
    if seed is None:
        seed = fresh_seed()
    lattice = Lattice(model, space or Space(**dict(model.area)))
    limits = settings.mpe_db or limits_db
    of_sources_db = model.limits_db(lattice.sources, limits)
    risk = _Risk(model, lattice, of_sources_db)

    tightest_db = of_sources_db.min()
    ends = model.process().search(-tightest_db, tightest_db, settings, seed=seed, bounds=lattice.bounds)
    snapped = lattice.snap(ends)
    cells = np.unique(snapped, axis=0)
    critical = float(np.log(settings.min_failure_percent / 100))
    if settings.refine:
        riskiest_ends = ends[np.argsort(-risk(snapped))]
        starts = _starts(model, lattice, cells, riskiest_ends, risk)
        peaks = _climb(lattice, starts, risk, critical)
        cells = np.unique(np.vstack([cells, peaks]), axis=0)

    risks = risk(cells)
    worst_first = np.argsort(-risks, kind="stable")
    configurations = [lattice.configuration(cells[index]) for index in worst_first if risks[index] >= critical]
    search = Search(
        settings=settings,
        seed=seed,
        population=len(ends),
        cases=tuple(model.predict(configurations, limits)),
        worst_percent=100 * np.exp(risks.max()),
        limits_db=dict(limits_db or {}),
    )
    if max_cases is None:
        return search
    return search.keeping(spread_cases(model, search.cases, max_cases))


def spread_cases(model: Model, cases: Sequence[Prediction], count: int, kept: Collection[int] = ()) -> set[int]:
    """The indices of the worst case, of those in `kept`, and of more up to `count`.

    Each next one has the highest failure probability times distance from all that are chosen, in the isotropic space.
    """
    if count < 1:
        raise InputError(f"At least one critical case must be measured, not {count}.")
    if len(cases) <= count:
        return set(range(len(cases)))
    points = coordinates([each.configuration for each in cases]) * model.fit.scale
    percent = np.array([each.failure_percent for each in cases])
    chosen = {*kept, int(percent.argmax())}
    new = list(chosen)
    gaps = np.full(len(cases), np.inf)
    while len(chosen) < count:
        gaps = np.minimum(gaps, cdist(points, points[new]).min(axis=1))
        gaps[new] = -1
        new = [int((percent * gaps).argmax())]
        chosen.update(new)
    return chosen


def _starts(model: Model, lattice: Lattice, cells: Cells, ends: Array, risk: _Risk) -> Cells:
    """The best few cases of each source.

    Trajectories crowd into a few sources. So that none goes unexplored, each source also tries its own nearest
    cells to the riskiest trajectories and to the training points that deviate most.
    """
    extreme = sorted(model.training, key=lambda each: -abs(each.deviation_db))[: _LEADS_PER_SOURCE // 2]
    leads = np.vstack([ends[: _LEADS_PER_SOURCE // 2], coordinates([each.configuration for each in extreme])])
    sources = lattice.source_of(cells)
    starts = []
    for source in range(len(lattice.sources)):
        own = np.unique(np.vstack([cells[sources == source], lattice.snap(leads, source)]), axis=0)
        riskiest_first = np.argsort(-risk(own), kind="stable")
        starts.append(own[riskiest_first[:_STARTS_PER_SOURCE]])
    return np.vstack(starts)


def _climb(lattice: Lattice, starts: Cells, risk: _Risk, critical: float) -> Cells:
    """Moves each cell to its riskiest neighbour until none is riskier."""
    cells = starts.copy()
    risks = risk(starts)
    climbing = list(range(len(cells)))
    for _ in range(_MAX_CLIMB_STEPS):
        if not climbing:
            break
        around = [lattice.around(cells[index]) for index in climbing]
        cuts = np.cumsum([len(each) for each in around])[:-1]
        values = np.split(risk(np.vstack(around)), cuts)
        still_climbing = []
        for index, neighbours, neighbour_risks in zip(climbing, around, values, strict=True):
            best = neighbour_risks.argmax()
            gain = neighbour_risks[best] - risks[index]
            if gain > 0:
                cells[index] = neighbours[best]
                risks[index] = neighbour_risks[best]
                if risks[index] + _PATIENCE_STEPS * gain >= critical:
                    still_climbing.append(index)
        climbing = still_climbing
    return cells
