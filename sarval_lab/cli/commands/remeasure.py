"""Repeats points of any campaign, takes such a request back, or corrects a typed value."""

from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from sarval_lab.amending import stored_bench
from sarval_lab.bench.description import Bench
from sarval_lab.campaign.amendments import quoted
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import append, correct_values, point_numbers, repeat_requests, withdraw_repeats
from sarval_lab.campaign.turns import turn_at
from sarval_lab.cli.inputs import bench_at, operator_from
from sarval_lab.cli.options import AsJson, CampaignArgument, OperatorName
from sarval_lab.cli.output import Status, finish
from sarval_lab.cli.running import can_ask, finish_by_hand, run_and_finish
from sarval_lab.locks import is_running
from sarval_lab.repeating import cost_of_repeats
from sequences.configuration import MASSES
from sequences.errors import InputError
from sequences.sheets.units import SAR, quantity
from sequences.words import first_few

_VALUES_USAGE = (
    '--values corrects one point. Give its values at 1 g and 10 g, such as "1.52 0.71". '
    "For a campaign of one mass, the value at that mass is enough."
)


class _Done(NamedTuple):
    lines: list[str]
    facts: dict[str, object]


def remeasure(
    campaign: CampaignArgument,
    points: Annotated[str, typer.Option(help="Point numbers, as `status` and the report give them: 3,17,40-42.")],
    reason: Annotated[str, typer.Option(help="Why. The report shows it, with both readings.")],
    values: Annotated[
        str | None, typer.Option(help='Correct a typed slip in place of measuring: "0.71", or "1.52 0.71".')
    ] = None,
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Take back repeats that nobody has begun.")] = False,
    bench: Annotated[Path | None, typer.Option(help="Measure them now. Otherwise the campaign's run does.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    numbers = point_numbers(points)
    loaded = bench_at(bench) if bench else None
    name = operator_from(operator)
    if withdraw and values is not None:
        raise InputError("Give --values or --withdraw, not both.")
    if not withdraw and values is None and can_ask(as_json):
        _ask_if_many(campaign, numbers, reason, name, loaded)
    with turn_at(campaign) as record:
        if withdraw:
            done = _withdrawn(record, numbers, reason, name)
        elif values is not None:
            done = _corrected(record, numbers, values, reason, name)
        else:
            done = _requested(record, numbers, reason, name, loaded)
        if record.declared.is_by_hand:
            finish_by_hand(record, as_json, done.lines, done.facts, waits=False)

    if is_running(campaign):
        next_step = "The run takes that up."
    elif loaded:
        typer.echo("\n".join(done.lines), err=True)
        run_and_finish(campaign, loaded, operator, as_json)
    else:
        next_step = "Give the campaign's command again, to measure what is left and to write its results."
    finish(as_json, done.facts | {"simulated": record.simulated}, "\n".join([*done.lines, next_step]))


def _ask_if_many(directory: Path, numbers: list[int], reason: str, operator: str, bench: Bench | None) -> None:
    with Campaign(directory) as record:
        repeat_requests(record, numbers, reason, operator)  # A bad request is refused before anyone is asked.
        cost = cost_of_repeats(record, numbers, bench or stored_bench(record))
    if cost.is_large and not typer.confirm(f"{cost.words} Go on?"):
        finish(False, {}, "Nothing was stored.", Status.STOPPED)


def _requested(record: Campaign, numbers: list[int], reason: str, operator: str, bench: Bench | None) -> _Done:
    requests = repeat_requests(record, numbers, reason, operator)
    cost = cost_of_repeats(record, numbers, bench or stored_bench(record))
    append(record, *requests)
    lines = [f"The request is recorded. {cost.words}"]
    if cost.is_large:
        command = f"sarval remeasure {quoted(str(record.directory))} --points POINTS --withdraw --reason TEXT"
        lines.append(f"If that was a slip: `{command}`.")
    return _Done(lines, {"requested": numbers, "hours": cost.hours})


def _withdrawn(record: Campaign, numbers: list[int], reason: str, operator: str) -> _Done:
    withdrawn = withdraw_repeats(record, numbers, reason, operator)
    lines = [f"Withdrawn: the repeat of point {first_few(withdrawn, 12)}."]
    staying = [number for number in dict.fromkeys(numbers) if record.points[number - 1].repeat_requested]
    if staying:
        lines.append(
            f"Still to be repeated, since it was begun or its mount was wrong: point {first_few(staying, 12)}."
        )
    return _Done(lines, {"requested": [], "withdrawn": withdrawn})


def _corrected(record: Campaign, numbers: list[int], values: str, reason: str, operator: str) -> _Done:
    typed = [quantity(word.strip(","), SAR) for word in values.split()]
    masses = record.masses if len(typed) == 1 else MASSES
    if len(numbers) != 1 or len(typed) != len(masses) or None in typed:
        raise InputError(_VALUES_USAGE)
    given = dict(zip(masses, typed, strict=True))
    correct_values(record, numbers[0], given.get("1g"), given.get("10g"), reason, operator)
    return _Done(["The correction is recorded."], {"requested": numbers})
