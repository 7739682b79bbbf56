"""The figures of the report and the console. They use no pyplot, so they need no screen."""

import io
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from sarval_lab.campaign.record import Campaign
from sarval_lab.engine.confirmation import Confirmation
from sarval_lab.engine.diagnosis import Diagnosis
from sarval_lab.engine.gp.residuals import qq_points
from sarval_lab.engine.model import Model, coordinates
from sarval_lab.procedures.verdict import StepResult, Verdict
from sarval_lab.reports import hunt_plot
from sarval_lab.reports.content import Content
from sequences.configuration import spaced
from sequences.judging import Measurement
from sequences.planning.logistics import Logistics
from sequences.planning.plans import Plan
from sequences.planning.schedule import Load, Stretch

WIDTH_IN = 7.0
BLUE = "#1f5fa8"
RED = "#c62828"
ORANGE = "#e08a00"
GREY = "#666666"
_AXIS_LABELS = (
    *("Frequency (MHz)", "Power (dBm)", "PAR (dB)", "Bandwidth (MHz)"),
    *("Distance (mm)", "Angle (°)", "x (mm)", "y (mm)"),
)
_STYLE = {"font.size": 8, "axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
_drawing = threading.Lock()  # Matplotlib's settings and font cache belong to the whole process.


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    height_in: float
    draw: Callable[[Figure], None]
    simulated: bool = False

    def render(self, file_format: str = "png") -> bytes:
        with _drawing, rc_context(_STYLE):  # type: ignore[arg-type]
            figure = Figure(figsize=(WIDTH_IN, self.height_in), dpi=150, layout="constrained")
            self.draw(figure)
            if self.simulated:
                figure.text(0.5, 0.5, "SIMULATED", size=34, color=GREY, alpha=0.12, ha="center", va="center")
            buffer = io.BytesIO()
            figure.savefig(buffer, format=file_format)
        return buffer.getvalue()


def plots_of(content: Content, step: StepResult) -> list[Plot]:
    """`content` is for one mass. The names of a campaign's second mass begin with that."""
    mass = content.verdict.mass
    is_second = content.campaign is not None and mass != content.campaign.opened.mass
    prefix = f"{mass}-" if is_second else ""
    plots = []

    def add(name: str, caption: str, height_in: float, draw: Callable[[Figure], None]) -> None:
        plots.append(Plot(f"{prefix}{step.step}-{name}", caption, height_in, draw, content.verdict.simulated))

    if step.hunt:
        add("map", hunt_plot.CAPTION, hunt_plot.HEIGHT_IN, partial(hunt_plot.draw_hunt, step.hunt))
    if step.measurements and not step.is_check:
        masses = content.results_by_mass(step)
        if step.is_sample and not is_second:
            add("spread", "The sample's spread along each axis", 2.7, partial(_spread, step.measurements))
        add("mpe", "Deviations against the MPE", 0.4 + 1.5 * len(masses), partial(_against_mpe, masses))
        if step.is_sample:
            add("axes", "Deviations along each axis", 2.9, partial(_along_axes, step.measurements))
    if step.model:
        add("variogram", "The variogram, with its lag counts", 3.2, partial(_variogram, step.model))
    confirmation = step.confirmation
    if confirmation and confirmation.check.qq_scale is not None:
        add("qq", "QQ plot of the residuals", 2.8, partial(_qq, confirmation))
    return plots


def map_plot(diagnosis: Diagnosis, verdict: Verdict) -> Plot:
    sources = list(dict.fromkeys(cell.source for cell in diagnosis.map))
    distances = sorted({cell.distance_mm for cell in diagnosis.map})
    reach_db = 1.5 * min(each.mpe_db for each in verdict.measurements)

    def panel(axes: Axes, title: str, values_db: Sequence[float]) -> None:
        grid = np.full((len(sources), len(distances)), np.nan)
        for cell, value_db in zip(diagnosis.map, values_db, strict=True):
            row = sources.index(cell.source)
            column = distances.index(cell.distance_mm)
            grid[row, column] = value_db
            label = f"{value_db:+.1f}"
            weight = None
            if cell.failing:
                label += "*"
                weight = "bold"
            is_dark = abs(value_db) > 0.6 * reach_db
            colour = "white" if is_dark else "black"
            axes.text(column, row, label, ha="center", va="center", size=6.5, color=colour, weight=weight)
        axes.imshow(grid, cmap="RdBu_r", vmin=-reach_db, vmax=reach_db, aspect="auto")
        axes.set_xticks(range(len(distances)), [f"{each:g}" for each in distances])
        axes.set_yticks(range(len(sources)), sources, parse_math=False)
        axes.set(xlabel="Distance (mm)", title=f"{title} deviation (dB)")

    def draw(figure: Figure) -> None:
        mean, worst = figure.subplots(1, 2, sharey=True)
        panel(mean, "Mean", [cell.mean_db for cell in diagnosis.map])
        panel(worst, "Worst", [cell.worst_db for cell in diagnosis.map])

    caption = f"Deviation at {spaced(verdict.mass)} by source and distance. A * marks a point past the MPE"
    return Plot("map", caption, min(0.7 + 0.135 * len(sources), 9), draw, verdict.simulated)


def all_plots(content: Content) -> list[Plot]:
    """Where both masses fail, the first map is that of the verdict's diagnosis."""
    plots = []
    for part in content.parts:
        verdict = part.verdict
        if verdict.diagnosis:
            plots.append(map_plot(verdict.diagnosis, verdict))
        for step in verdict.steps:
            plots += plots_of(part, step)
    return plots


def power_plot(campaign: Campaign) -> Plot:
    def draw(figure: Figure) -> None:
        counted = [(point.configuration.power_dbm, point.counted) for point in campaign.points if point.counted]
        pairs = [(power_dbm, reading) for power_dbm, reading in counted if reading.is_observed]
        error, drift = figure.subplots(1, 2)
        requested = [power_dbm for power_dbm, _ in pairs]
        errors_db = [reading.delivered_dbm - dbm for dbm, reading in pairs]
        uncertainties_db = [reading.power_uncertainty_db or 0 for _, reading in pairs]
        error.errorbar(requested, errors_db, uncertainties_db, fmt=".", color=BLUE, ms=3, ecolor=GREY, elinewidth=0.3)
        reach_db = 1.1 * max([0.1, *(abs(db) + more for db, more in zip(errors_db, uncertainties_db, strict=True))])
        error.set(xlabel="Requested power (dBm)", ylabel="Delivered − requested (dB)", ylim=(-reach_db, reach_db))
        drift.plot(requested, [reading.forward_drift_db for _, reading in pairs], ".", color=BLUE, ms=3)
        drift.set(xlabel="Requested power (dBm)", ylabel="Forward drift (dB)")

    title = "Delivered power with its uncertainty, and its drift during each measurement"
    return Plot("power", title, 2.2, draw, campaign.simulated)


def timetable_plot(plan: Plan, logistics: Logistics, simulated: bool) -> Plot:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        _shade_shifts(axes, plan, logistics)
        stretches = [step for step in plan.steps if isinstance(step, Stretch)]
        loads = [step for step in plan.steps if isinstance(step, Load)]
        _bars(axes, stretches, [step.slot + 1 for step in stretches], BLUE, "Measuring")
        _bars(axes, loads, [0] * len(loads), RED, "Handwork")
        slots = [f"Slot {index + 1}" for index in range(logistics.slots)]
        axes.set_yticks(range(logistics.slots + 1), ["Operator", *slots])
        axes.invert_yaxis()
        show_dates(axes)
        axes.set(xlabel="Time", xlim=(day_of(plan.start), day_of(plan.end)))
        figure.legend(loc="outside upper center", ncols=3)

    return Plot("timetable", "Timetable", 1.4 + 0.35 * logistics.slots, draw, simulated)


def day_of(time: float) -> float:
    """A POSIX time as Matplotlib counts dates, in local time."""
    return float(dates.date2num(datetime.fromtimestamp(time)))  # type: ignore[no-untyped-call]


def show_dates(axes: Axes) -> None:
    """Labels an x axis whose values are those of `day_of`."""
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    formatter = dates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=formatter)


def _shade_shifts(axes: Axes, plan: Plan, logistics: Logistics) -> None:
    label: str | None = "Operator hours"
    for opens, closes in logistics.hours.shifts(plan.start):
        if opens >= plan.end:
            break
        left = day_of(max(opens, plan.start))
        right = day_of(min(closes, plan.end))
        axes.axvspan(left, right, color="#e3ead9", lw=0, label=label)
        label = None  # The legend has one entry for all of them.


def _bars(axes: Axes, steps: Sequence[Load | Stretch], rows: Sequence[int], colour: str, label: str) -> None:
    starts = np.array([day_of(step.start) for step in steps])
    ends = np.array([day_of(step.end) for step in steps])
    axes.barh(rows, ends - starts, 0.6, starts, color=colour, edgecolor=colour, lw=0.4, label=label)


def _panels(figure: Figure, measurements: Sequence[Measurement]) -> list[tuple[Axes, np.ndarray]]:
    panels = figure.subplots(2, 4, sharey=True).ravel()
    columns = coordinates([each.configuration for each in measurements]).T
    for axes, label, values in zip(panels, _AXIS_LABELS, columns, strict=True):
        axes.set_xlabel(label)
        if np.ptp(values):
            axes.xaxis.set_major_locator(MaxNLocator(3))
        else:
            axes.xaxis.set_major_locator(FixedLocator([values[0]]))
        axes.ticklabel_format(axis="x", useOffset=False)
    return list(zip(panels, columns, strict=True))


def _spread(measurements: Sequence[Measurement], figure: Figure) -> None:
    for axes, values in _panels(figure, measurements):
        counts, edges = np.histogram(values, bins=12)
        axes.stairs(counts, edges, fill=True, color=BLUE)
    figure.supylabel("Points", size=8)


def _along_axes(measurements: Sequence[Measurement], figure: Figure) -> None:
    deviations = np.array([each.deviation_db for each in measurements])
    failing = np.array([not each.within_mpe for each in measurements])
    for axes, values in _panels(figure, measurements):
        axes.axhline(0, color=GREY, lw=0.5)
        axes.plot(values[~failing], deviations[~failing], ".", color=BLUE, ms=2.5, alpha=0.6)
        axes.plot(values[failing], deviations[failing], "x", color=RED, ms=4)
    figure.supylabel(f"Deviation, {spaced(measurements[0].mass)} (dB)", size=8)


def _against_mpe(masses: Sequence[Sequence[Measurement]], figure: Figure) -> None:
    panels = figure.subplots(len(masses), sharex=True, squeeze=False).ravel()
    for axes, measurements in zip(panels, masses, strict=True):
        rows = np.array([each.row for each in measurements])
        deviations = np.array([each.deviation_db for each in measurements])
        limits = np.array([each.mpe_db for each in measurements])
        failing = np.array([not each.within_mpe for each in measurements])
        edges = [*(rows - 0.5), rows[-1] + 0.5]
        axes.axhline(0, color=GREY, lw=0.5)
        axes.stairs(limits, edges, baseline=None, color="black", label="MPE")
        axes.stairs(-limits, edges, baseline=None, color="black")
        axes.plot(rows[~failing], deviations[~failing], ".", color=BLUE, ms=3.5, label="Within the MPE")
        axes.plot(rows[failing], deviations[failing], "x", color=RED, ms=5, label="Past the MPE")
        axes.set_ylabel(f"Deviation, {spaced(measurements[0].mass)} (dB)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[-1].set_xlabel("Point")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _variogram(model: Model, figure: Figure) -> None:
    counts, curve = figure.subplots(2, sharex=True, height_ratios=(1, 3))
    lags = model.fit.lags
    edges = np.array(lags.edges)
    values = np.array(lags.semivariances)
    used = np.array(lags.used)
    counts.bar(edges, lags.pairs, 0.8 * edges[-1] / model.settings.bins, color=GREY)
    counts.set_ylabel("Pairs")
    curve.plot(edges[used], values[used], "o", color=BLUE, ms=3.5, label="Measured")
    if not used.all():
        curve.plot(
            edges[~used], values[~used], "o", color=ORANGE, mfc="none", ms=3.5, label="Too few pairs: not fitted"
        )
    fine = np.linspace(0, edges[-1], 200)
    fitted = model.fit.variogram
    curve.plot(fine, fitted(fine), color="black", lw=1, label=f"{fitted.shape.title()} model")
    curve.set(xlabel="Lag in the isotropic space", ylabel="Semivariance (dB²)", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=3)


def _qq(confirmation: Confirmation, figure: Figure) -> None:
    check = confirmation.check
    axes = figure.subplots()
    quantiles, residuals, _ = qq_points(check.residuals, confirmation.settings.qq_tail)
    axes.plot(quantiles, quantiles, "--", color=GREY, lw=1, label="Standard normal")
    fitted = (check.qq_location or 0) + (check.qq_scale or 0) * quantiles
    axes.plot(quantiles, fitted, color="black", lw=1, label="Fit")
    axes.plot(quantiles, residuals, "o", color=BLUE, ms=3.5, label="Residuals")
    axes.set(xlabel="Standard normal quantile", ylabel="(Measured − predicted) / model error")
    axes.legend(loc="upper left")
