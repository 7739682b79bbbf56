"""A bench as its file describes it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import tomlkit

from drivers.roles import Pulse, Signal
from sarval_lab.bench.instrument_sections import FolderSar, TypedSar
from sarval_lab.bench.losses import LossTable
from sarval_lab.bench.settings import BandSection, BenchSettings, SystemCheckSection, TargetSection
from sequences.catalogue import Catalogue, Modulation, Source
from sequences.configuration import Configuration, Setup, nearest_turn
from sequences.errors import InputError
from sequences.planning.logistics import Logistics
from sequences.uncertainty import Uncertainty

PORTS = ("forward", "reflected")

# A person may need this long for one scan.
_BY_HAND_S = 3600.0


@dataclass(frozen=True)
class Band:
    """One amplifier with its coupler. `losses` holds each slot's "forward" and "reflected" table, if it has them."""

    settings: BandSection
    gain: LossTable | float
    losses: tuple[dict[str, LossTable], ...]

    def named(self, setting: str) -> str:
        """One of its settings, as a message should call it."""
        if not self.settings.name:
            return f"amplifier.{setting}"
        return f"{setting} of the band {self.settings.name}"

    def covers(self, frequency_mhz: float) -> bool:
        low_mhz, high_mhz = self.settings.range_mhz
        return low_mhz <= frequency_mhz <= high_mhz


@dataclass(frozen=True)
class Bench:
    """A bench as its file describes it. `remarks` say what of its files was not used, or may be misread.

    `uncertainty` has no rows if the file declares none.
    """

    path: Path
    text: str
    settings: BenchSettings
    catalogue: Catalogue
    bands: tuple[Band, ...]
    remarks: tuple[str, ...] = ()
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @property
    def gain(self) -> LossTable | float:
        """Of the first band."""
        return self.bands[0].gain

    @property
    def losses(self) -> tuple[dict[str, LossTable], ...]:
        """Of the first band."""
        return self.bands[0].losses

    @property
    def has_losses(self) -> bool:
        return any(tables for band in self.bands for tables in band.losses)

    @property
    def simulated(self) -> bool:
        return self.settings.simulation is not None

    @property
    def public_text(self) -> str:
        """The file without `[notify]`. Records and transcripts are handed on, and its URLs hold passwords."""
        document = tomlkit.parse(self.text)
        document.pop("notify", None)
        return tomlkit.dumps(document)

    @cached_property
    def antennas(self) -> frozenset[str]:
        names: Iterable[str] = self.catalogue.antennas
        if self.settings.antennas is not None:
            names = self.settings.antennas
        return frozenset(source.antenna for name in names for source in self.catalogue.named(name))

    @property
    def owned_frequencies_mhz(self) -> list[float]:
        return sorted({each.frequency_mhz for each in self.catalogue.sources if each.antenna in self.antennas})

    @cached_property
    def waveforms(self) -> dict[str, str]:
        """The name on the generator of each modulation that it plays as a waveform."""
        generator = self.settings.generator
        given = generator.waveforms
        if isinstance(given, str):
            needed = (each.name for each in self.catalogue.modulations if each.needs_waveform)
            return {name: given.replace("{modulation}", name) for name in needed}
        waveforms = {}
        for name, waveform in given.items():
            modulation = self.catalogue.modulation(name)
            if modulation:
                waveforms[modulation.name] = waveform
        return waveforms

    @cached_property
    def logistics(self) -> Logistics:
        settings = self.settings
        sar = settings.sar
        is_started_by_hand = isinstance(sar, TypedSar) or (isinstance(sar, FolderSar) and not sar.request_file)
        return Logistics(
            slots=len(settings.slots),
            motorised=frozenset(settings.motors),
            sar_prompts=int(is_started_by_hand),
            lacks_watchdog=settings.watchdog is None,
            hours=settings.operator.parsed,
            bands=self._bands_changed_by_hand(),
            **dict(settings.durations),
        )

    def _bands_changed_by_hand(self) -> dict[str, str]:
        """The band of each antenna, if it takes a person to change bands."""
        if len(self.bands) <= 1 or self.settings.band_switch:
            return {}
        bands = {}
        for source in self.catalogue.sources:
            band = self.band_at(source.frequency_mhz)
            if band:
                bands[source.antenna] = band.settings.name
        return bands

    @property
    def max_measure_s(self) -> float:
        sar = self.settings.sar
        if sar.max_measure_s:
            return sar.max_measure_s
        automatic_s = 3 * self.logistics.point_s + 120
        return max(automatic_s, _BY_HAND_S * self.logistics.sar_prompts)

    @property
    def workplace(self) -> Logistics:
        """The name under which `logistics` was released."""
        return self.logistics

    def band_at(self, frequency_mhz: float) -> Band | None:
        """Where ranges overlap, the first in the file."""
        return next((band for band in self.bands if band.covers(frequency_mhz)), None)

    def band_of(self, frequency_mhz: float) -> Band:
        """For a frequency that has been held against the limits."""
        band = self.band_at(frequency_mhz)
        assert band
        return band

    def gain_db(self, frequency_mhz: float) -> float | None:
        band = self.band_at(frequency_mhz)
        if band is None:
            return None
        if isinstance(band.gain, LossTable):
            return band.gain.at(frequency_mhz)
        return band.gain

    def loss_db(self, port: str, slot: int, frequency_mhz: float) -> float | None:
        band = self.band_at(frequency_mhz)
        if band is None:
            return None
        table = band.losses[slot].get(port)
        if table is None:
            return None
        return table.at(frequency_mhz)

    def why_uncalibrated(self, frequency_mhz: float) -> str:
        """Which table does not reach this frequency. Empty if one is missing altogether."""
        band = self.band_of(frequency_mhz)
        for number, tables in enumerate(band.losses, start=1):
            for port, table in tables.items():
                if table.at(frequency_mhz) is None:
                    return f"the {port} loss table of slot {number} {table.why_not_at(frequency_mhz)}"
        if isinstance(band.gain, LossTable) and band.gain.at(frequency_mhz) is None:
            return f"the gain table {band.gain.why_not_at(frequency_mhz)}"
        return ""

    def signal(self, modulation: Modulation, frequency_mhz: float) -> Signal | None:
        """None if the generator cannot play this modulation."""
        generator = self.settings.generator
        if modulation.name in self.waveforms:
            rate_mhz = generator.sample_rates_mhz.get(modulation.name)
            return Signal(frequency_mhz, waveform=self.waveforms[modulation.name], sample_rate_mhz=rate_mhz)
        if modulation.is_pulse and generator.can_pulse:
            duty = 10 ** (-modulation.par_db / 10)
            return Signal(frequency_mhz, pulse=Pulse(generator.pulse_period_s, duty))
        if modulation.is_cw:
            return Signal(frequency_mhz)
        return None

    def level_above_mean_db(self, signal: Signal) -> float:
        """How far the generator's level setting lies above the mean power that it sends."""
        generator = self.settings.generator
        if signal.pulse and generator.pulse_level == "peak":
            return -10 * math.log10(signal.pulse.duty)
        if signal.waveform and generator.waveform_level == "peak":
            played = [each for each in self.catalogue.modulations if self.waveforms.get(each.name) == signal.waveform]
            return min(each.par_db for each in played)
        return 0.0

    def pose_of(self, configuration: Configuration) -> dict[str, float]:
        """With the angle a whole turn further or back, if only that lies within its motor's travel."""
        pose = configuration.pose
        motors = self.settings.motors
        if "angle" not in motors:
            return pose
        return pose | {"angle": nearest_turn(pose["angle"], *motors["angle"].travel)}

    def motor_pose(self, slot: int, configuration: Configuration) -> dict[str, float]:
        section = self.settings.slots[slot]
        pose = self.pose_of(configuration)
        motorised = self.logistics.motorised
        return {axis: value + section.origin_of(axis) for axis, value in pose.items() if axis in motorised}

    def min_return_loss_db(self, setup: Setup) -> float:
        limits = self.settings.limits
        for key in (f"{setup.antenna}@{setup.distance_mm:g}", setup.antenna):
            if key in limits.return_loss_db:
                return limits.return_loss_db[key]
        return limits.min_return_loss_db

    def overdue(self, today: date) -> dict[str, date]:
        """By an instrument's role, or an antenna's name."""
        sections = {**self.settings.instruments, **self.settings.certificates}
        due = {role: section.calibration_due for role, section in sections.items()}
        return {role: day for role, day in due.items() if day and day < today}

    def system_check(self) -> Configuration | None:
        """The first one."""
        return next(iter(self.checks), None)

    @property
    def checks(self) -> tuple[Configuration, ...]:
        return tuple(map(self.configuration_of, self.settings.system_checks))

    def configuration_of(self, check: SystemCheckSection) -> Configuration:
        sources = [each for each in self.catalogue.named(check.source) if each.distance_mm == check.distance_mm]
        carrier = self.catalogue.carrier
        if len(sources) != 1 or carrier is None:
            raise InputError(
                f"system_check: {check.source} at {check.distance_mm:g} mm is not one source of the catalogue"
            )
        return sources[0].configuration(carrier, check.power_dbm)

    def certified(self, source: Source) -> TargetSection | None:
        """The target that this antenna's own certificate gives."""
        certificates = self.settings.certificates
        if source.antenna not in certificates:
            return None
        targets = certificates[source.antenna].targets
        return next((target for target in targets if target.is_for(source)), None)
