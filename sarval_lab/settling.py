"""Finishes what a change of a campaign has left to do: the analysis by hand, the worksheets and the result files.

The record alone says what that is. So whoever looks at a campaign next can finish it after a kill or a full disk.
"""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from sarval_lab.by_hand.leaving import Left, leave_worksheets
from sarval_lab.by_hand.worksheets import WORKSHEETS, Waiting, try_to_advance, waiting_in
from sarval_lab.campaign.record import Campaign
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.procedure import REPORT_FILE
from sarval_lab.procedures.registry import procedure_of
from sequences.errors import InputError


@dataclass
class Settled:
    """`trouble` says why an analysis is still to be done. `notes` are warnings, and `written` the result files."""

    trouble: str = ""
    waiting: Waiting | None = None
    notes: list[str] = field(default_factory=list)
    written: list[Path] = field(default_factory=list)


def settle(campaign: Campaign, *, leaves_files: bool = True) -> Settled:
    """The caller has its turn. Without `leaves_files`, a folder gets files only if it has had them before."""
    settled = Settled(try_to_advance(campaign), waiting_in(campaign))
    if settled.trouble or not (leaves_files or _has_files(campaign)):
        return settled
    if campaign.declared.is_by_hand:
        settled.notes += leave_worksheets(campaign, settled.waiting)
    procedure = procedure_of(campaign)
    is_due = procedure.is_finished(campaign) and (procedure.leaves_results or campaign.declared.is_by_hand)
    if is_due or (campaign.directory / REPORT_FILE).exists():  # After a repeat, the old one no longer holds.
        from sarval_lab.reports.results import write_results  # noqa: PLC0415 - slow

        try:
            settled.written = write_results(campaign)
        except InputError as error:
            settled.notes.append(f"{error} The record is whole: use `sarval report` and `sarval export`.")
            return settled
    left = Left.of(campaign)
    if left:
        left.model_copy(update={"entries": campaign.chain.entries}).save(campaign)
    return settled


def catch_up(campaign: Campaign) -> str:
    """For one who only looks. It says why an analysis is still to be done, if one is."""
    if not _is_half_done(campaign):
        return ""
    with (
        contextlib.suppress(InputError),
        campaign_lock(campaign.directory),
    ):  # Another may be at it, or it is read-only.
        campaign.refresh()
        return settle(campaign, leaves_files=False).trouble
    return "The results are stored, and their analysis is not done yet." if _is_analysis_due(campaign) else ""


def _is_half_done(campaign: Campaign) -> bool:
    if not campaign.declared.is_by_hand or campaign.chain.damage:
        return False
    left = Left.of(campaign)
    return _is_analysis_due(campaign) or (left is not None and left.entries != campaign.chain.entries)


def _is_analysis_due(campaign: Campaign) -> bool:
    needed = procedure_of(campaign).what_next(campaign)
    return needed is not None and needed.action != "measure"


def _has_files(campaign: Campaign) -> bool:
    return Left.of(campaign) is not None or any((campaign.directory / name).exists() for name in WORKSHEETS)
