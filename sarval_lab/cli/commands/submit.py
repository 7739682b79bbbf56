"""Hands in a table of results."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.by_hand.submitting import work_out
from sarval_lab.campaign.repeats import point_numbers
from sarval_lab.campaign.turns import turn_at
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.options import AsJson, CampaignArgument, ColumnNames, OperatorName, SheetName
from sarval_lab.cli.output import finish, remark
from sarval_lab.cli.running import finish_by_hand
from sequences.sheets.columns import Choices


def submit(
    campaign: CampaignArgument,
    file: Annotated[Path, typer.Argument(help="The filled-in worksheet, a part of it, or a table of your own.")],
    reason: Annotated[str, typer.Option(help="Why a value is changed, or why a doubtful or old one is right.")] = "",
    points: Annotated[str | None, typer.Option(help="The points that the reason is for: 3,17,40-42.")] = None,
    preview: Annotated[bool, typer.Option("--preview", help="Only say what would be taken.")] = False,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    with turn_at(campaign) as record:
        hand_in = work_out(
            record,
            file,
            operator_from(operator),
            choices=Choices.of(sheet, columns or ()),
            reason=reason,
            points=point_numbers(points) if points else (),
        )
        receipt = hand_in.receipt
        facts = {"receipt": asdict(receipt), "stored": not preview}
        remark(*receipt.remarks)
        if preview:
            text = "\n".join([*receipt.lines_of_preview, "Nothing was stored."])
            finish(as_json, facts | {"simulated": record.simulated}, text)
        hand_in.store(record)
        finish_by_hand(record, as_json, receipt.lines, facts, waits=False)
