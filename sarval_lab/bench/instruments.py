"""The drivers that a bench file names."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from drivers.errors import InstrumentError
from drivers.grbl import Axis
from drivers.link import Address, Link, scpi_identity
from drivers.registry import GENERATORS, METERS, POSITIONERS, SWITCHES
from drivers.resources import canonical
from drivers.roles import Generator, Identity, Instrument, Positioner, PowerMeter, SarSystem, Switch
from drivers.sar.folder import FolderSarSystem, FolderSettings
from drivers.sar.plugin import PluginSarSystem, installed_plugins
from drivers.sar.scpi import ScpiSarSystem
from sarval_lab.bench.exports.reading import result_for
from sarval_lab.bench.loading import Bench
from sarval_lab.bench.settings import BenchSettings, ConnectedSection, FolderSar, MeterSection, PluginSar, ScpiSar
from sequences.errors import InputError

Tell = Callable[[str], None]

TITLES = {
    "generator": "Generator",
    "forward_meter": "Forward meter",
    "reflected_meter": "Reflected meter",
    "positioner": "Positioner",
    "switch": "RF switch",
    "sar": "SAR system",
}


@dataclass(frozen=True)
class Instruments:
    """A bench's drivers. Each connects when it is first used. `sar` is None where the operator types the values."""

    generator: Generator
    forward_meter: PowerMeter
    reflected_meter: PowerMeter
    positioner: Positioner | None
    switch: Switch | None
    sar: SarSystem | None

    @property
    def by_role(self) -> dict[str, Instrument]:
        """The generator is first, so that RF is off before anything else is touched."""
        return {role: driver for role in TITLES if (driver := getattr(self, role))}

    def close(self) -> None:
        for driver in self.by_role.values():
            with contextlib.suppress(InstrumentError):
                driver.close()


def address_of(settings: BenchSettings, section: ConnectedSection) -> Address:
    speed = (settings.simulation.speed or math.inf) if settings.simulation else 1.0
    return Address(section.resource, settings.visa_backend, section.timeout_s, section.baud_rate, speed)


def unusable_connections(bench: Bench) -> dict[str, str]:
    """The instruments that cannot even be tried, by role."""
    problems = {
        role: f"{role}.resource is empty"
        for role, section in bench.settings.instruments.items()
        if isinstance(section, ConnectedSection) and not section.resource.strip()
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


def build_instruments(bench: Bench, now: Callable[[], float], tell: Tell = lambda text: None) -> Instruments:
    settings = bench.settings
    meter_links: dict[str, Link] = {}

    def meter(role: str, section: MeterSection) -> PowerMeter:
        shared = canonical(settings.forward_meter.resource) == canonical(settings.reflected_meter.resource)
        link = Link("Power meter" if shared else TITLES[role], address_of(settings, section))
        link = meter_links.setdefault(canonical(section.resource), link)
        return METERS[section.driver](link, section.channel)

    switch = None
    if section := settings.switch:
        channels = [slot.channel for slot in settings.slots]
        switch = SWITCHES[section.driver](
            Link(TITLES["switch"], address_of(settings, section)), channels, section.commands
        )
    return Instruments(
        generator=build_generator(settings),
        forward_meter=meter("forward_meter", settings.forward_meter),
        reflected_meter=meter("reflected_meter", settings.reflected_meter),
        positioner=_positioner(settings),
        switch=switch,
        sar=_SAR_ROUTES[settings.sar.driver](settings.sar, bench, now, tell),
    )


def declared_identity(settings: BenchSettings) -> Identity:
    """For a SAR system that cannot be asked who it is."""
    return Identity(settings.system.manufacturer, settings.system.name, firmware=settings.system.software_version)


def _positioner(settings: BenchSettings) -> Positioner | None:
    if (section := settings.positioner) is None:
        return None
    axes = {name: Axis(axis.letter, *axis.travel, axis.origin) for name, axis in section.axes.items()}
    return POSITIONERS[section.driver](TITLES["positioner"], address_of(settings, section), axes)


def _scpi_sar(sar: ScpiSar, bench: Bench, now: Callable[[], float], tell: Tell) -> SarSystem:
    query = sar.commands.identify
    link = Link(TITLES["sar"], address_of(bench.settings, sar), lambda session: scpi_identity(session, query))
    return ScpiSarSystem(link, sar.commands)


def _folder_sar(sar: FolderSar, bench: Bench, now: Callable[[], float], tell: Tell) -> SarSystem:
    folder = bench.path.parent / sar.folder
    watched = FolderSettings(
        folder=folder,
        pattern=sar.pattern,
        request_file=folder / sar.request_file if sar.request_file else None,
        settle_s=sar.settle_s,
    )
    return FolderSarSystem(watched, declared_identity(bench.settings), now, partial(result_for, bench, sar), tell)


# The SAR system's registry. It stands here because each route takes a section of its own from the bench file.
_SAR_ROUTES: dict[str, Callable[[Any, Bench, Callable[[], float], Tell], SarSystem | None]] = {
    "scpi": _scpi_sar,
    "folder": _folder_sar,
    "plugin": lambda sar, bench, now, tell: PluginSarSystem(sar.plugin, sar.options),
    "typed": lambda sar, bench, now, tell: None,
}
