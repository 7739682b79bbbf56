"""What a campaign's record amounts to: each step's criteria, and the verdict."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from sarval_lab.campaign.entries import CHECK_STEPS, Step
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.engine.criteria import Criterion, verify
from sequences.configuration import Mass, Measurement, spaced

if TYPE_CHECKING:
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

State = Literal["passed", "failed", "unfinished", "not done"]

TITLES: dict[Step, str] = {
    "opening check": "Opening system check",
    "list": "Measurements against the MPE",
    "training": "Step 1: model creation",
    "test": "Step 2: model confirmation",
    "critical": "Step 3: critical cases",
    "closing check": "Closing system check",
}
VALIDATION_STEPS: tuple[Step, ...] = ("training", "test", "critical")


@dataclass(frozen=True)
class StepResult:
    step: Step
    state: State
    criteria: tuple[Criterion, ...] = ()
    measurements: list[Measurement] = field(default_factory=list)
    note: str = ""

    @property
    def title(self) -> str:
        return TITLES[self.step]


@dataclass(frozen=True)
class Verdict:
    """`passed` is true only if every step was done and passed."""

    mass: Mass
    simulated: bool
    steps: list[StepResult]
    model: "Model | None" = None
    confirmation: "Confirmation | None" = None
    search: "Search | None" = None

    @property
    def passed(self) -> bool:
        return all(step.state == "passed" for step in self.steps)

    @property
    def failed(self) -> bool:
        return any(step.state == "failed" for step in self.steps)

    @property
    def validated(self) -> bool:
        return self.passed and set(VALIDATION_STEPS) <= {step.step for step in self.steps}

    @property
    def headline(self) -> str:
        mass = spaced(self.mass)
        if self.failed:
            return f"FAILED at {mass}"
        if self.validated:
            return f"VALIDATED at {mass}"
        return f"WITHIN THE MPE at {mass}: not a validation" if self.passed else "UNFINISHED: not validated"

    def as_json(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "validated": self.validated,
            "verdict": self.headline,
            "mass": self.mass,
            "simulated": self.simulated,
            "steps": [
                {
                    "step": step.step,
                    "title": step.title,
                    "state": step.state,
                    "note": step.note,
                    "criteria": [criterion.model_dump() for criterion in step.criteria],
                }
                for step in self.steps
            ],
        }

    def __str__(self) -> str:
        lines = []
        for step in self.steps:
            lines.append(f"{step.title}: {step.state}" + (f". {step.note}" if step.note else ""))
            lines += [f"  {criterion}" for criterion in step.criteria]
        return "\n".join([*lines, f"Verdict: {self.headline}"])


def steps_of(campaign: Campaign) -> list[Step]:
    main = VALIDATION_STEPS if campaign.opened.validation else ("list",)
    return list(main) if campaign.opened.check_tolerance is None else ["opening check", *main, "closing check"]


def judge(campaign: Campaign) -> Verdict:
    model = confirmation = search = None
    if campaign.opened.validation:
        model, confirmation, search = _analyses(campaign)
    results = []
    for step in steps_of(campaign):
        points = campaign.of_step(step)
        measurements = campaign.measurements(points)
        if step in CHECK_STEPS:
            results.append(_system_check(campaign, step, points, measurements))
        elif step == "training" and model and not points:
            note = "The model was given, and its training points were not measured here"
            results.append(StepResult(step, state_of(model.criteria), model.criteria, list(model.training), note))
        elif step == "critical" and search and not points:
            results.append(StepResult(step, "passed", (no_critical_cases(search),)))
        else:
            analysed = {"training": model, "test": confirmation}.get(step)
            criteria = analysed.criteria if analysed else (verify(measurements).criterion,) if measurements else ()
            complete = step == "list" or bool(analysed or (step == "critical" and search))
            results.append(_measured(step, points, measurements, criteria, complete))
    return Verdict(campaign.opened.mass, campaign.simulated, results, model, confirmation, search)


def state_of(criteria: tuple[Criterion, ...]) -> State:
    return "passed" if all(criterion.passed for criterion in criteria) else "failed"


def no_critical_cases(search: "Search") -> Criterion:
    return Criterion(
        name="Critical cases",
        value=f"none, highest failure probability {search.worst_percent:.2g} %",
        limit=f"measure those of {search.settings.min_failure_percent:g} % or more",
        passed=not search.cases,
    )


def closing_check_is_current(campaign: Campaign) -> bool:
    """A closing check vouches only for what was measured before it."""
    checks = campaign.of_step("closing check")
    last_main_id = max((point.counted_id for point in campaign.main_points), default=0)
    return bool(checks) and (checks[-1].pending or checks[-1].counted_id > last_main_id)


def _analyses(campaign: Campaign) -> "tuple[Model | None, Confirmation | None, Search | None]":
    # The engine is slow to import, and a list's campaign has no need of it.
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

    assert campaign.opened.validation
    modelled, confirmed, searched = (campaign.analysis(step) for step in VALIDATION_STEPS)
    model = modelled.result if modelled else campaign.opened.validation.given_model
    return (
        Model.model_validate(model) if model else None,
        Confirmation.model_validate(confirmed.result) if confirmed else None,
        Search.model_validate(searched.result) if searched else None,
    )


def _measured(
    step: Step, points: list[Point], measurements: list[Measurement], criteria: tuple[Criterion, ...], complete: bool
) -> StepResult:
    pending = sum(point.pending for point in points)
    set_aside = sum(point.set_aside is not None for point in points)
    note = f"{pending} of {len(points)} points are still to be measured" if pending else ""
    note += f", {set_aside} of them set aside" if set_aside else ""
    state = state_of(criteria)
    if state == "passed" and (pending or not complete):
        state = "unfinished" if measurements or set_aside else "not done"
    return StepResult(step, state, criteria, measurements, note)


def _system_check(campaign: Campaign, step: Step, points: list[Point], measurements: list[Measurement]) -> StepResult:
    tolerance = campaign.opened.check_tolerance or 0
    errors = [(each.configuration, 10 ** (each.deviation_db / 10) - 1) for each in measurements]
    criteria = tuple(
        Criterion(
            name=f"{configuration.source} at {configuration.distance_mm:g} mm against its target",
            value=f"{100 * error:+.1f} %",
            limit=f"within ±{100 * tolerance:g} %",
            passed=abs(error) <= tolerance,
        )
        for configuration, error in errors
    )
    return _measured(
        step, points, measurements, criteria, step == "opening check" or closing_check_is_current(campaign)
    )
