"""Brings a person to look at what the run cannot judge: a senseless result, a mount that reads off, or old losses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from sarval_lab.campaign.amendments import LossesSettled
from sarval_lab.campaign.entries import Entry, Incident, MountChecked, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.wrong_mounts import wrong_mount
from sarval_lab.faults import Stopped
from sarval_lab.operator.prompts import doubt_prompt, inspection_prompt, losses_prompt
from sarval_lab.run.recorder import Recorder
from sarval_lab.run.slots import Slots
from sarval_lab.run.worklist import Job
from sarval_lab.station.station import Station
from sequences.configuration import MASSES, Setup


@dataclass(frozen=True)
class _MountDoubt:
    slot: int
    setup: Setup
    words: str
    points: list[int]


@dataclass(frozen=True)
class _ResultDoubt:
    job: Job
    words: str


class _LossDoubt(NamedTuple):
    tables: list[str]


class OperatorChecks:
    """Holds at most one open doubt. While there is one, nothing is measured. Slots are counted from 0."""

    def __init__(self, station: Station, campaign: Campaign, recorder: Recorder, slots: Slots) -> None:
        self._station = station
        self._campaign = campaign
        self._recorder = recorder
        self._slots = slots
        self._open: _MountDoubt | _ResultDoubt | _LossDoubt | None = None

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def doubt_result(self, job: Job, words: str) -> None:
        self._open = _ResultDoubt(job, f"Point {job.point.number}: {words}")

    def doubt_losses(self) -> None:
        """After an exchange, the tables that were not made again need a person's word."""
        before = self._campaign.losses_in_doubt
        if before is None:
            return
        now = self._campaign.connections[-1]
        old = [name for name, table in now.losses_db.items() if table == before.losses_db.get(name)]
        if old:
            self._open = _LossDoubt(old)
        else:
            self._recorder.write(LossesSettled(self._station.now(), True, now.operator))

    def doubt_mounts(self, may_come_off: Callable[[int, Setup], bool]) -> bool:
        """Opens a doubt about the first such mount that another target would explain. Each mount is doubted once."""
        for slot, setup in enumerate(self._slots.usable):
            if setup is None or slot + 1 in self._campaign.checked_slots or not may_come_off(slot, setup):
                continue
            self._open = self._doubt_about(slot, setup)
            if self._open:
                return True
        return False

    def ask(self) -> Job | None:
        """Has a person settle the open doubt. Gives back a job whose result they cannot look into now."""
        assert self._open
        if isinstance(self._open, _MountDoubt):
            self._inspect(self._open)
            return None
        if isinstance(self._open, _LossDoubt):
            self._confirm_losses(self._open)
            return None
        doubt = self._open
        answer = self._station.ask(doubt_prompt(doubt.words))
        self._open = None
        did = "has checked the system" if answer.done else "could not check the system"
        self._recorder.write(Incident(self._station.now(), "check", f"{doubt.words} {answer.operator} {did}."))
        return None if answer.done else doubt.job

    def _confirm_losses(self, doubt: _LossDoubt) -> None:
        answer = self._station.ask(losses_prompt(doubt.tables))
        if not answer.done:
            raise Stopped("The loss tables were not confirmed. Make them again with `sarval bench calibrate`.")
        self._open = None
        self._recorder.write(LossesSettled(self._station.now(), False, answer.operator))

    def _doubt_about(self, slot: int, setup: Setup) -> _MountDoubt | None:
        campaign = self._campaign
        since = campaign.mounted_at.get(slot + 1, 0)
        recent = [point for point in campaign.points if point.measured_id > since]
        points = [point for point in recent if point.counted and point.counted.slot == slot + 1]
        if not points:
            return None
        measurements = [each for mass in MASSES for each in campaign.measurements(points, mass)]
        words = wrong_mount(measurements, campaign.opened.catalogue)
        if not words:
            return None
        return _MountDoubt(slot, setup, words, [point.number for point in points])

    def _inspect(self, doubt: _MountDoubt) -> None:
        station = self._station
        slot = doubt.slot + 1
        self._slots.distrust()  # Hands will be on the bench.
        answer = station.ask(inspection_prompt(slot, len(self._slots), doubt.setup, doubt.words))
        self._open = None
        now = station.now()
        finding = answer.finding.strip() if answer.done else ""
        entries: list[Entry] = [
            MountChecked(now, slot, doubt.setup, doubt.words, answer.done, finding, answer.operator)
        ]
        if finding:
            entries += [RepeatRequested(now, number, finding, answer.operator) for number in doubt.points]
        self._recorder.write(*entries)
