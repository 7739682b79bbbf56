"""A virtual bench in the test's own process, with its truth log at hand and hooks into it."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import tomlkit

from sarval_lab import Controls, load_bench, run_list
from sarval_lab.campaign.entries import Failure
from sarval_lab.campaign.places import start_time
from sarval_lab.campaign.record import Campaign
from sarval_lab.virtual.bench import DEFAULT_BENCH, Simulation, virtual_bench
from sequences.planning.plans import plan
from sequences.tables.reading import read_table
from tests.oracle import assert_rules
from tests.support import ROOT
from tests.truth import assert_agrees, assert_safe

HEADER = "antenna,frequency,power,modulation,distance,angle,x,y"
# Two antennas and three set-ups; CW, pulse and waveforms; the lowest power, and both limits.
ROWS = [
    "D300,300,46,M1,25,0,10,-20",
    "D300,300,37,M2,25,90,-5,40",
    "D5200,5200,-4,M19,5,15,0,0",
    "D5800,5800,12,M23,5,345,-60,120",
    "D5500,5500,20,M2,10,180,33,-7",
    "D5500,5500,22,M1,10,195,30,-9",
]
KEYSIGHT = {
    "generator.driver": "keysight",
    "forward_meter.driver": "epm",
    "reflected_meter.driver": "epm",
    "reflected_meter.channel": 2,
}
TWO_SLOTS = {"switch": {"resource": ""}, "slots": [{"channel": "1"}, {"channel": "2"}]}


def edited(text, changes):
    """`changes` maps dotted keys to values. None removes a key."""
    document = tomlkit.parse(text)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        table = document
        for parent in parents:
            table = table[int(parent)] if parent.isdigit() else table.setdefault(parent, {})
        table.pop(key, None)
        if value is not None:
            table[key] = value
    return tomlkit.dumps(document)


def rows_of(configurations):
    return [
        f"{c.source},{c.frequency_mhz},{c.power_dbm},{c.modulation},{c.distance_mm},{c.angle_deg},{c.x_mm},{c.y_mm}"
        for c in configurations
    ]


def write_list(path, rows=ROWS):
    path.write_text("\n".join([HEADER, *rows, ""]))
    return path


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.directory = folder / "campaign"
        self.truth = []
        self.controls = Controls()
        self._hooks = []

    def log(self, event):
        self.truth.append(event)
        for hook in list(self._hooks):
            if all(event.get(key) == value for key, value in hook["facts"].items()):
                hook["count"] -= 1
                if hook["count"] == 0:
                    self._hooks.remove(hook)
                    hook["act"]()

    def at(self, event, act, count=1, **facts):
        """Acts, with the model locked, when such an event happens for the `count`th time from now."""
        self._hooks.append({"facts": {"event": event, **facts}, "act": act, "count": count})

    def after(self, seconds, act):
        """Acts once this much virtual time has passed."""
        due, physics = self.physics.time + seconds, self.physics

        def watch():
            if physics.time >= due:
                physics.on_advance.remove(watch)
                act()

        physics.on_advance.append(watch)

    def set(self, **attributes):
        vars(self.physics).update(attributes)
        self.physics.changed()

    def edit(self, changes):
        """Changes the bench file, and not the bench."""
        self.bench.path.write_text(edited(self.bench.path.read_text(), changes))
        self.bench = load_bench(self.bench.path)

    def run(self, rows=ROWS):
        if self.controls.stopped:
            self.controls = Controls()
        listed = write_list(self.folder / "list.csv", rows)
        return run_list(listed, self.bench, self.directory, controls=self.controls, operator="tester")

    @contextmanager
    def running(self, rows=ROWS):
        with ThreadPoolExecutor(1) as pool:
            try:
                yield pool.submit(self.run, rows)
            finally:
                self.controls.stop()

    @property
    def campaign(self):
        with Campaign(self.directory) as campaign:
            return campaign

    @property
    def failures(self):
        return [each for point in self.campaign.points for each in point.history if isinstance(each, Failure)]

    def events(self, name):
        return [event for event in self.truth if event["event"] == name]

    @property
    def prompts(self):
        return len(self.notices("prompt"))

    def planned(self):
        """Of the list that was last run."""
        configurations = read_table(self.folder / "list.csv", self.bench.catalogue).configurations
        return plan(configurations, self.bench.logistics, start_time(self.bench), self.bench.checks)

    def notices(self, kind):
        return [notice.text for notice in self.controls.live.notices() if notice.kind == kind]

    def assert_sound(self):
        assert_safe(self.truth)
        assert_rules(self.truth, self.campaign)
        return assert_agrees(self.campaign, self.truth)


def install_plugin(monkeypatch, folder, group, name, target):
    """As pip would, for this process and for those that it starts."""
    installed = folder / "site" / f"{name}-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    monkeypatch.syspath_prepend(installed.parent)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(installed.parent), str(ROOT)]))


@contextmanager
def open_lab(folder, changes=None, **simulation):
    """`changes` are to the bench file that the virtual bench is built like."""
    folder.mkdir(exist_ok=True)
    lab, like = Lab(folder), folder / "like.toml"
    like.write_text(edited(DEFAULT_BENCH.read_text(), changes or {}))
    with virtual_bench(folder / "bench.toml", Simulation(like=like, **simulation), lab.log) as (virtual, lab.bench):
        lab.virtual, lab.physics, lab.faults = virtual, virtual.physics, virtual.faults
        yield lab
