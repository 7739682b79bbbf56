"""The hunt as a step of a campaign: the record and the bench's hours go in, and one point at a time comes out."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise, takewhile
from typing import cast
from weakref import WeakKeyDictionary

from threadpoolctl import ThreadpoolController

from sarval_lab.bench.description import Bench
from sarval_lab.campaign.amendments import UncertaintyAmended
from sarval_lab.campaign.entries import Hunt, Listed, Reading, Surveyed
from sarval_lab.campaign.places import Place, space_at
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.hunt.findings import Shot, Suspect, Why, suspects_in
from sarval_lab.engine.hunt.hunter import choose
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.hunt.summary import HuntSummary
from sarval_lab.engine.model import Model
from sarval_lab.faults import Stopped
from sarval_lab.procedures.hunt_offers import offer
from sarval_lab.procedures.step import Now, Step, Task
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Configuration, Mass, Setup
from sequences.errors import InputError
from sequences.judging import Measurement, mpe_db
from sequences.words import counted

MIN_POINTS = 10
USUAL_POINTS = 400

_MAX_HOURS = 10_000
_SURVEY_EVERY = 25
_MAX_SET_ASIDE_IN_A_ROW = 10
_MIN_FOR_PACE = 20

# The model that a hunt starts from, and the batches of points that were measured besides its own.
Start = Callable[[Campaign, Mass], tuple[Model, Sequence[Sequence[Measurement]]]]

_thread_pools = cache(ThreadpoolController)


def budget(points: int | None, hours: float | None) -> int:
    """The most points that such a hunt may take."""
    if points is not None and not MIN_POINTS <= points <= MAX_POINTS:
        raise InputError(f"A hunt takes {MIN_POINTS} to {MAX_POINTS:,} points, not {points:,}.")
    if hours is not None and not 0 < hours < _MAX_HOURS:
        raise InputError(f"A hunt takes more than 0 and less than {_MAX_HOURS:,} hours, not {hours:g}.")
    if points:
        return points
    return MAX_POINTS if hours else USUAL_POINTS


class HuntStep(Step):
    name = "hunt"
    title = "Hunt for failures"
    label = "Hunt"
    is_adaptive = True
    may_be_empty = True

    def __init__(self, start: Start) -> None:
        self._start = start
        self._kept: WeakKeyDictionary[Campaign, Risks] = WeakKeyDictionary()

    def applies_to(self, campaign: Campaign) -> bool:
        has_no_bench = campaign.declared.is_by_hand and campaign.survey is None
        return campaign.opened.hunt is not None and not has_no_bench

    def foreseen(self, campaign: Campaign, place: Place, masses: Sequence[Mass]) -> Sequence[Configuration] | None:
        return () if self._has_ended(campaign) else None

    def needs_preparing(self, campaign: Campaign) -> bool:
        if self._has_ended(campaign):
            return False
        return not any(each.pending and each.set_aside is None for each in campaign.of_step(self.name))

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        assert isinstance(place, Bench)
        points = campaign.of_step(self.name)
        _require_progress(campaign, points)
        asked = _asked(campaign)
        shots = self._shots(campaign)
        time = now()
        budget_s = 3600 * (asked.hours or math.inf)
        is_late = len(points) >= MIN_POINTS and _spent_s(campaign, points, time) >= budget_s
        left = asked.points - len(points)
        survey = campaign.survey
        with _thread_pools().limit(limits=1, user_api="blas"):  # Idle threads spin, and would slow the bench down.
            risks = self._risks(campaign, place, shots)
            choice = choose(risks, shots, offer(campaign, points, place.logistics, time, left), left, is_late)
            if choice is None or survey is None or len(points) >= survey.points + _SURVEY_EVERY:
                worst_db = tuple((setup, round(value, 2)) for setup, value in risks.worst_db().items())
                campaign.append(Surveyed(time, len(points), worst_db, is_last=choice is None))
        if choice:
            seed = None if points else asked.seed
            campaign.append(Listed(time, self.name, (choice.configuration,), seed, why=choice.why))

    def before_dismount(self, campaign: Campaign, setup: Setup, *, is_attended: bool) -> list[Task]:
        return []  # It makes repeats of its own.

    def outlook(self, campaign: Campaign, now: float) -> tuple[int, float | None]:
        points = campaign.of_step(self.name)
        asked = _asked(campaign)
        left = max(asked.points - len(points), 0)
        spent_s = _spent_s(campaign, points, now)
        pace_s = None
        if len(points) >= _MIN_FOR_PACE and spent_s:
            pace_s = spent_s / len(points)
        if asked.hours is None:
            return left, now + left * pace_s if pace_s else None
        left_s = max(3600 * asked.hours - spent_s, 0)
        if pace_s is None:
            return 0, now + left_s
        return min(left, int(left_s / pace_s)), now + min(left_s, left * pace_s)

    def news(self, campaign: Campaign) -> list[str]:
        follows_a_finding = any(each.why in ("extent", "second mount") for each in campaign.points[-1:])
        if not follows_a_finding:
            return []
        findings = HuntSummary(self._shots(campaign), {}).findings
        return [f"The hunt has a failure that repeats: {each.first.configuration}." for each in findings]

    def needs_new_mount(self, campaign: Campaign, point: Point) -> bool:
        if point.why != "second mount":
            return False
        repeats = [each for each in campaign.of_step(self.name) if each.why == "repeat"]
        mounts = {each.mount for each in repeats if each.configuration == point.configuration}
        return any(campaign.mounted_at[slot] in mounts for slot, setup in campaign.slots.items() if setup)

    def judge(self, campaign: Campaign) -> StepResult:
        survey = campaign.survey
        if survey is None:
            return self.result("not done", is_complete=False)
        summary = HuntSummary(self._shots(campaign), dict(survey.worst_db))
        has_ended = self._has_ended(campaign)
        result = self.measured(campaign, [summary.criterion], complete=has_ended, hunt=summary)
        if has_ended and result.note:
            return result
        return replace(result, note=f"The budget is {_budget_in_words(_asked(campaign))}")

    def caveats(self, campaign: Campaign) -> list[str]:
        count = len(self._open_suspects(campaign))
        if not (count and campaign.survey and self._has_ended(campaign)):
            return []
        return [f"with {counted(count, 'point')} of the hunt past the MPE, neither confirmed nor cleared"]

    def _open_suspects(self, campaign: Campaign) -> list[Suspect]:
        return [each for each in suspects_in(self._shots(campaign)) if each.is_open]

    def _has_ended(self, campaign: Campaign) -> bool:
        """It cannot go on by hand. What has come in after its end may leave a suspect open, and then it goes on."""
        if campaign.declared.is_by_hand:
            return True
        if not (campaign.survey and campaign.survey.is_last):
            return False
        since = takewhile(lambda entry: entry is not campaign.survey, reversed(campaign.timeline))
        if not any(isinstance(entry, Reading | UncertaintyAmended) for entry in since):
            return True
        return not any(each.needs_repeats for each in self._open_suspects(campaign))

    def _shots(self, campaign: Campaign) -> list[Shot]:
        mass = self.mass_in(campaign)
        shots = []
        for point in campaign.of_step(self.name):
            if point.counted and mass in point.counted.result.values:
                limit_db = mpe_db(point.counted.uncertainty(mass, campaign.yardstick(point.configuration)))
                why = cast(Why, point.why)
                deviation_db = campaign.deviation_db(point, mass)
                shots.append(Shot(point.number, why, point.configuration, deviation_db, limit_db, point.mount))
        return shots

    def _risks(self, campaign: Campaign, bench: Bench, shots: list[Shot]) -> Risks:
        """Made anew at each start, and when a reading has been replaced."""
        kept = self._kept.get(campaign)
        if kept is None or kept.shots != shots[: len(kept.shots)]:
            model, measured = self._start(campaign, self.mass_in(campaign))
            kept = Risks(model, [model.training, *measured], space_at(bench, campaign.without), _asked(campaign).seed)
            self._kept[campaign] = kept
        return kept


def _asked(campaign: Campaign) -> Hunt:
    assert campaign.opened.hunt
    return campaign.opened.hunt


def _budget_in_words(asked: Hunt) -> str:
    if not asked.hours:
        return f"{asked.points} points"
    if asked.points < MAX_POINTS:
        return f"{asked.points} points or {asked.hours:g} h"
    return f"{asked.hours:g} h"


def _require_progress(campaign: Campaign, points: Sequence[Point]) -> None:
    """After a new start, points that were set aside get their new try first."""
    last = points[-_MAX_SET_ASIDE_IN_A_ROW:]
    if sum(each.set_aside is not None for each in last) < _MAX_SET_ASIDE_IN_A_ROW:
        return
    if last[-1].listed_at >= campaign.connections[-1].time:
        raise Stopped(f"The hunt's last {len(last)} points were all set aside. {last[-1].set_aside}")


def _spent_s(campaign: Campaign, points: Sequence[Point], now: float) -> float:
    """The time since the first reading, less that in which no run was going on."""
    starts = sorted(each.time for each in campaign.connections)
    total_s = 0.0
    for earlier, later in pairwise([*(each.listed_at for each in points[1:]), now]):
        starts_so_far = bisect_right(starts, later)
        if starts_so_far:
            earlier = max(earlier, starts[starts_so_far - 1])
        total_s += max(later - earlier, 0)
    return total_s
