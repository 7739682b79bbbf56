"""Starts a virtual bench that is built like a bench file, and writes the file that connects to it."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import reduce
from pathlib import Path
from statistics import fmean
from typing import Any

import tomlkit

from sarval_lab.bench.description import Band, Bench
from sarval_lab.bench.instrument_sections import FolderSar
from sarval_lab.bench.loading import load_bench, parse_bench, parse_settings
from sarval_lab.bench.losses import loss_tables_in
from sequences.errors import InputError
from sequences.files import read_text, write_text
from simulators.bench import VirtualBench
from simulators.instruments import watchdog
from simulators.instruments.sar_system import EXPORT_COLUMNS, REQUEST_FILE
from simulators.layout import BandLayout, Layout, SlotLayout
from simulators.physics import Truth
from simulators.sar_error import scenario_named

DEFAULT_BENCH = Path(__file__).with_name("default.toml")

_HEADING = "# SIMULATED: this file connects to a virtual bench, for as long as that runs.\n"
# Of a point's time, about this much goes into moving, levelling and reading meters.
_OVERHEAD_S = 4.7
_ARRAY_MEASURE_S = 0.3
_SCANNING_POINT_S = 1200


@dataclass(frozen=True)
class Simulation:
    """What a virtual bench is to be like.

    `like` is a bench file to take drivers, slots, hours and limits from. Without a `speed`, it runs as fast as it can.
    """

    scenario: str = "array"
    seed: int = 0
    speed: float | None = None
    fault_rate: float = 0.0
    like: Path | None = None
    person: bool = False
    truth_log: Path | None = None
    watchdog: bool = False
    mishap_rate: float = 0.0


@contextmanager
def virtual_bench(
    path: Path, simulation: Simulation, truth: Truth | None = None
) -> Iterator[tuple[VirtualBench, Bench]]:
    """Writes the bench file at `path` once every instrument listens."""
    if path.exists() and not (path.is_file() and "[simulation]" in read_text(path)):
        raise InputError(f"{path} exists and is not a virtual bench's file, so it is not overwritten.")
    model_path = simulation.like or DEFAULT_BENCH
    document: Any = (
        tomlkit.parse(load_bench(model_path).text.removeprefix(_HEADING)) if simulation.like else _default(simulation)
    )
    _fill_in(document, parse_settings(tomlkit.dumps(document), model_path).unfilled)
    like = parse_bench(tomlkit.dumps(document), model_path)
    # Under faults a lost reply costs one timeout of real time, so it is kept short.
    timeout_s = 0.2 if simulation.fault_rate or simulation.mishap_rate else 1.0
    layout = _layout(like, simulation, path)
    with contextlib.ExitStack() as stack:
        if simulation.truth_log:
            truth = stack.enter_context(_truth_file(simulation.truth_log))
        virtual = stack.enter_context(VirtualBench(layout, truth, late_s=1.3 * timeout_s))
        _connect(document, like, virtual, timeout_s)
        document["simulation"] = {
            "control_port": virtual.control_port,
            "start": datetime.fromtimestamp(layout.start),
            "operator": "person" if simulation.person else "simulated",
            **({"speed": layout.speed} if layout.speed else {}),
        }
        write_text(path, _HEADING + tomlkit.dumps(document))
        yield virtual, load_bench(path)


@contextmanager
def _truth_file(path: Path) -> Iterator[Truth]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a", encoding="utf-8", buffering=1)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None

    def write(event: dict[str, Any]) -> None:
        with contextlib.suppress(ValueError):  # A connection's thread may outlive the file.
            file.write(json.dumps(event) + "\n")

    with file:
        yield write


def _default(simulation: Simulation) -> tomlkit.TOMLDocument:
    document: Any = tomlkit.parse(read_text(DEFAULT_BENCH))
    document["name"] = "Virtual bench"
    document["system"].update(u1g=0.27, u10g=0.25)
    if scenario_named(simulation.scenario).scanning:
        document["system"]["area_mm"] = [0, 0]
        document["durations"]["point_s"] = _SCANNING_POINT_S
        document["limits"]["monitor_s"] = 300  # Each look costs real time, and the virtual one is free.
    return document  # type: ignore[no-any-return]


def _fill_in(document: Any, unfilled: tuple[str, ...]) -> None:
    """Gives the virtual bench's own figures to the settings that a new bench file leaves open."""
    default: Any = tomlkit.parse(read_text(DEFAULT_BENCH))
    for *parents, name in (each.split(".") for each in unfilled):
        table = reduce(lambda outer, key: outer[int(key) - 1 if key.isdigit() else key], parents, document)
        if (value := default.get("amplifier" if parents[0] == "bands" else parents[0], {}).get(name)) is None:
            del table[name]
        else:
            table[name] = value


def _band(like: Bench, band: Band) -> BandLayout:
    frequencies = (each.frequency_mhz for each in like.catalogue.sources if like.band_at(each.frequency_mhz) is band)
    gains_db = [db for mhz in frequencies if (db := like.gain_db(mhz)) is not None] or [BandLayout.gain_db]
    return BandLayout(band.settings.name, band.settings.range_mhz, fmean(gains_db), band.settings.channel or "")


def _dialect(driver: str, usual: str) -> str:
    """Nothing here speaks a lab's own commands, and its plug-in would talk to its real instrument."""
    return usual if driver in ("commands", "plugin") else driver


def _layout(like: Bench, simulation: Simulation, path: Path) -> Layout:
    settings = like.settings
    axes = settings.positioner.axes if settings.positioner else {}
    exports = path.resolve().with_name(f"{path.stem}-exports")
    return Layout(
        start=datetime.combine(date.today(), time(8)).timestamp(),
        scenario=scenario_named(simulation.scenario),
        seed=simulation.seed,
        serial=f"{simulation.scenario}-{simulation.seed}",
        catalogue=like.catalogue,
        generator=_dialect(settings.generator.driver, "rs"),
        meters=(_dialect(settings.forward_meter.driver, "nrp"), _dialect(settings.reflected_meter.driver, "nrp")),
        waveforms={name: modulation for modulation, name in like.waveforms.items()},
        bands=[_band(like, band) for band in like.bands],
        axes={name: (axis.letter, axis.origin) for name, axis in axes.items()},
        reversed_axes=frozenset(name for name, axis in axes.items() if axis.reversed),
        slots=[SlotLayout(slot.channel, slot.origin_mm) for slot in settings.slots],
        export_folder=exports if isinstance(settings.sar, FolderSar) else None,
        exports_dasy5=isinstance(settings.sar, FolderSar) and settings.sar.format == "dasy5",
        measure_s=max(_ARRAY_MEASURE_S, settings.durations.point_s - _OVERHEAD_S),
        logistics=like.logistics,
        speed=simulation.speed if math.isfinite(simulation.speed or 0) else None,
        fault_rate=simulation.fault_rate,
        mishap_rate=simulation.mishap_rate,
        watchdog=simulation.watchdog or settings.watchdog is not None,
    )


def _connect(document: Any, like: Bench, virtual: VirtualBench, timeout_s: float) -> None:
    """Replaces everything that could reach the real bench, or the people who look after it."""
    layout, settings = virtual.physics.layout, like.settings
    document["visa_backend"] = "@py"
    document.pop("notify", None)
    if layout.watchdog:
        document["watchdog"] = {"resource": virtual.resources["watchdog"], "command": watchdog.COMMAND}
    document.setdefault("system", {}).update(
        name=f"Virtual system {layout.serial}",
        manufacturer="sarval-lab",
        hardware_version="simulated",
        software_version="1.0",
    )
    for table, built in zip(document.get("bands") or [document["amplifier"]], layout.bands, strict=True):
        table["gain_db"] = round(built.gain_db, 2)
    document["generator"].update(pulse_level="peak", pulse=settings.generator.can_pulse)
    document["generator"].pop("waveform_level", None)
    for role, driver in zip(
        ("generator", "forward_meter", "reflected_meter"), (layout.generator, *layout.meters), strict=True
    ):
        document[role]["driver"] = driver
        for key in ("plugin", "options"):
            document[role].pop(key, None)
    if settings.catalogue.files:
        document["catalogue"]["files"] = [
            os.fspath((like.path.parent / name).resolve()) for name in settings.catalogue.files
        ]
    # A lab's plug-in would talk to its real system, so a dry run never loads one.
    route = "scpi" if settings.sar.driver == "plugin" else settings.sar.driver
    for key in [key for key in document["sar"] if not key.startswith("calibrat")]:
        del document["sar"][key]
    document["sar"]["driver"] = route
    if layout.export_folder:
        form = {"format": "dasy5", "pattern": "*.txt"} if layout.exports_dasy5 else {"columns": EXPORT_COLUMNS}
        document["sar"].update(folder=os.fspath(layout.export_folder), request_file=REQUEST_FILE, **form)
    for role in settings.instruments:
        if role != "sar" or route == "scpi":
            document[role].update(resource=virtual.resources[role], timeout_s=timeout_s)
            document[role].pop("commands", None)
        if role.endswith("meter") and document[role]["driver"] == "epm":
            document[role]["channel"] = 1 if role == "forward_meter" else 2
    for index, band in enumerate(like.bands):
        frequencies = [mhz for mhz in like.catalogue.frequencies_mhz if like.band_at(mhz) is band]
        for slot, table in enumerate(loss_tables_in(document, index)):
            for port in ("forward", "reflected"):
                table.pop(f"{port}_loss", None)
                if points := [
                    [mhz, round(virtual.physics.path_loss_db(port, slot, mhz, index), 3)] for mhz in frequencies
                ]:
                    table[f"{port}_loss"] = tomlkit.item(points).multiline(True)
