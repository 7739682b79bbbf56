"""What changed on the bench between a campaign's starts, as far as it can shape the verdict."""

from collections.abc import Iterator
from itertools import pairwise

from sarval_lab.campaign.entries import Connected
from sarval_lab.campaign.record import Campaign
from sequences.planning.timetable import date_and_time

_LOSS_DB = 0.005


def bench_changes(campaign: Campaign) -> list[str]:
    """One sentence for each start at which something had changed."""
    sentences = []
    for earlier, later in pairwise(campaign.connections):
        assert earlier.settings
        assert later.settings
        found = [*earlier.settings.changes_to(later.settings), *_loss_changes(earlier, later)]
        if found:
            sentences.append(f"The bench changed at the start of {date_and_time(later.time)}: {'; '.join(found)}.")
    return sentences


def _loss_changes(earlier: Connected, later: Connected) -> Iterator[str]:
    for name, table in later.losses_db.items():
        before = earlier.losses_db.get(name, {})
        shifts_db = {mhz: loss_db - before[mhz] for mhz, loss_db in table.items() if mhz in before}
        moved = [mhz for mhz, shift_db in shifts_db.items() if abs(shift_db) > _LOSS_DB]
        if not moved:
            continue
        worst = max(moved, key=lambda mhz: abs(shifts_db[mhz]))
        shift = f"{shifts_db[worst]:+.2f} dB"
        if len(moved) == 1:
            yield f"the {name} loss table moved by {shift} at {worst:g} MHz"
        else:
            yield f"the {name} loss table moved by up to {shift} at {len(moved)} frequencies"
