"""The drivers that a bench file names."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from drivers import grbl
from drivers.epm import EpmChannel
from drivers.errors import InstrumentError
from drivers.generators import GENERATORS
from drivers.link import Address, Link, scpi_identity
from drivers.nrp import NrpSensor
from drivers.roles import Generator, Identity, Instrument, Positioner, PowerMeter, SarSystem, Switch
from drivers.sar_folder import FolderSarSystem, FolderSettings
from drivers.sar_plugin import PluginSarSystem, installed_plugins
from drivers.sar_scpi import ScpiSarSystem
from drivers.switch import ScpiSwitch
from sarval_lab.bench.loading import Bench
from sarval_lab.bench.settings import BenchSettings, Connected, FolderSar, Meter, PluginSar, ScpiSar
from sequences.errors import InputError
from sequences.files import decode

TITLES = {
    "generator": "Generator",
    "forward_meter": "Forward meter",
    "reflected_meter": "Reflected meter",
    "positioner": "Positioner",
    "switch": "RF switch",
    "sar": "SAR system",
}


@dataclass(frozen=True)
class Rig:
    """`sar` is None where the operator types the values. Nothing connects until it is used."""

    generator: Generator
    forward_meter: PowerMeter
    reflected_meter: PowerMeter
    positioner: Positioner | None
    switch: Switch | None
    sar: SarSystem | None

    @property
    def instruments(self) -> dict[str, Instrument]:
        """The generator is first, so that RF is off before anything else is touched."""
        return {role: driver for role in TITLES if (driver := getattr(self, role))}

    def close(self) -> None:
        for driver in self.instruments.values():
            with contextlib.suppress(InstrumentError):
                driver.close()


def address_of(settings: BenchSettings, section: Connected, baud_rate: int | None = None) -> Address:
    speed = (settings.simulation.speed or math.inf) if settings.simulation else 1.0
    return Address(section.resource, settings.visa_backend, section.timeout_s, section.baud_rate or baud_rate, speed)


def unusable_connections(bench: Bench) -> dict[str, str]:
    """The instruments that cannot even be tried, by role."""
    problems = {
        role: f"{role}.resource is empty"
        for role, section in bench.settings.instruments.items()
        if isinstance(section, Connected) and not section.resource.strip()
    }
    sar = bench.settings.sar
    if isinstance(sar, PluginSar) and sar.plugin not in (installed := installed_plugins()):
        problems["sar"] = f"sar.plugin: '{sar.plugin}' is not installed. Installed: {', '.join(installed) or 'none'}"
    return problems


def require_connections(bench: Bench) -> None:
    if problems := unusable_connections(bench):
        raise InputError(f"{bench.path} is not filled in.", list(problems.values()))


def build_generator(settings: BenchSettings) -> Generator:
    section = settings.generator
    link = Link(TITLES["generator"], address_of(settings, section))
    return GENERATORS[section.driver](link, pulses=section.pulse, waveforms=bool(section.waveforms))


def build_rig(bench: Bench, now: Callable[[], float]) -> Rig:
    settings = bench.settings
    meter_links: dict[str, Link] = {}

    def meter(role: str, section: Meter) -> PowerMeter:
        shared = settings.forward_meter.resource == settings.reflected_meter.resource
        link = Link("Power meter" if shared else TITLES[role], address_of(settings, section))
        link = meter_links.setdefault(section.resource, link)
        return EpmChannel(link, section.channel) if section.driver == "epm" else NrpSensor(link)

    switch = None
    if section := settings.switch:
        channels = [slot.channel for slot in settings.slots]
        switch = ScpiSwitch(Link(TITLES["switch"], address_of(settings, section)), channels, section.commands)
    return Rig(
        generator=build_generator(settings),
        forward_meter=meter("forward_meter", settings.forward_meter),
        reflected_meter=meter("reflected_meter", settings.reflected_meter),
        positioner=_positioner(settings),
        switch=switch,
        sar=_sar_system(bench, now),
    )


def declared_identity(settings: BenchSettings) -> Identity:
    """For a SAR system that cannot be asked who it is."""
    return Identity(settings.system.manufacturer, settings.system.name, firmware=settings.system.software_version)


def _positioner(settings: BenchSettings) -> Positioner | None:
    if (section := settings.positioner) is None:
        return None
    boot_s = grbl.SERIAL_BOOT_S if section.resource.upper().startswith(("ASRL", "COM")) else 0
    link = Link(TITLES["positioner"], address_of(settings, section, grbl.BAUD_RATE), grbl.grbl_identity, boot_s=boot_s)
    axes = {name: grbl.Axis(axis.letter, *axis.travel, axis.origin) for name, axis in section.axes.items()}
    return grbl.GrblPositioner(link, axes)


def _sar_system(bench: Bench, now: Callable[[], float]) -> SarSystem | None:
    sar, folder = bench.settings.sar, bench.path.parent
    if isinstance(sar, ScpiSar):
        query = sar.commands.identify
        link = Link(TITLES["sar"], address_of(bench.settings, sar), lambda session: scpi_identity(session, query))
        return ScpiSarSystem(link, sar.commands)
    if isinstance(sar, FolderSar):
        watched = FolderSettings(
            folder=folder / sar.folder,
            pattern=sar.pattern,
            columns=sar.columns,
            request_file=folder / sar.folder / sar.request_file if sar.request_file else None,
            settle_s=sar.settle_s,
            ends_with_newline=sar.ends_with_newline,
        )
        return FolderSarSystem(watched, declared_identity(bench.settings), now, decode)
    return PluginSarSystem(sar.plugin, sar.options) if isinstance(sar, PluginSar) else None
