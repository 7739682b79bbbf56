"""What a campaign amounts to: each step's criteria, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from sarval_lab.engine.gp.criterion import Criterion
from sequences.configuration import Mass, Measurement, spaced

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

State = Literal["passed", "failed", "unfinished", "not done"]


@dataclass(frozen=True, kw_only=True)
class StepResult:
    """How one step stands. `model`, `confirmation` and `search` hold what the engine made of it, if anything.

    `is_check` marks a system check, and `is_sample` points that were spread over the whole space.
    """

    step: str
    title: str
    state: State
    criteria: tuple[Criterion, ...] = ()
    measurements: list[Measurement] = field(default_factory=list)
    note: str = ""
    is_check: bool = False
    is_sample: bool = False
    model: "Model | None" = None
    confirmation: "Confirmation | None" = None
    search: "Search | None" = None


@dataclass(frozen=True)
class Verdict:
    """The result of a whole campaign. `passed` is true only if every step was done and passed."""

    mass: Mass
    simulated: bool
    steps: list[StepResult]
    is_validation: bool = False

    @property
    def model(self) -> "Model | None":
        return next((step.model for step in self.steps if step.model), None)

    @property
    def confirmation(self) -> "Confirmation | None":
        return next((step.confirmation for step in self.steps if step.confirmation), None)

    @property
    def search(self) -> "Search | None":
        return next((step.search for step in self.steps if step.search), None)

    @property
    def passed(self) -> bool:
        return all(step.state == "passed" for step in self.steps)

    @property
    def failed(self) -> bool:
        return any(step.state == "failed" for step in self.steps)

    @property
    def validated(self) -> bool:
        return self.passed and self.is_validation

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


def state_of(criteria: Sequence[Criterion]) -> State:
    return "passed" if all(criterion.passed for criterion in criteria) else "failed"
