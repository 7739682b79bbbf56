"""The first two steps of a validation, which each measure a sample: create a model, and confirm it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from sarval_lab.campaign.amendments import Retrained, UncertaintyAmended
from sarval_lab.campaign.entries import Analysed, Listed, Validation
from sarval_lab.campaign.places import Place, space_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.confirmation import Confirmation, confirm_model
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.gp.residuals import MIN_RESIDUALS
from sarval_lab.engine.gp.settings import ConfirmSettings, FitSettings
from sarval_lab.engine.lattice import within_model
from sarval_lab.engine.model import Model, create_model
from sarval_lab.engine.search import Search
from sarval_lab.faults import Stopped
from sarval_lab.procedures.scope import TEST_POINTS
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult, state_of
from sequences.configuration import Configuration, Mass
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from sequences.words import first_few

# The steps and the hunt take the first few seeds from the campaign's on. Each later draw takes one further off.
_SEEDS_APART = 10
# A scanning system has few configurations, so two samples may share some.
_BY_CHANCE_SHARE = 0.1


class AnalysedStep(Step):
    """A step for which the engine leaves a result in the record. That rests on the readings of `rests_on`."""

    rests_on: tuple[str, ...]

    def _basis(self, campaign: Campaign) -> str:
        return campaign.basis(self.rests_on)

    def _last(self, campaign: Campaign) -> Analysed | None:
        return campaign.analyses.get((self.name, self.mass_in(campaign)))

    def _current(self, campaign: Campaign) -> dict[str, Any] | None:
        """The stored result, unless a reading under it has been replaced or added, or is still to be."""
        found = self._last(campaign)
        is_owed = any(campaign.owed[step] for step in self.rests_on)
        if found is None or is_owed or found.basis != self._basis(campaign):
            return None
        return found.result

    def _entry(self, campaign: Campaign, time: float, result: Model | Confirmation | Search) -> Analysed:
        stored = result.model_dump(mode="json")
        return Analysed(time, self.name, self._basis(campaign), stored, self.mass_in(campaign))


class _SampleStep(AnalysedStep, ABC):
    """A step that measures a sample, and then has the engine judge it."""

    is_sample = True
    redraws = True
    _seed_offset: int

    def needs_preparing(self, campaign: Campaign) -> bool:
        return self._to_draw(campaign) > 0

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        campaign.append(self._next_draw(campaign, place, now()))

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration]:
        if not self.needs_preparing(campaign):
            return ()
        return self._next_draw(campaign, place, 0).configurations

    def first_draw(self, size: int, asked: Validation, space: Space, model: Model | None, time: float) -> Listed:
        return self._draw(size, asked.seed + self._seed_offset, space, model, (), time)

    def needs_analysis(self, campaign: Campaign) -> bool:
        return bool(campaign.of_step(self.name)) and self._current(campaign) is None

    def analyse(self, campaign: Campaign, now: Now) -> None:
        points = campaign.of_step(self.name)
        measurements = campaign.measurements(points, self.mass_in(campaign))
        try:
            result = self._analysis(campaign, measurements)
        except InputError as error:
            raise Stopped(f"The {self.name} points cannot be analysed. {error}") from None
        if len(measurements) < len(points) and not result.passed:  # The missing points may be all that it lacks.
            raise Stopped(
                f"The {self.name} points do not pass so far, and some are set aside. Run the command again for them."
            )
        campaign.append(self._entry(campaign, now(), result))

    def caveats(self, campaign: Campaign) -> list[str]:
        """A failure that led to more training points is told as a try."""
        own = (self.name, self.mass_in(campaign))
        analyses: list[Analysed] = []
        for entry in campaign.timeline if campaign.analyses_replaced else ():
            if isinstance(entry, Retrained):
                del analyses[-1:]
            elif isinstance(entry, Analysed) and (entry.step, entry.mass or campaign.opened.mass) == own:
                analyses.append(entry)
        replaced = [each for each in analyses if each is not self._last(campaign)]
        if all(each.passed for analysis in replaced for each in self._statistics(analysis.result)):
            return []
        return [f"after the statistics of {self.label.lower()} had failed with other values"]

    def require_usable(self, campaign: Campaign, measurements: list[Measurement]) -> None:
        fewest = self._fewest_brought(campaign)
        if not fewest <= len(self._fresh(campaign, measurements)) <= len(measurements) <= MAX_POINTS:
            raise InputError(
                f"As the lab's own table for “{self.title}”, it needs {fewest} to {MAX_POINTS:,} different points "
                "that are new to this campaign and its model."
            )
        self.at(campaign, measurements[0].mass)._analysis(campaign, measurements)

    def _to_draw(self, campaign: Campaign) -> int:
        return campaign.owed[self.name]

    def _next_draw(self, campaign: Campaign, place: Place, time: float) -> Listed:
        seed = asked_of(campaign).seed + self._seed_offset + _SEEDS_APART * campaign.draws[self.name]
        model = TRAINING.model(campaign) or TRAINING.given(campaign)
        listed = [point.configuration for point in campaign.main_points]
        return self._draw(self._to_draw(campaign), seed, space_at(place, campaign.without), model, listed, time)

    def _draw(
        self, size: int, seed: int, space: Space, model: Model | None, listed: Sequence[Configuration], time: float
    ) -> Listed:
        """Points that are new, and within the model's area if there is a model."""
        if model:
            space = within_model(space, model)
            listed = [*listed, *(each.configuration for each in model.training)]
        drawn = sample(size, seed, space, exclude=listed)
        return Listed(time, self.name, tuple(drawn), seed, Coverage.of_space(space))

    def _fresh(self, campaign: Campaign, measurements: list[Measurement]) -> Collection[object]:
        fresh = {each.configuration.key for each in measurements}
        model = TRAINING.model(campaign)
        if model:
            fresh -= {each.configuration.key for each in model.training}
        return fresh

    def _fewest_brought(self, campaign: Campaign) -> int:
        return MIN_RESIDUALS

    @abstractmethod
    def _statistics(self, stored: dict[str, Any]) -> Sequence[Criterion]:
        """The criteria of a stored analysis, but for that of the MPE."""

    @abstractmethod
    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model | Confirmation: ...


class _Training(_SampleStep):
    name = "training"
    title = "Step 1: model creation"
    sets_reach = True
    rests_on = ("training",)
    _seed_offset = 0

    def given(self, campaign: Campaign) -> Model | None:
        stored = asked_of(campaign).given_model
        return Model.model_validate(stored).at(self.mass_in(campaign)) if stored else None

    def model(self, campaign: Campaign) -> Model | None:
        """The one that holds now. A given one does until it gets more training points."""
        if not (campaign.of_step(self.name) or campaign.owed[self.name]):
            return self.given(campaign)
        stored = self._current(campaign)
        if stored is None:
            return None
        return self._as_declared_now(campaign, Model.model_validate(stored))

    def last_model(self, campaign: Campaign) -> Model | None:
        """Even if a reading under it has been replaced since."""
        last = self._last(campaign)
        return Model.model_validate(last.result) if last else self.given(campaign)

    def judge(self, campaign: Campaign) -> StepResult:
        model = self.model(campaign)
        if model is None:
            return self.measured(campaign, complete=False)
        if not campaign.of_step(self.name):
            return self.of_model(model, "The model was given, and its training points were not measured here")
        result = self.measured(campaign, model.criteria, model=model)
        given_count = len(model.training) - len(result.measurements)
        if not given_count:
            return result
        note = f"{given_count} of its points came with the given model, and were not measured here"
        return replace(result, measurements=list(model.training), note=result.note or note)

    def of_model(self, model: Model, note: str = "") -> StepResult:
        criteria = model.criteria
        training = list(model.training)
        return self.result(state_of(criteria), criteria=criteria, measurements=training, note=note, model=model)

    def _as_declared_now(self, campaign: Campaign, model: Model) -> Model:
        """An amended uncertainty changes the MPE of the campaign's own points, which come last, but not the fit."""
        if not any(isinstance(each, UncertaintyAmended) for each in campaign.amendments):
            return model
        own = campaign.measurements(campaign.of_step(self.name), model.mass)
        given = model.training[: -len(own)]
        pairs = zip(model.training[-len(own) :], own, strict=True)
        judged = [now.model_copy(update={"configuration": stored.configuration}) for stored, now in pairs]
        declared = campaign.declared.uncertainty.to_hand_on(model.mass)
        return model.model_copy(update={"training": (*given, *judged), "uncertainty": declared})

    def _fewest_brought(self, campaign: Campaign) -> int:
        """More than a table of test points has, so that one of those is not taken for it."""
        return min(2 * TEST_POINTS, asked_of(campaign).training_size)

    def _statistics(self, stored: dict[str, Any]) -> Sequence[Criterion]:
        return Model.model_validate(stored).criteria[1:]

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Model:
        settings = FitSettings(**asked_of(campaign).settings["fit"])
        declared = campaign.declared
        system = declared.system
        given = self.given(campaign)
        if given:  # The verdict must still say if those points may be another system's.
            measurements = [*given.training, *measurements]
            system = given.system
        uncertainty = declared.uncertainty.to_hand_on(self.mass_in(campaign))
        carried = {"uncertainty": uncertainty, "caveats": given.caveats if given else ()}
        return create_model(measurements, settings, system=system).model_copy(update=carried)


class _Test(_SampleStep):
    name = "test"
    title = "Step 2: model confirmation"
    rests_on = ("training", "test")
    _seed_offset = 1

    def judge(self, campaign: Campaign) -> StepResult:
        stored = self._current(campaign)
        if stored is None:
            return self.measured(campaign, complete=False)
        confirmation = Confirmation.model_validate(stored)
        test = campaign.measurements(campaign.of_step(self.name), self.mass_in(campaign))
        _, *statistics = confirmation.criteria  # The uncertainty may have been amended since.
        confirmation = confirmation.model_copy(update={"criteria": (verify(test).criterion, *statistics)})
        return self.measured(campaign, confirmation.criteria, confirmation=confirmation)

    def of_confirmation(self, confirmation: Confirmation, test: list[Measurement]) -> StepResult:
        criteria = confirmation.criteria
        return self.result(state_of(criteria), criteria=criteria, measurements=test, confirmation=confirmation)

    def require_usable(self, campaign: Campaign, measurements: list[Measurement]) -> None:
        """Whoever has seen the results of these points could choose among them."""
        for earlier in asked_of(campaign).earlier_tries:
            known = [each.row for each in measurements if earlier.deviation_db(each) is not None]
            if len(known) > _BY_CHANCE_SHARE * len(measurements):
                raise InputError(
                    f"Row {first_few(known, 8)} was measured in an earlier try ({earlier.campaign}). "
                    "A new try needs new test points: measure the worksheet."
                )
        super().require_usable(campaign, measurements)

    def _statistics(self, stored: dict[str, Any]) -> Sequence[Criterion]:
        return Confirmation.model_validate(stored).criteria[1:]

    def _to_draw(self, campaign: Campaign) -> int:
        if campaign.of_step(self.name):
            return campaign.owed[self.name]
        return asked_of(campaign).test_size

    def _analysis(self, campaign: Campaign, measurements: list[Measurement]) -> Confirmation:
        settings = ConfirmSettings(**asked_of(campaign).settings["confirm"])
        return confirm_model(model_of(campaign, self.mass_in(campaign)), measurements, settings)


TRAINING = _Training()
TEST = _Test()


def asked_of(campaign: Campaign) -> Validation:
    assert campaign.opened.validation
    return campaign.opened.validation


def model_of(campaign: Campaign, mass: Mass) -> Model:
    """For the steps after the first."""
    model = TRAINING.at(campaign, mass).model(campaign)
    assert model
    return model
