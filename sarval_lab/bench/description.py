"""A bench as its file describes it."""

import math
from dataclasses import dataclass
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
        return f"{setting} of the band {self.settings.name}" if self.settings.name else f"amplifier.{setting}"


@dataclass(frozen=True)
class Bench:
    """A bench as its file describes it. `remarks` say what of its files was not used, or may be misread."""

    path: Path
    text: str
    settings: BenchSettings
    catalogue: Catalogue
    bands: tuple[Band, ...]
    remarks: tuple[str, ...] = ()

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
        names = self.catalogue.antennas if self.settings.antennas is None else self.settings.antennas
        return frozenset(source.antenna for name in names for source in self.catalogue.named(name))

    @property
    def owned_frequencies_mhz(self) -> list[float]:
        return sorted({each.frequency_mhz for each in self.catalogue.sources if each.antenna in self.antennas})

    @cached_property
    def waveforms(self) -> dict[str, str]:
        """The name on the generator of each modulation that it plays as a waveform."""
        given = self.settings.generator.waveforms
        if isinstance(given, str):
            needed = (each.name for each in self.catalogue.modulations if each.needs_waveform)
            return {name: given.replace("{modulation}", name) for name in needed}
        return {known.name: text for name, text in given.items() if (known := self.catalogue.modulation(name))}

    @cached_property
    def logistics(self) -> Logistics:
        settings, sar = self.settings, self.settings.sar
        return Logistics(
            slots=len(settings.slots),
            motorised=frozenset(settings.positioner.axes if settings.positioner else ()),
            sar_prompts=int(isinstance(sar, TypedSar) or (isinstance(sar, FolderSar) and not sar.request_file)),
            lacks_watchdog=settings.watchdog is None,
            hours=settings.operator.parsed,
            bands={
                source.antenna: band.settings.name
                for source in self.catalogue.sources
                if len(self.bands) > 1 and not settings.band_switch and (band := self.band_at(source.frequency_mhz))
            },
            **dict(settings.durations),
        )

    @property
    def max_measure_s(self) -> float:
        automatic_s = 3 * self.logistics.point_s + 120
        return self.settings.sar.max_measure_s or max(automatic_s, _BY_HAND_S * self.logistics.sar_prompts)

    @property
    def workplace(self) -> Logistics:
        """The name under which `logistics` was released."""
        return self.logistics

    def band_at(self, frequency_mhz: float) -> Band | None:
        """Where ranges overlap, the first in the file."""
        covering = (
            each for each in self.bands if each.settings.range_mhz[0] <= frequency_mhz <= each.settings.range_mhz[1]
        )
        return next(covering, None)

    def band_of(self, frequency_mhz: float) -> Band:
        """For a frequency that has been held against the limits."""
        band = self.band_at(frequency_mhz)
        assert band
        return band

    def gain_db(self, frequency_mhz: float) -> float | None:
        if (band := self.band_at(frequency_mhz)) is None:
            return None
        return band.gain.at(frequency_mhz) if isinstance(band.gain, LossTable) else band.gain

    def loss_db(self, port: str, slot: int, frequency_mhz: float) -> float | None:
        table = band.losses[slot].get(port) if (band := self.band_at(frequency_mhz)) else None
        return table.at(frequency_mhz) if table else None

    def why_uncalibrated(self, frequency_mhz: float) -> str:
        """Which table does not reach this frequency. Empty if one is missing altogether."""
        band = self.band_of(frequency_mhz)
        tables = {
            f"the {port} loss table of slot {n}": table
            for n, each in enumerate(band.losses, start=1)
            for port, table in each.items()
        }
        tables |= {"the gain table": band.gain} if isinstance(band.gain, LossTable) else {}
        short = (
            f"{name} {table.why_not_at(frequency_mhz)}"
            for name, table in tables.items()
            if table.at(frequency_mhz) is None
        )
        return next(short, "")

    def signal(self, modulation: Modulation, frequency_mhz: float) -> Signal | None:
        """None if the generator cannot play this modulation."""
        generator = self.settings.generator
        if modulation.name in self.waveforms:
            rate_mhz = generator.sample_rates_mhz.get(modulation.name)
            return Signal(frequency_mhz, waveform=self.waveforms[modulation.name], sample_rate_mhz=rate_mhz)
        if modulation.is_pulse and generator.can_pulse:
            return Signal(frequency_mhz, pulse=Pulse(generator.pulse_period_s, 10 ** (-modulation.par_db / 10)))
        return Signal(frequency_mhz) if modulation.is_cw else None

    def level_above_mean_db(self, signal: Signal) -> float:
        """How far the generator's level setting lies above the mean power that it sends."""
        generator = self.settings.generator
        if signal.pulse and generator.pulse_level == "peak":
            return -10 * math.log10(signal.pulse.duty)
        if signal.waveform and generator.waveform_level == "peak":
            return min(
                each.par_db for each in self.catalogue.modulations if self.waveforms.get(each.name) == signal.waveform
            )
        return 0.0

    def pose_of(self, configuration: Configuration) -> dict[str, float]:
        """With the angle a whole turn further or back, if only that lies within its motor's travel."""
        pose, motor = configuration.pose, self.settings.positioner and self.settings.positioner.angle
        return pose | {"angle": nearest_turn(pose["angle"], *motor.travel)} if motor else pose

    def motor_pose(self, slot: int, configuration: Configuration) -> dict[str, float]:
        origin = dict(zip("xy", self.settings.slots[slot].origin_mm, strict=True))
        motorised = self.logistics.motorised
        return {
            axis: value + origin.get(axis, 0)
            for axis, value in self.pose_of(configuration).items()
            if axis in motorised
        }

    def min_return_loss_db(self, setup: Setup) -> float:
        limits = self.settings.limits
        keys = (f"{setup.antenna}@{setup.distance_mm:g}", setup.antenna)
        return next(
            (limits.return_loss_db[key] for key in keys if key in limits.return_loss_db), limits.min_return_loss_db
        )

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
        certificate = self.settings.certificates.get(source.antenna)
        return next((each for each in certificate.targets if each.is_for(source)), None) if certificate else None
