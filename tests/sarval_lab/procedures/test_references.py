"""What a reading of a reference dipole is held against, and what is kept with it."""

from dataclasses import replace

import pytest

from sarval_lab.campaign.entries import Liquid
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.checks.references import checked, every_check
from sarval_lab.procedures.registry import judge
from tests.fakes import bench
from tests.records import carry_on, listed, reading

TWO = {
    "system_check": '[{ source = "D835", distance_mm = 15, power_dbm = 24, tolerance = 0.2 }, '
    '{ source = "D2450", distance_mm = 10, power_dbm = 24 }]',
    "certificates": '{ D2450 = { serial = "7", targets = [{ distance_mm = 10, sar1g = 50, sar10g = 25 }] } }',
}
EXPORT = "Medium parameters used: f = 2450 MHz; σ = 1.83 S/m; εr = 38.9;"


def check_alone(folder, liquids=None, deviation_db=0.0):
    open_system_check(folder, bench(**TWO), (), liquids)
    return carry_on(folder, bench(**TWO), lambda point: deviation_db)


def test_each_dipole_has_its_own_target_and_tolerance(tmp_path):
    campaign = check_alone(tmp_path / "monday")
    low, high = every_check(campaign)
    assert (low.dipole, low.reference.tolerance) == ("D835 at 15 mm", 0.2)
    assert (high.dipole, high.reference.tolerance) == ("D2450 (serial 7) at 10 mm", 0.1)
    assert [low.error("1g"), low.error("10g")] == pytest.approx([0, 0], abs=1e-9)
    assert high.target_w_kg == {"1g": 50, "10g": 25}
    assert high.masses == ("1g", "10g")
    assert (high.campaign, high.step, high.simulated) == ("monday", "check", False)
    assert high.time == campaign.points[1].counted.time
    assert [each.name[-4:] for each in judge(campaign).steps[0].criteria] == [" 1 g", "10 g"] * 2


def test_a_check_inside_a_campaign_is_judged_at_its_mass_alone(tmp_path):
    campaign = listed(tmp_path, bench(**TWO))
    assert [each.masses for each in every_check(campaign)] == [("10g",)] * 4
    assert judge(campaign).steps[0].criteria[1].name.endswith("against its certificate")


def test_a_failed_check_stays_on_record_after_its_repeat(tmp_path):
    check_alone(tmp_path, deviation_db=1.0)
    with Campaign(tmp_path) as campaign:
        request_repeats(campaign, [1], "The spacer was loose", "Zoë")
    found = every_check(carry_on(tmp_path, bench(**TWO), lambda point: 0.0))
    assert [(each.is_replaced, each.passed) for each in found] == [(True, False), (False, True), (False, False)]


@pytest.mark.parametrize(
    ("given", "expected"), [(Liquid(), Liquid(38.9, 1.83, 21.5)), (Liquid(40, 1.7, 22), Liquid(40, 1.7, 22))]
)
def test_the_liquid_is_the_operators_or_else_the_systems(tmp_path, given, expected):
    campaign = check_alone(tmp_path, {"D2450": given})
    made = reading(campaign, point := campaign.points[1], 0)
    made = replace(made, result=replace(made.result, liquid_c=21.5, original=EXPORT))
    assert checked(campaign, point, made).liquid == expected


def test_a_campaign_of_the_first_release_has_only_its_tolerance(tmp_path):
    campaign = listed(tmp_path, bench(**TWO))
    campaign.opened = replace(campaign.opened, references=(), check_tolerance=0.07)
    found = next(every_check(campaign))
    assert (found.dipole, found.reference.tolerance) == ("D835 at 15 mm", 0.07)
