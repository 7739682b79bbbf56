"""A campaign that validates a system by the three steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Any

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Hunt, Limited, Listed, Validation
from sarval_lab.campaign.places import Place, space_at, system_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.gp.residuals import MIN_RESIDUALS
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.engine.model import Model
from sarval_lab.identity import SystemInfo, Try
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.earlier_validations import earlier_tries, model_to_hand_on, remark_on
from sarval_lab.procedures.hunt_step import HuntStep, budget
from sarval_lab.procedures.opening import changes, first_entry, open_campaign, refuse_taken_names
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.scope import OTHER_SYSTEM, TEST_POINTS, TRAINING_POINTS, narrow_test, of_validation
from sarval_lab.procedures.three_steps import CRITICAL, TEST, THREE_STEPS, TRAINING, asked_of, model_of
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import fresh_seed, sample

_MIN_TRAINING_POINTS = 50


@dataclass(frozen=True, kw_only=True)
class ValidationRequest:
    """What to validate, and how. With a `model`, only the test lab's part is done.

    Without a `mass`, the model's is taken, or 10 g. `max_cases` limits the critical cases, and may be given on a
    resume. `hunt` adds a hunt of so many points after the three steps.
    """

    model: Model | None = None
    mass: Mass | None = None
    seed: int | None = None
    training_size: int = TRAINING_POINTS
    test_size: int = TEST_POINTS
    fit: FitSettings = field(default_factory=FitSettings)
    confirm: ConfirmSettings = field(default_factory=ConfirmSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    max_cases: int | None = None
    hunt: int | None = None


def qualified(
    verdict: Verdict, reach: Coverage, system: SystemInfo, tries: tuple[Try, ...], brought: Sequence[Measurement] = ()
) -> Verdict:
    """A validation's verdict with its scope and remarks. `brought` are test points that were not drawn here."""
    model, confirmation, search = verdict.model, verdict.confirmation, verdict.search
    used = (result.settings for result in (model, confirmation, search) if result)
    changed = [f"{name} = {value}" for each in used for name, value in each.model_dump(exclude_defaults=True).items()]
    remarks = (
        *remark_on(tries),
        *[f"Settings of the method that are not the defaults: {', '.join(changed)}."] * bool(changed),
        *(confirmation.warnings if confirmation else ()),
        *verdict.remarks,
    )
    scope = of_validation(reach, system, model, confirmation, search)
    limits = (*scope.limits, *(narrow_test(model.training, brought) if model else ()))
    return replace(verdict, scope=replace(scope, limits=limits), remarks=remarks)


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    # The first release did not store what it drew from, so there the points themselves must say.
    is_stored = bool(campaign.opened.id)
    reaches = campaign.reaches + [Coverage.of_points([each.configuration for each in campaign.main_points])] * (
        not is_stored
    )
    brought = campaign.measurements(campaign.of_step(TEST.name)) if TEST.name in campaign.brought_steps else []
    return qualified(verdict, reduce(and_, reaches), campaign.opened.system, asked_of(campaign).earlier_tries, brought)


def _all_measured(campaign: Campaign) -> tuple[Model, list[list[Measurement]]]:
    return model_of(campaign), [campaign.measurements(campaign.of_step(step.name)) for step in (TEST, CRITICAL)]


PROCEDURE = Procedure(
    kind="validation",
    command="validate",
    main_steps=(*THREE_STEPS, HuntStep(_all_measured)),
    qualify=_qualify,
    is_validation=True,
    chooses_points=True,
    leaves_results=True,
)


def open_validation(directory: Path, place: Place, request: ValidationRequest) -> None:
    model = request.model
    if model and request.mass not in (None, model.mass):
        raise InputError(f"The model is for {model.mass}, not {request.mass}.")
    sizes = ((_MIN_TRAINING_POINTS, request.training_size), (MIN_RESIDUALS, request.test_size))
    if not all(fewest <= size <= MAX_POINTS for fewest, size in sizes):
        raise InputError(
            f"A validation takes {_MIN_TRAINING_POINTS} to {MAX_POINTS:,} training "
            f"and {MIN_RESIDUALS} to {MAX_POINTS:,} test points."
        )
    if request.max_cases is not None and request.max_cases < 1:
        raise InputError(f"At least one critical case must be measured, not {request.max_cases}.")
    if isinstance(place, Bench):
        Limits(place).require_calibration()
    elif request.hunt:
        raise InputError("A hunt chooses each point from the last result, so it needs a bench.")
    refuse_taken_names(directory, PROCEDURE)
    stored_seed, is_resumed = _stored(directory)
    asked = Validation(
        seed=next(seed for seed in (request.seed, stored_seed, fresh_seed()) if seed is not None),
        training_size=request.training_size,
        test_size=request.test_size,
        settings={name: getattr(request, name).model_dump() for name in ("fit", "confirm", "search")},
        given_model=model.model_dump(mode="json") if model else None,
        earlier_tries=() if is_resumed else earlier_tries(directory, system_at(place), model),
    )
    hunt = Hunt(asked.seed + 3, budget(request.hunt, None)) if request.hunt else None
    opened = first_entry(PROCEDURE, place, "Validation", model.mass if model else request.mass or "10g", asked, hunt)
    if model:
        first = TEST.draw(model, asked, place, opened.time)
    else:
        drawn = sample(asked.training_size, asked.seed, space_at(place))
        first = Listed(opened.time, TRAINING.name, tuple(drawn), asked.seed, Coverage.of_space(space_at(place)))
    open_campaign(directory, place, opened, first, lambda existing: _differences(existing, asked, hunt))
    if request.max_cases:
        _limit_cases(directory, request.max_cases)


def _limit_cases(directory: Path, max_cases: int) -> None:
    """Step 3 makes the choice. A finished campaign that has left nothing out stays as it is."""
    with campaign_lock(directory), Campaign(directory) as campaign:
        limit = campaign.limit
        is_open = (limit and limit.left_out) or not PROCEDURE.is_finished(campaign)
        if is_open and not (limit and limit.max_cases == max_cases):
            campaign.append(Limited(campaign.last_time, max_cases))


def _stored(directory: Path) -> tuple[int | None, bool]:
    """The seed of the validation that is in this folder, if there is one, and whether it has ever run."""
    if not (directory / FILE_NAME).exists():
        return None, False
    with Campaign(directory) as existing:
        return existing.opened.validation.seed if existing.opened.validation else None, existing.has_begun


def _essence(model: dict[str, Any] | None) -> dict[str, Any] | None:
    """A stored model as this release would write it, so that only a real difference shows."""
    return model and Model.model_validate(model).model_dump(exclude={"tries", "from_site"})


def _differences(existing: Campaign, new: Validation, hunt: Hunt | None) -> Iterator[str]:
    old = asked_of(existing)
    yield from changes("", *({"hunt": each.points if each else 0} for each in (existing.opened.hunt, hunt)))
    if _essence(old.given_model) != _essence(new.given_model):
        yield "the given model is another"
    names = ("seed", "training_size", "test_size")
    yield from changes("", *({name: getattr(each, name) for name in names} for each in (old, new)))
    for part, settings in old.settings.items():
        yield from changes(f"{part} setting ", settings, new.settings[part])


def second_try(campaign: Campaign, verdict: Verdict) -> ValidationRequest | None:
    """New test points for the same model, where only the statistics of step 2 failed."""
    is_other = any(each.startswith(OTHER_SYSTEM) for each in verdict.scope.limits)
    model = model_to_hand_on(campaign, verdict)
    if not (verdict.only_the_model_failed and verdict.confirmation and model and model.passed) or is_other:
        return None
    asked, hunt = asked_of(campaign), campaign.opened.hunt
    return ValidationRequest(
        model=model,
        test_size=asked.test_size,
        confirm=ConfirmSettings(**asked.settings["confirm"]),
        search=SearchSettings(**asked.settings["search"]),
        max_cases=campaign.limit.max_cases if campaign.limit else None,
        hunt=hunt.points if hunt else None,
    )
