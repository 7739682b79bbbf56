"""What released records left in a bench file or in a message is read as it was."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import pytest

from sarval_lab import InputError, ValidationRequest
from sarval_lab.campaign import earlier_releases
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.declaration import Certificate, Declaration
from sarval_lab.campaign.entries import Failure, Incident
from sarval_lab.campaign.places import NoBench, declared_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FORMAT_VERSION, decoded
from sarval_lab.procedures.opening import place_differences
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import open_validation
from sequences.judging import Result
from tests.by_hand import submit
from tests.fakes import bench
from tests.records import connected
from tests.worksheets import filled, save

V2 = Path(__file__).with_name("v2")


def restored(name, folder):
    with contextlib.closing(sqlite3.connect(folder / "campaign.sqlite")) as db:
        db.executescript((V2 / f"{name}.sql").read_text(encoding="utf-8"))
    return Campaign(folder)


def as_today(entry, declared=None, has_started=False):
    return earlier_releases.as_today(entry, b"", declared or Declaration(), has_started=has_started)


def old_start(**changes):
    return replace(connected(bench(**changes)), settings=None)


def test_a_released_worksheet_is_handed_in_and_the_printed_seal_still_matches(tmp_path):
    shutil.copy(V2 / "to-measure.csv", tmp_path)
    with restored("by-hand", tmp_path) as campaign:
        seal = campaign.chain.seal
        open_validation(tmp_path, NoBench(), ValidationRequest(training_size=50))
        assert audit_record(tmp_path, seal).intact
        receipt = submit(campaign, save(tmp_path / "in.csv", filled(tmp_path / "to-measure.csv")), "Zoë")
    assert seal == "012d272c2d38281f5d7d654cfd0ce64272c6a60c110b459bad8a0d39abb4b1a0"
    assert len(receipt.taken) == 47
    assert "Its first 9 entries match the seal" in audit_record(tmp_path, seal).words


def test_a_released_record_gets_the_new_version_only_when_it_is_added_to(tmp_path):
    def version():
        with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    with restored("check", tmp_path) as campaign:
        assert version() == 2
        campaign.append(Incident(campaign.last_time, "pause", "Paused."))
    assert version() == FORMAT_VERSION
    assert audit_record(tmp_path).intact


def test_a_released_campaign_opens_although_this_release_would_refuse_its_bench_file(tmp_path, monkeypatch):
    def refuse(text, path):
        raise InputError("A stricter rule.")

    with restored("campaign", tmp_path) as campaign:
        before = judge(campaign)
    monkeypatch.setattr(earlier_releases, "parse_settings", refuse)
    monkeypatch.setattr(earlier_releases, "_settings_in", earlier_releases._settings_in.__wrapped__)
    with Campaign(tmp_path) as stricter:
        assert judge(stricter).headline == before.headline
        assert judge(stricter).remarks == before.remarks
    assert stricter.declared == campaign.declared


def test_the_declaration_of_a_released_start_is_that_of_its_bench_file():
    given = {
        "antennas": '["D2450"]',
        "system": "{ u1g = 0.2, area_mm = [0, 0] }",
        "sar": '{ driver = "typed" }',
        "report": '{ probe_serial = 7001, customer = "" }',
        "certificates": "{ D2450 = { serial = 1042, calibration_due = 2027-01-31 } }",
    }
    _, declared = as_today(old_start(**given))
    assert declared.declaration == declared_at(bench(**given))
    _, later = as_today(old_start(system="{ u1g = 0.1 }"), declared.declaration, has_started=True)
    assert later.declaration.uncertainty == declared.declaration.uncertainty
    assert later.declaration.results_from == "system"


def test_a_released_start_has_the_settings_of_its_bench_file():
    start, _ = as_today(old_start(limits__max_drift_db=0.4))
    assert start.settings == connected(bench(limits__max_drift_db=0.4)).settings


@pytest.mark.parametrize(
    ("reason", "is_fault"),
    [
        ("The run was paused during the measurement.", False),
        ("The run was stopped during the measurement.", False),
        ("The forward power drifted by +0.31 dB.", True),
    ],
)
def test_a_released_failure_is_a_fault_unless_a_person_cut_it_short(reason, is_fault):
    [failure] = as_today(Failure(0, 1, reason))
    assert failure.is_fault == is_fault


def test_released_failures_that_differ_only_in_their_figures_have_one_cause():
    reasons = ("It drifted by +0.31 dB.", "It drifted by +0.4 dB.", "No power.")
    first, second, other = (as_today(Failure(0, 1, reason))[0].cause for reason in reasons)
    assert first == second != other


def test_a_released_result_with_one_mass():
    data = b'{"time":0,"point":1,"reason":"Odd.","doubtful":{"mass":"10g","sar_w_kg":1.4,"original":"row 2"}}'
    result = decoded(b"Failure", data).doubtful
    assert result == Result(sar10g=1.4)
    assert result.original == "row 2"


def test_a_released_campaign_by_hand_goes_on_with_the_bench_file_that_gave_its_serial_numbers(tmp_path):
    with restored("by-hand", tmp_path) as campaign:
        campaign.declared = replace(campaign.declared, details={"antenna_serials": "D2450: 1042"})
    with_file = NoBench(Declaration(equipment={"D2450": Certificate("1042")}), campaign.opened.catalogue)
    assert list(place_differences(campaign, with_file)) == []
    assert list(place_differences(campaign, NoBench(catalogue=campaign.opened.catalogue))) != []
