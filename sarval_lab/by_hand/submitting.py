"""Takes a table of results into a campaign: works out what it would change, and then stores all of that or nothing."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from sarval_lab.by_hand import matching
from sarval_lab.by_hand.doubts import doubts_about
from sarval_lab.by_hand.intake import Intake
from sarval_lab.by_hand.matching import Match
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.by_hand.rows import Rows, read_rows
from sarval_lab.by_hand.worksheets import fingerprint, keep, require_by_hand, try_to_advance, waiting_in
from sarval_lab.campaign.entries import Entry, HandedIn, Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import Signed, append
from sequences.errors import InputError
from sequences.sheets.columns import Choices
from sequences.words import first_few


@dataclass(frozen=True)
class HandIn:
    """What a table would change. Its `receipt` is the same before and after it is stored."""

    path: Path
    name: str
    entries: list[Entry]
    receipt: Receipt

    def store(self, campaign: Campaign) -> Receipt:
        """Within the turn in which it was worked out."""
        if self.entries:
            try:
                keep(campaign, self.path, self.name)
                append(campaign, *self.entries)
            except InputError as error:
                raise InputError(f"{error.summary} Nothing of {self.name} was stored.", error.problems) from None
        return self.receipt


def work_out(
    campaign: Campaign,
    path: Path,
    operator: str,
    *,
    name: str | None = None,
    choices: Choices | None = None,
    reason: str = "",
    points: Collection[int] = (),
) -> HandIn:
    """Raises whatever a hand-in of this table would. The caller has its turn at the campaign.

    A `reason` corrects a value, confirms a doubtful one, or makes an old one a repeat. `points` are those it is for.
    """
    require_by_hand(campaign)
    if points and not reason.strip():
        raise InputError("Points are named only to say which of them the reason is for. Give that reason.")
    try_to_advance(campaign)
    signed = Signed(time=time.time(), reason=reason.strip(), operator=operator)
    name = name or path.name
    table = read_rows(campaign, path, name, choices or Choices())
    receipt = Receipt(table.remarks)
    listing, matches = _placed(campaign, table, name, receipt, signed["time"])

    intake = Intake(campaign, receipt, signed)
    intake.take_all(matches, doubts_about(campaign, matches), points, name)
    waiting = [point for _, point in matches] if listing else campaign.points
    settled = {*receipt.taken, *receipt.doubtful}
    receipt.missing = [point.number for point in waiting if point.pending and point.number not in settled]
    if not intake.entries:
        return HandIn(path, name, [], receipt)
    handed_in = HandedIn(signed["time"], name, fingerprint(path), operator, table.simulated, tuple(receipt.remarks))
    return HandIn(path, name, [*listing, *intake.entries, handed_in], receipt)


def _placed(
    campaign: Campaign, table: Rows, name: str, receipt: Receipt, now: float
) -> tuple[list[Listed], list[Match]]:
    """Each row with its point, after the entry that lists them if they are the lab's own."""
    waiting = waiting_in(campaign)
    matches, strangers = matching.matched(campaign, table.rows)
    if waiting and not table.is_worksheet and matching.is_the_labs_own(campaign, waiting.step, matches, table.rows):
        listed, matches = matching.as_own_points(campaign, waiting.step, table.rows, name, now)
        receipt.is_brought = True
        return [listed], matches
    matching.refuse_strangers(campaign, strangers, name)
    matches, scaled = matching.at_listed_powers(matches)
    if scaled:
        receipt.remarks.append(
            f"{name}: row {first_few(scaled, 8)} has another power than its point. It was taken as the delivered one."
        )
    mislabelled = [row.number for row, _ in matches if matching.is_mislabelled(campaign, row)]
    if mislabelled and table.is_worksheet:
        receipt.remarks.append(
            f"{name}: row {first_few(mislabelled, 8)} has another point's number. It was placed by its configuration."
        )
    return [], matches
