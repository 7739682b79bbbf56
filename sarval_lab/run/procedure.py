"""The order of a campaign's steps: measurements go to the engine, and its points come back to the bench.

All of it follows from the record, so a restart at any moment carries on with the same step.
"""

from collections.abc import Callable, Collection

from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.entries import Analysed, Entry, Listed, Step
from sarval_lab.campaign.opening import draw_test_points
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.campaign.verdict import closing_check_is_current, judge, steps_of
from sarval_lab.engine.settings import ConfirmSettings, FitSettings, SearchSettings
from sarval_lab.run.faults import Stopped
from sequences.errors import InputError


class Procedure:
    def __init__(self, campaign: Campaign, bench: Bench, now: Callable[[], float]) -> None:
        self._campaign = campaign
        self._bench = bench
        self._now = now

    def next_work(self, given_up: Collection[int]) -> tuple[Step, list[Point]] | None:
        """The next step that has points to measure, with those points. A step that fails ends the procedure."""
        campaign, steps = self._campaign, steps_of(self._campaign)

        def wanted(points: list[Point]) -> list[Point]:
            return [point for point in points if point.pending and point.number not in given_up]

        repeats = wanted([point for point in campaign.points if point.repeat_requested])
        for step in (each for each in steps if each != "closing check"):
            self._prepare(step)
            if points := wanted(campaign.of_step(step)):
                return step, points + [point for point in repeats if point.step != step]
            self._analyse(step)
            state = next(each.state for each in judge(campaign).steps if each.step == step) if step != "list" else None
            if step == "opening check" and state != "passed":
                return None
            if state == "failed":
                break
        if repeats:
            return repeats[0].step, repeats
        if "closing check" not in steps:
            return None
        if not closing_check_is_current(campaign):
            campaign.append(Listed(self._now(), "closing check", (campaign.of_step("opening check")[0].configuration,)))
        points = wanted(campaign.of_step("closing check"))
        return ("closing check", points) if points else None

    def _prepare(self, step: Step) -> None:
        """Lists the points that come from the model."""
        campaign, validation = self._campaign, self._campaign.opened.validation
        is_due = (step == "test" and not campaign.of_step(step)) or (step == "critical" and not campaign.analysis(step))
        if validation is None or not is_due:
            return
        model, limits = judge(campaign).model, Limits(self._bench)
        assert model
        if step == "test":
            campaign.append(draw_test_points(model, validation, limits, self._now()))
            return
        from sarval_lab.engine.search import search_model

        settings = SearchSettings(**validation.settings["search"])
        search = search_model(model, settings, space=limits.space(), seed=validation.seed + 2)
        # After a repeat has changed the model, the cases of the earlier search stay: their results count too.
        listed = {point.configuration.key for point in campaign.of_step(step)}
        cases = tuple(case.configuration for case in search.cases if case.configuration.key not in listed)
        campaign.append(
            self._analysed(step, search.model_dump(mode="json")), Listed(self._now(), step, cases, search.seed)
        )

    def _analyse(self, step: Step) -> None:
        campaign, validation = self._campaign, self._campaign.opened.validation
        if (
            validation is None
            or step not in ("training", "test")
            or campaign.analysis(step)
            or not campaign.of_step(step)
        ):
            return
        from sarval_lab.engine.confirmation import confirm_model
        from sarval_lab.engine.model import create_model

        measurements = campaign.measurements(campaign.of_step(step))
        incomplete = len(measurements) < len(campaign.of_step(step))
        try:
            if step == "training":
                model = create_model(
                    measurements, FitSettings(**validation.settings["fit"]), system=campaign.opened.system
                )
                passed, result = model.passed, model.model_dump(mode="json")
            else:
                fitted = judge(campaign).model
                assert fitted
                confirmation = confirm_model(fitted, measurements, ConfirmSettings(**validation.settings["confirm"]))
                passed, result = confirmation.passed, confirmation.model_dump(mode="json")
        except InputError as error:
            raise Stopped(f"The {step} points cannot be analysed. {error}") from None
        if incomplete and not passed:  # It may be the missing points that it lacks, and that is no verdict.
            raise Stopped(
                f"The {step} points do not pass so far, and some are set aside. Run the command again for them."
            )
        campaign.append(self._analysed(step, result))

    def _analysed(self, step: Step, result: dict[str, object]) -> Entry:
        return Analysed(self._now(), step, self._campaign.basis(step), result)
