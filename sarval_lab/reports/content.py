"""What a report is made from: a campaign, or the files of a lab that measured by hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.details import Details, ReportDetails
from sarval_lab.campaign.places import declared_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.confirmation import Confirmation
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.model import Model
from sarval_lab.engine.search import Search
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.listing import LIST
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.scope import of_points, wide_mpe
from sarval_lab.procedures.three_steps import CRITICAL, TEST, TRAINING
from sarval_lab.procedures.validation import qualified
from sarval_lab.procedures.verdict import StepResult, Verdict, state_of
from sarval_lab.reports import report_details
from sequences.configuration import the_other
from sequences.judging import Measurement
from sequences.sampling.coverage import Coverage


@dataclass(frozen=True)
class Content:
    """All that a report shows.

    `other_mass` holds each step's results at the mass that the verdict is not for.
    """

    verdict: Verdict
    system: SystemInfo
    origin: str
    details: ReportDetails
    other_mass: dict[str, list[Measurement]]
    campaign: Campaign | None = None

    def results_by_mass(self, step: StepResult) -> list[list[Measurement]]:
        """A step's results at each mass that has any, the verdict's first."""
        both = (step.measurements, self.other_mass.get(step.step))
        return [each for each in both if each]


@dataclass(frozen=True)
class Origin:
    """Where a report on files comes from: their names in words, the bench file if one was given, and `--detail`.

    `remarks` say what of the files was not used.
    """

    words: str
    bench: Bench | None = None
    details: Details = field(default_factory=dict)
    remarks: Sequence[str] = ()

    def content(self, verdict: Verdict, system: SystemInfo, other_mass: dict[str, list[Measurement]]) -> Content:
        antennas = (each.configuration.antenna for each in verdict.measurements)
        declared = declared_at(self.bench) if self.bench else Declaration()
        details = report_details.of_files(declared, antennas, self.details)
        with_remarks = replace(verdict, remarks=(*self.remarks, *verdict.remarks))
        return Content(with_remarks, system, self.words, details, other_mass)


def of_campaign(campaign: Campaign, details: Details | None = None) -> Content:
    procedure = procedure_of(campaign)
    verdict = procedure.judge(campaign)
    other_mass = {}
    for step in verdict.steps:
        if step.measurements:
            points = campaign.of_step(step.step)
            other_mass[step.step] = campaign.measurements(points, the_other(verdict.mass))
    facts = report_details.of_campaign(campaign, procedure.is_finished(campaign), details or {})
    origin = f"Campaign {campaign.directory.resolve().name}"
    return Content(verdict, campaign.declared.system, origin, facts, other_mass, campaign)


def of_list(
    measurements: list[Measurement], other: list[Measurement], system: SystemInfo, origin: Origin, unmeasured: int = 0
) -> Content:
    criteria = (verify(measurements).criterion,)
    step = LIST.result(state_of(criteria), criteria=criteria, measurements=measurements)
    if unmeasured:
        step = replace(step, note=f"{unmeasured} rows have no result yet", is_complete=False)
        if step.state == "passed":
            step = replace(step, state="unfinished")
    simulated = any(each.simulated for each in measurements)
    verdict = Verdict(measurements[0].mass, simulated, [step], scope=of_points(_reach(measurements)))
    return origin.content(_with_wide_mpe(verdict, measurements), system, {LIST.name: other})


def of_model(
    model: Model,
    origin: Origin,
    *,
    test: Sequence[Measurement] = (),
    confirmation: Confirmation | None = None,
    search: Search | None = None,
    other: Sequence[Measurement] = (),
) -> Content:
    """The report of steps done on files. `other` holds the other mass of the test points, or of the training points."""
    tested = TEST.result("not done")
    if confirmation:
        tested = TEST.of_confirmation(confirmation, list(test))
    searched = CRITICAL.result("not done")
    if search:
        searched = CRITICAL.of_search(search)
    steps = [TRAINING.of_model(model), tested, searched]

    system = model.system
    if origin.bench:
        settings = origin.bench.settings
        system = settings.system.info
    simulated = model.simulated or any(each.simulated for each in test)
    verdict = Verdict(model.mass, simulated, steps, is_validation=True, is_of_files=True)
    verdict = qualified(verdict, _reach(model.training), system, model.tries, test)
    step_of_other = TEST if test else TRAINING
    return origin.content(_with_wide_mpe(verdict, test), system, {step_of_other.name: list(other)})


def _with_wide_mpe(verdict: Verdict, measurements: Sequence[Measurement]) -> Verdict:
    wide = [f"against {each}, wider than the method allows" for each in wide_mpe(measurements)]
    scope = replace(verdict.scope, limits=(*verdict.scope.limits, *wide))
    return replace(verdict, scope=scope)


def _reach(measurements: Sequence[Measurement]) -> Coverage:
    return Coverage.of_points([each.configuration for each in measurements])
