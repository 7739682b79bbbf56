"""The 400 rows of system1_training.csv on the virtual bench, held against its truth log."""

import argparse
import statistics
import time
from pathlib import Path

from benchmarks.common import Targets, published, scratch
from sarval_lab.campaign.record import Campaign
from tests.oracle import ORDINARY_REQUEST_DB, QUIET_REQUEST_DB
from tests.support import ROOT, sarval_json, simulator
from tests.truth import Agreement, assert_agrees, assert_each_point_once, assert_safe, read_truth


def measure(folder: Path, bench: Path, log: Path, request_db: float = QUIET_REQUEST_DB) -> tuple[Agreement, list[dict]]:
    result = sarval_json("run", published("system1_training.csv"), "--bench", bench, "--campaign", folder / "campaign")
    assert result["measured"] == 400
    truth = read_truth(log)
    assert_safe(truth)
    with Campaign(folder / "campaign") as campaign:
        assert_each_point_once(campaign)
        return assert_agrees(campaign, truth, request_db), truth


def levelling(targets: Targets) -> None:
    with scratch() as folder, simulator(folder) as (bench, log):
        found, _ = measure(folder, bench, log)
    targets.at_most("largest error of the delivered power", max(map(abs, found.power_errors_db)), 0.1, "dB")
    targets.at_most("largest overshoot", max(found.overshoots_db), 0.5, "dB")
    targets.at_most("levelling readings a point", statistics.mean(found.levelling_readings), 3)


def nights(targets: Targets) -> None:
    for example, limit_h in (("scanning-one-slot.toml", 230), ("scanning-four-slots.toml", 150)):
        with (
            scratch() as folder,
            simulator(folder, "--like", ROOT / "examples" / example, "--ordinary") as (bench, log),
        ):
            start = time.perf_counter()
            plan = sarval_json("plan", published("system1_training.csv"), "--bench", bench)
            targets.at_most(f"{example}: planning", time.perf_counter() - start, 5, "s")
            _, truth = measure(folder, bench, log, ORDINARY_REQUEST_DB)
        hours = (truth[-1]["time"] - plan["start"]) / 3600
        targets.at_most(f"{example}: the run", hours, limit_h, "h")
        error_percent = 100 * abs(plan["hours"] / hours - 1)
        targets.at_most(f"{example}: error of the plan's {plan['hours']:.1f} h", error_percent, 5, "%")
        mounts = sum(event["event"] == "mount" for event in truth)
        print(f"  {mounts} set-ups; {plan['setups']} were planned")


def faults(targets: Targets) -> None:
    for seed in range(10):
        with scratch() as folder, simulator(folder, "--fault-rate", 0.02, "--seed", seed) as (bench, log):
            start = time.perf_counter()
            found, truth = measure(folder, bench, log)
        count = sum(event["event"] == "fault" for event in truth)
        what = f"seed {seed}: 400 of 400 through {count} faults in {time.perf_counter() - start:.0f} s; power error"
        targets.at_most(what, max(map(abs, found.power_errors_db)), 0.1, "dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {part.__name__: part for part in (levelling, nights, faults)}
    parser.add_argument("part", choices=parts)
    targets = Targets()
    parts[parser.parse_args().part](targets)
    targets.exit()


if __name__ == "__main__":
    main()
