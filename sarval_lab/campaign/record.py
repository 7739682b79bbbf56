"""A campaign as its entries add up. Status, exports, reports, the console and a restart all read this."""

import contextlib
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from drivers.roles import SarResult
from sarval_lab.campaign import entries
from sarval_lab.campaign.entries import CLOSING_CHECK, OPENING_CHECK, Entry, Reading
from sarval_lab.campaign.seals import Chain
from sarval_lab.campaign.store import Store, decoded
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.identity import report_number
from sequences.configuration import MASSES, Configuration, Mass, Setup
from sequences.errors import InputError
from sequences.judging import Measurement, mpe_db
from sequences.sampling.coverage import Coverage

Event = entries.Attempted | Reading | entries.Failure | entries.SetAside | entries.RepeatRequested


@dataclass(slots=True)
class Point:
    """One listed configuration, and all that has happened to it.

    `counted` is the reading that the verdict rests on, and `counted_id` is the number of its entry.
    An `Attempted` stays in `history` only if no result or failure followed it.
    `measured_id` is the same, but a correction does not move it.
    `mount` is the number of the entry at which the counted reading's set-up was mounted.
    """

    number: int
    step: str
    configuration: Configuration
    why: str = ""
    listed_at: float = 0.0
    left_out: bool = False
    history: tuple[Event, ...] = ()
    counted: Reading | None = None
    counted_id: int = 0
    measured_id: int = 0
    mount: int = 0
    repeat_requested: bool = False
    looked_again: bool = False
    set_aside: str | None = None

    @property
    def is_check(self) -> bool:
        return self.step in (OPENING_CHECK, CLOSING_CHECK)

    @property
    def pending(self) -> bool:
        return not self.left_out and (self.counted is None or self.repeat_requested)

    @property
    def readings(self) -> list[Reading]:
        return [event for event in self.history if isinstance(event, Reading)]


def same_values(one: SarResult, other: SarResult) -> bool:
    return (one.sar1g, one.sar10g) == (other.sar1g, other.sar10g)


class Issue(NamedTuple):
    """The record as it stood when all was measured, before a repeat opened it again."""

    time: float
    seal: str


class Campaign:
    """An open campaign. Call `refresh` to take in what another process has added.

    If the record has been altered, `chain.damage` says where, and only the entries before that are taken in.
    `last_result` is the last pair of values that the SAR system gave, and the configuration it first gave them for.
    `mounted_at` holds the number of the entry at which each slot got its set-up, and `mount_times` its time.
    `timeline` holds every entry.
    """

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory)
        self.points: list[Point] = []
        self.seeds: dict[str, int] = {}
        self.connections: list[entries.Connected] = []
        self.slots: dict[int, Setup | None] = {}
        self.mount_tests: list[entries.MountTested] = []
        self.incidents: list[entries.Incident] = []
        self.operators: dict[str, None] = {}
        self.analyses: dict[str, entries.Analysed] = {}
        self.analyses_replaced = 0
        self.repeats_requested = 0
        self.simulated = False
        self.file_remarks: dict[str, None] = {}
        self.reaches: list[Coverage] = []
        self.mount_checks: list[entries.MountChecked] = []
        self.mounted_at: dict[int, int] = {}
        self.mount_times: dict[int, float] = {}
        self.limit: entries.Limited | None = None
        self.survey: entries.Surveyed | None = None
        self.checked_slots: set[int] = set()
        self.earlier_issues: list[Issue] = []
        self.last_result: tuple[SarResult, Configuration] | None = None
        self.handed_in: list[entries.HandedIn] = []
        self.brought_steps: list[str] = []
        self.timeline: list[Entry] = []
        self.chain = Chain()
        self.first_seal = ""
        self.last_time = 0.0
        self.opened: entries.Opened
        self._attempt: entries.Attempted | None = None
        self._store = Store(self.directory)
        self.refresh()
        if not hasattr(self, "opened"):
            self.close()
            raise InputError(f"{self._store.path} is damaged: {self.chain.damage or 'it has no first entry'}.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._store.close()

    def refresh(self) -> None:
        seal_before = self.chain.seal
        for row in self._store.follow(self.chain):
            try:
                self._apply(decoded(row.kind, row.data), seal_before)
            except (ValueError, LookupError) as error:
                raise InputError(f"{self._store.path} is damaged at entry {row.number}: {error}") from None
            seal_before = self.chain.seal
            if len(self.connections) == 0:
                self.first_seal = seal_before

    def append(self, *new: Entry) -> None:
        self.require_intact()
        try:
            self._store.append(*new)
        finally:
            self.refresh()
            self.require_intact()

    def require_intact(self) -> None:
        if self.chain.damage:
            raise InputError(
                f"The record in {self.directory} has been altered: {self.chain.damage}. "
                "Restore the folder from a copy, or start a new campaign."
            )

    def unsaved(self) -> list[Entry]:
        """Entries that a run could not write, and that are not in the record yet."""
        kept, after = Unsaved(self.directory).read()
        if not kept:
            return []
        with contextlib.closing(Store(self.directory)) as store:  # This campaign may be closed already.
            later = [decoded(row.kind, row.data) for row in store.follow(Chain()) if row.number > after]
        return [entry for entry in kept if entry not in later]

    @property
    def number(self) -> str:
        """The number of this campaign's reports."""
        return report_number(self.opened.time, self.opened.id or self.first_seal)

    @property
    def has_begun(self) -> bool:
        """Until then it holds nothing that could be lost. By hand, a lab may be measuring its worksheet already."""
        return bool(self.connections or self.opened.by_hand)

    @property
    def files(self) -> list[Path]:
        """The files that hold the record."""
        return list(self.directory.glob(f"{self._store.path.name}*"))

    def of_step(self, *steps: str) -> list[Point]:
        return [point for point in self.points if point.step in steps and not point.left_out]

    @property
    def main_points(self) -> list[Point]:
        """All but the system checks, and the critical cases that were left out."""
        return [point for point in self.points if not (point.is_check or point.left_out)]

    @property
    def measured(self) -> int:
        """How many of the main points need no further reading."""
        return sum(not point.pending for point in self.main_points)

    def measurement(self, point: Point, reading: Reading, mass: Mass | None = None) -> Measurement:
        """SAR is linear in power, so scaling it to the listed power leaves the deviation as it was."""
        mass, configuration = mass or self.opened.mass, point.configuration
        sar_w_kg, uncertainty = entries.sar_w_kg(reading.result, mass), reading.u1g if mass == "1g" else reading.u10g
        assert sar_w_kg
        source = self.opened.catalogue.source_of(configuration)
        return Measurement(
            row=point.number,
            configuration=configuration,
            mass=mass,
            deviation_db=source.deviation_db(mass, reading.delivered_dbm, sar_w_kg),
            mpe_db=mpe_db(uncertainty),
            sar_w_kg=sar_w_kg * 10 ** ((configuration.power_dbm - reading.delivered_dbm) / 10),
            uncertainty=uncertainty,
            stated_deviation_db=reading.stated_deviation_db if mass == self.opened.mass else None,
            simulated=self.simulated,
        )

    def deviation_db(self, point: Point) -> float:
        """Of a measured point, at the campaign's mass. Much quicker than a whole `Measurement`."""
        assert point.counted
        mass, source = self.opened.mass, self.opened.catalogue.source_of(point.configuration)
        return source.deviation_db(
            mass, point.counted.delivered_dbm, entries.sar_w_kg(point.counted.result, mass) or math.nan
        )

    def measurements(self, points: Iterable[Point], mass: Mass | None = None) -> list[Measurement]:
        """Of the points that have a result at this mass."""
        mass = mass or self.opened.mass
        return [
            self.measurement(point, point.counted, mass)
            for point in points
            if point.counted and entries.sar_w_kg(point.counted.result, mass)
        ]

    def basis(self, steps: Iterable[str]) -> str:
        """A fingerprint of these steps' counted readings. It changes whenever one is replaced or added."""
        return hashlib.sha256(repr([point.counted_id for point in self.of_step(*steps)]).encode()).hexdigest()[:16]

    def _apply(self, entry: Entry, seal_before: str) -> None:
        is_in_run = bool(self.mount_checks) and self.mount_checks[-1].time == entry.time
        if isinstance(entry, entries.RepeatRequested) and not (is_in_run or any(each.pending for each in self.points)):
            self.earlier_issues.append(Issue(self.last_time, seal_before))
        self.last_time = entry.time
        self.timeline.append(entry)
        match entry:
            case entries.Opened():
                self.opened, self.simulated = entry, entry.simulated
            case entries.Listed():
                if entry.is_brought:
                    self._drop_drawn(entry)
                numbered = enumerate(entry.configurations, start=len(self.points) + 1)
                self.points += [Point(number, entry.step, each, entry.why, entry.time) for number, each in numbered]
                if entry.seed is not None:
                    self.seeds[entry.step] = entry.seed
                self.reaches += [entry.reach] if entry.reach else []
            case entries.Connected():
                self.connections.append(entry)
                self._attempt = None  # If one was open, its run was killed.
                # The virtual instruments say what they are, even if the bench file has been made not to.
                self.simulated |= any(
                    each.identity.firmware.endswith("simulated") for each in entry.instruments.values()
                )
            case entries.Handwork():
                if self.slots.get(entry.slot) != entry.setup:
                    self.mounted_at[entry.slot], self.mount_times[entry.slot] = self.chain.entries, entry.time
                    self.checked_slots.discard(entry.slot)
                self.slots[entry.slot] = entry.setup
            case entries.MountChecked():
                self.mount_checks.append(entry)
                self.checked_slots.add(entry.slot)
            case entries.MountTested():
                self.mount_tests.append(entry)
            case entries.Limited():
                self.limit, left_out = entry, set(entry.left_out)
                for point in self.points:
                    point.left_out = point.number in left_out
            case entries.Surveyed():
                self.survey = entry
            case entries.HandedIn():
                self.handed_in.append(entry)
                self.simulated |= entry.simulated
            case entries.Halted():
                pass
            case entries.Incident():
                self.incidents.append(entry)
            case entries.Analysed():
                self.analyses_replaced += entry.step in self.analyses
                self.analyses[entry.step] = entry
            case _ if entry.point is not None:
                self._apply_to(self.points[entry.point - 1], entry)
        self.file_remarks |= dict.fromkeys(getattr(entry, "remarks", ()))
        if operator := getattr(entry, "operator", ""):
            self.operators[operator] = None

    def _drop_drawn(self, brought: entries.Listed) -> None:
        """They are the last points, and have no results."""
        self.points = [point for point in self.points if point.step != brought.step]
        self.brought_steps.append(brought.step)
        self.seeds.pop(brought.step, None)
        if brought.reach:
            self.reaches.pop()

    def _apply_to(self, point: Point, event: Event) -> None:
        if isinstance(event, Reading | entries.Failure):
            point.history = tuple(each for each in point.history if each is not self._attempt)
            result = event.result if isinstance(event, Reading) else event.doubtful
            if isinstance(result, SarResult) and not (self.last_result and same_values(result, self.last_result[0])):
                self.last_result = (result, point.configuration)
        elif isinstance(event, entries.Attempted):
            self._attempt = event
        point.history += (event,)
        if isinstance(event, entries.RepeatRequested):
            point.repeat_requested = True
            self.repeats_requested += 1
        elif isinstance(event, entries.SetAside):
            point.set_aside = event.reason
        elif isinstance(event, Reading):
            # A second look never clears a failing value, and a failing second look is never lost.
            second = event.purpose == "second look"
            if (
                point.counted is None
                or not second
                or self._failures(point, event) > self._failures(point, point.counted)
            ):
                point.counted, point.counted_id = event, self.chain.entries
                if event.purpose != "corrected":
                    point.measured_id, point.mount = self.chain.entries, self.mounted_at.get(event.slot, 0)
            point.looked_again = second
            if not second:
                point.repeat_requested, point.set_aside = False, None

    def _failures(self, point: Point, reading: Reading) -> list[bool]:
        """Whether it fails at each mass, the campaign's own first."""
        masses = sorted(MASSES, key=lambda mass: mass != self.opened.mass)
        return [not self.measurement(point, reading, mass).within_mpe for mass in masses]
