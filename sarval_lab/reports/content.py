"""What a report is made from: a campaign, or the files of a lab that measured by hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sarval_lab.campaign.entries import Step
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.verdict import StepResult, Verdict, judge, no_critical_cases, state_of
from sarval_lab.engine.confirmation import Confirmation
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.model import Model
from sarval_lab.engine.search import Search
from sarval_lab.identity import SystemInfo
from sequences.configuration import Measurement, the_other


@dataclass(frozen=True)
class Content:
    """`other_mass` holds each step's results at the mass that the verdict is not for, where there are any."""

    verdict: Verdict
    system: SystemInfo
    origin: str
    other_mass: dict[Step, list[Measurement]] = field(default_factory=dict)
    campaign: Campaign | None = None


def of_campaign(campaign: Campaign) -> Content:
    verdict = judge(campaign)
    other = {
        each.step: campaign.measurements(campaign.of_step(each.step), the_other(verdict.mass)) for each in verdict.steps
    }
    return Content(verdict, campaign.opened.system, f"Campaign {campaign.directory.resolve().name}", other, campaign)


def of_list(measurements: list[Measurement], other: list[Measurement], system: SystemInfo, origin: str) -> Content:
    criteria = (verify(measurements).criterion,)
    step = StepResult("list", state_of(criteria), criteria, measurements)
    simulated = any(each.simulated for each in measurements)
    return Content(Verdict(measurements[0].mass, simulated, [step]), system, origin, {"list": other})


def of_model(
    model: Model,
    origin: str,
    *,
    test: Sequence[Measurement] = (),
    confirmation: Confirmation | None = None,
    search: Search | None = None,
    other: Sequence[Measurement] = (),
) -> Content:
    """`other` is of the test points if there are any, and else of the training points."""
    steps = [
        StepResult("training", state_of(model.criteria), model.criteria, list(model.training)),
        StepResult("test", "not done"),
        StepResult("critical", "not done"),
    ]
    if confirmation:
        steps[1] = StepResult("test", state_of(confirmation.criteria), confirmation.criteria, list(test))
    if search and search.cases:
        steps[2] = StepResult("critical", "unfinished", note=f"{len(search.cases)} cases are still to be measured")
    elif search:
        steps[2] = StepResult("critical", "passed", (no_critical_cases(search),))
    simulated = model.simulated or any(each.simulated for each in test)
    verdict = Verdict(model.mass, simulated, steps, model, confirmation, search)
    return Content(verdict, model.system, origin, {"test" if test else "training": list(other)})
