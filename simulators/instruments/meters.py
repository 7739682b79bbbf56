"""Virtual power meters: R&S NRP sensors and their base unit, the two-channel Keysight EPM, and a Boonton."""

import math
from typing import Any

from simulators.instruments.scpi import (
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
from simulators.physics import Physics

_NOISE_W = 2e-11
_UNZEROED_W = 3e-9
_RELATIVE_NOISE = 8e-4
_OVERLOAD_W = 0.25
_NOT_A_NUMBER = 9.91e37
_READING_S = 0.2
_BOONTON_FLOOR_DBM = -70.0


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

    @property
    def is_overloaded(self) -> bool:
        return self.result_w == _NOT_A_NUMBER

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


class NrpBaseUnit(_Meter):
    """An NRP2 with two sensors. It starts in dBm, where a power of zero or less is not-a-number, as an overload is.

    While it `is_not_idle`, a reading gets no reply and queues an error. Under `floor_dbm` it shows no number either.
    """

    identity = "Rohde&Schwarz,NRP2,100003,07.11 simulated"
    channels = 2

    def __init__(self, physics: Physics, sensors: list[Sensor]) -> None:
        super().__init__(physics, sensors)
        self.is_not_idle = False
        self.floor_dbm = -math.inf
        self.setting("UNIT#:POWer", "unit", choice("W", "DBM"), "DBM")
        self.on("READ#?", self._read)

    def _read(self, call: Call) -> str:
        if self.is_not_idle:
            raise ScpiError(-200, "Sensor not Idle")
        sensor = self.sensors[call.suffix - 1]
        self.work(_READING_S)
        sensor.measure(self.get("frequency", call.suffix), _READING_S)
        unit = self.get("unit", call.suffix)
        value = sensor.reading(unit, 0)
        if unit == "DBM" and value < self.floor_dbm:
            value = _NOT_A_NUMBER
        return f"{value:.6E}"


class BoontonMeter(_Meter):
    """A Boonton 4540. A reading is a condition code and a power in dBm. Only code 1 is a good one.

    With `is_stopped` it gives its last power again, under the code -1.
    """

    identity = "BOONTON ELECTRONICS,4542,10001,20100101 simulated"
    channels = 2

    def __init__(self, physics: Physics, sensors: list[Sensor]) -> None:
        super().__init__(physics, sensors)
        self.is_stopped = False
        self._shown_dbm = {1: _BOONTON_FLOOR_DBM, 2: _BOONTON_FLOOR_DBM}
        self.setting("[SENSe#]:CORRection:FREQuency", "frequency", real(1e6, 40e9, HERTZ), 1e9)
        self.on("CALibration#:ZERO", lambda call: self._zero(Call(call.suffix, ["ONCE"])))
        self.on("READ#:CW:POWer?", self._read)

    def _read(self, call: Call) -> str:
        code = -1 if self.is_stopped else self._measure(call.suffix)
        return f"{code},{self._shown_dbm[call.suffix]:.3f}"

    def _measure(self, channel: int) -> int:
        sensor = self.sensors[channel - 1]
        self.work(_READING_S)
        sensor.measure(self.get("frequency", channel), _READING_S)
        if sensor.is_overloaded:
            self._shown_dbm[channel] = 10 * math.log10(_OVERLOAD_W) + 30
            return 3
        dbm = sensor.reading("DBM", 0)
        if dbm == _NOT_A_NUMBER or dbm < _BOONTON_FLOOR_DBM:
            self._shown_dbm[channel] = _BOONTON_FLOOR_DBM
            return 2
        self._shown_dbm[channel] = dbm
        return 1


# Each of these keeps a value of the last user's.
_EPM_CORRECTIONS = {
    "[SENSe#]:CORRection:GAIN2:STATe": "offset_on",
    "[SENSe#]:CORRection:CSET2:STATe": "table_on",
    "[SENSe#]:CORRection:DCYCle:STATe": "duty_on",
    "CALCulate#:GAIN:STATe": "window_gain_on",
}
_LEFT_CORRECTION_DB = 2.0
_SERIES_8480 = ("A", "B", "D", "H")
_REFERENCE_HZ = 5e7


class EpmMeter(_Meter):
    """On CONF, FETC and UNIT the suffix is a display window. The last user left the two windows crossed.

    `sensor_types` has each channel's sensor. One of the 8480 series, such as "A", holds no calibration factors.
    The frequency then counts only while a table of them is on, which `tables` names. "DEFAULT" is a flat one.
    """

    identity = "Keysight Technologies,N1914A,MY00000000,A2.01.15 simulated"
    channels = 2
    plus = "+"

    def __init__(self, physics: Physics, is_e4419b: bool = False) -> None:
        super().__init__(physics, [Sensor(physics, "forward"), Sensor(physics, "reflected")])
        self._windows = {1: 2, 2: 1}
        self.sensor_types = {1: "E9301A", 2: "E9301A"}
        self.tables = {1: "DEFAULT", 2: "DEFAULT"}
        self.setting("[SENSe#]:CORRection:CSET1:STATe", "factors_on", boolean, False, lasting=True)
        self.on("[SENSe#]:CORRection:CSET1:STATe?", lambda call: self.format(self._has_factors_on(call.suffix)))
        self.on("[SENSe#]:CORRection:CSET1[:SELect]?", lambda call: in_quotes(self.tables[call.suffix]))
        self.on("SERVice:SENSor#:TYPE?", lambda call: self.sensor_types[call.suffix])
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
        sensor.measure(self._corrected_for_hz(call.suffix), window_s)

    def _has_factors_on(self, channel: int) -> bool:
        if self.sensor_types[channel] not in _SERIES_8480:
            raise ScpiError(-241)
        return bool(self.get("factors_on", channel))

    def _corrected_for_hz(self, channel: int) -> float:
        has_table = self.get("factors_on", channel) and self.tables[channel] != "DEFAULT"
        if self.sensor_types[channel] in _SERIES_8480 and not has_table:
            return _REFERENCE_HZ
        return float(self.get("frequency", channel))

    def _fetch(self, call: Call) -> str:
        channel = self._windows[call.suffix]
        offset_db = self._corrections_db(call.suffix, channel)
        value = self.sensors[channel - 1].reading(self.get("unit", call.suffix), offset_db)
        if value == _NOT_A_NUMBER:
            is_overloaded = self.sensors[channel - 1].is_overloaded
            self.queue(ScpiError(-231, "Input Overload" if is_overloaded else "Upper window log error"))
        return self.format(value)

    def _corrections_db(self, window: int, channel: int) -> float:
        total_db = 0.0
        for name in _EPM_CORRECTIONS.values():
            suffix = window if name == "window_gain_on" else channel
            if self.get(name, suffix):
                total_db += _LEFT_CORRECTION_DB
        return total_db
