"""Runs a campaign in the terminal, and ends the command with its result."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NoReturn

from sarval_lab.bench.description import Bench
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.by_hand.worksheets import WORKSHEETS, Waiting, advance, leave_worksheets, waiting_in, warnings_for
from sarval_lab.campaign.amendments import quoted
from sarval_lab.campaign.record import Campaign
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.launch import run_campaign
from sarval_lab.locks import campaign_lock
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.procedure import REPORT_FILE
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.summary import as_text, status_of
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.words import counted, listed


def run_and_finish(directory: Path, bench: Bench, operator: str | None, as_json: bool) -> NoReturn:
    controls = Controls()
    name = operator_from(operator)
    outcome = supervise(lambda: run_campaign(directory, bench, controls, name), controls, bench, name)
    verdict = outcome.verdict
    with Campaign(directory) as campaign:
        procedure = procedure_of(campaign)
        data = status_of(campaign, verdict, running=False)
        failed = _fails_the_command(campaign, verdict)
        judges = failed or any(step.is_decisive for step in procedure.main_steps)
        lines = [as_text(data, verdict, judged=judges)]
        if not judges:
            lines.append(
                f"This command judges nothing but system checks. `sarval status {directory}` gives the verdict."
            )
        if not outcome.finished:
            lines.append(f"{outcome.reason} The same command resumes.")
        has_results = procedure.leaves_results and outcome.measured > 0
        if has_results and not controls.stopped and not verdict.damage:
            lines += _leave_results(campaign)

    snapshot = controls.live.snapshot
    data |= {"finished": outcome.finished, "reason": outcome.reason, "campaign": str(directory), "rf": snapshot.rf}
    is_stopped = not outcome.finished or snapshot.rf != "off"
    finish(as_json, data, "\n".join(lines), _status(is_stopped=is_stopped, failed=failed))


def finish_by_hand(directory: Path, as_json: bool, receipt: Receipt | None = None, *, waits: bool = True) -> NoReturn:
    """Writes the next worksheet, or the results. While it `waits` for more, the status is 3."""
    with campaign_lock(directory), Campaign(directory) as campaign:
        waiting = advance(campaign)
        notes = leave_worksheets(campaign, waiting)
        verdict = judge(campaign)
        data = status_of(campaign, verdict, running=False)
        lines: list[str] = []
        if receipt:
            lines += receipt.lines
        lines.append(as_text(data, verdict))
        if waiting:
            notes += warnings_for(campaign, waiting)
            lines += _what_to_measure(directory, waiting, campaign.masses)
        has_report = (directory / REPORT_FILE).exists()
        if not waiting or has_report:  # After a repeat, the old one no longer holds.
            lines += _leave_results(campaign)
    for note in notes:
        warn(note)

    data |= {"finished": not waiting, "campaign": str(directory), "worksheet": None}
    if waiting:
        data["worksheet"] = str(directory / WORKSHEETS[0])
    if receipt:
        data["receipt"] = asdict(receipt)
    is_stopped = waits and waiting is not None
    finish(as_json, data, "\n".join(lines), _status(is_stopped=is_stopped, failed=verdict.failed))


def finish_amended(directory: Path, as_json: bool, effect: Mapping[str, object]) -> NoReturn:
    """Brings the worksheets and the results up to date, and says how to go on."""
    with campaign_lock(directory), Campaign(directory) as campaign:
        procedure = procedure_of(campaign)
        verdict = judge(campaign)
        data = status_of(campaign, verdict, running=False)
        is_finished = procedure.is_finished(campaign)
        lines = ["The amendment is stored."]
        waiting = waiting_in(campaign)
        if campaign.declared.is_by_hand:
            for note in leave_worksheets(campaign, waiting):
                warn(note)
        if (directory / REPORT_FILE).exists() or (is_finished and procedure.leaves_results):
            lines += _leave_results(campaign)
        if waiting:
            lines += _what_to_measure(directory, waiting, campaign.masses)
        elif not is_finished:
            lines.append(f"Go on with `sarval {procedure.command} --campaign {quoted(str(directory))}`.")
    worksheet = str(directory / WORKSHEETS[0]) if waiting else None
    data |= {**effect, "finished": is_finished, "campaign": str(directory), "worksheet": worksheet}
    finish(as_json, data, "\n".join(lines))


def _fails_the_command(campaign: Campaign, verdict: Verdict) -> bool:
    """An altered record does, and so does a decisive step that has failed."""
    if verdict.damage:
        return True
    decisive = {step.name for step in procedure_of(campaign).steps(campaign) if step.is_decisive}
    return any(result.step in decisive and result.state == "failed" for result in verdict.steps)


def _status(*, is_stopped: bool, failed: bool) -> Status:
    if is_stopped:
        return Status.STOPPED
    return Status.of_verdict(passed=not failed)


def _what_to_measure(directory: Path, waiting: Waiting, masses: Sequence[Mass]) -> list[str]:
    points = counted(len(waiting.points), "point")
    columns = listed([f"sar{mass}" for mass in masses])
    return [
        f"{waiting.step.title}: measure the {points} of {directory / WORKSHEETS[0]} (or .xlsx).",
        f"Fill in {columns}, and hand it in with `sarval submit {directory} FILE`.",
    ]


def _leave_results(campaign: Campaign) -> list[str]:
    from sarval_lab.reports.results import write_results  # noqa: PLC0415 - slow, and a list has no need of it

    try:
        written = write_results(campaign)
    except InputError as error:
        warn(f"{error} The record is whole: use `sarval report` and `sarval export`.")
        return []
    names = ", ".join(path.name for path in written)
    return [f"Wrote {names} in {campaign.directory}."]
