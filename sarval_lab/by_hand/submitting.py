"""Takes a table of results into a campaign: all of it, or nothing."""

import time
from collections.abc import Sequence
from pathlib import Path

from sarval_lab.by_hand import matching
from sarval_lab.by_hand.matching import Match
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.by_hand.rows import Row, read_rows
from sarval_lab.by_hand.worksheets import advance, fingerprint, keep
from sarval_lab.campaign.entries import Entry, Failure, HandedIn, Purpose, Reading, RepeatRequested
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import append
from sequences.errors import InputError
from sequences.judging import Earlier
from sequences.sheets.columns import Choices
from sequences.words import first_few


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
    waiting = advance(campaign)
    now = time.time()
    name = name or path.name
    table = read_rows(campaign, path, name, choices or Choices())
    receipt = Receipt(table.remarks)

    listing: list[Entry] = []
    matches, strangers = matching.matched(campaign, table.rows)
    if waiting and not table.is_worksheet and matching.is_the_labs_own(campaign, waiting.step, matches, table.rows):
        listed, matches = matching.as_own_points(campaign, waiting.step, table.rows, name, now)
        listing.append(listed)
        receipt.is_brought = True
    else:
        matching.refuse_strangers(campaign, strangers, name)
    mislabelled = [row.number for row in table.rows if matching.is_mislabelled(campaign, row)]
    if mislabelled and table.is_worksheet:
        receipt.remarks.append(
            f"{name}: row {first_few(mislabelled, 8)} has another point's number. It was placed by its configuration."
        )

    intake = _Intake(receipt, now, operator, reason.strip())
    intake.take_all(matches)
    if receipt.corrected and not reason.strip():
        changed = [f"point {number}" for number in receipt.corrected]
        raise InputError(f"{name} changes values that were handed in before. To correct them, give a reason.", changed)
    if intake.results:
        keep(campaign, path, name)
        handed_in = HandedIn(now, name, fingerprint(path), operator, table.simulated, tuple(receipt.remarks))
        # All requests go first, so that they start one new issue of the report.
        append(campaign, *listing, *intake.requests, *intake.results, handed_in)
    pending = [point.number for point in campaign.points if point.pending]
    receipt.missing = [number for number in pending if number not in receipt.doubtful]
    return receipt


class _Intake:
    """Works out the entries for a table's rows, and fills in the receipt. It stores nothing."""

    def __init__(self, receipt: Receipt, now: float, operator: str, reason: str) -> None:
        self._receipt = receipt
        self._now = now
        self._operator = operator
        self._reason = reason
        self.requests: list[RepeatRequested] = []
        self.results: list[Reading | Failure] = []

    def take_all(self, matches: Sequence[Match]) -> None:
        # An old value in a table that has grown must not pass for a repeat that was asked for.
        is_fresh = bool(self._reason) or all(point.pending for _, point in matches)
        above = None
        for row, point in matches:
            if row.own is None:
                continue
            is_unchanged = row.is_same(point.counted)
            if not (point.pending or point.is_typed):
                self._receipt.observed.append(point.number)
            elif is_unchanged and not point.repeat_requested:
                self._receipt.known.append(point.number)
            elif is_unchanged and not is_fresh:
                self._receipt.unrepeated.append(point.number)
            else:
                self._take(row, point, above)
            above = Earlier(row.result, row.configuration)

    def _take(self, row: Row, point: Point, above: Earlier | None) -> None:
        doubt = row.yardstick.implausibility(row.result, row.configuration, above)
        if doubt:
            self._doubt(row, point, doubt)
            return
        purpose = _purpose(point)
        reading = row.reading(self._now, point.number, purpose, self._operator)
        failures = reading.failures(row.yardstick)
        if failures:
            self._receipt.past_mpe[point.number] = max(failures, key=lambda each: each.excess_db).deviation_db
        if purpose == "corrected":
            self._receipt.corrected.append(point.number)
            self.requests.append(RepeatRequested(self._now, point.number, self._reason, self._operator))
        else:
            self._receipt.taken.append(point.number)
        self.results.append(reading)

    def _doubt(self, row: Row, point: Point, doubt: str) -> None:
        """It is recorded once, however often the same table comes."""
        self._receipt.doubtful[point.number] = doubt
        last = point.history[-1] if point.history else None
        if not (isinstance(last, Failure) and last.doubtful == row.result):
            self.results.append(Failure(self._now, point.number, doubt, row.result, cause="implausible"))


def _purpose(point: Point) -> Purpose:
    if point.repeat_requested:
        return "requested"
    if point.counted:
        return "corrected"
    return "first"
