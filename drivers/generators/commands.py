"""Any generator, by the commands that a bench file gives for it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from drivers.commands import Commands, Described, Proved, filled, frequency_values
from drivers.errors import BadReply, Refused
from drivers.generators.base import LOWEST_DBM, RESET_S, WAVEFORM_LOAD_S, LineGenerator, loading_s
from drivers.link import Link, Session
from drivers.roles import LEVEL_STEP_DB, Output, Pulse, Signal
from drivers.scpi import Setting

_MAX_WITHIN_DB = 0.5
_SAYS_ON = re.compile(r"[\s:=](on|1)$", re.IGNORECASE)
_SAYS_OFF = re.compile(r"[\s:=](off|0)$", re.IGNORECASE)
_TIME_SCALES = {"s": 1, "ms": 1e3, "us": 1e6}
# A name goes into a command as it is, so it must not be able to end a string or a command.
_PLAIN_NAME = re.compile(r"[\w ./:\\+-]+", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class GeneratorCommands(Commands):
    """A generator's commands. `cw`, `pulse` and `waveform` each make that signal, whichever was played before."""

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
        if self.on.field != self.off.field:
            raise ValueError("on and off must read the same field")
        if self.off.within:
            raise ValueError("off must read back exactly: remove its within")
        if (self.pulse or self.waveform) and not self.cw:
            raise ValueError("give cw too: the commands that turn the pulse and the waveform off")
        if _SAYS_ON.search(self.off.set) and _SAYS_OFF.search(self.on.set):
            raise ValueError("on and off are the wrong way round")
        if (self.level.within or 0) > _MAX_WITHIN_DB:
            raise ValueError(f"the level must read back within {_MAX_WITHIN_DB:g} dB at most")
        self._require_undoing("pulse", "waveform")
        self._require_undoing("waveform", "pulse")
        if not self.level.names("level_dbm"):
            raise ValueError("set and reads must both name {level_dbm}")
        if not self.frequency.names("frequency_"):
            raise ValueError("set and reads must both name {frequency_hz}")

    def _require_undoing(self, name: str, other: str) -> None:
        """A meter of mean power cannot see a waveform that was left on, so the read-backs must."""
        own_reads = _reads(getattr(self, name))
        if not own_reads:
            return
        cw_reads = _reads(self.cw)
        switches = [ask for ask, value in own_reads.items() if cw_reads.get(ask, value) != value]
        if not switches:
            raise ValueError(f"cw must turn the {name} off: give it a query that reads otherwise than in {name}")
        other_reads = _reads(getattr(self, other))
        is_undone = any(ask in other_reads and other_reads[ask] != own_reads[ask] for ask in switches)
        if other_reads and not is_undone:
            raise ValueError(f"{other} must turn the {name} off too, and prove that with {switches[0]}")

    def lines(self) -> Iterator[str]:
        settings = [self.on.setting({}), self.off.setting({}), self.at_level(0)]
        for signal in (Signal(1000), Signal(1000, pulse=Pulse(0.01, 0.1)), Signal(1000, waveform="name")):
            settings += self.playing(signal)
        return self._common_lines({}, settings)

    def at_level(self, level_dbm: float) -> Setting:
        return self.level.setting({"level_dbm": round(level_dbm, 2)}, LEVEL_STEP_DB)

    def playing(self, signal: Signal) -> list[Setting]:
        values: dict[str, str | float] = {**frequency_values(signal.frequency_mhz)}
        if signal.pulse:
            values |= _pulse_values(signal.pulse)
        if signal.waveform:
            if not _PLAIN_NAME.fullmatch(signal.waveform):
                raise Refused(f"The waveform name {signal.waveform!r} cannot go into a command: use a plainer one.")
            values["waveform"] = signal.waveform
        return [each.setting(values) for each in (self.frequency, *self._modulation(signal))]

    def _modulation(self, signal: Signal) -> tuple[Proved, ...]:
        if signal.pulse:
            return self.pulse
        if signal.waveform:
            return self.waveform
        return self.cw


def _reads(commands: tuple[Proved, ...]) -> dict[str, str]:
    """What each query must read after these commands."""
    return {each.ask: each.reads for each in commands}


def _pulse_values(pulse: Pulse) -> dict[str, float]:
    width_s = pulse.period_s * pulse.duty
    values = {}
    for unit, scale in _TIME_SCALES.items():
        values[f"period_{unit}"] = pulse.period_s * scale
        values[f"width_{unit}"] = width_s * scale
    return values


class DescribedGenerator(Described, LineGenerator):
    _commands: GeneratorCommands

    def __init__(self, link: Link, commands: GeneratorCommands) -> None:
        super().__init__(link)
        self._describe(link, commands)
        self.lowest_dbm = commands.lowest_dbm
        self._on = commands.on.setting({})
        self._off = (commands.off.setting({}), commands.at_level(commands.lowest_dbm))
        self._playing: list[Setting] = []

    def missing_waveforms(self, names: Collection[str]) -> list[str]:
        """With RF off. There is no list to ask for, so each one is selected."""
        self.refused_waveforms = {}
        for name in names:
            try:
                _frequency, *selecting = self._commands.playing(Signal(0, waveform=name))
                self._play(selecting, WAVEFORM_LOAD_S)
            except Refused as refusal:
                self.refused_waveforms[name] = str(refusal)
        return list(self.refused_waveforms)

    def tune(self, signal: Signal, level_dbm: float) -> None:
        self.set_level(level_dbm)
        self._play(self._commands.playing(signal), loading_s(signal))

    def _play(self, settings: list[Setting], busy_s: float) -> None:
        # What the last signal needed and this one does not name may change with it, and is no longer proved.
        if [str(each) for each in settings] != [str(each) for each in self._playing]:
            for old in self._playing:
                self._settings.pop(old.header, None)
        self._playing = settings
        self._apply(settings, busy_s)

    def _set_up(self) -> None:
        self._playing = []
        setup = [filled(each, {}) for each in self._commands.setup]
        self._command(*setup, busy_s=RESET_S)
        off, lowest = self._off
        self._try_again(off, "RF is not turned on until it takes that. Check off in its commands.")
        self._apply(each.setting({}) for each in self._commands.settings)
        self._try_again(lowest, f"Is lowest_dbm = {self.lowest_dbm:g} within its range?")

    def _try_again(self, setting: Setting, advice: str) -> None:
        """Turning off heeds no refusal, and an output that was off already reads back as off."""
        self._settings.pop(setting.header, None)
        try:
            self._apply([setting])
        except Refused as refusal:
            refusal.args = (f"{refusal} {advice}",)
            raise

    def _output(self, session: Session) -> Output:
        off, lowest = self._off
        state = session.query(off.query)
        is_off = off.is_proved_by(state)
        if not (is_off or self._on.is_proved_by(state)):
            raise BadReply(f"where off reads '{off.argument}' and on reads '{self._on.argument}'")
        is_lowest = lowest.is_proved_by(session.query(lowest.query))
        return Output(is_on=not is_off, is_at_lowest_level=is_lowest)

    def _level(self, level_dbm: float) -> Setting:
        if level_dbm < self._commands.lowest_dbm:
            raise Refused(f"{self.name}: {level_dbm:.1f} dBm is under its lowest level. Fit an attenuator.")
        return self._commands.at_level(level_dbm)
