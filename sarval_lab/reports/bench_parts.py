"""The report's parts on how a campaign was measured: instruments, people, power, and everything done twice."""

import hashlib
import tomllib
from collections.abc import Iterator
from datetime import date, datetime
from itertools import groupby
from typing import Any

from sarval_lab.bench.instruments import TITLES
from sarval_lab.campaign.entries import Failure, Reading
from sarval_lab.campaign.record import Campaign, Event, Point
from sarval_lab.reports import typeset
from sarval_lab.reports.export import outcome_of
from sarval_lab.reports.plots import power_plot
from sarval_lab.reports.typeset import RED, facts, table, text
from sequences.configuration import MASSES, spaced

_ALARMS_ON_PAGE_ONE = 2


def remarks(campaign: Campaign) -> list[str]:
    """What an auditor must not miss, for page one."""
    found = [
        f"{TITLES[role]}: used after its calibration was due, on {due}." for role, due in _overdue(campaign).items()
    ]
    replaced = [point for point in campaign.points if any(each.purpose == "requested" for each in point.readings)]
    counts = {
        "Points measured again at an operator's request, with the earlier reading replaced": len(replaced),
        "Of those, points whose earlier reading was past the MPE": sum(
            any(
                not campaign.measurement(point, each).within_mpe for each in point.readings if each is not point.counted
            )
            for point in replaced
        ),
        "Analyses done again because their points had changed": campaign.analyses_replaced,
        "Points set aside, and not measured": sum(point.set_aside is not None for point in campaign.points),
    }
    alarms = [each for each in campaign.incidents if each.kind == "alarm"]
    found += [f"{_when(each.time)}: {each.text}" for each in alarms[:_ALARMS_ON_PAGE_ONE]]
    if len(alarms) > _ALARMS_ON_PAGE_ONE:
        found.append(f"There were {len(alarms)} alarms in all. The part on the bench lists them.")
    return found + [
        f"{what}: {count}. See the part on repeated and set-aside points." for what, count in counts.items() if count
    ]


def bench_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("The bench")
    if not campaign.connections:
        yield text("No instrument has been connected yet.")
        return
    connections, overdue = campaign.connections, _overdue(campaign)
    readings = [point.counted for point in campaign.points if point.counted]
    files = dict.fromkeys(hashlib.sha256(each.bench_file.encode()).hexdigest()[:12] for each in connections)
    liquid = [each.result.liquid_c for each in readings if each.result.liquid_c is not None]
    passed = [test.return_loss_db for test in campaign.mount_tests if test.passed]
    rejected = len(campaign.mount_tests) - len(passed)
    versions = ", ".join(dict.fromkeys(each.software_version for each in connections))
    yield facts(
        [
            ("Bench", connections[-1].bench_name),
            ("Measured", f"{_when(connections[0].time)} to {_when(campaign.last_time)}"),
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
        is_late = role in overdue and overdue[role] == info.calibration_due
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
    if checks := [(point, event) for point in campaign.points if point.is_check for event in point.readings]:
        rows = [
            (point.step.capitalize(), str(point.configuration), _when(event.time), _deviations(campaign, point, event))
            for point, event in checks
        ]
        yield table(rows, (2.2, 5, 2.6, 4.8), ("Check", "Configuration", "Time", "Deviation"))
    else:
        yield text("None was made.")
    if campaign.incidents:
        yield from typeset.heading("Alarms and pauses", "subheading")
        yield table([(_when(each.time), each.text) for each in campaign.incidents], (1, 4), ("Time", "Event"))


def repeats_part(campaign: Campaign) -> Iterator[Any]:
    yield from typeset.heading("Repeated and set-aside points")
    eventful = [point for point in campaign.points if point.history and point.history != (point.counted,)]
    if not eventful:
        yield text("There are none: no point needed more than one attempt.")
        return
    yield text(
        "An outlier or a point past the MPE gets a second look while its antenna is mounted. That never clears a "
        "failing value. Only a repeat that an operator asks for, with a reason, replaces a reading."
    )
    rows = []
    for point in eventful:
        described = ((outcome_of(point, each), _detail(campaign, point, each), each.time) for each in point.history)
        for (outcome, detail), alike in groupby(described, lambda row: row[:2]):
            first, *others = alike
            times = f", {len(others) + 1} times" if others else ""
            rows.append((str(point.number), _when(first[2]), outcome.capitalize() + times, detail))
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


def _overdue(campaign: Campaign) -> dict[str, date]:
    """A calibration can also run out in the middle of a run, so each start is judged by its last reading."""
    times = [reading.time for point in campaign.points for reading in point.readings]
    ends = [each.time for each in campaign.connections[1:]] + [float("inf")]
    late: dict[str, date] = {}
    for connection, end in zip(campaign.connections, ends, strict=False):
        last = date.fromtimestamp(
            max((time for time in times if connection.time <= time < end), default=connection.time)
        )
        late |= {
            role: due for role, info in connection.instruments.items() if (due := info.calibration_due) and due < last
        }
    return late


def _detail(campaign: Campaign, point: Point, event: Event) -> str:
    if isinstance(event, Reading):
        return _deviations(campaign, point, event)
    if isinstance(event, Failure) and event.doubtful:
        return f"{event.reason} Not taken: {event.doubtful.sar1g:.4g} W/kg at 1 g, {event.doubtful.sar10g:.4g} at 10 g."
    operator = getattr(event, "operator", "")
    return f"{event.reason} ({operator})" if operator else event.reason


def _deviations(campaign: Campaign, point: Point, reading: Reading) -> str:
    results = (campaign.measurement(point, reading, mass) for mass in MASSES)
    return ", ".join(
        f"{each.deviation_db:+.2f} dB at {spaced(each.mass)}{'' if each.within_mpe else ' (past the MPE)'}"
        for each in results
    )


def _when(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d %H:%M}"
