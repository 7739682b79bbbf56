"""Where a campaign stands, from its record alone."""

from typing import Any

from sarval_lab.campaign.happenings import Happening, happenings
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.verdict import Verdict
from sequences.words import first_few

_MAX_SET_ASIDE = 20
_MAX_NUMBERS = 30


def status_of(campaign: Campaign, verdict: Verdict, running: bool) -> dict[str, Any]:
    return {
        "title": campaign.opened.title,
        "kind": campaign.opened.kind,
        "points": len(campaign.main_points),
        "measured": campaign.measured,
        "running": running,
        "by_hand": campaign.declared.is_by_hand,
        "uncertainty": str(campaign.declared.uncertainty.at(campaign.masses)),
        "last_entry": campaign.last_time,
        "set_aside": [{"point": each.number, "reason": each.set_aside} for each in campaign.points if each.set_aside],
        "past_mpe": _past_mpe(campaign),
        "repeats_waiting": [point.number for point in campaign.points if point.repeat_requested],
        "report_number": campaign.number,
        "seal": campaign.chain.seal,
        "intact": not campaign.chain.damage,
        **verdict.as_json(),
    }


def as_text(status: dict[str, Any], verdict: Verdict, *, judged: bool = True) -> str:
    """Unless `judged`, it holds only the facts and the system checks."""
    running = ", running" if status["running"] else ""
    lines = [f"{status['title']}: {status['measured']} of {status['points']} points measured{running}."]
    lines += [f"Point {each['point']} is set aside: {each['reason']}" for each in status["set_aside"][:_MAX_SET_ASIDE]]
    for key, label in (("past_mpe", "Past the MPE"), ("repeats_waiting", "Waiting to be repeated")):
        if status[key]:
            lines.append(f"{label}: point {first_few(status[key], _MAX_NUMBERS)}.")
    if judged:
        return "\n".join([*lines, str(verdict)])
    for step in verdict.steps:
        if step.is_check:
            lines += [f"{step.title}: {criterion}" for criterion in step.criteria]
    lines += [f"Remark: {remark}" for remark in verdict.remarks]
    return "\n".join(lines)


def happenings_of(campaign: Campaign) -> list[Happening]:
    return happenings(campaign, procedure_of(campaign).yardsticks(campaign))


def _past_mpe(campaign: Campaign) -> list[int]:
    """A reference dipole is held to its tolerance instead, and its step's criteria say how it did."""
    yardstick_of = procedure_of(campaign).yardsticks(campaign)
    numbers = []
    for point in campaign.points:
        yardstick = yardstick_of(point)
        if yardstick.tolerance is None and point.failures(yardstick):
            numbers.append(point.number)
    return numbers
