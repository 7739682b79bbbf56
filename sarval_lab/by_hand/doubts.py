"""Which rows of a table are queried before they count, and why."""

from collections.abc import Iterator, Sequence

from sarval_lab.by_hand.matching import Match
from sarval_lab.by_hand.rows import Row
from sarval_lab.campaign.entries import OF_EARLIER_TRY
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import FAR_OFF
from sequences.configuration import Mass, the_other
from sequences.judging import Earlier
from sequences.tables.slips import STRAY_UNCERTAINTY, Line, Slip, slips_in

# A value that was saved with three digits is this near to what it was. One new measurement in ten is too.
_SAME_DB = 0.03
_FEWEST_OF_A_TRY = 3


def doubts_about(campaign: Campaign, matches: Sequence[Match]) -> dict[int, Slip]:
    """By the number of each row that has one. A doubt about the whole table goes before one about a single row."""
    doubts = dict(_of_earlier_tries(campaign, matches))
    slips: dict[int, Slip] = {}
    for mass in reversed(campaign.masses):
        slips |= slips_in(_lines(campaign, matches, mass), mass, _other_lines(campaign, matches, mass))
    above = None
    for row, point in matches:
        if row.own is None:
            continue
        found = [doubts.get(row.number), slips.get(row.number), _of_one_row(row, above), _still_open(row, point)]
        first = next(filter(None, found), None)
        if first:
            doubts[row.number] = first
        above = Earlier(row.result, row.configuration)
    return doubts


def _lines(campaign: Campaign, matches: Sequence[Match], mass: Mass) -> list[Line]:
    catalogue = campaign.opened.catalogue
    lines = []
    for row, _ in matches:
        measured = row.needed.get(mass)
        if measured and mass in row.yardstick.amended:
            measured = measured.model_copy(update={"uncertainty": None, "mpe_db": row.yardstick.limit(mass).high_db})
        other_w_kg = row.result.values.get(the_other(mass))
        usual_u = row.yardstick.declared[mass]
        lines.append(Line.of(row.number, row.configuration, mass, catalogue, measured, usual_u, other_w_kg))
    return lines


def _other_lines(campaign: Campaign, matches: Sequence[Match], mass: Mass) -> list[Line]:
    """The results that the record has for the points which this table gives none for."""
    given = {point.number for row, point in matches if row.own}
    others = sorted((each for each in campaign.points if each.number not in given), key=lambda each: each.counted_id)
    catalogue = campaign.opened.catalogue
    return [
        Line.of(-each.row, each.configuration, mass, catalogue, each, None)
        for each in campaign.measurements(others, mass)
    ]


def _of_one_row(row: Row, above: Earlier | None) -> Slip | None:
    """With three digits, two true neighbours are often alike. So that is queried only where it fails the point."""
    yardstick = row.yardstick
    if row.result.is_coarse and not yardstick.failures(row.result, row.configuration.power_dbm):
        above = None
    doubt = yardstick.implausibility(row.result, row.configuration, above)
    return Slip(FAR_OFF, doubt) if doubt else None


def _still_open(row: Row, point: Point) -> Slip | None:
    """A value stays doubtful when it comes again, even in a table that is too short to show its slip."""
    earlier = point.last_doubt
    if earlier is None or earlier.doubtful is None or earlier.cause == STRAY_UNCERTAINTY:
        return None
    if earlier.doubtful.values != row.result.values:
        return None
    return Slip(earlier.cause, earlier.reason)


def _of_earlier_tries(campaign: Campaign, matches: Sequence[Match]) -> Iterator[tuple[int, Slip]]:
    """A new try with the same seed has the same points. Most of its values must then be new."""
    asked = campaign.opened.validation
    for earlier in asked.earlier_tries if asked else ():
        apart_db = {}
        for row, _ in matches:
            before_db = earlier.deviation_db(row.own) if row.own else None
            if row.own and before_db is not None:
                apart_db[row.number] = abs(row.own.deviation_db - before_db)
        same = [number for number, db in apart_db.items() if db <= _SAME_DB]
        if len(same) >= _FEWEST_OF_A_TRY and 2 * len(same) > len(apart_db):
            slip = Slip(OF_EARLIER_TRY, f"The values are those of an earlier try ({earlier.campaign}).")
            yield from ((number, slip) for number in same)
