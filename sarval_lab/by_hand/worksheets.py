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
from sequences.tables.writing import Cell, write_table

WORKSHEETS = ("to-measure.csv", "to-measure.xlsx")
KEPT = "handed-in"


@dataclass(frozen=True)
class Waiting:
    """The step that waits for results, and its points in the order of measuring."""

    step: Step
    points: list[Point]


def require_by_hand(campaign: Campaign) -> None:
    if not campaign.declared.is_by_hand:
        command = amend_command(campaign.directory, "--by-hand")
        raise InputError(f"{campaign.directory} is measured on a bench. To hand in the rest as tables: {command}.")
    campaign.require_intact()


def try_to_advance(campaign: Campaign) -> str:
    """Says why an analysis could not be done, if so. What is stored stays, and whoever comes next tries again."""
    if campaign.declared.is_by_hand:
        try:
            advance(campaign)
        except InputError as error:
            return f"The results are stored, but their analysis is not done. {error}"
    return ""


def advance(campaign: Campaign) -> Waiting | None:
    """Analyses what is complete, and lists the next step's points. None once the procedure has ended."""
    require_by_hand(campaign)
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
        rows.append([point.number, *asked.site_row().values(), *figures, None, None, *uncertainties, campaign.number])
    limits = [f"{name}{mass}" for mass in campaign.masses for name in ("target", "lowest", "highest")]
    results = [f"{name}{mass}" for name in ("sar", "u") for mass in masses]
    write_table(path, ["point", *SITE_COLUMNS, *limits, *results, "campaign"], rows)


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
