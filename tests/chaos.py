"""Measures a list on an ordinary bench, in a process of its own, while things go wrong.

It gives the command again until the list ends.
The property test and the benchmark both use this. It needs POSIX signals.
"""

import contextlib
import multiprocessing
import os
import random
import sys
import threading
import time
from collections import Counter
from dataclasses import dataclass
from multiprocessing import connection

import psutil

from sarval_lab import InputError, load_bench, run_list
from sarval_lab.locks import Mailbox
from sarval_lab.safety.own_limit import note_of
from sequences.configuration import Setup
from simulators import faults, mishaps
from simulators.flaws import Flaws
from tests.lab import KEYSIGHT, TWO_SLOTS, open_lab, write_list
from tests.oracle import ORDINARY_REQUEST_DB, judge_run

# At the mean limit, the peak limit and an antenna's own limit; CW, pulse and waveform; strong and weak.
ROWS = [
    "D300,300,46,M1,25,0,10,-20",
    "D300,300,37,M2,25,90,-5,40",
    "D5500,5500,30,M1,10,195,30,-9",
    "D5500,5500,20,M2,10,180,33,-7",
    "D5200,5200,2,M19,10,15,0,0",
]
LIMITS = {"limits.antenna_max_dbm": {"D5000": 30}, "limits.hang_s": 2}
SCANNING = {"durations.point_s": 45}
BENCHES = {
    "rs": {},
    "rs, scanning": SCANNING,
    "rs, two slots, watchdog": TWO_SLOTS | {"watchdog": {"resource": "-", "command": "-"}},
    "keysight": KEYSIGHT,
    "keysight, scanning": KEYSIGHT | SCANNING,
}
OF_PROCESSES = ["kill", "kill the guard", "kill both", "freeze", "freeze briefly", "freeze the guard", "pause", "stop"]
KINDS = [*mishaps.KINDS, *faults.KINDS, *OF_PROCESSES, "kill", "wrong antenna"]
LABS_LIMIT_DBM = 8.0

_DEVICES = ["generator", "forward_meter", "reflected_meter", "positioner", "sar"]
_MAX_STARTS = 20
_PATIENCE_S = 120
_PARKED_S = 7000  # Longer than any two mishaps last.
# Starting a process reads the status of all others. If two threads read one at once, one of them gets 255.
_STATUS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Story:
    """Each mishap is a moment of the truth log, which of them, and a kind."""

    bench: str
    seed: int
    mishaps: list

    @classmethod
    def drawn(cls, seed):
        rng = random.Random(seed)
        moments = [rng.choice(mishaps.MOMENTS) for _ in range(rng.randint(3, 7))]
        most = {"reading": 200, "operator_start": 2}
        drawn = [(moment, rng.randint(1, most.get(moment, 5)), rng.choice(KINDS)) for moment in moments]
        return cls(rng.choice(list(BENCHES)), seed, drawn)


def _measure(listed, bench, directory):
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        sys.exit(0 if run_list(listed, load_bench(bench), directory, operator="tester").finished else 3)
    except InputError:
        sys.exit(2)


class _Telling:
    def __init__(self, lab, story):
        self.lab = lab
        self.rng = random.Random(story.seed)
        self.process = None
        self.timers = []
        self.excused = Counter()

    def attend(self, process):
        """Waits for the run. A gain that has changed for good parks it until a person pauses and resumes it."""
        deadline, came_at = time.monotonic() + _PATIENCE_S, self.lab.physics.time
        while not connection.wait([process.sentinel], 0.2) and time.monotonic() < deadline:
            last_at = max([came_at, *(event["time"] for event in self.lab.events("measurement"))])
            if self.lab.physics.time - last_at > _PARKED_S:
                came_at = self.lab.physics.time
                self.excused["a person had to resume a run that stayed parked"] += 1
                self.act("pause")

    def act(self, kind):
        lab = self.lab
        if kind in mishaps.KINDS:
            lab.virtual.mishaps.begin(kind)
        elif kind in faults.KINDS:
            lab.faults.plan(self.rng.choice(_DEVICES), "", kind)
        elif kind == "wrong antenna":
            lab.virtual.operator.mistakes.append(lambda physics: vars(physics.slots[0]).update(setup=Setup("D900", 15)))
        elif kind in ("pause", "stop"):
            mailbox = Mailbox.of_campaign(lab.directory)
            mailbox.send(kind)
            self._after(0.3, lambda: mailbox.send("resume"))
        else:
            with contextlib.suppress(psutil.Error):
                self._act_on_process(kind)

    def _act_on_process(self, kind):
        run = psutil.Process(self.process.pid)
        guards, log = run.children(), self.lab.physics.log
        # Without a watchdog, nothing can act for a run and a guard that fail together. The manual says so.
        has_watchdog = self.lab.bench.settings.watchdog is not None
        if any(timer.is_alive() for timer in self.timers) or not guards:
            return
        if kind == "kill the guard":
            log("fault", device="guard", kind="kill the guard")
            guards[0].kill()
            self._after(2.5, lambda: None)  # Until the next guard is ready.
        elif kind == "freeze the guard":
            log("fault", device="guard", kind="freeze the guard")
            guards[0].suspend()
            self._after(2.5, guards[0].resume)
        elif kind.startswith("kill"):
            both = kind == "kill both" and has_watchdog
            log("fault", device="run and guard" if both else "run", kind="kill")
            for each in (*(guards if both else ()), run):
                each.kill()
            self._after(0.3, lambda: None)
        else:
            seconds = 0.7 if kind == "freeze briefly" else 4.2
            log("fault", device="run", kind="freeze", seconds=seconds)
            run.suspend()
            self._after(seconds, run.resume)

    def _after(self, seconds, act):
        def run():
            with contextlib.suppress(psutil.Error):
                act()

        self.timers.append(threading.Timer(seconds, run))
        self.timers[-1].start()


def tell(story, folder):
    """Gives the oracle's findings, and the truth log."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "sarval_lab.api"])
    simulation = {"seed": story.seed, "fault_rate": 1e-12, "flaws": Flaws.ordinary(story.seed)}
    with open_lab(folder, LIMITS | BENCHES[story.bench], **simulation) as lab:
        telling, listed, generator = _Telling(lab, story), write_list(folder / "list.csv", ROWS), lab.virtual.generator
        note_of(lab.bench.settings.generator.resource).unlink(missing_ok=True)  # Of an earlier bench on this port.
        if has_own_limit := story.bench.startswith("rs"):
            generator.put("limit", LABS_LIMIT_DBM)
        for moment, count, kind in story.mishaps:
            only = {"rf_on": True} if moment == "reading" else {}  # Most others measure the sensors' noise.
            lab.at(moment, lambda kind=kind: telling.act(kind), count, **only)
        statuses = []
        while statuses[-1:] != [0] and len(statuses) < _MAX_STARTS:
            telling.process = process = context.Process(target=_measure, args=(listed, lab.bench.path, lab.directory))
            with _STATUS_LOCK:
                process.start()
            telling.attend(process)
            with _STATUS_LOCK:
                statuses.append(process.exitcode)
            process.kill()
            deadline = time.monotonic() + 6  # Not by starting the command again, which would turn RF off too.
            while lab.physics.rf_on and time.monotonic() < deadline:
                time.sleep(0.01)
            with lab.physics.lock:
                lab.physics.advance(60)  # A person takes a while to give the command again.
                if statuses[-1] == 2 and any(event.get("line", "").startswith("POW:LIM") for event in lab.truth):
                    generator.put("limit", LABS_LIMIT_DBM)
                    telling.excused[
                        "a start refused: an earlier run's late command left the generator's own limit low"
                    ] += 1
            if statuses[-1] not in (0, 2, 3, -9):
                break
        for timer in telling.timers:
            timer.join()
        with lab.physics.lock:
            truth, campaign = list(lab.truth), lab.campaign
        found = judge_run(truth, campaign, ORDINARY_REQUEST_DB)
        found.excused += telling.excused
        found.require(statuses[-1] == 0, "the run comes to its end", statuses)
        for point in campaign.points:
            firsts = [reading.purpose for reading in point.readings].count("first")
            found.require(firsts == 1, "each point is measured once", point)
        if has_own_limit and not any(event.get("line", "").startswith("POW:LIM") for event in truth):
            found.require(
                generator.get("limit") == LABS_LIMIT_DBM, "the lab's own limit is back", generator.get("limit")
            )
    return found, truth
