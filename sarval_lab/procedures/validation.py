"""A validation by the three steps: create a model, confirm it, and measure the critical cases."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Any

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Analysed, Hunt, Limited, Listed, Validation
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.engine.confirmation import Confirmation, confirm_model
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.gp.residuals import MIN_RESIDUALS
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model import Model, create_model
from sarval_lab.engine.search import Search, search_model, spread_cases
from sarval_lab.faults import Stopped
from sarval_lab.identity import SystemInfo, Try
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.hunt_step import HuntStep, budget
from sarval_lab.procedures.opening import changes, first_entry, open_campaign, refuse_taken_names
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.scope import TEST_POINTS, TRAINING_POINTS, of_validation
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.tries import earlier_tries, remark_on
from sarval_lab.procedures.verdict import StepResult, Verdict, state_of
from sequences.configuration import Mass, Measurement
from sequences.errors import InputError
from sequences.sampling.reach import Reach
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


class _AnalysedStep(Step):
    """A step for which the engine leaves a result in the record. That rests on the readings of `rests_on`."""

    rests_on: tuple[str, ...]

    def _current(self, campaign: Campaign) -> dict[str, Any] | None:
        """The stored result, unless a reading under it has been replaced or added."""
        found = campaign.analyses.get(self.name)
        return found.result if found and found.basis == campaign.basis(self.rests_on) else None

    def _entry(self, campaign: Campaign, time: float, result: Model | Confirmation | Search) -> Analysed:
        return Analysed(time, self.name, campaign.basis(self.rests_on), result.model_dump(mode="json"))


class _SampleStep(_AnalysedStep, ABC):
    """A step that measures a sample, and then has the engine judge it."""

    is_sample = True

    def analyse(self, campaign: Campaign, now: Now) -> None:
        points = campaign.of_step(self.name)
        if not points or self._current(campaign):
            return
        measurements = campaign.measurements(points)
        try:
            result = self._analysis(campaign, measurements)
        except InputError as error:
            raise Stopped(f"The {self.name} points cannot be analysed. {error}") from None
        if len(measurements) < len(points) and not result.passed:  # The missing points may be all that it lacks.
            raise Stopped(
                f"The {self.name} points do not pass so far, and some are set aside. Run the command again for them."
            )
        campaign.append(self._entry(campaign, now(), result))

    @abstractmethod
    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model | Confirmation: ...


class _Training(_SampleStep):
    name = "training"
    title = "Step 1: model creation"
    rests_on = ("training",)

    def model(self, campaign: Campaign) -> Model | None:
        stored = self._current(campaign) or _asked(campaign).given_model
        return Model.model_validate(stored) if stored else None

    def judge(self, campaign: Campaign) -> StepResult:
        if (model := self.model(campaign)) is None:
            return self.measured(campaign, complete=False)
        if campaign.of_step(self.name):
            return self.measured(campaign, model.criteria, model=model)
        return self.of_model(model, "The model was given, and its training points were not measured here")

    def of_model(self, model: Model, note: str = "") -> StepResult:
        criteria, training = model.criteria, list(model.training)
        return self.result(state_of(criteria), criteria=criteria, measurements=training, note=note, model=model)

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model:
        settings = FitSettings(**_asked(campaign).settings["fit"])
        return create_model(measurements, settings, system=campaign.opened.system)


class _Test(_SampleStep):
    name = "test"
    title = "Step 2: model confirmation"
    rests_on = ("training", "test")

    def prepare(self, campaign: Campaign, bench: Bench, now: Now) -> None:
        if not campaign.of_step(self.name):
            campaign.append(self.draw(_model(campaign), _asked(campaign), bench, now()))

    def draw(self, model: Model, asked: Validation, bench: Bench, time: float) -> Listed:
        seed, trained = asked.seed + 1, (each.configuration for each in model.training)
        space = within_model(Limits(bench).space(), model)
        return Listed(
            time, self.name, tuple(sample(asked.test_size, seed, space, exclude=trained)), seed, Reach.of_space(space)
        )

    def judge(self, campaign: Campaign) -> StepResult:
        if (stored := self._current(campaign)) is None:
            return self.measured(campaign, complete=False)
        confirmation = Confirmation.model_validate(stored)
        return self.measured(campaign, confirmation.criteria, confirmation=confirmation)

    def of_confirmation(self, confirmation: Confirmation, test: list[Measurement]) -> StepResult:
        criteria = confirmation.criteria
        return self.result(state_of(criteria), criteria=criteria, measurements=test, confirmation=confirmation)

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Confirmation:
        return confirm_model(_model(campaign), measurements, ConfirmSettings(**_asked(campaign).settings["confirm"]))


class _Critical(_AnalysedStep):
    name = "critical"
    title = "Step 3: critical cases"
    rests_on = ("training",)
    may_be_empty = True
    is_ranked = True

    def prepare(self, campaign: Campaign, bench: Bench, now: Now) -> None:
        if not self._current(campaign):
            self._search(campaign, bench, now)
        cases = [point for point in campaign.points if point.step == self.name]
        if (limit := campaign.limit) and limit.cases != len(cases):
            model, mpe_db = _model(campaign), _asked(campaign).settings["search"]["mpe_db"]
            tried = [index for index, point in enumerate(cases) if point.history]  # No result can be left out.
            kept = spread_cases(
                model, model.predict([each.configuration for each in cases], mpe_db), limit.max_cases, tried
            )
            left_out = tuple(point.number for index, point in enumerate(cases) if index not in kept)
            campaign.append(Limited(now(), limit.max_cases, len(cases), left_out))

    def _search(self, campaign: Campaign, bench: Bench, now: Now) -> None:
        asked = _asked(campaign)
        settings = SearchSettings(**asked.settings["search"])
        space = Limits(bench).space()
        search = search_model(_model(campaign), settings, space=space, seed=asked.seed + 2)
        # After a repeat has changed the model, the cases of the earlier search stay: their results count too.
        listed = {point.configuration.key for point in campaign.points if point.step == self.name}
        cases = tuple(case.configuration for case in search.cases if case.configuration.key not in listed)
        campaign.append(
            self._entry(campaign, now(), search), Listed(now(), self.name, cases, search.seed, Reach.of_space(space))
        )

    def judge(self, campaign: Campaign) -> StepResult:
        if (stored := self._current(campaign)) is None:
            return self.measured(campaign, complete=False)
        search = Search.model_validate(stored)
        if left_out := {point.configuration.key for point in campaign.points if point.left_out}:
            search = search.keeping(
                {n for n, each in enumerate(search.cases) if each.configuration.key not in left_out}
            )
        return self.measured(campaign, search=search) if campaign.of_step(self.name) else self.of_search(search)

    def of_search(self, search: Search) -> StepResult:
        """The result while no case has been measured."""
        if search.cases:
            return self.result(
                "unfinished",
                note=f"{len(search.cases)} cases are still to be measured",
                is_complete=False,
                search=search,
            )
        none_found = Criterion(
            name="Critical cases",
            value=f"none, highest failure probability {search.worst_percent:.2g} %",
            limit=f"measure those of {search.settings.min_failure_percent:g} % or more",
            passed=True,
        )
        return self.result("passed", criteria=(none_found,), search=search)

    def export_columns(self, campaign: Campaign) -> dict[str, dict[int, float]]:
        """The site's column `pass`, which holds the failure probability in per cent."""
        asked, points, modelled = _asked(campaign), campaign.of_step(self.name), campaign.analyses.get(TRAINING.name)
        if not points:
            return {"pass": {}}
        model = Model.model_validate(modelled.result if modelled else asked.given_model)
        predictions = model.predict([point.configuration for point in points], asked.settings["search"]["mpe_db"])
        pairs = zip(points, predictions, strict=True)
        return {"pass": {point.number: round(each.failure_percent, 2) for point, each in pairs}}


def qualified(verdict: Verdict, reach: Reach, system: SystemInfo, tries: tuple[Try, ...]) -> Verdict:
    """A validation's verdict with its scope, and with remarks on how the method was applied."""
    model, confirmation, search = verdict.model, verdict.confirmation, verdict.search
    used = (result.settings for result in (model, confirmation, search) if result)
    changed = [f"{name} = {value}" for each in used for name, value in each.model_dump(exclude_defaults=True).items()]
    remarks = (
        *remark_on(tries),
        *[f"Settings of the method that are not the defaults: {', '.join(changed)}."] * bool(changed),
        *(confirmation.warnings if confirmation else ()),
        *verdict.remarks,
    )
    return replace(verdict, scope=of_validation(reach, system, model, confirmation, search), remarks=remarks)


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    # The first release did not store what it drew from, so there the points themselves must say.
    is_stored = bool(campaign.opened.id)
    reaches = campaign.reaches + [Reach.of_points([each.configuration for each in campaign.main_points])] * (
        not is_stored
    )
    return qualified(verdict, reduce(and_, reaches), campaign.opened.system, _asked(campaign).earlier_tries)


def _all_measured(campaign: Campaign) -> tuple[Model, list[list[Measurement]]]:
    return _model(campaign), [campaign.measurements(campaign.of_step(step.name)) for step in (TEST, CRITICAL)]


THREE_STEPS = TRAINING, TEST, CRITICAL = _Training(), _Test(), _Critical()
PROCEDURE = Procedure(
    kind="validation",
    command="validate",
    main_steps=(*THREE_STEPS, HuntStep(_all_measured)),
    qualify=_qualify,
    is_validation=True,
    chooses_points=True,
    leaves_results=True,
)


def open_validation(directory: Path, bench: Bench, request: ValidationRequest) -> None:
    model, limits = request.model, Limits(bench)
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
    limits.require_calibration()
    refuse_taken_names(directory, PROCEDURE)
    stored_seed, is_resumed = _stored(directory)
    asked = Validation(
        seed=next(seed for seed in (request.seed, stored_seed, fresh_seed()) if seed is not None),
        training_size=request.training_size,
        test_size=request.test_size,
        settings={name: getattr(request, name).model_dump() for name in ("fit", "confirm", "search")},
        given_model=model.model_dump(mode="json") if model else None,
        earlier_tries=() if is_resumed else earlier_tries(directory, bench.settings.system.info, model),
    )
    hunt = Hunt(asked.seed + 3, budget(request.hunt, None)) if request.hunt else None
    opened = first_entry(PROCEDURE, bench, "Validation", model.mass if model else request.mass or "10g", asked, hunt)
    if model:
        first = TEST.draw(model, asked, bench, opened.time)
    else:
        drawn = sample(asked.training_size, asked.seed, limits.space())
        first = Listed(opened.time, TRAINING.name, tuple(drawn), asked.seed, Reach.of_space(limits.space()))
    open_campaign(directory, bench, opened, first, lambda existing: _differences(existing, asked, hunt))
    if request.max_cases:
        _limit_cases(directory, request.max_cases)


def _limit_cases(directory: Path, max_cases: int) -> None:
    """Step 3 makes the choice. A finished campaign that has left nothing out stays as it is."""
    with campaign_lock(directory), Campaign(directory) as campaign:
        limit = campaign.limit
        is_open = (limit and limit.left_out) or not PROCEDURE.is_finished(campaign)
        if is_open and not (limit and limit.max_cases == max_cases):
            campaign.append(Limited(campaign.last_time, max_cases))


def _asked(campaign: Campaign) -> Validation:
    assert campaign.opened.validation
    return campaign.opened.validation


def _model(campaign: Campaign) -> Model:
    """For the steps after the first."""
    model = TRAINING.model(campaign)
    assert model
    return model


def _stored(directory: Path) -> tuple[int | None, bool]:
    """The seed of the validation that is in this folder, if there is one, and whether it has ever run."""
    if not (directory / FILE_NAME).exists():
        return None, False
    with Campaign(directory) as existing:
        return existing.opened.validation.seed if existing.opened.validation else None, bool(existing.connections)


def _essence(model: dict[str, Any] | None) -> dict[str, Any] | None:
    """A stored model as this release would write it, so that only a real difference shows."""
    return model and Model.model_validate(model).model_dump(exclude={"tries", "from_site"})


def _differences(existing: Campaign, new: Validation, hunt: Hunt | None) -> Iterator[str]:
    old = _asked(existing)
    yield from changes("", *({"hunt": each.points if each else 0} for each in (existing.opened.hunt, hunt)))
    if _essence(old.given_model) != _essence(new.given_model):
        yield "the given model is another"
    names = ("seed", "training_size", "test_size")
    yield from changes("", *({name: getattr(each, name) for name in names} for each in (old, new)))
    for part, settings in old.settings.items():
        yield from changes(f"{part} setting ", settings, new.settings[part])
