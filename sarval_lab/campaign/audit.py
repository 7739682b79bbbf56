"""Holds a record against its own hash chain, and against a seal that was kept elsewhere."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from sarval_lab.campaign.seals import Chain
from sarval_lab.campaign.store import Store
from sequences.errors import InputError

_WITHOUT_SEAL = (
    "The record fits its own hash chain. Whoever can change the file can also make a new chain. "
    "To rule that out, give --seal with the seal of a report that was kept elsewhere."
)


@dataclass(frozen=True)
class Audit:
    """What an audit found.

    `seal` is that of the entries that fit the chain. `words` say what was found, and what that proves.
    """

    intact: bool
    seal: str
    entries: int
    sealed_from: int | None
    words: str
    simulated: bool


def audit_record(directory: Path, kept_seal: str | None = None) -> Audit:
    chain = Chain()
    wanted = "".join((kept_seal or "").lower().split())
    matched_at = None
    simulated = False
    with contextlib.closing(Store(directory)) as store:
        try:
            for row in store.follow(chain):
                if row.number == 1:
                    simulated = b'"simulated":true' in row.data
                if chain.seal == wanted:
                    matched_at = row.number
        except InputError:
            chain.damage = f"the file cannot be read after entry {chain.entries}"
    if chain.damage:
        intact = False
        words = f"The record has been altered: {chain.damage}."
    else:
        intact = kept_seal is None or matched_at == chain.entries
        finding = _WITHOUT_SEAL if kept_seal is None else _against_seal(chain.entries, matched_at)
        words = f"{finding} {chain.coverage}".strip()
    return Audit(intact, chain.seal, chain.entries, chain.sealed_from, words, simulated)


def _against_seal(entries: int, matched_at: int | None) -> str:
    if matched_at is None:
        return "The record does not match the seal. It was altered or cut short, or the seal is mistyped or another's."
    if matched_at == entries:
        return "The record matches the seal. No entry has been changed, added or removed since that seal was taken."
    return (
        f"The record has grown. Its first {matched_at} entries match the seal, and {entries - matched_at} "
        "were added later. A report with that seal does not cover them."
    )
