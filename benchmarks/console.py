"""How soon the RF-off button acts, and what stalled browsers cost a run."""

import contextlib
import threading
import time

from benchmarks.common import Targets, scratch
from tests.console import console, stalled_browsers, start
from tests.lab import open_lab
from tests.support import wait_until

PRESSES = 10


def rf_off_s() -> float:
    """The slowest of several presses in mid-measurement, each while a report is being drawn."""
    slow = {"durations.point_s": 86_400, "limits.monitor_s": 600}
    with scratch() as folder, open_lab(folder, slow, speed=500) as lab, console(lab) as client:
        path = start(client)
        delays = []
        for press in range(1, PRESSES + 1):
            wait_until(lambda press=press: len(lab.events("scan_start")) == press)
            drawing = threading.Thread(target=client.get, args=(f"{path}/report",))
            drawing.start()
            time.sleep(0.01)
            pressed = time.time()
            client.post("/rf-off").raise_for_status()
            delays.append(lab.events("rf_off")[-1]["wall"] - pressed)
            drawing.join()
            client.post("/run/resume")
    assert min(delays) > 0
    return max(delays)


def run_s(stalled: bool) -> float:
    with scratch() as folder, open_lab(folder) as lab, console(lab) as client, contextlib.ExitStack() as stack:
        if stalled:
            stack.enter_context(stalled_browsers(client))
            time.sleep(1)  # Until their buffers are full they are being served, and are not yet stalled.
        start(client, [f"D2450,2450,15,M1,10,0,0,{y}" for y in range(-100, 100)] * 2)
        while len(lab.events("measurement")) < 400:
            time.sleep(0.5)
        measurements = lab.events("measurement")
    return measurements[399]["wall"] - measurements[0]["wall"]


def main() -> None:
    targets = Targets()
    targets.at_most("RF off", rf_off_s(), 1, "s")
    alone = min(run_s(stalled=False) for _ in range(3))
    stalled = min(run_s(stalled=True) for _ in range(3))
    targets.at_most("a run with stalled browsers against one without", stalled / alone, 1.1, "times")
    targets.exit()


if __name__ == "__main__":
    main()
