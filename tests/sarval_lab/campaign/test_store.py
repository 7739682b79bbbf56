"""The record's file, its audit, and the file beside it for what could not be written."""

import contextlib
import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.audit import audit_record
from sarval_lab.campaign.entries import Incident, Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.seals import Chain, Row, next_seal
from sarval_lab.campaign.store import FILE_NAME, FORMAT_VERSION, Store, decoded, encoded, file_uri
from sarval_lab.campaign.unsaved import Unsaved
from tests.short_records import MORNING, a_reading, dipoles, opening
from tests.tampering import tamper

PAUSE = Incident(MORNING, "pause", "Paused.")
AS_VERSION_1 = "DROP TABLE seals; PRAGMA user_version = 1"


@pytest.fixture
def stored(tmp_path):
    """Three entries that the first release could have written."""
    Store.create(tmp_path, opening(id=""), Listed(MORNING, "list", dipoles(1)), a_reading(1))
    return tmp_path


def add(directory, *entries):
    with contextlib.closing(Store(directory)) as store:
        store.append(*entries)


def pragma(directory, name):
    with contextlib.closing(sqlite3.connect(directory / FILE_NAME)) as db:
        return db.execute(f"PRAGMA {name}").fetchone()[0]


def test_a_seal_can_be_computed_without_this_program():
    # printf 'ab\n2\nHalted\n{}' | sha256sum
    assert next_seal("ab", 2, b"Halted", b"{}") == "89c57b4950b322afc978121cd8e1f3f836b26e9db2f01da0377c5139675a5da4"


def test_a_new_record_has_this_format_and_can_be_read_while_a_run_writes(stored):
    assert pragma(stored, "user_version") == FORMAT_VERSION
    assert pragma(stored, "journal_mode") == "wal"


def test_a_record_can_be_handed_to_another_thread(stored):
    with contextlib.closing(Store(stored)) as store, ThreadPoolExecutor(1) as pool:
        pool.submit(store.append, PAUSE).result()
        assert store.last_id() == 4


def test_two_writers_keep_one_chain(stored):
    with Campaign(stored) as one, Campaign(stored) as other:
        one.append(PAUSE)
        other.append(PAUSE)
        one.append(PAUSE)
    assert one.chain.entries == 6
    assert audit_record(stored, one.chain.seal).intact


def test_the_log_of_an_earlier_file_is_not_taken_for_a_new_records(tmp_path):
    for ending in ("-wal", "-shm"):
        (tmp_path / f"{FILE_NAME}{ending}").write_bytes(b"old")
    Store.create(tmp_path, opening())
    assert [each.name for each in tmp_path.iterdir()] == [FILE_NAME]


def test_a_folder_without_a_record_is_no_campaign(tmp_path):
    with pytest.raises(InputError, match="is not a campaign: it has no"):
        Store(tmp_path)


def test_a_file_that_is_no_database_does_not_open(tmp_path):
    (tmp_path / FILE_NAME).write_text("Notes on the campaign, which are no database.")
    with pytest.raises(InputError, match="cannot be opened: file is not a database"):
        Store(tmp_path)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA application_id = 1", "is not a campaign of sarval-lab"),
        ("PRAGMA user_version = 0", "has format version 0"),
        (f"PRAGMA user_version = {FORMAT_VERSION + 1}", "Upgrade"),
        ("DROP TABLE entries", "is damaged: no such table"),
        ("UPDATE entries SET data = '{}' WHERE id = 1", "is damaged: entry 1 is missing, or is not as it was written"),
    ],
)
def test_a_foreign_a_newer_or_a_ruined_file_does_not_open(stored, statement, cause):
    tamper(stored, statement)
    with pytest.raises(InputError, match=cause):
        Campaign(stored)


def test_an_archive_that_can_have_no_log_beside_it_opens(stored):
    (stored / f"{FILE_NAME}-wal").symlink_to(stored / "nowhere" / "log")
    with Campaign(stored) as campaign:
        assert campaign.measured == 1


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PurePosixPath("/a b/c?"), "file:///a%20b/c%3F"),
        (PureWindowsPath("C:/a/b"), "file:///C:/a/b"),
        (PureWindowsPath("//server/share/a"), "file:////server/share/a"),
    ],
)
def test_a_record_may_lie_anywhere(path, uri):
    assert file_uri(path) == uri


def test_an_entry_comes_back_as_it_was_stored():
    assert decoded(*encoded(a_reading(1, 0.1))) == a_reading(1, 0.1)
    with pytest.raises(ValueError, match="no kind of entry b'Wish'"):
        decoded(b"Wish", b"{}")


def test_without_a_kept_seal_the_audit_says_what_it_cannot_prove(stored):
    found = audit_record(stored)
    assert found.intact
    assert found.entries == 3
    assert found.sealed_from == 1
    assert found.simulated is False
    assert found.words.endswith("a report that was kept elsewhere.")


def test_the_audit_of_a_simulated_campaign_says_so(make_record):
    assert audit_record(make_record(simulated=True).directory).simulated


def test_a_kept_seal_may_be_typed_in_groups_and_in_capitals(record):
    seal = record.chain.seal
    found = audit_record(record.directory, f" {seal[:8]} {seal[8:].upper()}")
    assert found.intact
    assert found.seal == seal
    assert found.words.startswith("The record matches the seal.")


@pytest.mark.parametrize("seal", ["", "ab"])
def test_another_seal_does_not_match(stored, seal):
    found = audit_record(stored, seal)
    assert not found.intact
    assert found.words.startswith("The record does not match the seal.")


def test_a_seal_does_not_cover_what_was_added_later(stored):
    seal = audit_record(stored).seal
    add(stored, PAUSE, PAUSE)
    found = audit_record(stored, seal)
    assert not found.intact
    assert "Its first 3 entries match the seal, and 2 were added later" in found.words


@pytest.mark.parametrize(
    ("statement", "damage"),
    [
        ("UPDATE entries SET data = data || ' ' WHERE id = 2", "entry 2 is missing, or is not as it was written"),
        ("DELETE FROM entries WHERE id = 2", "entry 2 is missing, or is not as it was written"),
        ("DELETE FROM seals WHERE id = 3", "entry 3 is missing, or is not as it was written"),
        ("INSERT INTO entries VALUES (0, 'Reading', '{}')", "entry 1 is missing, or is not as it was written"),
        (f"{AS_VERSION_1}; DELETE FROM entries WHERE id = 2", "entry 2 is missing, or is not as it was written"),
        ("DELETE FROM entries WHERE id = 3", "what followed entry 2 is missing, or its seals are"),
        ("DELETE FROM seals", "what followed entry 3 is missing, or its seals are"),
        ("DROP TABLE seals; PRAGMA user_version = 2", "what followed entry 3 is missing, or its seals are"),
        ("DROP TABLE entries", "the file cannot be read after entry 0"),
    ],
)
def test_the_audit_says_where_a_record_was_altered(stored, statement, damage):
    tamper(stored, statement)
    found = audit_record(stored)
    assert found.intact is False
    assert found.simulated is False
    assert found.words == f"The record has been altered: {damage}."


@pytest.mark.parametrize("entries", [[opening()], [opening(id=""), PAUSE]])
def test_a_later_record_cannot_pass_for_one_from_before_the_seals(tmp_path, entries):
    Store.create(tmp_path, *entries)
    tamper(tmp_path, AS_VERSION_1)
    assert f"entry {len(entries)} is missing" in audit_record(tmp_path).words


def test_no_entry_is_taken_after_a_damaged_one():
    chain = Chain()
    assert not chain.follow(Row(1, b"Listed", b"{}", "wrong"))
    assert not chain.follow(Row(1, b"Listed", b"{}", None))
    assert chain.entries == 0


def test_the_first_seal_of_a_record_of_version_1_takes_in_all_before_it(stored):
    tamper(stored, AS_VERSION_1)
    before = audit_record(stored)
    assert before.intact
    assert before.words.endswith("so the seal vouches for it only from now on.")
    add(stored, PAUSE)
    after = audit_record(stored)
    assert after.intact
    assert after.sealed_from == 4
    assert pragma(stored, "user_version") == FORMAT_VERSION
    tamper(stored, "UPDATE entries SET data = data || ' ' WHERE id = 1")
    assert not audit_record(stored).intact


def test_a_record_of_version_2_keeps_its_seals_when_it_is_added_to(stored):
    tamper(stored, "PRAGMA user_version = 2")
    add(stored, PAUSE)
    assert audit_record(stored).sealed_from == 1
    assert pragma(stored, "user_version") == FORMAT_VERSION


def test_the_room_for_unsaved_entries_is_taken_beforehand_and_kept(tmp_path):
    unsaved = Unsaved(tmp_path)
    path = tmp_path / "unsaved.json"
    unsaved.reserve()
    room = path.stat().st_size
    assert room > 100_000
    assert unsaved.read() == ([], 0)
    assert unsaved.keep([PAUSE], 7)
    assert path.stat().st_size == room
    assert json.loads(path.read_bytes())["format_version"] == 1
    unsaved.reserve()
    assert unsaved.read() == ([PAUSE], 7)


@pytest.mark.parametrize(("later", "after"), [([PAUSE], 8), ([], 0)])
def test_unsaved_entries_replace_those_before_them(tmp_path, later, after):
    unsaved = Unsaved(tmp_path)
    unsaved.keep([a_reading(1), a_reading(2)], 7)
    assert unsaved.keep(later, 8)
    assert unsaved.read() == (later, after)


def test_a_folder_that_has_gone_keeps_nothing_and_says_so(tmp_path):
    unsaved = Unsaved(tmp_path / "gone")
    assert not unsaved.keep([PAUSE], 7)
    assert unsaved.read() == ([], 0)
    unsaved.remove()


def test_the_file_of_unsaved_entries_is_removed(tmp_path):
    Unsaved(tmp_path).reserve()
    Unsaved(tmp_path).remove()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text", ['{"after": 1, "entr', "{}", "[]", '{"after": 1, "entries": [[1, 2]]}'])
def test_a_spoilt_file_of_unsaved_entries_is_not_passed_over(tmp_path, text):
    (tmp_path / "unsaved.json").write_text(text)
    with pytest.raises(InputError, match="It may hold a result that the record lacks"):
        Unsaved(tmp_path).read()
