"""The time and memory that a hunt takes to choose a point, on one core. Each size has a process of its own."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import resource
import time

import numpy as np

from benchmarks.common import Targets
from sarval_lab import create_model
from sarval_lab.engine.hunt.risks import Risks
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.sar_error import SCENARIOS, SarError
from tests.synthetic import hunted, measure

# Points known, and the seconds allowed for one choice.
CASES = [(1000, 0.05), (5000, 0.5)]
POINTS = 60


def timed(known: int) -> tuple[float, list[float], float]:
    """The start-up, each choice with the learning of the reading before it, and the peak memory in gigabytes."""
    error = SarError(SCENARIOS["array"], 0)
    model = create_model(measure(error, sample(400, 0)))
    more = measure(error, sample(known - 400, 1))
    times = [time.process_time()]
    risks = Risks(model, [model.training, more], Space(), 0)
    hunted(error, risks, POINTS, until=lambda shots: times.append(time.process_time()))
    start_s, *choices_s = np.diff(times).tolist()
    return start_s, choices_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    targets = Targets()
    for known, seconds in CASES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            start_s, choices_s, peak_gb = pool.apply(timed, (known,))
        print(f"{known} points known: {start_s:.1f} s to start, and a median choice of {np.median(choices_s):.4f} s")
        targets.at_most("  the longest choice", max(choices_s), seconds, "s")
        targets.at_most("  memory", peak_gb, 1, "GB")
    targets.exit()


if __name__ == "__main__":
    main()
