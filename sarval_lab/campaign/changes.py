"""What changed on the bench between a campaign's starts, as far as it can shape the verdict."""

from collections.abc import Iterator
from itertools import pairwise

from sarval_lab.campaign.amendments import UncertaintyAmended
from sarval_lab.campaign.entries import Connected
from sarval_lab.campaign.record import Campaign
from sequences.planning.timetable import date_and_time

_LOSS_DB = 0.005


def bench_changes(campaign: Campaign) -> list[str]:
    """One sentence for each start at which something had changed that no amendment tells of."""
    sentences = []
    for index, (earlier, later) in enumerate(pairwise(campaign.connections), start=1):
        assert earlier.settings
        assert later.settings
        found = [
            *earlier.settings.changes_to(later.settings, _amended(campaign, index)),
            *_loss_changes(earlier, later),
        ]
        if found:
            sentences.append(f"The bench changed at the start of {date_and_time(later.time)}: {'; '.join(found)}.")
    return sentences


def _amended(campaign: Campaign, start: int) -> tuple[str, ...]:
    """The beginnings of the names of the settings that amendments account for."""
    names = [f"{role}." for role in campaign.exchanged.get(start, ())]
    if campaign.without:
        names += ["antennas", *(f"certificates.{antenna}." for antenna in campaign.without)]
    if any(isinstance(each, UncertaintyAmended) for each in campaign.amendments):
        names += ["system.u1g", "system.u10g", "system.uncertainty"]
    return tuple(names)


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
