"""The report's parts on how a campaign was measured: instruments, people, power, and everything done twice."""

import hashlib
import tomllib
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.entries import Attempted, Connected, Failure, InstrumentInfo, MountChecked, Reading
from sarval_lab.campaign.points import Event, Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.remarks import overdue
from sarval_lab.procedures.checks.references import Checked, every_check
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.reports import typeset
from sarval_lab.reports.export import outcome_of
from sarval_lab.reports.plots import power_plot
from sarval_lab.reports.typeset import RED, facts, table, text
from sequences.configuration import MASSES, spaced
from sequences.judging import Yardstick
from sequences.planning.timetable import date_and_time
from sequences.words import in_ranges

_SECOND_LOOKS = (
    "A point that looks wrong gets a second look while its antenna is mounted. That never clears a failing value."
)
_WHAT_REPLACES = "Only a repeat or a correction with a stated reason replaces a reading."


def bench_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("The bench")
    if not campaign.connections:
        yield text("No instrument has been connected yet.")
        return
    readings = [point.counted for point in campaign.points if point.counted and point.counted.is_observed]
    yield facts(_bench_facts(campaign, readings))
    yield from _instruments(campaign)
    if readings:
        yield typeset.figure(power_plot(campaign))
    yield from _system_checks(campaign)
    yield from _incidents(campaign)


def _bench_facts(campaign: Campaign, readings: Sequence[Reading]) -> list[tuple[str, str]]:
    connections = campaign.connections
    versions = dict.fromkeys(each.software_version for each in connections)
    files = dict.fromkeys(_short_hash(each.bench_file) for each in connections)
    return [
        ("Bench", connections[-1].bench_name),
        ("In use", f"{date_and_time(connections[0].time)} to {date_and_time(campaign.last_time)}"),
        ("Starts", f"{len(connections)}, with sarval-lab {', '.join(versions)}"),
        ("Bench file (SHA-256)", f"{', '.join(files)}: stored in the campaign, with its loss tables"),
        ("Operators", ", ".join(campaign.operators)),
        ("Liquid", _liquid_range(readings)),
        ("Mount tests", _mount_tests(campaign)),
    ]


def _short_hash(bench_file: str) -> str:
    return hashlib.sha256(bench_file.encode()).hexdigest()[:12]


def _liquid_range(readings: Sequence[Reading]) -> str:
    given = [each.result.liquid_c for each in readings]
    temperatures_c = [each for each in given if each is not None]
    if not temperatures_c:
        return "the system gave no temperature"
    return f"{min(temperatures_c):.1f} to {max(temperatures_c):.1f} °C"


def _mount_tests(campaign: Campaign) -> str:
    passed_db = [test.return_loss_db for test in campaign.mount_tests if test.passed]
    if not passed_db:
        return "none passed"
    rejected = len(campaign.mount_tests) - len(passed_db)
    return f"{len(passed_db)} passed, at {min(passed_db):.1f} dB return loss or better; {rejected} rejected"


def _instruments(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("Instruments", "subheading")
    late = overdue(campaign)
    used = _points_of_instruments(campaign)
    rows = []
    for role, info in sorted(used, key=lambda pair: list(TITLES).index(pair[0])):
        has_others = sum(other == role for other, _ in used) > 1
        identity = str(info.identity)
        if has_others:
            identity += f". Points: {in_ranges(used[role, info]) or 'none'}"
        calibrated = str(info.calibrated or "not given")
        due = str(info.calibration_due or "not given")
        is_late = role in late and late[role] == info.calibration_due
        if is_late:
            due = text(f"{due} OVERDUE", "head", RED)
        rows.append((TITLES[role], identity, calibrated, due))
    yield table(rows, (2.2, 7, 1.9, 2.9), ("Role", "Identity", "Calibrated", "Due"))


def _points_of_instruments(campaign: Campaign) -> dict[tuple[str, InstrumentInfo], set[int]]:
    """The numbers of the points whose counted readings each instrument took part in."""
    used: dict[tuple[str, InstrumentInfo], set[int]] = {}
    connected: list[set[int]] = []
    for entry in campaign.timeline:
        if isinstance(entry, Connected):
            connected = [used.setdefault(pair, set()) for pair in entry.instruments.items()]
        elif isinstance(entry, Reading) and entry.is_observed and entry in campaign.points[entry.point - 1].looks:
            for numbers in connected:
                numbers.add(entry.point)
    return used


def _system_checks(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("System checks", "subheading")
    rows = [_check_row(each) for each in every_check(campaign)]
    if rows:
        yield table(rows, (2.9, 3.7, 4.4, 3.4), ("Check", "Dipole", "W/kg for 1 W", "Liquid"))
    else:
        yield text("None was made.")


def _check_row(check: Checked) -> tuple[str, ...]:
    which = f"{check.step.capitalize()}, {date_and_time(check.time)}"
    if check.is_replaced:
        which += ", not counted"
    calibrated = check.reference.calibrated or "not given"
    due = check.reference.calibration_due or "not given"
    values = "; ".join(
        f"{check.measured_w_kg[mass]:.4g} for {check.target_w_kg[mass]:.4g} at {spaced(mass)} "
        f"({100 * check.error(mass):+.1f} %)"
        for mass in MASSES
        if mass in check.measured_w_kg
    )
    return (
        which,
        f"{check.dipole}. Calibrated: {calibrated}. Due: {due}",
        f"{values}, against {check.against}",
        str(check.liquid),
    )


def _incidents(campaign: Campaign) -> Iterator[Any]:
    events = [(each.time, each.text) for each in campaign.incidents]
    for check in campaign.mount_checks:
        events.append((check.time, f"{check.doubt} {check.operator}: {_finding(check)}"))
    if not events:
        return
    yield from typeset.heading("Alarms, pauses and checks by a person", "subheading")
    rows = [(date_and_time(time), words) for time, words in sorted(events)]
    yield table(rows, (1, 4), ("Time", "Event"))


def _finding(check: MountChecked) -> str:
    if check.finding:
        return check.finding
    if check.looked:
        return "It is mounted rightly."
    return "It could not be looked at."


def tables_part(campaign: Campaign) -> Iterator[Any]:
    """In place of the bench, for a lab that measured by hand."""
    yield from typeset.heading("The tables that were handed in")
    yield text(
        "No instrument was connected for these. "
        "Each value is taken to be for its listed power, unless its table gives another."
    )
    rows = [(date_and_time(each.time), each.file, each.operator, each.sha256[:16]) for each in campaign.handed_in]
    if rows:
        yield table(rows, (2.6, 5, 3, 3), ("Time", "File", "By", "SHA-256"))


def repeats_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("Repeated and set-aside points")
    eventful = [point for point in campaign.points if point.is_eventful]
    if not eventful:
        yield text("There are none: no point needed more than one attempt.")
        return
    if campaign.connections:
        yield text(f"{_SECOND_LOOKS} {_WHAT_REPLACES}")
    else:
        yield text(_WHAT_REPLACES)
    yardstick_of = procedure_of(campaign).yardsticks(campaign)
    rows = []
    for point in eventful:
        rows += _history_rows(point, yardstick_of(point))
    yield table(rows, (1.1, 2.6, 4.4, 6), ("Point", "Time", "Event", "Result or reason"))


def _history_rows(point: Point, yardstick: Yardstick) -> list[tuple[str, ...]]:
    """Events that follow one another and read alike share one row, with the time of the first."""

    def described(event: Event) -> tuple[str, str]:
        return outcome_of(point, event, yardstick), _detail(event, yardstick)

    rows: list[tuple[str, ...]] = []
    for (outcome, detail), group in groupby(point.history, described):
        alike = list(group)
        what = outcome.capitalize()
        if len(alike) > 1:
            what += f", {len(alike)} times"
        rows.append((str(point.number), date_and_time(alike[0].time), what, detail))
    return rows


def _detail(event: Event, yardstick: Yardstick) -> str:
    if isinstance(event, Reading):
        return _deviations(event, yardstick)
    if isinstance(event, Failure) and event.doubtful:
        return f"{event.reason} Not taken: {event.doubtful}."
    if isinstance(event, Attempted):
        return "The measurement was started, and the record holds no result of it."
    operator = getattr(event, "operator", "")
    if operator:
        return f"{event.reason} ({operator})"
    return event.reason


def _deviations(reading: Reading, yardstick: Yardstick) -> str:
    phrases = []
    for mass, judgement in reading.judged(yardstick).items():
        phrase = f"{judgement.deviation_db:+.2f} dB at {spaced(mass)}"
        if not judgement.passes:
            phrase += f" ({judgement.standing})"
        phrases.append(phrase)
    return ", ".join(phrases)


def bench_settings(campaign: Campaign) -> list[tuple[str, str]]:
    pairs = [(f"Seed, {step}", str(seed)) for step, seed in campaign.seeds.items()]
    if campaign.connections:
        pairs.append(("Bench limits", _limits_in(campaign.connections[-1].bench_file)))
    return pairs


def _limits_in(bench_file: str) -> str:
    limits = tomllib.loads(bench_file).get("limits", {})
    given = [f"{name} = {value}" for name, value in limits.items() if value != {}]
    return ", ".join(given) or "the defaults"
