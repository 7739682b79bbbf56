"""What the API shows of a campaign. It is read from the record, and kept until its files change."""

import contextlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from sarval_lab.bench.instruments import TITLES
from sarval_lab.by_hand.worksheets import waiting_in, warnings_for
from sarval_lab.campaign.happenings import Happening
from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.procedures.changing import changes_that_apply
from sarval_lab.procedures.registry import procedure_of
from sarval_lab.procedures.summary import happenings_of, status_of
from sarval_lab.procedures.validation import second_try
from sarval_lab.reports.content import Content, of_campaign
from sarval_lab.reports.plots import all_plots, plots_of
from sarval_lab.settling import catch_up
from sequences.configuration import Mass, spaced
from sequences.judging import Judgement, Yardstick

Stamp = tuple[int, ...]

_RECENT_S = 14 * 86_400


def stamp(directory: Path) -> Stamp:
    """The number of the last entry, and what changes if an earlier one is edited."""
    times = []
    for path in (directory / FILE_NAME, directory / f"{FILE_NAME}-wal"):
        with contextlib.suppress(OSError):
            status = path.stat()
            if status.st_size:
                times.append(status.st_mtime_ns)
    with contextlib.closing(Store(directory)) as store:
        return store.last_id(), *times


def trouble_after_catching_up(directory: Path) -> str:
    """Finishes an analysis that a kill or a full disk has cut short. Says why, if it cannot."""
    seen = summary(directory, stamp(directory))
    if not seen["by_hand"] or seen["worksheet"] or seen["finished"]:
        return ""
    with Campaign(directory) as campaign:
        return catch_up(campaign)


@lru_cache(maxsize=1024)
def summary(directory: Path, stamp: Stamp) -> dict[str, Any]:
    return {
        key: value for key, value in detail(directory, stamp).items() if key not in ("results", "plots", "happenings")
    }


@lru_cache(maxsize=256)
def recent_happenings(directory: Path, stamp: Stamp) -> list[Happening]:
    every: list[Happening] = detail(directory, stamp)["happenings"]
    last = max((each.time for each in every), default=0)
    return [each for each in every if last - each.time < _RECENT_S]


@lru_cache(maxsize=4)
def detail(directory: Path, stamp: Stamp) -> dict[str, Any]:
    with Campaign(directory) as campaign:
        content = of_campaign(campaign)
        verdict = content.verdict
        yardstick_of = procedure_of(campaign).yardsticks(campaign)
        extra = {
            "revision": stamp[0],
            "has_model": verdict.model is not None and not verdict.damage,
            "worksheet": _worksheet(campaign),
            "can_correct": campaign.declared.results_from != "system",
            "can_try_again": bool(campaign.opened.validation and second_try(campaign, verdict)),
            "finished": procedure_of(campaign).is_finished(campaign),
            "can_amend": changes_that_apply(campaign, verdict),
            "antennas": sorted({each.configuration.antenna for each in campaign.points} - set(campaign.without)),
            "roles": _roles(campaign),
            "happenings": happenings_of(campaign),
            "results": [_result(campaign, point, yardstick_of(point)) for point in campaign.points],
            "plots": _plots(campaign, content),
        }
        return status_of(campaign, verdict, running=False) | extra


def _worksheet(campaign: Campaign) -> dict[str, Any] | None:
    waiting = waiting_in(campaign)
    if waiting is None:
        return None
    return {"step": waiting.step.title, "points": len(waiting.points), "warnings": warnings_for(campaign, waiting)}


def _plots(campaign: Campaign, content: Content) -> list[dict[str, str]]:
    """Of the steps whose points are all in."""
    plots = []
    steps = [(part, step) for part in content.parts for step in part.verdict.steps]
    for (part, step), shown in zip(steps, content.verdict.steps, strict=True):
        if any(point.counted is None and point.set_aside is None for point in campaign.of_step(step.step)):
            continue
        for plot in plots_of(part, step):
            if plot.name != "hunt-map":  # The page shows that one all the time.
                plots.append({"name": plot.name, "step": step.step, "title": shown.title, "caption": plot.caption})
    return plots


def _roles(campaign: Campaign) -> dict[str, str]:
    if not campaign.connections:
        return {}
    return {role: TITLES[role] for role in campaign.connections[-1].instruments if role != "sar"}


def _result(campaign: Campaign, point: Point, yardstick: Yardstick) -> dict[str, Any]:
    row = {
        "point": point.number,
        "step": point.step,
        "configuration": str(point.configuration),
        **point.configuration.model_dump(exclude={"antenna", "par_db", "bandwidth_mhz"}),
    }
    mass = campaign.opened.mass
    reading = point.counted_at(yardstick).get(mass)
    if reading is None:
        return row | {"state": _state_of(point, None, mass), "sar_w_kg": None, "deviation_db": None, "mpe_db": None}
    measurement = campaign.measurement(point, reading)
    own = reading.judged(yardstick)[mass]
    deciding = next(iter(point.failures(yardstick)), own)
    return row | {
        "state": _state_of(point, deciding, mass),
        "passed": deciding.passes,
        "sar_w_kg": measurement.sar_w_kg,
        "deviation_db": own.deviation_db,
        "mpe_db": measurement.mpe_db,
        "deciding_mass": deciding.mass,
        "deciding_deviation_db": deciding.deviation_db,
        "limits_db": (deciding.limit.low_db, deciding.limit.high_db),
    }


def _state_of(point: Point, judgement: Judgement | None, mass: Mass) -> str:
    if point.left_out:
        return "left out"
    if point.set_aside is not None:
        return "set aside"
    if judgement is None:
        return "doubtful" if point.last_doubt else "not measured"
    if point.repeat_requested:
        return "to be repeated"
    if judgement.mass != mass:
        return f"{judgement.standing} at {spaced(judgement.mass)}"
    return judgement.standing


@lru_cache(maxsize=32)
def plot_png(directory: Path, stamp: Stamp, name: str) -> bytes:
    with Campaign(directory) as campaign:
        content = of_campaign(campaign)
    for plot in all_plots(content):
        if plot.name == name:
            return plot.render()
    raise NotFound("There is no such plot.")
