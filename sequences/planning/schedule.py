"""Which set-up goes into which slot, and when, so that the hours without an operator are put to use.

It works on the number of points in each set-up, so it is quick enough to be run again whenever a run slips. The
largest set-ups are held back for the nights and the rest fill the days. How many nights are worth that is found by
trying.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise

from sequences.configuration import Setup
from sequences.planning.logistics import Logistics

# A run plans again once it is this far from its plan. Handwork is planned to end earlier than it must by more.
SLIP_S = 120.0
_MARGIN_S = 180.0
# These keep planning to seconds even for a list that would take years.
_MAX_TRIALS = 24
_MAX_NIGHTS_TRIED = 5000
_NIGHTS_AHEAD = 60


@dataclass(frozen=True)
class Load:
    """A person puts `setup` into a slot (counted from 0), and before that connects any `band`."""

    start: float
    end: float
    slot: int
    setup: Setup
    replaces: Setup | None
    band: str = ""

    @property
    def is_mount(self) -> bool:
        return self.replaces is None or self.replaces.antenna != self.setup.antenna


@dataclass(frozen=True)
class Stretch:
    """Points of one set-up, measured one after another."""

    start: float
    end: float
    slot: int
    setup: Setup
    points: int


Activity = Load | Stretch


def empty_slots(logistics: Logistics) -> list[Setup | None]:
    return [None for _ in range(logistics.slots)]


def schedule(
    counts: Mapping[Setup, int],
    logistics: Logistics,
    start: float,
    slots: Sequence[Setup | None] | None = None,
    *,
    attended: bool = False,
) -> list[Activity]:
    """The handwork and the measuring that get through `counts`, which are in antenna order.

    `slots` say what is mounted now. `attended` points each need a person.
    Where a person changes the band, each band is finished before the next, and the connected one goes first.
    """
    slots = slots or empty_slots(logistics)
    connected = next((logistics.band_of(setup) for setup in slots if setup), "")
    by_band: dict[str, dict[Setup, int]] = {connected: {}}
    for setup, count in counts.items():
        by_band.setdefault(logistics.band_of(setup), {})[setup] = count
    steps: list[Activity] = []
    for band, its_counts in by_band.items():
        if band == connected:
            new_trial = partial(_Trial, its_counts, logistics, start, slots, "", attended)
        else:
            new_trial = partial(_Trial, its_counts, logistics, start, empty_slots(logistics), band, attended)
        steps += _best(new_trial, attended)
        if steps:
            start = steps[-1].end
    return steps


def _best(new_trial: "Callable[[int], _Trial]", attended: bool) -> list[Activity]:
    best = new_trial(0).run()
    if attended or best.idle_s == 0:
        return best.steps
    most = best.nights_passed + 1
    trials = max(min(_MAX_TRIALS, _MAX_NIGHTS_TRIED // most), 1)
    for nights in sorted({math.ceil(most * share / trials) for share in range(1, trials + 1)}):
        candidate = new_trial(nights).run()
        if candidate.time < best.time - SLIP_S:
            best = candidate
    return best.steps


class _Trial:
    """One schedule, with set-ups held back for the first `nights` nights."""

    def __init__(
        self,
        counts: Mapping[Setup, int],
        logistics: Logistics,
        start: float,
        slots: Sequence[Setup | None],
        new_band: str,
        attended: bool,
        nights: int,
    ) -> None:
        self._left = {setup: count for setup, count in counts.items() if count}
        self._logistics = logistics
        self._hours = logistics.hours
        self._slots = list(slots)
        self._new_band = new_band
        self._attended = attended
        self._nights = nights
        self.time = start
        self.idle_s = 0.0
        self.nights_passed = 0
        self.steps: list[Activity] = []

    def run(self) -> "_Trial":
        for opens, closes in self._hours.shifts(self.time):
            self._night(opens)
            if self._left and self.time < closes:
                self._day(opens, closes)
            if not self._left:
                break
            self.nights_passed += 1
        return self

    def _night(self, until: float) -> None:
        if not self._attended:
            for setup in sorted(self._loaded_with_work(), key=self._left.__getitem__):
                if self.time < until:
                    self._measure(setup, math.ceil((until - self.time) / self._logistics.point_s))
        if self._left and self.time < until:
            self.idle_s += until - self.time
            self.time = until

    def _day(self, opens: float, closes: float) -> None:
        tonight, held = self._reserve()
        # On a shift too short for its first job, that job overruns: otherwise nothing would ever be done.
        forced = self.time == opens
        while self._left:
            setup = self._day_work(held)
            slot = self._slot_for(setup, keep=tonight)
            spare = self._left[setup] - held.get(setup, 0)
            wanted = spare if spare > 0 else self._left[setup]
            fitting = self._points_fitting(wanted, slot, setup, tonight, closes)
            if fitting < 1 and not (forced and self._attended):
                break
            self._load(slot, setup)
            self._measure(setup, max(fitting, 1))
            forced = False
        if not self._attended:
            self._evening(tonight, held, math.inf if forced else closes)

    def _points_fitting(self, wanted: int, slot: int, setup: Setup, tonight: list[Setup], closes: float) -> int:
        """How many of the wanted points leave time for the evening's handwork."""
        point_s = self._logistics.point_s
        ready = self.time + self._handwork_s(slot, setup)
        room_s = closes - _MARGIN_S - ready
        finishes = len(self._left) == 1 and wanted * point_s <= room_s
        if not finishes:
            slots_then = list(self._slots)
            slots_then[slot] = setup
            room_s -= self._evening_s(tonight, slots_then)
        return int(min(wanted, room_s / point_s))

    def _loaded_with_work(self) -> list[Setup]:
        return [setup for setup in self._slots if setup and setup in self._left]

    def _day_work(self, held: Mapping[Setup, int]) -> Setup:
        """Work that needs nobody goes first, then a change of spacer, then the next antenna."""
        spare = [setup for setup, count in self._left.items() if count > held.get(setup, 0)]
        if not spare:
            return min(self._left, key=self._left.__getitem__)
        antennas = {setup.antenna for setup in self._slots if setup}
        return min(spare, key=lambda setup: (setup not in self._slots, setup.antenna not in antennas))

    def _evening(self, tonight: list[Setup], held: Mapping[Setup, int], closes: float) -> None:
        """Loads tonight's set-ups, and then every slot that would otherwise stand without work."""
        chosen = [setup for setup in tonight if setup in self._left]
        others = sorted(self._left, key=lambda setup: held.get(setup, 0) - self._left[setup])
        for setup in (*self._loaded_with_work(), *others):
            if len(chosen) >= len(self._slots):
                break
            if all(each.antenna != setup.antenna for each in chosen):
                chosen.append(setup)
        for setup in chosen:
            slot = self._slot_for(setup, keep=chosen)
            if self.time + self._handwork_s(slot, setup) <= closes - _MARGIN_S + SLIP_S / 2:
                self._load(slot, setup)

    def _evening_s(self, tonight: list[Setup], slots: list[Setup | None]) -> float:
        """The handwork to allow for before the operator leaves."""
        if self._attended:
            return 0.0
        ready = sum(setup in slots for setup in tonight if setup in self._left)
        loads = min(len(slots), len(self._left)) - ready
        return loads * (self._logistics.mount_s + self._logistics.spacer_s)

    def _reserve(self) -> tuple[list[Setup], dict[Setup, int]]:
        """Tonight's set-ups, and how many points of each set-up are held back for any night."""
        nights = min(max(self._nights - self.nights_passed, 0), _NIGHTS_AHEAD)
        shifts = islice(self._hours.shifts(self.time), nights + 1)
        gaps_s = [opens - closes for (_, closes), (opens, _) in pairwise(shifts)]
        pool = dict(self._left)
        tonight = []
        for night in sorted(range(len(gaps_s)), key=lambda index: -round(gaps_s[index])):
            chosen = _take(pool, math.ceil(gaps_s[night] / self._logistics.point_s) + 1, len(self._slots))
            if night == 0:
                tonight = chosen
        held = {setup: count - pool[setup] for setup, count in self._left.items()}
        return tonight, held

    def _slot_for(self, setup: Setup, keep: Sequence[Setup]) -> int:
        """An antenna is one object, so it stays in its slot. Otherwise take the slot with the least to lose."""

        def loss(slot: int) -> tuple[bool, bool, int]:
            held = self._slots[slot]
            if held is None:
                return True, False, 0
            wanted = any(each.antenna == held.antenna for each in keep)
            return held.antenna != setup.antenna, wanted, self._left.get(held, 0)

        return min(range(len(self._slots)), key=loss)

    def _handwork_s(self, slot: int, setup: Setup) -> float:
        seconds = self._logistics.handwork_s(self._slots[slot], setup)
        if self._new_band:
            seconds += self._logistics.band_s
        return seconds

    def _load(self, slot: int, setup: Setup) -> None:
        old = self._slots[slot]
        if old != setup:
            end = self.time + self._handwork_s(slot, setup)
            self.steps.append(Load(self.time, end, slot, setup, old, self._new_band))
            self._slots[slot] = setup
            self.time = end
            self._new_band = ""

    def _measure(self, setup: Setup, most: int) -> None:
        points = min(most, self._left[setup])
        end = self.time + points * self._logistics.point_s
        self.steps.append(Stretch(self.time, end, self._slots.index(setup), setup, points))
        self.time = end
        self._left[setup] -= points
        if not self._left[setup]:
            del self._left[setup]


def _take(pool: dict[Setup, int], points: int, slots: int) -> list[Setup]:
    """Takes a night's points out of the pool: the largest set-up, then the smallest ones that fill the night."""
    chosen: list[Setup] = []
    while points > 0 and len(chosen) < slots:
        antennas = {setup.antenna for setup in chosen}
        free = [setup for setup, count in pool.items() if count and setup.antenna not in antennas]
        if not free:
            break
        share = points / (slots - len(chosen)) if chosen else points
        enough = [setup for setup in free if pool[setup] >= share]
        setup = max(free, key=pool.__getitem__)
        if enough:
            setup = min(enough, key=pool.__getitem__)
        taken = min(pool[setup], points)
        pool[setup] -= taken
        points -= taken
        chosen.append(setup)
    return chosen
