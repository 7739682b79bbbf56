"""Virtual power meters: R&S NRP sensors and the two-channel Keysight EPM."""

import math
from typing import Any

from simulators.instruments.scpi import HERTZ, SECONDS, Call, ScpiDevice, ScpiError, boolean, choice, real, string
from simulators.physics import Physics

_NOISE_W = 2e-11
_UNZEROED_W = 3e-9
_RELATIVE_NOISE = 8e-4
_OVERLOAD_W = 0.25
_NOT_A_NUMBER = 9.91e37


class Sensor:
    """The forward or the reflected sensor. While it is `stuck`, it keeps its last result.

    `slope` is the decibels that it shows for each true one, and `zero_s` how long zeroing takes.
    """

    def __init__(self, physics: Physics, name: str) -> None:
        self._physics = physics
        self.name = name
        self.zeroed = False
        self.stuck = False
        self.slope = 1.0
        self.zero_s = 5.0
        self.averages = 4
        self.can_zero = True
        self.result_w: float | None = None
        self._last_w: float | None = None

    def incident_w(self) -> float:
        return float(10 ** (self._physics.sensor_dbm(self.name) / 10 - 3))

    def zero(self) -> None:
        if self.incident_w() > 1e-8 or not self.can_zero:
            raise ScpiError(-231, "zero failed")
        self.zeroed = True

    def measure(self, frequency_hz: float, window_s: float) -> None:
        watts = self._with_flaws_w(self._detected_w(frequency_hz, window_s))
        if not self.stuck or self._last_w is None:
            self._last_w = _NOT_A_NUMBER if watts > _OVERLOAD_W else watts
        self.result_w = self._last_w
        port = "connector" if self._physics.is_on_connector(self.name) else self.name
        self._physics.log("reading", port=port)

    def reading(self, unit: str, offset_db: float) -> float:
        if self.result_w is None:
            raise ScpiError(-230)
        if self.result_w == _NOT_A_NUMBER:
            return _NOT_A_NUMBER
        watts = float(self.result_w * 10 ** (offset_db / 10))
        if unit == "W":
            return self._shown(watts)
        if watts > 0:
            return self._shown(10 * math.log10(watts) + 30)
        return _NOT_A_NUMBER

    def _shown(self, value: float) -> float:
        digits = self._physics.layout.flaws.meter_digits
        if digits is None:
            return value
        return float(f"{value:.{digits}g}")

    def _with_flaws_w(self, watts: float) -> float:
        physics = self._physics
        flaws = physics.layout.flaws
        if physics.output.is_waveform and any(flaws.scatter_db):
            scatter_db = flaws.scatter_of_db(physics.output.par_db, physics.layout.seed)
            watts *= 10 ** (physics.rng.gauss(0, scatter_db) / 10)
        if flaws.sensor_noise_w:
            watts += physics.rng.gauss(0, flaws.noise_w(self.averages))
        return watts

    def _detected_w(self, frequency_hz: float, window_s: float) -> float:
        rng = self._physics.rng
        output = self._physics.output
        watts = self.incident_w()
        if output.period_s:  # A window that holds part of a period sees too much or too little of the pulse.
            start = rng.random()
            end = start + window_s / output.period_s
            lit = math.floor(end) * output.duty + min(end % 1, output.duty) - min(start, output.duty)
            watts *= lit / (end - start) / output.duty
        # The frequency setting only picks a calibration factor, so a stale one gives a wrong reading and no error.
        watts *= 10 ** (0.012 * (frequency_hz / 1e9 - output.frequency_mhz / 1e3))
        if self.slope != 1:
            watts = 1e-6 * (watts / 1e-6) ** self.slope
        watts *= 1 + rng.gauss(0, _RELATIVE_NOISE)
        floor_w = rng.gauss(0, _NOISE_W)
        if not self.zeroed:
            floor_w += _UNZEROED_W
        return watts + floor_w


def _power_of_two(text: str) -> int:
    count = real(1, 65536)(text)
    return int(2 ** round(math.log2(count)))


class _Meter(ScpiDevice):
    def __init__(self, physics: Physics, sensors: list[Sensor]) -> None:
        super().__init__(physics)
        self.sensors = sensors
        self.setting("[SENSe#]:FREQuency", "frequency", real(1e3, 18e9, HERTZ), 5e7)
        self.setting("[SENSe#]:AVERage[:STATe]", "averaging", boolean, True)
        self.setting("[SENSe#]:AVERage:COUNt:AUTO", "auto", boolean, True)
        self.setting("[SENSe#]:AVERage:COUNt", "count", _power_of_two, 4)
        self.setting("INITiate#:CONTinuous", "continuous", boolean, False)
        self.on("CALibration#:ZERO:AUTO", self._zero)

    def restart(self) -> None:
        super().restart()
        for sensor in self.sensors:
            sensor.zeroed = False
            sensor.result_w = None

    def _zero(self, call: Call) -> None:
        choice("ONCE")(call.only())
        sensor = self.sensors[call.suffix - 1]
        self.work(sensor.zero_s)
        sensor.zero()


class NrpSensor(_Meter):
    """An NRP18S, or with `z_series` an NRP-Z: no UNIT, booleans 1 and 2, and a list for a reply."""

    def __init__(self, physics: Physics, port: str, z_series: bool = False) -> None:
        super().__init__(physics, [Sensor(physics, port)])
        self._z_series = z_series
        model = "NRP-Z11" if z_series else "NRP18SN"
        serial = 100002 if port == "reflected" else 100001
        self.identity = f"ROHDE&SCHWARZ,{model},{serial},02.40 simulated"
        if not z_series:
            self.setting("UNIT:POWer", "unit", choice("W", "DBM"), "W")
        self.setting("[SENSe]:FUNCtion", "function", string, "POW:AVG", text=True)
        self.setting("[SENSe]:AVERage:TCONtrol", "filter", choice("MOVing", "REPeat"), "REP")
        self.setting("[SENSe][:POWer][:AVG]:APERture", "aperture", real(8e-6, 2, SECONDS), 0.02)
        self.setting("[SENSe]:CORRection:OFFSet", "offset", real(-200, 200), 0.0)
        self.setting("[SENSe]:CORRection:OFFSet:STATe", "offset_on", boolean, False)
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate", "BUS", "HOLD"), "IMM")
        self.setting("FORMat[:DATA]", "format", choice("ASCii"), "ASC")
        self.on("STATus:OPERation:CONDition?", lambda call: "0")
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("FETCh?", self._fetch)

    def format(self, value: Any) -> str:
        if self._z_series and isinstance(value, bool):
            return str(1 + value)
        return super().format(value)

    def _initiate(self, call: Call) -> None:
        self.work(2 * self.get("count") * self.get("aperture"))
        self.sensors[0].averages = self.get("count")
        self.sensors[0].measure(self.get("frequency"), self.get("aperture"))

    def _fetch(self, call: Call) -> str:
        """The last result, however old."""
        sensor = self.sensors[0]
        offset_db = self.get("offset") if self.get("offset_on") else 0.0
        if self._z_series:
            return f"{sensor.reading('W', offset_db):.6E},0.0,0.0"
        return f"{sensor.reading(self.get('unit'), offset_db):.6E}"


# Each of these keeps a value of the last user's.
_EPM_CORRECTIONS = {
    "[SENSe#]:CORRection:GAIN2:STATe": "offset_on",
    "[SENSe#]:CORRection:CSET2:STATe": "table_on",
    "[SENSe#]:CORRection:DCYCle:STATe": "duty_on",
    "CALCulate#:GAIN:STATe": "window_gain_on",
}
_LEFT_CORRECTION_DB = 2.0


class EpmMeter(_Meter):
    """On CONF, FETC and UNIT the suffix is a display window. The last user left the two windows crossed."""

    identity = "Keysight Technologies,N1914A,MY00000000,A2.01.15 simulated"
    channels = 2
    plus = "+"

    def __init__(self, physics: Physics, is_e4419b: bool = False) -> None:
        super().__init__(physics, [Sensor(physics, "forward"), Sensor(physics, "reflected")])
        self._windows = {1: 2, 2: 1}
        self.setting("UNIT#:POWer", "unit", choice("W", "DBM"), "DBM")
        if is_e4419b:
            self.identity = "Agilent Technologies,E4419B,MY00000000,A2.09.01 simulated"
            self.setting("[SENSe#]:SPEed", "speed", lambda text: int(choice("20", "40", "200")(text)), 40)
        else:
            self.setting("[SENSe#]:MRATe", "rate", choice("NORMal", "DOUBle", "FAST"), "NORM")
        for pattern, name in _EPM_CORRECTIONS.items():
            self.setting(pattern, name, boolean, False)
        self.on("CONFigure#", self._configure)
        self.on("ABORt#", lambda call: None)
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("FETCh#?", self._fetch)

    def put(self, name: str, value: Any, suffix: int = 1) -> None:
        super().put(name, value, suffix)
        if name == "count":
            super().put("auto", False, suffix)
        if name != "unit":
            self.sensors[suffix - 1].result_w = None

    def _configure(self, call: Call) -> None:
        if len(call.arguments) != 3 or call.arguments[2] not in ("(@1)", "(@2)"):
            raise ScpiError(-224)
        channel = int(call.arguments[2].strip("(@)"))
        self._windows[call.suffix] = channel
        self.put("auto", True, channel)

    def _initiate(self, call: Call) -> None:
        if self.get("continuous", call.suffix):
            raise ScpiError(-213)
        averages = 1 if self.get("auto", call.suffix) else self.get("count", call.suffix)
        window_s = 0.05 * averages
        self.work(window_s)
        sensor = self.sensors[call.suffix - 1]
        sensor.averages = averages
        sensor.measure(self.get("frequency", call.suffix), window_s)

    def _fetch(self, call: Call) -> str:
        channel = self._windows[call.suffix]
        offset_db = self._corrections_db(call.suffix, channel)
        value = self.sensors[channel - 1].reading(self.get("unit", call.suffix), offset_db)
        if value == _NOT_A_NUMBER:
            self.queue(ScpiError(-231, "Input overload or log error"))
        return self.format(value)

    def _corrections_db(self, window: int, channel: int) -> float:
        total_db = 0.0
        for name in _EPM_CORRECTIONS.values():
            suffix = window if name == "window_gain_on" else channel
            if self.get(name, suffix):
                total_db += _LEFT_CORRECTION_DB
        return total_db
