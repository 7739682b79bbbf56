"""Takes a campaign as far as its results allow, and writes the worksheet of what is left to measure."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sarval_lab.campaign.amendments import amend_command
from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.faults import Stopped
from sarval_lab.procedures.procedure import Next
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.step import Step
from sequences.catalogue import version_warning
from sequences.configuration import SITE_COLUMNS, the_other
from sequences.errors import InputError
from sequences.files import read_bytes, write_bytes
from sequences.sheets.reading import read_sheet
from sequences.tables.meanings import QUIET
from sequences.tables.reading import KNOWN
from sequences.tables.writing import Cell, write_table

WORKSHEETS = ("to-measure.csv", "to-measure.xlsx")
KEPT = "handed-in"


@dataclass(frozen=True)
class Waiting:
    """The step that waits for results, and its points in the order of measuring."""

    step: Step
    points: list[Point]


def advance(campaign: Campaign) -> Waiting | None:
    """Analyses what is complete, and lists the next step's points. None once the procedure has ended."""
    if not campaign.declared.is_by_hand:
        command = amend_command(campaign.directory, "--by-hand")
        raise InputError(f"{campaign.directory} is measured on a bench. To hand in the rest as tables: {command}.")
    campaign.require_intact()
    place = NoBench(campaign.declared, campaign.opened.catalogue)
    try:
        return _waiting(procedure_of(campaign).advance(campaign, place, time.time))
    except (Stopped, StoreError) as error:
        raise InputError(str(error)) from None


def waiting_in(campaign: Campaign) -> Waiting | None:
    """The same for a campaign that has been advanced. It writes nothing. On a bench, nothing waits for a worksheet."""
    if not campaign.declared.is_by_hand:
        return None
    return _waiting(procedure_of(campaign).what_next(campaign))


def _waiting(needed: Next | None) -> Waiting | None:
    if needed is None or needed.action != "measure":
        return None
    groups = needed.step.in_order(needed.points)
    return Waiting(needed.step, [point for group in groups.values() for point in group])


def write_worksheet(path: Path, campaign: Campaign, points: Sequence[Point]) -> None:
    """It has limits for each mass that has a verdict. Any other mass may be left empty."""
    first = campaign.opened.mass
    masses = (first, the_other(first))
    yardstick_of = procedure_of(campaign).yardsticks(campaign)
    rows: list[list[Cell]] = []
    for point in points:
        asked = point.configuration
        yardstick = yardstick_of(point)
        figures = []
        for mass in campaign.masses:
            target = yardstick.target_w_kg(mass, asked.power_dbm)
            limit = yardstick.limit(mass)
            figures += [float(f"{target * 10 ** (db / 10):.4g}") for db in (0, limit.low_db, limit.high_db)]
        uncertainties = [yardstick.uncertainty(mass) for mass in masses]
        rows.append([point.number, *asked.site_row().values(), *figures, None, None, *uncertainties])
    limits = [f"{name}{mass}" for mass in campaign.masses for name in ("target", "lowest", "highest")]
    results = [f"{name}{mass}" for name in ("sar", "u") for mass in masses]
    write_table(path, ["point", *SITE_COLUMNS, *limits, *results], rows)


def leave_worksheets(campaign: Campaign, waiting: Waiting | None) -> list[str]:
    """Brings the worksheets up to date, and loses nothing that was typed into them. Gives notes for the lab."""
    notes: list[str] = []
    for name in WORKSHEETS:
        try:
            _renew(campaign.directory / name, campaign, waiting, notes)
        except (InputError, OSError) as error:
            notes.append(f"{error} If it is open in a spreadsheet program, close it and give this command again.")
    return notes


def _renew(path: Path, campaign: Campaign, waiting: Waiting | None, notes: list[str]) -> None:
    numbers = _with_own_entries(path, campaign)
    if numbers is not None:
        if waiting and _is_still_in_use(numbers, waiting):
            notes.append(f"{path} holds entries that were not handed in, so it is left as it is.")
            return
        notes.append(f"{path} held entries that were not handed in. It is now {keep(campaign, path, path.name)}.")
    elif path.exists() and _is_kept(campaign, path):
        notes.append(f"{path} is replaced. What you handed in is kept in {campaign.directory / KEPT}.")
    if waiting:
        write_worksheet(path, campaign, waiting.points)
    else:
        path.unlink(missing_ok=True)


def _is_still_in_use(numbers: set[str], waiting: Waiting) -> bool:
    """For a worksheet with these points' numbers. One that cannot be read has none, and may be in use."""
    return not numbers or any(str(point.number) in numbers for point in waiting.points)


def warnings_for(campaign: Campaign, waiting: Waiting) -> list[str]:
    catalogue = campaign.opened.catalogue
    sources = [catalogue.source_of(point.configuration) for point in waiting.points]
    names = dict.fromkeys(source.name for source in sources if version_warning(source))
    if not names:
        return []
    words = "appear to be for the first version. If yours are marked V2, enter their certificates' targets first."
    return [f"The built-in targets of {', '.join(names)} {words}"]


def keep(campaign: Campaign, path: Path, name: str) -> Path:
    """Copies a table into the campaign's folder. The name that a user gave is never used as a path."""
    plain = "".join(each if each.isalnum() or each in "-." else "_" for each in name)[-60:]
    copy = campaign.directory / KEPT / f"{datetime.now():%Y%m%d-%H%M%S}-{fingerprint(path)[:8]}-{plain}"
    write_bytes(copy, read_bytes(path))
    return copy


def fingerprint(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def _with_own_entries(path: Path, campaign: Campaign) -> set[str] | None:
    """If a worksheet holds entries that are nowhere else, the numbers of its points. Empty if it cannot be read."""
    if not path.exists() or _is_kept(campaign, path):
        return None
    try:
        sheet = read_sheet(path, [*KNOWN, "point"])
        places = [each.position for name, each in sheet.columns.items() if name.startswith(("sar", "delivered"))]
        numbers = {row.cells[sheet.columns["point"].position] for row in sheet.rows}
    except (InputError, KeyError):
        return set()
    has_values = any(row.cells[place] for row in sheet.rows for place in places)
    has_own_columns = sheet.unused(QUIET) or any(len(row.cells) > len(sheet.header) for row in sheet.rows)
    if has_values or has_own_columns or sheet.remarks:
        return numbers
    return None


def _is_kept(campaign: Campaign, path: Path) -> bool:
    return any((campaign.directory / KEPT).glob(f"*-{fingerprint(path)[:8]}-*"))
