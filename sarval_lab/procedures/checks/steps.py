"""The system checks that open and close a campaign, and the one that stands alone."""

from collections.abc import Iterator

from sarval_lab.campaign.entries import CLOSING_CHECK, OPENING_CHECK, Listed
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.procedures.checks.references import ALONE, Checked, checked
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import spaced


class _Check(Step):
    """Reference dipoles, each held against its target within its tolerance."""

    is_check = True

    def judge(self, campaign: Campaign) -> StepResult:
        results = (checked(campaign, point, point.counted) for point in campaign.of_step(self.name) if point.counted)
        criteria = [criterion for each in results for criterion in _within(each)]
        return self.measured(campaign, criteria, complete=self._is_current(campaign))

    def _is_current(self, campaign: Campaign) -> bool:
        return True


class _OpeningCheck(_Check):
    name = OPENING_CHECK
    title = "Opening system check"


class _ClosingCheck(_Check):
    name = CLOSING_CHECK
    title = "Closing system check"

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        if not self._is_current(campaign):
            campaign.append(
                Listed(now(), self.name, tuple(each.configuration for each in campaign.of_step(OPENING_CHECK)))
            )

    def _is_current(self, campaign: Campaign) -> bool:
        """A closing check vouches only for what was measured before it."""
        checks = campaign.of_step(self.name)[-len(campaign.of_step(OPENING_CHECK)) :]
        last_main_id = max((point.measured_id for point in campaign.main_points), default=0)
        return bool(checks) and all(each.pending or each.measured_id > last_main_id for each in checks)


class _CheckAlone(_Check):
    name = ALONE
    title = "System check"


OPENING, CLOSING, CHECK_ALONE = _OpeningCheck(), _ClosingCheck(), _CheckAlone()


def _within(result: Checked) -> Iterator[Criterion]:
    for mass in result.masses:
        yield Criterion(
            name=f"{result.dipole} against {result.against}" + f", {spaced(mass)}" * (len(result.masses) > 1),
            value=f"{100 * result.error(mass):+.1f} %",
            limit=f"within ±{100 * result.reference.tolerance:g} %",
            passed=result.is_within(mass),
        )
