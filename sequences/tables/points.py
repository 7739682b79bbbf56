"""The configuration in one row of a list."""

import difflib
import math
import re

from sequences.catalogue import Catalogue, Source
from sequences.configuration import Configuration
from sequences.sheets.cells import RowReader
from sequences.sheets.units import OFFSET
from sequences.unpublished import NO_TARGET, unpublished

_MAX_PAR_DB = 40
_MAX_BANDWIDTH_MHZ = 1e4

_Signal = tuple[str, float, float]


def configuration_in(reader: RowReader, catalogue: Catalogue) -> Configuration | None:
    source = _source(reader, catalogue)
    power_dbm = reader.number_within("power", -100, 100)
    signal = _signal(reader, catalogue)
    angle_deg = _axis(reader, "angle", 360)
    x_mm = _axis(reader, "x", 1000)
    y_mm = _axis(reader, "y", 1000)
    if source is None or power_dbm is None or signal is None or angle_deg is None or x_mm is None or y_mm is None:
        return None
    modulation, par_db, bandwidth_mhz = signal
    if reader.unit("power") == OFFSET:
        power_dbm += source.lowest_dbm(is_cw=par_db == 0)
    if angle_deg < 0:
        angle_deg %= 360
    return Configuration(
        source=source.name,
        antenna=source.antenna,
        frequency_mhz=source.frequency_mhz,
        power_dbm=power_dbm,
        modulation=modulation,
        par_db=par_db,
        bandwidth_mhz=bandwidth_mhz,
        distance_mm=source.distance_mm,
        angle_deg=angle_deg,
        x_mm=x_mm,
        y_mm=y_mm,
    )


def _axis(reader: RowReader, column: str, reach: float) -> float | None:
    if column not in reader.sheet.columns:
        return 0.0
    return reader.number_within(column, -reach, reach)


def _source(reader: RowReader, catalogue: Catalogue) -> Source | None:
    name = reader.word("antenna")
    frequency_mhz = reader.number("frequency")
    distance_mm = reader.number("distance")
    if name is None:
        return None
    sources = catalogue.named(name)
    if not sources:
        reader.problems.append(_why_unknown(name, catalogue))
        return None
    if frequency_mhz is None or distance_mm is None:
        return None
    # A spreadsheet's formula may leave a figure a hair off.
    tuned = [source for source in sources if math.isclose(source.frequency_mhz, frequency_mhz, rel_tol=1e-9)]
    for source in tuned:
        if math.isclose(source.distance_mm, distance_mm, rel_tol=1e-9):
            return source
    if any((each.frequency_mhz, each.distance_mm) == (frequency_mhz, distance_mm) for each in unpublished(name)):
        reader.problems.append(f"{name} at {frequency_mhz:g} MHz and {distance_mm:g} mm {NO_TARGET}")
    elif not tuned:
        reader.problems.append(_why_not_tuned(name, frequency_mhz, sources))
    else:
        known = ", ".join(f"{source.distance_mm:g}" for source in tuned)
        reader.problems.append(f"{name} has no target at distance {distance_mm:.12g} mm, only at {known}")
    return None


def _why_not_tuned(name: str, frequency_mhz: float, sources: list[Source]) -> str:
    known = ", ".join(dict.fromkeys(f"{source.frequency_mhz:g}" for source in sources))
    problem = f"{name} has no frequency {frequency_mhz:.12g} MHz, only {known}"
    if any(math.isclose(source.frequency_mhz, 1000 * frequency_mhz) for source in sources):
        return f"{problem}. If it is in GHz, write that in the header"
    return problem


def _why_unknown(name: str, catalogue: Catalogue) -> str:
    if not name:
        return "antenna is empty"
    if unpublished(name) and not catalogue.named(re.sub(r"\W", "", name)):
        return f"antenna '{name}' {NO_TARGET}"
    # A maker's label, such as D2450V2, starts with the catalogue's name. Digits that differ are another antenna.
    names = [source.name for source in catalogue.sources]
    plain = re.sub(r"\W", "", name.upper())
    alike = [each for each in names if re.match(rf"{re.escape(each.upper())}(\D|$)", plain)]
    if not alike:
        alike = [each for each in names if re.findall(r"\d+", each) == re.findall(r"\d+", plain)]
    problem = f"antenna '{name}' is not in the catalogue"
    closest = difflib.get_close_matches(plain, alike, n=1, cutoff=0)
    if closest:
        return f"{problem}. Did you mean {closest[0]}?"
    return problem


def _signal(reader: RowReader, catalogue: Catalogue) -> _Signal | None:
    """Modulation, PAR and bandwidth. The file's figures win: they describe the signal that was measured."""
    label = reader.word("modulation")
    if label is None:
        return None
    known = catalogue.modulation(label)
    if known is None and label.upper() == "CW":
        known = catalogue.carrier
    if known is None:
        return _unlisted_signal(reader, label, catalogue)
    par_db: float | None = known.par_db
    if reader.text("par"):
        par_db = reader.number_within("par", 0, _MAX_PAR_DB)
    bandwidth_mhz: float | None = known.bandwidth_mhz
    if reader.text("bandwidth"):
        bandwidth_mhz = reader.number_within("bandwidth", 0, _MAX_BANDWIDTH_MHZ)
    if par_db is None or bandwidth_mhz is None:
        return None
    return known.name, par_db, bandwidth_mhz


def _unlisted_signal(reader: RowReader, label: str, catalogue: Catalogue) -> _Signal | None:
    """A signal whose label is not in the catalogue needs both of its figures."""
    if not reader.text("par") and not reader.text("bandwidth"):
        if label:
            reader.problems.append(f"modulation '{label}' is not in the catalogue")
        else:
            reader.problems.append("modulation is empty")
        return None
    par_db = reader.number_within("par", 0, _MAX_PAR_DB)
    bandwidth_mhz = reader.number_within("bandwidth", 0, _MAX_BANDWIDTH_MHZ)
    if par_db is None or bandwidth_mhz is None:
        return None
    if not label or label.isdigit():
        # Older files number modulations differently, so a bare number does not say which one is meant.
        for each in catalogue.modulations:
            if each.par_db == par_db and each.bandwidth_mhz == bandwidth_mhz:
                return each.name, par_db, bandwidth_mhz
    return label or "unnamed", par_db, bandwidth_mhz
