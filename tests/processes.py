"""A run in a process of its own, against a virtual bench in the test's process."""

import subprocess
from contextlib import contextmanager

from tests.lab import ROWS, write_list
from tests.support import background, wait_until

# With `speed=500` a measurement takes minutes of real time, so RF goes off only if something turns it off.
SLOW = {"durations.point_s": 86_400, "limits.hang_s": 2, "limits.monitor_s": 600}


def command(lab, rows=ROWS, directory=None):
    return (
        "run",
        write_list(lab.folder / "list.csv", rows),
        "--bench",
        lab.bench.path,
        "--campaign",
        directory or lab.directory,
    )


@contextmanager
def measuring(lab, **options):
    with background(
        *command(lab), **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    ) as process:
        wait_until(lambda: lab.events("scan_start"))
        assert lab.physics.output.on
        yield process
