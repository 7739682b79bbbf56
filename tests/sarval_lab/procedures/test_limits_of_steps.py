"""Each step says what its points are held against, and every view of a point asks it."""

import pytest

from sarval_lab.campaign.night import night_of
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.console import views
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.summary import happenings_of, status_of
from tests.fakes import bench
from tests.records import carry_on, listed, reading, start

CHECK = {"system_check": '{ source = "D2450", distance_mm = 10, power_dbm = 24 }'}
TWENTY_PERCENT_DB = 0.79


def last_row(directory):
    return views.detail(directory, views.stamp(directory))["results"][-1]


def morning(campaign):
    return str(night_of(happenings_of(campaign), 0))


@pytest.mark.parametrize(("deviation_db", "passes"), [(0.4, True), (TWENTY_PERCENT_DB, False)])
def test_a_closing_check_is_held_to_its_tolerance_in_the_table_and_in_the_morning(tmp_path, deviation_db, passes):
    campaign = listed(tmp_path, bench(**CHECK), lambda point: deviation_db if point.step == "closing check" else 0)
    row = last_row(tmp_path)
    assert row["state"] == ("within the tolerance" if passes else "past the tolerance")
    assert row["passed"] == passes
    assert judge(campaign).passed == passes
    assert ("A system check FAILED: D2450 at 10 mm (point 8)." in morning(campaign)) != passes
    assert "Past the MPE" not in morning(campaign)


def test_a_listed_point_with_that_deviation_is_within_the_mpe(tmp_path):
    campaign = listed(tmp_path, bench(), lambda point: TWENTY_PERCENT_DB)
    assert last_row(tmp_path)["state"] == "within the MPE"
    assert morning(campaign).endswith("6 points were measured.")


def test_a_check_that_stands_alone_fails_at_either_mass(tmp_path):
    open_system_check(tmp_path, bench(**CHECK))
    with Campaign(tmp_path) as campaign:
        start(campaign, bench(**CHECK))
        campaign.append(reading(campaign, campaign.points[0], 0, deviation1g_db=TWENTY_PERCENT_DB))
    row = last_row(tmp_path)
    assert row["state"] == "past the tolerance at 1 g"
    assert row["deciding_mass"] == "1g"
    assert row["deciding_deviation_db"] == pytest.approx(TWENTY_PERCENT_DB)
    assert row["limits_db"] == pytest.approx((-0.458, 0.414), abs=0.001)
    assert "A system check FAILED" in morning(campaign)


def test_a_dipole_that_meets_its_certificate_is_not_called_past_the_mpe(tmp_path):
    target = "[{ distance_mm = 10, sar1g = 78.0, sar10g = 36.5 }]"
    certified = bench(**CHECK, certificates=f"{{ D2450 = {{ targets = {target} }} }}")
    open_system_check(tmp_path, certified)
    campaign = carry_on(tmp_path, certified, lambda point: 1.8)
    verdict = judge(campaign)
    assert verdict.passed
    assert status_of(campaign, verdict, running=False)["past_mpe"] == []
    assert not verdict.fails_at_other_mass
    assert abs(last_row(tmp_path)["deviation_db"]) < 0.2


def test_a_failed_check_that_is_measured_again_stays_in_the_headline(tmp_path):
    listed(tmp_path, bench(**CHECK), lambda point: TWENTY_PERCENT_DB if point.step == "closing check" else 0)
    with Campaign(tmp_path) as campaign:
        request_repeats(campaign, [8], "The spacer was loose", "Zoë")
    verdict = judge(carry_on(tmp_path, bench(**CHECK), lambda point: 0))
    assert verdict.headline.endswith("after a failed closing system check was measured again")
    assert "Of those, points whose earlier reading was past the tolerance: 1 (point 8)." in verdict.remarks


def test_a_failed_check_that_is_measured_again_stays_in_the_morning_summary(tmp_path):
    listed(tmp_path, bench(**CHECK), lambda point: TWENTY_PERCENT_DB if point.step == "closing check" else 0)
    with Campaign(tmp_path) as campaign:
        request_repeats(campaign, [8], "The spacer was loose", "Zoë")
    campaign = carry_on(tmp_path, bench(**CHECK), lambda point: 0)
    assert "A system check FAILED: D2450 at 10 mm (point 8, since replaced with a reason)." in morning(campaign)


@pytest.mark.parametrize(
    ("listed_db", "begins"), [(0, "FAILED at 10 g: the closing system check failed. "), (2, "FAILED at 10 g. ")]
)
def test_the_headline_names_a_check_that_is_all_that_failed(tmp_path, listed_db, begins):
    deviations_db = {"opening check": 0, "list": listed_db, "closing check": TWENTY_PERCENT_DB}
    campaign = listed(tmp_path, bench(**CHECK), lambda point: deviations_db[point.step])
    assert judge(campaign).headline.startswith(begins)


def test_a_second_look_at_a_dipole_that_is_past_only_the_tolerance_fails_the_check(tmp_path):
    open_system_check(tmp_path, bench(**CHECK))
    with Campaign(tmp_path) as campaign:
        start(campaign, bench(**CHECK))
        [point] = campaign.points
        campaign.append(reading(campaign, point, 0), reading(campaign, point, TWENTY_PERCENT_DB, "second look"))
    assert judge(campaign).failed
