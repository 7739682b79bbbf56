"""Measures the losses from each slot's connector to the two sensors, with the operator's help.

The reflected sensor is borrowed as the reference: first it stands in the antenna's place, then it goes home and
the connector is left to reflect everything.
"""

from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from drivers.errors import NoSignal
from drivers.roles import Signal
from sarval_lab.bench.loading import Bench
from sarval_lab.bench.losses import save_table
from sarval_lab.faults import BenchFault, Stopped
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Kind, Prompt
from sarval_lab.station.station import Station, Surroundings, open_station
from sequences.errors import InputError
from sequences.files import read_text, write_text

_STEP_DB = 6.0
_LINEARITY_DB = 0.3
_SETTLE_S = 0.2


def calibrate(
    bench: Bench,
    controls: Controls,
    surroundings: Surroundings,
    operator: str,
    *,
    power_dbm: float = 5,
    pad_db: float = 0,
) -> list[Path]:
    """At most `power_dbm` reaches the connector. `pad_db` is an attenuator between it and the reference sensor.

    The tables get new names, so that no earlier calibration is lost, and the bench file is pointed at them.
    """
    settings = bench.settings
    if power_dbm > min(settings.reflected_meter.max_dbm + pad_db, settings.limits.max_mean_dbm):
        raise InputError(f"{power_dbm:g} dBm could overload the sensor at the connector. Lower --power, or use a pad.")
    levels = {}
    for mhz in bench.owned_frequencies_mhz:
        if (gain_db := bench.gain_db(mhz)) is None:
            raise InputError(f"amplifier.gain_db does not cover {mhz:g} MHz.")
        levels[mhz] = min(power_dbm - gain_db - settings.amplifier.gain_tolerance_db, settings.amplifier.max_input_dbm)

    tables: list[dict[str, list[tuple[float, float]]]] = []
    with open_station(bench, controls, surroundings) as station:
        station.initialise()
        station.zero_meters_if_due(station.now())
        for slot in range(len(settings.slots)):
            pad = f", behind the {pad_db:g} dB attenuator" if pad_db else ""
            _ask(station, slot, "sensor", "Put the reflected sensor in the antenna's place", f"Connect it{pad}.")
            forward = {mhz: pad_db + _difference_db(station, mhz, level) for mhz, level in levels.items()}
            _ask(
                station, slot, "open", "Put the sensor back on the coupler", "Fit a short, or leave the connector open."
            )
            reflected = {mhz: forward[mhz] - _difference_db(station, mhz, level) for mhz, level in levels.items()}
            if min(*forward.values(), *reflected.values()) < 3:
                raise BenchFault("A coupler's loss came out under 3 dB. Was the sensor moved both times?")
            tables.append({"forward": list(forward.items()), "reflected": list(reflected.items())})
    return _store(bench, tables, operator)


def _ask(station: Station, slot: int, kind: Kind, title: str, detail: str) -> None:
    where = f" (slot {slot + 1})" if len(station.bench.losses) > 1 else ""
    if not station.ask(Prompt(kind=kind, title=title + where, details=(detail,), slot=slot + 1)).done:
        raise Stopped
    station.select(slot)


def _difference_db(station: Station, frequency_mhz: float, level_dbm: float) -> float:
    """The reflected sensor's reading less the forward one's, once both are seen to follow the generator."""
    instruments, readings = station.instruments, []
    meters = (instruments.forward_meter, instruments.reflected_meter)
    station.status.update(point=f"{frequency_mhz:g} MHz")
    instruments.generator.tune(Signal(frequency_mhz), level_dbm - _STEP_DB)
    for meter in meters:
        meter.tune(frequency_mhz, None)
    station.rf.permit()
    station.rf.on()
    try:
        for level in (level_dbm - _STEP_DB, level_dbm):
            instruments.generator.set_level(level)
            station.wait(_SETTLE_S)
            readings.append([meter.read_dbm() for meter in meters])
    except NoSignal as error:
        raise BenchFault(f"{error} Is the amplifier on, and are both sensors connected?") from None
    station.rf.off()
    station.rf.forbid()
    if any(abs(high - low - _STEP_DB) > _LINEARITY_DB for low, high in zip(*readings, strict=True)):
        raise BenchFault(
            f"At {frequency_mhz:g} MHz a sensor does not follow the generator. Check both, or raise --power."
        )
    return readings[1][1] - readings[1][0]


def _store(bench: Bench, tables: list[dict[str, list[tuple[float, float]]]], operator: str) -> list[Path]:
    now, written = datetime.now(), []
    document: Any = tomlkit.parse(read_text(bench.path))
    name = "".join(character for character in operator if character.isalnum() or character in " .-")
    for number, (slot, ports) in enumerate(zip(document.setdefault("slots", [{}]), tables, strict=True), start=1):
        for port, points in ports.items():
            path = bench.path.with_name(f"{bench.path.stem}-slot{number}-{port}-{now:%Y%m%d-%H%M%S}.csv")
            save_table(path, points, f"{'SIMULATED. ' * bench.simulated}Measured on {now:%Y-%m-%d} by {name}")
            slot[f"{port}_loss"] = path.name
            written.append(path)
    write_text(bench.path.with_name(f"{bench.path.stem}-before-{now:%Y%m%d-%H%M%S}.toml"), bench.text)
    write_text(bench.path, tomlkit.dumps(document))
    return written
