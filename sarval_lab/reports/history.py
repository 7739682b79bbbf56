"""Each reference dipole's system checks over many campaigns, as rows and as a trend."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.procedures.checks.references import Checked, every_check
from sarval_lab.reports.plots import BLUE, GREY, ORANGE, RED, Plot, day_of, show_dates
from sequences.configuration import MASSES, spaced
from sequences.errors import InputError
from sequences.planning.timetable import date_and_time

History = dict[str, list[Checked]]


def read_history(folders: Sequence[Path]) -> tuple[History, list[str]]:
    """By dipole, oldest first, and what could not be read. A folder is a campaign, or holds campaigns."""
    checks: list[Checked] = []
    problems = []
    seen = set()
    for directory in _campaigns_in(folders):
        try:
            with Campaign(directory) as campaign:
                campaign.require_intact()
                if campaign.number not in seen:
                    checks += every_check(campaign)
                    seen.add(campaign.number)
        except InputError as error:
            problems.append(str(error))
    return _by_dipole(checks), problems


def _campaigns_in(folders: Sequence[Path]) -> list[Path]:
    """A folder with no campaign in it is given as it is, so that reading it says what is wrong."""
    directories = []
    for folder in folders:
        records = [*folder.glob(f"*/{FILE_NAME}"), *folder.glob(f"*/*/{FILE_NAME}")]
        if (folder / FILE_NAME).exists() or not records:
            directories.append(folder)
        else:
            directories += sorted(path.parent for path in records)
    return directories


def _by_dipole(checks: Sequence[Checked]) -> History:
    history: History = {}
    for check in sorted(checks, key=lambda each: each.time):
        name = check.dipole
        if check.simulated:
            name = f"SIMULATED {name}"
        history.setdefault(name, []).append(check)
    return dict(sorted(history.items()))


def row_of(check: Checked) -> dict[str, Any]:
    reference = check.reference
    row: dict[str, Any] = {
        "time": date_and_time(check.time),
        "campaign": check.campaign,
        "check": check.step,
        "source": reference.source,
        "serial": reference.serial,
        "distance_mm": reference.distance_mm,
    }
    for mass in MASSES:
        row[f"sar{mass}_per_w"] = float(f"{check.measured_w_kg[mass]:.5g}")
        row[f"target{mass}_per_w"] = float(f"{check.target_w_kg[mass]:.5g}")
        row[f"error{mass}_percent"] = round(100 * check.error(mass), 2)
    return row | {
        "tolerance_percent": round(100 * reference.tolerance, 2),
        "against": check.against,
        "passed": check.passed,
        "counted": not check.is_replaced,
        "permittivity": check.liquid.permittivity,
        "conductivity_s_m": check.liquid.conductivity_s_m,
        "liquid_c": check.liquid.temperature_c,
        "simulated": check.simulated,
    }


def history_plot(history: History) -> Plot:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(history), sharex=True, squeeze=False).ravel()
        for axes, (dipole, checks) in zip(panels, history.items(), strict=True):
            _trend(axes, checks)
            axes.set_title(dipole, loc="left", size=8, parse_math=False)
        show_dates(panels[-1])
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)

    simulated = any(check.simulated for checks in history.values() for check in checks)
    return Plot("history", "System checks", 0.6 + 1.6 * len(history), draw, simulated)


def _trend(axes: Axes, checks: list[Checked]) -> None:
    days = [day_of(each.time) for each in checks]
    edges = [days[0] - 0.5, *days[1:], days[-1] + 0.5]
    limits = [100 * each.reference.tolerance for each in checks]
    axes.axhline(0, color=GREY, lw=0.5)
    axes.stairs(limits, edges, baseline=None, color="black", label="Tolerance")
    axes.stairs([-each for each in limits], edges, baseline=None, color="black")
    for mass, colour in zip(MASSES, (ORANGE, BLUE), strict=True):
        errors = [100 * each.error(mass) for each in checks]
        axes.plot(days, errors, ".-", color=colour, lw=0.6, label=spaced(mass))
    _mark_failures(axes, checks)
    axes.set_ylabel("From the target (%)")
    axes.use_sticky_edges = False
    axes.margins(y=0.15)


def _mark_failures(axes: Axes, checks: list[Checked]) -> None:
    days = []
    errors = []
    for check in checks:
        for mass in check.masses:
            if not check.is_within(mass):
                days.append(day_of(check.time))
                errors.append(100 * check.error(mass))
    axes.plot(days, errors, "x", color=RED, ms=7, label="Failed")
