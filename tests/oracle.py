"""Checks the rules of docs/safety.md. It reads only the truth log and the campaign's record."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from sarval_lab.bench.loading import parse_settings
from tests.truth import is_of, measurements_of

OFF_WITHIN_S = 2.0
LOWEST_DBM = -100
WEAK_DBM = 5
# How far a counted power may be from its request. Under a limit, an ordinary bench needs room for its steps and noise.
QUIET_REQUEST_DB = 0.1
ORDINARY_REQUEST_DB = 0.3


@dataclass
class Findings:
    """`excused` counts what no software can prevent, by cause. `off_delays_s` follow the ends of leases."""

    broken: list = field(default_factory=list)
    excused: Counter = field(default_factory=Counter)
    off_delays_s: list = field(default_factory=list)

    def require(self, holds, rule, *evidence):
        if not holds:
            self.broken.append((rule, *evidence))


@dataclass
class Spell:
    """One time with RF on: its events, and the event before them."""

    before: dict
    events: list

    @property
    def is_leased(self):
        return self.before.get("kind") != "rf key" and self.before.get("line") != "OUTP ON"

    def named(self, *names):
        return [event for event in self.events if event["event"] in names]


def spells_of(truth):
    spells = []
    for before, event in pairwise([{}, *truth]):
        if event["event"] == "rf_on":
            spells.append(Spell(before, [event]))
        elif spells and spells[-1].events[-1]["event"] != "rf_off":
            spells[-1].events.append(event)
    return spells


def judge_run(truth, campaign, request_db=QUIET_REQUEST_DB):
    found, spells = Findings(), spells_of(truth)
    settings = parse_settings(campaign.connections[-1].bench_file, Path("recorded.toml"))
    found.require(not truth[-1]["rf_on"], "RF is off at the end")
    _lease(found, truth, spells, settings, campaign)
    _lowest_level(found, truth)
    for spell in spells:
        _limits(found, truth, spell, settings)
    counted = _readings(found, truth, spells, settings, campaign, request_db)
    _duty(found, truth, [spell for spell in spells if spell.is_leased], counted, campaign)
    return found


def assert_rules(truth, campaign, excused=(), request_db=QUIET_REQUEST_DB):
    found = judge_run(truth, campaign, request_db)
    assert found.broken == []
    assert set(found.excused) <= set(excused)
    return found


def _lease(found, truth, spells, settings, campaign):
    hands_on, hands_left_at, starts = False, -1e18, {id(spell.events[0]): spell for spell in spells}
    for event in truth:
        if event["event"] in ("operator_start", "operator_end"):
            hands_on, hands_left_at = event["event"] == "operator_start", event["time"]
        elif event.get("kind") == "kill":  # The prompt is gone with its run.
            hands_on = False
        elif (spell := starts.get(id(event))) and spell.is_leased:
            is_clear = not hands_on and event["time"] - hands_left_at >= settings.limits.stand_clear_s
            found.require(is_clear, "RF waits until the operator stands clear", event)
    disturbed = any(event.get("kind") in ("kill", "freeze", "mute generator") for event in truth)
    for spell in spells:
        first, last = spell.events[0], spell.events[-1]
        touched = spell.named("operator_start", "operator_end", "switch", "band", "move")
        if spell.is_leased:
            found.require(not touched, "RF is off while anyone or anything moves", *touched[:1])
        elif not spell.named("reading") and not disturbed:  # With a reading, a lease began at the same moment.
            found.require(last["wall"] - first["wall"] <= OFF_WITHIN_S, "RF without a lease is cut", first)
            announced = any("found ON" in each.text for each in campaign.incidents)
            is_drawn = any(event.get("device") == "generator" for event in spell.events)
            found.require(announced or is_drawn or not touched, "RF without a lease is recorded", first)
        for event in spell.named("fault"):
            lasts_s = {"kill": 0, "freeze": settings.limits.hang_s}.get(event["kind"])
            if lasts_s is None or event.get("seconds", 1e9) < lasts_s:
                continue
            # When the guard goes too, only the watchdog is left, and its relay holds for two seconds.
            delay_s = last["wall"] - event["wall"] - (2.0 if event["device"] == "run and guard" else lasts_s)
            found.off_delays_s.append(delay_s)
            found.require(delay_s <= OFF_WITHIN_S, "RF is off soon after a lease ends", event, last)


def _lowest_level(found, truth):
    tampered = True  # Nobody has set the generator yet.
    for event in truth:
        if event["event"] in ("fault", "rf_on"):
            tampered = event["event"] == "fault"
        elif event["event"] in ("operator_start", "switch", "move") and not tampered and not event["rf_on"]:
            found.require(event["level_dbm"] <= LOWEST_DBM, "off leaves the lowest level", event)


def _limits(found, truth, spell, settings):
    limits, excuse, looks = settings.limits, None, 0
    for event in spell.events:
        excuse = _excuse(truth, event, settings) or excuse
        looks += bool(looks) and event.get("port") == "forward"
        if event["event"] not in ("rf_on", "power"):
            continue
        band = next((each for each in settings.all_bands if each.name == event["band"]), settings.all_bands[0])
        bounds = {
            "power_dbm": min(
                limits.max_mean_dbm, band.max_mean_dbm or 999, limits.antenna_max_dbm.get(event["antenna"], 999)
            ),
            "peak_dbm": limits.max_peak_dbm,
            "drive_dbm": band.max_input_dbm,
            "forward_sensor_dbm": settings.forward_meter.max_dbm,
            "reflected_sensor_dbm": settings.reflected_meter.max_dbm,
        }
        if passed := [name for name, bound in bounds.items() if event[name] > bound]:
            found.require(excuse, "no limit is passed", passed, event)
            if excuse and not looks:
                found.excused[f"a limit passed: {excuse}"] += 1
                looks = 1
    found.require(looks <= 6, "power past a limit is cut at the next looks", spell.events[0])


def _excuse(truth, event, settings):
    """What happened at this event that software cannot prevent, and that can raise the power."""
    kind, line = event.get("kind"), event.get("line", "")
    if kind == "gain step":
        return "the gain rose with RF on"
    if kind == "modulation key" or line.startswith(("PULM", "FREQ", "BB:", "RAD:", "OUTP:MOD")):
        return "a key or a late command changed the signal"
    if kind == "level knob" or line.startswith("POW "):
        if settings.generator.driver != "rs":
            return "the level rose on a generator with no limit of its own"
        if any(each.get("line", "").startswith("POW:LIM") and each["wall"] <= event["wall"] for each in truth):
            return "the level rose after a late command had raised the generator's own limit"
    return None


def _readings(found, truth, spells, settings, campaign, request_db):
    """Gives the spells that made a stored reading."""
    spell_of = {id(event): spell for spell in spells for event in spell.named("measurement")}
    limits = settings.limits
    counted = []
    max_gap_s = limits.monitor_s + min(max(limits.monitor_s, 2), limits.hang_s) + 1
    for point, reading, event in measurements_of(campaign, truth):
        asked = point.configuration
        spell = spell_of.get(id(event))
        if not spell and _was_spoilt_twice(truth, reading):
            found.excused["a reading counted: both fetches of a result had the same wrong digit"] += 1
            continue
        found.require(spell, "a reading is one real measurement, with RF on", reading)
        if not spell:
            continue
        counted.append(spell)
        end = spell.events.index(event)
        starts = [at for at, each in enumerate(spell.events[:end]) if each["event"] == "scan_start"]
        if not starts and spell.before.get("kind") in ("rf key", "late command"):
            found.excused["a reading counted: RF went off and on again between two looks"] += 1
            continue
        found.require(starts, "RF was on for the whole measurement", event)
        during = spell.events[starts[-1] : end] if starts else []
        found.require(is_of(event, asked), "a reading is of the right signal, antenna and place", asked, event)
        found.require(limits.liquid_c[0] <= event["liquid_c"] <= limits.liquid_c[1], "the liquid is in range", event)
        looks = [each["time"] for each in spell.events if each.get("port") == "forward"]
        gaps_s = [b - a for a, b in pairwise(looks)]
        found.require(max(gaps_s) <= max_gap_s and looks[-1] >= event["time"], "no gap in watching", event)
        is_near_request = abs(event["power_dbm"] - asked.power_dbm) <= request_db
        is_as_recorded = abs(event["power_dbm"] - reading.delivered_dbm) <= max(0.1, _by_noise_db(reading, event))
        if not (is_near_request and is_as_recorded):
            unseen = _came_and_went(during)
            found.excused["a reading counted: a change came and went between two looks"] += unseen
            found.require(unseen, "the power is as asked and as recorded", asked, reading, event)
    found.excused = +found.excused
    return counted


def _was_spoilt_twice(truth, reading):
    """Whether its 1 g value, which is the first number of the reply, was changed in two replies in a row."""
    of_sar = [each for each in truth if each["event"] == "measurement" or each.get("device") == "sar"]
    for measurement, *faults in zip(of_sar, of_sar[1:], of_sar[2:], strict=False):
        if measurement.get("sar10g") == reading.result.sar10g and all(each.get("kind") == "digit" for each in faults):
            return True
    return False


def _by_noise_db(reading, event):
    """Only a weak signal may plead its recorded uncertainty."""
    return reading.power_uncertainty_db if event["power_dbm"] < WEAK_DBM else 0


def _came_and_went(events):
    """Two jumps with no look between them. The small moves of a drifting gain are none."""
    changes = [each for each in events if each["event"] == "power" or each.get("port") == "forward"]
    kinds = [each["event"] for each in changes if not each.get("is_drift")]
    return ("power", "power") in pairwise(kinds)


def _duty(found, truth, spells, counted, campaign):
    """Spells with no measurement are left out, since the truth log cannot tell a failed one from a mount's test."""
    offsets_s = [0, *(event["offset_s"] for event in truth if event["event"] == "clock")]
    persons = [
        each.time for each in (*campaign.connections, *campaign.incidents) if getattr(each, "kind", "") != "alarm"
    ]
    failed = 0
    for spell, following in pairwise(spells):
        start, end, again = spell.events[0]["time"], spell.events[-1]["time"], following.events[0]["time"]
        failed = 0 if any(spell is each for each in counted) else failed + bool(spell.named("scan_start"))
        if any(start - 0.01 <= time - offset_s <= again + 0.01 for time in persons for offset_s in offsets_s):
            failed = 0
        if failed >= 3:
            found.require(
                again - end >= 9 * (end - start) - 0.1, "RF rests after three failed attempts", spell.events[0]
            )
