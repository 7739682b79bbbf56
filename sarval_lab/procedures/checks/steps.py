"""The system checks that open and close a campaign, the one after an exchange, and the one that stands alone."""

from collections.abc import Sequence

from sarval_lab.campaign.entries import CLOSING_CHECK, EXCHANGE_CHECK, OPENING_CHECK, Listed
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.procedures.checks.references import ALONE, Checked, checked, yardstick_of_check
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Configuration, Mass, spaced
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
            masses = (self.mass_in(campaign),) if point.is_check else yardstick.masses
            for mass, reading in point.counted_at(yardstick).items():
                if mass in masses:
                    criteria.append(_within(checked(campaign, point, reading), mass, names_mass=len(masses) > 1))
        return self.measured(campaign, criteria, complete=not self.needs_preparing(campaign))


class _OpeningCheck(_Check):
    name = OPENING_CHECK
    title = "Opening system check"
    is_precondition = True

    def applies_to(self, campaign: Campaign) -> bool:
        return bool(campaign.of_step(self.name))


class _LaterCheck(_Check):
    """The dipoles of the opening check again, but for those that the campaign does without."""

    def applies_to(self, campaign: Campaign) -> bool:
        return bool(campaign.of_step(self.name)) or self.needs_preparing(campaign)

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        campaign.append(Listed(now(), self.name, _dipoles(campaign)))


class _ExchangeCheck(_LaterCheck):
    name = EXCHANGE_CHECK
    title = "System check after an exchange"
    is_precondition = True

    def needs_preparing(self, campaign: Campaign) -> bool:
        return bool(campaign.owed[self.name] and _dipoles(campaign))

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration]:
        return _dipoles(campaign) if self.needs_preparing(campaign) else ()


class _ClosingCheck(_LaterCheck):
    name = CLOSING_CHECK
    title = "Closing system check"
    is_closing = True

    def needs_preparing(self, campaign: Campaign) -> bool:
        """A closing check vouches only for what was measured before it."""
        dipoles = _dipoles(campaign)
        if not dipoles:
            return False
        latest = [each for each in campaign.of_step(self.name) if each.configuration in dipoles][-len(dipoles) :]
        if not latest:
            return True
        last_main_id = max((point.measured_id for point in campaign.main_points), default=0)
        return any(not each.pending and each.measured_id < last_main_id for each in latest)

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration]:
        """For a campaign that has more to measure."""
        if any(point.pending for point in campaign.of_step(self.name)):
            return ()
        return _dipoles(campaign)


class _CheckAlone(_Check):
    name = ALONE
    title = "System check"


OPENING = _OpeningCheck()
AFTER_EXCHANGE = _ExchangeCheck()
CLOSING = _ClosingCheck()
CHECK_ALONE = _CheckAlone()


def _dipoles(campaign: Campaign) -> tuple[Configuration, ...]:
    opening = [each.configuration for each in campaign.of_step(OPENING_CHECK)]
    return tuple(each for each in opening if each.antenna not in campaign.without)


def _within(result: Checked, mass: Mass, *, names_mass: bool) -> Criterion:
    name = f"{result.dipole} against {result.against}"
    if names_mass:
        name += f", {spaced(mass)}"
    return Criterion(
        name=name,
        value=f"{100 * result.error(mass):+.1f} %",
        limit=f"within ±{100 * result.reference.tolerance:g} %",
        passed=result.is_within(mass),
    )
