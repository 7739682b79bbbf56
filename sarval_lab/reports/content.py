"""What a report is made from: a campaign, or the files of a lab that measured by hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.confirmation import Confirmation
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.model import Model
from sarval_lab.engine.search import Search
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.listing import LIST
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import CRITICAL, TEST, TRAINING
from sarval_lab.procedures.verdict import Verdict, state_of
from sequences.configuration import Measurement, the_other


@dataclass(frozen=True)
class Content:
    """All that a report shows. `other_mass` holds each step's results at the mass that the verdict is not for."""

    verdict: Verdict
    system: SystemInfo
    origin: str
    other_mass: dict[str, list[Measurement]] = field(default_factory=dict)
    campaign: Campaign | None = None


def of_campaign(campaign: Campaign) -> Content:
    verdict = judge(campaign)
    other = {
        each.step: campaign.measurements(campaign.of_step(each.step), the_other(verdict.mass)) for each in verdict.steps
    }
    return Content(verdict, campaign.opened.system, f"Campaign {campaign.directory.resolve().name}", other, campaign)


def of_list(measurements: list[Measurement], other: list[Measurement], system: SystemInfo, origin: str) -> Content:
    criteria = (verify(measurements).criterion,)
    step = LIST.result(state_of(criteria), criteria=criteria, measurements=measurements)
    simulated = any(each.simulated for each in measurements)
    return Content(Verdict(measurements[0].mass, simulated, [step]), system, origin, {LIST.name: other})


def of_model(
    model: Model,
    origin: str,
    *,
    test: Sequence[Measurement] = (),
    confirmation: Confirmation | None = None,
    search: Search | None = None,
    other: Sequence[Measurement] = (),
) -> Content:
    """The report of steps done on files. `other` holds the other mass of the test points, or of the training points."""
    steps = [
        TRAINING.of_model(model),
        TEST.of_confirmation(confirmation, list(test)) if confirmation else TEST.result("not done"),
        CRITICAL.of_search(search) if search else CRITICAL.result("not done"),
    ]
    simulated = model.simulated or any(each.simulated for each in test)
    verdict = Verdict(model.mass, simulated, steps, is_validation=True)
    return Content(verdict, model.system, origin, {(TEST if test else TRAINING).name: list(other)})
