"""Measures a list, and repeats points of any campaign."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values, point_numbers, request_repeats
from sarval_lab.cli.inputs import bench_at, bench_for, operator_from, table_from
from sarval_lab.cli.options import (
    AsJson,
    CampaignArgument,
    CampaignBench,
    CampaignOption,
    ColumnNames,
    MassChoice,
    OperatorName,
    SheetName,
)
from sarval_lab.cli.output import finish
from sarval_lab.cli.running import finish_by_hand, run_and_finish
from sarval_lab.locks import is_running
from sarval_lab.procedures.listing import open_list
from sequences.errors import InputError
from sequences.sheets.columns import Choices
from sequences.sheets.units import SAR, quantity

_VALUES_USAGE = '--values corrects one point, and takes its 1 g and 10 g values, such as "1.52 0.71".'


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


def remeasure(
    campaign: CampaignArgument,
    points: Annotated[str, typer.Option(help="Point numbers, as `status` and the report give them: 3,17,40-42.")],
    reason: Annotated[str, typer.Option(help="Why. The report shows it, with both readings.")],
    values: Annotated[str | None, typer.Option(help='Correct a typed slip in place of measuring: "1.52 0.71".')] = None,
    bench: Annotated[Path | None, typer.Option(help="Measure them now. Otherwise the campaign's run does.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    numbers = point_numbers(points)
    loaded = bench_at(bench) if bench else None
    with Campaign(campaign) as record:
        if values is None:
            request_repeats(record, numbers, reason, operator_from(operator))
        elif len(numbers) == 1:
            sar1g, sar10g = _typed_values(values)
            correct_values(record, numbers[0], sar1g, sar10g, reason, operator_from(operator))
        else:
            raise InputError(_VALUES_USAGE)
        simulated = record.simulated
        by_hand = record.declared.is_by_hand
    if by_hand:
        finish_by_hand(campaign, as_json, waits=False)
    running = is_running(campaign)
    if loaded and not running:
        run_and_finish(campaign, loaded, operator, as_json)

    if values is not None:
        text = (
            "The correction is recorded. "
            "Give the campaign's command again, to analyse it anew and to write its results."
        )
    elif running:
        text = "The request is recorded. The run will measure them."
    else:
        text = "The request is recorded. Give the campaign's command again to measure them."
    finish(as_json, {"requested": numbers, "simulated": simulated}, text)


def _typed_values(values: str) -> tuple[float, float]:
    """At 1 g and at 10 g, in W/kg."""
    typed = [quantity(word.strip(","), SAR) for word in values.split()]
    if len(typed) != 2:
        raise InputError(_VALUES_USAGE)
    sar1g, sar10g = typed
    if sar1g is None or sar10g is None:
        raise InputError(_VALUES_USAGE)
    return sar1g, sar10g
