"""Where a campaign stands, from its record alone."""

from typing import Any

from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.verdict import Verdict
from sequences.words import first_few


def status_of(campaign: Campaign, verdict: Verdict, running: bool) -> dict[str, Any]:
    points = campaign.main_points
    return {
        "title": campaign.opened.title,
        "kind": campaign.opened.kind,
        "points": len(points),
        "measured": campaign.measured,
        "running": running,
        "by_hand": bool(campaign.opened.by_hand),
        "last_entry": campaign.last_time,
        "set_aside": [{"point": each.number, "reason": each.set_aside} for each in campaign.points if each.set_aside],
        "past_mpe": [each.row for each in campaign.measurements(points) if not each.within_mpe],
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
    lines += [f"Point {each['point']} is set aside: {each['reason']}" for each in status["set_aside"][:20]]
    for key, label in (("past_mpe", "Past the MPE"), ("repeats_waiting", "Waiting to be repeated")):
        if numbers := status[key]:
            lines.append(f"{label}: point {first_few(numbers, 30)}.")
    if judged:
        return "\n".join([*lines, str(verdict)])
    checks = [f"{step.title}: {each}" for step in verdict.steps if step.is_check for each in step.criteria]
    return "\n".join([*lines, *checks, *(f"Remark: {remark}" for remark in verdict.remarks)])
