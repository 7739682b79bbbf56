"""A place beside the record for entries that the record could not take. The next run puts them into it.

The file is made at its full size when a run starts, so it can still be written when the disk is full.
"""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from sarval_lab.campaign.entries import Entry
from sarval_lab.campaign.store import decoded, encoded
from sequences.errors import InputError

FILE_NAME = "unsaved.json"
FORMAT_VERSION = 1

_ROOM_BYTES = 128 * 1024


class Unsaved:
    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE_NAME

    def reserve(self) -> None:
        with contextlib.suppress(OSError), self._path.open("xb") as file:
            file.write(b" " * _ROOM_BYTES)

    def keep(self, entries: Iterable[Entry], after: int) -> bool:
        """Replaces what is kept. `after` is the number of the record's last entry. Says whether they are on disk."""
        rows = [[part.decode() for part in encoded(entry)] for entry in entries]
        text = ""
        if rows:
            text = json.dumps({"format_version": FORMAT_VERSION, "after": after, "entries": rows})
        try:
            self.reserve()
            with self._path.open("r+b", buffering=0) as file:
                length = len(file.read().rstrip())
                file.seek(0)
                padded = text.encode().ljust(length)
                written = file.write(padded)
                os.fsync(file.fileno())
        except OSError:
            return False
        return written == len(padded)

    def read(self) -> tuple[list[Entry], int]:
        """The entries that are kept, and their `after`."""
        try:
            text = self._path.read_bytes().strip()
        except OSError:
            text = b""
        try:
            kept = json.loads(text or '{"after": 0, "entries": []}')
            return [decoded(kind.encode(), data.encode()) for kind, data in kept["entries"]], int(kept["after"])
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{self._path} cannot be read. It may hold a result that the record lacks. Look, then move it away."
            ) from None

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
