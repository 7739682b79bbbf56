"""Commands that read a campaign, also while it runs, or send a word to its run."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from sarval_lab.cli import common
from sarval_lab.cli.common import AsJson, CampaignArgument, Output
from sequences.errors import InputError

commands = typer.Typer()


class StepChoice(StrEnum):
    TRAINING = "training"
    TEST = "test"
    CRITICAL = "critical"


@commands.command()
def status(campaign: CampaignArgument, as_json: AsJson = False) -> None:
    """Say where a campaign stands."""
    from sarval_lab.campaign.record import Campaign
    from sarval_lab.campaign.status import as_text, status_of
    from sarval_lab.campaign.verdict import judge
    from sarval_lab.locks import is_running

    with Campaign(campaign) as record:
        verdict = judge(record)
        data = status_of(record, verdict, is_running(campaign))
    common.finish(as_json, data, as_text(data, verdict))


@commands.command()
def export(
    campaign: CampaignArgument,
    output: Output,
    step: Annotated[StepChoice | None, typer.Option(help="Only this step of a validation.")] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Every point and every attempt, with all that was recorded.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write a campaign's results as CSV or xlsx."""
    from sarval_lab.campaign import export as exporting
    from sarval_lab.campaign.record import Campaign

    chosen: Any = step.value if step else None
    with Campaign(campaign) as record:
        common.refuse_overwriting(output, *record.files)
        measured = exporting.export(record, output, step=chosen, full=full)
        points = len(exporting.chosen_points(record, chosen, full))
        data = {"points": points, "measured": measured, "simulated": record.simulated}
    if measured < points and not full:
        common.warn(f"{points - measured} of {points} points have no result yet, and are left out. --full lists them.")
    common.finish(as_json, data, f"Wrote {points if full else measured} points to {output}.")


@commands.command()
def report(campaign: CampaignArgument, output: Output, as_json: AsJson = False) -> None:
    """Write a campaign's PDF report."""
    from sarval_lab.campaign.record import Campaign
    from sarval_lab.campaign.status import status_of
    from sarval_lab.locks import is_running
    from sarval_lab.reports.content import of_campaign
    from sarval_lab.reports.pdf import write_report

    with Campaign(campaign) as record:
        common.refuse_overwriting(output, *record.files)
        content = of_campaign(record)
        write_report(content, output)
        data = status_of(record, content.verdict, is_running(campaign))
    common.finish(as_json, data, f"Wrote {output}: {content.verdict.headline}.")


def _add_word(word: str, summary: str) -> None:
    @commands.command(word, help=summary)
    def send(campaign: CampaignArgument, as_json: AsJson = False) -> None:
        from sarval_lab.locks import Mailbox, is_running

        if not campaign.is_dir() or not is_running(campaign):
            raise InputError(f"No run of {campaign} is going on. Its own command starts or resumes it.")
        Mailbox.of_campaign(campaign).send(word)
        common.finish(as_json, {"sent": word}, f"Asked the run to {word}.")


_add_word("pause", "Pause a run from another terminal, with RF off.")
_add_word("resume", "Let a paused run go on.")
_add_word("stop", "Stop a run from another terminal, with RF off.")
