"""The hunt as a step of a campaign: the record and the bench's hours go in, and one point at a time comes out."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import cast
from weakref import WeakKeyDictionary

from threadpoolctl import ThreadpoolController

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Hunt, Listed, Surveyed
from sarval_lab.campaign.places import Place
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.engine.gp.fitting import MAX_POINTS
from sarval_lab.engine.hunt.findings import Shot, Why
from sarval_lab.engine.hunt.hunter import Offer, choose
from sarval_lab.engine.hunt.risks import Risks
from sarval_lab.engine.hunt.summary import HuntSummary
from sarval_lab.engine.model import Model
from sarval_lab.faults import Stopped
from sarval_lab.procedures.step import Now, Step
from sarval_lab.procedures.verdict import StepResult
from sequences.configuration import Setup
from sequences.errors import InputError
from sequences.judging import Measurement, mpe_db
from sequences.planning.logistics import Logistics

MIN_POINTS, USUAL_POINTS = 10, 400

_MAX_HOURS = 10_000
_SURVEY_EVERY = 25
_MAX_SET_ASIDE_IN_A_ROW = 10
# After a point that was set aside, such as for "not now", nobody is asked for a mount for so many points.
_HANDS_OFF_POINTS = 10
_MARGIN_S = 300.0
# The slots are loaded for the night only if each of them can have this many points.
_NIGHT_POINTS = 10
_MIN_FOR_PACE = 20

# The model that a hunt starts from, and the batches of points that were measured besides its own.
Start = Callable[[Campaign], tuple[Model, Sequence[Sequence[Measurement]]]]

_thread_pools = cache(ThreadpoolController)


def budget(points: int | None, hours: float | None) -> int:
    """The most points that such a hunt may take."""
    if points is not None and not MIN_POINTS <= points <= MAX_POINTS:
        raise InputError(f"A hunt takes {MIN_POINTS} to {MAX_POINTS:,} points, not {points:,}.")
    if hours is not None and not 0 < hours < _MAX_HOURS:
        raise InputError(f"A hunt takes more than 0 and less than {_MAX_HOURS:,} hours, not {hours:g}.")
    return points or (MAX_POINTS if hours else USUAL_POINTS)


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
        return campaign.opened.hunt is not None

    def prepare(self, campaign: Campaign, place: Place, now: Now) -> None:
        assert isinstance(place, Bench)
        points, survey, asked = campaign.of_step(self.name), campaign.survey, _asked(campaign)
        if (survey and survey.is_last) or any(each.pending and each.set_aside is None for each in points):
            return
        last = points[-_MAX_SET_ASIDE_IN_A_ROW:]
        if sum(each.set_aside is not None for each in last) == _MAX_SET_ASIDE_IN_A_ROW and _is_this_run(campaign, last):
            raise Stopped(f"The hunt's last {len(last)} points were all set aside. {last[-1].set_aside}")
        shots, time = self._shots(campaign), now()
        is_late = len(points) >= MIN_POINTS and _spent_s(campaign, points, time) >= 3600 * (asked.hours or math.inf)
        left = asked.points - len(points)
        with _thread_pools().limit(limits=1, user_api="blas"):  # Idle threads spin, and would slow the bench down.
            risks = self._risks(campaign, place, shots)
            choice = choose(risks, shots, _offer(campaign, points, place.logistics, time, left), left, is_late)
            if choice is None or survey is None or len(points) >= survey.points + _SURVEY_EVERY:
                worst_db = tuple((setup, round(value, 2)) for setup, value in risks.worst_db().items())
                campaign.append(Surveyed(time, len(points), worst_db, choice is None))
        if choice:
            campaign.append(
                Listed(time, self.name, (choice.configuration,), None if points else asked.seed, why=choice.why)
            )

    def outlook(self, campaign: Campaign, now: float) -> tuple[int, float | None]:
        points, asked = campaign.of_step(self.name), _asked(campaign)
        left, spent_s = max(asked.points - len(points), 0), _spent_s(campaign, points, now)
        pace_s = spent_s / len(points) if len(points) >= _MIN_FOR_PACE and spent_s else None
        if asked.hours is None:
            return left, pace_s and now + left * pace_s
        left_s = max(3600 * asked.hours - spent_s, 0)
        return (min(left, int(left_s / pace_s)), now + min(left_s, left * pace_s)) if pace_s else (0, now + left_s)

    def news(self, campaign: Campaign) -> list[str]:
        if not any(each.why in ("extent", "second mount") for each in campaign.points[-1:]):
            return []
        findings = HuntSummary(self._shots(campaign), {}).findings
        return [f"The hunt has a failure that repeats: {each.first.configuration}." for each in findings]

    def needs_new_mount(self, campaign: Campaign, point: Point) -> bool:
        if point.why != "second mount":
            return False
        repeats = (each for each in campaign.of_step(self.name) if each.why == "repeat")
        mounts = {each.mount for each in repeats if each.configuration == point.configuration}
        return any(campaign.mounted_at[slot] in mounts for slot in campaign.slots if campaign.slots[slot])

    def judge(self, campaign: Campaign) -> StepResult:
        if (survey := campaign.survey) is None:
            return self.result("not done", is_complete=False)
        summary = HuntSummary(self._shots(campaign), dict(survey.worst_db))
        result, asked = (
            self.measured(campaign, [summary.criterion], complete=survey.is_last, hunt=summary),
            _asked(campaign),
        )
        if survey.is_last and result.note:
            return result
        hours = [f"{asked.hours:g} h"] if asked.hours else []
        points = [f"{asked.points} points"] if asked.points < MAX_POINTS or not hours else []
        return replace(result, note=f"The budget is {' or '.join([*points, *hours])}")

    def _shots(self, campaign: Campaign) -> list[Shot]:
        uncertainty = f"u{campaign.opened.mass}"
        return [
            Shot(
                point.number,
                cast(Why, point.why),
                point.configuration,
                campaign.deviation_db(point),
                mpe_db(getattr(point.counted, uncertainty)),
                point.mount,
            )
            for point in campaign.of_step(self.name)
            if point.counted
        ]

    def _risks(self, campaign: Campaign, bench: Bench, shots: list[Shot]) -> Risks:
        """Made anew at each start, and when a reading has been replaced."""
        kept = self._kept.get(campaign)
        if kept is None or kept.shots != shots[: len(kept.shots)]:
            model, measured = self._start(campaign)
            kept = Risks(model, [model.training, *measured], Limits(bench).space(), _asked(campaign).seed)
            self._kept[campaign] = kept
        return kept


def _asked(campaign: Campaign) -> Hunt:
    assert campaign.opened.hunt
    return campaign.opened.hunt


def _is_this_run(campaign: Campaign, points: Sequence[Point]) -> bool:
    """After a new start, points that were set aside get their new try first."""
    return points[-1].listed_at >= campaign.connections[-1].time


def _spent_s(campaign: Campaign, points: Sequence[Point], now: float) -> float:
    """The time since the first reading, less that in which no run was going on."""
    starts, total_s = sorted(each.time for each in campaign.connections), 0.0
    for earlier, later in pairwise([*(each.listed_at for each in points[1:]), now]):
        last_start = starts[index - 1] if (index := bisect_right(starts, later)) else earlier
        total_s += max(later - max(earlier, last_start), 0)
    return total_s


def _offer(campaign: Campaign, points: Sequence[Point], logistics: Logistics, now: float, left: int) -> Offer:
    mounted = [each for each in campaign.slots.values() if each]
    barred = {each.configuration.setup for each in points if each.set_aside is not None}
    hours, load_s = logistics.hours, logistics.mount_s + logistics.spacer_s

    def handwork(setup: Setup) -> float:
        return min((logistics.handwork_s(old, setup) for old in mounted), default=load_s) / logistics.point_s

    if any(each.set_aside is not None for each in points[-_HANDS_OFF_POINTS:]):
        return Offer(mounted, None, barred=barred)
    if hours.always or logistics.sar_prompts or logistics.manual_axes:  # Then nothing is measured without a person.
        return Offer(mounted, handwork, barred=barred)
    if hours.next_start(now, load_s + _MARGIN_S) != now:
        return Offer(mounted, None, barred=barred)
    evening = (
        next(hours.shifts(now))[1] - 2 * _MARGIN_S - logistics.slots * (load_s + logistics.point_s) - logistics.point_s
    )
    if now < evening or left < _NIGHT_POINTS * logistics.slots:
        return Offer(mounted, handwork, barred=barred)
    fresh = {setup for slot, setup in campaign.slots.items() if setup and campaign.mount_times[slot] >= evening}
    if len(fresh) >= logistics.slots:
        return Offer(mounted, None, barred=barred)
    antennas = {each.antenna for each in fresh}
    spacers = {each.setup for each in campaign.opened.catalogue.sources if each.antenna in antennas} - fresh
    return Offer(mounted, handwork, is_evening=True, barred=barred | spacers)
