"""Files that a release wrote open, whole, in every later one. Never change them: add a folder for a new version."""

import contextlib
import csv
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

import pypdf
import pytest

from sarval_lab import (
    ConfirmSettings,
    FitSettings,
    InputError,
    SearchSettings,
    ValidationRequest,
    export_campaign,
    load_bench,
    load_model,
    report_campaign,
    validate,
)
from sarval_lab.by_hand.leaving import Left
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.night import night_of
from sarval_lab.campaign.record import Campaign
from sarval_lab.console.campaign_queue import CampaignQueue
from sarval_lab.console.events import EventLog
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.summary import happenings_of
from sarval_lab.station.commissioning.results import earlier_runs, traits_of
from sarval_lab.virtual.bench import Simulation, virtual_bench
from sequences.catalogue import load_catalogue
from tests.truth import assert_each_point_once

SETTINGS = {"fit": FitSettings, "confirm": ConfirmSettings, "search": SearchSettings}
V1, V2, V3 = (Path(__file__).with_name(name) for name in ("v1", "v2", "v3"))


@pytest.fixture
def db(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as connection:
        connection.executescript((V1 / "campaign.sql").read_text(encoding="utf-8"))
        yield connection


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_campaign_and_its_model(db, tmp_path):
    assert len({kind for (kind,) in db.execute("SELECT kind FROM entries")}) == 10  # Every kind of version 1.
    with Campaign(tmp_path) as campaign:
        verdict = judge(campaign)
        assert verdict.passed
        assert verdict.scope.loosened[0] == "max_nrmse = 0.9"
        assert verdict.model == load_model(V1 / "model.json")
        assert [each.purpose for each in campaign.points[59].readings] == ["first", "requested"]
    stored = verdict.search.cases
    assert stored
    again = verdict.model.predict([case.configuration for case in stored], mpe_db=0.7)
    assert [each.failure_percent for each in again] == pytest.approx([each.failure_percent for each in stored])
    export_campaign(tmp_path, tmp_path / "results.csv")
    assert rows(tmp_path / "results.csv") == rows(V1 / "results.csv")
    report_campaign(tmp_path, tmp_path / "report.pdf")
    assert "max_nrmse = 0.9" in " ".join(pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())


def test_a_released_campaign_is_read_without_a_change_and_says_that_it_has_no_seals(db, tmp_path):
    before = (tmp_path / "campaign.sqlite").read_bytes()
    found = audit_record(tmp_path)
    with Campaign(tmp_path) as campaign:
        assert "without seals" in judge(campaign).remarks[-1]
        assert campaign.chain.seal == found.seal
    assert found.intact
    assert found.sealed_from is None
    assert "without seals" in found.words
    assert (tmp_path / "campaign.sqlite").read_bytes() == before


@pytest.mark.slow
def test_a_released_campaign_is_resumed_half_way_and_is_sealed_from_there_on(db, tmp_path):
    db.executescript("DROP TRIGGER no_delete; DELETE FROM entries WHERE id > 40")
    with Campaign(tmp_path) as campaign:
        number, measured, recorded = campaign.number, campaign.measured, campaign.connections[0].bench_file
        asked, serial = campaign.opened.validation, campaign.connections[0].instruments["sar"].identity.serial
    (tmp_path / "like.toml").write_text(recorded.partition("[simulation]")[0])
    scenario, seed = serial.split("-")
    with virtual_bench(tmp_path / "bench.toml", Simulation(scenario, int(seed), like=tmp_path / "like.toml")) as (
        _,
        bench,
    ):
        settings = {name: kind(**asked.settings[name]) for name, kind in SETTINGS.items()}
        request = ValidationRequest(training_size=asked.training_size, test_size=asked.test_size, **settings)
        outcome = validate(bench, tmp_path, request)
    assert outcome.finished
    assert outcome.measured > measured > 10
    assert "sealed only from entry 41 on" in outcome.verdict.remarks[-1]
    assert "changed" not in outcome.verdict.headline
    with Campaign(tmp_path) as campaign:
        assert campaign.number == number
        assert audit_record(tmp_path, campaign.chain.seal).intact
        assert_each_point_once(campaign)
    db.executescript("DROP TRIGGER no_update; UPDATE entries SET data = data || ' ' WHERE id = 20")
    assert not audit_record(tmp_path).intact


def test_the_record_cannot_be_rewritten_and_a_newer_one_is_refused(db, tmp_path):
    for statement in ("DELETE FROM entries", "UPDATE entries SET data = '{}'"):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            db.execute(statement)
    db.executescript("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format version 99"):
        Campaign(tmp_path)


def test_a_bench_file_its_calibration_and_a_queue():
    bench = load_bench(V1 / "bench.toml")
    assert (bench.loss_db("forward", 0, 450), bench.loss_db("reflected", 0, 300)) == (30.75, 28)
    assert bench.system_check().source == "D2450"
    assert bench.logistics.mount_s == 300
    assert CampaignQueue(V1).waiting == ["20261220-080000-abcdef"]


@pytest.mark.slow
def test_a_campaign_of_version_2(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as db:
        db.executescript((V2 / "campaign.sql").read_text(encoding="utf-8"))
        assert len({kind for (kind,) in db.execute("SELECT kind FROM entries")}) == 15
    assert audit_record(tmp_path, "30ac0347d20c6beb6c40b452e2f887640de00f7a76d444535fdabf81c5f9c53d").intact
    with Campaign(tmp_path) as campaign:
        verdict = judge(campaign)
    assert verdict.headline.startswith("FAILED at 10 g: the hunt has 1 finding")
    assert verdict.search.left_out
    assert [each.state for each in verdict.steps] == ["passed", "passed", "passed", "failed"]
    report_campaign(tmp_path, tmp_path / "report.pdf")


def test_a_campaign_by_hand_a_night_and_the_files_beside_them(tmp_path):
    def opened(name):
        (tmp_path / name).mkdir()
        with contextlib.closing(sqlite3.connect(tmp_path / name / "campaign.sqlite")) as db:
            db.executescript((V2 / f"{name}.sql").read_text(encoding="utf-8"))
        assert audit_record(tmp_path / name).intact
        report_campaign(tmp_path / name, tmp_path / "report.pdf")
        return Campaign(tmp_path / name)

    with opened("by-hand") as campaign:
        assert campaign.measured == 3
        assert judge(campaign).headline.endswith("after 1 failing point was corrected")
    with opened("check") as campaign:
        assert judge(campaign).headline.startswith("SYSTEM CHECK PASSED")
        assert "Parked at" in str(night_of(happenings_of(campaign), 0))
    assert EventLog(V2).was_cut_off
    assert EventLog(V2).find(["alarm"], "", 9)[1] == 1
    assert [run.passed for run in earlier_runs(replace(load_bench(V1 / "bench.toml"), path=V2 / "bench.toml"))] == [
        True
    ]


def test_a_campaign_of_version_3_and_a_commissioning_of_version_2(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as db:
        db.executescript((V3 / "campaign.sql").read_text(encoding="utf-8"))
    assert audit_record(tmp_path, "cc716bdc5290a85eb15856ecb2577d2b4ed73f31211e28d4acf4f89c794460df").intact
    shutil.copy(V3 / "worksheets.json", tmp_path)
    with Campaign(tmp_path) as campaign:
        headline = judge(campaign).headline
        assert Left.of(campaign).entries == campaign.chain.entries
    assert headline.startswith("FAILED at 10 g")
    for amended in ("forward meter was exchanged", "without D835", "to 29 %", "2 points not observed"):
        assert amended in headline
    assert campaign.declared.system.name == "Virtual system array-1"
    assert [point.counted.power_uncertainty_db for point in campaign.points[:3]] == [0.0263, 0.0352, 0.0595]
    assert [point.number for point in campaign.points if point.confirmations or point.repeat_requested] == [5]
    [traits] = traits_of(replace(load_bench(V1 / "bench.toml"), path=V3 / "bench.toml")).values()
    assert (traits.level_step_db, traits.droop_db, traits.limit_acts_on_peaks) == (0.1, 0.206, True)


def test_a_model_of_version_2():
    model = load_model(V3 / "model.json")
    asked = [model.training[1].configuration.model_copy(update={"x_mm": 0})]
    assert model.at("1g").predict(asked)[0].predicted_db != model.predict(asked)[0].predicted_db
    assert str(model.declared(load_catalogue()).at(["1g"])) == "1 g, 300 to 3000 MHz: 20 %; 1 g, 3000 to 6000 MHz: 28 %"
    assert model.at("1g").caveats == ("after 1 failing point was corrected",)
    assert model.tries[0].deviation_db(model.training[0]) == 0.5
