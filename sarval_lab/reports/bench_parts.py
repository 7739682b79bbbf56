"""The report's parts on how a campaign was measured: instruments, people, power, and everything done twice."""

import hashlib
import tomllib
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.entries import Attempted, Failure, Reading, in_words, sar_w_kg
from sarval_lab.campaign.record import Campaign, Event, Point
from sarval_lab.campaign.remarks import overdue
from sarval_lab.procedures.checks.references import Checked, every_check
from sarval_lab.reports import typeset
from sarval_lab.reports.export import outcome_of
from sarval_lab.reports.plots import power_plot
from sarval_lab.reports.typeset import RED, facts, table, text
from sequences.configuration import MASSES, spaced
from sequences.planning.timetable import date_and_time


def bench_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("The bench")
    if not campaign.connections:
        yield text("No instrument has been connected yet.")
        return
    connections, late = campaign.connections, overdue(campaign)
    readings = [point.counted for point in campaign.points if point.counted]
    files = dict.fromkeys(hashlib.sha256(each.bench_file.encode()).hexdigest()[:12] for each in connections)
    liquid = [c for each in readings if (c := getattr(each.result, "liquid_c", None)) is not None]
    passed = [test.return_loss_db for test in campaign.mount_tests if test.passed]
    rejected = len(campaign.mount_tests) - len(passed)
    versions = ", ".join(dict.fromkeys(each.software_version for each in connections))
    yield facts(
        [
            ("Bench", connections[-1].bench_name),
            ("In use", f"{date_and_time(connections[0].time)} to {date_and_time(campaign.last_time)}"),
            (
                "Starts",
                f"{len(connections)}, with sarval-lab {versions}",
            ),
            ("Bench file (SHA-256)", f"{', '.join(files)}: stored in the campaign, with its loss tables"),
            ("Operators", ", ".join(campaign.operators)),
            ("Liquid", f"{min(liquid):.1f} to {max(liquid):.1f} °C" if liquid else "the system gave no temperature"),
            (
                "Mount tests",
                f"{len(passed)} passed, at {min(passed):.1f} dB return loss or better; {rejected} rejected"
                if passed
                else "none passed",
            ),
        ]
    )
    yield from typeset.heading("Instruments", "subheading")
    rows = []
    for role, info in dict.fromkeys(pair for each in connections for pair in each.instruments.items()):
        due = str(info.calibration_due or "not given")
        is_late = role in late and late[role] == info.calibration_due
        rows.append(
            (
                TITLES[role],
                str(info.identity),
                str(info.calibrated or "not given"),
                text(f"{due} OVERDUE", "head", RED) if is_late else due,
            )
        )
    yield table(rows, (2.2, 7, 1.9, 2.9), ("Role", "Identity", "Calibrated", "Due"))
    if readings:
        yield typeset.figure(power_plot(campaign))
    yield from typeset.heading("System checks", "subheading")
    if checks := list(every_check(campaign)):
        yield table(
            [_check_row(each) for each in checks], (2.9, 3.7, 4.4, 3.4), ("Check", "Dipole", "W/kg for 1 W", "Liquid")
        )
    else:
        yield text("None was made.")
    events = [(each.time, each.text) for each in campaign.incidents]
    for check in campaign.mount_checks:
        found = check.finding or ("It is mounted rightly." if check.looked else "It could not be looked at.")
        events.append((check.time, f"{check.doubt} {check.operator}: {found}"))
    if events:
        yield from typeset.heading("Alarms, pauses and checks by a person", "subheading")
        yield table([(date_and_time(time), words) for time, words in sorted(events)], (1, 4), ("Time", "Event"))


def tables_part(campaign: Campaign) -> Iterator[Any]:
    """In place of the bench, for a lab that measured by hand."""
    yield from typeset.heading("The tables that were handed in")
    yield text(
        "No instrument was connected. Each value is taken to be for its listed power, unless its table gives another."
    )
    if rows := [(date_and_time(each.time), each.file, each.operator, each.sha256[:16]) for each in campaign.handed_in]:
        yield table(rows, (2.6, 5, 3, 3), ("Time", "File", "By", "SHA-256"))


def _check_row(check: Checked) -> tuple[str, ...]:
    paper = check.reference
    values = "; ".join(
        f"{check.measured_w_kg[mass]:.4g} for {check.target_w_kg[mass]:.4g} at {spaced(mass)} "
        f"({100 * check.error(mass):+.1f} %)"
        for mass in MASSES
    )
    return (
        f"{check.step.capitalize()}, {date_and_time(check.time)}{', not counted' * check.is_replaced}",
        f"{check.dipole}. Calibrated: {paper.calibrated or 'not given'}. Due: {paper.calibration_due or 'not given'}",
        f"{values}, against {check.against}",
        str(check.liquid),
    )


def repeats_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("Repeated and set-aside points")
    eventful = [point for point in campaign.points if point.history and point.history != (point.counted,)]
    if not eventful:
        yield text("There are none: no point needed more than one attempt.")
        return
    look = (
        "A point that looks wrong gets a second look while its antenna is mounted. That never clears a failing value. "
    )
    yield text(
        f"{look * (not campaign.opened.by_hand)}Only a repeat or a correction with a stated reason replaces a reading."
    )
    rows = []
    for point in eventful:
        described = ((outcome_of(point, each), _detail(campaign, point, each), each.time) for each in point.history)
        for (outcome, detail), alike in groupby(described, lambda row: row[:2]):
            first, *others = alike
            times = f", {len(others) + 1} times" if others else ""
            rows.append((str(point.number), date_and_time(first[2]), outcome.capitalize() + times, detail))
    yield table(rows, (1.1, 2.6, 4.4, 6), ("Point", "Time", "Event", "Result or reason"))


def bench_settings(campaign: Campaign) -> list[tuple[str, str]]:
    pairs = [(f"Seed, {step}", str(seed)) for step, seed in campaign.seeds.items()]
    if campaign.connections:
        limits = tomllib.loads(campaign.connections[-1].bench_file).get("limits", {})
        pairs.append(
            (
                "Bench limits",
                ", ".join(f"{name} = {value}" for name, value in limits.items() if value != {}) or "the defaults",
            )
        )
    return pairs


def _detail(campaign: Campaign, point: Point, event: Event) -> str:
    if isinstance(event, Reading):
        return _deviations(campaign, point, event)
    if isinstance(event, Failure) and event.doubtful:
        return f"{event.reason} Not taken: {in_words(event.doubtful)}."
    if isinstance(event, Attempted):
        return "The measurement was started, and the record holds no result of it."
    operator = getattr(event, "operator", "")
    return f"{event.reason} ({operator})" if operator else event.reason


def _deviations(campaign: Campaign, point: Point, reading: Reading) -> str:
    results = (campaign.measurement(point, reading, mass) for mass in MASSES if sar_w_kg(reading.result, mass))
    return ", ".join(
        f"{each.deviation_db:+.2f} dB at {spaced(each.mass)}{'' if each.within_mpe else ' (past the MPE)'}"
        for each in results
    )
