"""The three steps of a validation: create a model, confirm it, and measure the critical cases."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from sarval_lab.campaign.entries import Analysed, Limited, Listed, Validation
from sarval_lab.campaign.places import Place, space_at
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.confirmation import Confirmation, confirm_model
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.gp.residuals import MIN_RESIDUALS
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model import Model, create_model
from sarval_lab.engine.search import Search, search_model, spread_cases
from sarval_lab.faults import Stopped
from sarval_lab.procedures.scope import TEST_POINTS
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult, state_of
from sequences.errors import InputError
from sequences.judging import Measurement, is_wider
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import sample


class _AnalysedStep(Step):
    """A step for which the engine leaves a result in the record. That rests on the readings of `rests_on`."""

    rests_on: tuple[str, ...]

    def _current(self, campaign: Campaign) -> dict[str, Any] | None:
        """The stored result, unless a reading under it has been replaced or added."""
        found = campaign.analyses.get(self.name)
        if found is None or found.basis != campaign.basis(self.rests_on):
            return None
        return found.result

    def _entry(self, campaign: Campaign, time: float, result: Model | Confirmation | Search) -> Analysed:
        return Analysed(time, self.name, campaign.basis(self.rests_on), result.model_dump(mode="json"))


class _SampleStep(_AnalysedStep, ABC):
    """A step that measures a sample, and then has the engine judge it."""

    is_sample = True

    def needs_analysis(self, campaign: Campaign) -> bool:
        return bool(campaign.of_step(self.name)) and self._current(campaign) is None

    def analyse(self, campaign: Campaign, now: Now) -> None:
        points = campaign.of_step(self.name)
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

    def require_usable(self, campaign: Campaign, measurements: list[Measurement]) -> None:
        fewest = self._fewest_brought(campaign)
        if not fewest <= len(self._fresh(campaign, measurements)) <= len(measurements) <= MAX_POINTS:
            raise InputError(
                f"As the lab's own table for “{self.title}”, it needs {fewest} to {MAX_POINTS:,} different points "
                "that are new to this campaign and its model."
            )
        self._analysis(campaign, measurements)

    def _fresh(self, campaign: Campaign, measurements: list[Measurement]) -> Collection[object]:
        fresh = {each.configuration.key for each in measurements}
        model = TRAINING.model(campaign)
        if model:
            fresh -= {each.configuration.key for each in model.training}
        return fresh

    def _fewest_brought(self, campaign: Campaign) -> int:
        return MIN_RESIDUALS

    @abstractmethod
    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model | Confirmation: ...


class _Training(_SampleStep):
    name = "training"
    title = "Step 1: model creation"
    sets_reach = True
    rests_on = ("training",)

    def model(self, campaign: Campaign) -> Model | None:
        stored = self._current(campaign) or asked_of(campaign).given_model
        return Model.model_validate(stored) if stored else None

    def judge(self, campaign: Campaign) -> StepResult:
        model = self.model(campaign)
        if model is None:
            return self.measured(campaign, complete=False)
        if campaign.of_step(self.name):
            return self.measured(campaign, model.criteria, model=model)
        return self.of_model(model, "The model was given, and its training points were not measured here")

    def of_model(self, model: Model, note: str = "") -> StepResult:
        criteria = model.criteria
        training = list(model.training)
        return self.result(state_of(criteria), criteria=criteria, measurements=training, note=note, model=model)

    def _fewest_brought(self, campaign: Campaign) -> int:
        """More than a table of test points has, so that one of those is not taken for it."""
        return min(2 * TEST_POINTS, asked_of(campaign).training_size)

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model:
        settings = FitSettings(**asked_of(campaign).settings["fit"])
        return create_model(measurements, settings, system=campaign.declared.system)


class _Test(_SampleStep):
    name = "test"
    title = "Step 2: model confirmation"
    rests_on = ("training", "test")

    def needs_preparing(self, campaign: Campaign) -> bool:
        return not campaign.of_step(self.name)

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        campaign.append(self.draw(model_of(campaign), asked_of(campaign), place, now()))

    def draw(self, model: Model, asked: Validation, place: Place, time: float) -> Listed:
        seed = asked.seed + 1
        space = within_model(space_at(place), model)
        trained = [each.configuration for each in model.training]
        drawn = sample(asked.test_size, seed, space, exclude=trained)
        return Listed(time, self.name, tuple(drawn), seed, Coverage.of_space(space))

    def judge(self, campaign: Campaign) -> StepResult:
        stored = self._current(campaign)
        if stored is None:
            return self.measured(campaign, complete=False)
        confirmation = Confirmation.model_validate(stored)
        return self.measured(campaign, confirmation.criteria, confirmation=confirmation)

    def of_confirmation(self, confirmation: Confirmation, test: list[Measurement]) -> StepResult:
        criteria = confirmation.criteria
        return self.result(state_of(criteria), criteria=criteria, measurements=test, confirmation=confirmation)

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Confirmation:
        settings = ConfirmSettings(**asked_of(campaign).settings["confirm"])
        return confirm_model(model_of(campaign), measurements, settings)


class _Critical(_AnalysedStep):
    name = "critical"
    title = "Step 3: critical cases"
    rests_on = ("training",)
    may_be_empty = True
    is_ranked = True

    def needs_preparing(self, campaign: Campaign) -> bool:
        if self._current(campaign) is None:
            return True
        limit = campaign.limit
        return limit is not None and limit.cases != len(self._cases(campaign))

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        if self._current(campaign) is None:
            self._search(campaign, place, now)
        else:
            self._leave_out(campaign, now)

    def _cases(self, campaign: Campaign) -> list[Point]:
        """With those that are left out."""
        return [point for point in campaign.points if point.step == self.name]

    def _search(self, campaign: Campaign, place: Place, now: Now) -> None:
        asked = asked_of(campaign)
        settings = SearchSettings(**asked.settings["search"] | {"mpe_db": _mpe_db(campaign)})
        space = space_at(place)
        search = search_model(model_of(campaign), settings, space=space, seed=asked.seed + 2)
        # After a repeat has changed the model, the cases of the earlier search stay: their results count too.
        listed = {point.configuration.key for point in self._cases(campaign)}
        cases = tuple(case.configuration for case in search.cases if case.configuration.key not in listed)
        campaign.append(
            self._entry(campaign, now(), search),
            Listed(now(), self.name, cases, search.seed, Coverage.of_space(space)),
        )

    def _leave_out(self, campaign: Campaign, now: Now) -> None:
        assert campaign.limit
        max_cases = campaign.limit.max_cases
        cases = self._cases(campaign)
        model = model_of(campaign)
        predictions = model.predict([each.configuration for each in cases], self._searched_mpe_db(campaign))
        tried = [index for index, point in enumerate(cases) if point.history]  # No result can be left out.
        kept = spread_cases(model, predictions, max_cases, tried)
        left_out = tuple(point.number for index, point in enumerate(cases) if index not in kept)
        campaign.append(Limited(now(), max_cases, len(cases), left_out))

    def _searched_mpe_db(self, campaign: Campaign) -> float | None:
        mpe_db: float | None = campaign.analyses[self.name].result["settings"]["mpe_db"]
        return mpe_db

    def judge(self, campaign: Campaign) -> StepResult:
        stored = self._current(campaign)
        if stored is None:
            return self.measured(campaign, complete=False)
        search = Search.model_validate(stored)
        left_out = {point.configuration.key for point in campaign.points if point.left_out}
        if left_out:
            kept = {index for index, case in enumerate(search.cases) if case.configuration.key not in left_out}
            search = search.keeping(kept)
        if campaign.of_step(self.name):
            return self.measured(campaign, search=search)
        return self.of_search(search)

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
        points = campaign.of_step(self.name)
        if not points:
            return {"pass": {}}
        modelled = campaign.analyses.get(TRAINING.name)
        model = Model.model_validate(modelled.result if modelled else asked_of(campaign).given_model)
        predictions = model.predict([point.configuration for point in points], self._searched_mpe_db(campaign))
        pairs = zip(points, predictions, strict=True)
        return {"pass": {point.number: round(each.failure_percent, 2) for point, each in pairs}}


TRAINING = _Training()
TEST = _Test()
CRITICAL = _Critical()
THREE_STEPS = (TRAINING, TEST, CRITICAL)


def _mpe_db(campaign: Campaign) -> float | None:
    """The search must not go by a maker's wider MPE than the one that its cases will be held against."""
    asked_db = asked_of(campaign).settings["search"]["mpe_db"]
    if asked_db is not None:
        return float(asked_db)
    tested_db = min(each.mpe_db for each in campaign.measurements(campaign.of_step(TEST.name)))
    trained_db = min(each.mpe_db for each in model_of(campaign).training)
    is_given = asked_of(campaign).given_model or campaign.brought_steps
    if is_given and is_wider(trained_db, tested_db):
        return round(tested_db, 3)
    return None


def asked_of(campaign: Campaign) -> Validation:
    assert campaign.opened.validation
    return campaign.opened.validation


def model_of(campaign: Campaign) -> Model:
    """For the steps after the first."""
    model = TRAINING.model(campaign)
    assert model
    return model
