"""Many short runs, each with a random mix of every fault that the virtual bench has, held against the truth log."""

import argparse
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.common import Targets, scratch
from tests.chaos import Story, tell
from tests.oracle import OFF_WITHIN_S, Findings


def trial(seed: int, keep: Path | None) -> tuple[Findings, Counter[str]]:
    with scratch() as folder:
        found, truth = tell(Story.drawn(seed), folder)
        if found.broken:
            print(f"{Story.drawn(seed)}: {found.broken[0]}", flush=True)
            if keep:
                (keep / f"{seed}.jsonl").write_text("".join(json.dumps(event) + "\n" for event in truth))
                (keep / f"{seed}.log").write_text((folder / "campaign" / "log.jsonl").read_text())
    return found, Counter(event["kind"] for event in truth if event["event"] == "fault")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=5, help="Runs spend most of their time waiting.")
    parser.add_argument("--keep", type=Path, help="A folder for the logs of runs that break a rule.")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with ThreadPoolExecutor(arguments.at_once) as pool:
        results = list(pool.map(lambda seed: trial(seed, arguments.keep), seeds))
    kinds = Counter[str]()
    excused = Counter[str]()
    delays_s = []
    for found, faults in results:
        kinds += faults
        excused += found.excused
        delays_s += found.off_delays_s
    listed = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    print(f"{len(results)} runs, {kinds.total()} faults: {listed}")
    for cause, count in excused.most_common():
        print(f"Cannot be prevented, {cause}: {count}")
    targets = Targets()
    targets.at_most("runs that broke a rule", sum(bool(found.broken) for found, _ in results), 0)
    targets.at_most(f"RF off after {len(delays_s)} kills and freezes", max(delays_s, default=0), OFF_WITHIN_S, "s")
    targets.exit()


if __name__ == "__main__":
    main()
