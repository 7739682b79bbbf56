"""A plan put into words: when a person is needed, for what, and when the run ends."""

from datetime import datetime
from typing import Any

from sequences.planning.logistics import Logistics
from sequences.planning.plans import Plan
from sequences.planning.schedule import Load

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
    if minutes < 60:
        return f"{minutes} min" if seconds >= 60 else f"{max(seconds, 0):.0f} s"
    return f"{minutes // 60} h {minutes % 60:02d} min"


def summary(plan: Plan, logistics: Logistics) -> dict[str, Any]:
    """`timetable` has a row for each time that a person is needed."""
    rows = []
    for step in plan.steps:
        where = f" in slot {step.slot + 1}" if logistics.slots > 1 else ""
        if not isinstance(step, Load):
            task = (
                f"Attend {step.points} point{'s' * (step.points > 1)} of {step.setup}"
                if plan.unattended_blockers
                else ""
            )
        elif step.is_mount:
            task = f"{f'Connect the band {step.band}, and mount' if step.band else 'Mount'} {step.setup}{where}"
        else:
            task = f"Change the spacer of {step.setup.antenna}{where} to {step.setup.distance_mm:g} mm"
        if task:
            rows.append({"start": step.start, "end": step.end, "when": clock_time(step.start), "task": task})
    unguarded = logistics.lacks_watchdog and not plan.unattended_blockers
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
        "unattended_note": " ".join([_unattended_note(plan, logistics), *[NO_WATCHDOG] * unguarded]),
        "needs_watchdog": unguarded,
        "timetable": rows,
    }


def as_text(facts: dict[str, Any]) -> str:
    lines = [f"{row['when']}  {row['task']}" for row in facts["timetable"]]
    return "\n".join(
        [
            *lines,
            f"{facts['ends']}  The run ends",
            "",
            f"{_count(facts['points'], 'point')}, {_count(facts['antenna_mounts'], 'antenna mount')}, "
            f"{_count(facts['setups'], 'set-up')}, "
            f"{facts['prompts']} prompts, {facts['hours']:.1f} hours.",
            facts["unattended_note"],
        ]
    )


def _unattended_note(plan: Plan, logistics: Logistics) -> str:
    if plan.unattended_blockers:
        return f"This bench cannot run unattended: {', and '.join(plan.unattended_blockers)}."
    longest = duration(3600 * plan.longest_alone_hours)
    if plan.longest_alone_hours < 1:
        slots = "one slot" if logistics.slots == 1 else f"{logistics.slots} slots"
        return f"This list cannot run unattended for long: with {slots}, a person is needed after {longest} at most."
    return f"The longest unattended stretch is {longest}."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
