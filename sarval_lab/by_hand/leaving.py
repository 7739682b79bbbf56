"""Keeps the worksheets in a campaign's folder up to date, and loses nothing that a person has typed into them."""

import contextlib
from pathlib import Path
from typing import Literal

from pydantic import Field

from sarval_lab.by_hand.numbered import OWN_COLUMNS
from sarval_lab.by_hand.worksheets import KEPT, WORKSHEETS, Waiting, fingerprint, keep, write_worksheet
from sarval_lab.campaign.record import Campaign
from sequences.errors import InputError
from sequences.files import read_bytes, write_text
from sequences.frozen import Frozen
from sequences.sheets.reading import read_sheet
from sequences.tables.meanings import QUIET
from sequences.tables.reading import KNOWN

_NOTE = "worksheets.json"


class Left(Frozen):
    """The note of what was last left in the folder.

    `fingerprints` are those of the worksheets as they were written. `entries` is how many the record had when all
    files were up to date.
    """

    format_version: Literal[1] = 1
    fingerprints: dict[str, str] = Field(default_factory=dict)
    entries: int = 0

    @classmethod
    def of(cls, campaign: Campaign) -> "Left | None":
        """Without a note, any worksheet is taken to hold someone's work."""
        with contextlib.suppress(InputError, ValueError):
            return cls.model_validate_json(read_bytes(campaign.directory / _NOTE))
        return None

    def save(self, campaign: Campaign) -> None:
        with contextlib.suppress(InputError):
            write_text(campaign.directory / _NOTE, self.model_dump_json())


def leave_worksheets(campaign: Campaign, waiting: Waiting | None) -> list[str]:
    """Gives notes for the lab."""
    left = Left.of(campaign) or Left()
    fingerprints = dict(left.fingerprints)
    notes: list[str] = []
    for name in WORKSHEETS:
        path = campaign.directory / name
        try:
            if (
                path.exists()
                and fingerprint(path) != fingerprints.get(name)
                and not _make_way(path, campaign, waiting, notes)
            ):
                continue
            if waiting:
                write_worksheet(path, campaign, waiting.points)
                fingerprints[name] = fingerprint(path)
            else:
                path.unlink(missing_ok=True)
        except (InputError, OSError) as error:
            notes.append(f"{error} If it is open in a spreadsheet program, close it and give this command again.")
    left.model_copy(update={"fingerprints": fingerprints}).save(campaign)
    return notes


def _make_way(path: Path, campaign: Campaign, waiting: Waiting | None, notes: list[str]) -> bool:
    """For a worksheet that someone has changed. Either a copy of it is kept, or it must stay."""
    if any((campaign.directory / KEPT).glob(f"*-{fingerprint(path)[:8]}-*")):
        notes.append(f"{path} is replaced. What you handed in is kept in {campaign.directory / KEPT}.")
        return True
    if waiting and _is_being_filled_in(path, waiting):
        notes.append(f"{path} holds entries that were not handed in, so it is left as it is.")
        return False
    notes.append(f"{path} was changed, and not handed in. It is now {keep(campaign, path, path.name)}.")
    return True


def _is_being_filled_in(path: Path, waiting: Waiting) -> bool:
    """One that cannot be read may be."""
    try:
        sheet = read_sheet(path, [*KNOWN, *OWN_COLUMNS])
        numbers = {row.cells[sheet.columns["point"].position] for row in sheet.rows}
    except (InputError, KeyError):
        return True
    places = [each.position for name, each in sheet.columns.items() if name.startswith(("sar", "delivered"))]
    has_values = any(row.cells[place] for row in sheet.rows for place in places)
    has_own_columns = sheet.unused(QUIET) or any(len(row.cells) > len(sheet.header) for row in sheet.rows)
    has_entries = bool(has_values or has_own_columns or sheet.remarks)
    return has_entries and any(str(point.number) in numbers for point in waiting.points)
