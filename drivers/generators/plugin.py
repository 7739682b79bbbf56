"""A generator behind a lab's own Python code."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from drivers.errors import InstrumentError, Refused
from drivers.plugins import GENERATORS, SettingsPlugin
from drivers.roles import LEVEL_STEP_DB, TRIAL_STEP_DB, Identity, Output, Signal


class PluginGenerator(SettingsPlugin):
    """Its settings are `output`, `level_dbm`, `frequency_mhz`, `pulse` and `waveform`. It also gets `lowest_dbm`."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        super().__init__(GENERATORS, name, options)
        self._lowest: float | None = None
        self.refused_waveforms: dict[str, str] = {}
        self.level_dbm = -math.inf
        self.is_turned_on = False

    def initialise(self) -> Identity:
        self.rf_off()
        identity = super().initialise()
        self.rf_off()
        return identity

    def read_own_limit(self) -> float:
        return math.inf

    def set_own_limit(self, level_dbm: float) -> None:
        raise Refused(f"Plug-in {self.name} has no limit of its own that can be set.")

    def missing_waveforms(self, names: Collection[str]) -> list[str]:
        """With RF off. There is no list to ask for, so each one is selected."""
        self.refused_waveforms = {}
        for name in names:
            try:
                self._apply(pulse=None, waveform=name)
            except InstrumentError as error:
                self.rf_off()  # This raises if it is the generator, and not the waveform, that is missing.
                self.refused_waveforms[name] = str(error)
        return list(self.refused_waveforms)

    def tune(self, signal: Signal, level_dbm: float) -> None:
        self.set_level(level_dbm)
        self._apply(frequency_mhz=float(signal.frequency_mhz), **_modulations(signal))

    def try_out(self, signal: Signal) -> None:
        self.tune(signal, self.lowest_dbm + TRIAL_STEP_DB)
        self.verify()

    def set_level(self, level_dbm: float) -> None:
        level_dbm = round(float(level_dbm), 2)
        with self._lock:
            self._apply(level_dbm=level_dbm)
            read_dbm = self._call("get", "level_dbm")
        is_level = isinstance(read_dbm, int | float) and abs(read_dbm - level_dbm) <= LEVEL_STEP_DB
        self.level_dbm = float(read_dbm) if is_level else level_dbm

    def rf_on(self) -> None:
        with self._lock:
            self.verify()
            self.is_turned_on = True
            self._apply(output=True)

    def rf_off(self) -> None:
        with self._lock:
            self._call("set", "output", False)  # Before anything is asked.
            self._apply(output=False, level_dbm=self.lowest_dbm)
            self.is_turned_on = False

    def read_output(self) -> Output:
        with self._lock:
            is_lowest = not self._difference("level_dbm", self.lowest_dbm, within=0.1)
            is_off = not self._difference("output", False)
            return Output(is_on=not is_off, is_at_lowest_level=is_lowest)

    @property
    def lowest_dbm(self) -> float:
        if self._lowest is None:
            lowest = self._call("get", "lowest_dbm")
            if not isinstance(lowest, int | float):
                raise Refused(f"Plug-in {self.name}: get('lowest_dbm') must return a number.")
            self._lowest = float(lowest)
        return self._lowest


def _modulations(signal: Signal) -> dict[str, object]:
    """In the order in which they are set: what goes off goes first."""
    pulse = signal.pulse
    if pulse is None:
        return {"pulse": None, "waveform": signal.waveform}
    width_s = pulse.period_s * pulse.duty
    return {"waveform": signal.waveform, "pulse": (pulse.period_s, width_s)}
