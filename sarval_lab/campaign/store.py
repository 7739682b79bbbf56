"""The campaign's SQLite file: one table of entries, which can only be added to."""

import sqlite3
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePath
from typing import Any, get_args

from pydantic import TypeAdapter, ValidationError

from sarval_lab.campaign.entries import Entry
from sequences.errors import InputError
from sequences.files import replacing

FILE_NAME = "campaign.sqlite"
# Version 2 has more kinds of entry. A file of version 1 is read as it is, and is upgraded when it is added to.
FORMAT_VERSION = 2

_APPLICATION_ID = 0x53415256  # "SARV"
_KINDS: dict[str, type] = {kind.__name__: kind for kind in get_args(Entry)}
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE entries (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TRIGGER no_update BEFORE UPDATE ON entries BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON entries BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END;
"""


class StoreError(Exception):
    """The record cannot be written, as on a full disk. Nothing of the failed write is in it."""


class Store:
    """Others may read while one process writes. One thread at a time may use a store."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        if not self.path.is_file():
            raise InputError(f"{directory} is not a campaign: it has no {FILE_NAME}.")
        try:
            try:
                self._db = self._connect("mode=rw")
            except sqlite3.OperationalError:
                # An archive on read-only media cannot have the files that a write-ahead log needs beside it.
                log = self.path.with_name(f"{FILE_NAME}-wal")
                if log.exists() and log.stat().st_size:
                    raise
                self._db = self._connect("immutable=1")
        except sqlite3.Error as error:
            raise InputError(f"{self.path} cannot be opened: {error}.") from None

    @classmethod
    def create(cls, directory: Path, *entries: Entry) -> None:
        """The file appears whole, with these entries, or not at all."""
        with replacing(directory / FILE_NAME) as scratch:
            try:
                db = sqlite3.connect(scratch)
                try:
                    db.executescript(_SCHEMA)
                    _insert(db, entries)
                    db.execute("PRAGMA journal_mode = WAL")
                finally:
                    db.close()
            except sqlite3.Error as error:
                raise OSError(str(error)) from None
            for ending in ("-wal", "-shm"):  # Of an earlier file of this name.
                (directory / f"{FILE_NAME}{ending}").unlink(missing_ok=True)

    def append(self, *entries: Entry) -> None:
        """Returns once all of them are on disk."""
        try:
            _insert(self._db, entries)
        except sqlite3.Error as error:
            raise StoreError(f"{self.path} cannot be written: {error}.") from None

    def entries_after(self, last_id: int) -> Iterator[tuple[int, Entry]]:
        try:
            for number, kind, data in self._db.execute("SELECT * FROM entries WHERE id > ? ORDER BY id", (last_id,)):
                yield number, _adapter(kind).validate_json(data)
        except (sqlite3.Error, KeyError, ValidationError) as error:
            raise InputError(f"{self.path} is damaged: {error}") from None

    def last_id(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()[0])

    def close(self) -> None:
        self._db.close()

    def _connect(self, option: str) -> sqlite3.Connection:
        db = sqlite3.connect(f"{file_uri(self.path.resolve())}?{option}", uri=True, timeout=10, check_same_thread=False)
        try:
            (application,), (version,) = (
                db.execute(f"PRAGMA {n}").fetchone() for n in ("application_id", "user_version")
            )
            if application != _APPLICATION_ID:
                raise InputError(f"{self.path} is not a campaign of sarval-lab.")
            if not 1 <= version <= FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade."
                )
            db.execute("PRAGMA synchronous = FULL")
        except BaseException:
            db.close()
            raise
        return db


def file_uri(path: PurePath) -> str:
    """SQLite refuses a URI that names a host, so the server of a UNC path goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def _insert(db: sqlite3.Connection, entries: tuple[Entry, ...]) -> None:
    rows = [(type(entry).__name__, _adapter(type(entry).__name__).dump_json(entry).decode()) for entry in entries]
    with db:
        db.execute("BEGIN IMMEDIATE")
        if db.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.executemany("INSERT INTO entries (kind, data) VALUES (?, ?)", rows)


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[kind])
