"""Writes a run's entries to its campaign."""

import contextlib
from collections import deque

from sarval_lab.campaign.entries import Entry, Incident, Reading
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.operator.status import Notice


class Recorder:
    """Keeps what cannot be written now, and writes it first next time. The run measures nothing in between.

    It is also kept on disk beside the record, so a stop or a kill does not lose it.
    """

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._waiting: deque[Entry] = deque(campaign.unsaved())
        self._file = Unsaved(campaign.directory)
        self._file.reserve()
        self._kept = len(self._waiting)

    def write(self, *entries: Entry) -> None:
        """Raises `StoreError` unless everything is in the record."""
        self._waiting += entries
        batch = self._waiting.copy()
        if not batch:
            return
        try:
            self._campaign.append(*batch)
        except StoreError:
            if self._kept < len(batch) and self._file.keep(batch, self._campaign.chain.entries):
                self._kept = len(batch)
            raise
        for _ in batch:  # `overhear` may have added more meanwhile.
            self._waiting.popleft()
        if self._kept:
            self._kept = 0
            self._file.keep([], 0)

    def write_if_possible(self, *entries: Entry) -> None:
        with contextlib.suppress(StoreError):
            self.write(*entries)

    def overhear(self, notice: Notice) -> None:
        """For any thread. An alarm goes into the record with the next write."""
        if notice.kind == "alarm":
            self._waiting.append(Incident(notice.time, "alarm", notice.text))

    def write_overheard(self) -> None:
        """Call often. After a failed write it does nothing, since each try can take seconds."""
        if not self._kept:
            self.write_if_possible()

    def close(self) -> str:
        """Tries once more. Says what is not in the record, if anything."""
        self.write_if_possible()
        if not self._waiting:
            self._file.remove()
            return ""
        if self._kept == len(self._waiting):
            return "The record could not be written. What it lacks is kept beside it, and goes in at the next start."
        lost = []
        for entry in self._waiting:
            if isinstance(entry, Reading):
                values = " and ".join(f"{value:g}" for value in entry.result.values.values())
                lost.append(f"point {entry.point} gave {values} W/kg")
        return "; ".join(["Nothing could be written to the campaign's folder, so write this down", *lost]) + "."
