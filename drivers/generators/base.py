"""What signal generators that take lines of text have in common, and what the SCPI ones add."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from drivers.errors import InstrumentError, PeakOverLimit, Refused, SettingsLost
from drivers.link import Link, Session
from drivers.replies import numbers_in
from drivers.roles import LEVEL_STEP_DB, TRIAL_STEP_DB, Identity, Output, Pulse, Signal
from drivers.scpi import ScpiInstrument, Setting, ask, flag, keyword, number

# The lowest level differs from model to model, and is at most this.
LOWEST_DBM = -100.0
RESET_S = 10.0
WAVEFORM_LOAD_S = 30.0

# As in "Settings conflict;Pep value greater than defined limit".
_PEAK_OVER_LIMIT = re.compile(r"\b(pep|peak)\b.*\blimit", re.IGNORECASE)
_LARGEST_STEP_DB = 1.0


def loading_s(signal: Signal) -> float:
    """How long a generator may work before it plays this signal."""
    return WAVEFORM_LOAD_S if signal.waveform else 0


class LineGenerator(ScpiInstrument, ABC):
    """Turns the output on and off, with every proof. `_on` and `_off` are the settings that do so."""

    _on: Setting
    _off: Sequence[Setting]
    lowest_dbm = LOWEST_DBM

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._is_set_up = False
        self._exchanged: SettingsLost | None = None
        self._complaints_at_off: list[str] = []
        self.refused_waveforms: dict[str, str] = {}
        self.level_dbm = -math.inf
        self.is_turned_on = False

    def read_own_limit(self) -> float:
        return math.inf

    def set_own_limit(self, level_dbm: float) -> None:
        raise Refused(f"{self.name} has no limit of its own that can be set.")

    def initialise(self) -> Identity:
        self._exchanged = None
        self._is_set_up = False
        identity = self._identify()
        self.rf_off()
        self._set_up()
        self._complaints_at_off = []
        self._is_set_up = True
        return identity

    @abstractmethod
    def tune(self, signal: Signal, level_dbm: float) -> None: ...

    def try_out(self, signal: Signal) -> None:
        self.tune(signal, self.lowest_dbm + TRIAL_STEP_DB)
        self.verify()

    def set_level(self, level_dbm: float) -> None:
        self._apply([self._noted_level(level_dbm)])

    def rf_on(self) -> None:
        on = self._on

        def exchange(session: Session) -> None:
            # A repeat must prove the settings again: the generator may have restarted on its default level.
            self._prove(session)
            self._send(session, [str(on)], [on], 0)

        self._settings.pop(on.header, None)
        self.is_turned_on = True
        self._link.run(exchange)
        self._settings[on.header] = on

    def rf_off(self) -> None:
        def exchange(session: Session) -> None:
            output = self._output(session)
            self._complaints_at_off = list(dict.fromkeys(self._complaints(session)))
            if output.is_on:
                raise Refused(f"{self.name} still has its output on.")
            if self._is_set_up and not output.is_at_lowest_level:  # Before that, an offset or a unit may hide it.
                raise Refused(f"{self.name} did not go to its lowest level.")

        commands = [str(each) for each in self._off]
        try:
            self._link.run(exchange, first=commands)
        except SettingsLost as error:
            self._note_exchange(error)
            self._link.run(exchange, first=commands)
        self._settings |= {each.header: each for each in self._off}
        self.is_turned_on = False

    def read_output(self) -> Output:
        try:
            return self._link.run(self._output, tries=1)
        except SettingsLost as error:
            self._note_exchange(error)
            raise

    def verify(self) -> None:
        self._link.run(self._prove)

    def _noted_level(self, level_dbm: float) -> Setting:
        """The setting of a level, whose proof keeps what the generator made of it."""
        setting = self._level(level_dbm)

        def holds(reply: str) -> bool:
            if not setting.holds(reply):
                return False
            # A reply that was proved as text, or by one field, may hold other numbers too.
            near_dbm = [each for each in numbers_in(reply) if abs(each - level_dbm) <= _LARGEST_STEP_DB]
            self.level_dbm = min(near_dbm, key=lambda each: abs(each - level_dbm), default=round(level_dbm, 2))
            return True

        return replace(setting, holds=holds)

    def _apply(self, settings: Iterable[Setting], busy_s: float = 0) -> None:
        try:
            super()._apply(settings, busy_s)
        except Refused as refusal:
            if any(map(_PEAK_OVER_LIMIT.search, refusal.reported)):
                raise PeakOverLimit(str(refusal)) from None
            raise

    def _note_exchange(self, error: SettingsLost) -> None:
        """Another generator answers. That bars RF on, but never RF off."""
        self._exchanged = error
        self._is_set_up = False

    def _prove(self, session: Session) -> None:
        if self._exchanged:
            raise self._exchanged
        if self._complaints_at_off:  # RF that reads back as off is off, but it might not go off again.
            words = "; ".join(self._complaints_at_off)
            raise InstrumentError(f"{self.name} answered {words} when it was last turned off, so RF stays off.")
        _, errors = self._verify(session)
        if errors:
            raise InstrumentError(f"{self.name} reports: {'; '.join(errors)}.")

    @abstractmethod
    def _set_up(self) -> None:
        """With RF off: brings it from any state to plain CW at its lowest level."""

    @abstractmethod
    def _output(self, session: Session) -> Output: ...

    @abstractmethod
    def _level(self, level_dbm: float) -> Setting: ...


class ScpiGenerator(LineGenerator):
    """A generator without the pulse or the waveform option does not know their commands: pass False for it."""

    _ARB_STATE: str
    _LEVEL_UNIT = ""
    _on = flag("OUTP", True)
    _off = (flag("OUTP", False), Setting("POW", "MIN", lambda reply: float(reply) <= LOWEST_DBM))

    def __init__(self, link: Link, *, pulses: bool = True, waveforms: bool = True) -> None:
        super().__init__(link)
        self._pulses = pulses
        self._waveforms = waveforms
        self._limit_dbm = math.inf

    def tune(self, signal: Signal, level_dbm: float) -> None:
        settings = [number("FREQ", signal.frequency_mhz * 1e6, within=1), self._noted_level(level_dbm)]
        if signal.pulse:
            settings += self._pulse_settings(signal.pulse)
        if signal.waveform:
            settings += [self._waveform_setting(signal.waveform), *self._clock_settings(signal)]
        settings += self._modulation_states(signal)
        settings += self._gate_settings(signal)
        self._apply(settings, busy_s=loading_s(signal))

    def _modulation_states(self, signal: Signal) -> list[Setting]:
        """What goes off goes first."""
        states = {}
        if self._pulses:
            states["PULM:STAT"] = bool(signal.pulse)
        if self._waveforms:
            states[self._ARB_STATE] = bool(signal.waveform)
        going_off = [flag(header, False) for header, is_on in states.items() if not is_on]
        going_on = [flag(header, True) for header, is_on in states.items() if is_on]
        return going_off + going_on

    def _set_up(self) -> None:
        self._limit_dbm = math.inf
        self._command("*CLS", "*RST", busy_s=RESET_S)
        # An offset or a multiplier would make the read-back differ from the real output.
        plain = [keyword("FREQ:MODE", "CW", "FIX"), number("FREQ:OFFS", 0), number("FREQ:MULT", 1)]
        self._apply([flag("OUTP", False), *plain, *self._base_settings(), self._level(LOWEST_DBM)])

    def _output(self, session: Session) -> Output:
        state, level_dbm = ask(session, ["OUTP?", "POW?"])
        return Output(is_on=int(state) != 0, is_at_lowest_level=float(level_dbm) <= LOWEST_DBM)

    def _level(self, level_dbm: float) -> Setting:
        if level_dbm > self._limit_dbm:
            raise Refused(f"{self.name}: {level_dbm:.2f} dBm is above its own limit of {self._limit_dbm:g} dBm.")
        return number("POW", round(level_dbm, 2), within=LEVEL_STEP_DB, unit=self._LEVEL_UNIT)

    @abstractmethod
    def missing_waveforms(self, names: Collection[str]) -> list[str]: ...

    @abstractmethod
    def _base_settings(self) -> list[Setting]: ...

    @abstractmethod
    def _pulse_settings(self, pulse: Pulse) -> list[Setting]: ...

    def _clock_settings(self, signal: Signal) -> list[Setting]:
        """For a generator whose waveform files need not hold their sample rate."""
        return []

    @abstractmethod
    def _waveform_setting(self, name: str) -> Setting: ...

    @abstractmethod
    def _gate_settings(self, signal: Signal) -> list[Setting]:
        """Switches that, left off, give CW while the modulation itself reads as on."""
