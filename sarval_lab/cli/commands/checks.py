"""The daily system check, and its trend."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sarval_lab.campaign.entries import Liquid
from sarval_lab.cli.inputs import bench_at
from sarval_lab.cli.options import AsJson, BenchFile, CampaignOption, OperatorName
from sarval_lab.cli.output import finish, warn
from sarval_lab.cli.running import run_and_finish
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.checks.references import Checked
from sarval_lab.reports.history import History, history_plot, read_history, row_of
from sequences.errors import InputError
from sequences.files import write_bytes
from sequences.tables.writing import Cell, write_table

_VALUE = "[SOURCE=]VALUE"
_CHARTS = (".png", ".svg", ".pdf")
_TABLES = (".csv", ".tsv", ".xlsx")


def system_check(
    bench: BenchFile,
    campaign: CampaignOption,
    source: Annotated[list[str] | None, typer.Option(help="Only this dipole of the bench file's.")] = None,
    permittivity: Annotated[list[str] | None, typer.Option(metavar=_VALUE, help="Of the liquid, relative.")] = None,
    conductivity: Annotated[list[str] | None, typer.Option(metavar=_VALUE, help="Of the liquid, in S/m.")] = None,
    temperature: Annotated[
        list[str] | None, typer.Option(metavar=_VALUE, help="In °C. By default the system's own.")
    ] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_at(bench)
    chosen = source or [each.source for each in loaded.settings.system_checks]
    names = [name.upper() for name in chosen]
    permittivities = _by_source("permittivity", permittivity, names)
    conductivities = _by_source("conductivity", conductivity, names)
    temperatures = _by_source("temperature", temperature, names, is_shared=True)
    liquids = {}
    for name in (*permittivities, *conductivities, *temperatures):
        liquids[name] = Liquid(permittivities.get(name), conductivities.get(name), temperatures.get(name))
    open_system_check(campaign, loaded, source or (), liquids)
    run_and_finish(campaign, loaded, operator, as_json)


def history(
    campaigns: Annotated[list[Path], typer.Argument(help="Campaigns, or folders that hold campaigns.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A chart (.png, .svg, .pdf) or a table (.csv, .xlsx).")
    ] = None,
    as_json: AsJson = False,
) -> None:
    found, problems = read_history(campaigns)
    if not found:
        raise InputError("These folders hold no system check.", problems)
    for problem in problems:
        warn(f"Left out: {problem}")
    rows = []
    lines = []
    for dipole, checks in found.items():
        own_rows = [row_of(check) for check in checks]
        rows += own_rows
        lines.append(f"{dipole}, against {checks[-1].against}:")
        lines += [_line(row) for row in own_rows]
    if output:
        _write_history(output, found, rows)
        lines.append(f"Wrote {output}.")
    data = {
        "passed": all(_latest_counted(checks).passed for checks in found.values()),
        "checks": rows,
        "problems": problems,
        "simulated": any(row["simulated"] for row in rows),
    }
    finish(as_json, data, "\n".join(lines))


def _line(row: dict[str, Any]) -> str:
    errors = f"1 g {row['error1g_percent']:+5.1f} %  10 g {row['error10g_percent']:+5.1f} %"
    mark = "pass" if row["passed"] else "FAIL"
    line = f"  {row['time']}  {errors}  {mark}  {row['campaign']}"
    if not row["counted"]:
        line += " (not counted)"
    return line


def _latest_counted(checks: list[Checked]) -> Checked:
    return next(each for each in reversed(checks) if not each.is_replaced)


def _write_history(output: Path, found: History, rows: list[dict[str, Any]]) -> None:
    suffix = output.suffix.lower()
    if suffix in _CHARTS:
        write_bytes(output, history_plot(found).render(suffix.removeprefix(".")))
    elif suffix in _TABLES:
        write_table(output, list(rows[0]), [_cells(row) for row in rows])
    else:
        raise InputError(f"{output}: the history is written as .png, .svg, .pdf, .csv, .tsv or .xlsx.")


def _cells(row: dict[str, Any]) -> list[Cell]:
    cells: list[Cell] = []
    for value in row.values():
        if isinstance(value, bool):
            cells.append("yes" if value else "no")
        else:
            cells.append(value)
    return cells


def _by_source(option: str, given: list[str] | None, names: list[str], is_shared: bool = False) -> dict[str, float]:
    """An option's value for each dipole. One that `is_shared` may be given once for all of them."""
    needs_name = len(set(names)) > 1 and not is_shared
    values: dict[str, float] = {}
    for text in given or ():
        name, _, number = text.rpartition("=")
        if needs_name and not name:
            raise InputError(f"--{option} depends on the frequency. Name each dipole, as in {names[0]}={number}.")
        try:
            value = float(number.replace(",", "."))
        except ValueError:
            raise InputError(f"--{option}: '{number}' is not a number.") from None
        if name:
            values[name.strip().upper()] = value
        else:
            values |= dict.fromkeys(names, value)
    return values
