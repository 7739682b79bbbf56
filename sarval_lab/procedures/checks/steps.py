"""The system checks that open and close a campaign, and the one that stands alone."""

from sarval_lab.campaign.entries import CLOSING_CHECK, OPENING_CHECK, Listed
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.procedures.checks.references import ALONE, Checked, checked, yardstick_of_check
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Mass, spaced
from sequences.judging import Yardstick


class _Check(Step):
    """Reference dipoles, each held against its target within its tolerance."""

    is_check = True

    def yardstick(self, campaign: Campaign, point: Point) -> Yardstick:
        return yardstick_of_check(campaign, point)

    def judge(self, campaign: Campaign) -> StepResult:
        criteria: list[Criterion] = []
        for point in campaign.of_step(self.name):
            yardstick = self.yardstick(campaign, point)
            for mass, reading in point.counted_at(yardstick).items():
                if mass in yardstick.masses:
                    criteria.append(_within(checked(campaign, point, reading), mass))
        return self.measured(campaign, criteria, complete=not self.needs_preparing(campaign))


class _OpeningCheck(_Check):
    name = OPENING_CHECK
    title = "Opening system check"
    is_precondition = True


class _ClosingCheck(_Check):
    name = CLOSING_CHECK
    title = "Closing system check"
    is_closing = True

    def needs_preparing(self, campaign: Campaign) -> bool:
        """A closing check vouches only for what was measured before it."""
        dipoles = len(campaign.of_step(OPENING_CHECK))
        latest = campaign.of_step(self.name)[-dipoles:]
        if not latest:
            return True
        last_main_id = max((point.measured_id for point in campaign.main_points), default=0)
        return any(not each.pending and each.measured_id < last_main_id for each in latest)

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        dipoles = tuple(each.configuration for each in campaign.of_step(OPENING_CHECK))
        campaign.append(Listed(now(), self.name, dipoles))


class _CheckAlone(_Check):
    name = ALONE
    title = "System check"


OPENING = _OpeningCheck()
CLOSING = _ClosingCheck()
CHECK_ALONE = _CheckAlone()


def _within(result: Checked, mass: Mass) -> Criterion:
    name = f"{result.dipole} against {result.against}"
    if len(result.masses) > 1:
        name += f", {spaced(mass)}"
    return Criterion(
        name=name,
        value=f"{100 * result.error(mass):+.1f} %",
        limit=f"within ±{100 * result.reference.tolerance:g} %",
        passed=result.is_within(mass),
    )
