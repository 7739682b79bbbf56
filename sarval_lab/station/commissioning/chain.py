"""Commissions the power chain with CW: the meters, the amplifier, turning off, and the watchdog."""

import math
from collections.abc import Iterator

from sarval_lab.clock import steady_s
from sarval_lab.station.accuracy import POWER_DB, RECORD_DB, SURE
from sarval_lab.station.commissioning.lines import Line
from sarval_lab.station.commissioning.probe import Probe
from sarval_lab.station.noise import noise_between_db
from sequences.configuration import Setup

# EMC labs lower the input by 5.1 dB. An amplifier whose output falls by less than 3.1 dB is saturated.
_STEP_DB = 5.1
_MAX_COMPRESSION_DB = 2.0
# The meters are tested this far under the top, where no amplifier that is fit for use compresses.
_LINEAR_DB = 5.1
# Nor does it make harmonics up to this power, which the reflected meter would count.
_WITHOUT_HARMONICS_DBM = 22.0
_FOLLOW_DB = 2 * POWER_DB
_QUIET_DB = 10.0
_GONE_DB = 20.0
# No data sheet is so far out. Watts that are taken for milliwatts are.
_UNLIKELY_DB = 15.0
_MAX_OFF_S = 1.0
_MAX_TRIP_S = 3.0


def gain(probe: Probe, setup: Setup) -> Iterator[Line]:
    bench = probe.station.bench
    level_dbm, look = probe.climb()
    tolerance_db = probe.band.settings.gain_tolerance_db
    gain_db = look.forward_dbm - level_dbm
    yield Line.judged(
        "The amplifier's gain",
        abs(gain_db - probe.nominal_db) <= tolerance_db,
        f"{gain_db:.1f} dB, where the bench file says {probe.nominal_db:.1f} ± {tolerance_db:g}.",
        _gain_advice(probe.band.named("gain_db"), gain_db, probe.nominal_db),
    )
    needed_db = bench.min_return_loss_db(setup)
    most_db = bench.settings.limits.max_return_loss_db
    return_loss_db = look.forward_dbm - look.reflected_dbm
    yield Line.judged(
        "The antenna's return loss",
        needed_db <= return_loss_db <= most_db,
        f"{return_loss_db:.1f} dB." if math.isfinite(return_loss_db) else "a sensor sees nothing.",
        f"It must be {needed_db:g} to {most_db:g} dB. Check the antenna, the reflected sensor, and that "
        "forward_meter and reflected_meter are not the wrong way round.",
    )


def _gain_advice(setting: str, gain_db: float, nominal_db: float) -> str:
    """A gain that is lowered to suit a meter that reads low leaves nothing to protect the antenna."""
    if gain_db > nominal_db:
        return f"If the loss tables are right, set {setting} to {gain_db:.0f}."
    danger = (
        "The forward meter may read low, and then the antenna gets more than is shown. "
        "Check its unit, its offset and its loss table against a second meter."
    )
    if nominal_db - gain_db > _UNLIKELY_DB:
        return f"{danger} Take {setting} from the amplifier's data sheet."
    return f"{danger} Only if they are right, set {setting} to {gain_db:.0f}."


def meters(probe: Probe) -> Iterator[Line]:
    station = probe.station
    settle_s = station.settle_s
    high_dbm = min(probe.top_dbm - _LINEAR_DB, _WITHOUT_HARMONICS_DBM - probe.nominal_db)
    with probe.playing(probe.carrier, high_dbm - _STEP_DB):
        low = probe.settled()
        low_dbm = station.rf.level.dbm
        step_db = probe.step_to(high_dbm) - low_dbm
        began_s = station.read_clock().elapsed_s
        early = probe.glance(settle_s)
        high = probe.settled()
        took_s = station.moment.elapsed_s - began_s
    forward_db = high.forward_dbm - low.forward_dbm
    reflected_db = high.reflected_dbm - low.reflected_dbm
    advice = "Check that sensor, its min_dbm and max_dbm, and that the amplifier is not saturated."
    step = f"for a step of {step_db:.3g} dB."
    is_following = abs(forward_db - step_db) <= _FOLLOW_DB + SURE * math.hypot(low.noise_db, high.noise_db)
    yield Line.judged("The forward meter follows", is_following, f"{forward_db:.2f} dB {step}", advice)
    noise_db = noise_between_db(low.reflected, high.reflected)
    is_weak = high.reflected_dbm < probe.lowest_reflected_dbm + _QUIET_DB or noise_db > _FOLLOW_DB
    if is_weak:
        yield Line.noted("The reflected meter agrees", "not tested, because too little comes back. Raise --power.")
    else:
        is_alike = abs(reflected_db - forward_db) <= _FOLLOW_DB + SURE * noise_db
        yield Line.judged("The reflected meter agrees", is_alike, f"{reflected_db:.2f} dB {step}", advice)
    left_db = abs(high.forward_dbm - early.forward_dbm)
    yield Line.judged(
        "Settling",
        left_db <= RECORD_DB + SURE * math.hypot(early.noise_db, high.noise_db),
        f"{settle_s:g} s after a step, the power is {left_db:.2f} dB from where it ends.",
        f"Set generator.settle_s to {min(took_s, 2):.1f}.",
    )


def compression(probe: Probe) -> Iterator[Line]:
    low_dbm = probe.top_dbm - _STEP_DB
    with probe.playing(probe.carrier, low_dbm):
        low = probe.settled()
        low_dbm = probe.station.rf.level.dbm
        step_db = probe.step_to(low_dbm + _STEP_DB) - low_dbm
        high = probe.settled()
    lost_db = step_db - (high.forward_dbm - low.forward_dbm)
    yield Line.judged(
        "The amplifier's compression",
        lost_db <= _MAX_COMPRESSION_DB,
        f"{max(lost_db, 0):.2f} dB over the last {_STEP_DB:g} dB, up to {high.forward_dbm:.1f} dBm.",
        f"It is saturated. Set limits.max_peak_dbm, or that of its band, to {low.forward_dbm:.0f} or less.",
    )


def turning_off(probe: Probe) -> Iterator[Line]:
    station = probe.station
    with probe.playing(probe.carrier, probe.top_dbm - _LINEAR_DB):
        before = probe.settled()
        began_s = station.read_clock().elapsed_s
        station.rf.end()
        took_s = station.read_clock().elapsed_s - began_s
        # "Off" also leaves the lowest level, which would hide an output that stays on.
        probe.tune(probe.carrier, probe.top_dbm - _LINEAR_DB)
        station.wait(station.settle_s)
        is_gone = _is_gone(probe, before.forward_dbm, probe.forward_dbm_when_off())
    if is_gone:
        advice = f"It must take {_MAX_OFF_S:g} s at most. Try another link in generator.resource."
    else:
        advice = "The output stays on although it reads as off. Check the generator's off command, and its query."
    yield Line.judged(
        "RF goes off",
        is_gone and took_s <= _MAX_OFF_S,
        f"it read as off after {took_s:.2f} s, and {_power_words(is_gone)}.",
        advice,
    )


def watchdog(probe: Probe) -> Iterator[Line]:
    """In real time, since that is what a watchdog counts."""
    station = probe.station
    name = "The watchdog trips"
    if station.bench.settings.watchdog is None:
        yield Line.noted(name, "not tested, because the bench file has no [watchdog].")
        return
    with probe.playing(probe.carrier, probe.top_dbm - _LINEAR_DB):
        before = probe.settled()
        station.rf.starve_watchdog()
        began_at = steady_s()
        is_gone = False
        waited_s = 0.0
        while not is_gone and waited_s <= _MAX_TRIP_S:
            station.controls.nap(0.05)
            waited_s = steady_s() - began_at
            is_gone = _is_gone(probe, before.forward_dbm, probe.glance().forward_dbm)
    yield Line.judged(
        name,
        is_gone,
        f"{_power_words(is_gone)} {waited_s:.1f} s after its last line.",
        f"Its relay must open the amplifier's input within {_MAX_TRIP_S:g} s. Check its wiring and its timer.",
    )


def _power_words(is_gone: bool) -> str:
    return "the power was gone" if is_gone else "the power was STILL THERE"


def _is_gone(probe: Probe, before_dbm: float, now_dbm: float) -> bool:
    return now_dbm < max(before_dbm - _GONE_DB, probe.lowest_forward_dbm)
