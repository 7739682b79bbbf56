"""A bench file, read and checked, with its catalogue and tables."""

import math
import re
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

from pydantic import ValidationError

from drivers.roles import Pulse, Signal
from sarval_lab.bench.losses import LossTable, load_table
from sarval_lab.bench.settings import FORMAT_VERSION, BenchSettings, FolderSar, TableSource, TypedSar
from sequences.catalogue import Catalogue, Modulation, load_catalogue
from sequences.configuration import Configuration, Setup
from sequences.errors import InputError, invalid
from sequences.files import read_text
from sequences.planning.logistics import Logistics

TEMPLATE = Path(__file__).with_name("template.toml")


@dataclass(frozen=True)
class Bench:
    """A bench as its file describes it. `losses` holds each slot's "forward" and "reflected" table, if it has them."""

    path: Path
    text: str
    settings: BenchSettings
    catalogue: Catalogue
    gain: LossTable | float
    losses: tuple[dict[str, LossTable], ...]

    @property
    def simulated(self) -> bool:
        return self.settings.simulation is not None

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
            sar_prompts=2 if isinstance(sar, TypedSar) else int(isinstance(sar, FolderSar) and not sar.request_file),
            lacks_watchdog=settings.watchdog is None,
            hours=settings.operator.parsed,
            **dict(settings.durations),
        )

    @property
    def workplace(self) -> Logistics:
        """The name under which `logistics` was released."""
        return self.logistics

    def gain_db(self, frequency_mhz: float) -> float | None:
        return self.gain.at(frequency_mhz) if isinstance(self.gain, LossTable) else self.gain

    def loss_db(self, port: str, slot: int, frequency_mhz: float) -> float | None:
        table = self.losses[slot].get(port)
        return table.at(frequency_mhz) if table else None

    def signal(self, modulation: Modulation, frequency_mhz: float) -> Signal | None:
        """None if the generator cannot play this modulation."""
        generator = self.settings.generator
        if modulation.name in self.waveforms:
            rate_mhz = generator.sample_rates_mhz.get(modulation.name)
            return Signal(frequency_mhz, waveform=self.waveforms[modulation.name], sample_rate_mhz=rate_mhz)
        if modulation.is_pulse and generator.pulse:
            return Signal(frequency_mhz, pulse=Pulse(generator.pulse_period_s, 10 ** (-modulation.par_db / 10)))
        return Signal(frequency_mhz) if modulation.is_cw else None

    def level_above_mean_db(self, signal: Signal) -> float:
        """How far the generator's level setting lies above the mean power that it sends."""
        on_time = signal.pulse and self.settings.generator.pulse_level == "peak"
        return -10 * math.log10(signal.pulse.duty) if signal.pulse and on_time else 0.0

    def motor_pose(self, slot: int, configuration: Configuration) -> dict[str, float]:
        origin = dict(zip("xy", self.settings.slots[slot].origin_mm, strict=True))
        motorised = self.logistics.motorised
        return {axis: value + origin.get(axis, 0) for axis, value in configuration.pose.items() if axis in motorised}

    def min_return_loss_db(self, setup: Setup) -> float:
        limits = self.settings.limits
        keys = (f"{setup.antenna}@{setup.distance_mm:g}", setup.antenna)
        return next(
            (limits.return_loss_db[key] for key in keys if key in limits.return_loss_db), limits.min_return_loss_db
        )

    def overdue(self, today: date) -> dict[str, date]:
        due = {role: section.calibration_due for role, section in self.settings.instruments.items()}
        return {role: day for role, day in due.items() if day and day < today}

    def system_check(self) -> Configuration | None:
        if (check := self.settings.system_check) is None:
            return None
        sources = [each for each in self.catalogue.named(check.source) if each.distance_mm == check.distance_mm]
        carrier = self.catalogue.carrier
        if len(sources) != 1 or carrier is None:
            raise InputError(
                f"system_check: {check.source} at {check.distance_mm:g} mm is not one source of the catalogue"
            )
        return sources[0].configuration(carrier, check.power_dbm)


def load_bench(path: str | Path) -> Bench:
    """Reads a bench file. No instrument is touched."""
    path = Path(path)
    return parse_bench(read_text(path), path)


def parse_settings(text: str, path: Path) -> BenchSettings:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in single quotes, and save as UTF-8." if re.search(r'"[^"\n]*\\', text) else ""
        raise InputError(f"{path} is not a bench file: {error}.{hint}") from None
    if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade.")
    try:
        return BenchSettings.model_validate(document)
    except ValidationError as error:
        raise invalid(f"{path} cannot be used as a bench file.", error) from None


def parse_bench(text: str, path: Path) -> Bench:
    settings = parse_settings(text, path)
    folder, problems = path.parent, []
    catalogue = load_catalogue([folder / name for name in settings.catalogue.files], replace=settings.catalogue.replace)

    def table(source: TableSource | None, is_gain: bool = False) -> LossTable | None:
        if source is None:
            return None
        try:
            return load_table(source, folder, settings.limits.max_calibration_gap_mhz, is_gain=is_gain)
        except InputError as error:
            problems.extend([error.summary, *error.problems])
            return None

    gain = settings.amplifier.gain_db
    bench = Bench(
        path=path,
        text=text,
        settings=settings,
        catalogue=catalogue,
        gain=gain if isinstance(gain, float) else table(gain, is_gain=True) or math.nan,
        losses=tuple(
            {port: found for port in ("forward", "reflected") if (found := table(getattr(slot, f"{port}_loss")))}
            for slot in settings.slots
        ),
    )
    if problems := problems + _unknown_names(bench):
        raise InputError(f"{path} cannot be used as a bench file.", problems)
    return bench


def _unknown_names(bench: Bench) -> list[str]:
    settings, catalogue = bench.settings, bench.catalogue
    setups = {f"{source.antenna}@{source.distance_mm:g}" for source in catalogue.sources}
    problems = [
        f"antennas: {name} is not in the catalogue" for name in settings.antennas or () if not catalogue.named(name)
    ]
    for key, known in (
        ("antenna_max_dbm", set(catalogue.antennas)),
        ("return_loss_db", {*catalogue.antennas, *setups}),
    ):
        names = getattr(settings.limits, key)
        problems += [f"limits.{key}: {name} is not an antenna of the catalogue" for name in names if name not in known]
    problems += [
        f"certificates: {name} is not an antenna of the catalogue"
        for name in settings.certificates
        if name not in catalogue.antennas
    ]
    waveforms = settings.generator.waveforms
    if isinstance(waveforms, dict):
        problems += [
            f"generator.waveforms: {name} is not in the catalogue"
            for name in waveforms
            if not catalogue.modulation(name)
        ]
    elif "{modulation}" not in waveforms:
        problems.append("generator.waveforms: a pattern must contain {modulation}")
    rates = settings.generator.sample_rates_mhz
    problems += [f"generator.sample_rates_mhz: {name} has no waveform" for name in rates if name not in bench.waveforms]
    if rates and settings.generator.driver != "keysight":
        problems.append("generator.sample_rates_mhz: only the keysight driver takes them")
    try:
        bench.system_check()
    except InputError as error:
        problems.append(error.summary)
    return problems
