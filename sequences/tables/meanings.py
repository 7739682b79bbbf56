"""Where a list can be read, and may still mean something else: axes under other names, and powers that are not dBm."""

import math
import re
from collections.abc import Sequence

from sequences.catalogue import ONE_WATT_DBM, POWER_SPAN_DB, Catalogue
from sequences.configuration import MASSES, Configuration, Mass
from sequences.errors import InputError
from sequences.sheets.headers import bare_name, label_and_unit
from sequences.sheets.reading import Sheet
from sequences.sheets.units import DEGREES, MM, SAR, number_and_unit, quantity
from sequences.words import first_few, listed

# The published tables' descriptions, and columns that this program writes itself.
QUIET = frozenset(
    (
        *("uid", "description", "pass", "campaign", "predicteddb", "modelerrordb", "failurepercent"),
        *(f"{what}{mass}" for what in ("target", "lowest", "highest") for mass in ("1g", "10g")),
    )
)

_AXES = ("angle", "x", "y")
_LIKE_AN_AXIS = re.compile(
    r"(?<![a-z])([xy]|xy|pos\w*|rot\w*|ang\w*|theta|phi|azim\w*|orient\w*|coord\w*|location)(?![a-z])|[θφ]"
)
_SURELY_NO_AXIS = re.compile(
    r"temp|liquid|humid|time|date|day|power|pwr|sar|drift|radius|serial|probe|batch|run|repeat|slot|order|uncert|sigma|"
    r"permitt|conduct|loss|devia|error|target|limit|check|comment|note|step|dbm|db$|level|count|number|^seq"
)
_LIKE_A_POWER = re.compile(r"power|pwr|dbm", re.IGNORECASE)
_PAIR = re.compile(r"\(?([-+]?[\d.]+)\s*[/;|]\s*[-+]?[\d.]+\)?")
_PAR_DB = 0.1


def require_axes(sheet: Sheet) -> None:
    """A scanning system's list has no x or y, and may have no angle. They count as 0, if nothing could be them."""
    if sheet.has_any("x", "y"):
        sheet.require(_AXES)
    missing = [axis for axis in _AXES if axis not in sheet.columns]
    if not missing:
        return
    suspects = [label for label, cells in sheet.unused(QUIET).items() if _could_be_an_axis(label, cells)]
    if suspects:
        labels = listed([f"“{each}”" for each in suspects])
        raise InputError(
            f"{sheet.name} has no column {listed(missing)}, and does not use {labels}. "
            f'If that is a position, name it: --column {missing[0]}="{suspects[0]}". '
            f'If it is not, say so: --column ignore="{",".join(suspects)}".'
        )


def unclear_power(sheet: Sheet) -> str:
    """The sampler of 2025 writes a `radius`, and a power of 0 to 20 for every source."""
    power = sheet.columns["power"]
    if power.has_unit:
        return ""
    names = {bare_name(label_and_unit(cell)[0]).removesuffix("mm") for cell in sheet.header}
    if "radius" not in names:
        return ""
    if not all(_could_be_an_offset(row.cells[power.position]) for row in sheet.rows):
        return ""
    return (
        f"This looks like a list of the 2025 sampler: it has a radius, and every power is from 0 to {POWER_SPAN_DB}. "
        'Say what its power means. For dB above each source\'s lowest power, give --column power="power [offset]". '
        'For dBm, give --column power="power [dBm]". Or write that unit in the header.'
    )


def remark_on_list(sheet: Sheet, configurations: Sequence[Configuration], catalogue: Catalogue) -> None:
    sheet.remark_on_unused(QUIET)
    _remark_on_delivered_power(sheet)
    for mass in MASSES:
        rows = _other_targets(sheet, configurations, catalogue, mass)
        if rows:
            sheet.remark(f"target{mass} disagrees with the catalogue, which was used, in row {first_few(rows, 8)}.")
    _remark_on_par(sheet, configurations, catalogue)


def _remark_on_delivered_power(sheet: Sheet) -> None:
    has_sar = sheet.has_any("sar1g", "sar10g")
    has_delivered_power = "deliveredpower" in sheet.columns
    if has_delivered_power and not has_sar:
        label = sheet.label("deliveredpower")
        sheet.remark(f"{label} was not used: it only scales a SAR value, and the file gives none.")
    if has_sar and not has_delivered_power:
        for label in filter(_LIKE_A_POWER.search, sheet.unused(QUIET)):
            advice = f'--column delivered_power="{label}"'
            sheet.remark(
                f"SAR is taken to be for the listed power. If '{label}' was the delivered power, give {advice}."
            )


def _remark_on_par(sheet: Sheet, configurations: Sequence[Configuration], catalogue: Catalogue) -> None:
    rows = []
    for row, asked in zip(sheet.rows, configurations, strict=True):
        known = catalogue.modulation(asked.modulation)
        if known and abs(known.par_db - asked.par_db) > _PAR_DB:
            rows.append(f"{row.number} ({asked.modulation} with {asked.par_db:g} dB, not {known.par_db:g})")
    if rows:
        sheet.remark(
            f"the PAR contradicts the modulation's name, and was used in its place, in row {first_few(rows, 5)}."
        )


def _other_targets(
    sheet: Sheet, configurations: Sequence[Configuration], catalogue: Catalogue, mass: Mass
) -> list[int]:
    """The rows whose target is neither that at the listed power, nor that for one watt."""
    names = [bare_name(cell) for cell in sheet.header]
    if f"target{mass}" not in names:
        return []
    position = names.index(f"target{mass}")
    rows = []
    for row, asked in zip(sheet.rows, configurations, strict=True):
        given = quantity(row.cells[position], SAR)
        if given is None:
            continue
        source = catalogue.source_of(asked)
        targets = (source.target_w_kg(mass, dbm) for dbm in (asked.power_dbm, ONE_WATT_DBM))
        if not any(math.isclose(given, each, rel_tol=0.02, abs_tol=0.005) for each in targets):
            rows.append(row.number)
    return rows


def _could_be_an_offset(cell: str) -> bool:
    parts = number_and_unit(cell)
    if parts is None:
        return False
    digits, unit = parts
    return not unit and 0 <= float(digits) <= POWER_SPAN_DB


def _could_be_an_axis(label: str, cells: list[str]) -> bool:
    name, unit = label_and_unit(label)
    if unit in DEGREES or _LIKE_AN_AXIS.search(name.replace("_", " ")):
        return any(re.search(r"[1-9]", cell) for cell in cells)
    if _SURELY_NO_AXIS.search(name) or (unit and unit not in MM):
        return False
    values = [_as_position(cell) for cell in set(cells)]
    positions = [value for value in values if value is not None]
    return 2 * len(positions) > len(values) and any(positions)


def _as_position(cell: str) -> float | None:
    """The cell's number, if it could be a position or an angle. Of a pair such as "10/20", the first."""
    pair = _PAIR.fullmatch(cell)
    parts = number_and_unit(pair[1] if pair else cell)
    if parts is None:
        return None
    digits, unit = parts
    if unit not in ("", *MM, *DEGREES) or abs(float(digits)) > 1000:
        return None
    return float(digits)
