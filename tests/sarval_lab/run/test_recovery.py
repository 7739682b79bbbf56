"""Faults that pass, faults that last, repeats, and resuming."""

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.entries import Reading
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.campaign.store import Store, StoreError
from sarval_lab.safety.alarm import ALARM
from sequences.configuration import Setup
from tests.endpoint import endpoint
from tests.lab import KEYSIGHT, ROWS, TWO_SLOTS
from tests.support import wait_until
from tests.truth import assert_each_point_once, assert_safe

ONE_SETUP = [f"D2450,2450,15,M1,10,0,{x},0" for x in range(5)]


def stop_soon(lab):
    """From a hook, which holds the model's lock and so cannot wait for RF to go off."""
    lab.controls.stopped = True


@pytest.mark.parametrize("family", [{}, KEYSIGHT | TWO_SLOTS], ids=["rs", "keysight"])
def test_two_per_cent_of_exchanges_faulted(make_lab, family):
    lab = make_lab(family, fault_rate=0.02, seed=5)
    assert lab.run(ROWS + ONE_SETUP).finished
    assert len(lab.events("fault")) >= 8
    lab.assert_sound()
    assert_each_point_once(lab.campaign)


@pytest.mark.parametrize("device", ["generator", "forward_meter", "positioner", "sar"])
def test_a_lasting_fault_parks_the_run_and_it_carries_on_by_itself(make_lab, device):
    lab = make_lab(fault_rate=1e-12)
    lab.edit({f"{device}.timeout_s": 0.05})

    def unplug():
        lab.faults.unreachable.add(device)
        lab.after(400, lab.faults.unreachable.clear)

    lab.at("measurement", lambda: lab.at("rf_off", unplug))
    assert lab.run(ONE_SETUP).finished
    timed_out, parked, *_, cleared = lab.notices("trouble")
    assert "Trying again" in timed_out
    assert parked.startswith("Parked")
    assert "cleared" in cleared
    lab.assert_sound()


def test_a_sar_system_that_never_finishes_parks_rather_than_using_up_the_list(lab):
    finish = lab.physics._finish
    lab.physics._finish = lambda scan: None
    lab.after(20_000, lambda: vars(lab.physics).update(_finish=finish))
    assert lab.run(ONE_SETUP).finished
    assert any(text.startswith("Parked") for text in lab.notices("trouble"))
    assert len(lab.events("mount")) == 1
    lab.assert_sound()


def test_rf_that_cannot_be_confirmed_off_sounds_the_alarm(make_lab):
    lab = make_lab(fault_rate=1e-12)

    def unplug():
        lab.faults.unreachable.add("generator")
        lab.after(10, lab.faults.unreachable.clear)

    lab.at("scan_start", unplug)
    assert lab.run(ONE_SETUP[:1]).finished
    assert lab.notices("alarm") == [ALARM]
    assert "RF is now confirmed off." in lab.notices("trouble")
    lab.assert_sound()


def test_a_full_disk_parks_the_run_and_loses_nothing(lab, monkeypatch):
    append, full_until = Store.append, []

    def append_unless_full(store, *entries):
        if any(isinstance(entry, Reading) for entry in entries) and not full_until:
            full_until.append(lab.physics.time + 900)
        if full_until and lab.physics.time < full_until[0]:
            raise StoreError("database or disk is full")
        append(store, *entries)

    monkeypatch.setattr(Store, "append", append_unless_full)
    assert lab.run(ONE_SETUP).finished
    assert "disk is full" in lab.notices("trouble")[0]
    assert len(lab.events("measurement")) == 5
    assert not [event for event in lab.events("rf_on") if full_until[0] - 900 < event["time"] < full_until[0]]
    lab.assert_sound()


def test_a_point_that_keeps_failing_is_tried_again_before_its_setup_comes_off(lab):
    lab.virtual.generator.modulator_broken = True
    lab.at("measurement", lambda: vars(lab.virtual.generator).update(modulator_broken=False))
    outcome = lab.run(["D300,300,20,M2,25,0,0,0", "D300,300,30,M1,25,0,50,50", ROWS[3]])
    assert outcome.finished
    assert len(lab.events("mount")) == 2
    assert [type(event).__name__ for event in lab.campaign.points[0].history] == ["Failure"] * 4 + [
        "SetAside",
        "Reading",
    ]


def test_set_aside_points_bar_a_pass_until_the_same_command_measures_them(lab):
    rows = ["D300,300,20,M2,25,0,0,0", ROWS[3]]
    lab.virtual.generator.modulator_broken = True
    lab.at("mount", lambda: vars(lab.virtual.generator).update(modulator_broken=False), count=2)
    first = lab.run(rows)
    assert (first.finished, first.measured, first.verdict.passed) == (False, 1, False)
    assert lab.run(rows).verdict.passed
    assert_each_point_once(lab.campaign)


def test_any_exception_turns_rf_off(lab, monkeypatch):
    monkeypatch.setattr("drivers.sar.scpi.ScpiSarSystem.poll", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lab.run()
    assert lab.events("rf_on")
    assert_safe(lab.truth)
    assert "ZeroDivisionError" in (lab.directory / "log.jsonl").read_text()


def misread_once(lab, nth, error_db=3.0):
    draw, calls = lab.physics._error.draw_db, []

    def draw_db(setup, point):
        calls.append(1)
        return [each + error_db * (len(calls) == nth) for each in draw(setup, point)]

    lab.physics._error.draw_db = draw_db


def test_a_failing_value_stands_until_an_operator_gives_a_reason(lab):
    misread_once(lab, 2)
    assert lab.run([*ONE_SETUP, ROWS[3]]).verdict.failed
    campaign = lab.campaign
    point = campaign.points[1]
    assert [(each.purpose, campaign.measurement(point, each).within_mpe) for each in point.readings] == [
        ("first", False),
        ("second look", True),
    ]
    assert len(lab.events("mount")) == 2  # The second look came while the antenna was still on.
    with Campaign(lab.directory) as record:
        with pytest.raises(InputError, match="reason"):
            request_repeats(record, [2], " ", "tester")
        request_repeats(record, [2], "The cable touched the phantom", "tester")
    assert lab.run([*ONE_SETUP, ROWS[3]]).verdict.passed
    assert [each.purpose for each in lab.campaign.points[1].readings] == ["first", "second look", "requested"]
    lab.assert_sound()


def test_an_outlier_gets_a_second_look_and_a_failing_one_counts(lab):
    draws = iter([*[(0.05 * (n % 5), 0.05 * (n % 5)) for n in range(24)], (1.0, 1.0), (2.0, 2.0)])
    lab.physics._error.draw_db = lambda setup, point: next(draws)
    assert lab.run([f"D2450,2450,15,M1,10,0,{x},0" for x in range(25)]).verdict.failed
    assert [point.counted.purpose for point in lab.campaign.points] == ["first"] * 24 + ["second look"]


def test_resuming_confirms_the_mount_and_repeats_only_the_point_in_flight(lab):
    lab.at("scan_start", lambda: stop_soon(lab), count=3)
    assert lab.run(ONE_SETUP).measured == 2
    lab.physics.slots[0].setup = Setup("D2450", 25)  # Nothing but a person's eyes could tell.
    assert lab.run(ONE_SETUP).finished
    assert lab.notices("prompt") == ["Check that D2450 at 10 mm is mounted."]
    assert len(lab.events("scan_start")) == 6
    lab.assert_sound()
    assert_each_point_once(lab.campaign)


def test_a_changed_list_or_bench_is_refused_with_the_difference_named(lab):
    lab.at("scan_start", lambda: stop_soon(lab), count=2)
    lab.run(ONE_SETUP)
    with pytest.raises(InputError, match=r"row 3: power was 15\.0 and is now 16\.0"):
        lab.run([ONE_SETUP[0], ONE_SETUP[1].replace(",15,", ",16,"), *ONE_SETUP[2:]])
    with pytest.raises(InputError, match="had 5 points and now has 4"):
        lab.run(ONE_SETUP[:4])
    lab.virtual.devices["forward_meter"].identity = "ROHDE&SCHWARZ,NRP18SN,999,02.40"
    with pytest.raises(InputError, match=r"Forward meter was .*100001.* and is now .*999"):
        lab.run(ONE_SETUP)
    lab.edit({"system.software_version": "2.0"})
    with pytest.raises(InputError, match=r"system.software_version was '1.0' and is now '2.0'"):
        lab.run(ONE_SETUP)
    assert len(lab.events("scan_start")) == 2


def test_pause_cuts_rf_in_mid_measurement_and_resume_goes_on(make_lab):
    lab = make_lab({"durations.point_s": 80_000}, speed=500)
    with lab.running(ONE_SETUP[:1]) as run:
        wait_until(lambda: lab.events("scan_start"))
        lab.controls.pause()
        assert not lab.physics.output.on
        assert not lab.events("measurement")
        wait_until(lambda: lab.controls.live.snapshot.state == "paused")
        lab.controls.resume()
        wait_until(lambda: len(lab.events("scan_start")) == 2)
        lab.controls.stop()
        assert not run.result().finished
    assert [each.reason.split()[3] for each in lab.failures] == ["paused", "stopped"]
    assert len(lab.campaign.mount_tests) == 2  # Anyone may have touched the bench during the pause.
    lab.assert_sound()


SYSTEM_CHECK = {"system_check": {"source": "D2450", "distance_mm": 10, "power_dbm": 24}}


def test_system_checks_open_and_close_a_campaign(make_lab):
    lab = make_lab(SYSTEM_CHECK)
    lab.physics._error.draw_db = lambda setup, point: (lab.physics.rng.gauss(0, 0.02),) * 2
    outcome = lab.run(ROWS[2:4])
    assert outcome.verdict.passed
    assert outcome.points == 2
    assert [event["antenna"] for event in lab.events("measurement")] == ["D2450", "D5000", "D5000", "D2450"]
    with Campaign(lab.directory) as record:
        request_repeats(record, [1], "To see", "tester")
    assert lab.run(ROWS[2:4]).verdict.passed
    assert len(lab.campaign.of_step("closing check")) == 2  # The first one cannot vouch for the repeat.


def test_a_failed_opening_check_measures_nothing_else(make_lab):
    lab = make_lab(SYSTEM_CHECK)
    lab.physics._error.draw_db = lambda setup, point: (0.6, 0.6)
    outcome = lab.run()
    assert outcome.verdict.failed
    assert outcome.measured == 0


def test_notifications_arrive_and_a_dead_endpoint_holds_nothing_up(make_lab):
    with endpoint() as (url, bodies):
        lab = make_lab({"durations.point_s": 1200, "limits.monitor_s": 120})
        urls = [f"{url}/{name}" for name in ("dead", "live")]
        lab.edit({"notify": {"urls": urls}})
        lab.set(amplifier_on=False)
        lab.after(600, lambda: lab.set(amplifier_on=True))
        assert lab.run([ROWS[0], ROWS[3]]).finished
        wait_until(lambda: bodies and "Finished" in bodies[-1]["message"])
    starts = ["Operator needed: Mount D300", "Parked", "Operator needed in", "Operator needed: Mount D5000"]
    assert all(any(body["message"].startswith(start) for body in bodies) for start in starts)
    assert all("SIMULATED" in body["title"] for body in bodies)
    assert "secret" not in lab.campaign.connections[0].bench_file
