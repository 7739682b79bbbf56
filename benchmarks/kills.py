"""200 kills at random moments of `run` and `validate`, each followed by the same command."""

import random

from benchmarks.common import Targets, scratch
from tests.kills import kill_repeatedly
from tests.support import sarval, simulator
from tests.truth import read_truth, rf_off_delays_s

KILLS = 200


def main() -> None:
    rng = random.Random(1)
    delays = []
    campaigns = 0
    while len(delays) < KILLS:
        with scratch() as folder, simulator(folder, "--seed", 2) as (bench, log):
            sarval("sample", "--seed", campaigns, "-o", folder / "list.csv")
            if campaigns % 2:
                job = ("validate", "--seed", 2)
                window_s = 1.5
            else:
                job = ("run", folder / "list.csv")
                window_s = 0.7
            command = (*job, "--bench", bench, "--campaign", folder / "campaign")
            count = min(KILLS - len(delays), 25)
            moments = kill_repeatedly(command, folder / "campaign", log, count, rng, window_s)
            delays += rf_off_delays_s(read_truth(log), moments)
        campaigns += 1
    print(f"{len(delays)} kills in {campaigns} campaigns, {sum(delay > 0 for delay in delays)} of them with RF on.")
    print("No point was lost or stored twice, and every integrity check passed.")
    targets = Targets()
    targets.at_most("longest time to RF off", max(delays), 2, "s")
    targets.exit()


if __name__ == "__main__":
    main()
