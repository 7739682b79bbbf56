"""An SCPI RF switch. Untried on hardware."""

from collections.abc import Sequence
from dataclasses import dataclass

from drivers.errors import SettingsLost
from drivers.link import Link, Session
from drivers.roles import Identity
from drivers.scpi import ScpiInstrument


@dataclass(frozen=True)
class SwitchCommands:
    """The commands that select a channel, and prove it.

    `open` is sent for the other channels first. Leave it empty where closing one channel opens the rest.
    """

    close: str = "ROUT:CLOS (@{channel})"
    is_closed: str = "ROUT:CLOS? (@{channel})"
    open: str = ""


class ScpiSwitch(ScpiInstrument):
    def __init__(self, link: Link, channels: Sequence[str], commands: SwitchCommands | None = None) -> None:
        super().__init__(link)
        self._channels = channels
        self._commands = commands or SwitchCommands()
        self._selected: str | None = None

    def initialise(self) -> Identity:
        identity = self._identify()
        self._selected = None
        self._command("*CLS")
        return identity

    def select(self, channel: str) -> None:
        if channel != self._selected:
            self._selected = None
            close = self._commands.close
            self._command(*self._opening_all_but(channel), close.format(channel=channel), busy_s=1)
            self._selected = channel
        self.verify()

    def verify(self) -> None:
        is_closed = self._commands.is_closed

        def exchange(session: Session) -> None:
            reply = session.query(is_closed.format(channel=self._selected))
            if any(int(state) != 1 for state in reply.split(",")):  # A channel may be a list of relays.
                raise SettingsLost(f"{self.name} does not have channel {self._selected} closed.")

        self._link.run(exchange)

    def _opening_all_but(self, channel: str) -> list[str]:
        command = self._commands.open
        if not command:
            return []
        return [command.format(channel=each) for each in self._channels if each != channel]
