"""A plan put into words: when a person is needed, for what, and when the run ends."""

from datetime import datetime
from typing import Any

from sequences.planning.logistics import Logistics
from sequences.planning.plans import Plan
from sequences.planning.schedule import Load, Stretch
from sequences.words import counted

NO_WATCHDOG = (
    "The bench measures unattended and has no [watchdog]: RF would stay on if the computer lost power, slept, "
    "or lost its link to the generator."
)


def clock_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%a %d %b %H:%M}"


def date_and_time(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d %H:%M}"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 60:
        return f"{max(seconds, 0):.0f} s"
    if minutes < 60:
        return f"{minutes} min"
    return f"{minutes // 60} h {minutes % 60:02d} min"


def summary(plan: Plan, logistics: Logistics) -> dict[str, Any]:
    """The facts of a plan, fit for JSON. Its `timetable` has a row for each time that a person is needed."""
    rows = []
    for step in plan.steps:
        if isinstance(step, Load):
            rows.append(_row(step, _handwork(step, logistics)))
        elif plan.unattended_blockers:
            rows.append(_row(step, f"Attend {counted(step.points, 'point')} of {step.setup}"))
    note = _unattended_note(plan, logistics)
    unguarded = logistics.lacks_watchdog and not plan.unattended_blockers
    if unguarded:
        note = f"{note} {NO_WATCHDOG}"
    return {
        "points": len(plan.order),
        "antenna_mounts": plan.antenna_mounts,
        "setups": len(plan.loads),
        "band_changes": sum(bool(load.band) for load in plan.loads),
        "prompts": plan.prompts,
        "hours": round(plan.hours, 3),
        "start": plan.start,
        "end": plan.end,
        "ends": clock_time(plan.end),
        "unattended": not plan.unattended_blockers and plan.longest_alone_hours >= 1,
        "unattended_note": note,
        "needs_watchdog": unguarded,
        "timetable": rows,
    }


def as_text(facts: dict[str, Any]) -> str:
    lines = [f"{row['when']}  {row['task']}" for row in facts["timetable"]]
    totals = [
        counted(facts["points"], "point"),
        counted(facts["antenna_mounts"], "antenna mount"),
        counted(facts["setups"], "set-up"),
        f"{facts['prompts']} prompts",
        f"{facts['hours']:.1f} hours",
    ]
    lines += [f"{facts['ends']}  The run ends", "", f"{', '.join(totals)}.", facts["unattended_note"]]
    return "\n".join(lines)


def _row(step: Load | Stretch, task: str) -> dict[str, Any]:
    return {"start": step.start, "end": step.end, "when": clock_time(step.start), "task": task}


def _handwork(load: Load, logistics: Logistics) -> str:
    setup = load.setup
    where = ""
    if logistics.slots > 1:
        where = f" in slot {load.slot + 1}"
    if not load.is_mount:
        return f"Change the spacer of {setup.antenna}{where} to {setup.distance_mm:g} mm"
    if load.band:
        return f"Connect the band {load.band}, and mount {setup}{where}"
    return f"Mount {setup}{where}"


def _unattended_note(plan: Plan, logistics: Logistics) -> str:
    if plan.unattended_blockers:
        return f"This bench cannot run unattended: {', and '.join(plan.unattended_blockers)}."
    longest = duration(3600 * plan.longest_alone_hours)
    if plan.longest_alone_hours < 1:
        slots = "one slot" if logistics.slots == 1 else f"{logistics.slots} slots"
        return f"This list cannot run unattended for long: with {slots}, a person is needed after {longest} at most."
    return f"The longest unattended stretch is {longest}."
