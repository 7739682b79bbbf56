"""Holds a record against its own hash chain, and against a seal that was kept elsewhere."""

import contextlib
from dataclasses import dataclass
from pathlib import Path

from sarval_lab.campaign.seals import Chain
from sarval_lab.campaign.store import Store
from sequences.errors import InputError


@dataclass(frozen=True)
class Audit:
    """`seal` is that of the entries that fit the chain. `words` say what was found, and what that proves."""

    intact: bool
    seal: str
    entries: int
    sealed_from: int | None
    words: str
    simulated: bool


def audit_record(directory: Path, kept_seal: str | None = None) -> Audit:
    chain, wanted, matched_at = Chain(), "".join((kept_seal or "").lower().split()), None
    simulated = False
    with contextlib.closing(Store(directory)) as store:
        try:
            for row in store.follow(chain):
                simulated = simulated or (row.number == 1 and b'"simulated":true' in row.data)
                matched_at = row.number if chain.seal == wanted else matched_at
        except InputError:
            chain.damage = f"the file cannot be read after entry {chain.entries}"
    intact = not chain.damage and (kept_seal is None or matched_at == chain.entries)
    if chain.damage:
        words = f"The record has been altered: {chain.damage}."
    elif kept_seal is None:
        words = (
            "The record fits its own hash chain. Whoever can change the file can also make a new chain. "
            "To rule that out, give --seal with the seal of a report that was kept elsewhere."
        )
    elif intact:
        words = "The record matches the seal. No entry has been changed, added or removed since that seal was taken."
    elif matched_at:
        words = (
            f"The record has grown. Its first {matched_at} entries match the seal, and {chain.entries - matched_at} "
            "were added later. A report with that seal does not cover them."
        )
    else:
        words = "The record does not match the seal. It was altered or cut short, or the seal is mistyped or another's."
    words = f"{words} {'' if chain.damage else chain.coverage}".strip()
    return Audit(intact, chain.seal, chain.entries, chain.sealed_from, words, simulated)
