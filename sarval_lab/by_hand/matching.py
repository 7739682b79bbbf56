"""Finds the point that each row of a table is for."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from sarval_lab.by_hand.numbered import point_labelled
from sarval_lab.by_hand.rows import Row
from sarval_lab.campaign.entries import Listed
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.step import Step
from sequences.configuration import Configuration
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage

# A table of the lab's own may share this much with the drawn points, by chance.
_CHANCE_SHARE = 0.1
_MAX_PROBLEMS = 20
# A lab may write the power that it had over the one that was asked. Listed powers are 1 dB apart.
_REAL_POWER_DB = 0.99


class Match(NamedTuple):
    row: Row
    point: Point


def matched(campaign: Campaign, rows: Sequence[Row]) -> tuple[list[Match], list[Row]]:
    """The rows that have a point, and those that have none.

    A row goes to the point of its number, if that has its configuration, and else to one that has. A configuration can
    be listed twice: then it goes to the point that has its values, or else to one that waits. A point that was left
    out still takes a row, since the lab may have measured it before that.
    """
    free: dict[object, list[Point]] = {}
    for point in campaign.points:
        free.setdefault(_but_for_power(point.configuration), []).append(point)
    matches = []
    strangers = []
    for row in rows:
        alike = free.get(_but_for_power(row.configuration), [])
        fitting = [point for point in alike if _apart_db(row, point) <= _REAL_POWER_DB]
        if not fitting:
            strangers.append(row)
            continue
        labelled = point_labelled(campaign, row.label)
        best = min(fitting, key=partial(_rank, row, labelled))
        if _apart_db(row, best) and best is not labelled and _is_listed(campaign, row):
            strangers.append(row)
            continue
        alike.remove(best)
        matches.append(Match(row, best))
    return matches, strangers


def at_listed_powers(matches: Sequence[Match]) -> tuple[list[Match], list[int]]:
    """With each row's values scaled to its point's power, and the numbers of the rows that had another."""
    scaled = []
    numbers = []
    for row, point in matches:
        is_apart = _apart_db(row, point) > 0
        scaled.append(Match(row.scaled_to(point.configuration) if is_apart else row, point))
        if is_apart and row.own:
            numbers.append(row.number)
    return scaled, numbers


def _but_for_power(configuration: Configuration) -> object:
    return configuration.model_copy(update={"power_dbm": 0}).key


def _apart_db(row: Row, point: Point) -> float:
    return round(abs(row.configuration.power_dbm - point.configuration.power_dbm), 6)


def _rank(row: Row, labelled: Point | None, point: Point) -> tuple[float, ...]:
    return (
        point is not labelled,
        _apart_db(row, point),
        point.left_out,
        not row.is_same(point.counted),
        not point.pending,
    )


def _is_listed(campaign: Campaign, row: Row) -> bool:
    return any(point.configuration.key == row.configuration.key for point in campaign.points)


def refuse_strangers(campaign: Campaign, strangers: Sequence[Row], name: str) -> None:
    if strangers:
        raise InputError(
            f"{name} has rows that are no points of this campaign, or that stand twice. "
            "Leave each point as the worksheet gives it. A column delivered_power can give the power that you had.",
            [f"row {row.number}: {_why_strange(campaign, row)}" for row in strangers],
        )


def is_mislabelled(campaign: Campaign, row: Row) -> bool:
    if not row.label:
        return False
    point = point_labelled(campaign, row.label)
    return point is None or point.configuration.key != row.configuration.key


def is_the_labs_own(campaign: Campaign, step: Step, matches: Sequence[Match], rows: Sequence[Row]) -> bool:
    """Whether these rows can take the place of the points that were drawn for the step."""
    drawn = [point for point in campaign.points if point.step == step.name]
    is_untouched = not any(point.history for point in drawn) and drawn == campaign.points[-len(drawn) :]
    labelled = [(row, point_labelled(campaign, row.label)) for row in rows]
    ours = sum(bool(point and _is_much_like(row, point)) for row, point in labelled)
    is_other_sample = max(len(matches), ours) <= _CHANCE_SHARE * len(rows)
    return step.is_sample and is_untouched and is_other_sample


def _is_much_like(row: Row, point: Point) -> bool:
    """As a row of the worksheet is in which one figure was changed."""
    return sum(one != other for one, other in zip(row.configuration.key, point.configuration.key, strict=True)) <= 1


def as_own_points(
    campaign: Campaign, step: Step, rows: Sequence[Row], name: str, now: float
) -> tuple[Listed, list[Match]]:
    """The entry that lists these rows as the step's points, and the points that it will make."""
    empty = [f"row {row.number} has no result" for row in rows if not row.own]
    if empty:
        words = f"{name} is not the worksheet. A table of the lab's own points must be handed in whole."
        raise InputError(words, empty[:_MAX_PROBLEMS])
    try:
        for mass in campaign.masses:
            step.require_usable(campaign, [row.needed[mass] for row in rows])
    except InputError as error:
        raise InputError(f"{name} does not hold the worksheet's points. {error.summary}", error.problems) from None
    configurations = tuple(row.configuration for row in rows)
    reach = Coverage.of_points(configurations) if step.sets_reach else None
    first_number = next(point.number for point in campaign.points if point.step == step.name)
    matches = [
        Match(row, Point(number, step.name, row.configuration)) for number, row in enumerate(rows, start=first_number)
    ]
    return Listed(now, step.name, configurations, reach=reach, is_brought=True), matches


def _why_strange(campaign: Campaign, row: Row) -> str:
    if _is_listed(campaign, row):
        return f"{row.configuration} stands in an earlier row too"
    if row.configuration.antenna in campaign.without:
        return f"{row.configuration} is on an antenna that the campaign does without"
    point = point_labelled(campaign, row.label)
    if point:
        return f"{row.configuration} was not asked for. Point {point.number} is {point.configuration}"
    return f"{row.configuration} was not asked for"
