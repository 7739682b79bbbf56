"""Turns a lab's bench file into one that connects to a virtual bench."""

import os
from typing import Any

import tomlkit

from sarval_lab.bench.description import Bench
from sarval_lab.bench.losses import loss_tables_in
from simulators.bench import VirtualBench
from simulators.instruments import watchdog
from simulators.instruments.sar_system import EXPORT_COLUMNS, REQUEST_FILE
from simulators.layout import Layout
from simulators.physics import Physics

_EPM_CHANNELS = {"forward_meter": 1, "reflected_meter": 2}


def connect(document: Any, like: Bench, virtual: VirtualBench, timeout_s: float) -> None:
    """Replaces everything that could reach the real bench, or the people who look after it."""
    layout = virtual.physics.layout
    document["visa_backend"] = "@py"
    document.pop("notify", None)
    if layout.watchdog:
        document["watchdog"] = {"resource": virtual.resources["watchdog"], "command": watchdog.COMMAND}
    _describe_hardware(document, like, layout)
    _set_drivers(document, layout)
    _anchor_catalogue_files(document, like)
    _set_sar_route(document, like, layout)
    _set_resources(document, like, virtual, timeout_s)
    _set_losses(document, like, virtual.physics)


def _describe_hardware(document: Any, like: Bench, layout: Layout) -> None:
    document.setdefault("system", {}).update(
        name=f"Virtual system {layout.serial}",
        manufacturer="sarval-lab",
        hardware_version="simulated",
        software_version="1.0",
    )
    amplifiers = document.get("bands") or [document["amplifier"]]
    for table, built in zip(amplifiers, layout.bands, strict=True):
        table["gain_db"] = round(built.gain_db, 2)
    generator = like.settings.generator
    document["generator"].update(pulse_level="peak", pulse=generator.can_pulse)
    document["generator"].pop("waveform_level", None)


def _set_drivers(document: Any, layout: Layout) -> None:
    drivers = {"generator": layout.generator, "forward_meter": layout.meters[0], "reflected_meter": layout.meters[1]}
    drivers |= {"positioner": "grbl", "switch": "scpi", "band_switch": "scpi"}
    for role, driver in drivers.items():
        if role not in document:
            continue
        document[role]["driver"] = driver
        for name in ("plugin", "options", "line_end"):
            document[role].pop(name, None)
    for name, (letter, _) in layout.axes.items():
        document["positioner"][name]["letter"] = letter


def _anchor_catalogue_files(document: Any, like: Bench) -> None:
    """The new file may lie in another folder."""
    catalogue = like.settings.catalogue
    if catalogue.files:
        folder = like.path.parent
        document["catalogue"]["files"] = [os.fspath((folder / name).resolve()) for name in catalogue.files]


def _set_sar_route(document: Any, like: Bench, layout: Layout) -> None:
    settings = like.settings
    route = settings.sar.driver
    if route == "plugin":  # A lab's plug-in would talk to its real system, so a dry run never loads one.
        route = "scpi"
    table = document["sar"]
    for key in list(table):
        if not key.startswith("calibrat"):
            del table[key]
    table["driver"] = route
    if not layout.export_folder:
        return
    table.update(folder=os.fspath(layout.export_folder), request_file=REQUEST_FILE)
    if layout.exports_dasy5:
        table.update(format="dasy5", pattern="*.txt")
    else:
        table.update(columns=EXPORT_COLUMNS)


def _set_resources(document: Any, like: Bench, virtual: VirtualBench, timeout_s: float) -> None:
    for role in like.settings.instruments:
        table = document[role]
        if role == "sar" and table["driver"] != "scpi":
            continue
        table.update(resource=virtual.resources[role], timeout_s=timeout_s)
        table.pop("commands", None)
        if role in _EPM_CHANNELS and table["driver"] == "epm":
            table["channel"] = _EPM_CHANNELS[role]


def _set_losses(document: Any, like: Bench, physics: Physics) -> None:
    for index, band in enumerate(like.bands):
        frequencies = [mhz for mhz in like.catalogue.frequencies_mhz if like.band_at(mhz) is band]
        for slot, table in enumerate(loss_tables_in(document, index)):
            for port in ("forward", "reflected"):
                table.pop(f"{port}_loss", None)
                points = [[mhz, round(physics.path_loss_db(port, slot, mhz, index), 3)] for mhz in frequencies]
                if points:
                    table[f"{port}_loss"] = tomlkit.item(points).multiline(True)
