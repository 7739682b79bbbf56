"""RF switches: SCPI, by the commands that a bench file gives, or behind a plug-in. Untried on hardware."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.commands import Commands, Described, Proved, filled
from drivers.errors import SettingsLost, shown
from drivers.link import Link, Session
from drivers.plugins import SWITCHES, SettingsPlugin
from drivers.roles import Identity
from drivers.scpi import ScpiInstrument, Setting

_SWITCHING_S = 1.0


@dataclass(frozen=True)
class SwitchCommands:
    """The commands that select a channel, and prove it.

    `open` is sent for the other channels first. Leave it empty where closing one channel opens the rest.
    """

    close: str = "ROUT:CLOS (@{channel})"
    is_closed: str = "ROUT:CLOS? (@{channel})"
    open: str = ""

    def lines(self) -> Iterator[str]:
        return (filled(each, {"channel": "1"}) for each in (self.close, self.is_closed, self.open))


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
            self._command(*self._opening_all_but(channel), close.format(channel=channel), busy_s=_SWITCHING_S)
            self._selected = channel
        self.verify()

    def verify(self) -> None:
        is_closed = self._commands.is_closed

        def exchange(session: Session) -> None:
            reply = session.query(is_closed.format(channel=self._selected))
            if any(int(state) != 1 for state in reply.split(",")):  # A channel may be a list of relays.
                raise SettingsLost(
                    f"{self.name} does not have channel {self._selected} closed: it reads {shown(reply)}."
                )

        self._link.run(exchange)

    def _opening_all_but(self, channel: str) -> list[str]:
        command = self._commands.open
        if not command:
            return []
        return [command.format(channel=each) for each in self._channels if each != channel]


@dataclass(frozen=True, kw_only=True)
class AnySwitchCommands(Commands):
    """`select` connects whichever {channel} it is given, and parts the others. Or `channels` has commands for each."""

    select: tuple[Proved, ...] = ()
    channels: dict[str, tuple[Proved, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if bool(self.select) == bool(self.channels):
            raise ValueError("give either select, or channels with the commands of each channel")
        if self.select and not any(each.names("channel") for each in self.select):
            raise ValueError("set and reads of select must both name {channel}. If they cannot, give channels")
        proofs = [{each.ask: each.reads for each in commands} for commands in self.channels.values()]
        for index, one in enumerate(proofs):
            for other in proofs[:index]:
                if all(other.get(ask, reads) == reads for ask, reads in one.items()):
                    raise ValueError("each two channels need a query that reads differently for them")

    def lines(self) -> Iterator[str]:
        settings = [setting for channel in self.channels or ["1"] for setting in self.selecting(channel)]
        return self._common_lines({}, settings)

    def selecting(self, channel: str) -> list[Setting]:
        return [each.setting({"channel": channel}) for each in self.select or self.channels[channel]]


class DescribedSwitch(Described):
    _commands: AnySwitchCommands

    def __init__(self, link: Link, commands: AnySwitchCommands) -> None:
        super().__init__(link)
        self._describe(link, commands)
        self._selected: str | None = None
        self._selecting: list[Setting] = []

    def initialise(self) -> Identity:
        self._selected = None
        identity = self._identify()
        self._start({})
        return identity

    def select(self, channel: str) -> None:
        if channel != self._selected:
            self._selected = None
            for old in self._selecting:
                self._settings.pop(old.header, None)
            self._selecting = self._commands.selecting(channel)
            self._apply(self._selecting, _SWITCHING_S)
            self._selected = channel
        self.verify()

    def verify(self) -> None:
        self._link.run(self._verify)


class PluginSwitch(SettingsPlugin):
    """Its one setting is `channel`, as text."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        super().__init__(SWITCHES, name, options)

    def select(self, channel: str) -> None:
        if self._settings.get("channel") != channel:
            self._apply(channel=channel)
        self.verify()
