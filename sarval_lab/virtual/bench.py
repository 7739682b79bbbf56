"""Starts a virtual bench that is built like a bench file, and writes the file that connects to it."""

import contextlib
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import tomlkit

from sarval_lab.bench.loading import TEMPLATE, Bench, load_bench, parse_bench
from sarval_lab.bench.settings import FolderSar
from sequences.errors import InputError
from sequences.files import read_text, write_text
from simulators.bench import VirtualBench
from simulators.instruments import watchdog
from simulators.instruments.sar_system import EXPORT_COLUMNS, REQUEST_FILE
from simulators.layout import Layout, SlotLayout
from simulators.physics import Truth
from simulators.sar_error import scenario_named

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
    model_path = simulation.like or TEMPLATE
    document: Any = (
        tomlkit.parse(load_bench(model_path).text.removeprefix(_HEADING)) if simulation.like else _default(simulation)
    )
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
    document: Any = tomlkit.parse(read_text(TEMPLATE))
    document["name"] = "Virtual bench"
    document["system"].update(u1g=0.27, u10g=0.25)
    if scenario_named(simulation.scenario).scanning:
        document["system"]["area_mm"] = [0, 0]
        document["durations"]["point_s"] = _SCANNING_POINT_S
        document["limits"]["monitor_s"] = 300  # Each look costs real time, and the virtual one is free.
    return document  # type: ignore[no-any-return]


def _layout(like: Bench, simulation: Simulation, path: Path) -> Layout:
    settings = like.settings
    gains = [gain for source in like.catalogue.sources if (gain := like.gain_db(source.frequency_mhz)) is not None]
    exports = path.resolve().with_name(f"{path.stem}-exports")
    return Layout(
        start=datetime.combine(date.today(), time(8)).timestamp(),
        scenario=scenario_named(simulation.scenario),
        seed=simulation.seed,
        serial=f"{simulation.scenario}-{simulation.seed}",
        catalogue=like.catalogue,
        generator=settings.generator.driver,
        meters=(settings.forward_meter.driver, settings.reflected_meter.driver),
        waveforms={name: modulation for modulation, name in like.waveforms.items()},
        gain_db=sum(gains) / len(gains) if gains else Layout.gain_db,
        axes={name: (axis.letter, axis.origin) for name, axis in settings.positioner.axes.items()}
        if settings.positioner
        else {},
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
    document["amplifier"]["gain_db"] = round(layout.gain_db, 2)
    document["generator"]["pulse_level"] = "peak"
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
    frequencies = like.catalogue.frequencies_mhz
    for index, slot in enumerate(document.setdefault("slots", [{}])):
        for port in ("forward", "reflected"):
            points = [[mhz, round(virtual.physics.path_loss_db(port, index, mhz), 3)] for mhz in frequencies]
            slot[f"{port}_loss"] = tomlkit.item(points).multiline(True)
