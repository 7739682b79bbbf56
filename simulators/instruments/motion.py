"""The virtual GRBL positioner and SCPI RF switch."""

import re

from simulators.instruments.scpi import Call, Device, ScpiDevice, ScpiError
from simulators.physics import Physics

_SPEED_PER_S = 80.0
_HOMING_S = 15.0
_WORD = re.compile(r"([A-Z])([-+]?\d*\.?\d+)")


class GrblController(Device):
    """It starts locked until it is homed. "ok" to a move means only that the move is queued.

    With `is_hal` it is grblHAL, which wakes unlocked and takes wherever it stands for zero, unless $22 has bit 2.
    """

    line_end = "\r\n"
    immediate = b"?\x18"

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.settings = {"$10": "1", "$13": "0", "$20": "0", "$22": "1", "$130": "200", "$131": "300", "$132": "200"}
        self.is_hal = False
        self._zero = dict.fromkeys(physics.machine, 0.0)
        self._needs_reset = False
        self._alarm = True
        self._move: tuple[dict[str, float], float] | None = None
        physics.on_advance.append(self._arrive)

    def restart(self) -> None:
        self._alarm = not self.is_hal or bool(int(self.settings["$22"]) & 4)
        self._move, self._needs_reset, self._zero = None, False, dict(self.physics.machine)

    def handle(self, line: str) -> str | None:
        line = line.replace(" ", "").strip().upper()
        if line == "\x18":
            self._alarm, self._move, self._needs_reset = self._alarm or bool(self._move), None, False
            return "\r\nGrbl 1.1h ['$' for help]"
        if self._needs_reset:
            return None
        if line == "?":
            state = "Alarm" if self._alarm else "Run" if self._move else "Idle"
            letters = "XYZABC" if any(letter in "ABC" for letter, _ in self.physics.layout.axes.values()) else "XYZ"
            position = (self.physics.machine[each] - self._zero[each] for each in letters)
            return f"<{state}|MPos:{','.join(f'{each:.3f}' for each in position)}|FS:0,0>"
        if line == "$I":
            return "[VER:1.1h.20190825:simulated]\r\n[OPT:V,15,128]\r\nok"
        if line == "$$":
            return "".join(f"{name}={value}\r\n" for name, value in self.settings.items()) + "ok"
        if line == "$H":
            self._start(dict.fromkeys(self.physics.machine, 0.0), _HOMING_S)
            self._finish()
            self._alarm, self._zero = False, dict.fromkeys(self._zero, 0.0)
            return "ok"
        return "error:3" if line.startswith("$") else self._gcode(line)

    def _gcode(self, line: str) -> str:
        words = _WORD.findall(line)
        if _WORD.sub("", line):
            return "error:1"
        if words and self._alarm:
            return "error:9"
        codes = {float(value) for letter, value in words if letter == "G"}
        target = {letter: float(value) for letter, value in words if letter in self.physics.machine}
        if not codes <= {0, 4, 21, 53, 90} or any(letter not in "GPXYZABC" for letter, _ in words):
            return "error:20"
        if 4 in codes:
            if "P" not in line:
                return "error:28"
            self._finish()
        elif self.settings["$20"] == "1" and any(
            -target.get(letter, 0) > float(self.settings[f"$13{index}"]) for index, letter in enumerate("XYZ")
        ):
            self._alarm = self._needs_reset = True
            return "ALARM:2\r\n[MSG:Reset to continue]"
        elif target:
            self._finish()
            target = {letter: value + self._zero[letter] for letter, value in target.items()}
            distance = max(abs(value - self.physics.machine[letter]) for letter, value in target.items())
            self._start(target, 0.2 + distance / _SPEED_PER_S)
        return "ok"

    def _start(self, target: dict[str, float], duration_s: float) -> None:
        self.physics.log("move")
        self._move = (target, self.physics.time + duration_s)

    def _finish(self) -> None:
        if self._move:
            self.work(self._move[1] - self.physics.time + 1e-3)

    def _arrive(self) -> None:
        if self._move and self.physics.time >= self._move[1]:
            self.physics.machine |= self._move[0]
            self._move = None


class RfSwitch(ScpiDevice):
    """Chooses a slot, or with `of_bands` a band. Closing one channel opens the others. It starts with all open."""

    def __init__(self, physics: Physics, of_bands: bool = False) -> None:
        super().__init__(physics)
        self.identity = f"sarval-lab,Virtual RF switch,{int(of_bands)},1.0 simulated"
        self._of_bands = of_bands
        self._lists = [f"(@{each.channel})" for each in (physics.layout.bands if of_bands else physics.layout.slots)]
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
        is_closed = self._index(call) == (self.physics.band if self._of_bands else self.physics.selected)
        return ",".join(str(int(is_closed)) for _ in call.only().split(","))

    def _select(self, index: int) -> None:
        self.physics.log("switch", **{"band" if self._of_bands else "slot": index + 1})
        self._connect(index)
        self.work(0.02)

    def _connect(self, index: int | None) -> None:
        setattr(self.physics, "band" if self._of_bands else "selected", index)
        self.physics.changed()
