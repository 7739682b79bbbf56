"""The daily system check, and its trend."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.campaign.entries import Liquid
from sarval_lab.cli.inputs import bench_at
from sarval_lab.cli.options import AsJson, BenchFile, CampaignOption, OperatorName
from sarval_lab.cli.output import finish, warn
from sarval_lab.cli.running import run_and_finish
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.reports.history import history_plot, read_history, row_of
from sequences.errors import InputError
from sequences.files import write_bytes
from sequences.tables.writing import write_table

_VALUE = "[SOURCE=]VALUE"
_CHARTS = (".png", ".svg", ".pdf")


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
    names = [name.upper() for name in source or (each.source for each in loaded.settings.system_checks)]
    given = [_by_source("permittivity", permittivity, names), _by_source("conductivity", conductivity, names)]
    given.append(_by_source("temperature", temperature, names, is_shared=True))
    liquids = {name: Liquid(*(each.get(name) for each in given)) for values in given for name in values}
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
    rows, lines = [row_of(check) for checks in found.values() for check in checks], []
    if output and output.suffix.lower() in _CHARTS:
        write_bytes(output, history_plot(found).render(output.suffix.lower()[1:]))
    elif output and output.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        cells = ([("no", "yes")[each] if isinstance(each, bool) else each for each in row.values()] for row in rows)
        write_table(output, list(rows[0]), cells)
    elif output:
        raise InputError(f"{output}: the history is written as .png, .svg, .pdf, .csv, .tsv or .xlsx.")
    for dipole, checks in found.items():
        lines.append(f"{dipole}, against {checks[-1].against}:")
        lines += [
            f"  {row['time']}  1 g {row['error1g_percent']:+5.1f} %  10 g {row['error10g_percent']:+5.1f} %  "
            f"{'pass' if row['passed'] else 'FAIL'}  {row['campaign']}{'' if row['counted'] else ' (not counted)'}"
            for row in map(row_of, checks)
        ]
    latest = (next(each for each in reversed(checks) if not each.is_replaced) for checks in found.values())
    data = {
        "passed": all(each.passed for each in latest),
        "checks": rows,
        "problems": problems,
        "simulated": any(row["simulated"] for row in rows),
    }
    finish(as_json, data, "\n".join([*lines, *([f"Wrote {output}."] if output else [])]))


def _by_source(option: str, given: list[str] | None, names: list[str], is_shared: bool = False) -> dict[str, float]:
    values: dict[str, float] = {}
    for text in given or ():
        name, _, number = text.rpartition("=")
        if not name and len(set(names)) > 1 and not is_shared:
            raise InputError(f"--{option} depends on the frequency. Name each dipole, as in {names[0]}={number}.")
        try:
            values |= dict.fromkeys([name.strip().upper()] if name else names, float(number.replace(",", ".")))
        except ValueError:
            raise InputError(f"--{option}: '{number}' is not a number.") from None
    return values
