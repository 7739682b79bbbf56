"""Measures a list, and repeats points of any campaign."""

import re
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.cli.inputs import bench_at, choices_from, operator_from, table_from
from sarval_lab.cli.options import (
    AsJson,
    BenchFile,
    CampaignArgument,
    CampaignOption,
    ColumnNames,
    MassChoice,
    OperatorName,
    SheetName,
)
from sarval_lab.cli.output import finish
from sarval_lab.cli.running import run_and_finish
from sarval_lab.locks import is_running
from sarval_lab.procedures.listing import open_list
from sequences.errors import InputError


def run(
    file: Annotated[Path, typer.Argument(help="The list: CSV, TSV, xlsx, xls or ods.")],
    bench: BenchFile,
    campaign: CampaignOption,
    mass: MassChoice = MassChoice.TEN,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:

    loaded = bench_at(bench)
    open_list(campaign, loaded, table_from(file, loaded.catalogue, choices_from(sheet, columns)), mass.mass)
    run_and_finish(campaign, loaded, operator, as_json)


def remeasure(
    campaign: CampaignArgument,
    points: Annotated[str, typer.Option(help="Point numbers, as `status` and the report give them: 3,17,40-42.")],
    reason: Annotated[str, typer.Option(help="Why. The report shows it, with both readings.")],
    bench: Annotated[Path | None, typer.Option(help="Measure them now. Otherwise the campaign's run does.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:

    numbers: list[int] = []
    for part in re.split(r"[,;\s]+", points.strip(" ,;")):
        if not (span := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part)):
            raise InputError(f"--points takes numbers and ranges such as 3,17,40-42, not '{part}'.")
        first, last = int(span[1]), int(span[2] or span[1])
        if last < first:
            raise InputError(f"--points: the range {part} runs backwards.")
        numbers += range(first, last + 1)
    loaded = bench_at(bench) if bench else None
    with Campaign(campaign) as record:
        request_repeats(record, numbers, reason, operator_from(operator))
        simulated = record.simulated
    running = is_running(campaign)
    if loaded and not running:
        run_and_finish(campaign, loaded, operator, as_json)
    then = "The run will measure them." if running else "Give the campaign's command again to measure them."
    finish(as_json, {"requested": numbers, "simulated": simulated}, f"The request is recorded. {then}")
