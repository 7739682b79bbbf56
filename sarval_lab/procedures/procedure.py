"""What all kinds of campaign share: their steps are taken in order, between the system checks."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from sarval_lab.campaign.places import Place
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.campaign.remarks import caveats_of, remarks_on
from sarval_lab.procedures.checks.steps import CLOSING, OPENING
from sarval_lab.procedures.scope import of_points
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage

MODEL_FILE, REPORT_FILE = "model.json", "report.pdf"


def _listed_points(campaign: Campaign, verdict: Verdict) -> Verdict:
    return replace(
        verdict, scope=of_points(Coverage.of_points([point.configuration for point in campaign.main_points]))
    )


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """One kind of campaign. The run, the console and the reports ask it, and know no step by name.

    `command` opens and resumes such a campaign. `chooses_points` says that later steps may choose any configuration
    that the bench can measure. With `leaves_results`, the command leaves tables and a report beside the record.
    `qualify` adds the scope to a verdict, and any remarks of the procedure's own.
    """

    kind: str
    command: str
    main_steps: tuple[Step, ...]
    qualify: Callable[[Campaign, Verdict], Verdict] = _listed_points
    is_validation: bool = False
    chooses_points: bool = False
    leaves_results: bool = False

    @property
    def result_files(self) -> list[str]:
        tables = (f"{step.name}.csv" for step in self.main_steps)
        return [MODEL_FILE, *tables, REPORT_FILE] if self.leaves_results else []

    def steps(self, campaign: Campaign) -> list[Step]:
        main = [step for step in self.main_steps if step.applies_to(campaign)]
        return main if campaign.opened.check_tolerance is None else [OPENING, *main, CLOSING]

    def step(self, campaign: Campaign, name: str) -> Step:
        if found := next((step for step in self.steps(campaign) if step.name == name), None):
            return found
        names = ", ".join(step.name for step in self.steps(campaign))
        raise InputError(f"{campaign.directory} has no {name} points. Its steps are: {names}.")

    def judge(self, campaign: Campaign) -> Verdict:
        steps, damage = self.steps(campaign), campaign.chain.damage
        results = [step.judge(campaign) for step in steps]
        if (
            doubt := "The record has been altered"
            if damage
            else "A run left results unsaved" * bool(campaign.unsaved())
        ):
            results = [
                each if each.state == "failed" else step.result("unfinished", note=doubt, is_complete=False)
                for step, each in zip(steps, results, strict=True)
            ]
        mass, remarks = campaign.opened.mass, tuple(remarks_on(campaign))
        verdict = Verdict(mass, campaign.simulated, results, self.is_validation, remarks=remarks, damage=damage)
        verdict = self.qualify(campaign, verdict)
        limits = (*verdict.scope.limits, *caveats_of(campaign))
        return replace(verdict, scope=replace(verdict.scope, limits=limits))

    def is_finished(self, campaign: Campaign) -> bool:
        """Whether `next_work` would find nothing to do. This writes nothing."""
        steps = self.steps(campaign)
        if any(point.repeat_requested for point in campaign.points):
            return False
        for step in (each for each in steps if each is not CLOSING):
            result = step.judge(campaign)
            if not result.is_complete or (step is OPENING and result.state == "failed"):
                return result.is_complete
            if step.is_decisive and result.state == "failed":
                break
        return CLOSING not in steps or CLOSING.judge(campaign).is_complete

    def next_work(
        self, campaign: Campaign, place: Place, now: Now, given_up: Collection[int], last: Step | None = None
    ) -> tuple[Step, list[Point]] | None:
        """The next step that has points to measure, and those points. None when the procedure has ended.

        `last` is the step that this gave last time.
        """

        def wanted(points: Iterable[Point]) -> list[Point]:
            return [point for point in points if point.pending and point.number not in given_up]

        steps = self.steps(campaign)
        repeats = wanted(point for point in campaign.points if point.repeat_requested)
        if last and last.is_adaptive and not repeats:
            steps = steps[steps.index(last) :]  # Judging the earlier steps for each point would hold the bench up.
        for step in (each for each in steps if each is not CLOSING):
            step.prepare(campaign, place, now)
            if points := wanted(campaign.of_step(step.name)):
                return step, points + [point for point in repeats if point.step != step.name]
            step.analyse(campaign, now)
            state = step.judge(campaign).state if step.is_decisive else None
            if step is OPENING and state != "passed":
                return None
            if state == "failed":
                break
        if repeats:
            return self.step(campaign, repeats[0].step), repeats
        if CLOSING not in steps:
            return None
        CLOSING.prepare(campaign, place, now)
        points = wanted(campaign.of_step(CLOSING.name))
        return (CLOSING, points) if points else None
