"""How often the three steps validate a good virtual system, and how often they, and a hunt, catch a flawed one.

It draws from the virtual systems' error model directly, without instruments, so that 100 seeds take minutes.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from benchmarks.common import Targets
from sarval_lab import confirm_model, create_model, search_model, verify
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.hunt.findings import Shot, mounts_in, suspects_in
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model import coordinates
from sequences.configuration import MASSES, Configuration, the_other
from sequences.judging import Measurement
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.sar_error import SCENARIOS, Flaw, SarError, Scenario
from tests.synthetic import MPE_DB, NOISE_ONLY, hunted, measure

# Standard deviations of a local flaw along frequency, power, PAR, bandwidth, distance, angle, x and y.
LOCAL_WIDTHS = {
    "local, wide": np.array([1500, 10, np.inf, np.inf, 8, 120, 50, 100]),
    "local, narrow": np.array([700, 6, np.inf, np.inf, 5, 80, 30, 60]),
}
WHOLE_SYSTEMS = SCENARIOS | {"noise only": NOISE_ONLY}
BOTH_MASSES = "array, both masses"
STEPS_SYSTEMS = ["array", "scanning", "noise only", "flawed", *LOCAL_WIDTHS, BOTH_MASSES]


class Box(Flaw):
    """Its whole height within its widths, and nothing outside: no flank leads to it."""

    def at(self, point: np.ndarray) -> float:
        is_inside = (abs(point - self.centre) <= self.widths).all()
        return self.height_db if is_inside else 0.0


class Hunted(NamedTuple):
    system: str
    widths: np.ndarray | None
    points: int
    at_least_percent: int | None = None
    shape: type[Flaw] = Flaw


HUNTS = {
    "narrow": Hunted("array", LOCAL_WIDTHS["local, narrow"], 400, 95),
    "narrow, offsets": Hunted("offsets", LOCAL_WIDTHS["local, narrow"], 400, 85),
    "wide": Hunted("array", LOCAL_WIDTHS["local, wide"], 100, 98),
    "sound": Hunted("array", None, 400),
    "sound, offsets": Hunted("offsets", None, 400),
    # These two were chosen after the hunt was tuned.
    "one kind of signal": Hunted("array", np.array([400, 4, 0.5, np.inf, 4, np.inf, np.inf, np.inf]), 400),
    "box": Hunted("array", np.array([800, 7, np.inf, np.inf, 6, 90, 35, 70]), 400, shape=Box),
}


def hidden_flaw(
    widths: np.ndarray, seed: int, training: list[Configuration], system: str = "array", shape: type[Flaw] = Flaw
) -> Scenario:
    """A system that is 0.5 dB past its MPE at one configuration, and within it at every training point."""
    sound = SarError(SCENARIOS[system], seed)
    for attempt in range(50):  # If none is hidden, the system's own error is past the MPE at a training point.
        [centre] = sample(1, 1000 * seed + attempt)
        at = coordinates([centre])[0]
        there_db = sound.systematic_db(centre.setup, at)
        flaw = shape(at, widths, np.copysign(MPE_DB + 0.5, there_db) - there_db)
        scenario = replace(SCENARIOS[system], flaw=flaw)
        if verify(measure(SarError(scenario, seed), training)).passed:
            break
    return scenario


def three_steps(
    error: SarError, training: list[Measurement], space: Space, seed: int
) -> tuple[dict[str, list[Criterion]], list[Measurement]]:
    """The criteria of each step that is reached, and all that is measured for them."""
    model = create_model(training)
    criteria = {"training": list(model.criteria)}
    if not model.passed:
        return criteria, training
    known = [each.configuration for each in training]
    test = measure(error, sample(50, seed + 1, within_model(space, model), exclude=known), model.mass)
    confirmation = confirm_model(model, test)
    criteria["test"] = list(confirmation.criteria)
    if not confirmation.passed:
        return criteria, training + test
    cases = [case.configuration for case in search_model(model, space=space, seed=seed + 2).cases]
    critical = []
    if cases:
        critical = measure(error, cases, model.mass)
        criteria["critical"] = [verify(critical).criterion]
    return criteria, training + test + critical


def trial(name: str, seed: int) -> Counter[str]:
    space = Space()
    if name == "scanning":
        space = Space(x_mm=(0, 0), y_mm=(0, 0))
    configurations = sample(400, seed, space)
    scenario = WHOLE_SYSTEMS.get(name) or hidden_flaw(LOCAL_WIDTHS[name], seed, configurations)
    error = SarError(scenario, seed)
    training = measure(error, configurations)
    criteria, measured = three_steps(error, training, space, seed)
    points = len(measured)
    failed = []
    for step, of_step in criteria.items():
        failed += [f"{step}: {each.name}" for each in of_step if not each.passed]
    extra = []
    if points > 400:
        extra = measure(error, sample(points - 400, seed + 5000, space))
    fresh = measure(error, sample(points, seed + 6000, space))
    return Counter(
        {
            "validated": not failed,
            "rejected": bool(failed),
            "rejected for a point past the MPE": not verify(measured).passed,
            **dict.fromkeys(failed, 1),
            "same number of fresh random points: past the MPE": not verify(fresh).passed,
            "training points, then random ones: past the MPE": not verify(training + extra).passed,
            "had critical cases": points > 450,
            "mean points measured": points,
            "mean standard deviation (dB)": np.std([each.deviation_db for each in training]),
        }
    )


def trial_of_both(name: str, seed: int) -> Counter[str]:
    """Two errors of one seed give the two masses of the same readings. Each also meets the other's critical cases."""
    configurations = sample(400, seed)
    errors = {mass: SarError(SCENARIOS["array"], seed) for mass in MASSES}
    alone = {}
    cases = {}
    for mass, error in errors.items():
        criteria, measured = three_steps(error, measure(error, configurations, mass), Space(), seed)
        alone[mass] = all(each.passed for of_step in criteria.values() for each in of_step)
        cases[mass] = [each.configuration for each in measured[450:]]
    crossed = [each for mass, error in errors.items() for each in measure(error, cases[the_other(mass)], mass)]
    both = all(alone.values()) and all(each.within_mpe for each in crossed)
    return Counter({f"validated at {mass} alone": passed for mass, passed in alone.items()} | {"validated": both})


def hunt_trial(name: str, seed: int) -> Counter[str]:
    """On a flawed system the hunt is cut short once it has found the flaw itself, on two mounts."""
    system, widths, points, _, shape = HUNTS[name]
    configurations = sample(400, seed)
    scenario = SCENARIOS[system]
    if widths is not None:
        scenario = hidden_flaw(widths, seed, configurations, system, shape)
    error = SarError(scenario, seed)
    model = create_model(measure(error, configurations))

    def is_flaw(configuration: Configuration) -> bool:
        if not scenario.flaw:
            return True
        return abs(scenario.flaw.at(coordinates([configuration])[0])) > 0.3

    def has_found(shots: list[Shot]) -> bool:
        if not (scenario.flaw and shots and shots[-1].why == "second mount"):
            return False
        confirmed = [each for each in suspects_in(shots) if each.is_finding and each.has_second_mount]
        return any(is_flaw(each.first.configuration) for each in confirmed)

    shots = hunted(error, Risks(model, [model.training], Space(), seed), points, until=has_found)
    found = [each.first.configuration for each in suspects_in(shots) if each.is_finding]
    false = [each for each in found if abs(error.systematic_db(each.setup, coordinates([each])[0])) <= MPE_DB]
    random = verify(measure(error, sample(points, seed + 7000))).failures
    return Counter(
        {
            "found": any(map(is_flaw, found)),
            "found where the system is truly within the MPE": bool(false),
            "as many random points: one past the MPE": any(is_flaw(each.configuration) for each in random),
            "mean points measured": len(shots),
            "most mounts": mounts_in(shots),
        }
    )


def combined(key: str, values: list[float]) -> float:
    """The first word of a figure's name says how the seeds' values make one."""
    if key.startswith("mean "):
        return np.mean(values)
    if key.startswith("most "):
        return max(values)
    return sum(values)


def tally(pool: ProcessPoolExecutor, name: str, seeds: int) -> Counter[str]:
    work = hunt_trial if name in HUNTS else trial
    if name == BOTH_MASSES:
        work = trial_of_both
    results = list(pool.map(partial(work, name), range(seeds)))
    total = Counter[str]()
    print(f"{name}, {seeds} seeds")
    for key in dict.fromkeys(chain.from_iterable(results)):
        total[key] = combined(key, [float(each[key]) for each in results])
        print(f"  {key}: {total[key]:.4g}", flush=True)
    return total


def hold_to_targets(targets: Targets, name: str, total: Counter[str], seeds: int) -> None:
    percent = {key: 100 * value / seeds for key, value in total.items()}
    if name == "array":
        targets.at_most("good systems rejected", percent["rejected"], 10, "%")
    if name == "noise only":
        targets.at_most("systems of noise alone rejected", percent["rejected"], 15, "%")
    if name not in HUNTS:
        return
    hunt = HUNTS[name]
    if hunt.at_least_percent:
        targets.at_most("flaws missed", 100 - percent["found"], 100 - hunt.at_least_percent, "%")
    elif hunt.widths is None:
        targets.at_most("sound systems with a finding", percent["found"], 1, "%")
        targets.at_most("mounts", total["most mounts"], 40)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("systems", nargs="*", default=[*STEPS_SYSTEMS, *HUNTS])
    arguments = parser.parse_args()
    targets = Targets()
    with ProcessPoolExecutor() as pool:
        for name in arguments.systems:
            total = tally(pool, name, arguments.seeds)
            hold_to_targets(targets, name, total, arguments.seeds)
    targets.exit()


if __name__ == "__main__":
    main()
