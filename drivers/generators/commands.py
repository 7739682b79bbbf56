"""Any generator, by the commands that a bench file gives for it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from drivers.commands import Commands, Described, Proved, filled, frequency_values
from drivers.errors import Refused
from drivers.generators.base import LOWEST_DBM, RESET_S, WAVEFORM_LOAD_S, LineGenerator
from drivers.link import Link, Session
from drivers.roles import Output, Pulse, Signal
from drivers.scpi import Setting

_LEVEL_DB, _MAX_WITHIN_DB = 0.011, 0.5
_SAYS_ON, _SAYS_OFF = (re.compile(rf"[\s:=]({words})$", re.IGNORECASE) for words in ("on|1", "off|0"))
# A name goes into a command as it is, so it must not be able to end a string or a command.
_PLAIN_NAME = re.compile(r"[\w ./:\\+-]+", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class GeneratorCommands(Commands):
    """`cw`, `pulse` and `waveform` each make that signal, whichever was played before."""

    on: Proved
    off: Proved
    frequency: Proved
    level: Proved
    lowest_dbm: float = LOWEST_DBM
    cw: tuple[Proved, ...] = ()
    pulse: tuple[Proved, ...] = ()
    waveform: tuple[Proved, ...] = ()

    def __post_init__(self) -> None:
        if self.on.ask != self.off.ask or self.on.reads == self.off.reads:
            raise ValueError("on and off must ask the same query, and read differently")
        if (self.pulse or self.waveform) and not self.cw:
            raise ValueError("give cw too: the commands that turn the pulse and the waveform off")
        if _SAYS_ON.search(self.off.set) and _SAYS_OFF.search(self.on.set):
            raise ValueError("on and off are the wrong way round")
        if (self.level.within or 0) > _MAX_WITHIN_DB:
            raise ValueError(f"the level must read back within {_MAX_WITHIN_DB:g} dB at most")
        self._require_undoing()
        for name, proved in (("level_dbm", self.level), ("frequency_", self.frequency)):
            if not all(f"{{{name}" in text for text in (proved.set, proved.reads)):
                raise ValueError(f"set and reads must both name {{{name.replace('y_', 'y_hz')}}}")

    def _require_undoing(self) -> None:
        """A meter of mean power cannot see a waveform that was left on, so the read-backs must."""
        reads = {name: {each.ask: each.reads for each in getattr(self, name)} for name in ("cw", "pulse", "waveform")}
        for name, other in (("pulse", "waveform"), ("waveform", "pulse")):
            switches = [ask for ask, value in reads[name].items() if reads["cw"].get(ask, value) != value]
            if reads[name] and not switches:
                raise ValueError(f"cw must turn the {name} off: give it a query that reads otherwise than in {name}")
            if (
                reads[name]
                and reads[other]
                and all(reads[other].get(ask) in (None, reads[name][ask]) for ask in switches)
            ):
                raise ValueError(f"{other} must turn the {name} off too, and prove that with {switches[0]}")

    def lines(self) -> Iterator[str]:
        """Every command, filled in with some values. Raises `LookupError` for a name that has no value."""
        yield from (self.identify, self.done, self.errors, *(filled(each, {}) for each in self.setup))
        signals = (Signal(1000), Signal(1000, pulse=Pulse(0.01, 0.1)), Signal(1000, waveform="name"))
        fixed = [each.setting({}) for each in (self.on, self.off, *self.settings)]
        for setting in (*fixed, self.at_level(0), *(each for signal in signals for each in self.playing(signal))):
            yield from (setting.command, setting.query)

    def at_level(self, level_dbm: float) -> Setting:
        return self.level.setting({"level_dbm": round(level_dbm, 2)}, _LEVEL_DB)

    def playing(self, signal: Signal) -> list[Setting]:
        values: dict[str, str | float] = {**frequency_values(signal.frequency_mhz)}
        if pulse := signal.pulse:
            times_s = {"period": pulse.period_s, "width": pulse.period_s * pulse.duty}
            scales = {"s": 1, "ms": 1e3, "us": 1e6}
            values |= {f"{name}_{unit}": s * scale for name, s in times_s.items() for unit, scale in scales.items()}
        if signal.waveform:
            if not _PLAIN_NAME.fullmatch(signal.waveform):
                raise Refused(f"The waveform name {signal.waveform!r} cannot go into a command: use a plainer one.")
            values["waveform"] = signal.waveform
        modulation = self.pulse if signal.pulse else self.waveform if signal.waveform else self.cw
        return [each.setting(values) for each in (self.frequency, *modulation)]


class DescribedGenerator(Described, LineGenerator):
    _commands: GeneratorCommands

    def __init__(self, link: Link, commands: GeneratorCommands) -> None:
        super().__init__(link)
        self._commands = commands
        self._on = commands.on.setting({})
        self._off = (commands.off.setting({}), commands.at_level(commands.lowest_dbm))
        self._playing: list[Setting] = []

    def missing_waveforms(self, names: Collection[str]) -> list[str]:
        """With RF off. There is no list to ask for, so each one is selected."""
        missing = []
        for name in names:
            try:
                self._play(self._commands.playing(Signal(0, waveform=name))[1:], WAVEFORM_LOAD_S)
            except Refused:
                missing.append(name)
        return missing

    def tune(self, signal: Signal, level_dbm: float) -> None:
        self.set_level(level_dbm)
        self._play(self._commands.playing(signal), WAVEFORM_LOAD_S if signal.waveform else 0)

    def _play(self, settings: list[Setting], busy_s: float) -> None:
        # What the last signal needed and this one does not name may change with it, and is no longer proved.
        if [str(each) for each in settings] != [str(each) for each in self._playing]:
            for old in self._playing:
                self._settings.pop(old.header, None)
        self._playing = settings
        self._apply(settings, busy_s)

    def _set_up(self) -> None:
        self._playing = []
        self._command(*(filled(each, {}) for each in self._commands.setup), busy_s=RESET_S)
        self._apply([*reversed(self._off), *(each.setting({}) for each in self._commands.settings)])

    def _output(self, session: Session) -> Output:
        is_off, is_lowest = (each.holds(session.query(each.query)) for each in self._off)
        return Output(is_on=not is_off, is_at_lowest_level=is_lowest)

    def _level(self, level_dbm: float) -> Setting:
        if level_dbm < self._commands.lowest_dbm:
            raise Refused(f"{self._link.name}: {level_dbm:.1f} dBm is under its lowest level. Fit an attenuator.")
        return self._commands.at_level(level_dbm)
