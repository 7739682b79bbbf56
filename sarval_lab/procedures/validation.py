"""A campaign that validates a system by the three steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Any, Literal

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Hunt, Limited, Listed, Validation
from sarval_lab.campaign.places import Place, declared_at, space_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.gp.residuals import MIN_RESIDUALS
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.engine.model import Model, joined
from sarval_lab.identity import SystemInfo, Try
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.earlier_validations import caveats_from, earlier_tries, model_to_hand_on, remark_on, tries_of
from sarval_lab.procedures.hunt_step import HuntStep, budget
from sarval_lab.procedures.opening import (
    Amendable,
    Difference,
    changed_fields,
    changes,
    first_entry,
    mass_of,
    open_campaign,
    refuse_taken_names,
)
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.sample_steps import TEST, TRAINING, asked_of, model_of
from sarval_lab.procedures.scope import TEST_POINTS, TRAINING_POINTS, narrow_test, of_validation
from sarval_lab.procedures.three_steps import CRITICAL, THREE_STEPS
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import fresh_seed
from sequences.uncertainty import wider_than
from sequences.words import percent

_MIN_TRAINING_POINTS = 50


@dataclass(frozen=True, kw_only=True)
class ValidationRequest:
    """What to validate, and how. With a `model`, only the test lab's part is done.

    Without a `mass`, the model's masses are taken, or 10 g. `max_cases` limits the critical cases, and may be given
    on a resume. `hunt` adds a hunt of so many points after the three steps.
    """

    model: Model | None = None
    mass: Mass | Literal["both"] | None = None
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
    model = verdict.model
    confirmation = verdict.confirmation
    remarks = list(remark_on(tries))
    changed = list(_changed_settings(verdict))
    if changed:
        remarks.append(f"Settings of the method that are not the defaults: {', '.join(changed)}.")
    if confirmation:
        remarks += confirmation.warnings
    scope = of_validation(reach, system, model, confirmation, verdict.search)
    if model:
        scope = replace(scope, limits=(*scope.limits, *narrow_test(model.training, brought)))
    scope = replace(scope, limits=(*scope.limits, *caveats_from(model, tries)))
    return replace(verdict, scope=scope, remarks=(*remarks, *verdict.remarks))


def _changed_settings(verdict: Verdict) -> Iterator[str]:
    for result in (verdict.model, verdict.confirmation, verdict.search):
        if result:
            for name, value in result.settings.model_dump(exclude_defaults=True).items():
                yield f"{name} = {value}"


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    reaches = list(campaign.reaches)
    if not campaign.opened.id:  # The first release did not store what it drew from, so the points must say.
        reaches.append(Coverage.of_points([each.configuration for each in campaign.main_points]))
    reach = reduce(and_, reaches)
    kept = tuple((antenna, mhz) for antenna, mhz in reach.sources if antenna not in campaign.without)
    brought = []
    if _has_brought_test(campaign):
        brought = campaign.measurements(campaign.of_step(TEST.name), verdict.mass)
    verdict = replace(verdict, remarks=(*_on_makers_uncertainty(campaign, verdict.mass, reach), *verdict.remarks))
    reach = reach.model_copy(update={"sources": kept})
    verdict = qualified(verdict, reach, campaign.declared.system, tries_of(campaign), brought)
    is_hunt_cut_short = campaign.declared.is_by_hand and not (campaign.survey and campaign.survey.is_last)
    if campaign.opened.hunt and is_hunt_cut_short:
        limits = (*verdict.scope.limits, "without the end of its hunt")
        verdict = replace(verdict, scope=replace(verdict.scope, limits=limits))
    return verdict


def _has_brought_test(campaign: Campaign) -> bool:
    """Whether its present test points are the lab's own. An earlier try's may have been."""
    listings = [each for each in campaign.timeline if isinstance(each, Listed) and each.step == TEST.name]
    return bool(listings) and listings[-1].is_brought


def _on_makers_uncertainty(campaign: Campaign, mass: Mass, reach: Coverage) -> Iterator[str]:
    given = TRAINING.at(campaign, mass).given(campaign)
    if given is None:
        return
    catalogue = campaign.opened.catalogue
    makers = given.declared(catalogue)
    own = campaign.declared.uncertainty
    reached = [each for each in catalogue.sources if (each.antenna, each.frequency_mhz) in reach.sources]
    wider = list(wider_than(own, makers, mass, reached))
    if wider:
        ours, theirs = (percent(*(each.figure(mass, source).u for source in wider)) for each in (own, makers))
        frequencies_mhz = [source.frequency_mhz for source in wider]
        where = " to ".join(dict.fromkeys(f"{mhz:g}" for mhz in (min(frequencies_mhz), max(frequencies_mhz))))
        yield f"The lab declares a wider uncertainty than the model's maker: {ours} against {theirs}, at {where} MHz."


def _all_measured(campaign: Campaign, mass: Mass) -> tuple[Model, list[list[Measurement]]]:
    later = [campaign.measurements(campaign.of_step(step.name), mass) for step in (TEST, CRITICAL)]
    return model_of(campaign, mass), later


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
    _require_possible(request, place)
    refuse_taken_names(directory, PROCEDURE)
    model = _model_for(request)
    stored_seed, is_resumed = _stored(directory)
    asked = Validation(
        seed=next(seed for seed in (request.seed, stored_seed, fresh_seed()) if seed is not None),
        training_size=request.training_size,
        test_size=request.test_size,
        settings={name: getattr(request, name).model_dump() for name in ("fit", "confirm", "search")},
        given_model=model.model_dump(mode="json") if model else None,
        earlier_tries=() if is_resumed else earlier_tries(directory, declared_at(place), model),
    )
    hunt = None
    if request.hunt:
        hunt = Hunt(asked.seed + 3, budget(request.hunt, None))
    mass = _mass_for(request)
    opened = first_entry(PROCEDURE, place, "Validation", "10g" if mass == "both" else mass, asked, hunt)
    opened = replace(opened, has_both_masses=mass == "both")
    if model:
        first = TEST.first_draw(asked.test_size, asked, space_at(place), model, opened.time)
    else:
        first = TRAINING.first_draw(asked.training_size, asked, space_at(place), None, opened.time)
    open_campaign(directory, place, opened, first, lambda existing: _differences(existing, asked, hunt), model)
    if request.max_cases:
        _limit_cases(directory, request.max_cases, is_by_hand=not isinstance(place, Bench))


def stored_request(directory: Path | None) -> ValidationRequest:
    """What was asked of the validation in this folder. The defaults, if there is none."""
    if directory is None or not (directory / FILE_NAME).exists():
        return ValidationRequest()
    with Campaign(directory) as campaign:
        opened = campaign.opened
    asked = opened.validation
    if asked is None:
        return ValidationRequest()
    return ValidationRequest(
        model=Model.model_validate(asked.given_model) if asked.given_model else None,
        mass=mass_of(opened),
        seed=asked.seed,
        training_size=asked.training_size,
        test_size=asked.test_size,
        fit=FitSettings(**asked.settings["fit"]),
        confirm=ConfirmSettings(**asked.settings["confirm"]),
        search=SearchSettings(**asked.settings["search"]),
        max_cases=campaign.limit.max_cases if campaign.limit else None,
        hunt=_points_of(opened.hunt) or None,
    )


def request_for(directory: Path | None, **given: Any) -> ValidationRequest:
    """The options that are not given, or None, are the stored ones."""
    stored = stored_request(directory)
    model = given.get("model")
    if model and stored.mass not in model.masses:
        stored = replace(stored, mass=None)
    return replace(stored, **{name: value for name, value in given.items() if value is not None})


def _mass_for(request: ValidationRequest) -> Mass | Literal["both"]:
    model = request.model
    if request.mass or model is None:
        return request.mass or "10g"
    return "both" if model.other else model.mass


def _model_for(request: ValidationRequest) -> Model | None:
    """With just the masses that are to be validated."""
    model = request.model
    mass = _mass_for(request)
    if model is None:
        return None
    if mass != "both":
        return model.at(mass)
    return joined([model.at(each) for each in MASSES])


def _require_possible(request: ValidationRequest, place: Place) -> None:
    can_train = _MIN_TRAINING_POINTS <= request.training_size <= MAX_POINTS
    can_test = MIN_RESIDUALS <= request.test_size <= MAX_POINTS
    if not (can_train and can_test):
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


def _limit_cases(directory: Path, max_cases: int, *, is_by_hand: bool) -> None:
    """Step 3 makes the choice. A finished campaign that has left nothing out stays as it is."""
    with campaign_lock(directory, waits=is_by_hand), Campaign(directory) as campaign:
        limit = campaign.limit
        if limit and limit.max_cases == max_cases:
            return
        has_left_out = bool(limit and limit.left_out)
        if has_left_out or not PROCEDURE.is_finished(campaign):
            campaign.append(Limited(campaign.last_time, max_cases))


def _stored(directory: Path) -> tuple[int | None, bool]:
    """The seed of the validation that is in this folder, if there is one, and whether it has ever run."""
    if not (directory / FILE_NAME).exists():
        return None, False
    with Campaign(directory) as existing:
        asked = existing.opened.validation
        seed = asked.seed if asked else None
        return seed, existing.has_begun


def _essence(model: dict[str, Any] | None) -> dict[str, Any] | None:
    """A stored model as this release would write it, so that only a real difference shows."""
    if model is None:
        return None
    unimportant: dict[str, Any] = dict.fromkeys(("tries", "caveats", "from_site", "format_version"), True)
    return Model.model_validate(model).model_dump(exclude=unimportant | {"other": unimportant})


def _differences(existing: Campaign, new: Validation, hunt: Hunt | None) -> Iterator[Difference]:
    old = asked_of(existing)
    yield from changes("", {"hunt": _points_of(existing.opened.hunt)}, {"hunt": _points_of(hunt)})
    if _essence(old.given_model) != _essence(new.given_model):
        yield "the given model is another"
    yield from changed_fields(old, new, "seed", "test_size")
    more = new.training_size - old.training_size
    for words in changed_fields(old, new, "training_size"):
        yield Amendable(words, f"--more-training {more}") if more > 0 and can_be_retrained(judge(existing)) else words
    for part, settings in old.settings.items():
        yield from changes(f"{part} setting ", settings, new.settings[part])


def _points_of(hunt: Hunt | None) -> int:
    return hunt.points if hunt else 0


def can_be_retrained(verdict: Verdict) -> bool:
    """Whether only the statistics failed, at one mass or at both."""
    return any(each.only_the_model_failed for each in verdict.parts)


def second_try(campaign: Campaign, verdict: Verdict) -> ValidationRequest | None:
    """New test points for the same model, where only the statistics of step 2 failed."""
    if not (verdict.only_the_model_failed and verdict.confirmation):
        return None
    model = model_to_hand_on(campaign, verdict)
    if model is None or not all(model.at(mass).passed for mass in model.masses):
        return None
    if verdict.scope.has_model_of_other_system:
        return None
    asked = asked_of(campaign)
    return ValidationRequest(
        model=model,
        test_size=asked.test_size,
        confirm=ConfirmSettings(**asked.settings["confirm"]),
        search=SearchSettings(**asked.settings["search"]),
        max_cases=campaign.limit.max_cases if campaign.limit else None,
        hunt=_points_of(campaign.opened.hunt) or None,
    )
