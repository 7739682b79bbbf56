"""A campaign that measures a user's list."""

from collections.abc import Iterator
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.procedures.opening import changes, first_entry, open_campaign, refuse_differences
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.step import Step
from sequences.configuration import Mass, nearest_turn
from sequences.errors import InputError
from sequences.tables.reading import Table


class _List(Step):
    name = "list"
    title = "Measurements against the MPE"
    label = "Points"
    is_decisive = False  # A list is only to be measured. It is `verify` that fails on the MPE.
    is_sample = True


LIST = _List()
PROCEDURE = Procedure(kind="list", command="run", main_steps=(LIST,))


def open_list(directory: Path, bench: Bench, table: Table | None, mass: Mass | None = None) -> None:
    """What is None is as it was stored. A new list is for 10 g."""
    stored = _stored(directory)
    if table is None:
        if stored is None or stored.opened.kind != PROCEDURE.kind:
            raise InputError(f"{directory} holds no list yet. Give the list's file.")
        stored_mass = stored.opened.mass
        refuse_differences(directory, list(changes("", {"mass": stored_mass}, {"mass": mass or stored_mass})))
        return
    if mass is None:
        mass = stored.opened.mass if stored else "10g"

    def differences(existing: Campaign) -> Iterator[str]:
        points = [point.configuration for point in existing.points if point.step == LIST.name]
        if len(points) != len(table.configurations):
            yield f"the list had {len(points)} points and now has {len(table.configurations)}"
        for row, before, now in zip(table.row_numbers, points, table.configurations, strict=False):
            angle_deg = nearest_turn(now.angle_deg, before.angle_deg, before.angle_deg)
            if before != now.model_copy(update={"angle_deg": angle_deg}):
                yield f"row {row}: " + "; ".join(changes("", before.site_row(), now.site_row()))

    if not (stored and stored.has_begun):  # A run holds the points that are left against the limits.
        Limits(bench).require_table(table)
    opened = first_entry(PROCEDURE, bench, Path(table.sheet.name).name, mass)
    listed = Listed(opened.time, LIST.name, tuple(table.configurations), remarks=tuple(table.remarks))
    open_campaign(directory, bench, opened, listed, differences)


def _stored(directory: Path) -> Campaign | None:
    if not (directory / FILE_NAME).exists():
        return None
    with Campaign(directory) as existing:
        return existing
