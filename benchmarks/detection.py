"""How often the procedure validates a good virtual system, and how often it catches a flawed one.

It draws from the virtual systems' error model directly, without instruments, so that 100 seeds take minutes.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from sarval_lab import confirm_model, create_model, search_model, verify
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model import coordinates
from sequences.configuration import Configuration
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.sar_error import SCENARIOS, Flaw, SarError, Scenario
from tests.synthetic import MPE_DB, measure

# Standard deviations of a local flaw along frequency, power, PAR, bandwidth, distance, angle, x and y.
LOCAL_WIDTHS = {
    "local, wide": np.array([1500, 10, np.inf, np.inf, 8, 120, 50, 100]),
    "local, narrow": np.array([700, 6, np.inf, np.inf, 5, 80, 30, 60]),
}


def hidden_flaw(widths: np.ndarray, seed: int, training: list[Configuration]) -> Scenario:
    """An array system that is 0.5 dB past its MPE at one configuration, and within it at every training point."""
    sound = SarError(SCENARIOS["array"], seed)
    for attempt in range(50):  # If none is hidden, the system's own error is past the MPE at a training point.
        [centre] = sample(1, 1000 * seed + attempt)
        at = coordinates([centre])[0]
        there_db = sound.systematic_db(centre.setup, at)
        flaw = Flaw(at, widths, np.copysign(MPE_DB + 0.5, there_db) - there_db)
        scenario = replace(SCENARIOS["array"], flaw=flaw)
        if verify(measure(SarError(scenario, seed), training)).passed:
            break
    return scenario


def trial(name: str, seed: int) -> Counter[str]:
    space = Space(x_mm=(0, 0), y_mm=(0, 0)) if name == "scanning" else Space()
    configurations = sample(400, seed, space)
    scenario = SCENARIOS.get(name) or hidden_flaw(LOCAL_WIDTHS[name], seed, configurations)
    error = SarError(scenario, seed)
    training = measure(error, configurations)
    model = create_model(training)
    criteria, points = [("training", each) for each in model.criteria], 400
    if model.passed:
        test = measure(error, sample(50, seed + 1, within_model(space, model), exclude=configurations))
        confirmation = confirm_model(model, test)
        criteria, points = criteria + [("test", each) for each in confirmation.criteria], 450
        if confirmation.passed:
            cases = [case.configuration for case in search_model(model, space=space, seed=seed + 2).cases]
            points += len(cases)
            criteria += [("critical", verify(measure(error, cases)).criterion)] if cases else []
    failed = [f"{step}: {criterion.name}" for step, criterion in criteria if not criterion.passed]
    extra = measure(error, sample(points - 400, seed + 5000, space)) if points > 400 else []
    return Counter(
        {
            "validated": not failed,
            "rejected": bool(failed),
            "rejected for a point past the MPE": any("MPE" in each for each in failed),
            **dict.fromkeys(failed, 1),
            "same number of fresh random points: past the MPE": not verify(
                measure(error, sample(points, seed + 6000, space))
            ).passed,
            "training points, then random ones: past the MPE": not verify(training + extra).passed,
            "had critical cases": points > 450,
            "mean points measured": points,
            "mean standard deviation (dB)": np.std([each.deviation_db for each in training]),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("systems", nargs="*", default=[*SCENARIOS, *LOCAL_WIDTHS])
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name in arguments.systems:
            total: Counter[str] = Counter()
            for result in pool.map(trial, [name] * arguments.seeds, range(arguments.seeds)):
                total.update(result)
            print(f"{name}, {arguments.seeds} seeds", flush=True)
            for key, value in total.items():
                print(f"  {key}: {value / arguments.seeds:.2f}" if key.startswith("mean") else f"  {key}: {int(value)}")


if __name__ == "__main__":
    main()
