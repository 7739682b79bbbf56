"""Runs a campaign in the terminal, and ends the command with its result."""

from pathlib import Path
from typing import NoReturn

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.record import Campaign
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.summary import as_text, status_of
from sequences.errors import InputError


def run_and_finish(directory: Path, bench: Bench, operator: str | None, as_json: bool) -> NoReturn:
    controls, name = Controls(), operator_from(operator)
    outcome = supervise(lambda: run_campaign(directory, bench, controls, name), controls, bench, name)
    with Campaign(directory) as campaign:
        procedure, data = procedure_of(campaign), status_of(campaign, outcome.verdict, running=False)
        lines = [as_text(data, outcome.verdict)]
        if not outcome.finished:
            lines.append(f"{outcome.reason} The same command resumes.")
        if procedure.leaves_results and outcome.measured and not (controls.stopped or outcome.verdict.damage):
            try:
                lines.append(f"Wrote {', '.join(path.name for path in _write_results(campaign))} in {directory}.")
            except InputError as error:
                warn(f"{error} The record is whole: use `sarval report` and `sarval export`.")
        judged = zip(procedure.steps(campaign), outcome.verdict.steps, strict=True)
        failed = bool(outcome.verdict.damage) or any(
            step.is_decisive and each.state == "failed" for step, each in judged
        )
    code = Status.STOPPED if not outcome.finished else Status.FAILED if failed else Status.DONE
    data |= {
        "finished": outcome.finished,
        "reason": outcome.reason,
        "campaign": str(directory),
        "rf": controls.live.snapshot.rf,
    }
    finish(as_json, data, "\n".join(lines), code if data["rf"] == "off" else Status.STOPPED)


def _write_results(campaign: Campaign) -> list[Path]:
    from sarval_lab.reports.results import write_results  # noqa: PLC0415 - slow, and a list has no need of it

    return write_results(campaign)
