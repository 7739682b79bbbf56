"""Measures a list."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import bench_for, table_from
from sarval_lab.cli.options import (
    AsJson,
    CampaignBench,
    CampaignOption,
    ColumnNames,
    MassChoice,
    OperatorName,
    SheetName,
)
from sarval_lab.cli.running import run_and_finish
from sarval_lab.procedures.listing import open_list
from sequences.sheets.columns import Choices


def run(
    campaign: CampaignOption,
    file: Annotated[Path | None, typer.Argument(help="The list: CSV, TSV, xlsx, xls or ods.")] = None,
    bench: CampaignBench = None,
    mass: Annotated[MassChoice | None, typer.Option(help="By default 10g.")] = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_for(campaign, bench)
    table = table_from(file, loaded.catalogue, Choices.of(sheet, columns or ())) if file else None
    open_list(campaign, loaded, table, mass.mass if mass else None)
    run_and_finish(campaign, loaded, operator, as_json)
