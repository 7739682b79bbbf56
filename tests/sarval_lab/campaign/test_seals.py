"""Any change to a record is found, and then there is no pass anywhere."""

import contextlib
import shutil
import sqlite3

import pypdf
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sarval_lab import InputError, export_campaign, report_campaign
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.entries import Incident
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.campaign.seals import next_seal
from sarval_lab.procedures.registry import judge
from tests.console import console, finished, start
from tests.fakes import bench
from tests.records import listed
from tests.support import sarval, sarval_json


@contextlib.contextmanager
def tampering(directory):
    with contextlib.closing(sqlite3.connect(directory / "campaign.sqlite")) as db, db:
        db.executescript("DROP TRIGGER no_update; DROP TRIGGER no_delete")
        yield db


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    campaign = listed(tmp_path_factory.mktemp("original"), bench(), lambda each: 2.0 * (each.number == 2))
    assert judge(campaign).failed
    assert campaign.chain.entries == 11
    return campaign


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original.directory, tmp_path / "copy")


def altered(rows, how, at, other):
    rows = list(rows)
    if how == "edit":
        kind, data, seal = rows[at]
        place = other * 7919 % len(data)
        rows[at] = (kind, data[:place] + chr(ord(data[place]) ^ 1) + data[place + 1 :], seal)
    elif how == "rename":
        rows[at] = (rows[other][0], *rows[at][1:])
    elif how == "insert":
        rows.insert(at + 1, rows[other])
    elif how == "delete":
        del rows[at]
    elif how == "swap":
        rows[at], rows[other] = rows[other], rows[at]
    else:
        del rows[at:]
    return rows


@pytest.mark.slow
@settings(max_examples=300)
@given(
    how=st.sampled_from(["edit", "rename", "insert", "delete", "swap", "cut"]),
    at=st.integers(0, 10),
    other=st.integers(0, 10),
    care=st.sampled_from(["entries only", "with their seals", "a new chain", "as version 1"]),
)
def test_any_change_is_found_given_the_seal(tmp_path_factory, original, how, at, other, care):
    directory = shutil.copytree(original.directory, tmp_path_factory.mktemp("tampered") / "campaign")
    with tampering(directory) as db:
        rows = db.execute("SELECT kind, data, seal FROM entries JOIN seals USING (id) ORDER BY id").fetchall()
        changed, seal = altered(rows, how, at, other), ""
        assume(changed != rows)
        db.executescript("DELETE FROM entries;" + "DELETE FROM seals" * (care != "entries only"))
        for number, (kind, data, old_seal) in enumerate(changed, start=1):
            seal = next_seal(seal, number, kind.encode(), data.encode())
            db.execute("INSERT INTO entries VALUES (?, ?, ?)", (number, kind, data))
            if care in ("with their seals", "a new chain"):
                db.execute("INSERT INTO seals VALUES (?, ?)", (number, seal if care == "a new chain" else old_seal))
        if care == "as version 1":
            db.executescript("DROP TABLE seals; PRAGMA user_version = 1")
    assert not audit_record(directory, original.chain.seal).intact
    is_only_shorter = changed == rows[: len(changed)]
    if care == "entries only" or (care == "with their seals" and not is_only_shorter):
        assert not audit_record(directory).intact
    shutil.rmtree(directory)


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO entries SELECT 0, kind, data FROM entries WHERE id = 4",
        "INSERT INTO entries SELECT 99, kind, data FROM entries WHERE id = 4",
        "UPDATE entries SET data = x'ff00' WHERE id = 5",
        "DELETE FROM seals WHERE id = 1",
        "DELETE FROM seals WHERE id = 11",
        "DELETE FROM entries WHERE id = 11",
        "DROP TABLE seals",
        "DROP TABLE seals; PRAGMA user_version = 1",
        "DROP TABLE entries",
    ],
)
def test_a_careless_change_is_found_without_the_seal(copy, statement):
    with tampering(copy) as db:
        db.executescript(statement)
    assert "has been altered" in (found := audit_record(copy)).words
    assert not found.intact


@pytest.mark.slow
def test_the_audit_says_what_it_proves(original, copy):
    seal = original.chain.seal
    assert sarval_json("audit", copy) | {"words": ""} == {
        "intact": True, "seal": seal, "entries": 11, "sealed_from": 1, "words": "", "simulated": False, "remarks": [],
    }  # fmt: skip
    assert "kept elsewhere" in audit_record(copy).words
    assert "matches the seal" in sarval("audit", copy, "--seal", f" {seal[:32]} {seal[32:].upper()}").stdout
    assert "does not match" in sarval("audit", copy, "--seal", seal[:-1], status=1).stdout
    assert not audit_record(copy, "").intact
    with Campaign(copy) as campaign:
        campaign.append(Incident(0, "pause", "Later."))
    assert "first 11 entries match the seal, and 1 were" in (found := audit_record(copy, seal)).words
    assert not found.intact


FORGERY = """INSERT INTO entries (kind, data)
SELECT kind, replace(replace(data, '"point":1,', '"point":2,'), 'first', 'requested')
FROM entries WHERE kind = 'Reading' AND data LIKE '%"point":1,%'"""


@pytest.mark.slow
def test_one_inserted_reading_gives_no_pass_anywhere(copy, tmp_path):
    with contextlib.closing(sqlite3.connect(copy / "campaign.sqlite")) as db, db:
        assert db.execute(FORGERY).rowcount == 1
    status = sarval_json("status", copy)
    assert (status["passed"], status["intact"], status["verdict"]) == (
        False,
        False,
        "NO VERDICT: the record has been altered",
    )
    assert "entry 12" in status["advice"]
    assert not sarval_json("audit", copy, status=1)["intact"]
    report_campaign(copy, tmp_path / "report.pdf")
    assert "NO VERDICT" in pypdf.PdfReader(tmp_path / "report.pdf").pages[0].extract_text()
    with pytest.raises(InputError, match="has been altered"):
        export_campaign(copy, tmp_path / "out.csv")
    export_campaign(copy, tmp_path / "full.csv", full=True)
    sarval("verify", tmp_path / "full.csv", status=2)
    with pytest.raises(InputError, match="has been altered"):
        listed(copy, bench())
    with Campaign(copy) as campaign, pytest.raises(InputError, match="has been altered"):
        request_repeats(campaign, [2], "Why not", "Zoë")


def test_an_edit_during_a_run_or_under_the_console_gives_no_pass(lab):
    def edit(directory):
        with tampering(directory) as db:
            db.execute("UPDATE entries SET data = data || ' ' WHERE id = 4")

    lab.at("scan_start", lambda: edit(lab.directory), count=4)
    verdict = lab.run().verdict
    assert not verdict.passed
    assert "passed" not in [step.state for step in verdict.steps]
    with console(lab) as client:
        path = start(client)
        assert finished(client, path)["passed"]
        edit(lab.folder / "data" / path.strip("/"))
        assert not client.get(path).json()["passed"]
        assert not client.get("/campaigns").json()[0]["intact"]
