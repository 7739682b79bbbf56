"""Commands that read a campaign, also while it runs."""

from typing import Annotated

import typer

from sarval_lab.cli.inputs import looked_at, refuse_overwriting
from sarval_lab.cli.options import AsJson, CampaignArgument, Details, Output
from sarval_lab.cli.output import finish, warn
from sarval_lab.locks import is_running
from sarval_lab.options import pairs
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.summary import as_text, status_of
from sarval_lab.reports import export as exporting
from sarval_lab.reports.content import of_campaign


def status(campaign: CampaignArgument, as_json: AsJson = False) -> None:
    with looked_at(campaign) as record:
        verdict = judge(record)
        data = status_of(record, verdict, is_running(campaign))
    finish(as_json, data, as_text(data, verdict))


def export(
    campaign: CampaignArgument,
    output: Output,
    step: Annotated[str | None, typer.Option(metavar="[training|test|critical]", help="Only this step.")] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Every point and every attempt, with all that was recorded.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    with looked_at(campaign) as record:
        refuse_overwriting(output, *record.files)
        measured = exporting.export(record, output, step=step, full=full)
        points = len(exporting.chosen_points(record, step, full))
        data = {"points": points, "measured": measured, "simulated": record.simulated}
    written = points if full else measured
    if written < points:
        warn(f"{points - written} of {points} points have no result yet, and are left out. --full lists them.")
    finish(as_json, data, f"Wrote {written} points to {output}.")


def report(campaign: CampaignArgument, output: Output, details: Details = None, as_json: AsJson = False) -> None:
    from sarval_lab.reports.pdf import write_report  # noqa: PLC0415 - slow

    with looked_at(campaign) as record:
        refuse_overwriting(output, *record.files)
        content = of_campaign(record, pairs(details))
        write_report(content, output)
        data = status_of(record, content.verdict, is_running(campaign))
    missing = content.details.missing
    if missing:
        warn(f"The report lists as missing: {'; '.join(missing)}. Give them with --detail.")
    finish(as_json, data, f"Wrote {output}: {content.verdict.headline}.")
