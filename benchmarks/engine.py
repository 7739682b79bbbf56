"""CPU seconds on one core, after imports, and peak memory. Each case has a process of its own."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import multiprocessing
import threading
import time

import psutil

from benchmarks.common import Targets, published
from sarval_lab import FitSettings, Model, SearchSettings, create_model, read_measurements, search_model
from sequences.sampling.samples import sample
from simulators.sar_error import SCENARIOS, SarError
from tests.synthetic import measure

# Name, size, seconds and gigabytes allowed.
CASES = [("fit", 400, 0.5, None), ("search", 500, 5, None), ("search", 10_000, 45, 1), ("fit", 4000, 30, 2)]


def papers_model() -> Model:
    return create_model(read_measurements(published("csar3d_training.csv"), "1g"), FitSettings(fit="published"))


def timed(kind: str, size: int) -> tuple[float, float]:
    import skgstat  # noqa: F401, PLC0415 - kept out of the timing

    if kind == "search":
        model = papers_model()
    elif size == 400:
        training = read_measurements(published("system1_training.csv"))
    else:
        training = measure(SarError(SCENARIOS["array"], 0), sample(size, 0))
    peak = 0
    done = threading.Event()
    process = psutil.Process()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.01):
            peak = max(peak, process.memory_info().rss)

    threading.Thread(target=watch).start()
    start = time.process_time()
    if kind == "search":
        search_model(model, SearchSettings(mpe_db=1.5, population=size), seed=1)
    else:
        create_model(training)
    done.set()
    return time.process_time() - start, peak / 1e9


def main() -> None:
    targets = Targets()
    model = papers_model()
    worst = [search_model(model, SearchSettings(mpe_db=1.5), seed=seed).worst_percent for seed in range(5)]
    print(f"worst case of the paper's model, seeds 0 to 4: {', '.join(f'{each:.1f}' for each in worst)} %")
    for kind, size, seconds, gigabytes in CASES:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            took_s, peak_gb = pool.apply(timed, (kind, size))
        targets.at_most(f"{kind}, {size}", took_s, seconds, "s")
        if gigabytes:
            targets.at_most(f"{kind}, {size}, memory", peak_gb, gigabytes, "GB")
    targets.exit()


if __name__ == "__main__":
    main()
