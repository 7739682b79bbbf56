"""Each reference dipole's system checks over many campaigns, as rows and as a trend."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.procedures.checks.references import Checked, every_check
from sarval_lab.reports.plots import BLUE, GREY, ORANGE, RED, Plot
from sequences.configuration import MASSES, spaced
from sequences.errors import InputError
from sequences.planning.timetable import date_and_time

History = dict[str, list[Checked]]


def read_history(folders: Sequence[Path]) -> tuple[History, list[str]]:
    """By dipole, oldest first, and what could not be read. A folder is a campaign, or holds campaigns."""
    checks: list[Checked] = []
    problems, seen = [], set()
    for folder in folders:
        inside = sorted(path.parent for depth in ("*", "*/*") for path in folder.glob(f"{depth}/{FILE_NAME}"))
        for directory in [folder] if (folder / FILE_NAME).exists() or not inside else inside:
            try:
                with Campaign(directory) as campaign:
                    campaign.require_intact()
                    checks += every_check(campaign) if campaign.number not in seen else ()
                    seen.add(campaign.number)
            except InputError as error:
                problems.append(str(error))
    history: History = {}
    for check in sorted(checks, key=lambda each: each.time):
        history.setdefault(f"{'SIMULATED ' * check.simulated}{check.dipole}", []).append(check)
    return dict(sorted(history.items())), problems


def row_of(check: Checked) -> dict[str, Any]:
    reference, liquid = check.reference, check.liquid
    row = {"time": date_and_time(check.time), "campaign": check.campaign, "check": check.step}
    values: dict[str, Any] = {
        "source": reference.source,
        "serial": reference.serial,
        "distance_mm": reference.distance_mm,
    }
    for mass in MASSES:
        values |= {
            f"sar{mass}_per_w": float(f"{check.measured_w_kg[mass]:.5g}"),
            f"target{mass}_per_w": float(f"{check.target_w_kg[mass]:.5g}"),
            f"error{mass}_percent": round(100 * check.error(mass), 2),
        }
    return {
        **row,
        **values,
        "tolerance_percent": round(100 * reference.tolerance, 2),
        "against": check.against,
        "passed": check.passed,
        "counted": not check.is_replaced,
        "permittivity": liquid.permittivity,
        "conductivity_s_m": liquid.conductivity_s_m,
        "liquid_c": liquid.temperature_c,
        "simulated": check.simulated,
    }


def history_plot(history: History) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(history), sharex=True, squeeze=False).ravel()
        for axes, (dipole, checks) in zip(panels, history.items(), strict=True):
            _trend(axes, checks)
            axes.set_title(dipole, loc="left", size=8, parse_math=False)
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        panels[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

    simulated = any(check.simulated for checks in history.values() for check in checks)
    return Plot("history", "System checks", 0.6 + 1.6 * len(history), draw, simulated)


def _trend(axes: Axes, checks: list[Checked]) -> None:
    days = dates.date2num([datetime.fromtimestamp(each.time) for each in checks])  # type: ignore[no-untyped-call]
    edges, limits = [days[0] - 0.5, *days[1:], days[-1] + 0.5], [100 * each.reference.tolerance for each in checks]
    axes.axhline(0, color=GREY, lw=0.5)
    axes.stairs(limits, edges, baseline=None, color="black", label="Tolerance")
    axes.stairs([-each for each in limits], edges, baseline=None, color="black")
    for mass, colour in zip(MASSES, (ORANGE, BLUE), strict=True):
        axes.plot(days, [100 * each.error(mass) for each in checks], ".-", color=colour, lw=0.6, label=spaced(mass))
    failed = [
        (day, 100 * each.error(m))
        for day, each in zip(days, checks, strict=True)
        for m in each.masses
        if not each.is_within(m)
    ]
    axes.plot([day for day, _ in failed], [error for _, error in failed], "x", color=RED, ms=7, label="Failed")
    axes.set_ylabel("From the target (%)")
    axes.use_sticky_edges = False
    axes.margins(y=0.15)
