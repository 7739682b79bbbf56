"""Says where a system fails, from its measurements alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

from sarval_lab.engine.gp.boxes import Axis, Box, Mask, find_box, inside
from sequences.configuration import Configuration
from sequences.frozen import Frozen
from sequences.judging import Measurement
from sequences.words import listed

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
        return [*self.sentences, *filter(None, [self.setups])]

    def __str__(self) -> str:
        """For the terminal. Of the map, it shows the sources that have a failing point."""
        sources = dict.fromkeys(cell.source for cell in self.map if cell.failing)
        cells = {(cell.source, cell.distance_mm): cell for cell in self.map if cell.source in sources}
        distances = sorted({distance_mm for _, distance_mm in cells})
        rows = [["Source", *(f"{each:g} mm" for each in distances)]]
        for source in sources:
            found = (cells.get((source, each)) for each in distances)
            rows.append(
                [source, *(f"{c.mean_db:+.1f} / {c.worst_db:+.1f}{' *'[bool(c.failing)]}" if c else "" for c in found)]
            )
        table = ["  " + "".join(f"{text:<15}" for text in row).rstrip() for row in rows]
        return "\n".join([*self.lines, "Mean / worst deviation in dB. A * marks a point past the MPE.", *table])


def diagnose(measurements: Sequence[Measurement]) -> Diagnosis | None:
    """None if every point is within the MPE."""
    failing = np.array([not each.within_mpe for each in measurements])
    if not failing.any():
        return None
    configurations = [each.configuration for each in measurements]
    is_high = np.array([each.deviation_db > 0 for each in measurements])
    groups = {"high": failing & is_high, "low": failing & ~is_high}
    percent = _setups_percent(measurements)
    return Diagnosis(
        sentences=tuple(_sentence(word, marked, configurations) for word, marked in groups.items() if marked.any()),
        setups_percent=percent,
        setups="" if percent is None else _SETUPS.format(percent),
        map=tuple(_cells(measurements)),
    )


def _sentence(word: str, marked: Mask, configurations: Sequence[Configuration]) -> str:
    count = int(marked.sum())
    if count <= 2:
        named = " and ".join(f"({configurations[index]})" for index in np.flatnonzero(marked).tolist())
        return f"{'1 point reads' if count == 1 else '2 points read'} {word}: {named}."
    if marked.all():
        return f"All {count} points read {word}."
    regions: list[tuple[int, str]] = []
    left, rest = marked, list(configurations)
    while len(regions) < _MAX_REGIONS and left.any() and (box := find_box(axes := _axes(rest), left)):
        mask = inside(axes, box)
        found = [each for each, is_found in zip(rest, mask & left, strict=True) if is_found]
        regions.append((len(found), _described(box, found)))
        left, rest = left[~mask], [each for each, is_inside in zip(rest, mask, strict=True) if not is_inside]
    if not regions:
        return f"{count} of {len(marked)} points read {word}. They show no clear region."
    if regions[0][0] == count:
        return f"{count} points read {word}, all at {regions[0][1]}."
    parts = [f"{number} at {where}" for number, where in regions] + [f"{left.sum()} elsewhere"] * bool(left.any())
    return f"{count} points read {word}: {'; '.join(parts)}."


def _axes(configurations: Sequence[Configuration]) -> list[Axis]:
    axes = []
    for name in _AXES:
        values = np.array([getattr(each, name) for each in configurations])
        if name == "angle_deg":
            axes.append(Axis(values % 360, "circle"))
        elif values.dtype.kind == "U":
            axes.append(Axis(np.unique(values, return_inverse=True)[1].astype(float), "labels"))
        else:
            axes.append(Axis(values))
    return axes


def _described(box: Box, found: Sequence[Configuration]) -> str:
    """Gives the values that the failing points themselves have, on the axes of the box."""
    parts = []
    for index, (name, form) in enumerate(_AXES.items()):
        if index not in box:
            continue
        values = sorted({getattr(each, name) for each in found})
        if name == "angle_deg":  # From where the box begins, which may be just under 360.
            start = box[index][0]
            values = [(start + turn) % 360 for turn in sorted({(each - start) % 360 for each in values})]
        texts = [each if isinstance(each, str) else f"{each:g}" for each in values]
        parts.append(form.format(" or ".join(texts) if len(texts) <= 2 else f"{texts[0]} to {texts[-1]}"))
    signals = dict.fromkeys(
        f"{each.modulation} ({each.bandwidth_mhz:g} MHz wide, PAR {each.par_db:g} dB)" for each in found
    )
    # PAR and bandwidth come in fixed pairs, so with few modulations the data cannot tell which of the two matters.
    if len(signals) <= 2 and {list(_AXES)[index] for index in box} & {"par_db", "bandwidth_mhz"}:
        return f"{listed(parts)}, with {' or '.join(signals)}"
    return listed(parts)


def _setups_percent(measurements: Sequence[Measurement]) -> float | None:
    """One less the variance within set-ups over the mean square. None if too few set-ups have several points."""
    groups = defaultdict(list)
    for each in measurements:
        groups[each.configuration.setup].append(each.deviation_db)
    if (spare := len(measurements) - len(groups)) < _MIN_SPARE_POINTS:
        return None
    within = sum(float(np.var(values)) * len(values) for values in groups.values()) / spare
    return max(100 * (1 - within / fmean(each.deviation_db**2 for each in measurements)), 0.0)


def _cells(measurements: Sequence[Measurement]) -> Iterator[Cell]:
    groups = defaultdict(list)
    for each in measurements:
        groups[each.configuration.frequency_mhz, each.configuration.source, each.configuration.distance_mm].append(each)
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
