"""What a run leaves in the record, and when it brings a person."""

import csv
import os
import signal

import pytest

from sarval_lab import Answer, InputError, export_campaign
from sarval_lab.campaign.entries import Attempted, Reading
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.campaign.store import Store, StoreError
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.procedures.registry import judge
from sequences.configuration import Setup
from sequences.judging import mpe_db
from tests.lab import ROWS, TWO_SLOTS
from tests.processes import command
from tests.support import background, sarval, wait_until

ONE_SETUP = [f"D2450,2450,15,M1,10,0,{x},0" for x in range(4)]
FOLDER = {"sar": {"driver": "folder", "folder": "."}}


def stop_soon(lab):
    lab.controls.stopped = True


def add_to_results(lab, *errors_db):
    """The next results are off by so much, each in turn."""
    draw, left = lab.physics._error.draw_db, list(errors_db)

    def draw_db(*at):
        error_db = left.pop(0) if left else 0
        return [each + error_db for each in draw(*at)]

    lab.physics._error.draw_db = draw_db


@pytest.mark.parametrize("route", [{}, FOLDER, {"sar": {"driver": "typed"}}], ids=["scpi", "folder", "typed"])
def test_the_systems_own_words_are_kept_with_each_reading(make_lab, route):
    lab = make_lab(route)
    lab.run(ROWS[2:3])
    [event], original = lab.events("measurement"), lab.campaign.points[0].counted.result.original
    assert f"{event['sar10g']:g}" in original.replace(",", "." if route is FOLDER else ",")
    assert route is not FOLDER or original.startswith("result-1.csv\nVirtual SAR system")
    export_campaign(lab.directory, lab.folder / "full.csv", full=True)
    with (lab.folder / "full.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["system_reply"] for row in csv.DictReader(file)] == [original]


@pytest.mark.parametrize("route", [{}, FOLDER], ids=["scpi", "folder"])
def test_a_system_that_repeats_its_last_numbers_under_a_fresh_id_is_never_believed(make_lab, route):
    lab = make_lab(route)

    def stale(scan):
        finish(scan)
        scan.result |= {name: lab.events("measurement")[0][name] for name in ("sar1g", "sar10g")}

    finish, lab.physics._finish = lab.physics._finish, stale
    lab.at("operator_end", lambda: vars(lab.physics).update(_finish=finish), count=5, task="doubt")
    assert lab.run(ONE_SETUP).finished
    lab.assert_sound()
    assert len(lab.failures) == 6
    assert all("repeats its last" in each.reason and each.doubtful for each in lab.failures)
    assert [each.kind for each in lab.campaign.incidents] == ["check"] * 5


def test_an_impossible_result_brings_a_person_and_a_plausible_failure_counts(make_lab):
    lab = make_lab(person=True)
    add_to_results(lab, 11, -9, -9, 11)
    with lab.running(ONE_SETUP[:2]) as run:
        desk, seen = lab.controls.desk, []
        for done in (True, True, False):
            seen.append(wait_until(lambda: desk.prompt))
            assert not lab.physics.rf_on
            desk.submit(seen[-1].id, Answer(operator="Zoë", done=done))
        desk.submit(wait_until(lambda: desk.prompt).id, Answer(operator="Zoë"))
        verdict = run.result().verdict
    assert [each.kind for each in seen] == ["mount", "doubt", "doubt"]
    assert "dB from the target" in seen[1].problem
    assert verdict.failed
    assert all(each.deviation_db < -8 for each in verdict.measurements)
    assert any("would have been past the MPE" in each for each in verdict.remarks)


@pytest.mark.parametrize("bench", [{}, TWO_SLOTS], ids=["one slot", "two slots"])
def test_a_wrong_spacer_is_looked_at_before_it_comes_off_and_the_answer_is_the_reason(make_lab, bench):
    lab = make_lab(bench)
    lab.virtual.operator.mistakes.append(lambda physics: vars(physics.slots[0]).update(setup=Setup("D835", 5)))
    rows = ["D835,835,20,M1,25,0,0,0", "D835,835,20,M1,25,0,9,9", *ONE_SETUP[:2]]
    verdict = lab.run(rows).verdict
    [check] = lab.campaign.mount_checks
    assert verdict.passed
    assert "The 5 mm spacer would explain" in check.doubt
    for point in lab.campaign.points[:2]:
        assert point.counted.purpose == "requested"
        assert "D835 at 5 mm was mounted." in [getattr(e, "reason", "") for e in point.history]
    assert [event["antenna"] for event in lab.events("mount")].count("D835") == 2
    assert not lab.campaign.earlier_issues
    assert any("wrongly mounted: “D835 at 5 mm was mounted.”" in each for each in verdict.remarks)


def test_in_the_terminal_a_mount_that_is_right_keeps_its_failure_and_a_wrong_one_is_repeated(make_lab):
    lab = make_lab(person=True)
    add_to_results(lab, *[2.4] * 4)
    first = sarval(*command(lab, ONE_SETUP[:2]), input="\n\n")
    assert "Look at D2450 at 10 mm before it comes off" in first.stderr
    assert "Past the MPE" in first.stdout
    assert "Verdict" not in first.stdout
    assert "FAILED" in sarval("status", lab.campaign.directory, status=(0, 1)).stdout
    assert [(each.looked, each.finding) for each in lab.campaign.mount_checks] == [(True, "")]
    add_to_results(lab, *[2.4] * 4)
    second = sarval(*command(lab, ONE_SETUP[:2], lab.folder / "second"), input="\nno\nIt was the 5 mm spacer\n")
    assert "Say in a few words" in second.stderr
    assert "“It was the 5 mm spacer”" in second.stdout
    assert "Past the MPE" not in second.stdout
    assert "2 of 2 points" in second.stdout


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
def test_a_kill_after_the_system_has_shown_its_value_leaves_a_trace(lab):
    add_to_results(lab, 0, 3)
    with background(*command(lab, ONE_SETUP)) as process:
        lab.at("measurement", lambda: process.send_signal(signal.SIGKILL), count=2)
        process.wait()
    verdict = lab.run(ONE_SETUP).verdict
    assert [type(each) for each in lab.campaign.points[1].history] == [Attempted, Reading]
    assert any("never recorded, as after a kill: 1 (point 2)" in each for each in verdict.remarks)


def test_a_stop_just_after_the_result_keeps_the_value(lab):
    add_to_results(lab, 3)
    lab.at("measurement", lambda: lab.at("reading", lambda: stop_soon(lab)))
    lab.run(ONE_SETUP)
    assert lab.campaign.measured == 1
    assert judge(lab.campaign).failed


@pytest.mark.parametrize("can_keep", [True, False])
def test_a_stop_after_a_failed_write_loses_no_reading(lab, monkeypatch, can_keep):
    append, is_full = Store.append, []

    def append_unless_full(store, *entries):
        if any(isinstance(each, Reading) and each.point == 4 for each in entries) and not is_full:
            is_full.append(True)
            lab.after(100, lambda: stop_soon(lab))
        if is_full:
            raise StoreError("database or disk is full")
        append(store, *entries)

    add_to_results(lab, 0, 0, 0, 3)
    with monkeypatch.context() as patch:
        patch.setattr(Store, "append", append_unless_full)
        if not can_keep:
            patch.setattr(Unsaved, "keep", lambda *arguments: False)
        outcome = lab.run(ONE_SETUP)
    assert not outcome.finished
    assert not judge(lab.campaign).passed
    assert ("kept beside it" if can_keep else f"{lab.events('measurement')[3]['sar10g']:g} W/kg") in outcome.reason
    kept = (lab.directory / "unsaved.json").read_bytes()
    verdict = lab.run(ONE_SETUP).verdict
    assert verdict.failed == can_keep
    assert not (lab.directory / "unsaved.json").exists()
    assert can_keep or any("never recorded" in each for each in verdict.remarks)
    (lab.directory / "unsaved.json").write_bytes(kept)  # As after a kill between the write and the clearing.
    entries = lab.campaign.chain.entries
    assert lab.run(ONE_SETUP).finished
    assert lab.campaign.chain.entries == entries
    (lab.directory / "unsaved.json").write_text("{")
    with pytest.raises(InputError, match="may hold a result"):
        lab.run(ONE_SETUP)


@pytest.mark.parametrize(("drift_db", "counts"), [(0.21, True), (2.5, False)])
def test_a_reported_drift_voids_a_failing_value_only_if_it_could_explain_it(lab, drift_db, counts):
    def drifting(scan):
        finish(scan)
        scan.result["drift_db"], lab.physics._finish = drift_db, finish

    finish, lab.physics._finish = lab.physics._finish, drifting
    add_to_results(lab, 3)
    assert lab.run(ONE_SETUP[:1]).verdict.failed == counts


def test_giving_a_finished_run_again_adds_nothing(lab):
    lab.run(ONE_SETUP)
    seal, moves = lab.campaign.chain.seal, len(lab.events("move"))
    sarval(*command(lab, ONE_SETUP), "--operator", "Someone else")
    assert (lab.campaign.chain.seal, len(lab.events("move"))) == (seal, moves)


def test_a_wider_uncertainty_on_a_resume_does_not_move_the_mpe_and_is_shown(make_lab):
    lab = make_lab({"sar": {"driver": "typed"}, "system.u10g": 0.1})
    lab.at("scan_start", lambda: stop_soon(lab), count=2)
    lab.run(ONE_SETUP)
    lab.edit({"system.u10g": 0.3})
    verdict = lab.run(ONE_SETUP).verdict
    assert {each.mpe_db for each in verdict.measurements} == {mpe_db(0.1)}
    assert "system.u10g went from 0.1 to 0.3" in verdict.remarks[0]


def test_a_repeat_with_a_shifted_loss_table_is_shown(lab):
    add_to_results(lab, *[2.0] * 9)
    assert lab.run(ROWS[3:4]).verdict.failed
    lab.edit({"slots.0.forward_loss": [[mhz, db + 2] for mhz, db in lab.bench.settings.slots[0].forward_loss]})
    with Campaign(lab.directory) as campaign:
        request_repeats(campaign, [1], "New tables", "Zoë")
    verdict = lab.run(ROWS[3:4]).verdict
    assert verdict.passed
    assert "a bench that changed" in verdict.headline
    assert verdict.headline.endswith("after 1 failing point was measured again")
    assert "forward loss table moved by up to +2.00 dB at 18 frequencies" in verdict.remarks[0]
