"""Validations that failed before the present one. Trying until one passes must leave a trace."""

import contextlib
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.model import Model
from sarval_lab.identity import SystemInfo, Try
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError


def earlier_tries(directory: Path, system: SystemInfo, model: Model | None) -> tuple[Try, ...]:
    """Those that the model's file names, and those of the same system in the folders beside this one."""
    found = [*(model.tries if model else ()), *_beside(directory.resolve(), system)]
    return tuple({each.id: each for each in found}.values())


def model_to_hand_on(campaign: Campaign, verdict: Verdict) -> Model | None:
    """The campaign's model, with the tries that a later validation with it must name."""
    if verdict.damage or verdict.model is None:
        return None
    return verdict.model.model_copy(update={"tries": _tries_so_far(campaign, verdict)})


def remark_on(tries: tuple[Try, ...]) -> tuple[str, ...]:
    return (f"This is try {len(tries) + 1}. Earlier tries failed: {' | '.join(map(str, tries))}.",) if tries else ()


def _beside(directory: Path, system: SystemInfo) -> Iterator[Try]:
    for path in sorted(directory.parent.glob(f"*/{FILE_NAME}")):
        if path.parent != directory:
            with contextlib.suppress(InputError), Campaign(path.parent) as other:
                if other.opened.validation and other.opened.system == system:
                    yield from _tries_so_far(other, judge(other))


def _tries_so_far(campaign: Campaign, verdict: Verdict) -> tuple[Try, ...]:
    earlier = campaign.opened.validation.earlier_tries if campaign.opened.validation else ()
    if not verdict.failed:
        return earlier
    failed = [f"{each.name} {each.value}" for step in verdict.steps for each in step.criteria if not each.passed]
    day = date.fromtimestamp(campaign.last_time).isoformat()
    return *earlier, Try(
        id=campaign.number, campaign=campaign.directory.resolve().name, date=day, verdict=", ".join(failed)
    )
