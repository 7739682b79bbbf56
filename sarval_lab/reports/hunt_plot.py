"""The picture of a hunt: where it has looked, and where the risk remains."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sarval_lab.engine.hunt.summary import HuntSummary
from sequences.configuration import Configuration

CAPTION = "The hunt's points on each set-up, and where the risk remains. A * marks a finding"
HEIGHT_IN = 4.3


def draw_hunt(hunt: HuntSummary, figure: Figure) -> None:
    setups, places = figure.subplots(1, 2, width_ratios=(3, 2))
    limit_db = min((each.mpe_db for each in hunt.shots), default=max(hunt.worst_db.values()))
    _setups(hunt, setups, limit_db)
    _places(hunt, places, limit_db)


def _setups(hunt: HuntSummary, axes: Axes, limit_db: float) -> None:
    antennas = list(dict.fromkeys(each.antenna for each in hunt.worst_db))
    distances = sorted({each.distance_mm for each in hunt.worst_db})
    counts = Counter(each.configuration.setup for each in hunt.shots)
    found = {each.setup for each in _found(hunt)}
    grid = np.full((len(antennas), len(distances)), np.nan)
    for setup, worst_db in hunt.worst_db.items():
        row = antennas.index(setup.antenna)
        column = distances.index(setup.distance_mm)
        grid[row, column] = worst_db
        words = str(counts[setup])
        if setup in found:
            words += "*"
        is_dark = worst_db > 1.2 * limit_db
        axes.text(column, row, words, ha="center", va="center", size=7, c="white" if is_dark else "black")
    image = axes.imshow(grid, cmap="YlOrRd", vmin=0.5 * limit_db, vmax=1.5 * limit_db, aspect="auto")
    axes.set_xticks(range(len(distances)), [f"{each:g}" for each in distances])
    axes.set_yticks(range(len(antennas)), antennas, parse_math=False)
    axes.set_xlabel("Distance (mm)")
    label = "Largest plausible deviation (dB)"
    if hunt.shots:
        label += ". The line is the MPE"
    bar = axes.figure.colorbar(image, location="top", label=label)
    bar.ax.axvline(limit_db, color="black", visible=bool(hunt.shots))


def _places(hunt: HuntSummary, axes: Axes, limit_db: float) -> None:
    x_mm = np.array([each.configuration.x_mm for each in hunt.shots])
    y_mm = np.array([each.configuration.y_mm for each in hunt.shots])
    deviations = np.array([each.deviation_db for each in hunt.shots])
    order = np.argsort(abs(deviations))  # The largest are drawn last, so that none of them is hidden.
    reach = Normalize(-1.5 * limit_db, 1.5 * limit_db)
    dots = axes.scatter(x_mm[order], y_mm[order], 16, deviations[order], cmap="RdBu_r", ec="grey", lw=0.3, norm=reach)
    for each in _found(hunt):
        axes.plot(each.x_mm, each.y_mm, "k*", ms=11, mfc="none")
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.figure.colorbar(dots, location="top", label="Measured deviation (dB)")


def _found(hunt: HuntSummary) -> list[Configuration]:
    return [finding.first.configuration for finding in hunt.findings]
