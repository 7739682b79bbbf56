"""What a campaign amounts to: each step's criteria, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from sarval_lab.engine.diagnosis import Diagnosis, diagnose
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.engine.hunt.summary import HuntSummary
from sarval_lab.procedures.scope import NOT_COVERED, Scope
from sequences.configuration import Mass, spaced
from sequences.judging import Measurement
from sequences.words import counted, listed

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.confirmation import Confirmation
    from sarval_lab.engine.model import Model
    from sarval_lab.engine.search import Search

State = Literal["passed", "failed", "unfinished", "not done"]


@dataclass(frozen=True, kw_only=True)
class StepResult:
    """How one step stands. `model`, `confirmation`, `search` and `hunt` hold what the engine made of it, if anything.

    `is_complete` is false while anything is left to measure or analyse.
    `is_check` marks a system check, and `is_sample` points that were spread over the whole space.
    """

    step: str
    title: str
    state: State
    criteria: tuple[Criterion, ...] = ()
    measurements: list[Measurement] = field(default_factory=list)
    note: str = ""
    is_complete: bool = True
    is_check: bool = False
    is_sample: bool = False
    model: "Model | None" = None
    confirmation: "Confirmation | None" = None
    search: "Search | None" = None
    hunt: HuntSummary | None = None


@dataclass(frozen=True)
class Verdict:
    """The result of a whole campaign.

    `passed` is true only if every step was done and passed. `validated` also needs the three steps, with no criterion
    loosened. `damage` says where the record has been altered, and `remarks` what else a reader must not miss.
    One that `is_of_files` is for a single step that was done on files.
    With `fails_at_other_mass`, a remark names points that fail at the mass which it does not cover.
    `amendments` tell what was changed on the way, and `remedy` names the one that applies to a failure.
    """

    mass: Mass
    simulated: bool
    steps: list[StepResult]
    is_validation: bool = False
    scope: Scope = field(default_factory=Scope)
    remarks: tuple[str, ...] = ()
    damage: str = ""
    is_of_files: bool = False
    fails_at_other_mass: bool = False
    amendments: tuple[str, ...] = ()
    remedy: str = ""

    @property
    def parts(self) -> "tuple[Verdict, ...]":
        """The verdict of each mass."""
        return (self,)

    @property
    def masses_in_words(self) -> str:
        return listed([spaced(each.mass) for each in self.parts])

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
    def hunt(self) -> HuntSummary | None:
        return next((step.hunt for step in self.steps if step.hunt), None)

    @property
    def passed(self) -> bool:
        return not self.damage and all(step.state == "passed" for step in self.steps)

    @property
    def failed(self) -> bool:
        return any(step.state == "failed" for step in self.steps)

    @property
    def validated(self) -> bool:
        return self.passed and self.is_validation and not self.scope.loosened

    @property
    def measurements(self) -> list[Measurement]:
        """Of every step but the system checks."""
        return [each for step in self.steps if not step.is_check for each in step.measurements]

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """Where the system fails. None if no point is past the MPE. A hunt's points are judged by its findings."""
        steps = [step for step in self.steps if not (step.is_check or step.hunt)]
        return diagnose([each for step in steps for each in step.measurements])

    @property
    def is_system_check(self) -> bool:
        return bool(self.steps) and all(step.is_check for step in self.steps)

    @property
    def only_the_model_failed(self) -> bool:
        if not self.failed or self._has_failed_check:
            return False
        return all(each.within_mpe for each in self.measurements)

    @property
    def headline(self) -> str:
        if self.damage:
            return "NO VERDICT: the record has been altered"
        limits = ", ".join(self.scope.limits)
        if not limits:
            return self.outcome
        if self.failed and not self.is_system_check:
            return f"{self.outcome}. Tested {limits}"
        return f"{self.outcome}, {limits}"

    @property
    def advice(self) -> str:
        """What the verdict means, and what to do next, where its headline cannot say that."""
        if self.damage:
            return f"In the record, {self.damage}. Nothing from there on is shown. Restore the folder from a copy."
        return f"{self._meaning} {self.remedy}".strip()

    @property
    def _meaning(self) -> str:
        if self._has_failed_check:
            return "A system check failed. Check the dipole, its spacer, the liquid, the probe and the loss tables."
        if not self.only_the_model_failed:
            return ""
        if self.scope.has_model_of_other_system:
            next_step = "Validate in a new folder, with a model of this system, or with none."
        elif self.confirmation:
            next_step = (
                "A good model also fails these statistical tests now and then. Try again with new test points: "
                "start a new validation with this campaign's model. If that fails too, make a new model."
            )
        else:
            next_step = "The variogram does not fit. It needs new or more training points."
        meaning = f"This is no evidence against the system at {spaced(self.mass)}."
        return f"{meaning} {next_step} The new report will list this try."

    @property
    def _has_failed_check(self) -> bool:
        return any(step.is_check and step.state == "failed" for step in self.steps)

    @property
    def outcome(self) -> str:
        """The headline without its scope."""
        mass = spaced(self.mass)
        if self.is_system_check:
            return self._outcome_of_check
        if self.failed:
            return f"FAILED at {mass}{self._cause_of_failure}"
        if self.validated:
            return f"VALIDATED at {mass}"
        if self.is_of_files and self.confirmation and not self.scope.loosened:
            return f"MODEL CONFIRMED at {mass}: not yet a validation, since step 3 is left"
        if not self.passed:
            return "UNFINISHED: not validated"
        if self.is_validation:
            return f"PASSED at {mass} under loosened criteria ({', '.join(self.scope.loosened)}): not a validation"
        if self.hunt:
            return f"NO FINDING at {mass} in a hunt of {len(self.hunt.shots)} points: not a validation"
        return f"WITHIN THE MPE at {mass}: not a validation"

    @property
    def _outcome_of_check(self) -> str:
        if self.failed:
            return "SYSTEM CHECK FAILED"
        if self.passed:
            return "SYSTEM CHECK PASSED"
        return "SYSTEM CHECK UNFINISHED"

    @property
    def _cause_of_failure(self) -> str:
        if self.hunt and self.hunt.findings:
            return f": the hunt has {counted(len(self.hunt.findings), 'finding')}"
        if self.only_the_model_failed:
            return ": the model is not confirmed, and no point is past the MPE"
        failed = [step for step in self.steps if step.state == "failed"]
        if all(step.is_check for step in failed):
            return f": {listed([f'the {step.title.lower()}' for step in failed])} failed"
        return ""

    def as_json(self) -> dict[str, Any]:
        return self.facts() | {"masses": {each.mass: each.facts() for each in self.parts}}

    def facts(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "validated": self.validated,
            "verdict": self.headline,
            "mass": self.mass,
            "simulated": self.simulated,
            "covers": self.scope.covers,
            "scope": list(self.scope.limits),
            "loosened": list(self.scope.loosened),
            "not_covered": NOT_COVERED,
            "advice": self.advice,
            "diagnosis": self.diagnosis and self.diagnosis.model_dump(),
            "remarks": list(self.remarks),
            "amendments": list(self.amendments),
            "cases": self.search and len(self.search.cases),
            "left_out": self.search and self.search.left_out,
            "findings": self.hunt and len(self.hunt.findings),
            "hunt": self.hunt and self.hunt.as_json(),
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

    def naming_mass(self, sentences: Sequence[str], whole: "Verdict") -> list[str]:
        """Sentences on this part, for the reader of the whole verdict."""
        if whole is self:
            return list(sentences)
        return [f"At {spaced(self.mass)}: {each}" for each in sentences]

    def __str__(self) -> str:
        lines = []
        for step in self.steps:
            note = f". {step.note}" if step.note else ""
            lines.append(f"{step.title}: {step.state}{note}")
            lines += [f"  {criterion}" for criterion in step.criteria]
        for part in self.parts:
            if part.hunt:
                lines += part.naming_mass([*part.hunt.single_sentences, *part.hunt.finding_sentences], self)
        lines += [f"Amendment: {amendment}" for amendment in self.amendments]
        lines += [f"Remark: {remark}" for remark in self.remarks]
        for part in self.parts:
            if part.diagnosis:
                lines += part.naming_mass([str(part.diagnosis)], self)
        if self.is_validation:
            lines.append(NOT_COVERED)
        lines.append(f"Verdict: {self.headline}")
        if self.advice:
            lines.append(self.advice)
        return "\n".join(lines)


def state_of(criteria: Sequence[Criterion]) -> State:
    return "passed" if all(criterion.passed for criterion in criteria) else "failed"
