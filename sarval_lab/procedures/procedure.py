"""What all kinds of campaign share: their steps are taken in order, between the system checks.

`Procedure.what_next` alone says what comes next. The run, the worksheets and the reports all ask it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sarval_lab.campaign.places import Place
from sarval_lab.campaign.points import Point, YardstickOf
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.remarks import caveats_of, failing_at_other_mass, remarks_on
from sarval_lab.procedures.checks.steps import CLOSING, OPENING
from sarval_lab.procedures.scope import of_points
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult, Verdict
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage

MODEL_FILE = "model.json"
REPORT_FILE = "report.pdf"


class Next(NamedTuple):
    """What a step needs now. Only "measure" has points, and needs more than the engine."""

    action: Literal["prepare", "measure", "analyse"]
    step: Step
    points: tuple[Point, ...] = ()


def _listed_points(campaign: Campaign, verdict: Verdict) -> Verdict:
    configurations = [point.configuration for point in campaign.main_points]
    return replace(verdict, scope=of_points(Coverage.of_points(configurations)))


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
        if not self.leaves_results:
            return []
        return [MODEL_FILE, *(f"{step.name}.csv" for step in self.main_steps), REPORT_FILE]

    def steps(self, campaign: Campaign) -> list[Step]:
        main = [step for step in self.main_steps if step.applies_to(campaign)]
        if campaign.opened.check_tolerance is None:
            return main
        return [OPENING, *main, CLOSING]

    def step(self, campaign: Campaign, name: str) -> Step:
        steps = {step.name: step for step in self.steps(campaign)}
        if name not in steps:
            raise InputError(f"{campaign.directory} has no {name} points. Its steps are: {', '.join(steps)}.")
        return steps[name]

    def yardsticks(self, campaign: Campaign) -> YardstickOf:
        """Asks each point's own step what the point is held against."""
        steps = {step.name: step for step in self.steps(campaign)}
        return lambda point: steps[point.step].yardstick(campaign, point)

    def judge(self, campaign: Campaign) -> Verdict:
        yardstick_of = self.yardsticks(campaign)
        verdict = Verdict(
            campaign.opened.mass,
            campaign.simulated,
            self._results(campaign),
            self.is_validation,
            remarks=tuple(remarks_on(campaign, yardstick_of)),
            damage=campaign.chain.damage,
            fails_at_other_mass=bool(failing_at_other_mass(campaign, yardstick_of)),
        )
        verdict = self.qualify(campaign, verdict)
        limits = (*verdict.scope.limits, *caveats_of(campaign, yardstick_of))
        return replace(verdict, scope=replace(verdict.scope, limits=limits))

    def what_next(self, campaign: Campaign, given_up: Collection[int] = (), last: Step | None = None) -> Next | None:
        """None when the procedure has ended. This writes nothing.

        `given_up` holds the points that this run has set aside. `last` is the step that it has just measured for.
        """
        steps = self.steps(campaign)
        repeats = [point for point in campaign.points if point.repeat_requested and _is_wanted(point, given_up)]
        if last and last.is_adaptive and not repeats:
            steps = steps[steps.index(last) :]  # Judging the earlier steps for each point would hold the bench up.

        for step in (each for each in steps if not each.is_closing):
            needed = _needed_by(step, campaign, given_up, repeats)
            if needed:
                return needed
            if not step.is_decisive:
                continue
            state = step.judge(campaign).state
            if step.is_precondition and state != "passed":
                return None
            if state == "failed":
                break
        if repeats:
            return Next("measure", self.step(campaign, repeats[0].step), tuple(repeats))
        if steps[-1].is_closing:
            return _needed_by(steps[-1], campaign, given_up, repeats)
        return None

    def is_finished(self, campaign: Campaign) -> bool:
        return self.what_next(campaign) is None

    def advance(
        self, campaign: Campaign, place: Place, now: Now, given_up: Collection[int] = (), last: Step | None = None
    ) -> Next | None:
        """Has the engine do all that is due, and gives the points to measure then. None at the procedure's end."""
        while True:
            needed = self.what_next(campaign, given_up, last)
            if needed is None or needed.action == "measure":
                return needed
            entries_before = campaign.chain.entries
            if needed.action == "prepare":
                needed.step.prepare(campaign, place, now)
            else:
                needed.step.analyse(campaign, now)
            assert campaign.chain.entries > entries_before, f"{needed.step.title} recorded nothing"

    def _results(self, campaign: Campaign) -> list[StepResult]:
        """While the record is in doubt, a step can still fail, but it cannot pass."""
        doubt = ""
        if campaign.chain.damage:
            doubt = "The record has been altered"
        elif campaign.unsaved():
            doubt = "A run left results unsaved"
        results = []
        for step in self.steps(campaign):
            result = step.judge(campaign)
            if doubt and result.state != "failed":
                result = step.result("unfinished", note=doubt, is_complete=False)
            results.append(result)
        return results


def _needed_by(step: Step, campaign: Campaign, given_up: Collection[int], repeats: list[Point]) -> Next | None:
    """Other steps' repeats are measured together with its points."""
    if step.needs_preparing(campaign):
        return Next("prepare", step)
    points = [point for point in campaign.of_step(step.name) if _is_wanted(point, given_up)]
    if points:
        others = [point for point in repeats if point.step != step.name]
        return Next("measure", step, (*points, *others))
    if step.needs_analysis(campaign):
        return Next("analyse", step)
    return None


def _is_wanted(point: Point, given_up: Collection[int]) -> bool:
    return point.pending and point.number not in given_up
