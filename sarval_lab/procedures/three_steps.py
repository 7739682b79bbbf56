"""The third step of a validation, which measures the critical cases, and the three steps in their order."""

from collections.abc import Collection, Sequence

from sarval_lab.campaign.amendments import UncertaintyAmended
from sarval_lab.campaign.entries import Limited, Listed
from sarval_lab.campaign.places import Place, space_at
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.gp.settings import SearchSettings
from sarval_lab.engine.model import Model, Prediction
from sarval_lab.engine.search import Search, search_model, spread_cases
from sarval_lab.procedures.sample_steps import TEST, TRAINING, AnalysedStep, asked_of, model_of
from sarval_lab.procedures.step import Now
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Configuration, Mass
from sequences.judging import is_wider, mpe_db
from sequences.sampling.coverage import Coverage
from sequences.sampling.space import Space

# A mass's model, and the search that was made with it.
Searched = tuple[Model, Search]


class _Critical(AnalysedStep):
    """Each mass has its own search. A case that both find is measured once, and every case counts for both."""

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
            self._list_cases(campaign, space_at(place, campaign.without), now)
        else:
            self._leave_out(campaign, now)

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration] | None:
        due = [self.at(campaign, mass) for mass in masses if self.at(campaign, mass)._current(campaign) is None]
        if any(TRAINING.at(campaign, step.mass_in(campaign)).model(campaign) is None for step in due):
            return None
        searches = [step._search(campaign, space_at(place, campaign.without)) for step in due]
        new = self._new_cases(campaign, [search for _, search in searches])
        if not (new and campaign.limit):
            return new
        room = campaign.limit.max_cases - len(campaign.of_step(self.name))
        return [new[index] for index in sorted(_spread(searches, new, room))] if room > 0 else []

    def judge(self, campaign: Campaign) -> StepResult:
        stored = self._current(campaign)
        if stored is None:
            return self.measured(campaign, complete=False)
        search = Search.model_validate(stored)
        left_out = {point.configuration.key for point in campaign.points if point.left_out and point.step == self.name}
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
        none = f"all {search.left_out} left out" if search.left_out else "none"
        none_found = Criterion(
            name="Critical cases",
            value=f"{none}, highest failure probability {search.worst_percent:.2g} %",
            limit=f"measure those of {search.settings.min_failure_percent:g} % or more",
            passed=True,
        )
        return self.result("passed", criteria=(none_found,), search=search)

    def export_columns(self, campaign: Campaign) -> dict[str, dict[int, float]]:
        """The site's column `pass`, which holds the failure probability in per cent."""
        points = campaign.of_step(self.name)
        if not points:
            return {"pass": {}}
        predictions = _worst(self._searches(campaign), [point.configuration for point in points])
        pairs = zip(points, predictions, strict=True)
        return {"pass": {point.number: round(each.failure_percent, 2) for point, each in pairs}}

    def _basis(self, campaign: Campaign) -> str:
        """A smaller uncertainty opens the search again. A wider one can add no case."""
        amended = [each for each in campaign.amendments if isinstance(each, UncertaintyAmended)]
        smaller = sum(self.mass_in(campaign) in each.smaller for each in amended)
        basis = super()._basis(campaign)
        return f"{basis}, {smaller}" if smaller else basis

    def _cases(self, campaign: Campaign) -> list[Point]:
        """With those that a limit leaves out."""
        return [point for point in campaign.points if point.step == self.name and not point.is_dropped]

    def _search(self, campaign: Campaign, space: Space) -> Searched:
        asked = asked_of(campaign)
        model = model_of(campaign, self.mass_in(campaign))
        settings = SearchSettings(**asked.settings["search"])
        limits_db = _smaller_limits_db(campaign, model, space)
        return model, search_model(model, settings, space=space, seed=asked.seed + 2, limits_db=limits_db)

    def _new_cases(self, campaign: Campaign, searches: Sequence[Search]) -> list[Configuration]:
        """The cases of an earlier search stay: their results count too."""
        listed = {point.configuration.key for point in self._cases(campaign)}
        found = {case.configuration.key: case.configuration for search in searches for case in search.cases}
        return [configuration for key, configuration in found.items() if key not in listed]

    def _list_cases(self, campaign: Campaign, space: Space, now: Now) -> None:
        _, search = self._search(campaign, space)
        cases = tuple(self._new_cases(campaign, [search]))
        seed = None if self.name in campaign.seeds else search.seed
        campaign.append(
            self._entry(campaign, now(), search), Listed(now(), self.name, cases, seed, Coverage.of_space(space))
        )

    def _searches(self, campaign: Campaign) -> list[Searched]:
        """The last one of each mass that has had one."""
        found = []
        for mass in campaign.masses:
            model = TRAINING.at(campaign, mass).last_model(campaign)
            last = self.at(campaign, mass)._last(campaign)
            if model and last:
                found.append((model, Search.model_validate(last.result)))
        return found

    def _leave_out(self, campaign: Campaign, now: Now) -> None:
        assert campaign.limit
        max_cases = campaign.limit.max_cases
        cases = self._cases(campaign)
        tried = [index for index, point in enumerate(cases) if point.history]  # No result can be left out.
        kept = _spread(self._searches(campaign), [each.configuration for each in cases], max_cases, tried)
        left_out = tuple(point.number for index, point in enumerate(cases) if index not in kept)
        campaign.append(Limited(now(), max_cases, len(cases), left_out))


CRITICAL = _Critical()
THREE_STEPS = (TRAINING, TEST, CRITICAL)


def _worst(searches: Sequence[Searched], cases: Sequence[Configuration]) -> list[Prediction]:
    """For each case, the prediction of the mass that is most likely to fail there."""
    of_each_mass = [model.predict(cases, search.limits) for model, search in searches]
    return [max(both, key=lambda each: each.failure_percent) for both in zip(*of_each_mass, strict=True)]


def _spread(
    searches: Sequence[Searched], cases: Sequence[Configuration], count: int, kept: Collection[int] = ()
) -> set[int]:
    if not cases:
        return set()
    model, _ = searches[0]
    return spread_cases(model, _worst(searches, cases), count, kept)


def _smaller_limits_db(campaign: Campaign, model: Model, space: Space) -> dict[str, float]:
    """The search must not go by a wider MPE than the one that its cases will be held against.

    That is the declared one, unless the test points show that results come with their own.
    """
    mass = model.mass
    declared = campaign.declared.uncertainty
    tested = campaign.measurements(campaign.of_step(TEST.name), mass)
    own = [each for each in tested if each.uncertainty != declared.figure(mass, each.configuration).u]
    is_given = asked_of(campaign).given_model or campaign.brought_steps
    if own and not is_given:  # The model has the same system's own figures, for many more points.
        return {}
    limits_db = {}
    for source in space.sources():
        telling = [each for each in tested if each.configuration.source == source.name] or own
        held_db = min((each.mpe_db for each in telling), default=mpe_db(declared.figure(mass, source).u))
        if is_wider(model.limit_db(source), held_db):
            limits_db[source.name] = held_db
    return limits_db
