"""The hash chain over a record's entries.

An entry's seal is the SHA-256 of the seal before it, and of its own number, kind and data. So the last seal stands for
the whole record. No key is involved: whoever can change the file can also compute new seals. The chain shows a
careless change by itself. It shows a careful one only against a seal that was kept elsewhere.
"""

import hashlib
import re
from dataclasses import dataclass
from typing import NamedTuple, get_args

from sarval_lab.campaign.entries import SinceVersion2

_ALWAYS_SEALED = {kind.__name__.encode() for kind in get_args(SinceVersion2)}
_HAS_ID = re.compile(rb'"id":"[0-9a-f]+"[,}]')


class Row(NamedTuple):
    """An entry as it is stored. An entry that the first release wrote has no `seal`."""

    number: int
    kind: bytes
    data: bytes
    seal: str | None


def next_seal(seal: str, number: int, kind: bytes, data: bytes) -> str:
    return hashlib.sha256(b"\n".join([seal.encode(), str(number).encode(), kind, data])).hexdigest()


@dataclass
class Chain:
    """Follows a record, row by row. `sealed_from` is the first entry that was sealed when it was written."""

    seal: str = ""
    entries: int = 0
    sealed_from: int | None = None
    damage: str = ""

    def follow(self, row: Row) -> bool:
        """False, with `damage` set, if the row does not belong here. No later row is then taken."""
        if self.damage:
            return False
        seal = next_seal(self.seal, row.number, row.kind, row.data)
        is_next = row.number == self.entries + 1
        may_lack_seal = not row.seal and not self._needs_seal(row)
        if not (is_next and (row.seal == seal or may_lack_seal)):
            self.damage = f"entry {self.entries + 1} is missing, or is not as it was written"
            return False
        self.seal = seal
        self.entries = row.number
        if row.seal and self.sealed_from is None:
            self.sealed_from = row.number
        return True

    def end(self, last_sealed: int | None) -> None:
        """After the last row. `last_sealed` is the number of the last seal, or None in a file of version 1."""
        if last_sealed is None or self.damage:
            return
        if last_sealed > self.entries or self.sealed_from is None:
            self.damage = f"what followed entry {self.entries} is missing, or its seals are"

    def _needs_seal(self, row: Row) -> bool:
        """Only what the first release could have written may be without one."""
        if self.sealed_from or row.kind in _ALWAYS_SEALED:
            return True
        return row.kind == b"Opened" and bool(_HAS_ID.search(row.data))

    @property
    def coverage(self) -> str:
        if self.sealed_from is None:
            return "An earlier release wrote this record without seals, so the seal vouches for it only from now on."
        if self.sealed_from > 1:
            return (
                f"The record is sealed only from entry {self.sealed_from} on. An earlier release wrote what is before."
            )
        return ""
