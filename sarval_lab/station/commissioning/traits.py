"""Measures what a run needs to know of the bench: its noise, its level's steps, its clean power and its warm-up."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.traits import MAX_PEAK_COMPRESSION_DB
from sarval_lab.safety.level_steps import USUAL_STEP_DB, likeliest_step_db
from sarval_lab.station.accuracy import LOOK_NOISE_DB, RECORD_DB, SURE
from sarval_lab.station.commissioning.lines import Line
from sarval_lab.station.commissioning.probe import Probe, Sight
from sarval_lab.station.following import Following
from sarval_lab.station.holding import MAX_CORRECTION_DB
from sarval_lab.station.noise import dbm_of

# With noise this far above the bottom of its range, a sensor cannot measure the weakest points in a few seconds.
_NOISY_DB = 10.0
_SWEEP_STEP_DB = 0.03
_SWEEP_STEPS = 20
_LINEAR_DB = 15.0
_CLIMB_STEP_DB = 1.0
_COOLING_S = 120.0
_FIRST_LOOK_S = 5.0
_SHORTEST_WATCH_S = 40.0
_LONGEST_WATCH_S = 320.0


class _Rung(NamedTuple):
    power_dbm: float
    compression_db: float


def noise(probe: Probe) -> Iterator[Line]:
    station = probe.station
    station.rf.confirm_off()
    station.measure_floors(probe.carrier.frequency_mhz)
    forward, reflected = station.sensors
    probe.note(forward_noise_mw=forward.floor_mw, reflected_noise_mw=reflected.floor_mw)
    for sensor in station.sensors:
        role = f"{sensor.name}_meter"
        noise_dbm = dbm_of(sensor.floor_mw)
        yield Line.judged(
            f"The {TITLES[role].lower()}'s noise",
            noise_dbm <= dbm_of(sensor.min_mw) + _NOISY_DB,
            f"{1e9 * sensor.floor_mw:,.0f} pW in one reading.",
            f"That hides the bottom of its range. Set {role}.min_dbm to {noise_dbm:.0f}, or average more.",
        )


def level_step(probe: Probe) -> Iterator[Line]:
    """A generator may round its level and read back what it was given, so the meter is asked too."""
    name = "The generator's steps"
    steps = probe.station.rf.level.steps
    start_dbm = probe.top_dbm - 1
    with probe.playing(probe.carrier, start_dbm):
        sights = [probe.settled()]
        while steps.step_db is None and len(sights) <= _SWEEP_STEPS:
            probe.step_to(start_dbm + len(sights) * _SWEEP_STEP_DB)
            sights.append(probe.look(probe.station.settle_s, noise_db=LOOK_NOISE_DB / 3))
    jump_db = max((after.forward_dbm - before.forward_dbm for before, after in pairwise(sights)), default=0)
    noise_db = SURE * math.sqrt(2) * sights[-1].noise_db
    if steps.step_db is None and jump_db > max(_SWEEP_STEP_DB + noise_db, 0.7 * USUAL_STEP_DB):
        steps.step_db = likeliest_step_db(jump_db)
    probe.note(level_step_db=steps.step_db)
    if steps.step_db is None:
        yield Line.noted(name, f"none of {USUAL_STEP_DB:g} dB or more was seen.")
    else:
        yield Line.noted(name, f"{steps.step_db:g} dB. Each point is judged by the power that it really gets.")


def full_power(probe: Probe) -> Iterator[Line]:
    """Only once the meters have been proved: this goes by their readings, up to the power that was asked for."""
    level = probe.station.rf.level
    with probe.playing(probe.carrier, probe.top_dbm - _LINEAR_DB, trusts_readings=True):
        rungs = _climb(probe)
        top_dbm = level.dbm
    yield _clean_power(probe, rungs)
    probe.station.wait(_COOLING_S)
    with probe.playing(probe.carrier, probe.top_dbm - _LINEAR_DB, trusts_readings=True):
        for under_db in (_LINEAR_DB, _LINEAR_DB / 2, 0):
            probe.glance(probe.station.settle_s)
            level.set(min(top_dbm - under_db, level.top_dbm))
        yield _warm_up(probe)


def _climb(probe: Probe) -> list[_Rung]:
    level = probe.station.rf.level
    first = probe.settled()
    linear_gain_db = first.forward_dbm - level.dbm
    following = Following(level.dbm, first.forward)
    rungs = [_Rung(first.forward_dbm, 0.0)]
    while rungs[-1].compression_db <= MAX_PEAK_COMPRESSION_DB:
        if level.nearest_dbm(level.dbm + _CLIMB_STEP_DB) < level.dbm + USUAL_STEP_DB / 2:
            break
        level.set(level.nearest_dbm(level.dbm + _CLIMB_STEP_DB))
        sight = probe.settled()
        following.believed_gain_db(level.dbm, sight.forward, level.steps.step_db or USUAL_STEP_DB)
        rungs.append(_Rung(sight.forward_dbm, linear_gain_db - (sight.forward_dbm - level.dbm)))
    return rungs


def _clean_power(probe: Probe, rungs: list[_Rung]) -> Line:
    name = "The amplifier's clean power"
    top = rungs[-1]
    if top.compression_db <= MAX_PEAK_COMPRESSION_DB:
        found = f"{max(top.compression_db, 0):.2f} dB of compression at {top.power_dbm:.1f} dBm."
        return Line(name=name, passed=True, found=found)
    under = rungs[-2]
    share = (MAX_PEAK_COMPRESSION_DB - under.compression_db) / (top.compression_db - under.compression_db)
    clean_dbm = under.power_dbm + share * (top.power_dbm - under.power_dbm)
    probe.note(clean_dbm=round(clean_dbm, 2))
    return Line.noted(
        name,
        f"it is {MAX_PEAK_COMPRESSION_DB:g} dB into compression at {clean_dbm:.1f} dBm. A waveform whose peaks need "
        f"more is not measured. Set limits.max_peak_dbm, or that of its band, to {math.floor(clean_dbm)}, so that no "
        "such point is drawn.",
    )


def _warm_up(probe: Probe) -> Line:
    """Watches for twice as long each time, until the gain has stopped moving."""
    station = probe.station
    began_s = station.read_clock().elapsed_s
    moves_db = {0.0: 0.0}
    first = probe.settled()
    power_dbm = first.forward_dbm
    after_s = _FIRST_LOOK_S
    while True:
        sight = _look_at(probe, began_s + after_s)
        moves_db[after_s] = abs(sight.forward_dbm - first.forward_dbm)
        latest_db = abs(moves_db[after_s] - moves_db.get(after_s / 2, 0))
        is_steady = after_s >= _SHORTEST_WATCH_S and latest_db < RECORD_DB / 2
        if is_steady or after_s >= _LONGEST_WATCH_S:
            break
        after_s *= 2
    droop_db = max(moves_db.values())
    warm_up_s = min(seconds for seconds, db in moves_db.items() if db >= (1 - 1 / math.e) * droop_db)
    probe.note(tested_dbm=math.ceil(power_dbm), droop_db=round(droop_db, 3), warm_up_s=warm_up_s or None)
    return Line.judged(
        "The amplifier's warm-up",
        droop_db <= MAX_CORRECTION_DB,
        f"its gain moved by {droop_db:.2f} dB in {after_s:g} s at {power_dbm:.1f} dBm.",
        f"A run makes up for {MAX_CORRECTION_DB:g} dB at most. Check the amplifier's cooling.",
    )


def _look_at(probe: Probe, due_s: float) -> Sight:
    """The lease needs its looks meanwhile."""
    station = probe.station
    monitor_s = station.bench.settings.limits.monitor_s
    while due_s - station.moment.elapsed_s > monitor_s:
        probe.glance(monitor_s)
    return probe.look(due_s - station.moment.elapsed_s)
