"""The virtual GRBL positioner and RF switches."""

import re
from typing import NamedTuple

from simulators.instruments.scpi import Call, Device, ScpiDevice, ScpiError
from simulators.physics import Physics

_SPEED_PER_S = 80.0
_HOMING_S = 15.0
_TRAVEL_SETTINGS = {"X": "$130", "Y": "$131", "Z": "$132"}
_WORD = re.compile(r"([A-Z])([-+]?\d*\.?\d+)")


class _Move(NamedTuple):
    target: dict[str, float]
    arrives_at: float


class GrblController(Device):
    """It starts locked until it is homed. "ok" to a move means only that the move is queued.

    With `is_hal` it is grblHAL, which wakes unlocked and takes wherever it stands for zero, unless $22 has bit 2.
    """

    line_end = "\r\n"
    immediate = b"?\x18"

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.settings = {"$10": "1", "$13": "0", "$20": "0", "$22": "1", "$130": "200", "$131": "300", "$132": "200"}
        self._steps = self._steps_of_motors()
        for letter, steps in self._steps.items():
            self.settings[f"${100 + 'XYZABC'.index(letter)}"] = f"{steps:.3f}"
        self.is_hal = False
        self._zero = dict.fromkeys(physics.machine, 0.0)
        self._needs_reset = False
        self._alarm = True
        self._move: _Move | None = None
        physics.on_advance.append(self._arrive)

    def restart(self) -> None:
        self._alarm = not self.is_hal or bool(int(self.settings["$22"]) & 4)
        self._move = None
        self._needs_reset = False
        self._zero = dict(self.physics.machine)

    def handle(self, line: str) -> str | None:
        line = line.replace(" ", "").strip().upper()
        if line == "\x18":
            return self._soft_reset()
        if self._needs_reset:
            return None
        if line == "?":
            return self._status()
        if line == "$I":
            return "[VER:1.1h.20190825:simulated]\r\n[OPT:V,15,128]\r\nok"
        if line == "$$":
            return "".join(f"{name}={value}\r\n" for name, value in self.settings.items()) + "ok"
        if line == "$H":
            return self._home()
        if line.startswith("$"):
            return "error:3"
        return self._gcode(line)

    def _steps_of_motors(self) -> dict[str, float]:
        layout = self.physics.layout
        if layout.flaws.motor_steps is None:
            return {}
        per_mm, per_degree = layout.flaws.motor_steps
        return {letter: per_degree if name == "angle" else per_mm for name, (letter, _) in layout.axes.items()}

    def _on_a_step(self, letter: str, value: float) -> float:
        steps = self._steps.get(letter)
        if steps is None:
            return value
        return round(value * steps) / steps

    def _soft_reset(self) -> str:
        if self._move:  # A move that is cut short loses the position.
            self._alarm = True
        self._move = None
        self._needs_reset = False
        return "\r\nGrbl 1.1h ['$' for help]"

    def _status(self) -> str:
        axes = self.physics.layout.axes
        has_rotary_axis = any(letter in "ABC" for letter, _ in axes.values())
        letters = "XYZABC" if has_rotary_axis else "XYZ"
        position = ",".join(f"{self.physics.machine[each] - self._zero[each]:.3f}" for each in letters)
        return f"<{self._state()}|MPos:{position}|FS:0,0>"

    def _state(self) -> str:
        if self._alarm:
            return "Alarm"
        if self._move:
            return "Run"
        return "Idle"

    def _home(self) -> str:
        self._start(dict.fromkeys(self.physics.machine, 0.0), _HOMING_S)
        self._finish()
        self._alarm = False
        self._zero = dict.fromkeys(self._zero, 0.0)
        return "ok"

    def _gcode(self, line: str) -> str:
        words = _WORD.findall(line)
        if _WORD.sub("", line):
            return "error:1"
        if words and self._alarm:
            return "error:9"
        codes = {float(value) for letter, value in words if letter == "G"}
        is_supported = codes <= {0, 4, 21, 53, 90} and all(letter in "GPXYZABC" for letter, _ in words)
        if not is_supported:
            return "error:20"
        if 4 in codes:
            return self._dwell(line)
        target = {letter: float(value) for letter, value in words if letter in self.physics.machine}
        if self._is_past_soft_limits(target):
            self._alarm = True
            self._needs_reset = True
            return "ALARM:2\r\n[MSG:Reset to continue]"
        if target:
            self._go_to(target)
        return "ok"

    def _dwell(self, line: str) -> str:
        if "P" not in line:
            return "error:28"
        self._finish()
        return "ok"

    def _is_past_soft_limits(self, target: dict[str, float]) -> bool:
        if self.settings["$20"] != "1":
            return False
        return any(-target.get(letter, 0) > float(self.settings[name]) for letter, name in _TRAVEL_SETTINGS.items())

    def _go_to(self, target: dict[str, float]) -> None:
        self._finish()
        true_target = {letter: self._on_a_step(letter, value) + self._zero[letter] for letter, value in target.items()}
        distance = max(abs(value - self.physics.machine[letter]) for letter, value in true_target.items())
        self._start(true_target, 0.2 + distance / _SPEED_PER_S)

    def _start(self, target: dict[str, float], duration_s: float) -> None:
        self.physics.log("move")
        self._move = _Move(target, self.physics.time + duration_s)

    def _finish(self) -> None:
        if self._move:
            self.work(self._move.arrives_at - self.physics.time + 1e-3)

    def _arrive(self) -> None:
        if self._move and self.physics.time >= self._move.arrives_at:
            self.physics.machine |= self._move.target
            self._move = None


class RfSwitch(ScpiDevice):
    """Chooses a slot, or with `of_bands` a band. Closing one channel opens the others. It starts with all open."""

    def __init__(self, physics: Physics, of_bands: bool = False) -> None:
        super().__init__(physics)
        self.identity = f"sarval-lab,Virtual RF switch,{int(of_bands)},1.0 simulated"
        self._of_bands = of_bands
        choices = physics.layout.bands if of_bands else physics.layout.slots
        self._lists = [f"(@{each.channel})" for each in choices]
        self.on("ROUTe:CLOSe", lambda call: self._select(self._index(call)))
        self.on("ROUTe:CLOSe?", self._is_closed)

    def reset(self) -> None:
        self._connect(None)

    def _index(self, call: Call) -> int:
        if call.only() not in self._lists:
            raise ScpiError(-224)
        return self._lists.index(call.only())

    def _is_closed(self, call: Call) -> str:
        """One state for each relay of the list."""
        closed = self.physics.band if self._of_bands else self.physics.selected
        is_closed = self._index(call) == closed
        return ",".join(str(int(is_closed)) for _ in call.only().split(","))

    def _select(self, index: int) -> None:
        if self._of_bands:
            self.physics.log("switch", band=index + 1)
        else:
            self.physics.log("switch", slot=index + 1)
        self._connect(index)
        self.work(0.02)

    def _connect(self, index: int | None) -> None:
        if self._of_bands:
            self.physics.band = index
        else:
            self.physics.selected = index
        self.physics.changed()


class MiniCircuitsSwitch(Device):
    """A Mini-Circuits switch box on its Telnet port. It answers every line: 1 for done, and 0 for failed.

    Its state is one number, which is a slot's channel here. While it `has_no_supply`, it cannot move its relays.
    """

    line_end = "\r\n"

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.manners.greeting = "\n"
        self.has_no_supply = False
        self._channels = [slot.channel for slot in physics.layout.slots]
        self._state = "0"

    def handle(self, line: str) -> str:
        line = line.strip().upper()
        replies = {"MN?": "MN=RC-2SPDT-A18", "SN?": "SN=11800000001", "SWPORT?": self._state}
        if line in replies:
            return replies[line]
        setting = re.fullmatch(r"SETP=(\d{1,3})", line)
        if not setting or self.has_no_supply:
            return "0"
        self._connect(str(int(setting[1])))
        self.work(0.025)
        return "1"

    def restart(self) -> None:
        self._connect("0")

    def _connect(self, state: str) -> None:
        self._state = state
        slot = self._channels.index(state) if state in self._channels else None
        if slot is not None:
            self.physics.log("switch", slot=slot + 1)
        self.physics.selected = slot
        self.physics.changed()
