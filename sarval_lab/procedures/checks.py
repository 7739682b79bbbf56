"""The system checks that open and close a campaign, where the bench file asks for them."""

from sarval_lab.bench.loading import Bench
from sarval_lab.campaign.entries import CLOSING_CHECK, OPENING_CHECK, Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Measurement


class _Check(Step):
    """A reference dipole, held against its target within the campaign's tolerance."""

    is_check = True

    def judge(self, campaign: Campaign) -> StepResult:
        tolerance = campaign.opened.check_tolerance or 0
        criteria = [_within(each, tolerance) for each in campaign.measurements(campaign.of_step(self.name))]
        return self.measured(campaign, criteria, complete=self._is_current(campaign))

    def _is_current(self, campaign: Campaign) -> bool:
        return True


class _OpeningCheck(_Check):
    name = OPENING_CHECK
    title = "Opening system check"


class _ClosingCheck(_Check):
    name = CLOSING_CHECK
    title = "Closing system check"

    def prepare(self, campaign: Campaign, bench: Bench, now: Now) -> None:
        if not self._is_current(campaign):
            campaign.append(Listed(now(), self.name, (campaign.of_step(OPENING_CHECK)[0].configuration,)))

    def _is_current(self, campaign: Campaign) -> bool:
        """A closing check vouches only for what was measured before it."""
        checks = campaign.of_step(self.name)
        last_main_id = max((point.counted_id for point in campaign.main_points), default=0)
        return bool(checks) and (checks[-1].pending or checks[-1].counted_id > last_main_id)


OPENING, CLOSING = _OpeningCheck(), _ClosingCheck()


def _within(measurement: Measurement, tolerance: float) -> Criterion:
    error, configuration = 10 ** (measurement.deviation_db / 10) - 1, measurement.configuration
    return Criterion(
        name=f"{configuration.source} at {configuration.distance_mm:g} mm against its target",
        value=f"{100 * error:+.1f} %",
        limit=f"within ±{100 * tolerance:g} %",
        passed=abs(error) <= tolerance,
    )
