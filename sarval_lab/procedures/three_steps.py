"""The three steps of a validation: create a model, confirm it, and measure the critical cases."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from sarval_lab.campaign.entries import Analysed, Limited, Listed, Validation
from sarval_lab.campaign.places import Place, space_at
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
from sequences.judging import MPE_ROUNDING_DB, Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import sample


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

    def require_usable(self, campaign: Campaign, measurements: list[Measurement]) -> None:
        fewest = self._fewest_brought(campaign)
        if not fewest <= len(self._fresh(campaign, measurements)) <= len(measurements) <= MAX_POINTS:
            raise InputError(
                f"As the lab's own table for “{self.title}”, it needs {fewest} to {MAX_POINTS:,} different points "
                "that are new to this campaign and its model."
            )
        self._analysis(campaign, measurements)

    def _fresh(self, campaign: Campaign, measurements: list[Measurement]) -> Collection[object]:
        model = TRAINING.model(campaign)
        return {each.configuration.key for each in measurements} - {
            each.configuration.key for each in (model.training if model else ())
        }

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
        if (model := self.model(campaign)) is None:
            return self.measured(campaign, complete=False)
        if campaign.of_step(self.name):
            return self.measured(campaign, model.criteria, model=model)
        return self.of_model(model, "The model was given, and its training points were not measured here")

    def of_model(self, model: Model, note: str = "") -> StepResult:
        criteria, training = model.criteria, list(model.training)
        return self.result(state_of(criteria), criteria=criteria, measurements=training, note=note, model=model)

    def _fewest_brought(self, campaign: Campaign) -> int:
        """More than a table of test points has, so that one of those is not taken for it."""
        return min(2 * TEST_POINTS, asked_of(campaign).training_size)

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model:
        settings = FitSettings(**asked_of(campaign).settings["fit"])
        return create_model(measurements, settings, system=campaign.opened.system)


class _Test(_SampleStep):
    name = "test"
    title = "Step 2: model confirmation"
    rests_on = ("training", "test")

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        if not campaign.of_step(self.name):
            campaign.append(self.draw(model_of(campaign), asked_of(campaign), place, now()))

    def draw(self, model: Model, asked: Validation, place: Place, time: float) -> Listed:
        seed, trained = asked.seed + 1, (each.configuration for each in model.training)
        space = within_model(space_at(place), model)
        return Listed(
            time,
            self.name,
            tuple(sample(asked.test_size, seed, space, exclude=trained)),
            seed,
            Coverage.of_space(space),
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
        return confirm_model(
            model_of(campaign), measurements, ConfirmSettings(**asked_of(campaign).settings["confirm"])
        )


class _Critical(_AnalysedStep):
    name = "critical"
    title = "Step 3: critical cases"
    rests_on = ("training",)
    may_be_empty = True
    is_ranked = True

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        if not self._current(campaign):
            self._search(campaign, place, now)
        cases = [point for point in campaign.points if point.step == self.name]
        if (limit := campaign.limit) and limit.cases != len(cases):
            model, mpe_db = model_of(campaign), self._searched_mpe_db(campaign)
            tried = [index for index, point in enumerate(cases) if point.history]  # No result can be left out.
            kept = spread_cases(
                model, model.predict([each.configuration for each in cases], mpe_db), limit.max_cases, tried
            )
            left_out = tuple(point.number for index, point in enumerate(cases) if index not in kept)
            campaign.append(Limited(now(), limit.max_cases, len(cases), left_out))

    def _search(self, campaign: Campaign, place: Place, now: Now) -> None:
        asked = asked_of(campaign)
        settings = SearchSettings(**asked.settings["search"] | {"mpe_db": _mpe_db(campaign)})
        space = space_at(place)
        search = search_model(model_of(campaign), settings, space=space, seed=asked.seed + 2)
        # After a repeat has changed the model, the cases of the earlier search stay: their results count too.
        listed = {point.configuration.key for point in campaign.points if point.step == self.name}
        cases = tuple(case.configuration for case in search.cases if case.configuration.key not in listed)
        campaign.append(
            self._entry(campaign, now(), search), Listed(now(), self.name, cases, search.seed, Coverage.of_space(space))
        )

    def _searched_mpe_db(self, campaign: Campaign) -> float | None:
        mpe_db: float | None = campaign.analyses[self.name].result["settings"]["mpe_db"]
        return mpe_db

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
        asked, points, modelled = asked_of(campaign), campaign.of_step(self.name), campaign.analyses.get(TRAINING.name)
        if not points:
            return {"pass": {}}
        model = Model.model_validate(modelled.result if modelled else asked.given_model)
        predictions = model.predict([point.configuration for point in points], self._searched_mpe_db(campaign))
        pairs = zip(points, predictions, strict=True)
        return {"pass": {point.number: round(each.failure_percent, 2) for point, each in pairs}}


THREE_STEPS = TRAINING, TEST, CRITICAL = _Training(), _Test(), _Critical()


def _mpe_db(campaign: Campaign) -> float | None:
    """The search must not go by a maker's wider MPE than the one that its cases will be held against."""
    if (asked_db := asked_of(campaign).settings["search"]["mpe_db"]) is not None:
        return float(asked_db)
    tested_db = min(each.mpe_db for each in campaign.measurements(campaign.of_step(TEST.name)))
    trained_db = min(each.mpe_db for each in model_of(campaign).training)
    is_given = asked_of(campaign).given_model or campaign.brought_steps
    return round(tested_db, 3) if is_given and tested_db < trained_db - MPE_ROUNDING_DB else None


def asked_of(campaign: Campaign) -> Validation:
    assert campaign.opened.validation
    return campaign.opened.validation


def model_of(campaign: Campaign) -> Model:
    """For the steps after the first."""
    model = TRAINING.model(campaign)
    assert model
    return model
