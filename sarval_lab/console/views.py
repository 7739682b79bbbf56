"""What the API shows of a campaign. It is read from the record, and kept until that grows."""

import contextlib
from functools import lru_cache
from pathlib import Path
from typing import Any

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import Store
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.procedures.summary import status_of
from sarval_lab.reports.content import of_campaign
from sarval_lab.reports.plots import plots_of


def revision(directory: Path) -> int:
    with contextlib.closing(Store(directory)) as store:
        return store.last_id()


@lru_cache(maxsize=1024)
def summary(directory: Path, revision: int) -> dict[str, Any]:
    return {key: value for key, value in detail(directory, revision).items() if key not in ("results", "plots")}


@lru_cache(maxsize=4)
def detail(directory: Path, revision: int) -> dict[str, Any]:
    with Campaign(directory) as campaign:
        content = of_campaign(campaign)
        verdict = content.verdict
        measured = {each.row: each for each in campaign.measurements(campaign.points)}
        results = [
            {
                "point": point.number,
                "step": point.step,
                "configuration": str(point.configuration),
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
        ]
        extra = {"revision": revision, "has_model": verdict.model is not None, "results": results, "plots": plots}
        return status_of(campaign, verdict, running=False) | extra


@lru_cache(maxsize=32)
def plot_png(directory: Path, revision: int, name: str) -> bytes:
    with Campaign(directory) as campaign:
        content = of_campaign(campaign)
    for plot in (plot for step in content.verdict.steps for plot in plots_of(content, step)):
        if plot.name == name:
            return plot.render()
    raise NotFound("There is no such plot.")
