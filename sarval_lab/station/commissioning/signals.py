"""Commissions the pulse and the waveforms: each is held against CW at the same level setting."""

import math
from collections.abc import Iterator
from dataclasses import replace

from drivers.errors import InstrumentError, PeakOverLimit
from drivers.roles import Pulse, Signal
from sarval_lab.station.accuracy import LIKELY, LOOK_NOISE_DB, ROUGH_NOISE_DB, SURE
from sarval_lab.station.commissioning.lines import Line
from sarval_lab.station.commissioning.probe import Probe
from sequences.catalogue import Modulation
from sequences.words import first_few

_PULSE_DB = 0.3
_WAVEFORM_DB = 1.0
_STEADY_DB = 0.06
_SILENT_DB = 6.0
_PULSE_READINGS = 5
_SLOW_READINGS = 24
_SWING_DB = 3.0
_CAP_DB = 3.0


def pulse(probe: Probe) -> Iterator[Line]:
    played = [(each, signal) for each, signal in _playable(probe) if signal.pulse]
    if not played:
        yield Line.noted("The pulse", "not tested, because the bench file gives the generator none.")
        return
    modulation, signal = played[0]
    settings = probe.station.bench.settings
    setting = settings.generator.pulse_level
    level_dbm, carrier_dbm = _reference(probe)
    with probe.playing(signal, level_dbm):
        probe.glance(probe.station.settle_s)
        glances = [probe.glance() for _ in range(_PULSE_READINGS)]
        mean = probe.look()
    readings_dbm = [each.forward_dbm for each in glances]
    drop_db = carrier_dbm - mean.forward_dbm
    within_db = _PULSE_DB + SURE * min(mean.noise_db, ROUGH_NOISE_DB)
    spread_db = max(readings_dbm) - min(readings_dbm)
    noise_db = (SURE + LIKELY) * max(each.noise_db for each in glances)
    is_too_weak = min(readings_dbm) == -math.inf and mean.noise_db > LOOK_NOISE_DB
    yield Line.judged(
        "The meter averages whole pulses",
        spread_db <= _STEADY_DB + noise_db or is_too_weak,
        f"{_PULSE_READINGS} readings lie within {spread_db:.2f} dB.",
        "Make the meter's averaging time a whole number of generator.pulse_period_s.",
    )
    is_like_carrier = abs(drop_db) <= within_db
    if is_like_carrier and not _sees_pulses(probe, signal, level_dbm):
        advice = "Check the generator's pulse option, or set generator.pulse to false."
        yield Line.judged("The pulse's duty", False, "the output does not pulse at all.", advice)
        return
    if is_like_carrier:
        yield Line.noted("The pulse's duty", "it pulses. Its duty cannot be seen while the level is its mean.")
    else:
        is_right = abs(drop_db - modulation.par_db) <= within_db
        duty = 10 ** (-modulation.par_db / 10)
        advice = "Check the generator's pulse width and mode, and generator.pulse_period_s."
        yield Line.judged(
            "The pulse's duty", is_right, f"{100 * 10 ** (-drop_db / 10):.3g} % for {100 * duty:.3g} %.", advice
        )
    meaning = "mean" if is_like_carrier else "peak"
    yield Line.judged(
        "A pulse's level", meaning == setting, f"it is the {meaning}.", f'Set generator.pulse_level to "{meaning}".'
    )


def waveforms(probe: Probe) -> Iterator[Line]:
    station = probe.station
    played = [(each, signal) for each, signal in _playable(probe) if signal.waveform]
    if not played:
        yield Line.noted("The waveforms", "not tested, because the bench file names none.")
        return
    absent = station.instruments.generator.missing_waveforms([signal.waveform or "" for _, signal in played])
    level_dbm, carrier_dbm = _reference(probe)
    drops_db: dict[Modulation, float] = {}
    for modulation, signal in played:
        if signal.waveform not in absent:
            station.status.update(point=f"Waveform {modulation.name}")
            with probe.playing(signal, level_dbm):
                drops_db[modulation] = carrier_dbm - probe.look(station.settle_s, ROUGH_NOISE_DB / 2).forward_dbm
    drops_db = {each: db for each, db in drops_db.items() if db < each.par_db + _SILENT_DB}
    silent = [each.name for each, _ in played if each not in drops_db]
    yield Line.judged(
        "Each waveform plays",
        not silent,
        f"{first_few(silent, 30)} gave no power." if silent else f"all {len(played)} gave power.",
        "Load them on the generator, and check their names in generator.waveforms. Or leave them out there.",
    )
    if drops_db:
        yield _waveform_level(drops_db, station.bench.settings.generator.waveform_level)


def own_limit(probe: Probe) -> Iterator[Line]:
    """Only noted: no setting can change it, and it matters only after a second fault."""
    station = probe.station
    name = "The generator's own limit"
    if station.rf.own_limit.read() == math.inf:
        return
    level_dbm, _ = _reference(probe)
    absent = station.instruments.generator.missing_waveforms(sorted(station.bench.waveforms.values()))
    kinds = {_kind(signal): (each, signal) for each, signal in _playable(probe) if signal.waveform not in absent}
    ignoring = []
    for kind, (modulation, signal) in kinds.items():
        with probe.playing(signal, level_dbm):
            before = probe.look(station.settle_s)
            try:
                station.rf.level.try_own_limit(_CAP_DB)
            except PeakOverLimit:
                probe.note(limit_acts_on_peaks=True)
                continue
            except InstrumentError as error:
                yield Line.noted(name, f"not tested. {error}")
                return
            after = probe.look(station.settle_s)
        capped_dbm = max(before.forward_dbm - _CAP_DB + _WAVEFORM_DB, probe.lowest_forward_dbm)
        beyond_db = before.forward_dbm - after.forward_dbm - _CAP_DB
        if signal.waveform and beyond_db > modulation.par_db / 2:
            probe.note(limit_acts_on_peaks=True)
        if after.forward_dbm > capped_dbm:
            ignoring.append(kind)
    if ignoring:
        yield Line.noted(
            name, f"it does not hold for {' or '.join(ignoring)}, so it would not stop a late command there."
        )
    else:
        found = f"it holds for {', '.join(kinds)}."
        if probe.traits.limit_acts_on_peaks:
            found += " It acts on a waveform's peaks."
        yield Line(name=name, passed=True, found=found)


def _kind(signal: Signal) -> str:
    if signal.pulse:
        return "the pulse"
    if signal.waveform:
        return "a waveform"
    return "CW"


def _playable(probe: Probe) -> list[tuple[Modulation, Signal]]:
    bench = probe.station.bench
    playable = []
    for modulation in bench.catalogue.modulations:
        signal = bench.signal(modulation, probe.carrier.frequency_mhz)
        if signal:
            playable.append((modulation, signal))
    return playable


def _reference(probe: Probe) -> tuple[float, float]:
    """A level at which no signal's peak passes the limit, whatever the level means. And the power of CW there."""
    level_dbm = probe.top_dbm - max(each.par_db for each, _ in _playable(probe)) - _PULSE_DB
    with probe.playing(probe.carrier, level_dbm):
        return level_dbm, probe.settled().forward_dbm


def _sees_pulses(probe: Probe, signal: Signal, level_dbm: float) -> bool:
    """A meter of mean power can follow a pulse that is much slower than its readings."""
    with probe.playing(signal, level_dbm, whole_periods=False):
        period_s = max(1.0, 5.3 * probe.station.look_s)
    with probe.playing(replace(signal, pulse=Pulse(period_s, 0.5)), level_dbm, whole_periods=False):
        readings_dbm = [probe.glance().forward_dbm]
        while len(readings_dbm) < _SLOW_READINGS and not max(readings_dbm) > min(readings_dbm) + _SWING_DB:
            readings_dbm.append(probe.glance().forward_dbm)
    return max(readings_dbm) > min(readings_dbm) + _SWING_DB


def _waveform_level(drops_db: dict[Modulation, float], setting: str) -> Line:
    off = {
        "mean": [each.name for each, db in drops_db.items() if abs(db) > _WAVEFORM_DB],
        "peak": [each.name for each, db in drops_db.items() if abs(db - each.par_db) > _WAVEFORM_DB],
    }
    meaning = min(off, key=lambda each: (len(off[each]), each != setting))
    if off[meaning]:
        found = f"it is the {meaning}, but not for {first_few(off[meaning], 30)}."
        return Line.judged("A waveform's level", False, found, "Check the RMS value in those files' headers.")
    advice = f'Set generator.waveform_level to "{meaning}".'
    return Line.judged("A waveform's level", meaning == setting, f"it is the {meaning}.", advice)
