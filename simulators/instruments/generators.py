"""Virtual signal generators, in the Rohde & Schwarz and Keysight dialects."""

import math
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

from sequences.catalogue import Modulation
from simulators.instruments.scpi import (
    DBM,
    HERTZ,
    SECONDS,
    Call,
    ScpiDevice,
    ScpiError,
    boolean,
    choice,
    in_quotes,
    real,
    string,
)
from simulators.physics import Creep, Output, Physics

_SILENT_DB = 70


@dataclass
class Habits:
    """Ways in which a real generator may differ from what its manual was taken to say.

    `silent` names modulations whose waveform reads as on, and gives nothing. `off_s` is how long off takes.
    """

    pulse_level_is_mean: bool = False
    waveform_level_is_peak: bool = False
    width_factor: float = 1.0
    silent: tuple[str, ...] = ()
    limit_is_for_cw_only: bool = False
    settle_s: float = 0.0
    off_s: float = 0.0


class _Generator(ScpiDevice):
    """What the dialects share.

    `library` holds the stored waveforms. With `modulator_broken` the output is CW, whatever reads back.
    """

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        layout = physics.layout
        self._flaws = layout.flaws
        self.library: dict[str, Modulation] = {}
        for name, label in layout.waveforms.items():
            modulation = layout.catalogue.modulation(label)
            if modulation:
                self.library[self._stored_name(name)] = modulation
        self.modulator_broken = False
        self.habits = Habits()
        self.setting("OUTPut#[:STATe]", "on", boolean, False)
        self.setting("[SOURce#]:FREQuency:MODE", "mode", choice("CW", "FIXed", "LIST"), "CW")
        self.setting("[SOURce#]:FREQuency:OFFSet", "frequency_offset", real(-1e11, 1e11, HERTZ), 0.0)
        self.setting("[SOURce#]:FREQuency:MULTiplier", "multiplier", real(0.001, 1000), 1.0)
        self.setting("[SOURce#]:POWer[:LEVel][:IMMediate]:OFFSet", "level_offset", real(-100, 100), 0.0)
        self.setting("[SOURce#]:PULM:STATe", "pulse", boolean, False)
        self.setting("[SOURce#]:PULM:SOURce", "pulse_source", choice("INTernal", "EXTernal"), "INT")

    def put(self, name: str, value: Any, suffix: int = 1) -> None:
        if name == "arb" and value and self._waveform() is None:
            raise ScpiError(-221, "no waveform is selected")
        if name == "level" and not self._flaws.hides_level_step:
            value = self._on_a_step(value)
        is_turning_off = name == "on" and self.get("on") and not value
        if is_turning_off and self.habits.off_s:
            self.work(self.habits.off_s)
        is_rising = name == "level" and self.get("on") and value > self.get("level")
        if is_rising and self.habits.settle_s:
            self.physics.creep = Creep(self.physics.time, value - self.get("level"), self.habits.settle_s)
        super().put(name, value, suffix)
        self.update()

    def reset(self) -> None:
        super().reset()
        self.update()

    def update(self) -> None:
        waveform = self._waveform_on_air()
        duty = self._duty_on_air()
        level_dbm = self._level_dbm()
        period_s = None
        par_db = 0.0
        bandwidth_mhz = 0.0
        if duty < 1:
            period_s = self.get("period")
            if self.habits.pulse_level_is_mean:
                level_dbm -= 10 * math.log10(duty)
        if waveform:
            par_db = waveform.par_db
            bandwidth_mhz = waveform.bandwidth_mhz
            level_dbm -= self._shortfall_db(waveform)
        self.physics.output = Output(
            on=self.get("on"),
            frequency_mhz=(self.get("frequency") - self.get("frequency_offset")) / self.get("multiplier") / 1e6,
            level_dbm=level_dbm,
            par_db=par_db - 10 * math.log10(duty),
            bandwidth_mhz=bandwidth_mhz,
            duty=duty,
            period_s=period_s,
        )
        self.physics.changed()

    def _waveform_on_air(self) -> Modulation | None:
        is_playing = self.get("arb") and self._plays_waveform()
        if self.modulator_broken or not is_playing:
            return None
        return self._waveform()

    def _duty_on_air(self) -> float:
        is_pulsing = self.get("pulse") and self.get("pulse_source") == "INT"
        if self.modulator_broken or not is_pulsing:
            return 1.0
        duty = self._duty()
        if duty < 1:
            return min(duty * self.habits.width_factor, 1.0)
        return duty

    def _shortfall_db(self, waveform: Modulation) -> float:
        """How far a waveform's mean lies under the level that was set."""
        shortfall_db = 0.0
        if self.habits.waveform_level_is_peak:
            shortfall_db += waveform.par_db
        if waveform.name in self.habits.silent:
            shortfall_db += _SILENT_DB
        return shortfall_db

    def _stored_name(self, name: str) -> str:
        raise NotImplementedError

    def _waveform(self) -> Modulation | None:
        raise NotImplementedError

    def _plays_waveform(self) -> bool:
        raise NotImplementedError

    def _duty(self) -> float:
        return float(min(self.get("width") / self.get("period"), 1.0))

    def _level_dbm(self) -> float:
        return float(self._on_a_step(self.get("level")) - self.get("level_offset"))

    def _on_a_step(self, level_dbm: float) -> float:
        step_db = self._flaws.level_step_db
        if not step_db:
            return level_dbm
        return round(round(level_dbm / step_db) * step_db, 2)


class RohdeSchwarzGenerator(_Generator):
    """It has an electronic attenuator, so setting a pulse's level gives no burst of CW."""

    identity = "Rohde&Schwarz,SMBV100B,1423.1003K02/000000,5.00.044 simulated"

    def __init__(self, physics: Physics) -> None:
        self._folder = PurePosixPath("/var/user")
        super().__init__(physics)
        self.setting("[SOURce#]:FREQuency[:CW]", "frequency", real(8e3, 6e9, HERTZ), 1e9)
        self.setting("[SOURce#]:POWer[:LEVel][:IMMediate][:AMPLitude]", "level", real(-145, 25, DBM), -30.0)
        self.setting("[SOURce#]:POWer:LIMit[:AMPLitude]", "limit", real(-145, 30, DBM), 30.0, lasting=True)
        self.setting("OUTPut#[:STATe]:PON", "power_on", choice("OFF", "UNCHanged"), "UNCH", lasting=True)
        self.setting("[SOURce#]:PULM:PERiod", "period", real(2e-8, 100, SECONDS), 1e-5)
        self.setting("[SOURce#]:PULM:WIDTh", "width", real(2e-8, 100, SECONDS), 2e-6)
        self.setting("[SOURce#]:IQ:STATe", "iq", boolean, False)
        self.setting("[SOURce#]:BB:ARBitrary:STATe", "arb", boolean, False)
        self.setting("[SOURce#]:BB:ARBitrary:WAVeform:SELect", "waveform", self._existing, "", text=True)
        self.on("[SOURce#]:BB:ARBitrary:WAVeform:CATalog?", self._catalog)
        self.on("MMEMory:CDIRectory", self._change_folder)

    def put(self, name: str, value: Any, suffix: int = 1) -> None:
        if name == "width" and value > self.get("period") - 2e-8:
            raise ScpiError(-221, "the width must be below the period")
        super().put(name, value, suffix)
        if name == "arb" and value:
            super().put("iq", True)
        is_capped = self._level_dbm() < super()._level_dbm()
        if is_capped and self._room_for_peaks_db() and name in ("level", "limit", "arb", "waveform"):
            self.queue(ScpiError(-221, "Pep value greater than defined limit"))

    def restart(self) -> None:
        stays_on = self.get("on") and self.get("power_on") == "UNCH"
        super().restart()
        self.put("on", stays_on)

    def _stored_name(self, name: str) -> str:
        if not name.endswith(".wv"):
            name += ".wv"
        return str(self._folder / name)

    def _existing(self, argument: str) -> str:
        name = self._stored_name(string(argument))
        if name not in self.library:
            raise ScpiError(-256)
        return name

    def _catalog(self, call: Call) -> str:
        paths = map(PurePosixPath, self.library)
        return in_quotes(",".join(path.stem for path in paths if path.parent == self._folder))

    def _change_folder(self, call: Call) -> None:
        folder = PurePosixPath(string(call.only()))
        if not any(folder in PurePosixPath(name).parents for name in [*self.library, "/var/user/-"]):
            raise ScpiError(-256)
        self._folder = folder

    def _waveform(self) -> Modulation | None:
        return self.library.get(self.get("waveform"))

    def _plays_waveform(self) -> bool:
        return bool(self.get("iq"))

    def _level_dbm(self) -> float:
        if self.habits.limit_is_for_cw_only and (self.get("arb") or self.get("pulse")):
            return super()._level_dbm()
        highest_dbm = self.get("limit") - self._room_for_peaks_db()
        return float(min(super()._level_dbm(), highest_dbm))  # POW? does not show the cap.

    def _room_for_peaks_db(self) -> float:
        """What the output does when its peaks would pass the limit is not documented. Here the level is lowered."""
        waveform = self._waveform_on_air()
        if waveform is None or not self._flaws.limit_acts_on_peaks or self.habits.waveform_level_is_peak:
            return 0.0
        return waveform.par_db


class KeysightGenerator(_Generator):
    """A level above `max_level_dbm` is clipped, and queues an error."""

    identity = "Agilent Technologies, N5182B, MY00000000, B.01.86 simulated"
    plus = "+"

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        self.max_level_dbm = 19.0
        self._volatile: dict[str, Modulation] = {}
        self.setting("[SOURce]:FREQuency[:CW]", "frequency", real(9e3, 6e9, HERTZ), 6e9)
        self.setting("[SOURce]:POWer[:LEVel][:IMMediate][:AMPLitude]", "level", self._clipped, -110.0)
        self.setting("UNIT:POWer", "unit", choice("DBM"), "DBM")
        self.setting("OUTPut:MODulation[:STATe]", "gate", boolean, True)
        self.setting("[SOURce]:PULM:SOURce:INTernal", "shape", choice("SQUare", "FRUN", "TRIGgered"), "SQU")
        self.setting("[SOURce]:PULM:INTernal:PERiod", "period", real(3e-8, 42, SECONDS), 4e-6)
        self.setting("[SOURce]:PULM:INTernal:PWIDth", "width", real(2e-8, 42, SECONDS), 2e-6)
        self.setting("[SOURce]:RADio:ARB[:STATe]", "arb", boolean, False)
        self.setting("[SOURce]:RADio:ARB:WAVeform", "waveform", self._playable, "", text=True)
        self.setting("[SOURce]:RADio:ARB:SCLock:RATE", "sample_clock", real(1e3, 2e8, HERTZ), 1e8)
        self.on("MMEMory:CATalog?", self._catalog)
        self.on("MEMory:COPY[:NAME]", self._copy)

    def restart(self) -> None:
        self._volatile.clear()
        super().restart()

    def _stored_name(self, name: str) -> str:
        return name.rpartition(":")[2].upper()

    def _clipped(self, argument: str) -> float:
        if argument.upper() in ("MIN", "MAX"):
            return float(real(-144.0, self.max_level_dbm)(argument))
        asked = float(real(-1000, 1000, DBM)(argument))
        level = min(max(asked, -144.0), self.max_level_dbm)
        if level != asked:
            self.queue(ScpiError(-222, "value clipped"))
        return level

    def _playable(self, argument: str) -> str:
        name = string(argument)
        if not name.startswith("WFM1:") or self._stored_name(name) not in self._volatile:
            raise ScpiError(-256)
        return self._stored_name(name)

    def _catalog(self, call: Call) -> str:
        memory = string(call.only()).removesuffix(":")
        if memory not in ("WFM1", "NVWFM"):
            raise ScpiError(-224)
        names = self._volatile if memory == "WFM1" else self.library
        entries = [in_quotes(f"{name},{memory},4000") for name in names]
        return ",".join([f"{4000 * len(names)},268435456", *entries])

    def _copy(self, call: Call) -> None:
        if len(call.arguments) != 2:
            raise ScpiError(-109)
        origin, target = map(string, call.arguments)
        is_loading = origin.startswith("NVWFM:") and target.startswith("WFM1:")
        if not is_loading or self._stored_name(origin) not in self.library:
            raise ScpiError(-256)
        self._volatile[self._stored_name(target)] = self.library[self._stored_name(origin)]

    def _waveform(self) -> Modulation | None:
        return self._volatile.get(self.get("waveform"))

    def _plays_waveform(self) -> bool:
        return bool(self.get("gate"))

    def _duty(self) -> float:
        if not self.get("gate"):
            return 1.0
        if self.get("shape") == "SQU":
            return 0.5
        return super()._duty()
