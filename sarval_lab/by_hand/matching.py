"""Finds the point that each row of a table is for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sarval_lab.by_hand.rows import Row
from sarval_lab.campaign.entries import Listed
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.step import Step
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage

# A table of the lab's own may share this much with the drawn points, by chance.
_CHANCE_SHARE = 0.1
_MAX_PROBLEMS = 20


class Match(NamedTuple):
    row: Row
    point: Point


def matched(campaign: Campaign, rows: Sequence[Row]) -> tuple[list[Match], list[Row]]:
    """The rows that have a point, and those that have none. An empty row of a point that was dropped is neither.

    A configuration can be listed twice. A row goes to the point that has its values, or else to one that waits.
    """
    free: dict[object, list[Point]] = {}
    for point in campaign.points:
        if not point.left_out:
            free.setdefault(point.configuration.key, []).append(point)
    dropped = {point.configuration.key for point in campaign.points if point.is_dropped}
    matches = []
    strangers = []
    for row in rows:
        fitting = free.get(row.configuration.key)
        if not fitting:
            if row.own or row.configuration.key not in dropped:
                strangers.append(row)
            continue
        best = min(fitting, key=lambda each: (not row.is_same(each.counted), not each.pending))
        fitting.remove(best)
        matches.append(Match(row, best))
    return matches, strangers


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
    point = _labelled(campaign, row)
    return point is None or point.configuration.key != row.configuration.key


def is_the_labs_own(campaign: Campaign, step: Step, matches: Sequence[Match], rows: Sequence[Row]) -> bool:
    """Whether these rows can take the place of the points that were drawn for the step."""
    drawn = [point for point in campaign.points if point.step == step.name]
    is_untouched = not any(point.history for point in drawn) and drawn == campaign.points[-len(drawn) :]
    is_other_sample = len(matches) <= _CHANCE_SHARE * len(rows)
    return step.is_sample and is_untouched and is_other_sample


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


def _labelled(campaign: Campaign, row: Row) -> Point | None:
    label = re.sub(r"[.,]0+$", "", row.label)  # A CSV has the decimals that the sheet showed.
    if label.isdecimal() and 1 <= int(label) <= len(campaign.points):
        return campaign.points[int(label) - 1]
    return None


def _why_strange(campaign: Campaign, row: Row) -> str:
    listed = {point.configuration.key for point in campaign.points if not point.left_out}
    if row.configuration.key in listed:
        return f"{row.configuration} stands in an earlier row too"
    if row.configuration.antenna in campaign.without:
        return f"{row.configuration} is on an antenna that the campaign does without"
    point = _labelled(campaign, row)
    if point:
        return f"{row.configuration} was not asked for. Point {point.number} is {point.configuration}"
    return f"{row.configuration} was not asked for"
