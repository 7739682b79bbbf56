"""Writes a run's entries to its campaign."""

import contextlib

from sarval_lab.campaign.entries import Entry
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError


class Recorder:
    """Keeps what cannot be written now, and writes it first next time. The run measures nothing in between."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._unsaved: list[Entry] = []

    def write(self, *entries: Entry) -> None:
        """Raises `StoreError` unless everything is on disk."""
        self._unsaved += entries
        if self._unsaved:
            self._campaign.append(*self._unsaved)
            self._unsaved.clear()

    def write_if_possible(self, *entries: Entry) -> None:
        with contextlib.suppress(StoreError):
            self.write(*entries)
