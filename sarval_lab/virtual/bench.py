"""Starts a virtual bench that is built like a bench file, and writes the file that connects to it."""

import contextlib
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from pathlib import Path
from statistics import fmean
from typing import Any

import tomlkit

from sarval_lab.bench.description import Band, Bench
from sarval_lab.bench.instrument_sections import FolderSar, PositionerSection
from sarval_lab.bench.loading import load_bench, parse_bench, parse_settings
from sarval_lab.virtual.connecting import connect
from sequences.errors import InputError
from sequences.files import read_text, write_text
from simulators.bench import VirtualBench
from simulators.flaws import Flaws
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
    flaws: Flaws = field(default_factory=Flaws)

    def ordinary(self) -> "Simulation":
        """The same with the flaws of real parts, in sizes that the seed chooses."""
        return replace(self, flaws=Flaws.ordinary(self.seed))


@contextmanager
def virtual_bench(
    path: Path, simulation: Simulation, truth: Truth | None = None
) -> Iterator[tuple[VirtualBench, Bench]]:
    """Writes the bench file at `path` once every instrument listens."""
    if path.exists() and not _is_virtual_bench_file(path):
        raise InputError(f"{path} exists and is not a virtual bench's file, so it is not overwritten.")
    model_path = simulation.like or DEFAULT_BENCH
    document = _document(simulation)
    _fill_in(document, parse_settings(tomlkit.dumps(document), model_path).unfilled)
    like = parse_bench(tomlkit.dumps(document), model_path)
    # Under faults a lost reply costs one timeout of real time, so it is kept short.
    has_faults = simulation.fault_rate or simulation.mishap_rate
    timeout_s = 0.2 if has_faults else 1.0
    layout = _layout(like, simulation, path)
    with contextlib.ExitStack() as stack:
        if simulation.truth_log:
            truth = stack.enter_context(_truth_file(simulation.truth_log))
        virtual = stack.enter_context(VirtualBench(layout, truth, late_s=1.3 * timeout_s))
        connect(document, like, virtual, timeout_s)
        document["simulation"] = _simulation_section(virtual, simulation)
        write_text(path, _HEADING + tomlkit.dumps(document))
        yield virtual, load_bench(path)


def _is_virtual_bench_file(path: Path) -> bool:
    return path.is_file() and "[simulation]" in read_text(path)


def _simulation_section(virtual: VirtualBench, simulation: Simulation) -> dict[str, Any]:
    layout = virtual.physics.layout
    section: dict[str, Any] = {
        "control_port": virtual.control_port,
        "start": datetime.fromtimestamp(layout.start),
        "operator": "person" if simulation.person else "simulated",
    }
    if layout.speed:
        section["speed"] = layout.speed
    return section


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


def _document(simulation: Simulation) -> Any:
    """The bench file to begin from."""
    if simulation.like:
        text = load_bench(simulation.like).text
        return tomlkit.parse(text.removeprefix(_HEADING))
    document: Any = tomlkit.parse(read_text(DEFAULT_BENCH))
    document["name"] = "Virtual bench"
    document["system"].update(u1g=0.27, u10g=0.25)
    if scenario_named(simulation.scenario).scanning:
        document["system"]["area_mm"] = [0, 0]
        document["durations"]["point_s"] = _SCANNING_POINT_S
        document["limits"]["monitor_s"] = 300  # Each look costs real time, and the virtual one is free.
    return document


def _fill_in(document: Any, unfilled: tuple[str, ...]) -> None:
    """Gives the virtual bench's own figures to the settings that a new bench file leaves open."""
    default: Any = tomlkit.parse(read_text(DEFAULT_BENCH))
    for dotted in unfilled:
        *parents, name = dotted.split(".")
        table = _table_at(document, parents)
        section = "amplifier" if parents[0] == "bands" else parents[0]
        value = default.get(section, {}).get(name)
        if value is None:
            del table[name]
        else:
            table[name] = value


def _table_at(document: Any, keys: list[str]) -> Any:
    """A key that is a number counts the tables of an array from 1."""
    table = document
    for key in keys:
        table = table[int(key) - 1] if key.isdigit() else table[key]
    return table


def _band(like: Bench, band: Band) -> BandLayout:
    gains_db = []
    for source in like.catalogue.sources:
        if like.band_at(source.frequency_mhz) is not band:
            continue
        gain_db = like.gain_db(source.frequency_mhz)
        if gain_db is not None:
            gains_db.append(gain_db)
    settings = band.settings
    mean_db = fmean(gains_db or [BandLayout.gain_db])
    return BandLayout(settings.name, settings.range_mhz, mean_db, settings.channel or "")


def _dialect(driver: str, usual: str) -> str:
    """Nothing here speaks a lab's own commands, and its plug-in would talk to its real instrument."""
    if driver in ("commands", "plugin"):
        return usual
    return driver


def _letters(positioner: PositionerSection | None) -> dict[str, str]:
    """Of the virtual GRBL controller, which also stands in for any other."""
    if positioner is None or positioner.driver != "grbl":
        return {"x": "X", "y": "Y", "angle": "Z"}
    return {name: str(axis.letter) for name, axis in positioner.axes.items()}


def _layout(like: Bench, simulation: Simulation, path: Path) -> Layout:
    settings = like.settings
    axes = settings.positioner.axes if settings.positioner else {}
    letters = _letters(settings.positioner)
    export_folder = None
    exports_dasy5 = False
    if isinstance(settings.sar, FolderSar):
        export_folder = path.resolve().with_name(f"{path.stem}-exports")
        exports_dasy5 = settings.sar.format == "dasy5"
    speed = simulation.speed
    if speed and not math.isfinite(speed):
        speed = None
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
        axes={name: (letters[name], axis.origin) for name, axis in axes.items()},
        reversed_axes=frozenset(name for name, axis in axes.items() if axis.reversed),
        slots=[SlotLayout(slot.channel, slot.origin_mm) for slot in settings.slots],
        export_folder=export_folder,
        exports_dasy5=exports_dasy5,
        measure_s=max(_ARRAY_MEASURE_S, settings.durations.point_s - _OVERHEAD_S),
        logistics=like.logistics,
        speed=speed,
        fault_rate=simulation.fault_rate,
        mishap_rate=simulation.mishap_rate,
        watchdog=simulation.watchdog or settings.watchdog is not None,
        flaws=simulation.flaws,
    )
