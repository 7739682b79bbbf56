"""Changes a record behind the program's back."""

import contextlib
import sqlite3


def tamper(directory, statements):
    with contextlib.closing(sqlite3.connect(directory / "campaign.sqlite")) as db:
        db.executescript(f"DROP TRIGGER IF EXISTS no_update; DROP TRIGGER IF EXISTS no_delete; {statements}")
