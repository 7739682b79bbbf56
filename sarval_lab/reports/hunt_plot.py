"""The picture of a hunt: where it has looked, and where the risk remains."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sarval_lab.engine.hunt.summary import HuntSummary

CAPTION = "The hunt's points on each set-up, and where the risk remains. A * marks a finding"
HEIGHT_IN = 4.3


def draw_hunt(hunt: HuntSummary, figure: Figure) -> None:
    setups, places = figure.subplots(1, 2, width_ratios=(3, 2))
    limit_db = min((each.mpe_db for each in hunt.shots), default=max(hunt.worst_db.values()))
    _setups(hunt, setups, limit_db)
    x_mm, y_mm, deviations = (
        np.array([(s.configuration.x_mm, s.configuration.y_mm, s.deviation_db) for s in hunt.shots]).reshape(-1, 3).T
    )
    order = np.argsort(abs(deviations))
    reach = {"vmin": -1.5 * limit_db, "vmax": 1.5 * limit_db}
    dots = places.scatter(x_mm[order], y_mm[order], 16, deviations[order], cmap="RdBu_r", ec="grey", lw=0.3, **reach)
    for finding in hunt.findings:
        places.plot(finding.first.configuration.x_mm, finding.first.configuration.y_mm, "k*", ms=11, mfc="none")
    places.set(xlabel="x (mm)", ylabel="y (mm)")
    figure.colorbar(dots, location="top", label="Measured deviation (dB)")


def _setups(hunt: HuntSummary, axes: Axes, limit_db: float) -> None:
    antennas = list(dict.fromkeys(each.antenna for each in hunt.worst_db))
    distances = sorted({each.distance_mm for each in hunt.worst_db})
    counts = Counter(each.configuration.setup for each in hunt.shots)
    found = {each.first.configuration.setup for each in hunt.findings}
    grid = np.full((len(antennas), len(distances)), np.nan)
    for setup, worst_db in hunt.worst_db.items():
        row, column = antennas.index(setup.antenna), distances.index(setup.distance_mm)
        grid[row, column] = worst_db
        colour = "white" if worst_db > 1.2 * limit_db else "black"
        axes.text(column, row, f"{counts[setup]}{'*' * (setup in found)}", ha="center", va="center", size=7, c=colour)
    image = axes.imshow(grid, cmap="YlOrRd", vmin=0.5 * limit_db, vmax=1.5 * limit_db, aspect="auto")
    axes.set_xticks(range(len(distances)), [f"{each:g}" for each in distances])
    axes.set_yticks(range(len(antennas)), antennas, parse_math=False)
    axes.set_xlabel("Distance (mm)")
    label = "Largest plausible deviation (dB)" + ". The line is the MPE" * bool(hunt.shots)
    bar = axes.figure.colorbar(image, location="top", label=label)
    bar.ax.axvline(limit_db, color="black", visible=bool(hunt.shots))
