"""What all kinds of campaign share: their steps are taken in order, between the system checks.

`Procedure.what_next` alone says what comes next. The run, the worksheets and the reports all ask it.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sarval_lab.campaign import amendment_words
from sarval_lab.campaign.amendments import amend_command
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.points import Point, YardstickOf
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.remarks import caveats_of, failing_at_other_mass, remarks_on
from sarval_lab.faults import Stopped
from sarval_lab.procedures.both_masses import of_all_masses
from sarval_lab.procedures.checks.steps import AFTER_EXCHANGE, CLOSING, OPENING
from sarval_lab.procedures.remedies import remedy_for
from sarval_lab.procedures.scope import of_points
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult, Verdict
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.judging import Yardstick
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
        return [step for step in self._possible_steps if step.applies_to(campaign)]

    def step(self, campaign: Campaign, name: str) -> Step:
        steps = {step.name: step for step in self.steps(campaign)}
        if name not in steps:
            raise InputError(f"{campaign.directory} has no {name} points. Its steps are: {', '.join(steps)}.")
        return steps[name]

    def yardsticks(self, campaign: Campaign) -> YardstickOf:
        """Asks each point's own step what the point is held against."""
        steps = {step.name: step for step in self._possible_steps}
        return lambda point: steps[point.step].yardstick(campaign, point)

    def judge(self, campaign: Campaign) -> Verdict:
        yardstick_of = self.yardsticks(campaign)
        common = Verdict(
            campaign.opened.mass,
            campaign.simulated,
            [],
            self.is_validation,
            remarks=tuple(remarks_on(campaign, yardstick_of)),
            damage=campaign.chain.damage,
            fails_at_other_mass=bool(failing_at_other_mass(campaign, yardstick_of)),
            amendments=tuple(amendment_words.sentences(campaign)),
        )
        return of_all_masses([self._judge_at(campaign, mass, common) for mass in campaign.masses])

    def what_next(self, campaign: Campaign, given_up: Collection[int] = (), last: Step | None = None) -> Next | None:
        """None when the procedure has ended. This writes nothing.

        `given_up` holds the points that this run has set aside. `last` is the step that it has just measured for.
        A mass drops out at the step that it fails, and the other goes on to its end.
        """
        steps = self.steps(campaign)
        masses = list(campaign.masses)
        repeats = [point for point in campaign.points if point.repeat_requested and _is_wanted(point, given_up)]
        if last and last.is_adaptive and not repeats:  # Judging the earlier steps for each point would hold it up.
            steps = steps[[each.name for each in steps].index(last.name) :]
            masses = [last.mass_in(campaign)]

        for step in (each for each in steps if not each.is_closing):
            needed = _needed_by([step.at(campaign, mass) for mass in masses], campaign, given_up, repeats)
            if needed:
                return needed
            if not step.is_decisive:
                continue
            masses = [mass for mass in masses if _lets_go_on(step.at(campaign, mass), campaign)]
            if not masses and step.is_precondition:
                return None
            if not masses:
                break
        if repeats:
            return Next("measure", self.step(campaign, repeats[0].step), tuple(repeats))
        if steps[-1].is_closing:
            return _needed_by([steps[-1]], campaign, given_up, repeats)
        return None

    def is_finished(self, campaign: Campaign) -> bool:
        return self.what_next(campaign) is None

    def advance(
        self, campaign: Campaign, place: Place, now: Now, given_up: Collection[int] = (), last: Step | None = None
    ) -> Next | None:
        """Has the engine do all that is due, and gives the points to measure then. None at the procedure's end."""
        while True:
            needed = self.what_next(campaign, given_up, last)
            if needed is None:
                return None
            if needed.action == "measure":
                _require_declared(campaign, needed.points)
                return needed
            entries_before = campaign.chain.entries
            if needed.action == "prepare":
                needed.step.prepare(campaign, place, now)
            else:
                needed.step.analyse(campaign, now)
            assert campaign.chain.entries > entries_before, f"{needed.step.title} recorded nothing"

    @property
    def _possible_steps(self) -> list[Step]:
        return [OPENING, AFTER_EXCHANGE, *self.main_steps, CLOSING]

    def _judge_at(self, campaign: Campaign, mass: Mass, common: Verdict) -> Verdict:
        verdict = self.qualify(campaign, replace(common, mass=mass, steps=self._results(campaign, mass)))
        limits = (*verdict.scope.limits, *self.caveats(campaign, mass))
        return replace(verdict, scope=replace(verdict.scope, limits=limits), remedy=remedy_for(campaign, verdict))

    def caveats(self, campaign: Campaign, mass: Mass) -> list[str]:
        """What may have turned a failure at this mass into a pass, as phrases for the headline."""
        of_any_mass = self.yardsticks(campaign)

        def yardstick_of(point: Point) -> Yardstick:
            if campaign.opened.has_both_masses:
                return replace(of_any_mass(point), masses=(mass,))
            return of_any_mass(point)

        of_steps = [each for step in self.steps(campaign) for each in step.at(campaign, mass).caveats(campaign)]
        return [*caveats_of(campaign, yardstick_of, mass), *of_steps]

    def _results(self, campaign: Campaign, mass: Mass) -> list[StepResult]:
        """While the record is in doubt, a step can still fail, but it cannot pass."""
        doubt = ""
        if campaign.chain.damage:
            doubt = "The record has been altered"
        elif campaign.unsaved():
            doubt = "A run left results unsaved"
        results = []
        has_dropped_out = False
        for step in self.steps(campaign):
            result = step.at(campaign, mass).judge(campaign)
            if doubt and result.state != "failed":
                result = step.result("unfinished", note=doubt, is_complete=False)
            elif (
                campaign.opened.has_both_masses
                and has_dropped_out
                and result.state == "unfinished"
                and not step.is_check
            ):
                result = replace(result, state="not done", note="Its points were measured for the other mass")
            has_dropped_out = has_dropped_out or (step.is_decisive and not step.is_check and result.state == "failed")
            results.append(result)
        return results


def _needed_by(
    at_masses: Sequence[Step], campaign: Campaign, given_up: Collection[int], repeats: list[Point]
) -> Next | None:
    """By one step, at each mass that is still in. Other steps' repeats are measured together with its points."""
    for step in at_masses:
        if step.needs_preparing(campaign):
            return Next("prepare", step)
    first = at_masses[0]
    points = [point for point in campaign.of_step(first.name) if _is_wanted(point, given_up)]
    if points:
        others = [point for point in repeats if point.step != first.name]
        return Next("measure", first, (*points, *others))
    for step in at_masses:
        if step.needs_analysis(campaign):
            return Next("analyse", step)
    return None


def _lets_go_on(step: Step, campaign: Campaign) -> bool:
    state = step.judge(campaign).state
    if step.is_precondition:
        return state == "passed"
    return state != "failed"


def _require_declared(campaign: Campaign, points: Sequence[Point]) -> None:
    """The declaration covered all that could be measured at first, but a bench can gain an antenna."""
    configurations = [point.configuration for point in points if not point.is_check]
    try:
        campaign.declared.uncertainty.require_covering(campaign.masses, configurations)
    except InputError as error:
        command = amend_command(campaign.directory, "--uncertainty ROWS")
        raise Stopped(f"{error.summary} {'. '.join(error.problems)}. Give it with {command}.") from None


def _is_wanted(point: Point, given_up: Collection[int]) -> bool:
    return point.pending and point.number not in given_up
