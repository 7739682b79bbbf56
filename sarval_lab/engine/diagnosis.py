"""Says where a system fails, from its measurements alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import compress
from statistics import fmean
from typing import NamedTuple

import numpy as np

from sarval_lab.engine.gp.boxes import Axis, Box, Mask, find_box, inside
from sequences.configuration import Configuration
from sequences.frozen import Frozen
from sequences.judging import Measurement
from sequences.words import counted, listed

# Each field of a configuration, and how a value or a range of it is written.
_AXES = {
    "frequency_mhz": "{} MHz",
    "distance_mm": "{} mm",
    "power_dbm": "{} dBm",
    "par_db": "a PAR of {} dB",
    "bandwidth_mhz": "a bandwidth of {} MHz",
    "angle_deg": "an angle of {}°",
    "x_mm": "x = {} mm",
    "y_mm": "y = {} mm",
    "antenna": "antenna {}",
    "modulation": "modulation {}",
}
_SETUPS = (
    "{:.0f} % of the squared error belongs to whole set-ups (one antenna on one spacer). "
    "The rest differs from point to point."
)
_MAX_REGIONS = 3
_MIN_SPARE_POINTS = 5


class Cell(Frozen):
    """All the points of one source at one distance. `worst_db` is the deviation that is furthest from zero."""

    source: str
    frequency_mhz: float
    distance_mm: float
    points: int
    failing: int
    mean_db: float
    worst_db: float


class Diagnosis(Frozen):
    """Where a system fails.

    `setups_percent` is the share of the squared error that all points of a set-up have in common, and `setups` says
    that in words.
    """

    sentences: tuple[str, ...]
    setups_percent: float | None
    setups: str
    map: tuple[Cell, ...]

    @property
    def lines(self) -> list[str]:
        if self.setups:
            return [*self.sentences, self.setups]
        return list(self.sentences)

    def __str__(self) -> str:
        """For the terminal. Of the map, it shows the sources that have a failing point."""
        sources = dict.fromkeys(cell.source for cell in self.map if cell.failing)
        cells = {(cell.source, cell.distance_mm): cell for cell in self.map if cell.source in sources}
        distances = sorted({distance_mm for _, distance_mm in cells})
        rows = [["Source", *(f"{each:g} mm" for each in distances)]]
        for source in sources:
            texts = [_cell_text(cells.get((source, each))) for each in distances]
            rows.append([source, *texts])
        table = [_table_line(row) for row in rows]
        return "\n".join([*self.lines, "Mean / worst deviation in dB. A * marks a point past the MPE.", *table])


class _Region(NamedTuple):
    points: int
    where: str


def _cell_text(cell: Cell | None) -> str:
    if cell is None:
        return ""
    mark = "*" if cell.failing else " "
    return f"{cell.mean_db:+.1f} / {cell.worst_db:+.1f}{mark}"


def _table_line(texts: Sequence[str]) -> str:
    padded = "".join(f"{text:<15}" for text in texts)
    return "  " + padded.rstrip()


def diagnose(measurements: Sequence[Measurement]) -> Diagnosis | None:
    """None if every point is within the MPE."""
    failing = np.array([not each.within_mpe for each in measurements])
    if not failing.any():
        return None
    configurations = [each.configuration for each in measurements]
    is_high = np.array([each.deviation_db > 0 for each in measurements])
    sentences = []
    for word, marked in (("high", failing & is_high), ("low", failing & ~is_high)):
        if marked.any():
            sentences.append(_sentence(word, marked, configurations))
    percent = _setups_percent(measurements)
    return Diagnosis(
        sentences=tuple(sentences),
        setups_percent=percent,
        setups="" if percent is None else _SETUPS.format(percent),
        map=tuple(_cells(measurements)),
    )


def _sentence(word: str, marked: Mask, configurations: Sequence[Configuration]) -> str:
    count = int(marked.sum())
    if count <= 2:
        named = " and ".join(f"({each})" for each in compress(configurations, marked))
        verb = "reads" if count == 1 else "read"
        return f"{counted(count, 'point')} {verb} {word}: {named}."
    if marked.all():
        return f"All {count} points read {word}."
    regions = _regions(marked, configurations)
    if not regions:
        return f"{count} of {len(marked)} points read {word}. They show no clear region."
    if regions[0].points == count:
        return f"{count} points read {word}, all at {regions[0].where}."
    parts = [f"{region.points} at {region.where}" for region in regions]
    elsewhere = count - sum(region.points for region in regions)
    if elsewhere:
        parts.append(f"{elsewhere} elsewhere")
    return f"{count} points read {word}: {'; '.join(parts)}."


def _regions(marked: Mask, configurations: Sequence[Configuration]) -> list[_Region]:
    """Where marked points crowd. Each region is sought among the points that lie outside the earlier ones."""
    regions: list[_Region] = []
    while len(regions) < _MAX_REGIONS and marked.any():
        axes = _axes(configurations)
        box = find_box(axes, marked)
        if not box:
            break
        in_box = inside(axes, box)
        found = list(compress(configurations, in_box & marked))
        regions.append(_Region(len(found), _described(box, found)))
        configurations = list(compress(configurations, ~in_box))
        marked = marked[~in_box]
    return regions


def _axes(configurations: Sequence[Configuration]) -> list[Axis]:
    axes = []
    for name in _AXES:
        values = np.array([getattr(each, name) for each in configurations])
        if name == "angle_deg":
            axes.append(Axis(values % 360, "circle"))
        elif values.dtype.kind == "U":
            _, numbers = np.unique(values, return_inverse=True)
            axes.append(Axis(numbers.astype(float), "labels"))
        else:
            axes.append(Axis(values))
    return axes


def _described(box: Box, found: Sequence[Configuration]) -> str:
    """Gives the values that the failing points themselves have, on the axes of the box."""
    names = []
    parts = []
    for index, (name, form) in enumerate(_AXES.items()):
        if index not in box:
            continue
        values = sorted({getattr(each, name) for each in found})
        if name == "angle_deg":
            start_deg, _ = box[index]
            values = _round_from(start_deg, values)
        names.append(name)
        parts.append(form.format(_values_text(values)))
    signals = dict.fromkeys(
        f"{each.modulation} ({each.bandwidth_mhz:g} MHz wide, PAR {each.par_db:g} dB)" for each in found
    )
    # PAR and bandwidth come in fixed pairs, so with few modulations the data cannot tell which of the two matters.
    depends_on_signal = "par_db" in names or "bandwidth_mhz" in names
    if depends_on_signal and len(signals) <= 2:
        return f"{listed(parts)}, with {' or '.join(signals)}"
    return listed(parts)


def _round_from(start_deg: float, angles_deg: Sequence[float]) -> list[float]:
    """The angles in their order round the circle from where a box begins, which may be just under 360."""
    turns_deg = sorted({(each - start_deg) % 360 for each in angles_deg})
    return [(start_deg + turn_deg) % 360 for turn_deg in turns_deg]


def _values_text(values: Sequence[str | float]) -> str:
    texts = [each if isinstance(each, str) else f"{each:g}" for each in values]
    if len(texts) <= 2:
        return " or ".join(texts)
    return f"{texts[0]} to {texts[-1]}"


def _setups_percent(measurements: Sequence[Measurement]) -> float | None:
    """One less the variance within set-ups over the mean square. None if too few set-ups have several points."""
    groups = defaultdict(list)
    for each in measurements:
        groups[each.configuration.setup].append(each.deviation_db)
    spare = len(measurements) - len(groups)
    if spare < _MIN_SPARE_POINTS:
        return None
    within = sum(float(np.var(values)) * len(values) for values in groups.values()) / spare
    mean_square = fmean(each.deviation_db**2 for each in measurements)
    return max(100 * (1 - within / mean_square), 0.0)


def _cells(measurements: Sequence[Measurement]) -> Iterator[Cell]:
    groups = defaultdict(list)
    for each in measurements:
        configuration = each.configuration
        groups[configuration.frequency_mhz, configuration.source, configuration.distance_mm].append(each)
    for (frequency_mhz, source, distance_mm), found in sorted(groups.items()):
        yield Cell(
            source=source,
            frequency_mhz=frequency_mhz,
            distance_mm=distance_mm,
            points=len(found),
            failing=sum(not each.within_mpe for each in found),
            mean_db=fmean(each.deviation_db for each in found),
            worst_db=max((each.deviation_db for each in found), key=abs),
        )
