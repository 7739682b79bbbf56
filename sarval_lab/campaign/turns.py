"""Opens a campaign for one who adds to it from outside a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sarval_lab.campaign.record import Campaign
from sarval_lab.locks import campaign_lock


@contextmanager
def turn_at(directory: Path) -> Iterator[Campaign]:
    """By hand, a writer waits until the one before it has done. A run takes in what is added beside it."""
    with Campaign(directory) as campaign:
        if not campaign.declared.is_by_hand:
            yield campaign
            return
        with campaign_lock(directory, waits=True):
            campaign.refresh()
            yield campaign
