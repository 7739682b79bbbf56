"""Takes a campaign as far as its results allow, and writes the worksheet of what is left to measure."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sarval_lab.campaign.places import NoBench
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.campaign.store import StoreError
from sarval_lab.faults import Stopped
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.step import Step
from sequences.catalogue import version_warning
from sequences.configuration import SITE_COLUMNS, the_other
from sequences.errors import InputError
from sequences.files import read_bytes, write_bytes
from sequences.judging import mpe_db
from sequences.planning.ordering import order, order_by_rank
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


def require_by_hand(campaign: Campaign) -> None:
    if not campaign.opened.by_hand:
        raise InputError(f"{campaign.directory} is measured on a bench. Only `validate --by-hand` takes tables.")
    campaign.require_intact()


def advance(campaign: Campaign) -> Waiting | None:
    """Analyses what is complete, and lists the next step's points. None once the procedure has ended."""
    require_by_hand(campaign)
    try:
        work = procedure_of(campaign).next_work(campaign, NoBench.of(campaign.opened), time.time, ())
    except (Stopped, StoreError) as error:
        raise InputError(str(error)) from None
    return _in_order(*work) if work else None


def waiting_in(campaign: Campaign) -> Waiting | None:
    """The same for a campaign that has been advanced. It writes nothing."""
    repeats = [point for point in campaign.points if point.repeat_requested]
    for step in procedure_of(campaign).steps(campaign):
        if points := [point for point in campaign.of_step(step.name) if point.pending]:
            return _in_order(step, points + [point for point in repeats if point.step != step.name])
    return None


def _in_order(step: Step, points: list[Point]) -> Waiting:
    groups = (order_by_rank if step.is_ranked else order)([point.configuration for point in points])
    return Waiting(step, [points[index] for indices in groups.values() for index in indices])


def write_worksheet(path: Path, campaign: Campaign, points: Sequence[Point]) -> None:
    """Its limits are those of the campaign's own mass. The other mass may be left empty."""
    mass, lab = campaign.opened.mass, campaign.opened.by_hand
    own, other = (f"{{}}{each}".format for each in (mass, the_other(mass)))
    uncertainty = getattr(lab, own("u"))
    rows: list[list[Cell]] = []
    for point in points:
        asked = point.configuration
        target = campaign.opened.catalogue.source_of(asked).target_w_kg(mass, asked.power_dbm)
        figures = (float(f"{target * 10 ** (sign * mpe_db(uncertainty) / 10):.4g}") for sign in (0, -1, 1))
        rows.append(
            [point.number, *asked.site_row().values(), *figures, None, None, uncertainty, getattr(lab, other("u"))]
        )
    results = [own("sar"), other("sar"), own("u"), other("u")]
    write_table(path, ["point", *SITE_COLUMNS, own("target"), own("lowest"), own("highest"), *results], rows)


def leave_worksheets(campaign: Campaign, waiting: Waiting | None) -> list[str]:
    """Brings the worksheets up to date, and loses nothing that was typed into them. Gives notes for the lab."""
    notes, pending = [], {str(point.number) for point in waiting.points} if waiting else set()
    for path in (campaign.directory / name for name in WORKSHEETS):
        try:
            if (listed := _with_own_entries(path, campaign)) is not None:
                if listed & pending or (waiting and not listed):
                    notes.append(f"{path} holds entries that were not handed in, so it is left as it is.")
                    continue
                notes.append(
                    f"{path} held entries that were not handed in. It is now {keep(campaign, path, path.name)}."
                )
            elif path.exists() and _is_kept(campaign, path):
                notes.append(f"{path} is replaced. What you handed in is kept in {campaign.directory / KEPT}.")
            if waiting:
                write_worksheet(path, campaign, waiting.points)
            else:
                path.unlink(missing_ok=True)
        except (InputError, OSError) as error:
            notes.append(f"{error} If it is open in a spreadsheet program, close it and give this command again.")
    return notes


def warnings_for(campaign: Campaign, waiting: Waiting) -> list[str]:
    sources = (campaign.opened.catalogue.source_of(point.configuration) for point in waiting.points)
    names = dict.fromkeys(source.name for source in sources if version_warning(source))
    words = "appear to be for the first version. If yours are marked V2, enter their certificates' targets first."
    return [f"The built-in targets of {', '.join(names)} {words}"] if names else []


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
    has_more = sheet.remarks or sheet.unused(QUIET) or any(len(row.cells) > len(sheet.header) for row in sheet.rows)
    return numbers if has_more or any(row.cells[at] for row in sheet.rows for at in places) else None


def _is_kept(campaign: Campaign, path: Path) -> bool:
    return any((campaign.directory / KEPT).glob(f"*-{fingerprint(path)[:8]}-*"))
