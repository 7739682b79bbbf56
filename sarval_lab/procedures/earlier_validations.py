"""Validations that failed before the present one. Trying until one passes must leave a trace."""

import contextlib
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from sarval_lab.campaign.amendments import Retrained
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.model import Model, joined
from sarval_lab.identity import Try
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import MASSES
from sequences.errors import InputError


def earlier_tries(directory: Path, declared: Declaration, model: Model | None) -> tuple[Try, ...]:
    """Those that the model's file names, and those of the same system in the folders beside this one."""
    found = list(model.tries) if model else []
    found += _beside(directory.resolve(), declared)
    return tuple({(each.id, each.was_mended): each for each in found}.values())


def model_to_hand_on(campaign: Campaign, verdict: Verdict) -> Model | None:
    """The campaign's model, with the tries and the caveats that a later validation with it must name."""
    if verdict.damage or verdict.model is None:
        return None
    models = []
    for mass in verdict.model.masses:
        model = verdict.model.at(mass)
        caveats = dict.fromkeys([*model.caveats, *procedure_of(campaign).caveats(campaign, mass)])
        models.append(model.model_copy(update={"caveats": tuple(caveats)}))
    return joined(models).model_copy(update={"tries": _tries_so_far(campaign, verdict)})


def tries_of(campaign: Campaign) -> tuple[Try, ...]:
    """Those that failed before its present one: in other campaigns, and in this one before more training."""
    asked = campaign.opened.validation
    earlier = [each for each in asked.earlier_tries if not each.was_mended] if asked else []
    retrained = [each for each in campaign.amendments if isinstance(each, Retrained)]
    return *earlier, *(_try(campaign, index, each.time, each.failed) for index, each in enumerate(retrained))


def failed_criteria(verdict: Verdict) -> str:
    failed = []
    for part in verdict.parts:
        criteria = [each for step in part.steps for each in step.criteria if not each.passed]
        failed += part.naming_mass([f"{each.name} {each.value}" for each in criteria], verdict)
    return ", ".join(failed)


def caveats_from(model: Model | None, tries: tuple[Try, ...]) -> Iterator[str]:
    """For the headline: what went before this campaign."""
    if tries:
        failed = "1 earlier try" if len(tries) == 1 else f"{len(tries)} earlier tries"
        yield f"on try {len(tries) + 1} ({failed} failed)"
    if model and model.caveats:
        yield f"with a model whose own campaign ended “{', '.join(model.caveats)}”"


def remark_on(tries: tuple[Try, ...]) -> tuple[str, ...]:
    if not tries:
        return ()
    return (f"This is try {len(tries) + 1}. Earlier tries failed: {' | '.join(map(str, tries))}.",)


def _beside(directory: Path, declared: Declaration) -> Iterator[Try]:
    if not (declared.system.name.strip() or declared.details.get("system_serial")):
        return  # Nothing says that another campaign is of the same system.
    for path in sorted(directory.parent.glob(f"*/{FILE_NAME}")):
        if path.parent == directory:
            continue
        with contextlib.suppress(InputError), Campaign(path.parent) as other:
            if other.opened.validation and _is_same_system(other.declared, declared):
                verdict = judge(other)
                yield from _tries_so_far(other, verdict)
                if not verdict.failed and any(point.replaced_failures for point in other.points):
                    yield _last_try(other, verdict).model_copy(update={"was_mended": True})


def _is_same_system(one: Declaration, other: Declaration) -> bool:
    """Two units of one type are two systems."""
    serials = [each.details.get("system_serial", "") for each in (one, other)]
    facts = [[" ".join(value.casefold().split()) for _, value in each.system] for each in (one, other)]
    if all(serials):
        return serials[0] == serials[1] and facts[0] == facts[1]
    return bool(one.system.name.strip()) and facts[0] == facts[1]


def _tries_so_far(campaign: Campaign, verdict: Verdict) -> tuple[Try, ...]:
    earlier = tries_of(campaign)
    if not verdict.failed:
        return earlier
    return *earlier, _last_try(campaign, verdict)


def _last_try(campaign: Campaign, verdict: Verdict) -> Try:
    retrainings = sum(isinstance(each, Retrained) for each in campaign.amendments)
    measured = [each for mass in MASSES for each in campaign.measurements(campaign.main_points, mass)]
    deviations_db = {Try.mark(each): round(each.deviation_db, 3) for each in measured}
    last = _try(campaign, retrainings, campaign.last_time, failed_criteria(verdict))
    return last.model_copy(update={"deviations_db": deviations_db})


def _try(campaign: Campaign, index: int, time: float, failed: str) -> Try:
    """`index` counts the tries that this campaign made before it."""
    return Try(
        id=f"{campaign.number}/{index + 1}" if index else campaign.number,
        campaign=campaign.directory.resolve().name,
        date=date.fromtimestamp(time).isoformat(),
        verdict=failed,
    )
