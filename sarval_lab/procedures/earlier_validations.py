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
    found = list(model.tries) if model else []
    found += _beside(directory.resolve(), system)
    return tuple({each.id: each for each in found}.values())


def model_to_hand_on(campaign: Campaign, verdict: Verdict) -> Model | None:
    """The campaign's model, with the tries that a later validation with it must name."""
    if verdict.damage or verdict.model is None:
        return None
    return verdict.model.model_copy(update={"tries": _tries_so_far(campaign, verdict)})


def remark_on(tries: tuple[Try, ...]) -> tuple[str, ...]:
    if not tries:
        return ()
    return (f"This is try {len(tries) + 1}. Earlier tries failed: {' | '.join(map(str, tries))}.",)


def _beside(directory: Path, system: SystemInfo) -> Iterator[Try]:
    for path in sorted(directory.parent.glob(f"*/{FILE_NAME}")):
        if path.parent == directory:
            continue
        with contextlib.suppress(InputError), Campaign(path.parent) as other:
            if other.opened.validation and other.declared.system == system:
                yield from _tries_so_far(other, judge(other))


def _tries_so_far(campaign: Campaign, verdict: Verdict) -> tuple[Try, ...]:
    asked = campaign.opened.validation
    earlier = asked.earlier_tries if asked else ()
    if not verdict.failed:
        return earlier
    failed = [f"{each.name} {each.value}" for step in verdict.steps for each in step.criteria if not each.passed]
    this = Try(
        id=campaign.number,
        campaign=campaign.directory.resolve().name,
        date=date.fromtimestamp(campaign.last_time).isoformat(),
        verdict=", ".join(failed),
    )
    return *earlier, this
