"""Files that a release wrote open, whole, in every later one. Never change them: add a folder for a new version."""

import contextlib
import csv
import sqlite3
from pathlib import Path

import pypdf
import pytest

from sarval_lab import InputError, export_campaign, load_bench, load_model, report_campaign
from sarval_lab.campaign.record import Campaign
from sarval_lab.console.campaign_queue import CampaignQueue
from sarval_lab.procedures.registry import judge

V1 = Path(__file__).with_name("v1")


@pytest.fixture
def db(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as connection:
        connection.executescript((V1 / "campaign.sql").read_text(encoding="utf-8"))
        yield connection


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_campaign_and_its_model(db, tmp_path):
    assert len({kind for (kind,) in db.execute("SELECT kind FROM entries")}) == 10  # Every kind of version 1.
    with Campaign(tmp_path) as campaign:
        verdict = judge(campaign)
        assert verdict.validated and verdict.model == load_model(V1 / "model.json")
        assert [each.purpose for each in campaign.points[59].readings] == ["first", "requested"]
    stored = verdict.search.cases
    assert stored
    again = verdict.model.predict([case.configuration for case in stored], mpe_db=0.7)
    assert [each.failure_percent for each in again] == pytest.approx([each.failure_percent for each in stored])
    export_campaign(tmp_path, tmp_path / "results.csv")
    assert rows(tmp_path / "results.csv") == rows(V1 / "results.csv")
    report_campaign(tmp_path, tmp_path / "report.pdf")
    assert "max_nrmse = 0.9" in " ".join(pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text().split())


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
    assert bench.system_check().source == "D2450" and bench.logistics.mount_s == 300
    assert CampaignQueue(V1).waiting == ["20261220-080000-abcdef"]
