"""Runs a campaign in the terminal, and ends the command with its result."""

from dataclasses import asdict
from pathlib import Path
from typing import NoReturn

from sarval_lab.bench.description import Bench
from sarval_lab.by_hand.submitting import Receipt
from sarval_lab.by_hand.worksheets import WORKSHEETS, advance, leave_worksheets, warnings_for
from sarval_lab.campaign.record import Campaign
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.launch import run_campaign
from sarval_lab.locks import campaign_lock
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.summary import as_text, status_of
from sequences.errors import InputError


def run_and_finish(directory: Path, bench: Bench, operator: str | None, as_json: bool) -> NoReturn:
    controls, name = Controls(), operator_from(operator)
    outcome = supervise(lambda: run_campaign(directory, bench, controls, name), controls, bench, name)
    with Campaign(directory) as campaign:
        procedure, data = procedure_of(campaign), status_of(campaign, outcome.verdict, running=False)
        judged = zip(procedure.steps(campaign), outcome.verdict.steps, strict=True)
        failed = bool(outcome.verdict.damage) or any(
            step.is_decisive and each.state == "failed" for step, each in judged
        )
        judges = failed or any(step.is_decisive for step in procedure.main_steps)
        lines = [as_text(data, outcome.verdict, judged=judges)]
        if not judges:
            lines.append(
                f"This command judges nothing but system checks. `sarval status {directory}` gives the verdict."
            )
        if not outcome.finished:
            lines.append(f"{outcome.reason} The same command resumes.")
        if procedure.leaves_results and outcome.measured and not (controls.stopped or outcome.verdict.damage):
            lines += _leave_results(campaign)
    code = Status.STOPPED if not outcome.finished else Status.FAILED if failed else Status.DONE
    data |= {
        "finished": outcome.finished,
        "reason": outcome.reason,
        "campaign": str(directory),
        "rf": controls.live.snapshot.rf,
    }
    finish(as_json, data, "\n".join(lines), code if data["rf"] == "off" else Status.STOPPED)


def finish_by_hand(directory: Path, as_json: bool, receipt: Receipt | None = None, *, waits: bool = True) -> NoReturn:
    """Writes the next worksheet, or the results. While it `waits` for more, the status is 3."""
    with campaign_lock(directory), Campaign(directory) as campaign:
        waiting = advance(campaign)
        notes, verdict = leave_worksheets(campaign, waiting), judge(campaign)
        data = status_of(campaign, verdict, running=False)
        lines = [*(receipt.lines if receipt else ()), as_text(data, verdict)]
        worksheet = directory / WORKSHEETS[0]
        if waiting:
            notes += warnings_for(campaign, waiting)
            count = f"{len(waiting.points)} point{'s' * (len(waiting.points) > 1)}"
            lines.append(f"{waiting.step.title}: measure the {count} of {worksheet} (or .xlsx).")
            lines.append(f"Fill in sar{verdict.mass}, and hand it in with `sarval submit {directory} FILE`.")
        if not waiting or (directory / "report.pdf").exists():  # After a repeat, the old one no longer holds.
            lines += _leave_results(campaign)
    for note in notes:
        warn(note)
    data |= {"finished": not waiting, "campaign": str(directory), "worksheet": str(worksheet) if waiting else None}
    data |= {"receipt": asdict(receipt)} if receipt else {}
    code = Status.STOPPED if waiting and waits else Status.FAILED if verdict.failed else Status.DONE
    finish(as_json, data, "\n".join(lines), code)


def _leave_results(campaign: Campaign) -> list[str]:
    from sarval_lab.reports.results import write_results  # noqa: PLC0415 - slow, and a list has no need of it

    try:
        return [f"Wrote {', '.join(path.name for path in write_results(campaign))} in {campaign.directory}."]
    except InputError as error:
        warn(f"{error} The record is whole: use `sarval report` and `sarval export`.")
        return []
