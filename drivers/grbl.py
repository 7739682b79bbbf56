"""A positioner on GRBL 1.1 or grblHAL, over serial or TCP. Untried on hardware."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

from drivers.axes import MOTION_S, coarsest, machine_position, tolerance
from drivers.axes import Axis as Axis
from drivers.errors import BadReply, NoAnswer, Refused, SettingsLost
from drivers.link import SERIAL_BOOT_S, Address, Link, Session
from drivers.naming import NamesItsErrors
from drivers.resources import is_serial
from drivers.roles import Identity

BAUD_RATE = 115_200
_LETTERS = "XYZABC"
_LAST_DIGIT = 0.001
_MAX_LINES = 200
_RESET = "\x18"
_LIMIT_ALARMS = ("ALARM:1", "ALARM:2")
_LOCKED_BY_ALARM = "error:9"
_STATUS = re.compile(r"<(\w+)[^|]*\|(?:.*\|)?MPos:([-\d.,]+)[|>]")


class GrblRefusal(Refused):
    """The controller answered with an error or an alarm, such as "error:9", in place of "ok"."""

    def __init__(self, reply: str) -> None:
        super().__init__(reply)
        self.reply = reply


def grbl_identity(session: Session) -> Identity:
    session.write("$I")
    for _ in range(_MAX_LINES):  # Past the greeting, and past late replies.
        match = re.fullmatch(r"\[VER:([^:]*):(.*)\]", session.read())
        if match:
            _until_ok(session)
            return Identity("GRBL", "positioner", serial=match[2], firmware=match[1])
    raise BadReply("and gave no version")


class GrblPositioner(NamesItsErrors):
    """It counts as homed only while it stands idle where it last arrived.

    Its state alone would not do: after a power cut, grblHAL wakes idle, and takes wherever it stands for zero.
    """

    def __init__(self, link: Link, axes: Mapping[str, Axis]) -> None:
        self.name = link.name
        self._link = link
        self._axes = axes
        link.advice["$I"] = 'A controller that is not GRBL needs driver = "commands".'
        self._arrived_at: dict[str, float] | None = None
        self._tolerances = {axis.letter: tolerance(name) for name, axis in axes.items()}

    def initialise(self) -> Identity:
        try:
            identity = self._link.identify()
        except NoAnswer:  # After a limit alarm it obeys nothing but a reset.
            self._arrived_at = None
            identity = self._link.run(grbl_identity, first=[_RESET], tries=1)
        self._link.run(self._check_settings)
        return identity

    def move(self, pose: Mapping[str, float], check: Callable[[], None] = lambda: None) -> None:
        target = self._machine_position(pose)
        words = " ".join(f"{letter}{value:.3f}" for letter, value in target.items())

        def exchange(session: Session) -> None:
            is_homed = self._arrived_at is not None and not _astray(session, self._arrived_at, self._tolerances)
            if not is_homed:  # Only here, so that merely connecting moves nothing.
                self._arrived_at = None
                check()
                self._command(session, "$H", MOTION_S)
            check()
            self._arrived_at = None
            # Machine coordinates, which no work offset left by another program can shift.
            self._command(session, f"G21 G90 G53 G0 {words}")
            self._command(session, "G4 P0.01", MOTION_S)  # "ok" to a move means queued; to a dwell, finished.
            self._require_at(session, target)
            self._arrived_at = target

        self._link.run(exchange)

    def verify(self) -> None:
        self._link.run(lambda session: self._require_at(session, self._arrived_at or {}))

    def close(self) -> None:
        self._link.close()

    def _machine_position(self, pose: Mapping[str, float]) -> dict[str, float]:
        """By each motor's letter. A pose outside the travel is refused."""
        position = machine_position(self.name, self._axes, pose)
        return {self._axes[name].letter: value for name, value in position.items()}

    def _command(self, session: Session, line: str, busy_s: float = 0) -> list[str]:
        session.write(line, busy_s)
        try:
            lines = _until_ok(session)
        except GrblRefusal as refusal:
            reply = refusal.reply
            if reply in _LIMIT_ALARMS:
                session.write(_RESET, end="")
                raise SettingsLost(f"{self.name} met a limit of its travel ({reply}), and was reset.") from None
            if reply == _LOCKED_BY_ALARM or reply.startswith("ALARM"):
                raise SettingsLost(f"{self.name} is in alarm ({reply}) and must be homed.") from None
            raise Refused(f"{self.name} did not take '{line}': {reply}.") from None
        if any(each.startswith("Grbl") for each in lines):
            raise SettingsLost(f"{self.name} has restarted, and must be homed.")
        return lines

    def _check_settings(self, session: Session) -> None:
        lines = self._command(session, "$$")
        values = dict(line.split("=", 1) for line in lines if "=" in line)
        can_home = int(values.get("$22", "0")) & 1
        is_in_millimetres = int(values.get("$13", "1")) == 0
        reports_machine_position = int(values.get("$10", "0")) & 1
        if not (can_home and is_in_millimetres and reports_machine_position):
            raise Refused(f"{self.name} needs homing, millimetres and machine positions: $22=1, $13=0, $10=1.")
        has_soft_limits = values.get("$20") == "1"
        for name, axis in self._axes.items():
            setting = f"${130 + _LETTERS.index(axis.letter)}"
            needed = max(abs(axis.machine(axis.low)), abs(axis.machine(axis.high)))
            if has_soft_limits and needed > float(values.get(setting, "inf")):
                raise Refused(f"{self.name}: its soft limit cuts {name} short. Set {setting} to {needed:g} or more.")
            self._tolerances[axis.letter] = self._tolerance_by_steps(name, values)

    def _tolerance_by_steps(self, name: str, values: Mapping[str, str]) -> float:
        setting = f"${100 + _LETTERS.index(self._axes[name].letter)}"
        steps = float(values.get(setting, "inf").split()[0])
        most = coarsest(name)
        if not steps >= 0.5 / most:
            raise Refused(f"{self.name}: with {setting}={steps:g} steps, {name} can be over {most:g} off.")
        return max(tolerance(name), 0.5 / steps + _LAST_DIGIT)

    def _require_at(self, session: Session, target: Mapping[str, float]) -> None:
        problem = _astray(session, target, self._tolerances)
        if problem:
            raise SettingsLost(f"{self.name} {problem}.")


def grbl_positioner(name: str, address: Address, axes: Mapping[str, Axis]) -> GrblPositioner:
    boot_s = SERIAL_BOOT_S if is_serial(address.resource) else 0
    address = replace(address, baud_rate=address.baud_rate or BAUD_RATE)
    return GrblPositioner(Link(name, address, grbl_identity, boot_s=boot_s), axes)


def _until_ok(session: Session) -> list[str]:
    lines: list[str] = []
    while len(lines) < _MAX_LINES:
        line = session.read()
        if line == "ok":
            return lines
        if line.startswith(("error:", "ALARM:")):
            raise GrblRefusal(line)
        if line and not line.startswith(("[", "$", "<", ">", "Grbl")):
            break
        lines.append(line)
    raise BadReply


def _astray(session: Session, target: Mapping[str, float], tolerances: Mapping[str, float]) -> str:
    """Says how it differs from standing idle at the target, if it does."""
    state, position = _status(session)
    is_at_target = all(abs(position.get(axis, 1e9) - value) <= tolerances[axis] for axis, value in target.items())
    if state == "Idle" and is_at_target:
        return ""
    return f"is {state} at {_in_words(position)}, and should be idle at {_in_words(target)}"


def _in_words(position: Mapping[str, float]) -> str:
    return " ".join(f"{letter}{value:.3f}" for letter, value in position.items())


def _status(session: Session) -> tuple[str, dict[str, float]]:
    session.write("?", end="")  # A line end would earn an "ok" that the next command takes for its own.
    line = session.read()
    match = _STATUS.match(line)
    if not match:
        raise BadReply
    coordinates = map(float, match[2].split(","))
    return match[1], dict(zip(_LETTERS, coordinates, strict=False))
