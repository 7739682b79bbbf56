"""How often an honest worksheet is queried, and how many rows of a slip are. Each goes through a real hand-in."""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import Targets
from sarval_lab import ValidationRequest
from sarval_lab.by_hand.submitting import work_out
from sarval_lab.by_hand.worksheets import advance, write_worksheet
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import open_validation
from sequences.judging import Limit, mpe_db
from sequences.uncertainty import Uncertainty
from simulators.sar_error import SCENARIOS
from tests.worksheets import filled, save

Rows = list[dict[str, object]]

DIGITS = (3, 4, 5)
SIZES = (400, 400, 50, 100)


def as_written(rows: Rows, digits: int, has_both: bool) -> Rows:
    def written(value: object) -> str:
        return f"{value:.{digits}g}"

    return [
        row | {"sar10g": written(row["sar10g"]), "sar1g": written(row["sar1g"]) if has_both else ""} for row in rows
    ]


def slips_of(rows: Rows, true_rows: Rows) -> dict[str, Rows]:
    """Each is in the second half of the worksheet, at 10 g alone."""
    half = len(rows) // 2
    values = {
        "a row too low": [row["sar10g"] for row in rows[half - 1 : -1]],
        "the other mass": [row["sar1g"] for row in true_rows[half:]],
        "ten times too high": [10 * float(str(row["sar10g"])) for row in rows[half:]],
        "the target": [row["target10g"] for row in rows[half:]],
        "the first half again": [row["sar10g"] for row in rows[:half]],
    }
    return {
        name: [
            *rows[:half],
            *(row | {"sar10g": value, "sar1g": ""} for row, value in zip(rows[half:], of, strict=True)),
        ]
        for name, of in values.items()
    }


def trial(seed: int) -> Counter[str]:
    scenario = list(SCENARIOS)[seed % len(SCENARIOS)]
    area_mm = (0, 0) if SCENARIOS[scenario].scanning else (120, 240)
    place = NoBench(Declaration(uncertainty=Uncertainty.flat(0.27, 0.25), area_mm=area_mm))
    counts = Counter[str]()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        open_validation(folder / "c", place, ValidationRequest(seed=seed, training_size=SIZES[seed % len(SIZES)]))
        with Campaign(folder / "c") as campaign:
            waiting = advance(campaign)
            assert waiting
            write_worksheet(folder / "empty.csv", campaign, waiting.points)
            true_rows = filled(folder / "empty.csv", scenario, seed)
            rows = as_written(true_rows, DIGITS[seed % len(DIGITS)], has_both=seed % 7 < 4)
            for name, table in slips_of(rows, true_rows).items():
                doubtful = work_out(campaign, save(folder / "in.csv", table), "Zoë").receipt.doubtful
                slipped = [int(str(row["point"])) for row in table[len(rows) // 2 :]]
                counts[f"{name}: rows"] = len(slipped)
                counts[f"{name}: rows queried"] = sum(number in doubtful for number in slipped)
            receipt = work_out(campaign, save(folder / "in.csv", rows), "Zoë").store(campaign)
            limit = Limit.of_mpe(mpe_db(0.25))
            fails = not all(limit.holds(_deviation_db(campaign, row)) for row in rows)
            counts["honest worksheets queried"] = bool(receipt.doubtful)
            counts["failing systems"] = fails
            counts["failing systems that did not fail"] = fails and not judge(campaign).failed
    return counts


def _deviation_db(campaign: Campaign, row: dict[str, object]) -> float:
    asked = campaign.points[int(str(row["point"])) - 1].configuration
    return campaign.opened.catalogue.source_of(asked).deviation_db("10g", asked.power_dbm, float(str(row["sar10g"])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worksheets", type=int, default=200)
    count = parser.parse_args().worksheets
    total = Counter[str]()
    with ProcessPoolExecutor() as pool:
        for counts in pool.map(trial, range(count)):
            total.update(counts)
    for name, value in total.items():
        print(f"{name}: {int(value)}")
    targets = Targets()
    targets.at_most("honest worksheets queried", 100 * total["honest worksheets queried"] / count, 1, "%")
    targets.at_most("failing systems that did not fail", total["failing systems that did not fail"], 0)
    targets.exit()


if __name__ == "__main__":
    main()
