"""Runs a campaign in the terminal, and ends the command with its result."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NoReturn

from sarval_lab.bench.description import Bench
from sarval_lab.by_hand.worksheets import WORKSHEETS, Waiting, warnings_for
from sarval_lab.campaign.amendments import quoted
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.turns import turn_at
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.launch import run_campaign
from sarval_lab.operator.controls import Controls
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.summary import as_text, status_of
from sarval_lab.procedures.verdict import Verdict
from sarval_lab.settling import Settled, settle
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


def finish_by_hand(
    campaign: Campaign,
    as_json: bool,
    lines: Sequence[str] = (),
    facts: Mapping[str, object] | None = None,
    *,
    waits: bool = True,
) -> NoReturn:
    """Writes the next worksheet, or the results. While it `waits` for more, the status is 3. It has its turn."""
    settled = settle(campaign)
    verdict = judge(campaign)
    data = status_of(campaign, verdict, running=False)
    told = [*lines, as_text(data, verdict), *_what_is_left(campaign, settled)]
    data |= {**(facts or {}), **_facts_of(campaign, settled)}
    is_stopped = bool(settled.trouble) or (waits and settled.waiting is not None)
    finish(as_json, data, "\n".join(told), _status(is_stopped=is_stopped, failed=verdict.failed))


def finish_amended(directory: Path, as_json: bool, effect: Mapping[str, object]) -> NoReturn:
    """Brings the worksheets and the results up to date, and says how to go on."""
    with turn_at(directory) as campaign:
        settled = settle(campaign)
        data = status_of(campaign, judge(campaign), running=False) | {**effect, **_facts_of(campaign, settled)}
        lines = ["The amendment is stored.", *_what_is_left(campaign, settled)]
        if not (data["finished"] or campaign.declared.is_by_hand):
            lines.append(f"Go on with `sarval {procedure_of(campaign).command} --campaign {quoted(str(directory))}`.")
    finish(as_json, data, "\n".join(lines))


def can_ask(as_json: bool) -> bool:
    return bool(sys.stdin) and sys.stdin.isatty() and sys.stdout.isatty() and not as_json


def _facts_of(campaign: Campaign, settled: Settled) -> dict[str, object]:
    return {
        "finished": procedure_of(campaign).is_finished(campaign),
        "campaign": str(campaign.directory),
        "worksheet": str(campaign.directory / WORKSHEETS[0]) if settled.waiting else None,
        "reason": settled.trouble,
    }


def _what_is_left(campaign: Campaign, settled: Settled) -> list[str]:
    """Its warnings go out at once."""
    lines = []
    waiting = settled.waiting
    for note in (*settled.notes, *(warnings_for(campaign, waiting) if waiting else ())):
        warn(note)
    if settled.trouble:
        lines.append(f"{settled.trouble} The next command on this campaign tries again.")
    if waiting:
        lines += _what_to_measure(campaign.directory, waiting, campaign.masses)
    if settled.written:
        lines.append(_on_written(campaign, settled.written))
    return lines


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
    return [_on_written(campaign, written)]


def _on_written(campaign: Campaign, written: Sequence[Path]) -> str:
    return f"Wrote {', '.join(path.name for path in written)} in {campaign.directory}."
