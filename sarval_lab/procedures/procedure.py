"""What all kinds of campaign share: their steps are taken in order, between the system checks."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.procedures.checks import CLOSING, OPENING
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError

MODEL_FILE, REPORT_FILE = "model.json", "report.pdf"


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """One kind of campaign. The run, the console and the reports ask it, and know no step by name.

    `command` opens and resumes such a campaign. `chooses_points` says that later steps may choose any configuration
    that the bench can measure. With `leaves_results`, the command leaves tables and a report beside the record.
    """

    kind: str
    command: str
    main_steps: tuple[Step, ...]
    is_validation: bool = False
    chooses_points: bool = False
    leaves_results: bool = False

    @property
    def result_files(self) -> list[str]:
        tables = (f"{step.name}.csv" for step in self.main_steps)
        return [MODEL_FILE, *tables, REPORT_FILE] if self.leaves_results else []

    def steps(self, campaign: Campaign) -> list[Step]:
        has_checks = campaign.opened.check_tolerance is not None
        return [OPENING, *self.main_steps, CLOSING] if has_checks else list(self.main_steps)

    def step(self, campaign: Campaign, name: str) -> Step:
        if found := next((step for step in self.steps(campaign) if step.name == name), None):
            return found
        names = ", ".join(step.name for step in self.steps(campaign))
        raise InputError(f"{campaign.directory} has no {name} points. Its steps are: {names}.")

    def judge(self, campaign: Campaign) -> Verdict:
        results = [step.judge(campaign) for step in self.steps(campaign)]
        return Verdict(campaign.opened.mass, campaign.simulated, results, self.is_validation)

    def next_work(
        self, campaign: Campaign, bench: Bench, now: Now, given_up: Collection[int]
    ) -> tuple[Step, list[Point]] | None:
        """The next step that has points to measure, and those points. None when the procedure has ended."""

        def wanted(points: Iterable[Point]) -> list[Point]:
            return [point for point in points if point.pending and point.number not in given_up]

        steps = self.steps(campaign)
        repeats = wanted(point for point in campaign.points if point.repeat_requested)
        for step in (each for each in steps if each is not CLOSING):
            step.prepare(campaign, bench, now)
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
        CLOSING.prepare(campaign, bench, now)
        points = wanted(campaign.of_step(CLOSING.name))
        return (CLOSING, points) if points else None
