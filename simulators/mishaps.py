"""Faults that do not show on any link: believable wrong values, late commands, keys, bad conditions and clock steps."""

import random
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simulators.faults import Faults
from simulators.instruments.meters import Sensor
from simulators.instruments.scpi import ScpiDevice
from simulators.physics import Physics

# The events of the truth log at which a mishap can begin.
MOMENTS = ("move", "rf_on", "reading", "scan_start", "measurement", "rf_off", "operator_start")
KINDS = (
    *("wrong digit", "repeated reply", "stuck meter", "stuck meter and gain step", "gain step"),
    *("held level", "held output", "held modulation", "rf key", "level knob", "modulation key"),
    *("warm liquid", "amplifier off", "unplugged sensor", "mute generator", "loose connector"),
    *("clock step", "lost time"),
)

_LASTING_S = (30, 300, 3000)
_MUTE_S = 3.0


class _Ending(NamedTuple):
    time: float
    kind: str
    restore: Callable[[], object]


class _Waiting(NamedTuple):
    moment: str
    act: Callable[[], object]


class Mishaps:
    """Each kind is a method of the same name, with underscores. Call them with the model's lock held.

    A lasting mishap ends by itself, after some virtual time. With a `rate`, one begins at about that share of points.
    """

    def __init__(self, physics: Physics, faults: Faults, generator: ScpiDevice, sensors: Mapping[str, Sensor]) -> None:
        self._physics = physics
        self._faults = faults
        self._generator = generator
        self._sensors = sensors
        self._rng = random.Random(physics.layout.seed)
        self._rate = physics.layout.mishap_rate
        self._kind = ""
        self._endings: list[_Ending] = []
        self._waiting: list[_Waiting] = []
        physics.on_advance.append(self._end_what_is_due)
        physics.on_event.append(self._overhear)

    def begin(self, kind: str) -> None:
        self._physics.log("fault", device="bench", kind=kind)
        self._kind = kind
        getattr(self, kind.replace(" ", "_"))()
        self._physics.changed()

    def begin_at(self, moment: str, kind: str) -> None:
        """At the next such event."""
        self._wait_for(moment, lambda: self.begin(kind))

    def wrong_digit(self) -> None:
        device = self._rng.choice(["forward_meter", "forward_meter", "reflected_meter", "sar"])
        self._faults.plan(device, "FETC", "digit")

    def repeated_reply(self) -> None:
        device = self._rng.choice(["forward_meter", "reflected_meter", "sar"])
        self._faults.plan(device, "FETC", "repeat")

    def stuck_meter(self) -> None:
        port = self._rng.choice(["forward", "reflected"])
        self._for_a_while(self._sensors[port], "stuck", True, False)

    def stuck_meter_and_gain_step(self) -> None:
        self._for_a_while(self._sensors["forward"], "stuck", True, False)
        self.begin("gain step")

    def gain_step(self) -> None:
        self._for_a_while(self._physics, "extra_gain_db", self._rng.choice([-2, -0.4, 0.4, 2]), 0.0)

    def held_level(self) -> None:
        self._hold(self._rng.choice(["POW -", "POW -", "POW:LIM "]))

    def held_output(self) -> None:
        self._hold(self._rng.choice(["OUTP ON", "OUTP OFF"]))

    def held_modulation(self) -> None:
        self._hold(self._rng.choice(["PULM:STAT", "FREQ "]))

    def rf_key(self) -> None:
        self._generator.put("on", not self._generator.get("on"))

    def level_knob(self) -> None:
        self._generator.put("level", self._generator.get("level") + self._rng.choice([-3, 1, 10]))

    def modulation_key(self) -> None:
        self._generator.put("arb", False)
        self._generator.put("pulse", False)

    def warm_liquid(self) -> None:
        self._for_a_while(self._physics, "liquid_c", 31.0, 22.0)

    def amplifier_off(self) -> None:
        self._for_a_while(self._physics, "amplifier_on", False, True)

    def unplugged_sensor(self) -> None:
        plugged = {"forward": True, "reflected": True}
        port = self._rng.choice(list(plugged))
        self._for_a_while(self._physics, "sensor_connected", plugged | {port: False}, plugged)

    def mute_generator(self) -> None:
        self._for_a_while(self._faults, "mute", {"generator"}, set(), _MUTE_S)

    def loose_connector(self) -> None:
        self._physics.slots[self._physics.selected or 0].connected = False

    def clock_step(self) -> None:
        self._physics.clock_offset_s += self._rng.choice([-3600, -60, 3600])
        self._physics.log("clock", offset_s=self._physics.clock_offset_s)

    def lost_time(self) -> None:
        """Time runs on behind the run's back, as it does while a process is frozen."""
        self._physics.lost_s += self._rng.choice([5, 100, 2000])

    def _wait_for(self, moment: str, act: Callable[[], object]) -> None:
        self._waiting.append(_Waiting(moment, act))

    def _hold(self, command: str) -> None:
        """The next such command is held up on its connection, and arrives at some moment after that."""

        def deliver_once_held() -> None:
            if self._faults.held:
                self._faults.deliver_held()
            else:
                deliver_later()

        def deliver_later() -> None:
            self._wait_for(self._rng.choice(MOMENTS), deliver_once_held)

        self._faults.plan("generator", command, "hold")
        self._wait_for("measurement", deliver_later)

    def _for_a_while(self, thing: object, name: str, value: Any, normal: Any, seconds: float | None = None) -> None:
        setattr(thing, name, value)
        ends_at = self._physics.time + (seconds or self._rng.choice(_LASTING_S))
        self._endings.append(_Ending(ends_at, self._kind, lambda: setattr(thing, name, normal)))

    def _end_what_is_due(self) -> None:
        due = [each for each in self._endings if each.time <= self._physics.time]
        for ending in due:
            self._endings.remove(ending)
            self._physics.log("fault_end", kind=ending.kind)
            ending.restore()
            self._physics.changed()

    def _overhear(self, event: str) -> None:
        if event == "scan_start":
            self._perhaps_plan_one()
        due = [each for each in self._waiting if each.moment == event]
        self._waiting = [each for each in self._waiting if each.moment != event]
        for waiting in due:
            waiting.act()

    def _perhaps_plan_one(self) -> None:
        if self._rate and self._rng.random() < self._rate:
            self.begin_at(self._rng.choice(MOMENTS), self._rng.choice(KINDS))
