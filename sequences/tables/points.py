"""The configuration in one row of a list."""

import difflib
import math
import re

from sequences.catalogue import Catalogue, Modulation, Source
from sequences.configuration import Configuration
from sequences.sheets.cells import RowReader
from sequences.sheets.units import OFFSET
from sequences.unpublished import NO_TARGET, unpublished

_Signal = tuple[str, float, float]


def configuration_in(reader: RowReader, catalogue: Catalogue) -> Configuration | None:
    source = _source(reader, catalogue)
    power_dbm = reader.number_within("power", -100, 100)
    signal, columns = _signal(reader, catalogue), reader.sheet.columns
    angle_deg = reader.number_within("angle", -360, 360) if "angle" in columns else 0.0
    x_mm = reader.number_within("x", -1000, 1000) if "x" in columns else 0.0
    y_mm = reader.number_within("y", -1000, 1000) if "y" in columns else 0.0
    if source is None or power_dbm is None or signal is None or angle_deg is None or x_mm is None or y_mm is None:
        return None
    if reader.unit("power") == OFFSET:
        like = Modulation(name="like", par_db=signal[1], bandwidth_mhz=0, family="" if signal[1] else "CW")
        power_dbm += source.power_steps_dbm(like)[0]
    return Configuration(
        source=source.name,
        antenna=source.antenna,
        frequency_mhz=source.frequency_mhz,
        power_dbm=power_dbm,
        modulation=signal[0],
        par_db=signal[1],
        bandwidth_mhz=signal[2],
        distance_mm=source.distance_mm,
        angle_deg=angle_deg % 360 if angle_deg < 0 else angle_deg,
        x_mm=x_mm,
        y_mm=y_mm,
    )


def _source(reader: RowReader, catalogue: Catalogue) -> Source | None:
    name = reader.text("antenna")
    frequency_mhz, distance_mm = reader.number("frequency"), reader.number("distance")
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
        known = ", ".join(dict.fromkeys(f"{source.frequency_mhz:g}" for source in sources))
        is_ghz = any(math.isclose(source.frequency_mhz, 1000 * frequency_mhz) for source in sources)
        hint = ". If it is in GHz, write that in the header" * is_ghz
        reader.problems.append(f"{name} has no frequency {frequency_mhz:.12g} MHz, only {known}{hint}")
    else:
        known = ", ".join(f"{source.distance_mm:g}" for source in tuned)
        reader.problems.append(f"{name} has no target at distance {distance_mm:.12g} mm, only at {known}")
    return None


def _why_unknown(name: str, catalogue: Catalogue) -> str:
    if not name:
        return "antenna is empty"
    if unpublished(name) and not catalogue.named(re.sub(r"\W", "", name)):
        return f"antenna '{name}' {NO_TARGET}"
    # A maker's label, such as D2450V2, starts with the catalogue's name. Digits that differ are another antenna.
    names, plain = [source.name for source in catalogue.sources], re.sub(r"\W", "", name.upper())
    alike = [each for each in names if re.match(rf"{re.escape(each.upper())}(\D|$)", plain)]
    alike = alike or [each for each in names if re.findall(r"\d+", each) == re.findall(r"\d+", plain)]
    best = difflib.get_close_matches(plain, alike, n=1, cutoff=0)
    return f"antenna '{name}' is not in the catalogue" + "".join(f". Did you mean {each}?" for each in best)


def _signal(reader: RowReader, catalogue: Catalogue) -> _Signal | None:
    """Modulation, PAR and bandwidth. The file's figures win: they describe the signal that was measured."""
    label, par, bandwidth = reader.text("modulation"), reader.text("par"), reader.text("bandwidth")
    known = catalogue.modulation(label) or (catalogue.carrier if label.upper() == "CW" else None)
    if known is None and not (par or bandwidth):
        reader.problems.append(f"modulation '{label}' is not in the catalogue" if label else "modulation is empty")
        return None
    par_db = known.par_db if known and not par else reader.number_within("par", 0, 40)
    bandwidth_mhz = known.bandwidth_mhz if known and not bandwidth else reader.number_within("bandwidth", 0, 1e4)
    if par_db is None or bandwidth_mhz is None:
        return None
    if known is None and (not label or label.isdigit()):
        # Older files number modulations differently, so a bare number does not say which one is meant.
        alike = (each for each in catalogue.modulations if (each.par_db, each.bandwidth_mhz) == (par_db, bandwidth_mhz))
        known = next(alike, None)
    return known.name if known else label or "unnamed", par_db, bandwidth_mhz
