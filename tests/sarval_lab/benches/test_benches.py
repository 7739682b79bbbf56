"""The same campaign on every kind of bench."""

import tomllib

import pytest

from sarval_lab.procedures.opening import start_time
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from tests.lab import KEYSIGHT, ROWS, TWO_SLOTS, install_plugin, rows_of
from tests.support import ROOT

BENCHES = {
    "rohde & schwarz": {},
    "keysight": KEYSIGHT,
    "watched folder": {"sar": {"driver": "folder", "folder": "."}},
    "typed values": {"sar": {"driver": "typed"}},
    "two slots": TWO_SLOTS,
    "angle by hand": {"positioner.angle": None},
    "no positioner": {"positioner": None},
}


@pytest.mark.parametrize("changes", BENCHES.values(), ids=BENCHES)
def test_a_campaign_passes(make_lab, changes):
    lab = make_lab(changes)
    outcome = lab.run()
    assert (outcome.finished, outcome.measured, outcome.verdict.passed) == (True, len(ROWS), True)
    assert lab.failures == []
    lab.assert_sound()
    assert len(lab.events("mount")) == 3
    assert lab.prompts == lab.planned().prompts
    assert all(point.counted.result.liquid_c == pytest.approx(22, abs=0.5) for point in lab.campaign.points)


def test_a_campaign_passes_through_the_example_plug_in(lab, monkeypatch, tmp_path):
    example = ROOT / "examples" / "sar_plugin"
    [(group, entries)] = tomllib.loads((example / "pyproject.toml").read_text())["project"]["entry-points"].items()
    install_plugin(monkeypatch, tmp_path, group, "example", entries["example"])
    monkeypatch.syspath_prepend(example)
    port = int(lab.virtual.resources["sar"].split("::")[2])
    lab.edit({"sar": {"driver": "plugin", "plugin": "example", "options": {"port": port}}})
    lab.faults.plan("sar", "FETC?", "restart")  # The plug-in's own exception is a fault like any other.
    assert lab.run().verdict.passed
    assert len(lab.failures) == 1
    lab.assert_sound()


def test_levelling_learns_the_gain_and_reflected_power_is_recorded(lab):
    lab.run([f"D2450,2450,{power},M5,10,0,0,0" for power in (8, 12, 16, 20)])
    assert lab.assert_sound().levelling_readings[1:] == [2, 2, 2]  # The first also learns the scatter.
    for point in lab.campaign.points:
        assert 24 <= point.counted.delivered_dbm - point.counted.reflected_dbm <= 28.2
        assert point.counted.operator == "simulated operator"


def test_a_wrong_loss_table_gives_a_wrong_sar(lab):
    """The simulator knows nothing of the plan, so it cannot make up for the bench file."""
    table = lab.bench.settings.slots[0].forward_loss
    lab.edit({"slots.0.forward_loss": [[mhz, db + 2.5] for mhz, db in table]})
    outcome = lab.run(ROWS[2:])
    assert outcome.verdict.failed
    assert all(each.deviation_db < -1.5 for each in outcome.verdict.steps[0].measurements)


@pytest.mark.parametrize("example", ["scanning-one-slot.toml", "scanning-four-slots.toml"])
def test_nights_are_used_and_handwork_keeps_to_the_hours(make_lab, example):
    settings = tomllib.loads((ROOT / "examples" / example).read_text())
    lab = make_lab(settings | {"limits": {"monitor_s": 600}})
    drawn = sample(70, 3, Space(antennas={"D835", "D2450", "V750", "V835", "C2450A"}))
    assert lab.run(rows_of(drawn)).finished
    lab.assert_sound()
    hours = lab.bench.logistics.hours
    assert all(
        hours.next_start(event["time"]) == event["time"]
        for event in lab.events("operator_start") + lab.events("operator_end")
    )
    at_night = [event for event in lab.events("measurement") if hours.next_start(event["time"]) > event["time"]]
    assert len(at_night) >= 14
    planned = lab.planned()
    assert lab.physics.time - planned.start == pytest.approx(planned.end - planned.start, rel=0.05)
    assert any("Operator needed in" in text for text in lab.notices("soon"))


def test_a_run_that_slips_plans_again(make_lab):
    """The bench file promises 10 minutes a point, and they take 30."""
    lab = make_lab({"durations.point_s": 1800, "operator.hours": "08:00-17:00", "limits.monitor_s": 600, **TWO_SLOTS})
    lab.edit({"durations.point_s": 600, "sar.max_measure_s": 3600})
    antennas = ["D835,835,20,M1,15", "D900,900,20,M1,15", "D1450,1450,20,M1,10", "D1750,1750,20,M1,10"]
    assert lab.run([f"{antenna},0,{x},0" for antenna in antennas for x in range(10)]).finished
    lab.assert_sound()
    # Plain order would leave two set-ups, ten hours, for the next morning, and end after 34 hours.
    assert lab.physics.time - start_time(lab.bench) < 27 * 3600


def test_at_night_a_loose_antenna_waits_while_the_other_slot_is_measured(make_lab):
    lab = make_lab({"durations.point_s": 3600, "operator.hours": "08:00-09:00", "limits.monitor_s": 600, **TWO_SLOTS})
    lab.at("measurement", lambda: vars(lab.physics.slots[lab.physics.selected]).update(connected=False), count=2)
    assert lab.run(
        [f"{antenna},0,{x},0" for antenna in ("D835,835,20,M1,15", "D900,900,20,M1,15") for x in range(4)]
    ).finished
    lab.assert_sound()
    first_day = [point for point in lab.campaign.points if point.counted.time < start_time(lab.bench) + 86_400]
    assert len(first_day) == 5
    assert "wrong or loose" in lab.notices("trouble")[0]


BY_HAND = {"positioner": None, "sar": {"driver": "typed"}}


def test_fifty_points_placed_and_typed_by_hand_take_a_hundred_prompts_as_planned(make_lab):
    lab = make_lab(BY_HAND, seed=2)
    assert lab.run(rows_of(sample(50, 1))).verdict.passed
    lab.assert_sound()
    assert lab.prompts == lab.planned().prompts == 100


def test_the_plan_counts_the_system_checks_and_the_mornings(make_lab):
    checks = [
        {"source": s, "distance_mm": d, "power_dbm": 20, "tolerance": 0.3} for s, d in (("D835", 15), ("D2450", 10))
    ]
    slow = {"durations.point_s": 3000, "operator.hours": "08:00-17:00", "limits.monitor_s": 600}
    lab = make_lab({"sar": {"driver": "typed"}, "system_check": checks, **slow})
    assert lab.run([f"D2450,2450,20,M1,10,0,{x},0" for x in range(12)]).verdict.passed
    assert lab.prompts == lab.planned().prompts == 16 + 3 + 1
