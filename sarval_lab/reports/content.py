"""What a report is made from: a campaign, or the files of a lab that measured by hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.details import Details, ReportDetails
from sarval_lab.campaign.places import declared_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.remarks import by_own_uncertainty
from sarval_lab.engine.confirmation import Confirmation
from sarval_lab.engine.criteria import verify
from sarval_lab.engine.model import Model
from sarval_lab.engine.search import Search
from sarval_lab.identity import SystemInfo
from sarval_lab.procedures.both_masses import of_all_masses
from sarval_lab.procedures.listing import LIST
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.remedies import on_covering
from sarval_lab.procedures.sample_steps import TEST, TRAINING
from sarval_lab.procedures.scope import of_points, wide_mpe
from sarval_lab.procedures.three_steps import CRITICAL
from sarval_lab.procedures.validation import qualified
from sarval_lab.procedures.verdict import StepResult, Verdict, state_of
from sarval_lab.reports import report_details
from sequences.configuration import the_other
from sequences.judging import Limit, Measurement, mpe_db
from sequences.sampling.coverage import Coverage
from sequences.uncertainty import Uncertainty


@dataclass(frozen=True)
class Content:
    """All that a report shows.

    `other_mass` holds each step's results at the mass that the verdict is not for. `uncertainty` is the declared one.
    """

    verdict: Verdict
    system: SystemInfo
    origin: str
    details: ReportDetails
    other_mass: dict[str, list[Measurement]]
    campaign: Campaign | None = None
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @property
    def parts(self) -> "list[Content]":
        """One for each mass that has a verdict."""
        if len(self.verdict.parts) == 1:
            return [self]
        return [replace(self, verdict=each, other_mass={}) for each in self.verdict.parts]

    @property
    def with_every_point(self) -> "Content":
        """One part, with the results of any other beside its own."""
        *others, last = self.verdict.parts
        if not others:
            return self
        return replace(self, verdict=last, other_mass={step.step: step.measurements for step in others[0].steps})

    def results_by_mass(self, step: StepResult) -> list[list[Measurement]]:
        """A step's results at each mass that has any, the verdict's first."""
        both = (step.measurements, self.other_mass.get(step.step))
        return [each for each in both if each]


@dataclass(frozen=True)
class Origin:
    """Where a report on files comes from: their names in words, the bench file if one was given, and `--detail`.

    `remarks` say what of the files was not used. `uncertainty` served their rows that give none.
    """

    words: str
    bench: Bench | None = None
    details: Details = field(default_factory=dict)
    remarks: Sequence[str] = ()
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    def content(self, verdict: Verdict, system: SystemInfo, other_mass: dict[str, list[Measurement]]) -> Content:
        antennas = (each.configuration.antenna for each in verdict.measurements)
        declared = declared_at(self.bench) if self.bench else Declaration()
        details = report_details.of_files(declared, antennas, self.details)
        with_remarks = replace(verdict, remarks=(*self.remarks, *verdict.remarks))
        return Content(with_remarks, system, self.words, details, other_mass, uncertainty=self.uncertainty)

    def qualified(self, verdict: Verdict, measurements: Sequence[Measurement]) -> Verdict:
        """With what the files' own limits do to the verdict, and with its remedy."""
        wide = [f"against {each}, wider than the method allows" for each in wide_mpe(measurements)]
        by_own = sum(self._passes_by_own_uncertainty(each) for each in measurements)
        scope = replace(verdict.scope, limits=(*verdict.scope.limits, *wide, *by_own_uncertainty(by_own)))
        return replace(verdict, scope=scope, remedy=on_covering(verdict.measurements))

    def _passes_by_own_uncertainty(self, measurement: Measurement) -> bool:
        row = self.uncertainty.row_for(measurement.mass, measurement.configuration)
        if row is None or not measurement.within_mpe:
            return False
        return not Limit.of_mpe(mpe_db(row.u)).holds(measurement.deviation_db)


def of_campaign(campaign: Campaign, details: Details | None = None) -> Content:
    procedure = procedure_of(campaign)
    verdict = procedure.judge(campaign)
    other_mass = {}
    for step in verdict.steps:
        if step.measurements and not campaign.opened.has_both_masses:
            points = campaign.of_step(step.step)
            other_mass[step.step] = campaign.measurements(points, the_other(verdict.mass))
    facts = report_details.of_campaign(campaign, procedure.is_finished(campaign), details or {})
    origin = f"Campaign {campaign.directory.resolve().name}"
    return Content(
        verdict, campaign.declared.system, origin, facts, other_mass, campaign, campaign.declared.uncertainty
    )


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
    return origin.content(origin.qualified(verdict, measurements), system, {LIST.name: other})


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

    system = model.system
    if origin.bench:
        settings = origin.bench.settings
        system = settings.system.info
    simulated = model.simulated or any(each.simulated for each in test)
    verdicts = []
    for mass in model.masses:
        steps = [TRAINING.of_model(model.at(mass)), tested, searched]
        verdict = Verdict(mass, simulated, steps, is_validation=True, is_of_files=True)
        verdict = qualified(verdict, _reach(model.training), system, model.tries, test)
        verdicts.append(origin.qualified(verdict, test))
    step_of_other = TEST if test else TRAINING
    return origin.content(of_all_masses(verdicts), system, {step_of_other.name: list(other)})


def _reach(measurements: Sequence[Measurement]) -> Coverage:
    return Coverage.of_points([each.configuration for each in measurements])
