"""Any positioner: by the commands that a bench file gives for it, or behind a plug-in."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from drivers.axes import MOTION_S, Axis, coarsest, machine_position, tolerance
from drivers.commands import Commands, Described, Proved
from drivers.errors import SettingsLost
from drivers.link import Link, Session
from drivers.plugins import POSITIONERS, SettingsPlugin
from drivers.roles import Identity
from drivers.scpi import Setting, differences

_POLL_S = 0.05


@dataclass(frozen=True, kw_only=True)
class PositionerCommands(Commands):
    """Each axis has the command that moves it to a {position}. Each proof is asked until it holds."""

    x: Proved | None = None
    y: Proved | None = None
    angle: Proved | None = None
    home: tuple[Proved, ...] = ()

    def __post_init__(self) -> None:
        for name, move in self.moves.items():
            if not move.names("position"):
                raise ValueError(f"set and reads of {name} must both name {{position}}")
            if (move.within or 0) > coarsest(name):
                raise ValueError(f"{name} must read back within {coarsest(name):g} at most")

    @property
    def moves(self) -> dict[str, Proved]:
        given = {"x": self.x, "y": self.y, "angle": self.angle}
        return {name: move for name, move in given.items() if move}

    def lines(self) -> Iterator[str]:
        homing = [each.setting({}) for each in self.home]
        return self._common_lines({}, [*homing, *(self.moving(name, 0) for name in self.moves)])

    def moving(self, name: str, position: float) -> Setting:
        return self.moves[name].setting({"position": round(position, 3)}, tolerance(name))


class DescribedPositioner(Described):
    """It counts as homed only while it stands where it last arrived. One axis moves at a time."""

    _commands: PositionerCommands

    def __init__(self, link: Link, axes: Mapping[str, Axis], commands: PositionerCommands) -> None:
        super().__init__(link)
        self._describe(link, commands)
        self._axes = axes
        self._arrived_at: list[Setting] | None = None

    def initialise(self) -> Identity:
        identity = self._identify()
        self._start({})
        self._astray([self._commands.moving(name, 0) for name in self._axes])  # Shows that each can be read.
        return identity

    def move(self, pose: Mapping[str, float], check: Callable[[], None] = lambda: None) -> None:
        position = machine_position(self.name, self._axes, pose)
        moves = [self._commands.moving(name, value) for name, value in position.items()]
        is_homed = self._arrived_at is not None and not self._astray(self._arrived_at)
        homing = [] if is_homed else [each.setting({}) for each in self._commands.home]
        self._arrived_at = None
        for motion in (*homing, *moves):
            check()
            self._command(str(motion), busy_s=MOTION_S)
            self._await(motion)
        self._arrived_at = moves
        self.verify()

    def verify(self) -> None:
        self._link.run(self._verify)
        problem = self._astray(self._arrived_at or [])
        if problem:
            raise SettingsLost(f"{self.name} is not where it was sent: {problem}.")

    def _await(self, motion: Setting) -> None:
        _await_arrival(self.name, lambda: self._astray([motion]))

    def _astray(self, proofs: list[Setting]) -> str:
        def exchange(session: Session) -> str:
            replies, errors = self._ask_with_errors(session, [each.query for each in proofs])
            if errors:
                raise SettingsLost(f"{self.name} reports: {'; '.join(errors)}.")
            return "; ".join(differences(proofs, replies))

        return self._link.run(exchange)


class PluginPositioner(SettingsPlugin):
    """Its settings are `x`, `y` and `angle`. Setting one starts its move, and getting it says where it is now."""

    def __init__(self, name: str, axes: Mapping[str, Axis], options: Mapping[str, Any]) -> None:
        super().__init__(POSITIONERS, name, options)
        self._axes = axes
        self._arrived_at: dict[str, float] = {}

    def move(self, pose: Mapping[str, float], check: Callable[[], None] = lambda: None) -> None:
        position = machine_position(f"Plug-in {self.name}", self._axes, pose)
        self._arrived_at = {}
        for name, value in position.items():
            check()
            self._call("set", name, float(value))
        _await_arrival(f"Plug-in {self.name}", lambda: self._astray(position))
        self._arrived_at = position

    def verify(self) -> None:
        problem = self._astray(self._arrived_at)
        if problem:
            raise SettingsLost(f"Plug-in {self.name} is not where it was sent: {problem}.")

    def _astray(self, position: Mapping[str, float]) -> str:
        problems = [self._difference(name, float(value), tolerance(name)) for name, value in position.items()]
        return "; ".join(filter(None, problems))


def _await_arrival(positioner: str, astray: Callable[[], str]) -> None:
    """It must be there at two looks in a row, since at one it may be passing through."""
    deadline = time.monotonic() + MOTION_S
    was_there = False
    while True:
        problem = astray()
        if was_there and not problem:
            return
        if problem and time.monotonic() > deadline:
            raise SettingsLost(f"{positioner} has not arrived after {MOTION_S:g} s: {problem}.")
        was_there = not problem
        time.sleep(_POLL_S)
