"""A campaign that measures a user's list."""

from collections.abc import Iterator
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Listed
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.opening import changes, first_entry, open_campaign
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.step import Step
from sequences.configuration import Mass, nearest_turn
from sequences.tables.reading import Table


class _List(Step):
    name = "list"
    title = "Measurements against the MPE"
    label = "Points"
    is_decisive = False  # A list is only to be measured. It is `verify` that fails on the MPE.
    is_sample = True


LIST = _List()
PROCEDURE = Procedure(kind="list", command="run", main_steps=(LIST,))


def open_list(directory: Path, bench: Bench, table: Table, mass: Mass = "10g") -> None:
    def differences(existing: Campaign) -> Iterator[str]:
        stored = [point.configuration for point in existing.of_step(LIST.name)]
        if len(stored) != len(table.configurations):
            yield f"the list had {len(stored)} points and now has {len(table.configurations)}"
        for row, before, now in zip(table.row_numbers, stored, table.configurations, strict=False):
            angle_deg = nearest_turn(now.angle_deg, before.angle_deg, before.angle_deg)
            if before != now.model_copy(update={"angle_deg": angle_deg}):
                yield f"row {row}: " + "; ".join(changes("", before.site_row(), now.site_row()))

    Limits(bench).require_table(table)
    opened = first_entry(PROCEDURE, bench, Path(table.sheet.name).name, mass)
    listed = Listed(opened.time, LIST.name, tuple(table.configurations), remarks=tuple(table.remarks))
    open_campaign(directory, bench, opened, listed, differences)
