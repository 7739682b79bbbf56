"""Ordinary benches against quiet ones: points that count, false faults, hours, and the truth of the recorded power."""

import argparse
import multiprocessing
from collections import Counter
from dataclasses import dataclass, field, replace

from benchmarks.common import Targets, scratch
from sarval_lab import InputError
from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Failure
from sequences.configuration import Configuration
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from simulators.flaws import Flaws
from tests.lab import open_lab, rows_of
from tests.truth import assert_safe, measurements_of

_POINTS = 36
_WITHIN_DB = 0.05
_PATIENCE_S = 14 * 86_400
# The scenario, and how much longer than on a quiet bench the runs may take.
_PACES = {"20 min": ("scanning", 1.1), "5 s": ("array", 1.3)}
# As `simulate` makes these scenarios.
_CHANGES = {"scanning": {"system.area_mm": [0, 0], "durations.point_s": 1200, "limits.monitor_s": 300}, "array": {}}


@dataclass
class Night:
    """One run. `working_h` leaves out the operator's handwork."""

    counted: int = 0
    hours: float = 0.0
    working_h: float = 0.0
    faults: list[str] = field(default_factory=list)
    errors_db: list[tuple[float, float]] = field(default_factory=list)


def night(scenario: str, seed: int, flaws: Flaws) -> Night:
    with scratch() as folder, open_lab(folder, _CHANGES[scenario], scenario=scenario, seed=seed, flaws=flaws) as lab:
        lab.after(_PATIENCE_S, lab.controls.stop)
        try:
            counted = lab.run(rows_of(_list(lab.bench, seed))).measured
        except InputError as error:
            return Night(faults=[str(error)])
        assert_safe(lab.truth)
        campaign = lab.campaign
        seconds = lab.truth[-1]["time"] - lab.physics.layout.start
        handwork = zip(lab.events("operator_start"), lab.events("operator_end"), strict=True)
        handwork_s = sum(end["time"] - start["time"] for start, end in handwork)
        faults = [each.reason for each in campaign.timeline if isinstance(each, Failure) and each.is_fault]
        errors_db = [
            (abs(reading.delivered_dbm - event["power_dbm"]), reading.power_uncertainty_db)
            for _, reading, event in measurements_of(campaign, lab.truth)
        ]
        return Night(counted, seconds / 3600, (seconds - handwork_s) / 3600, faults, errors_db)


def _list(bench: Bench, seed: int) -> list[Configuration]:
    """A night's part of a training list: all the points of a few set-ups, so that handwork hides little."""
    drawn = sample(400, seed, replace(Limits(bench).space(), reachable=Space().reachable))
    setups = list(dict.fromkeys(each.setup for each in drawn))
    return sorted(drawn, key=lambda each: setups.index(each.setup))[:_POINTS]


def report(targets: Targets, pace: str, ordinary: list[Night], quiet: list[Night]) -> None:
    benches = len(ordinary)
    targets.at_most(f"{pace}: points that did not count", sum(_POINTS - each.counted for each in ordinary), 0)
    with_faults = sum(bool(each.faults) for each in ordinary)
    targets.at_most(f"{pace}: benches of {benches} with a false fault", with_faults, 0.05 * benches)
    for fault, count in Counter(fault for each in ordinary for fault in each.faults).most_common(8):
        print(f"  {count} × {fault}")
    ratio = sum(each.hours for each in ordinary) / sum(each.hours for each in quiet)
    targets.at_most(f"{pace}: hours against the quiet bench's", ratio, _PACES[pace][1], "times")
    ratio = sum(each.working_h for each in ordinary) / sum(each.working_h for each in quiet)
    print(f"  without the handwork: {ratio:.3f} times")

    errors_db = [pair for each in ordinary for pair in each.errors_db]
    wide = [(error_db, stated_db) for error_db, stated_db in errors_db if error_db > _WITHIN_DB]
    unexplained = sum(error_db > stated_db for error_db, stated_db in wide)
    targets.at_most(f"{pace}: powers off by over {_WITHIN_DB} dB and over their uncertainty", unexplained, 0)
    largest_db = max(error_db for error_db, _ in errors_db)
    print(f"  {len(wide)} of {len(errors_db)} are off by over {_WITHIN_DB} dB; the largest by {largest_db:.3f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--benches", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--times", type=float, default=1, help="Makes each flaw this much larger.")
    parser.add_argument("--any-power", action="store_true", help="The gain sinks as much at low powers as at high.")
    parser.add_argument("--pace", choices=_PACES, action="append")
    parser.add_argument("--at-once", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.benches)
    flaws = [replace(Flaws.ordinary(seed, arguments.times), droops_at_any_power=arguments.any_power) for seed in seeds]
    targets = Targets()
    with multiprocessing.get_context("spawn").Pool(arguments.at_once) as pool:
        for pace in arguments.pace or _PACES:
            scenario, _ = _PACES[pace]
            ordinary = pool.starmap(night, [(scenario, *each) for each in zip(seeds, flaws, strict=True)])
            quiet = pool.starmap(night, [(scenario, seed, Flaws()) for seed in seeds])
            report(targets, pace, ordinary, quiet)
    targets.exit()


if __name__ == "__main__":
    main()
