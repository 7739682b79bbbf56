"""Changes a campaign on the way."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.amending import Effect, amend_campaign
from sarval_lab.campaign.record import Campaign
from sarval_lab.cli.inputs import bench_at, operator_from
from sarval_lab.cli.options import UNCERTAINTY_FORMS, AsJson, CampaignArgument, OperatorName
from sarval_lab.cli.output import Status, finish
from sarval_lab.cli.running import can_ask, finish_amended
from sarval_lab.procedures.changing import Change
from sequences.tables.uncertainties import read_uncertainty


def amend(
    campaign: CampaignArgument,
    reason: Annotated[str, typer.Option(help="Why. Page one of the report shows it.")],
    uncertainty: Annotated[str | None, typer.Option(help=f"Declare another: {UNCERTAINTY_FORMS}.")] = None,
    exchange: Annotated[
        list[str] | None, typer.Option(metavar="ROLE", help="An instrument is exchanged, such as forward_meter.")
    ] = None,
    without: Annotated[list[str] | None, typer.Option(metavar="ANTENNA", help="Go on without this antenna.")] = None,
    more_training: Annotated[
        int | None, typer.Option(metavar="N", help="After only the statistics failed: so many more training points.")
    ] = None,
    by_hand: Annotated[bool, typer.Option("--by-hand", help="The rest comes from worksheets.")] = False,
    preview: Annotated[bool, typer.Option("--preview", help="Only say what it would do.")] = False,
    bench: Annotated[Path | None, typer.Option(help="For the hours. By default the campaign's last one.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    with Campaign(campaign) as record:
        catalogue = record.opened.catalogue
        simulated = record.simulated
    change = Change(
        uncertainty=None if uncertainty is None else read_uncertainty(uncertainty, catalogue),
        exchange=exchange or (),
        without=without or (),
        more_training=more_training,
        by_hand=by_hand,
    )

    def agrees(effect: Effect) -> bool:
        typer.echo("\n".join(effect.lines), err=as_json)
        if can_ask(as_json) and not preview:
            return typer.confirm("Store this amendment? It cannot be taken back")
        return not preview

    effect = amend_campaign(
        campaign, change, reason, operator_from(operator), bench_at(bench) if bench else None, agrees
    )
    data = {
        "stored": effect.is_stored,
        "verdict_before": effect.verdict_before,
        "hours_before": effect.hours_before,
        "hours": effect.hours,
        "effect": effect.lines,
    }
    if effect.is_stored:
        finish_amended(campaign, as_json, data)
    data |= {"verdict": effect.verdict, "simulated": simulated}
    finish(as_json, data, "Nothing was stored.", Status.DONE if preview else Status.STOPPED)
