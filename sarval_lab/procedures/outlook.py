"""What a campaign has still to do, step by step: its points, the handwork and the hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sarval_lab.campaign.places import Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.scope import Scope, small_samples
from sarval_lab.procedures.step import Step
from sarval_lab.procedures.verdict import Verdict
from sequences.configuration import Configuration
from sequences.planning import plans, timetable
from sequences.planning.logistics import Logistics
from sequences.planning.plans import Plan
from sequences.words import counted, listed


@dataclass(frozen=True)
class StepAhead:
    """The work of one step. Unless it `is_known`, more points may come, which nobody can count yet."""

    step: Step
    configurations: Sequence[Configuration]
    plan: Plan
    is_known: bool

    def as_json(self) -> dict[str, Any]:
        plan = self.plan
        return {
            "step": self.step.name,
            "title": self.step.title,
            "points": len(self.configurations),
            "antenna_mounts": plan.antenna_mounts,
            "prompts": plan.prompts,
            "hours": round(plan.hours, 3),
            "known": self.is_known,
        }

    def __str__(self) -> str:
        plan = self.plan
        if not self.configurations and not self.is_known:
            return f"{self.step.title}: its points follow from the results before it."
        work = [
            counted(len(self.configurations), "point"),
            counted(plan.antenna_mounts, "antenna mount"),
            counted(plan.prompts, "prompt"),
            f"{plan.hours:.1f} hours",
        ]
        return f"{self.step.title}: {', '.join(work)}."


@dataclass(frozen=True)
class Outlook:
    """The work that is left, were it started at `start` on an empty bench, and the scope that the verdict can reach."""

    start: float
    steps: list[StepAhead]
    scope: Scope
    logistics: Logistics
    simulated: bool

    @property
    def plan(self) -> Plan:
        return plans.joined(self.start, [each.plan for each in self.steps])

    @property
    def hours(self) -> float:
        return self.plan.hours

    @property
    def points(self) -> int:
        return len(self.configurations)

    @property
    def configurations(self) -> list[Configuration]:
        """In the order of measuring."""
        return [each.configurations[index] for each in self.steps for index in each.plan.order]

    @property
    def work(self) -> str:
        """Such as "50 points in 4.2 hours"."""
        unknown = [each.step.title.rpartition(": ")[2].lower() for each in self.steps if not each.is_known]
        words = f"{counted(self.points, 'point')} in {self.hours:.1f} hours" if self.points else "nothing"
        if unknown:
            words += f", not counting the {listed(unknown)}"
        return words

    def as_json(self) -> dict[str, Any]:
        return timetable.summary(self.plan, self.logistics) | {
            "steps": [each.as_json() for each in self.steps],
            "covers": self.scope.covers,
            "scope": list(self.scope.limits),
            "simulated": self.simulated,
        }

    def __str__(self) -> str:
        lines = [*map(str, self.steps), f"Left to measure: {self.work}."]
        if self.points:
            facts = timetable.summary(self.plan, self.logistics)
            pace = f"{timetable.duration(self.logistics.point_s)} a point"
            lines.append(f"That is with {pace}, and without second looks. It ends on {facts['ends']}.")
            lines.append(facts["unattended_note"])
        lines.append(f"Scope: {self.scope.covers}.")
        if self.scope.limits:
            lines.append(f"The verdict will say: {', '.join(self.scope.limits)}.")
        return "\n".join(lines)


def outlook_of(campaign: Campaign, place: Place, start: float) -> Outlook:
    """This writes nothing."""
    procedure = procedure_of(campaign)
    verdict = procedure.judge(campaign)
    ahead: list[tuple[Step, list[Configuration], bool]] = []
    going_on = {part.mass: part for part in verdict.parts}
    for index, step in enumerate([] if procedure.is_finished(campaign) else procedure.steps(campaign)):
        is_reached = bool(going_on) or step.is_closing
        pending = [point for point in campaign.of_step(step.name) if point.pending]
        wanted = [point.configuration for point in pending if is_reached or point.repeat_requested]
        foreseen = step.foreseen(campaign, place, list(going_on)) if is_reached else ()
        has_work = any(configurations or not is_known for _, configurations, is_known in ahead)
        if step.is_closing and not (has_work or step.needs_preparing(campaign)):
            foreseen = ()
        is_due = is_reached and step.may_be_empty and step.needs_preparing(campaign)
        if wanted or foreseen or foreseen is None or is_due:
            ahead.append((step, [*wanted, *(foreseen or ())], foreseen is not None))
        if step.is_decisive:
            going_on = {mass: part for mass, part in going_on.items() if part.steps[index].state != "failed"}

    made = plans.in_turn([configurations for _, configurations, _ in ahead], place.logistics, start)
    steps = [
        StepAhead(step, points, plan, is_known) for (step, points, is_known), plan in zip(ahead, made, strict=True)
    ]
    return Outlook(start, steps, _with_sizes(verdict, campaign), place.logistics, campaign.simulated)


def _with_sizes(verdict: Verdict, campaign: Campaign) -> Scope:
    """A verdict names a small sample only once that is analysed."""
    asked = campaign.opened.validation
    if asked is None or any(part.confirmation for part in verdict.parts):
        return verdict.scope
    is_to_train = verdict.model is None and not campaign.amendments
    sizes = small_samples(asked.training_size if is_to_train else None, asked.test_size)
    return replace(verdict.scope, limits=(*verdict.scope.limits, *sizes))
