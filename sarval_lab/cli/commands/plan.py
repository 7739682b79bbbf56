"""Plans a list, or the work that a campaign has left."""

from collections.abc import Sequence
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from sarval_lab.amending import outlook_at, stored_bench
from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.traits import unclean_points
from sarval_lab.campaign.places import start_time
from sarval_lab.cli.inputs import (
    bench_from,
    catalogue_from,
    looked_at,
    refuse_overwriting,
    table_from,
)
from sarval_lab.cli.options import (
    AsJson,
    CatalogueFiles,
    ColumnNames,
    OptionalBench,
    SheetName,
)
from sarval_lab.cli.output import finish, warn
from sarval_lab.station.commissioning.results import traits_of
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.files import write_bytes
from sequences.planning import plans, timetable
from sequences.planning.logistics import Logistics
from sequences.planning.plans import Plan
from sequences.sheets.columns import Choices
from sequences.tables.reading import Table
from sequences.tables.writing import write_configurations


def plan(
    file: Annotated[Path, typer.Argument(help="The list (CSV, TSV, xlsx, xls or ods), or a campaign's folder.")],
    bench: OptionalBench = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the list in the planned order.")] = None,
    start: Annotated[str | None, typer.Option(help="Such as 08:00 or '2027-01-11 08:00'. By default, now.")] = None,
    sheet: SheetName = None,
    columns: ColumnNames = None,
    chart: Annotated[Path | None, typer.Option(help="Draw the timetable: .png, .svg or .pdf.")] = None,
    catalogue: CatalogueFiles = None,
    as_json: AsJson = False,
) -> None:
    refuse_overwriting(output, file, bench)
    if chart and chart.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{chart}: a chart is written as .png, .svg or .pdf.")
    loaded = bench_from(bench, catalogue)
    if file.is_dir():
        _plan_campaign(file, loaded, _parse_start(start) if start else None, output, chart, as_json)
    table = table_from(file, catalogue_from(catalogue, loaded), Choices.of(sheet, columns or ()))
    logistics = Logistics()
    begins = datetime.now().timestamp()
    checks: Sequence[Configuration] = ()
    simulated = False
    unclean: dict[str, str] = {}
    if loaded:
        unclean = _unclean_rows(table, loaded)
        logistics = loaded.logistics
        begins = start_time(loaded)
        _hold_against_limits(table, loaded)
        checks = loaded.checks
        simulated = loaded.simulated
    if start:
        begins = _parse_start(start)
    made = plans.plan(table.configurations, logistics, begins, checks)
    if output:
        write_configurations(output, (table.configurations[index] for index in made.order))
    if chart:
        _draw(chart, made, logistics, simulated)
    facts = timetable.summary(made, logistics) | {"simulated": simulated, "unclean": unclean}
    lines = [timetable.as_text(facts)]
    if unclean:
        lines.append("The amplifier cannot give these cleanly, so a run would set them aside:")
        lines += [f"  {row}: {why}" for row, why in unclean.items()]
    finish(as_json, facts, "\n".join(lines))


def _plan_campaign(
    directory: Path, bench: Bench | None, start: float | None, output: Path | None, chart: Path | None, as_json: bool
) -> NoReturn:
    with looked_at(directory) as campaign:
        refuse_overwriting(output, *campaign.files)
        bench = bench or stored_bench(campaign)
        if bench is None and not campaign.declared.is_by_hand:
            warn("The campaign's bench file is not known, so the hours rest on the default durations. Give --bench.")
        outlook = outlook_at(campaign, bench, start)
    if output:
        write_configurations(output, outlook.configurations)
    facts = outlook.as_json()
    lines = [f"{row['when']}  {row['task']}" for row in facts["timetable"]]
    if chart and outlook.points:
        _draw(chart, outlook.plan, outlook.logistics, outlook.simulated)
    finish(as_json, facts, "\n".join([*lines, str(outlook)]))


def _draw(chart: Path, made: Plan, logistics: Logistics, simulated: bool) -> None:
    from sarval_lab.reports.plots import timetable_plot  # noqa: PLC0415 - slow

    file_format = chart.suffix.lower().removeprefix(".")
    write_bytes(chart, timetable_plot(made, logistics, simulated).render(file_format))


def _hold_against_limits(table: Table, bench: Bench) -> None:
    if bench.has_losses:
        Limits(bench).require_table(table)
    else:
        warn(f"{bench.path} is not calibrated yet, so the points were not held against its limits.")


def _unclean_rows(table: Table, bench: Bench) -> dict[str, str]:
    labels = (f"row {number}" for number in table.row_numbers)
    return unclean_points(bench, traits_of(bench), zip(labels, table.configurations, strict=True))


def _parse_start(text: str) -> float:
    is_time_alone = ":" in text[:3]
    try:
        if is_time_alone:
            time_of_day = time.fromisoformat(text.zfill(5))
            return datetime.combine(date.today(), time_of_day).timestamp()
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--start '{text}' is not a time such as 08:00 or '2027-01-11 08:00'.") from None
