"""Says what a campaign has ahead of it, and what an amendment would do to that. Every way in comes through here."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from sarval_lab.bench.description import Bench
from sarval_lab.bench.loading import load_bench
from sarval_lab.by_hand.worksheets import try_to_advance
from sarval_lab.campaign import amendment_words
from sarval_lab.campaign.amendments import ROLES_UNDER_LOSSES, AnyAmendment, DoneWithout, Exchanged
from sarval_lab.campaign.entries import Entry
from sarval_lab.campaign.places import NoBench, Place, start_time
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import append
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.locks import campaign_lock, is_running
from sarval_lab.procedures.changing import Change, entries_for
from sarval_lab.procedures.outlook import Outlook, outlook_of
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sequences.errors import InputError
from sequences.planning.logistics import Logistics
from sequences.words import first_few

_MAX_NUMBERS = 12


@dataclass(frozen=True)
class Effect:
    """What an amendment does. The verdicts are headlines, and the hours are those of the work that is left.

    `lines` say all of it in words.
    """

    verdict_before: str
    verdict: str
    hours_before: float
    hours: float
    lines: tuple[str, ...]
    is_stored: bool = False


def amend_campaign(
    directory: Path,
    change: Change,
    reason: str,
    operator: str,
    bench: Bench | None = None,
    agrees: Callable[[Effect], bool] = lambda effect: True,
) -> Effect:
    """Tries the amendment out on a copy, and stores it if the caller `agrees`. No instrument is touched."""
    with Campaign(directory) as campaign:
        is_by_hand = campaign.declared.is_by_hand
        if not is_by_hand and is_running(directory):
            raise InputError(f"The campaign {directory} is in use. Stop its run, and then amend it.")
        with campaign_lock(directory, waits=is_by_hand):
            campaign.refresh()
            entries = entries_for(campaign, change, reason, operator)
            effect = _tried_out(campaign, entries, bench or stored_bench(campaign))
            if not agrees(effect):
                return effect
            append(campaign, *entries)
            try_to_advance(campaign)
    return replace(effect, is_stored=True)


def outlook_at(campaign: Campaign, bench: Bench | None, start: float | None = None) -> Outlook:
    """Without a bench, the hours are those of the default durations."""
    by_hand = NoBench(campaign.declared, campaign.opened.catalogue)
    place: Place = bench or replace(by_hand, logistics=Logistics())
    if campaign.declared.is_by_hand:
        place = replace(by_hand, logistics=bench.logistics) if bench else by_hand
    return outlook_of(campaign, place, start or start_time(bench or place))


def outlook_of_validation(directory: Path | None, place: Place, request: ValidationRequest) -> Outlook:
    """Of the validation that this request would open or resume. Nothing is stored."""
    with TemporaryDirectory() as scratch:
        trial = Path(scratch) / "trial"
        if directory and (directory / FILE_NAME).exists():
            trial.mkdir()
            with Campaign(directory) as existing:
                existing.copy_to(trial)
        try:
            open_validation(trial, place, request)
        except InputError as error:
            summary, *problems = (each.replace(str(trial), str(directory)) for each in (error.summary, *error.problems))
            raise InputError(summary, problems) from None
        with Campaign(trial) as campaign:
            return outlook_of(campaign, place, start_time(place))


def stored_bench(campaign: Campaign) -> Bench | None:
    """The bench file that it was last started with, if that can still be read."""
    if campaign.bench_file:
        with contextlib.suppress(InputError):
            return load_bench(campaign.bench_file)
    return None


def _tried_out(campaign: Campaign, entries: Sequence[Entry], bench: Bench | None) -> Effect:
    before = outlook_at(campaign, bench)
    verdict_before = judge(campaign).headline
    with TemporaryDirectory() as scratch:
        campaign.copy_to(Path(scratch))
        with Campaign(scratch) as trial:
            append(trial, *entries)
            try_to_advance(trial)
            after = outlook_at(trial, bench, before.start)
            verdict = judge(trial).headline
            is_analysis_due = not (after.points or procedure_of(trial).is_finished(trial))
            lines = []
            for amendment in trial.amendments[len(campaign.amendments) :]:
                lines.append(f"The report will say: {amendment_words.what_it_did(trial, amendment)}")
                lines += _what_follows(trial, amendment)
    lines += [
        f"The verdict is now: {verdict_before}.",
        f"It will be: {verdict}.",
        f"Left to measure now: {before.work}.",
        f"Left then: {after.work}.",
    ]
    if is_analysis_due:
        lines.append("Resume the campaign once more: an analysis or a search is due, and may ask for further points.")
    if bench is None and after.points:
        lines.append("With no bench file, these hours rest on the default durations.")
    return Effect(verdict_before, verdict, round(before.hours, 3), round(after.hours, 3), tuple(lines))


def _what_follows(campaign: Campaign, amendment: AnyAmendment) -> Iterator[str]:
    if isinstance(amendment, Exchanged) and amendment.role in ROLES_UNDER_LOSSES:
        yield "Make the loss tables again with `sarval bench calibrate`, or the next start asks you to confirm them."
    if isinstance(amendment, DoneWithout):
        on_it = [point for point in campaign.points if point.configuration.antenna == amendment.antenna]
        waiting = [point.number for point in on_it if point.pending]
        if waiting:
            yield (
                f"Point {first_few(waiting, _MAX_NUMBERS)} was attempted on {amendment.antenna}, so it cannot be "
                "dropped. The campaign cannot end until it is measured."
            )
