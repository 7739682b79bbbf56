"""What SCPI signal generators have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection

from drivers.errors import InstrumentError, Refused
from drivers.link import Link, Session
from drivers.roles import Identity, Pulse, Signal
from drivers.scpi import ScpiInstrument, Setting, flag, keyword, number

_IDLE_LEVEL_DBM = -100.0
_RESET_S = 10.0
_WAVEFORM_LOAD_S = 30.0


class ScpiGenerator(ScpiInstrument, ABC):
    """A generator without the pulse or the waveform option does not know their commands: pass False for it."""

    _ARB_STATE: str
    _LEVEL_UNIT = ""

    def __init__(self, link: Link, *, pulses: bool = True, waveforms: bool = True) -> None:
        super().__init__(link)
        self._pulses = pulses
        self._waveforms = waveforms
        self._limit_dbm = math.inf

    @property
    def level_limit_dbm(self) -> float:
        return self._limit_dbm

    def initialise(self) -> Identity:
        identity = self._identify()
        self.rf_off()
        self._command("*CLS", "*RST", busy_s=_RESET_S)
        # An offset or a multiplier would make the read-back differ from the real output.
        plain = [keyword("FREQ:MODE", "CW", "FIX"), number("FREQ:OFFS", 0), number("FREQ:MULT", 1)]
        self._apply([flag("OUTP", False), *plain, *self._base_settings(), self._level(_IDLE_LEVEL_DBM)])
        return identity

    def tune(self, signal: Signal, level_dbm: float) -> None:
        settings = [number("FREQ", signal.frequency_mhz * 1e6, within=1), self._level(level_dbm)]
        if signal.pulse:
            settings += self._pulse_settings(signal.pulse)
        if signal.waveform:
            settings.append(self._waveform_setting(signal.waveform))
        states = {"PULM:STAT": bool(signal.pulse)} if self._pulses else {}
        states |= {self._ARB_STATE: bool(signal.waveform)} if self._waveforms else {}
        settings += [flag(header, on) for header, on in sorted(states.items(), key=lambda state: state[1])]
        self._apply([*settings, *self._gate_settings(signal)], busy_s=_WAVEFORM_LOAD_S if signal.waveform else 0)

    def set_level(self, level_dbm: float) -> None:
        self._apply([self._level(level_dbm)])

    def rf_on(self) -> None:
        on = flag("OUTP", True)

        def exchange(session: Session) -> None:
            # A repeat must prove the settings again: the generator may have restarted on its default level.
            self._prove(session)
            self._send(session, [str(on)], [on], 0)

        self._settings.pop("OUTP", None)
        self._link.run(exchange)
        self._settings["OUTP"] = on

    def rf_off(self) -> None:
        def exchange(session: Session) -> None:
            session.write("OUTP OFF")
            if int(session.query("OUTP?")) != 0:
                raise Refused(f"{self._link.name} still has its output on.")

        self._link.run(exchange)
        self._settings["OUTP"] = flag("OUTP", False)

    def rf_is_on(self) -> bool:
        return self._link.run(lambda session: int(session.query("OUTP?")) != 0)

    def verify(self) -> None:
        self._link.run(self._prove)

    def _prove(self, session: Session) -> None:
        if errors := self._verify(session)[1]:
            raise InstrumentError(f"{self._link.name} reports: {'; '.join(errors)}.")

    def _level(self, level_dbm: float) -> Setting:
        if level_dbm > self._limit_dbm:
            raise Refused(f"{self._link.name}: {level_dbm:.2f} dBm is above its own limit of {self._limit_dbm:g} dBm.")
        return number("POW", round(level_dbm, 2), within=0.011, unit=self._LEVEL_UNIT)

    @abstractmethod
    def missing_waveforms(self, names: Collection[str]) -> list[str]: ...

    @abstractmethod
    def _base_settings(self) -> list[Setting]: ...

    @abstractmethod
    def _pulse_settings(self, pulse: Pulse) -> list[Setting]: ...

    @abstractmethod
    def _waveform_setting(self, name: str) -> Setting: ...

    @abstractmethod
    def _gate_settings(self, signal: Signal) -> list[Setting]:
        """Switches that, left off, give CW while the modulation itself reads as on."""
