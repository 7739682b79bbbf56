"""Takes a table of results into a campaign: all of it, or nothing."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from sarval_lab.by_hand.rows import Row, read_rows
from sarval_lab.by_hand.worksheets import Waiting, advance, fingerprint, keep
from sarval_lab.campaign.entries import Entry, Failure, HandedIn, Listed, Purpose, RepeatRequested
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.campaign.repeats import append
from sarval_lab.engine.wrong_mounts import nonsense
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage
from sequences.sheets.columns import Choices
from sequences.words import first_few

# A table of the lab's own may share this much with the drawn points, by chance.
_CHANCE_SHARE = 0.1


@dataclass
class Receipt:
    """What became of a table. All numbers are those of points. `missing` is what its step still lacks."""

    remarks: list[str]
    taken: list[int] = field(default_factory=list)
    known: list[int] = field(default_factory=list)
    unrepeated: list[int] = field(default_factory=list)
    corrected: list[int] = field(default_factory=list)
    doubtful: dict[int, str] = field(default_factory=dict)
    past_mpe: dict[int, float] = field(default_factory=dict)
    missing: list[int] = field(default_factory=list)
    is_brought: bool = False

    @property
    def lines(self) -> list[str]:
        own = ", as the lab's own points in place of those that were drawn" * self.is_brought
        groups = {
            "Corrected": self.corrected,
            "Handed in before, and unchanged": self.known,
            "To be repeated, and unchanged. If the repeat gave the same value, say so as a reason": self.unrepeated,
        }
        past = [f"{number} ({db:+.2f} dB)" for number, db in self.past_mpe.items()]
        return [
            f"Took {len(self.taken)} new result{'s' * (len(self.taken) != 1)}{own}.",
            *(f"{what}: point {first_few(numbers, 12)}." for what, numbers in groups.items() if numbers),
            *[f"Past the MPE: point {first_few(past, 20)}. These count."] * bool(past),
            *(f"Doubtful, and not counted: point {number}. {why}" for number, why in list(self.doubtful.items())[:20]),
            *[f"Check the {len(self.doubtful)} doubtful ones, and hand them in again."] * (len(self.doubtful) > 1),
            *[f"Missing: {len(self.missing)} (point {first_few(self.missing, 12)})."] * bool(self.missing),
        ]


def submit(
    campaign: Campaign,
    path: Path,
    operator: str,
    *,
    name: str | None = None,
    choices: Choices | None = None,
    reason: str = "",
) -> Receipt:
    """The caller holds the campaign's lock. A value that differs from one handed in before needs a `reason`."""
    waiting, now, name = advance(campaign), time.time(), name or path.name
    table = read_rows(campaign, path, name, choices or Choices())
    receipt, first, last = Receipt(table.remarks), list[Entry](), None
    pairs = list(_matched(campaign.points, table.rows))
    if waiting and not table.is_worksheet and _is_the_labs_own(campaign, waiting, pairs):
        first, pairs = _brought(campaign, waiting, table.rows, name, now)
        receipt.is_brought = True
    if strangers := [f"row {row.number}: {_why_strange(campaign, row)}" for row, point in pairs if point is None]:
        advice = "Leave each point as the worksheet gives it. A column delivered_power can give the power that you had."
        raise InputError(
            f"{name} has rows that are no points of this campaign, or that stand twice. {advice}", strangers
        )
    if others := [
        row.number for row, point in pairs if table.is_worksheet and point and _is_mislabelled(campaign, row)
    ]:
        receipt.remarks.append(
            f"{name}: row {first_few(others, 8)} has another point's number. It was placed by its configuration."
        )
    # An old value in a table that has grown must not pass for a repeat that was asked for.
    is_fresh = bool(reason.strip()) or all(point and point.pending for _, point in pairs)
    entries: list[Entry] = []
    for row, point in pairs:
        if point and row.is_same(point.counted) and row.own and not (point.repeat_requested and is_fresh):
            (receipt.unrepeated if point.repeat_requested else receipt.known).append(point.number)
        elif point and row.own:
            entries += _taken(
                campaign, row, point, receipt, last, RepeatRequested(now, point.number, reason.strip(), operator)
            )
        last = row if row.own else last
    if receipt.corrected and not reason.strip():
        changed = [f"point {number}" for number in receipt.corrected]
        raise InputError(f"{name} changes values that were handed in before. To correct them, give a reason.", changed)
    if entries:
        keep(campaign, path, name)
        # All requests go first, so that they start one new issue of the report.
        entries.sort(key=lambda each: not isinstance(each, RepeatRequested))
        append(
            campaign,
            *first,
            *entries,
            HandedIn(now, name, fingerprint(path), operator, table.simulated, tuple(table.remarks)),
        )
    receipt.missing = [
        point.number for point in campaign.points if point.pending and point.number not in receipt.doubtful
    ]
    return receipt


Pair = tuple[Row, Point | None]


def _matched(points: Sequence[Point], rows: Sequence[Row]) -> Iterator[Pair]:
    """A configuration can be listed twice. A row goes to the point that has its values, or else to one that waits."""
    free: dict[object, list[Point]] = {}
    for point in (each for each in points if not each.left_out):
        free.setdefault(point.configuration.key, []).append(point)
    for row in rows:
        fitting = free.get(row.configuration.key, [])
        best = min(fitting, key=lambda each: (not row.is_same(each.counted), not each.pending), default=None)
        if best:
            fitting.remove(best)
        yield row, best


def _labelled(campaign: Campaign, row: Row) -> Point | None:
    is_known = row.label.isdecimal() and 1 <= int(row.label) <= len(campaign.points)
    return campaign.points[int(row.label) - 1] if is_known else None


def _is_mislabelled(campaign: Campaign, row: Row) -> bool:
    point = _labelled(campaign, row)
    return bool(row.label) and (point is None or point.configuration.key != row.configuration.key)


def _why_strange(campaign: Campaign, row: Row) -> str:
    if any(point.configuration.key == row.configuration.key and not point.left_out for point in campaign.points):
        return f"{row.configuration} stands in an earlier row too"
    point = _labelled(campaign, row)
    return f"{row.configuration} was not asked for" + (
        f". Point {point.number} is {point.configuration}" if point else ""
    )


def _is_the_labs_own(campaign: Campaign, waiting: Waiting, pairs: Sequence[Pair]) -> bool:
    is_untouched = not any(point.history for point in campaign.of_step(waiting.step.name))
    return (
        waiting.step.is_sample and is_untouched and sum(bool(point) for _, point in pairs) <= _CHANCE_SHARE * len(pairs)
    )


def _brought(
    campaign: Campaign, waiting: Waiting, rows: Sequence[Row], name: str, now: float
) -> tuple[list[Entry], list[Pair]]:
    step, configurations = waiting.step, tuple(row.configuration for row in rows)
    if empty := [f"row {row.number} has no result" for row in rows if not row.own]:
        raise InputError(
            f"{name} is not the worksheet. A table of the lab's own points must be handed in whole.", empty[:20]
        )
    try:
        step.require_usable(campaign, [row.own for row in rows if row.own])
    except InputError as error:
        raise InputError(f"{name} does not hold the worksheet's points. {error.summary}", error.problems) from None
    start = campaign.of_step(step.name)[0].number
    reach = Coverage.of_points(configurations) if step.sets_reach else None
    points = [Point(number, step.name, each) for number, each in enumerate(configurations, start=start)]
    return [Listed(now, step.name, configurations, reach=reach, is_brought=True)], list(zip(rows, points, strict=True))


def _taken(
    campaign: Campaign, row: Row, point: Point, receipt: Receipt, last: Row | None, request: RepeatRequested
) -> list[Entry]:
    assert row.own
    source = campaign.opened.catalogue.source_of(row.configuration)
    if doubt := nonsense(row.values, source, row.configuration, (last.values, last.configuration) if last else None):
        receipt.doubtful[point.number] = doubt
        failure = Failure(request.time, point.number, doubt, row.result)
        return [] if point.history and replace(point.history[-1], time=request.time) == failure else [failure]
    if not row.own.within_mpe:
        receipt.past_mpe[point.number] = row.own.deviation_db
    purpose: Purpose = "requested" if point.repeat_requested else "corrected" if point.counted else "first"
    (receipt.corrected if purpose == "corrected" else receipt.taken).append(point.number)
    return [*[request] * (purpose == "corrected"), row.reading(request.time, point.number, purpose, request.operator)]
