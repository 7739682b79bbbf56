"""Writes a run's entries to its campaign."""

import contextlib
from collections import deque

from sarval_lab.campaign.entries import Entry, Incident
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.operator.status import Notice


class Recorder:
    """Keeps what cannot be written now, and writes it first next time. The run measures nothing in between."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._unsaved: deque[Entry] = deque()

    def write(self, *entries: Entry) -> None:
        """Raises `StoreError` unless everything is on disk."""
        self._unsaved += entries
        if batch := self._unsaved.copy():
            self._campaign.append(*batch)
            for _ in batch:  # `overhear` may have added more meanwhile.
                self._unsaved.popleft()

    def overhear(self, notice: Notice) -> None:
        """For any thread. An alarm goes into the record with the next write."""
        if notice.kind == "alarm":
            self._unsaved.append(Incident(notice.time, "alarm", notice.text))

    def write_if_possible(self, *entries: Entry) -> None:
        with contextlib.suppress(StoreError):
            self.write(*entries)
