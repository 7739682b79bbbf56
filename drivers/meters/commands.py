"""Any power meter, by the commands that a bench file gives for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from drivers.commands import Commands, Described, Proved, filled, first_number, frequency_values
from drivers.link import Link, Session
from drivers.meters.base import ZERO_S, ScpiMeter, in_dbm
from drivers.roles import Identity


@dataclass(frozen=True, kw_only=True)
class MeterCommands(Commands):
    """A meter's commands, which may name {channel}.

    `read` must start a fresh reading, and give it within about `reading_s`.
    """

    frequency: Proved
    read: str
    unit: Literal["dBm", "W", "mW"]
    zero: str = ""
    reading_s: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.reading_s <= 20:
            raise ValueError("reading_s must be above 0, and 20 at most")
        if not self.frequency.names("frequency_"):
            raise ValueError("set and reads must both name {frequency_hz}")

    def lines(self) -> Iterator[str]:
        """Every command, filled in with some values. Raises `LookupError` for a name that has no value."""
        values = {"channel": 1}
        yield from (self.identify, self.done, self.errors)
        for command in (*self.setup, self.read, self.zero):
            yield filled(command, values)
        settings = [self.frequency.setting(values | frequency_values(1000))]
        settings += [each.setting(values) for each in self.settings]
        for setting in settings:
            yield setting.command
            yield setting.query


class DescribedMeter(Described, ScpiMeter):
    _commands: MeterCommands

    def __init__(self, link: Link, channel: int, commands: MeterCommands) -> None:
        super().__init__(link)
        self._commands = commands
        self._values = {"channel": channel}
        self.reading_s = commands.reading_s

    def initialise(self) -> Identity:
        identity = self._identify()
        setup = [filled(each, self._values) for each in self._commands.setup]
        self._command(*setup)
        self._apply(each.setting(self._values) for each in self._commands.settings)
        return identity

    def zero(self) -> None:
        if self._commands.zero:
            self._command(filled(self._commands.zero, self._values), busy_s=ZERO_S)

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        frequency = self._commands.frequency
        self._apply([frequency.setting(self._values | frequency_values(frequency_mhz))])

    def read_dbm(self) -> float:
        def exchange(session: Session) -> float:
            reply = session.query(filled(self._commands.read, self._values), self.reading_s)
            _, errors = self._verify(session)
            self._refuse_errors(errors)
            return in_dbm(self.name, first_number(reply), self._commands.unit)

        return self._link.run(exchange)
