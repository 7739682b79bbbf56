"""Measures the losses from each slot's connector to the two sensors, with the operator's help.

The reflected sensor is borrowed as the reference: first it stands in the antenna's place, then it goes home and
the connector is left to reflect everything.
"""

import math
from collections import deque
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from drivers.roles import Signal
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import require_connections
from sarval_lab.bench.losses import loss_tables_in, save_table
from sarval_lab.faults import BenchFault, Stopped
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Kind, Prompt, with_band
from sarval_lab.station.station import Station, Surroundings, open_station
from sequences.errors import InputError
from sequences.files import read_text, write_text

# The level climbs to its top through these, in dB. The start is low enough for a gain that is wrong by 40 dB.
_STEPS_DB = (-42.0, -33.0, -24.0, -15.0, -6.0, 0.0)
_LINEARITY_DB = 0.3
_SETTLE_S = 0.2
_MIN_LOSS_DB = 3.0
_OWN_LIMIT_MARGIN_DB = 0.05


def calibrate(
    bench: Bench, controls: Controls, surroundings: Surroundings, operator: str, *, power_dbm: float, pad_db: float
) -> list[Path]:
    """At most `power_dbm` reaches the connector. `pad_db` is an attenuator between it and the reference sensor.

    The tables get new names, so that no earlier calibration is lost, and the bench file is pointed at them.
    """
    require_connections(bench)
    settings, limits = bench.settings, bench.settings.limits
    if power_dbm > min(settings.reflected_meter.max_dbm + pad_db, limits.max_mean_dbm, limits.max_peak_dbm):
        raise InputError(f"{power_dbm:g} dBm could overload the sensor at the connector. Lower --power, or use a pad.")
    levels: dict[str, dict[float, float]] = {}
    for mhz in bench.owned_frequencies_mhz:
        if (band := bench.band_at(mhz)) is None:
            raise InputError(f"No band covers {mhz:g} MHz. Add one, or list under `antennas` only those that you use.")
        if (gain_db := bench.gain_db(mhz)) is None:
            raise InputError(f"{band.named('gain_db')} does not cover {mhz:g} MHz.")
        amplifier = band.settings
        most_dbm = min(dbm for dbm in (power_dbm, amplifier.max_mean_dbm, amplifier.max_peak_dbm) if dbm is not None)
        top_dbm = min(most_dbm - gain_db - amplifier.gain_tolerance_db, amplifier.max_input_dbm)
        levels.setdefault(amplifier.name, {})[mhz] = top_dbm

    # A switch changes the band within one pass. A person does so between passes.
    passes = (
        list(levels.items())
        if bench.logistics.bands
        else [("", {m: t for each in levels.values() for m, t in each.items()})]
    )
    losses_db: list[dict[str, dict[float, float]]] = [{"forward": {}, "reflected": {}} for _ in settings.slots]
    with open_station(bench, controls, surroundings) as station:
        station.initialise()
        station.zero_meters_if_due(station.read_clock().elapsed_s)
        for name, tops_dbm in passes:
            for slot, tables in enumerate(losses_db):
                forward, reflected = _measure_slot(station, slot, name * (slot == 0), tops_dbm, power_dbm, pad_db)
                tables["forward"] |= forward
                tables["reflected"] |= reflected
    return _store(bench, losses_db, operator)


def _measure_slot(
    station: Station, slot: int, new_band: str, tops_dbm: dict[float, float], power_dbm: float, pad_db: float
) -> tuple[dict[float, float], dict[float, float]]:
    """The forward and the reflected losses."""
    where = f" (slot {slot + 1})" if len(station.bench.settings.slots) > 1 else ""

    def differences_db(kind: Kind, title: str, detail: str, band: str, most_dbm: float) -> dict[float, float]:
        prompt = Prompt(kind=kind, title=title + where, details=(detail,), slot=slot + 1)
        if not station.ask(with_band(prompt, band)).done:
            raise Stopped
        return {mhz: _difference_db(station, slot, mhz, top_dbm, most_dbm) for mhz, top_dbm in tops_dbm.items()}

    pad = f", behind the {pad_db:g} dB attenuator" if pad_db else ""
    title = "Put the reflected sensor in the antenna's place"
    direct_db = differences_db("sensor", title, f"Connect it{pad}.", new_band, power_dbm - pad_db)
    forward = {mhz: pad_db + db for mhz, db in direct_db.items()}
    _require_couplers(forward)
    title, most_dbm = (
        "Put the sensor back on the coupler",
        min(power_dbm, station.bench.settings.reflected_meter.max_dbm),
    )
    back_db = differences_db("open", title, "Fit a short, or leave the connector open.", "", most_dbm)
    reflected = {mhz: forward[mhz] - db for mhz, db in back_db.items()}
    _require_couplers(reflected)
    return forward, reflected


def _require_couplers(losses_db: dict[float, float]) -> None:
    if min(losses_db.values()) < _MIN_LOSS_DB:
        raise BenchFault(f"A coupler's loss came out under {_MIN_LOSS_DB:g} dB. Was the sensor moved both times?")


def _difference_db(station: Station, slot: int, frequency_mhz: float, top_dbm: float, most_dbm: float) -> float:
    """The reflected sensor's reading less the forward one's, once both are seen to follow the generator."""
    station.status.update(point=f"{frequency_mhz:g} MHz")
    station.select(slot, frequency_mhz)
    station.rf.permit()
    try:
        before, last = _climb(station, frequency_mhz, top_dbm, most_dbm)
        station.rf.end()
    finally:
        station.rf.forbid()
    if -math.inf in (*before, *last):
        raise BenchFault(
            f"A sensor sees no power at {frequency_mhz:g} MHz. Is the amplifier on, and are both connected?"
        )
    step_db = _STEPS_DB[-1] - _STEPS_DB[-2]
    if any(abs(high - low - step_db) > _LINEARITY_DB for low, high in zip(before, last, strict=True)):
        raise BenchFault(
            f"At {frequency_mhz:g} MHz a sensor does not follow the generator. Check both, and "
            f"{station.bench.band_of(frequency_mhz).named('gain_db')}. If all is well, raise --power."
        )
    station.rf.duty.reset()
    return last[1] - last[0]


def _climb(station: Station, frequency_mhz: float, top_dbm: float, most_dbm: float) -> list[tuple[float, float]]:
    """Raises the level in steps, and gives the last two pairs of forward and reflected readings.

    A step is taken only if, by each of the last two pairs, it keeps the reflected sensor under `most_dbm`, and the
    forward one in its range.
    """
    generator, rf = station.instruments.generator, station.rf
    forward, reflected = station.instruments.forward_meter, station.instruments.reflected_meter
    forward_max_dbm = station.bench.settings.forward_meter.max_dbm
    readings: list[tuple[float, float]] = []
    ceilings_dbm: deque[float] = deque(maxlen=2)
    for meter in (forward, reflected):
        meter.tune(frequency_mhz, None)
    rf.prepare()
    for level_dbm in (top_dbm + step_db for step_db in _STEPS_DB):
        if ceilings_dbm and level_dbm > min(ceilings_dbm):
            band = station.bench.band_of(frequency_mhz)
            tolerance_db = band.settings.gain_tolerance_db
            raise BenchFault(
                f"At {frequency_mhz:g} MHz the gain is about {top_dbm - ceilings_dbm[-1] + tolerance_db:.0f} dB higher "
                f"than {band.named('gain_db')} says, so the level was not raised. "
                "Correct that setting, and check --pad."
            )
        rf.own_limit.lower(level_dbm + _OWN_LIMIT_MARGIN_DB)
        if readings:
            generator.set_level(level_dbm)
        else:
            generator.tune(Signal(frequency_mhz), level_dbm)
            station.tick()
            rf.grant(forward.reading_s + reflected.reading_s)
        station.wait(max(_SETTLE_S, station.bench.settings.generator.settle_s))
        readings.append((station.sensors[0].read_dbm(), station.sensors[1].read_dbm()))
        rf.looked(station.read_clock().elapsed_s)
        ceilings_dbm.append(level_dbm + min(forward_max_dbm - readings[-1][0], most_dbm - readings[-1][1]))
    return readings[-2:]


def _store(bench: Bench, losses_db: list[dict[str, dict[float, float]]], operator: str) -> list[Path]:
    now, written = datetime.now(), []
    document: Any = tomlkit.parse(read_text(bench.path))
    name = "".join(character for character in operator if character.isalnum() or character in " .-")
    for index, band in enumerate(bench.bands):
        stem = bench.path.stem + (f"-band{index + 1}" if bench.settings.bands else "")
        for slot, table in enumerate(loss_tables_in(document, index)):
            for port, measured in losses_db[slot].items():
                if points := [(mhz, db) for mhz, db in measured.items() if bench.band_at(mhz) is band]:
                    path = bench.path.with_name(f"{stem}-slot{slot + 1}-{port}-{now:%Y%m%d-%H%M%S}.csv")
                    save_table(path, points, f"{'SIMULATED. ' * bench.simulated}Measured on {now:%Y-%m-%d} by {name}")
                    table[f"{port}_loss"] = path.name
                    written.append(path)
    write_text(bench.path.with_name(f"{bench.path.stem}-before-{now:%Y%m%d-%H%M%S}.toml"), bench.text)
    write_text(bench.path, tomlkit.dumps(document))
    return written
