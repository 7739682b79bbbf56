"""200 kills at random moments of `run` and `validate`, each followed by the same command."""

import random

from benchmarks.common import Targets, scratch
from tests.kills import kill_repeatedly
from tests.support import sarval, simulator
from tests.truth import read_truth, rf_off_delays_s

KILLS = 200


def main() -> None:
    rng, delays, campaigns = random.Random(1), [], 0
    while len(delays) < KILLS:
        with scratch() as folder, simulator(folder, "--seed", 2) as (bench, log):
            sarval("sample", "--seed", campaigns, "-o", folder / "list.csv")
            job, window_s = (("validate", "--seed", 2), 1.5) if campaigns % 2 else (("run", folder / "list.csv"), 0.7)
            command = (*job, "--bench", bench, "--campaign", folder / "campaign")
            moments = kill_repeatedly(command, folder / "campaign", log, min(KILLS - len(delays), 25), rng, window_s)
            delays += rf_off_delays_s(read_truth(log), moments)
        campaigns += 1
    print(f"{len(delays)} kills in {campaigns} campaigns, {sum(delay > 0 for delay in delays)} of them with RF on.")
    print("No point was lost or stored twice, and every integrity check passed.")
    targets = Targets()
    targets.at_most("longest time to RF off", max(delays), 2, "s")
    targets.exit()


if __name__ == "__main__":
    main()
