"""A run of release 0.1.0 may have left these files. That release wrote those in v2/beside."""

import contextlib
import shutil
import sqlite3
from dataclasses import replace
from pathlib import Path

from drivers.roles import Identity
from sarval_lab import load_bench
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.record import Campaign
from sarval_lab.console.events import EventLog
from sarval_lab.run.recorder import Recorder
from sarval_lab.station.commissioning.results import standing
from sequences.judging import Result

FORMATS = Path(__file__).parent
BESIDE = FORMATS / "v2" / "beside"


def test_entries_that_a_released_run_could_not_save_go_into_its_record(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as db:
        db.executescript((FORMATS / "v2" / "check.sql").read_text(encoding="utf-8"))
    shutil.copy(BESIDE / "unsaved.json", tmp_path)
    with Campaign(tmp_path) as campaign:
        assert len(campaign.unsaved()) == 4
        assert Recorder(campaign).close() == ""
    [point] = campaign.points
    assert point.counted.result == Result(1.53, 0.99, 0.27, 0.25, -0.002, 22.05)
    assert point.doubtful == [Result(1.2, 0.8)]
    assert campaign.incidents[-1].text == "RF was found ON."
    assert campaign.unsaved() == []
    assert audit_record(tmp_path).intact


def test_the_labs_limit_comes_back_from_the_note_of_a_released_run_that_was_killed(fake):
    shutil.copy(BESIDE / "generator.limit", fake.note)
    fake.generator.limit_dbm = -20.01
    fake.rf.own_limit.restore()
    assert fake.generator.limit_dbm == 3.27


def test_a_released_service_that_was_closed_was_not_cut_off():
    log = EventLog(BESIDE)
    assert [each.kind for each in log.find([], "", 9)[0]] == ["info", "alarm", "info"]
    assert not log.was_cut_off


def test_a_released_commissioning_still_counts_for_the_same_bench():
    bench = replace(load_bench(FORMATS / "v1" / "bench.toml"), path=BESIDE / "bench.toml")
    roles = ("generator", "forward_meter", "reflected_meter", "positioner")
    identities = {role: Identity("Maker", role, "1") for role in roles}
    assert standing(bench, identities).is_whole
    assert not standing(bench, identities | {"generator": Identity("Maker", "generator", "2")}).is_whole
