"""Holds a campaign's record against its hash chain, and against a report's seal."""

from typing import Annotated

import typer

from sarval_lab.campaign.audit import audit_record
from sarval_lab.cli.options import AsJson, CampaignArgument
from sarval_lab.cli.output import Status, finish


def audit(
    campaign: CampaignArgument,
    seal: Annotated[str | None, typer.Option(help="The seal on page one of a report that was kept elsewhere.")] = None,
    as_json: AsJson = False,
) -> None:
    found = audit_record(campaign, seal)
    text = f"{found.words}\nSeal of {found.entries} entries: {found.seal}"
    finish(as_json, vars(found), text, Status.of_verdict(passed=found.intact))
