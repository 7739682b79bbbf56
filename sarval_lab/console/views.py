"""What the API shows of a campaign. It is read from the record, and kept until its files change."""

import contextlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from sarval_lab.by_hand.worksheets import waiting_in, warnings_for
from sarval_lab.campaign.night import Happening, happenings
from sarval_lab.campaign.record import Campaign, Point
from sarval_lab.campaign.repeats import has_typed_values
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.procedures.summary import status_of
from sarval_lab.procedures.validation import second_try
from sarval_lab.reports.content import of_campaign
from sarval_lab.reports.plots import all_plots, plots_of
from sequences.judging import Measurement

Stamp = tuple[int, ...]

_RECENT_S = 14 * 86_400


def stamp(directory: Path) -> Stamp:
    """The number of the last entry, and what changes if an earlier one is edited."""
    times = []
    for path in (directory / FILE_NAME, directory / f"{FILE_NAME}-wal"):
        with contextlib.suppress(OSError):
            times += [status.st_mtime_ns] if (status := path.stat()).st_size else []
    with contextlib.closing(Store(directory)) as store:
        return store.last_id(), *times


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
        measured = {each.row: each for each in campaign.measurements(campaign.points)}
        results = [
            {
                "point": point.number,
                "step": point.step,
                "configuration": str(point.configuration),
                **point.configuration.model_dump(exclude={"antenna", "par_db", "bandwidth_mhz"}),
                "sar_w_kg": getattr(measured.get(point.number), "sar_w_kg", None),
                "state": _state_of(point, measured.get(point.number)),
                "deviation_db": getattr(measured.get(point.number), "deviation_db", None),
                "mpe_db": getattr(measured.get(point.number), "mpe_db", None),
            }
            for point in campaign.points
        ]
        plots = [
            {"name": plot.name, "step": step.step, "caption": plot.caption}
            for step in verdict.steps
            if not any(point.counted is None and point.set_aside is None for point in campaign.of_step(step.step))
            for plot in plots_of(content, step)
            if plot.name != "hunt-map"  # The page shows that one all the time.
        ]
        extra = {
            "revision": stamp[0],
            "has_model": verdict.model is not None and not verdict.damage,
            "worksheet": _worksheet(campaign),
            "can_correct": has_typed_values(campaign),
            "can_try_again": bool(campaign.opened.validation and second_try(campaign, verdict)),
            "happenings": [] if campaign.opened.by_hand else happenings(campaign),
            "results": results,
            "plots": plots,
        }
        return status_of(campaign, verdict, running=False) | extra


def _worksheet(campaign: Campaign) -> dict[str, Any] | None:
    if not (waiting := waiting_in(campaign) if campaign.opened.by_hand else None):
        return None
    return {"step": waiting.step.title, "points": len(waiting.points), "warnings": warnings_for(campaign, waiting)}


def _state_of(point: Point, result: Measurement | None) -> str:
    if point.left_out or point.set_aside is not None:
        return "left out" if point.left_out else "set aside"
    if result is None:
        return "doubtful" if any(getattr(each, "doubtful", None) for each in point.history) else "not measured"
    return "to be repeated" if point.repeat_requested else "within the MPE" if result.within_mpe else "past the MPE"


@lru_cache(maxsize=32)
def plot_png(directory: Path, stamp: Stamp, name: str) -> bytes:
    with Campaign(directory) as campaign:
        content = of_campaign(campaign)
    for plot in all_plots(content):
        if plot.name == name:
            return plot.render()
    raise NotFound("There is no such plot.")
