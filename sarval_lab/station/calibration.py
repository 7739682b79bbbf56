"""Measures the losses from each slot's connector to the two sensors, with the operator's help.

The reflected sensor is borrowed as the reference: first it stands in the antenna's place, then it goes home and
the connector is left to reflect everything.
"""

import math
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from drivers.roles import Signal
from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import require_connections
from sarval_lab.bench.losses import loss_tables_in, save_table
from sarval_lab.faults import BenchFault, Stopped
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Kind, Prompt, with_band
from sarval_lab.safety.level import Bounds
from sarval_lab.safety.level_steps import USUAL_STEP_DB
from sarval_lab.station.accuracy import LOOK_NOISE_DB, POWER_DB, SURE
from sarval_lab.station.noise import Mean, noise_between_db
from sarval_lab.station.station import Station, Surroundings, open_station
from sequences.errors import InputError
from sequences.files import read_text, write_text

# The level climbs to its top through these, in dB. The start is low enough for a gain that is wrong by 40 dB.
_STEPS_DB = (-42.0, -33.0, -24.0, -15.0, -6.0, 0.0)
_LINEARITY_DB = 0.3
_SETTLE_S = 0.2
_MIN_LOSS_DB = 3.0

# Each of these is by frequency in MHz.
_Decibels = dict[float, float]
_AllBounds = dict[float, Bounds]


class _Reading(NamedTuple):
    """Both sensors, at their own inputs."""

    forward: Mean
    reflected: Mean


def calibrate(
    bench: Bench, controls: Controls, surroundings: Surroundings, operator: str, *, power_dbm: float, pad_db: float
) -> list[Path]:
    """At most `power_dbm` reaches the connector. `pad_db` is an attenuator between it and the reference sensor.

    The tables get new names, so that no earlier calibration is lost, and the bench file is pointed at them.
    """
    require_connections(bench)
    settings = bench.settings
    limits = settings.limits
    if power_dbm > min(settings.reflected_meter.max_dbm + pad_db, limits.max_mean_dbm, limits.max_peak_dbm):
        raise InputError(f"{power_dbm:g} dBm could overload the sensor at the connector. Lower --power, or use a pad.")
    passes = _passes(bench, power_dbm)
    losses_db: list[dict[str, _Decibels]] = [{"forward": {}, "reflected": {}} for _ in settings.slots]
    with open_station(bench, controls, surroundings) as station:
        station.initialise()
        station.prepare_meters(bench.owned_frequencies_mhz[0], station.read_clock().elapsed_s)
        for band, bounds in passes.items():
            for slot, tables in enumerate(losses_db):
                new_band = band if slot == 0 else ""
                forward, reflected = _measure_slot(station, slot, new_band, bounds, power_dbm, pad_db)
                tables["forward"] |= forward
                tables["reflected"] |= reflected
    return _store(bench, losses_db, operator)


def _passes(bench: Bench, power_dbm: float) -> dict[str, _AllBounds]:
    """The frequencies of each pass, under the name of the band that a person must connect for it."""
    by_band: dict[str, _AllBounds] = {}
    for mhz in bench.owned_frequencies_mhz:
        band = bench.band_at(mhz)
        if band is None:
            raise InputError(f"No band covers {mhz:g} MHz. Add one, or list under `antennas` only those that you use.")
        gain_db = bench.gain_db(mhz)
        if gain_db is None:
            raise InputError(f"{band.named('gain_db')} does not cover {mhz:g} MHz.")
        amplifier = band.settings
        most_dbm = min(dbm for dbm in (power_dbm, amplifier.max_mean_dbm, amplifier.max_peak_dbm) if dbm is not None)
        bounds = Bounds(most_dbm, amplifier.max_input_dbm, highest_gain_db=gain_db + amplifier.gain_tolerance_db)
        by_band.setdefault(amplifier.name, {})[mhz] = bounds
    if bench.logistics.bands:
        return by_band
    # A switch changes the band within one pass.
    whole: _AllBounds = {}
    for each in by_band.values():
        whole |= each
    return {"": whole}


def _measure_slot(
    station: Station, slot: int, new_band: str, bounds: _AllBounds, power_dbm: float, pad_db: float
) -> tuple[_Decibels, _Decibels]:
    """The forward and the reflected losses."""
    settings = station.bench.settings
    where = f" (slot {slot + 1})" if len(settings.slots) > 1 else ""

    def differences_db(kind: Kind, title: str, detail: str, band: str, most_dbm: float) -> _Decibels:
        prompt = Prompt(kind=kind, title=title + where, details=(detail,), slot=slot + 1)
        if not station.ask(with_band(prompt, band)).done:
            raise Stopped
        return {mhz: _difference_db(station, slot, mhz, each, most_dbm) for mhz, each in bounds.items()}

    pad = f", behind the {pad_db:g} dB attenuator" if pad_db else ""
    title = "Put the reflected sensor in the antenna's place"
    direct_db = differences_db("sensor", title, f"Connect it{pad}.", new_band, power_dbm - pad_db)
    forward = {mhz: pad_db + db for mhz, db in direct_db.items()}
    _require_couplers(forward)

    title = "Put the sensor back on the coupler"
    most_dbm = min(power_dbm, settings.reflected_meter.max_dbm)
    back_db = differences_db("open", title, "Fit a short, or leave the connector open.", "", most_dbm)
    reflected = {mhz: forward[mhz] - db for mhz, db in back_db.items()}
    _require_couplers(reflected)
    return forward, reflected


def _require_couplers(losses_db: _Decibels) -> None:
    if min(losses_db.values()) < _MIN_LOSS_DB:
        raise BenchFault(
            f"A coupler's loss came out under {_MIN_LOSS_DB:g} dB. Was the sensor moved both times?",
            check="coupler's loss",
        )


def _difference_db(station: Station, slot: int, frequency_mhz: float, bounds: Bounds, most_dbm: float) -> float:
    """The reflected sensor's reading less the forward one's, once both are seen to follow the generator."""
    rf = station.rf
    station.status.update(point=f"{frequency_mhz:g} MHz")
    station.select(slot, frequency_mhz)
    rf.permit()
    try:
        before, last = _climb(station, frequency_mhz, bounds, most_dbm)
        rf.end()
    finally:
        rf.forbid()
    if not all(each.mw for each in (*before, *last)):
        raise BenchFault(
            f"A sensor sees no power at {frequency_mhz:g} MHz. Is the amplifier on, and are both connected?",
            check="no power at a sensor",
        )
    if not all(map(_follows, before, last)):
        band = station.bench.band_of(frequency_mhz)
        raise BenchFault(
            f"At {frequency_mhz:g} MHz a sensor does not follow the generator. Check both, and "
            f"{band.named('gain_db')}. If all is well, raise --power.",
            check="sensor following",
        )
    rf.duty.reset()
    return last.reflected.dbm - last.forward.dbm


def _follows(low: Mean, high: Mean) -> bool:
    """A table that rests on too weak a reading is refused as well."""
    step_db = _STEPS_DB[-1] - _STEPS_DB[-2]
    is_linear = abs(high.dbm - low.dbm - step_db) <= _LINEARITY_DB + SURE * noise_between_db(low, high)
    return is_linear and high.noise_db <= POWER_DB


def _climb(station: Station, frequency_mhz: float, bounds: Bounds, most_dbm: float) -> list[_Reading]:
    """Raises the level in steps, and gives the last two readings.

    The reflected sensor must stay under `most_dbm`, and the forward one in its range. No loss is known yet, so a
    reading counts as lying as far under the highest power as the nearer sensor lies under its own limit.
    """
    rf = station.rf
    settings = station.bench.settings
    signal = Signal(frequency_mhz)
    ports = station.ports(signal, 0, 0)
    top_dbm = bounds.top_dbm()
    readings: list[_Reading] = []
    station.tune_meters(signal)
    rf.prepare()
    level_dbm = rf.level.tune(signal, top_dbm + _STEPS_DB[0], bounds)
    station.tick()
    rf.grant(station.look_s)
    while True:
        station.wait(max(_SETTLE_S, station.settle_s))
        is_used = len(readings) >= len(_STEPS_DB) - 2
        noise_db = LOOK_NOISE_DB / 2 if is_used else math.inf
        reading = _Reading(*(port.seen(noise_db) for port in ports))
        readings.append(reading)
        rf.looked(station.read_clock().elapsed_s)
        if len(readings) == len(_STEPS_DB):
            return readings[-2:]
        room_db = min(settings.forward_meter.max_dbm - reading.forward.dbm, most_dbm - reading.reflected.dbm)
        rf.level.saw_gain(bounds.max_power_dbm - room_db - level_dbm)
        wanted_dbm = top_dbm + _STEPS_DB[len(readings)]
        if wanted_dbm > rf.level.top_dbm + USUAL_STEP_DB:
            raise _too_much_gain(station.bench, frequency_mhz, short_db=top_dbm - (level_dbm + room_db))
        level_dbm = rf.level.set(wanted_dbm)


def _too_much_gain(bench: Bench, frequency_mhz: float, short_db: float) -> BenchFault:
    """`short_db` is how far under its top the climb would have to end."""
    band = bench.band_of(frequency_mhz)
    excess_db = short_db + band.settings.gain_tolerance_db
    return BenchFault(
        f"At {frequency_mhz:g} MHz the gain is about {excess_db:.0f} dB higher than {band.named('gain_db')} says, "
        "so the level was not raised. Correct that setting, and check --pad.",
        check="too much gain",
    )


def _store(bench: Bench, losses_db: list[dict[str, _Decibels]], operator: str) -> list[Path]:
    now = datetime.now()
    stamp = f"{now:%Y%m%d-%H%M%S}"
    name = "".join(character for character in operator if character.isalnum() or character in " .-")
    remark = f"Measured on {now:%Y-%m-%d} by {name}"
    if bench.simulated:
        remark = f"SIMULATED. {remark}"
    document: Any = tomlkit.parse(read_text(bench.path))
    written = []
    for index, band in enumerate(bench.bands):
        stem = bench.path.stem
        if bench.settings.bands:
            stem += f"-band{index + 1}"
        for slot, table in enumerate(loss_tables_in(document, index)):
            for port, measured in losses_db[slot].items():
                points = [(mhz, db) for mhz, db in measured.items() if bench.band_at(mhz) is band]
                if not points:
                    continue
                path = bench.path.with_name(f"{stem}-slot{slot + 1}-{port}-{stamp}.csv")
                save_table(path, points, remark)
                table[f"{port}_loss"] = path.name
                written.append(path)
    write_text(bench.path.with_name(f"{bench.path.stem}-before-{stamp}.toml"), bench.text)
    write_text(bench.path, tomlkit.dumps(document))
    return written
