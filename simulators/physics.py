"""The one physical model that every virtual instrument reads from and acts on.

generator → amplifier → coupler → switch → whichever antenna is really mounted → SAR system
"""

import math
import random
import threading
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sequences.catalogue import Source
from sequences.configuration import MASSES, Setup
from simulators.amplifier import Amplifier, compression_db, waveform_compression_db
from simulators.layout import Layout
from simulators.sar_error import SarError

Truth = Callable[[dict[str, Any]], None]

_ROLL_OFF_DB_PER_OCTAVE = 40.0
_DRIFT_DB = 0.1
_DRIFT_PERIOD_S = 8 * 3600
_ANTENNA_Q = 9.0
_OPEN_REFLECTION = 0.94
_AMPLIFIER_ISOLATION_DB = 90.0
_SAR_FLOOR_W_KG = 1e-4
_HARMONIC_REFLECTION = 0.9
_PROBE_PERIOD_S = 47.0
_SHORTEST_SPAN_S = 2.0
_WORTH_LOGGING_DB = 0.01


@dataclass(frozen=True)
class Output:
    """What leaves the generator. `level_dbm` is the mean of a waveform, or the on-time level of a pulse."""

    on: bool = False
    frequency_mhz: float = 1000.0
    level_dbm: float = -145.0
    par_db: float = 0.0
    bandwidth_mhz: float = 0.0
    duty: float = 1.0
    period_s: float | None = None

    @property
    def is_waveform(self) -> bool:
        return self.bandwidth_mhz > 0


class Creep(NamedTuple):
    """A rise of the level that takes time to arrive."""

    start: float = 0.0
    size_db: float = 0.0
    duration_s: float = 1.0

    def missing_db(self, now: float) -> float:
        return self.size_db * max(1 - (now - self.start) / self.duration_s, 0)


@dataclass
class Slot:
    setup: Setup | None = None
    connected: bool = True
    pose: dict[str, float] = field(default_factory=lambda: {"x": 0.0, "y": 0.0, "angle": 0.0})


@dataclass
class Scan:
    """A SAR measurement. It integrates whatever is on the air while it runs."""

    left_s: float
    energy_mw_s: float = 0.0
    first_dbm: float | None = None
    result: dict[str, float] | None = None


class Physics:
    """The state of the bench. Hold `lock` while using it. Time stands still but for `advance`.

    `clock_offset_s` is how far the computer's clock is set from the true time. `lost_s` is added to the next advance.

    Tests may change the public attributes, and then call `changed`.
    """

    def __init__(self, layout: Layout, truth: Truth | None = None) -> None:
        self.layout = layout
        self.lock = threading.RLock()
        self.time = layout.start
        self.output = Output()
        self.amplifier_on = True
        self.drive_connected = True
        self.clock_offset_s = 0.0
        self.lost_s = 0.0
        self.extra_gain_db = 0.0
        self.sensor_connected = {"forward": True, "reflected": True}
        self.sensor_on_connector = False
        self.liquid_c = 22.0
        self.slots = [Slot() for _ in layout.slots]
        self.selected: int | None = 0 if len(layout.slots) == 1 else None
        self.band: int | None = 0 if len(layout.bands) == 1 else None
        self.creep = Creep()
        self.amplifier = Amplifier(layout.flaws)
        self.saturation_dbm = layout.flaws.saturation_dbm
        self.reversed_axes = set(layout.reversed_axes)
        self.machine = dict.fromkeys("XYZABC", 0.0)
        self.scan: Scan | None = None
        self.on_advance: list[Callable[[], None]] = []
        self.on_event: list[Callable[[str], None]] = []
        self.rng = random.Random(layout.seed)
        self._truth = truth
        self._error = SarError(layout.scenario, layout.seed)
        self._logged_dbm: float | None = None

    @property
    def rf_on(self) -> bool:
        """Whether RF reaches the amplifier. A watchdog's relay stands between it and the generator."""
        return self.output.on and self.drive_connected

    def log(self, event: str, **facts: Any) -> None:
        if self._truth:
            times = {"time": round(self.time, 3), "wall": time.time()}
            self._truth({"event": event, **times, "rf_on": self.rf_on, "level_dbm": self.output.level_dbm, **facts})
        for listener in self.on_event:
            listener(event)

    def changed(self, **facts: Any) -> None:
        """Logs the power at the antenna if it has changed."""
        mean_dbm = round(self.antenna_dbm(), 3) if self.rf_on else None
        if mean_dbm == self._logged_dbm:
            return
        was_on = self._logged_dbm is not None
        self._logged_dbm = mean_dbm
        if mean_dbm is None:
            self.log("rf_off")
            return
        event = "power" if was_on else "rf_on"
        self.log(event, **self._on_air(mean_dbm), **self._peaks(), **facts)

    def advance(self, seconds: float) -> None:
        self._notify()
        seconds += self.lost_s
        self.lost_s = 0.0
        scan = self.scan
        if scan and scan.result is None:
            span_s = min(seconds, scan.left_s)
            self._integrate(scan, span_s)
            seconds -= span_s
        self._pass(seconds)
        self._notify()

    def start_scan(self) -> Scan:
        self.log("scan_start")
        self.scan = Scan(self.layout.measure_s)
        return self.scan

    def antenna_dbm(self) -> float:
        """Mean forward power at the antenna's connector."""
        if not self.rf_on:
            return -math.inf
        output = self.output
        linear_dbm = self._linear_dbm()
        if output.is_waveform and self.layout.flaws.flattens_peaks:
            lost_db = waveform_compression_db(linear_dbm, self.saturation_dbm, output.par_db)
        else:
            lost_db = compression_db(linear_dbm, self.saturation_dbm)
        return linear_dbm - lost_db + 10 * math.log10(output.duty) - 0.07 * (self.selected or 0)

    def path_loss_db(self, port: str, slot: int, frequency_mhz: float, band: int = 0) -> float:
        """From the forward or reflected wave at a slot's connector to that port's sensor."""
        cable_db = 0.4 * math.sqrt(frequency_mhz / 1000) + 0.07 * slot
        added_db = self.layout.flaws.added_coupling_db
        if port == "forward":
            return 31.0 + added_db + 1.7 * band + 0.5 * math.sin(frequency_mhz / 530) - cable_db
        return 28.0 + added_db + 1.1 * band + 0.5 * math.cos(frequency_mhz / 610) + cable_db

    def port_dbm(self, port: str) -> float:
        """Mean power at the coupler's forward or reflected port."""
        loss_db = self.path_loss_db(port, self.selected or 0, self.output.frequency_mhz, self.band or 0)
        antenna_dbm = self.antenna_dbm()
        harmonics = self.amplifier.harmonic_share(antenna_dbm - 10 * math.log10(self.output.duty))
        if port == "forward":
            return antenna_dbm - loss_db + 10 * math.log10(1 + harmonics)
        reflected, _ = self._reflection()
        return antenna_dbm - loss_db + 10 * math.log10(self._beside_probe(reflected) + _HARMONIC_REFLECTION * harmonics)

    def sensor_dbm(self, name: str) -> float:
        """Mean power at the forward or reflected sensor, wherever that is."""
        if not self.sensor_connected[name]:
            return -math.inf
        if self.is_on_connector(name):
            return self.antenna_dbm()
        return self.port_dbm(name)

    def is_on_connector(self, name: str) -> bool:
        """Whether this sensor stands in the antenna's place."""
        return name == "reflected" and self.sensor_on_connector

    def connect_band(self, band: int | None) -> None:
        self.log("band", band=self._band_name(band))
        self.band = band
        self.changed()

    def seat(self, setup: Setup) -> None:
        """An antenna never sits twice in quite the same way."""
        self._error.mount(setup)

    def mounted(self) -> Setup | None:
        if self.selected is None:
            return None
        slot = self.slots[self.selected]
        return slot.setup if slot.connected else None

    def pose(self) -> dict[str, float]:
        index = self.selected or 0
        origin = dict(zip("xy", self.layout.slots[index].origin_mm, strict=True))
        pose = dict(self.slots[index].pose)
        for name, (letter, zero) in self.layout.axes.items():
            travel = self.machine[letter] - zero
            if name in self.reversed_axes:
                travel = -travel
            pose[name] = round(travel - origin.get(name, 0.0), 3)
        return pose

    def _notify(self) -> None:
        for watcher in self.on_advance:
            watcher()

    def _pass(self, seconds: float) -> None:
        """Lets time pass, at the present power."""
        self.time += seconds
        if not self.layout.flaws.droop_db:
            return
        self.amplifier.run(seconds, self.antenna_dbm())
        if self._logged_dbm is not None and abs(self.antenna_dbm() - self._logged_dbm) > _WORTH_LOGGING_DB:
            self.changed(is_drift=True)

    def _integrate(self, scan: Scan, span_s: float) -> None:
        """Lets this much of a scan pass, each part at the power of its middle."""
        if scan.first_dbm is None:
            scan.first_dbm = self.antenna_dbm()
        for part_s in self._parts_s(span_s):
            self._pass(part_s / 2)
            scan.energy_mw_s += 10 ** (self.antenna_dbm() / 10) * part_s
            self._pass(part_s / 2)
        scan.left_s -= span_s
        if scan.left_s <= 1e-9:
            self._finish(scan)
            self._notify()

    def _parts_s(self, span_s: float) -> list[float]:
        """A gain that settles moves fastest at first, so the parts grow."""
        if not self.layout.flaws.droop_db:
            return [span_s]
        parts_s: list[float] = []
        done_s = 0.0
        while done_s < span_s - 1e-9:
            parts_s.append(min(max(done_s / 2, _SHORTEST_SPAN_S), span_s - done_s))
            done_s += parts_s[-1]
        return parts_s

    def _linear_dbm(self) -> float:
        """What the amplifier would give if it did not compress: a waveform's mean, or a pulse's top."""
        linear_dbm = self.output.level_dbm + self._gain_db()
        if not self.amplifier_on or self.band is None:
            linear_dbm -= _AMPLIFIER_ISOLATION_DB
        return linear_dbm

    def _peak_compression_db(self) -> float:
        """How much more a waveform's peaks are compressed than its mean."""
        output = self.output
        if not (output.is_waveform and self.layout.flaws.flattens_peaks):
            return 0.0
        linear_dbm = self._linear_dbm()
        of_mean_db = waveform_compression_db(linear_dbm, self.saturation_dbm, output.par_db)
        return compression_db(linear_dbm + output.par_db, self.saturation_dbm) - of_mean_db

    def _beside_probe(self, reflected: float) -> float:
        """The share of power that comes back while the probe moves."""
        added = self.layout.flaws.probe_reflection
        is_scanning = self.scan is not None and self.scan.result is None
        if not (added and is_scanning):
            return reflected
        return (math.sqrt(reflected) + added * math.sin(2 * math.pi * self.time / _PROBE_PERIOD_S)) ** 2

    def _gain_db(self) -> float:
        """Of the amplifier, before it compresses."""
        frequency_mhz = self.output.frequency_mhz
        band = self.layout.bands[self.band or 0]
        ripple_db = 0.9 * math.sin(frequency_mhz / 310) + 0.3 * math.sin(frequency_mhz / 71)
        drift_db = _DRIFT_DB * math.sin(2 * math.pi * (self.time - self.layout.start) / _DRIFT_PERIOD_S)
        low_mhz, high_mhz = band.range_mhz
        nearest_mhz = min(max(frequency_mhz, low_mhz), high_mhz)
        roll_off_db = _ROLL_OFF_DB_PER_OCTAVE * abs(math.log2(frequency_mhz / nearest_mhz))
        settled_db = band.gain_db + ripple_db + drift_db + self.extra_gain_db - roll_off_db
        settled_db += self.amplifier.gain_shift_db(self.time - self.layout.start)
        return settled_db - self.creep.missing_db(self.time)

    def _band_name(self, band: int | None) -> str | None:
        if band is None:
            return None
        return self.layout.bands[band].name

    def _source(self) -> Source | None:
        """The resonance of the mounted antenna that is nearest to what is on the air."""
        setup = self.mounted()
        if setup is None:
            return None

        def remoteness(source: Source) -> tuple[float, float]:
            return abs(source.frequency_mhz - self.output.frequency_mhz), abs(source.distance_mm - setup.distance_mm)

        return min(self.layout.catalogue.named(setup.antenna), key=remoteness)

    def _reflection(self) -> tuple[float, float]:
        """The share of power that comes back, and the share that comes back even at resonance."""
        source = self._source()
        if source is None:
            return _OPEN_REFLECTION, 0.0
        is_tuned_for_distance = source.kind == "dipole" and source.distance_mm in (10, 15)
        least_loss_db = 24 if is_tuned_for_distance else 15
        own_loss_db = zlib.crc32(str(source.setup).encode()) % 40 / 10
        matched = 10 ** (-(least_loss_db + own_loss_db) / 10)
        ratio = self.output.frequency_mhz / source.frequency_mhz
        detuning = (_ANTENNA_Q * (ratio - 1 / ratio)) ** 2 / 4
        return (matched + detuning) / (1 + detuning), matched

    def _on_air(self, mean_dbm: float) -> dict[str, Any]:
        output = self.output
        setup = self.mounted()
        flattened_db = self._peak_compression_db()
        return {
            "power_dbm": mean_dbm,
            "peak_dbm": round(mean_dbm + output.par_db - flattened_db, 3),
            "flattened_db": round(flattened_db, 3),
            "frequency_mhz": output.frequency_mhz,
            "par_db": round(output.par_db, 3),
            "bandwidth_mhz": output.bandwidth_mhz,
            "band": self._band_name(self.band),
            "antenna": setup and setup.antenna,
            "distance_mm": setup and setup.distance_mm,
        }

    def _peaks(self) -> dict[str, float]:
        """The peak powers at the amplifier's input and at the two sensors."""
        output = self.output
        peaks = {"drive_dbm": output.level_dbm + 10 * math.log10(output.duty) + output.par_db}
        for name in ("forward", "reflected"):
            peaks[f"{name}_sensor_dbm"] = self.sensor_dbm(name) + output.par_db
        return {name: round(max(dbm, -200), 3) for name, dbm in peaks.items()}

    def _sar_w_kg(self, mean_dbm: float, pose: dict[str, float]) -> list[float]:
        """What the SAR system finds at each mass."""
        # The floor is drawn for every scan, so that later draws do not depend on what was on the air.
        floor_w_kg = [_SAR_FLOOR_W_KG * self.rng.uniform(0.5, 1.5) for _ in MASSES]
        source = self._source()
        if source is None or mean_dbm <= -40:
            return floor_w_kg
        output = self.output
        signal = [output.frequency_mhz, mean_dbm, output.par_db, output.bandwidth_mhz]
        place = [source.distance_mm, pose["angle"] % 360, pose["x"], pose["y"]]
        errors_db = self._error.draw_db(source.setup, signal + place)
        reflected, matched = self._reflection()
        accepted = (1 - reflected) / (1 - matched)
        return [
            source.target_w_kg(mass, mean_dbm + error_db) * accepted
            for mass, error_db in zip(MASSES, errors_db, strict=True)
        ]

    def _finish(self, scan: Scan) -> None:
        mean_dbm = 10 * math.log10(max(scan.energy_mw_s / self.layout.measure_s, 1e-20))
        pose = self.pose()
        sar1g, sar10g = self._sar_w_kg(mean_dbm, pose)
        drift_db = max(self.antenna_dbm(), -200) - max(scan.first_dbm or 0, -200)
        digits = self.layout.flaws.sar_digits
        scan.result = {
            "sar1g": float(f"{sar1g:.{digits}g}"),
            "sar10g": float(f"{sar10g:.{digits}g}"),
            "u1g": 0.27,
            "u10g": 0.25,
            "drift_db": round(drift_db + self.rng.gauss(0, 0.01), 3),
            "liquid_c": round(self.liquid_c + self.rng.gauss(0, 0.05), 2),
        }
        self.log("measurement", **self._on_air(round(mean_dbm, 3)), **pose, **scan.result)
