"""What becomes of each row of a table: it is new, a correction, old or doubtful. This stores nothing."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from sarval_lab.by_hand.matching import Match
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.by_hand.rows import Row
from sarval_lab.campaign.entries import Confirmed, Entry, Failure, Purpose, Reading, RepeatRequested
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import Signed
from sequences.errors import InputError
from sequences.judging import Result
from sequences.tables.slips import Slip

_OLD = "old"

# "observed" was measured by the bench, "known" counts already, and "old" is a value that the record has seen before.
_Standing = Literal["observed", "known", "old", "doubtful", "changed", "new"]


class _Case(NamedTuple):
    row: Row
    point: Point
    standing: _Standing
    doubt: Slip | None

    @property
    def is_correction(self) -> bool:
        """Any correction has a reason, so that reason does not yet answer a doubt about it."""
        return _purpose(self.point) == "corrected"

    @property
    def was_queried(self) -> bool:
        """Whether the lab has been told of this very doubt before."""
        last = self.point.last_doubt
        return self.standing == "doubtful" and last is not None and last.doubtful == self.row.result


class Intake:
    """Works out the entries for a table's rows, and fills in the receipt."""

    def __init__(self, campaign: Campaign, receipt: Receipt, signed: Signed) -> None:
        self._campaign = campaign
        self._receipt = receipt
        self._signed = signed
        self._requests: list[Entry] = []
        self._results: list[Entry] = []

    @property
    def entries(self) -> list[Entry]:
        """All requests go first, so that they start one new issue of the report."""
        return [*self._requests, *self._results]

    def take_all(self, matches: Sequence[Match], doubts: Mapping[int, Slip], named: Collection[int], name: str) -> None:
        """`named` are the points that the lab gives its reason for, if it says so."""
        cases = [_case(row, point, doubts.get(row.number)) for row, point in matches if row.own]
        absent = set(named) - {each.point.number for each in cases}
        if absent:
            problems = [f"point {number}" for number in sorted(absent)]
            raise InputError(f"The reason is given for points that have no result in {name}.", problems)
        explained = set(named) or self._meant_by_the_reason(cases)
        unexplained = [each for each in cases if each.standing == "changed" and each.point.number not in explained]
        if unexplained:
            raise InputError(
                f"{name} changes values that were handed in before. To correct them, give a reason for them.",
                [f"point {each.point.number}" for each in unexplained],
            )
        for case in cases:
            self._take(case, is_explained=case.point.number in explained)

    def _meant_by_the_reason(self, cases: Sequence[_Case]) -> set[int]:
        """A reason that names no points is for one thing, and never for more than it must be."""
        reason = self._signed["reason"]
        if not reason:
            return set()
        changed = [each for each in cases if each.standing == "changed"]
        if not changed:
            changed = [each for each in cases if each.standing == "doubtful" and each.is_correction]
        if changed or len(cases) == 1:
            return {each.point.number for each in changed or cases}
        if reason in _reasons_of_corrections(self._campaign):  # The same command has been given again.
            return set()
        queried = [each for each in cases if each.was_queried]
        if queried or any(each.standing in ("new", "doubtful") for each in cases):
            return {each.point.number for each in queried}
        return {each.point.number for each in cases if each.standing == "old" and each.point.repeat_requested}

    def _take(self, case: _Case, *, is_explained: bool) -> None:
        receipt = self._receipt
        number = case.point.number
        match case.standing:
            case "observed":
                receipt.observed.append(number)
            case "known":
                receipt.known.append(number)
            case "old" if not is_explained:
                (receipt.unrepeated if case.point.repeat_requested else receipt.replaced).append(number)
            case "doubtful" if not is_explained:
                self._query(case)
            case "doubtful" if case.is_correction and not case.was_queried:
                # The lab has said that the old value is wrong, so the point waits for a right one.
                self._requests.append(RepeatRequested(point=number, **self._signed))
                self._query(case)
            case _:
                self._count(case)

    def _query(self, case: _Case) -> None:
        """It is recorded once, however often the same table comes."""
        assert case.doubt
        number = case.point.number
        self._receipt.doubtful[number] = case.doubt.words
        if not case.was_queried:
            self._results.append(
                Failure(self._signed["time"], number, case.doubt.words, case.row.result, case.doubt.kind)
            )

    def _count(self, case: _Case) -> None:
        row, point, standing, doubt = case
        receipt = self._receipt
        signed = self._signed
        purpose = _purpose(point)
        reading = row.reading(signed["time"], point.number, purpose, signed["operator"])
        self._note_failure(row, reading)
        if purpose == "corrected":
            receipt.corrected.append(point.number)
            self._requests.append(RepeatRequested(point=point.number, **signed))
        else:
            receipt.taken.append(point.number)
        if standing in ("old", "doubtful"):
            receipt.confirmed.append(point.number)
            self._results.append(Confirmed(point=point.number, cause=doubt.kind if doubt else _OLD, **signed))
        self._results.append(reading)

    def _note_failure(self, row: Row, reading: Reading) -> None:
        failures = reading.failures(row.yardstick)
        if not failures:
            return
        self._receipt.past_mpe[reading.point] = max(failures, key=lambda each: each.excess_db).deviation_db
        if not row.yardstick.failures(row.result, reading.delivered_dbm):
            self._receipt.past_own_mpe.append(reading.point)


def _case(row: Row, point: Point, doubt: Slip | None) -> _Case:
    if point.counted and not (point.repeat_requested or point.is_typed):
        return _Case(row, point, "observed", None)
    if not point.repeat_requested and row.is_same(point.counted):
        return _Case(row, point, "known", None)
    if _is_old(row, point):
        return _Case(row, point, "old", None)
    if doubt:
        return _Case(row, point, "doubtful", doubt)
    return _Case(row, point, "changed" if _purpose(point) == "corrected" else "new", None)


def _is_old(row: Row, point: Point) -> bool:
    """Any earlier value is no repeat, and one that has been replaced is no correction."""
    seen = [each for each in point.readings if row.has_values_of(_at_listed_power(each, point))]
    if point.repeat_requested:
        return bool(seen)
    return bool(seen) and point.counted not in seen


def _at_listed_power(reading: Reading, point: Point) -> Result:
    return reading.result.scaled(point.configuration.power_dbm - reading.delivered_dbm)


def _reasons_of_corrections(campaign: Campaign) -> set[str]:
    times = {each.time for point in campaign.points for each in point.readings if each.purpose == "corrected"}
    return {each.reason for each in campaign.timeline if isinstance(each, RepeatRequested) and each.time in times}


def _purpose(point: Point) -> Purpose:
    if point.repeat_requested:
        return "requested"
    if point.counted:
        return "corrected"
    return "first"
