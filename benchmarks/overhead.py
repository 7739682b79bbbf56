"""Wall time and memory of `sarval run` against `sarval simulate`, whose instruments take no real time.

Also the wall times of `sarval --help` and `sarval demo`.
"""

import statistics
import subprocess
import time

import psutil

from benchmarks.common import Targets, scratch
from tests.support import background, sarval, simulator
from tests.truth import read_truth


def run(size: int) -> tuple[float, float, float, float]:
    """Milliseconds a point for the whole command and for the measuring alone; megabytes early on and at the end."""
    with scratch() as folder, simulator(folder) as (bench, log):
        sarval("sample", "--size", size, "--seed", 1, "-o", folder / "list.csv")
        memory = []
        start = time.perf_counter()
        command = ("run", folder / "list.csv", "--bench", bench, "--campaign", folder / "campaign")
        with background(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            watched = psutil.Process(process.pid)
            while process.poll() is None:
                memory.append((time.time(), watched.memory_info().rss / 1e6))
                time.sleep(0.05)
            assert process.returncode == 0
        whole_s = time.perf_counter() - start
        walls = [event["wall"] for event in read_truth(log) if event["event"] == "measurement"]
    during = [megabytes for wall, megabytes in memory if walls[20] < wall < walls[-1]]
    return 1000 * whole_s / size, 1000 * (walls[-1] - walls[0]) / size, during[0], during[-1]


def wall_s(*arguments: object) -> float:
    start = time.perf_counter()
    sarval(*arguments)
    return time.perf_counter() - start


def main() -> None:
    targets = Targets()
    per_point = {}
    for size in (400, 4000):
        whole_ms, per_point[size], first_mb, last_mb = run(size)
        targets.at_most(f"{size} points, measuring", per_point[size], 15, "ms a point")
        print(f"{size} points, with start-up: {whole_ms:.1f} ms a point; memory {first_mb:.0f} to {last_mb:.0f} MB")
        targets.at_most(f"{size} points, memory growth", 100 * (last_mb / first_mb - 1), 10, "%")
    targets.at_most("4,000 against 400 points", per_point[4000] / per_point[400], 1.1, "times")
    targets.at_most("sarval --help", statistics.median(wall_s("--help") for _ in range(5)), 0.5, "s")
    with scratch() as folder:
        targets.at_most("sarval demo", wall_s("demo", "--out", folder), 30, "s")
    targets.exit()


if __name__ == "__main__":
    main()
