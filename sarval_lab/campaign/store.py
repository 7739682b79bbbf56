"""The campaign's SQLite file: a table of entries, which can only be added to, and a table of their seals."""

import contextlib
import math
import sqlite3
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePath
from typing import Any, get_args

from pydantic import TypeAdapter

from drivers.text import writable
from sarval_lab.campaign.entries import Entry
from sarval_lab.campaign.seals import Chain, Row, next_seal
from sequences.errors import InputError
from sequences.files import replacing

FILE_NAME = "campaign.sqlite"
# Version 2 has seals. Version 3 has the lab's declaration as an entry, and amendments.
# An older file is read as it is, and gets this version when it is added to.
FORMAT_VERSION = 3

_APPLICATION_ID = 0x53415256  # "SARV"
_KINDS: dict[bytes, type] = {kind.__name__.encode(): kind for kind in get_args(Entry)}
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE entries (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, data TEXT NOT NULL);
CREATE TRIGGER no_update BEFORE UPDATE ON entries BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON entries BEGIN SELECT RAISE(ABORT, 'the record is append-only'); END;
"""
_SEALS = "CREATE TABLE seals (id INTEGER PRIMARY KEY, seal TEXT NOT NULL)"
_SEALED_ROWS = """
SELECT id, CAST(kind AS BLOB), CAST(data AS BLOB), CAST(seal AS TEXT) FROM entries LEFT JOIN seals USING (id)
WHERE id > ? ORDER BY id
"""
_UNSEALED_ROWS = "SELECT id, CAST(kind AS BLOB), CAST(data AS BLOB), NULL FROM entries WHERE id > ? ORDER BY id"


class StoreError(Exception):
    """The record cannot be written, as on a full disk. Nothing of the failed write is in it."""


class Store:
    """An open record. Others may read while one process writes. One thread at a time may use a store."""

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

    def follow(self, chain: Chain) -> Iterator[Row]:
        """The rows that the chain has not seen yet, for as long as they fit it."""
        try:
            self._db.execute("BEGIN")  # One snapshot, although a run may be writing.
            try:
                yield from filter(chain.follow, _rows(self._db, chain.entries or -math.inf))
                chain.end(_last_sealed(self._db))
            finally:
                self._db.rollback()
        except sqlite3.Error as error:
            raise InputError(f"{self.path} is damaged: {error}") from None

    def copy_to(self, directory: Path) -> None:
        try:
            with contextlib.closing(sqlite3.connect(directory / FILE_NAME)) as copy:
                self._db.backup(copy)
        except sqlite3.Error as error:
            raise InputError(f"{self.path} cannot be copied to {directory}: {error}.") from None

    def last_id(self) -> int:
        return int(self._db.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()[0])

    def close(self) -> None:
        self._db.close()

    def _connect(self, option: str) -> sqlite3.Connection:
        db = sqlite3.connect(f"{file_uri(self.path.resolve())}?{option}", uri=True, timeout=10, check_same_thread=False)
        try:
            application = db.execute("PRAGMA application_id").fetchone()[0]
            version = _version(db)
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
    if uri.startswith("file:///"):
        return uri
    return uri.replace("file://", "file:////", 1)


def encoded(entry: Entry) -> tuple[bytes, bytes]:
    """An entry's kind and data, as they are stored."""
    kind = type(entry).__name__.encode()
    adapter = _adapter(kind)
    try:
        return kind, adapter.dump_json(entry)
    except ValueError:  # It holds text that UTF-8 cannot, such as a plug-in's reply or the name of a file.
        mended = adapter.validate_python(_with_writable_text(adapter.dump_python(entry)))
        return kind, adapter.dump_json(mended)


def _with_writable_text(value: Any) -> Any:
    if isinstance(value, str):
        return writable(value)
    if isinstance(value, dict):
        return {key: _with_writable_text(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_with_writable_text, value))
    return value


def decoded(kind: bytes, data: bytes) -> Entry:
    """Raises `ValueError` for what is no entry."""
    if kind not in _KINDS:
        raise ValueError(f"there is no kind of entry {kind!r}")
    entry: Entry = _adapter(kind).validate_json(data)
    return entry


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _has_seals(db: sqlite3.Connection) -> bool:
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'seals'").fetchone())


def _rows(db: sqlite3.Connection, after: float) -> Iterator[Row]:
    query = _SEALED_ROWS if _has_seals(db) else _UNSEALED_ROWS
    return map(Row._make, db.execute(query, (after,)))


def _last_sealed(db: sqlite3.Connection) -> int | None:
    if _has_seals(db):
        return int(db.execute("SELECT coalesce(max(id), 0) FROM seals").fetchone()[0])
    if _version(db) > 1:  # Its table of seals has been removed.
        return 0
    return None


def _insert(db: sqlite3.Connection, entries: tuple[Entry, ...]) -> None:
    rows = [encoded(entry) for entry in entries]
    with db:
        db.execute("BEGIN IMMEDIATE")  # Another process may add an entry too, and must not fork the chain.
        _upgrade(db)
        number, seal = _end_of_chain(db)
        for kind, data in rows:
            number += 1
            seal = next_seal(seal, number, kind, data)
            db.execute("INSERT INTO entries VALUES (?, ?, ?)", (number, kind.decode(), data.decode()))
            db.execute("INSERT INTO seals VALUES (?, ?)", (number, seal))


def _upgrade(db: sqlite3.Connection) -> None:
    version = _version(db)
    if version < 2:
        db.execute(_SEALS)
    if version < FORMAT_VERSION:
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _end_of_chain(db: sqlite3.Connection) -> tuple[int, str]:
    """The last entry's number and seal. The first seal takes in all that was written without one."""
    last = db.execute("SELECT id, seal FROM seals ORDER BY id DESC LIMIT 1").fetchone()
    if last:
        return int(last[0]), str(last[1])
    number = 0
    seal = ""
    for row in _rows(db, 0):
        number = row.number
        seal = next_seal(seal, row.number, row.kind, row.data)
    return number, seal


@cache
def _adapter(kind: bytes) -> TypeAdapter[Any]:
    return TypeAdapter(_KINDS[kind])
