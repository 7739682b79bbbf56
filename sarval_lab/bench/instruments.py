"""The drivers that a bench file names."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from drivers import plugins
from drivers.axes import Axis
from drivers.errors import InstrumentError
from drivers.link import Address, Link, scpi_identity
from drivers.registry import GENERATORS, METERS, POSITIONERS, SWITCHES
from drivers.resources import canonical, needs_installed_visa, spelling_mistake
from drivers.roles import Generator, Identity, Instrument, Positioner, PowerMeter, SarSystem, Switch
from drivers.sar.folder import FolderSarSystem, FolderSettings
from drivers.sar.plugin import PluginSarSystem
from drivers.sar.scpi import SarCommands, ScpiSarSystem
from sarval_lab.bench.description import Bench
from sarval_lab.bench.exports.reading import result_for
from sarval_lab.bench.instrument_sections import (
    ConnectedSection,
    FolderSar,
    MeterSection,
    ScpiSar,
    SwitchSection,
)
from sarval_lab.bench.settings import BenchSettings
from sequences.errors import InputError

Tell = Callable[[str], None]

TITLES = {
    "generator": "Generator",
    "forward_meter": "Forward meter",
    "reflected_meter": "Reflected meter",
    "positioner": "Positioner",
    "switch": "RF switch",
    "band_switch": "Band switch",
    "sar": "SAR system",
}

_PLUGIN_GROUPS = {
    "generator": plugins.GENERATORS,
    "forward_meter": plugins.METERS,
    "reflected_meter": plugins.METERS,
    "positioner": plugins.POSITIONERS,
    "switch": plugins.SWITCHES,
    "band_switch": plugins.SWITCHES,
    "sar": plugins.SAR_SYSTEMS,
}
_WATCHDOG_TIMEOUT_S = 0.5
# A waveform's peaks, or an error in a loss table, can overload a sensor at a mean that is this far under its top.
_OVERLOAD_MARGIN_DB = 10.0
_RESOURCE_FORMS = "Write it like TCPIP0::192.0.2.1::5025::SOCKET, GPIB0::19::INSTR or COM3"


@dataclass(frozen=True)
class Instruments:
    """A bench's drivers. Each connects when it is first used. `sar` is None where the operator types the values."""

    generator: Generator
    forward_meter: PowerMeter
    reflected_meter: PowerMeter
    positioner: Positioner | None
    switch: Switch | None
    sar: SarSystem | None
    band_switch: Switch | None = None

    @property
    def by_role(self) -> dict[str, Instrument]:
        """The generator is first, so that RF is off before anything else is touched."""
        drivers = {role: getattr(self, role) for role in TITLES}
        return {role: driver for role, driver in drivers.items() if driver}

    def close(self) -> None:
        """Closes every driver, whichever of them fails to."""
        for driver in self.by_role.values():
            with contextlib.suppress(InstrumentError):
                driver.close()


def address_of(settings: BenchSettings, section: ConnectedSection) -> Address:
    speed = 1.0
    if settings.simulation:
        speed = settings.simulation.speed or math.inf
    return Address(
        section.resource, settings.visa_backend, section.timeout_s, section.baud_rate, speed, section.line_end
    )


def watchdog_address(settings: BenchSettings) -> Address:
    section = settings.watchdog
    assert section
    return Address(
        section.resource, settings.visa_backend, _WATCHDOG_TIMEOUT_S, section.baud_rate, line_end=section.line_end
    )


def unusable_connections(bench: Bench) -> dict[str, str]:
    """The instruments that cannot even be tried, by role."""
    settings = bench.settings
    sections: dict[str, object] = dict(settings.instruments)
    if settings.watchdog:
        sections["watchdog"] = settings.watchdog
    found = {role: _why_unusable(role, section, settings.visa_backend) for role, section in sections.items()}
    return {role: problem for role, problem in found.items() if problem}


def _why_unusable(role: str, section: object, backend: str) -> str:
    resource = getattr(section, "resource", None)
    if resource is not None and not resource.strip():
        return f"{role}.resource is empty"
    plugin = getattr(section, "plugin", "")
    if plugin:
        return _why_not_installed(role, plugin)
    if resource is None:
        return ""
    if backend == "@py" and needs_installed_visa(resource):
        return f"{role}.resource '{resource}' needs a maker's VISA library. Install it, and set visa_backend = \"@ivi\""
    mistake = spelling_mistake(resource, may_be_alias=backend != "@py")
    if mistake:
        return f"{role}.resource '{resource}' is mistyped: {mistake}. {_RESOURCE_FORMS}"
    return ""


def _why_not_installed(role: str, plugin: str) -> str:
    installed = plugins.installed_plugins(_PLUGIN_GROUPS[role])
    if plugin in installed:
        return ""
    names = ", ".join(installed) or "none"
    return f"{role}.plugin: '{plugin}' is not installed. Installed: {names}"


def require_connections(bench: Bench) -> None:
    problems = [*bench.settings.unfilled_problems, *unusable_connections(bench).values()]
    if problems:
        raise InputError(f"{bench.path} is not filled in.", problems)


def build_generator(settings: BenchSettings) -> Generator:
    section = settings.generator
    link = section.fitted.link(TITLES["generator"], address_of(settings, section))
    return GENERATORS[section.driver](link, section.fitted)


def build_instruments(bench: Bench, now: Callable[[], float], tell: Tell = lambda text: None) -> Instruments:
    settings = bench.settings
    # Two meters, or two switches, may be channels of one instrument. They then share the first one's link.
    meter_links: dict[str, Link] = {}
    switch_links: dict[str, Link] = {}
    is_one_meter = canonical(settings.forward_meter.resource) == canonical(settings.reflected_meter.resource)

    generator = build_generator(settings)

    def meter(role: str, section: MeterSection) -> PowerMeter:
        name = "Power meter" if is_one_meter else TITLES[role]
        own_link = section.fitted.link(name, address_of(settings, section))
        link = meter_links.setdefault(canonical(section.resource), own_link)
        may_be_overloaded = partial(_may_overload, bench, generator, role)
        return METERS[section.driver](link, replace(section.fitted, may_be_overloaded=may_be_overloaded))

    def switch(role: str, section: SwitchSection | None) -> Switch | None:
        if section is None:
            return None
        own_link = section.fitted.link(TITLES[role], address_of(settings, section))
        link = switch_links.setdefault(canonical(section.resource), own_link)
        return SWITCHES[section.driver](link, settings.switch_channels[role], section.fitted)

    return Instruments(
        generator=generator,
        forward_meter=meter("forward_meter", settings.forward_meter),
        reflected_meter=meter("reflected_meter", settings.reflected_meter),
        positioner=_positioner(settings),
        switch=switch("switch", settings.switch),
        band_switch=switch("band_switch", settings.band_switch),
        sar=_SAR_ROUTES[settings.sar.driver](settings.sar, bench, now, tell),
    )


def _may_overload(bench: Bench, generator: Generator, role: str, frequency_mhz: float) -> bool:
    """Whether the level that is now set could overload a sensor, with the highest gain and all power coming back."""
    if not generator.is_turned_on:
        return False
    gain_db = bench.gain_db(frequency_mhz)
    if gain_db is None:
        return True
    settings = bench.settings
    port = role.removesuffix("_meter")
    loss_db = min(bench.loss_db(port, slot, frequency_mhz) or 0 for slot in range(len(settings.slots)))
    highest_gain_db = gain_db + bench.band_of(frequency_mhz).settings.gain_tolerance_db
    section: MeterSection = getattr(settings, role)
    return generator.level_dbm + highest_gain_db - loss_db > section.max_dbm - _OVERLOAD_MARGIN_DB


def declared_identity(settings: BenchSettings) -> Identity:
    """For a SAR system that cannot be asked who it is."""
    return Identity(settings.system.manufacturer, settings.system.name, firmware=settings.system.software_version)


def _positioner(settings: BenchSettings) -> Positioner | None:
    section = settings.positioner
    if section is None:
        return None
    axes = {}
    for name, axis in section.axes.items():
        axes[name] = Axis(axis.letter or "", *axis.travel, axis.origin, axis.reversed)
    return POSITIONERS[section.driver](TITLES["positioner"], address_of(settings, section), axes, section.fitted)


def _scpi_sar(sar: ScpiSar, bench: Bench, now: Callable[[], float], tell: Tell) -> SarSystem:
    identify = partial(scpi_identity, query=sar.commands.identify)
    is_mapped = sar.commands != SarCommands()
    link = Link(TITLES["sar"], address_of(bench.settings, sar), identify, is_loose=is_mapped)
    return ScpiSarSystem(link, sar.commands)


def _folder_sar(sar: FolderSar, bench: Bench, now: Callable[[], float], tell: Tell) -> SarSystem:
    folder = bench.path.parent / sar.folder
    request_file = folder / sar.request_file if sar.request_file else None
    watched = FolderSettings(folder=folder, pattern=sar.pattern, request_file=request_file, settle_s=sar.settle_s)
    return FolderSarSystem(watched, declared_identity(bench.settings), now, partial(result_for, bench, sar), tell)


# The SAR system's registry. It stands here because each route takes a section of its own from the bench file.
_SAR_ROUTES: dict[str, Callable[[Any, Bench, Callable[[], float], Tell], SarSystem | None]] = {
    "scpi": _scpi_sar,
    "folder": _folder_sar,
    "plugin": lambda sar, bench, now, tell: PluginSarSystem(sar.plugin, sar.options),
    "typed": lambda sar, bench, now, tell: None,
}
