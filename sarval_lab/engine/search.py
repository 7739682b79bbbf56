"""Step 3: the measurable configurations that are most likely to exceed the MPE."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sarval_lab.engine.gp.settings import SearchSettings
from sarval_lab.engine.gp.trajectories import log_failure_probability
from sarval_lab.engine.gp.variogram import Array
from sarval_lab.engine.lattice import Cells, Lattice
from sarval_lab.engine.model import Model, Prediction, coordinates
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
    """`cases` are critical, worst first. `worst_percent` is the highest failure probability met, critical or not.

    `left_out` counts the critical cases that a limit on their number kept out of `cases`.
    """

    settings: SearchSettings
    seed: int
    population: int
    cases: tuple[Prediction, ...]
    worst_percent: float
    left_out: int = 0

    def keeping(self, indices: Collection[int]) -> "Search":
        kept = tuple(case for index, case in enumerate(self.cases) if index in indices)
        return self.model_copy(update={"cases": kept, "left_out": self.left_out + len(self.cases) - len(kept)})


def search_model(
    model: Model,
    settings: SearchSettings | None = None,
    *,
    space: Space | None = None,
    seed: int | None = None,
    max_cases: int | None = None,
) -> Search:
    """Without a `space`, every catalogue source counts as owned and the whole trained area as reachable."""
    settings = settings or SearchSettings()
    seed = fresh_seed() if seed is None else seed
    lattice = Lattice(model, space or Space(**dict(model.area)))
    limits = np.array([settings.mpe_db or model.mpe_db(source.name) for source in lattice.sources])
    process = model.process()

    known: dict[bytes, float] = {}

    def risk(cells: Cells) -> Array:
        """Log failure probability. Climbs meet the same cells again and again, so each is predicted once."""
        keys = [cell.tobytes() for cell in cells]
        if new := {key: index for index, key in enumerate(keys) if key not in known}:
            fresh = cells[list(new.values())]
            limit = limits[lattice.source_of(fresh)]
            values = log_failure_probability(*process.predict(lattice.points(fresh)), -limit, limit)
            known.update(zip(new, values.tolist(), strict=True))
        return np.array([known[key] for key in keys])

    ends = process.search(-limits.min(), limits.min(), settings, seed=seed, bounds=lattice.bounds)
    snapped = lattice.snap(ends)
    cells = np.unique(snapped, axis=0)
    critical = float(np.log(settings.min_failure_percent / 100))
    if settings.refine:
        starts = _starts(model, lattice, cells, ends[np.argsort(-risk(snapped))], risk)
        cells = np.unique(np.vstack([cells, _climb(lattice, starts, risk, critical)]), axis=0)
    risks = risk(cells)
    worst_first = [index for index in np.argsort(-risks, kind="stable") if risks[index] >= critical]
    search = Search(
        settings=settings,
        seed=seed,
        population=len(ends),
        cases=tuple(model.predict([lattice.configuration(cells[index]) for index in worst_first], settings.mpe_db)),
        worst_percent=100 * np.exp(risks.max()),
    )
    return search if max_cases is None else search.keeping(spread_cases(model, search.cases, max_cases))


def spread_cases(model: Model, cases: Sequence[Prediction], count: int, kept: Collection[int] = ()) -> set[int]:
    """The indices of the worst case, of those in `kept`, and of more up to `count`.

    Each next one has the highest failure probability times distance from all that are chosen, in the isotropic space.
    """
    if count < 1:
        raise InputError(f"At least one critical case must be measured, not {count}.")
    points = coordinates([each.configuration for each in cases]) * model.fit.scale
    percent = np.array([each.failure_percent for each in cases])
    chosen = {*kept, int(percent.argmax())} if len(cases) > count else set(range(len(cases)))
    gaps, new = np.full(len(cases), np.inf), list(chosen)
    while len(chosen) < min(count, len(cases)):
        gaps = np.minimum(gaps, cdist(points, points[new]).min(axis=1))
        gaps[new] = -1
        new = [int((percent * gaps).argmax())]
        chosen.update(new)
    return chosen


def _starts(model: Model, lattice: Lattice, cells: Cells, ends: Array, risk: Callable[[Cells], Array]) -> Cells:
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
        starts.append(own[np.argsort(-risk(own), kind="stable")[:_STARTS_PER_SOURCE]])
    return np.vstack(starts)


def _climb(lattice: Lattice, starts: Cells, risk: Callable[[Cells], Array], critical: float) -> Cells:
    """Moves each cell to its riskiest neighbour until none is riskier."""
    cells, risks = starts.copy(), risk(starts)
    climbing = list(range(len(cells)))
    for _ in range(_MAX_CLIMB_STEPS):
        if not climbing:
            break
        around = [lattice.around(cells[index]) for index in climbing]
        values = np.split(risk(np.vstack(around)), np.cumsum([len(each) for each in around])[:-1])
        still_climbing = []
        for index, neighbours, neighbour_risks in zip(climbing, around, values, strict=True):
            best = neighbour_risks.argmax()
            gain = neighbour_risks[best] - risks[index]
            if gain > 0:
                cells[index], risks[index] = neighbours[best], neighbour_risks[best]
                if risks[index] + _PATIENCE_STEPS * gain >= critical:
                    still_climbing.append(index)
        climbing = still_climbing
    return cells
