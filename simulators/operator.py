"""The simulated operator, who keeps working hours, takes time, and answers a prompt by changing the model."""

from collections.abc import Callable
from typing import Any

from sequences.configuration import Setup
from simulators.physics import Physics, Slot

Task = dict[str, Any]


class SimulatedOperator:
    """Does tasks. A task is what a prompt says: its `kind`, and its `slot`, `put_on` or `pose`.

    Each function in `mistakes` spoils one mount, in turn.
    """

    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self._layout = physics.layout
        self._logistics = physics.layout.logistics
        self.mistakes: list[Callable[[Physics], None]] = []

    def absence_s(self, task: Task) -> float:
        """How long until the operator is there, with time to finish."""
        if task["kind"] in ("measure", "values"):  # Whoever said that they were ready stays for the point.
            return 0.0
        logistics = self._logistics
        needed_s = logistics.point_s if task["kind"] == "ready" else self._duration_s(task)
        now = self._physics.time
        return logistics.hours.next_start(now, needed_s) - now

    def begin(self, task: Task) -> float:
        """Starts the task, and says how long it will take."""
        if task["kind"] == "measure":
            self._physics.start_scan()
        elif task["kind"] not in ("values", "ready"):
            self._physics.log("operator_start", task=task["kind"])
        return self._duration_s(task)

    def finish(self, task: Task) -> dict[str, Any]:
        """Ends the task. Gives what the operator reads off the SAR system, or finds wrong with a mount."""
        kind = task["kind"]
        if kind == "ready":
            return {}
        if kind == "measure" and not task.get("takes_values"):
            return {}
        if kind in ("measure", "values"):
            return self._read_screen()
        if kind == "observe":
            self._physics.log("operator_end", task=kind)
            return {"done": self._stands_as_asked(task)}
        found = self._do_handwork(task)
        self._physics.changed()
        self._physics.log("operator_end", task=kind)
        return found

    def _read_screen(self) -> dict[str, Any]:
        scan = self._physics.scan
        if scan and scan.result:
            return dict(scan.result)
        return {}

    def _stands_as_asked(self, task: Task) -> bool:
        pose = self._physics.pose()
        return all(abs(pose[axis] - task["pose"][axis]) < 1 for axis in task["axes"])

    def _do_handwork(self, task: Task) -> dict[str, Any]:
        kind = task["kind"]
        slot = self._slot(task)
        if task.get("band"):
            names = [band.name for band in self._layout.bands]
            self._physics.connect_band(names.index(task["band"]))
        for axis in task.get("axes", ()):
            slot.pose[axis] = task["pose"][axis]
        if kind == "inspect":
            return self._inspect(task)
        if kind in ("sensor", "open"):
            slot.setup = None
            self._physics.sensor_on_connector = kind == "sensor"
        elif kind not in ("doubt", "position"):
            self._mount(task)
        return {}

    def _inspect(self, task: Task) -> dict[str, Any]:
        mounted = self._slot(task).setup
        if mounted == Setup(*task["put_on"]):
            return {}
        self._mount(task)
        return {"finding": f"{mounted or 'Nothing'} was mounted."}

    def _mount(self, task: Task) -> None:
        physics = self._physics
        slot = self._slot(task)
        setup = Setup(*task["put_on"])
        for other in physics.slots:
            if other.setup and other.setup.antenna == setup.antenna:
                other.setup = None
        slot.setup = setup
        slot.connected = True
        if self.mistakes:
            spoil = self.mistakes.pop(0)
            spoil(physics)
        mounted = {}
        if slot.setup:
            physics.seat(slot.setup)
            mounted = slot.setup._asdict()
        physics.log("mount", slot=task["slot"], **mounted)

    def _slot(self, task: Task) -> Slot:
        number: int = task["slot"]
        return self._physics.slots[number - 1]

    def _duration_s(self, task: Task) -> float:
        duration_s = float(self._work_s(task))
        if task.get("band"):
            duration_s += self._logistics.band_s
        return duration_s

    def _work_s(self, task: Task) -> float:
        logistics = self._logistics
        if task["kind"] in ("mount", "spacer", "confirm", "inspect"):
            return logistics.handwork_s(self._slot(task).setup, Setup(*task["put_on"])) or 10.0
        durations = {
            "position": logistics.position_s,
            "measure": self._layout.measure_s,
            "values": 1,
            "ready": 1,
            "observe": 5,
        }
        return durations.get(task["kind"], logistics.mount_s)
