"""The simulated operator, who keeps working hours, takes time, and answers a prompt by changing the model."""

from collections.abc import Callable
from typing import Any

from sequences.configuration import Setup
from simulators.physics import Physics

Task = dict[str, Any]


class SimulatedOperator:
    """A task is what a prompt says: its `kind`, and its `slot`, `put_on` or `pose`.

    Each function in `mistakes` spoils one mount, in turn.
    """

    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self.mistakes: list[Callable[[Physics], None]] = []

    def absence_s(self, task: Task) -> float:
        """How long until the operator is there, with time to finish."""
        physics = self._physics
        if task["kind"] in ("measure", "values"):  # Whoever said that they were ready stays for the point.
            return 0.0
        logistics = physics.layout.logistics
        needed_s = logistics.point_s if task["kind"] == "ready" else self._duration_s(task)
        return logistics.hours.next_start(physics.time, needed_s) - physics.time

    def begin(self, task: Task) -> float:
        """Starts the task, and says how long it will take."""
        if task["kind"] == "measure":
            self._physics.start_scan()
        elif task["kind"] not in ("values", "ready"):
            self._physics.log("operator_start", task=task["kind"])
        return self._duration_s(task)

    def finish(self, task: Task) -> dict[str, Any]:
        """Ends the task. Gives what the operator reads off the SAR system, or finds wrong with a mount."""
        physics, kind = self._physics, task["kind"]
        if kind == "ready" or (kind == "measure" and not task.get("takes_values")):
            return {}
        if kind in ("measure", "values"):
            return dict(physics.scan.result or {}) if physics.scan else {}
        if kind == "observe":
            physics.log("operator_end", task=kind)
            return {"done": all(abs(physics.pose()[axis] - task["pose"][axis]) < 1 for axis in task["axes"])}
        slot, shown = physics.slots[task["slot"] - 1], {}
        if task.get("band"):
            physics.connect_band([band.name for band in physics.layout.bands].index(task["band"]))
        if kind == "inspect" and slot.setup != Setup(*task["put_on"]):
            shown["finding"] = f"{slot.setup or 'Nothing'} was mounted."
        slot.pose |= {axis: task["pose"][axis] for axis in task.get("axes", ())}
        if kind in ("sensor", "open"):
            slot.setup = None
            physics.sensor_on_connector = kind == "sensor"
        elif kind not in ("doubt", "inspect", "position") or shown:
            setup = Setup(*task["put_on"])
            for other in physics.slots:
                if other.setup and other.setup.antenna == setup.antenna:
                    other.setup = None
            is_new = kind != "confirm" or slot.setup != setup
            slot.setup, slot.connected = setup, True
            if self.mistakes:
                self.mistakes.pop(0)(physics)
            if is_new and slot.setup:
                physics.seat(slot.setup)
            physics.log("mount", slot=task["slot"], **(slot.setup._asdict() if slot.setup else {}))
        physics.changed()
        physics.log("operator_end", task=kind)
        return shown

    def _duration_s(self, task: Task) -> float:
        return self._work_s(task) + self._physics.layout.logistics.band_s * bool(task.get("band"))

    def _work_s(self, task: Task) -> float:
        physics, logistics = self._physics, self._physics.layout.logistics
        if task["kind"] in ("mount", "spacer", "confirm", "inspect"):
            return logistics.handwork_s(physics.slots[task["slot"] - 1].setup, Setup(*task["put_on"])) or 10.0
        durations = {
            "position": logistics.position_s,
            "measure": physics.layout.measure_s,
            "values": 1,
            "ready": 1,
            "observe": 5,
        }
        return durations.get(task["kind"], logistics.mount_s)
