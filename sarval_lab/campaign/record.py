"""A campaign as its entries add up. Status, exports, reports, the console and a restart all read this."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Self

from sarval_lab.campaign import amendments, earlier_releases, entries
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import Entry, Reading
from sarval_lab.campaign.points import Event, Point
from sarval_lab.campaign.seals import Chain, Row
from sarval_lab.campaign.store import Store, decoded
from sarval_lab.campaign.unsaved import Unsaved
from sarval_lab.identity import report_number
from sequences.configuration import MASSES, Configuration, Mass, Setup, the_other
from sequences.errors import InputError
from sequences.judging import Earlier, Measurement, Result, Yardstick, mpe_db
from sequences.sampling.coverage import Coverage


class Issue(NamedTuple):
    """The record as it stood before an amendment, or before a repeat opened it again when all was measured."""

    time: float
    seal: str


class Campaign:
    """An open campaign. Call `refresh` to take in what another process has added.

    If the record has been altered, `chain.damage` says where, and only the entries before that are taken in.
    `declared` is what the lab declares now, with every amendment.
    `mounted_at` holds the number of the entry at which each slot got its set-up, and `mount_times` its time.
    `timeline` holds every entry. `owed` counts the points that amendments have asked of a step, until it lists them.
    `repeat_changes` counts the repeats that were asked for, and those that were withdrawn.
    `exchanged` holds the roles that were exchanged before each start, by its index in `connections`.
    `losses_in_doubt` are the loss tables from before an exchange, until they are made again or confirmed.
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
        self.analyses: dict[tuple[str, Mass], entries.Analysed] = {}
        self.analyses_replaced = 0
        self.repeat_changes = 0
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
        self.declared = Declaration()
        self.amendments: list[amendments.AnyAmendment] = []
        self.without: list[str] = []
        self.owed: Counter[str] = Counter()
        self.draws: Counter[str] = Counter()
        self.exchanged: dict[int, list[str]] = {}
        self.losses_in_doubt: entries.Connected | None = None
        self.last_result: Earlier | None = None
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
            self._take_in(row, seal_before)
            seal_before = self.chain.seal
            if not self.connections:
                self.first_seal = seal_before

    def append(self, *new: Entry) -> None:
        self.require_intact()
        try:
            self._store.append(*new)
        finally:
            self.refresh()
            self.require_intact()

    def copy_to(self, directory: Path) -> None:
        """Makes a campaign with the same record, to try something out on."""
        self._store.copy_to(directory)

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
        return bool(self.connections or self.amendments) or self.declared.is_by_hand

    @property
    def masses(self) -> tuple[Mass, ...]:
        return self.opened.masses

    @property
    def bench_file(self) -> Path | None:
        """The one that it was last started with, if that is still where it was."""
        paths = [self.opened.bench_path, *(each.bench_path for each in self.connections)]
        last = Path(paths[-1])
        return last if last.is_file() else None

    @property
    def files(self) -> list[Path]:
        """The files that hold the record."""
        return list(self.directory.glob(f"{self._store.path.name}*"))

    def of_step(self, *steps: str) -> list[Point]:
        return [point for point in self.points if point.step in steps and not point.left_out]

    @property
    def main_points(self) -> list[Point]:
        """All but the system checks, and the points that were left out."""
        return [point for point in self.points if not (point.is_check or point.left_out)]

    @property
    def measured(self) -> int:
        """How many of the main points need no further reading."""
        return sum(not point.pending for point in self.main_points)

    def yardstick(self, configuration: Configuration) -> Yardstick:
        """The catalogue's targets, and the MPE at the campaign's masses. A step may hold its points to another."""
        source = self.opened.catalogue.source_of(configuration)
        figures = {mass: self.declared.uncertainty.figure(mass, source) for mass in MASSES}
        return Yardstick(
            targets_w_kg={"1g": source.target_sar1g, "10g": source.target_sar10g},
            at_dbm=source.target_power_dbm,
            declared={mass: figure.u for mass, figure in figures.items()},
            masses=self.masses,
            amended=tuple(mass for mass, figure in figures.items() if figure.is_amended),
        )

    def measurement(self, point: Point, reading: Reading, mass: Mass | None = None) -> Measurement:
        """SAR is linear in power, so scaling it to the listed power leaves the deviation as it was."""
        mass = mass or self.opened.mass
        configuration = point.configuration
        sar_w_kg = reading.result.values[mass]
        uncertainty = reading.uncertainty(mass, self.yardstick(configuration))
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

    def deviation_db(self, point: Point, mass: Mass | None = None) -> float:
        """Of a measured point, by default at the campaign's mass. Much quicker than a whole `Measurement`."""
        reading = point.counted
        assert reading
        mass = mass or self.opened.mass
        source = self.opened.catalogue.source_of(point.configuration)
        return source.deviation_db(mass, reading.delivered_dbm, reading.result.values[mass])

    def measurements(self, points: Iterable[Point], mass: Mass | None = None) -> list[Measurement]:
        """Of the points that have a result at this mass."""
        mass = mass or self.opened.mass
        found = []
        for point in points:
            reading = point.counted_at(self.yardstick(point.configuration)).get(mass)
            if reading:
                found.append(self.measurement(point, reading, mass))
        return found

    def past_mpe(self, point: Point, reading: Reading) -> list[bool]:
        """Whether a reading is past the MPE at each mass, the campaign's own first."""
        judged = reading.judged(self.yardstick(point.configuration))
        masses = (self.opened.mass, the_other(self.opened.mass))
        return [mass in judged and not judged[mass].passes for mass in masses]

    def basis(self, steps: Iterable[str]) -> str:
        """A fingerprint of these steps' counted readings. It changes whenever one is replaced or added."""
        counted = [point.counted_id for point in self.of_step(*steps)]
        return hashlib.sha256(repr(counted).encode()).hexdigest()[:16]

    def _take_in(self, row: Row, seal_before: str) -> None:
        try:
            stored = decoded(row.kind, row.data)
            has_started = bool(self.connections)
            for entry in earlier_releases.as_today(stored, row.data, self.declared, has_started=has_started):
                if self._reopens(entry):
                    self.earlier_issues.append(Issue(self.last_time, seal_before))
                self._apply(entry)
        except (ValueError, LookupError) as error:
            raise InputError(f"{self._store.path} is damaged at entry {row.number}: {error}") from None

    def _reopens(self, entry: Entry) -> bool:
        """Whether it starts a new issue of the report. A repeat that a look at a mount leads to is part of a run."""
        if isinstance(entry, amendments.Amendment):
            return True
        if not isinstance(entry, entries.RepeatRequested):
            return False
        if self.mount_checks and self.mount_checks[-1].time == entry.time:
            return False
        return not any(point.pending for point in self.points)

    def _apply(self, entry: Entry) -> None:
        self.last_time = entry.time
        self.timeline.append(entry)
        match entry:
            case entries.Opened():
                self.opened = entry
                self.simulated = entry.simulated
            case entries.Declared():
                self.declared = entry.declaration
            case entries.Listed():
                self._list(entry)
            case entries.Connected():
                self._connect(entry)
            case entries.Handwork():
                self._mount(entry)
            case entries.MountChecked():
                self.mount_checks.append(entry)
                self.checked_slots.add(entry.slot)
            case entries.MountTested():
                self.mount_tests.append(entry)
            case entries.Limited():
                self._limit(entry)
            case entries.Surveyed():
                self.survey = entry
            case entries.HandedIn():
                self.handed_in.append(entry)
                self.simulated |= entry.simulated
            case entries.Halted():
                pass
            case amendments.Amendment():
                self._amend(entry)
            case amendments.LossesSettled():
                self.losses_in_doubt = None
            case entries.Incident():
                self.incidents.append(entry)
            case entries.Analysed():
                self._analyse(entry)
            case _ if entry.point is not None:
                self._apply_to(self.points[entry.point - 1], entry)
        self.file_remarks |= dict.fromkeys(getattr(entry, "remarks", ()))
        operator = getattr(entry, "operator", "")
        if operator:
            self.operators[operator] = None

    def _analyse(self, analysed: entries.Analysed) -> None:
        key = (analysed.step, analysed.mass or self.opened.mass)
        if key in self.analyses:
            self.analyses_replaced += 1
        self.analyses[key] = analysed

    def _amend(self, amendment: amendments.AnyAmendment) -> None:
        self.amendments.append(amendment)
        match amendment:
            case amendments.Exchanged():
                self.exchanged.setdefault(len(self.connections), []).append(amendment.role)
                self.owed[entries.EXCHANGE_CHECK] = 1
                if amendment.role in amendments.ROLES_UNDER_LOSSES:
                    self.losses_in_doubt = self.connections[-1]
            case amendments.DoneWithout():
                self.without.append(amendment.antenna)
                for number in amendment.dropped:
                    self._drop(self.points[number - 1], amendment.redrawn)
            case amendments.Retrained():
                for number in amendment.joined:
                    point = self.points[number - 1]
                    del self.owed[point.step]
                    point.step = amendment.step
                self.owed[amendment.step] += amendment.points

    def _drop(self, point: Point, redrawn: tuple[str, ...]) -> None:
        point.is_dropped = True
        point.set_aside = None
        if point.step in redrawn:
            self.owed[point.step] += 1

    def _list(self, listed: entries.Listed) -> None:
        if listed.is_brought:
            self._drop_drawn(listed)
        for number, configuration in enumerate(listed.configurations, start=len(self.points) + 1):
            self.points.append(Point(number, listed.step, configuration, listed.why, listed.time))
        del self.owed[listed.step]
        if listed.seed is not None:
            self.draws[listed.step] += 1
            draws = self.draws[listed.step]
            self.seeds[listed.step if draws == 1 else f"{listed.step}, draw {draws}"] = listed.seed
        if listed.reach:
            self.reaches.append(listed.reach)

    def _drop_drawn(self, brought: entries.Listed) -> None:
        """They are the last points, and have no results."""
        self.points = [point for point in self.points if point.step != brought.step]
        self.brought_steps.append(brought.step)
        self.seeds.pop(brought.step, None)
        if brought.reach:
            self.reaches.pop()

    def _connect(self, connected: entries.Connected) -> None:
        self.connections.append(connected)
        self._attempt = None  # If one was open, its run was killed.
        # The virtual instruments say what they are, even if the bench file has been made not to.
        identities = [each.identity for each in connected.instruments.values()]
        self.simulated |= any(each.firmware.endswith("simulated") for each in identities)

    def _mount(self, handwork: entries.Handwork) -> None:
        slot = handwork.slot
        if self.slots.get(slot) != handwork.setup:
            self.mounted_at[slot] = self.chain.entries
            self.mount_times[slot] = handwork.time
            self.checked_slots.discard(slot)
        self.slots[slot] = handwork.setup

    def _limit(self, limited: entries.Limited) -> None:
        self.limit = limited
        left_out = set(limited.left_out)
        for point in self.points:
            point.is_over_limit = point.number in left_out

    def _apply_to(self, point: Point, event: Event) -> None:
        match event:
            case entries.Attempted():
                self._attempt = event
                point.was_attempted = True
            case entries.Failure():
                self._end_attempt(point, event.doubtful)
            case entries.Reading():
                self._end_attempt(point, event.result)
                self._take_reading(point, event)
            case entries.RepeatRequested():
                point.repeat_requested = True
                self.repeat_changes += 1
            case entries.RepeatWithdrawn():
                point.repeat_requested = False
                self.repeat_changes += 1
            case entries.SetAside():
                point.set_aside = event.reason
        point.history += (event,)

    def _end_attempt(self, point: Point, result: Result | None) -> None:
        point.history = tuple(each for each in point.history if each is not self._attempt)
        if result is None:
            return
        point.was_attempted = True
        last = self.last_result
        if last is None or last.result.values != result.values:
            self.last_result = Earlier(result, point.configuration)

    def _take_reading(self, point: Point, reading: Reading) -> None:
        point.is_dropped = False  # It may have been measured by hand before it was left out, and then it counts.
        point.is_over_limit = False
        point.looked_again = reading.purpose == "second look"
        if point.counted and not (point.looked_again or point.is_check):
            judged = point.judged(self.yardstick(point.configuration)).values()
            point.replaced_failures += tuple(each.mass for each in judged if not each.passes)
        point.looks += (reading,)
        if not point.looked_again:
            point.looks = (reading,)
            self._count(point, reading)
            point.repeat_requested = False
            point.set_aside = None
        # The campaign's own mass goes first. `Point.counted_at` keeps a failure that only the other look has.
        elif point.counted is None or self.past_mpe(point, reading) > self.past_mpe(point, point.counted):
            self._count(point, reading)

    def _count(self, point: Point, reading: Reading) -> None:
        point.counted = reading
        point.counted_id = self.chain.entries
        if reading.purpose != "corrected":
            point.measured_id = self.chain.entries
            point.mount = self.mounted_at.get(reading.slot, 0)
            point.is_typed = self.declared.results_from != "system"
