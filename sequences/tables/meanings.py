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
        *("uid", "description", "pass", "predicteddb", "modelerrordb", "failurepercent"),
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
    if {"x", "y"} & sheet.columns.keys():
        sheet.require(_AXES)
    missing = [axis for axis in _AXES if axis not in sheet.columns]
    if suspects := [
        label for label, cells in sheet.unused(QUIET).items() if missing and _could_be_an_axis(label, cells)
    ]:
        labels = listed([f"“{each}”" for each in suspects])
        raise InputError(
            f"{sheet.name} has no column {listed(missing)}, and does not use {labels}. "
            f'If that is a position, name it: --column {missing[0]}="{suspects[0]}". '
            f'If it is not, say so: --column ignore="{",".join(suspects)}".'
        )


def unclear_power(sheet: Sheet) -> str:
    """The sampler of 2025 writes a `radius`, and a power of 0 to 20 for every source."""
    power = sheet.columns["power"]
    if (
        power.unit
        or power.unit_at is not None
        or "radius" not in {bare_name(label_and_unit(each)[0]).removesuffix("mm") for each in sheet.header}
    ):
        return ""
    parts = (number_and_unit(row.cells[power.position]) for row in sheet.rows)
    if not all(each and not each[1] and 0 <= float(each[0]) <= POWER_SPAN_DB for each in parts):
        return ""
    return (
        f"This looks like a list of the 2025 sampler: it has a radius, and every power is from 0 to {POWER_SPAN_DB}. "
        'Say what its power means. For dB above each source\'s lowest power, give --column power="power [offset]". '
        'For dBm, give --column power="power [dBm]". Or write that unit in the header.'
    )


def remark_on_list(sheet: Sheet, configurations: Sequence[Configuration], catalogue: Catalogue) -> None:
    sheet.remark_on_unused(QUIET)
    if "deliveredpower" not in sheet.columns and {"sar1g", "sar10g"} & sheet.columns.keys():
        for label in filter(_LIKE_A_POWER.search, sheet.unused(QUIET)):
            advice = f'--column delivered_power="{label}"'
            sheet.remark(
                f"SAR is taken to be for the listed power. If '{label}' was the delivered power, give {advice}."
            )
    if "deliveredpower" in sheet.columns and not {"sar1g", "sar10g"} & sheet.columns.keys():
        sheet.remark("delivered_power was not used: it only scales a SAR value, and the file gives none.")
    for mass in MASSES:
        if rows := _other_targets(sheet, configurations, catalogue, mass):
            sheet.remark(f"target{mass} disagrees with the catalogue, which was used, in row {first_few(rows, 8)}.")
    others = [
        f"{row.number} ({each.modulation} with {each.par_db:g} dB, not {known.par_db:g})"
        for row, each in zip(sheet.rows, configurations, strict=True)
        if (known := catalogue.modulation(each.modulation)) and abs(known.par_db - each.par_db) > _PAR_DB
    ]
    if others:
        sheet.remark(
            f"the PAR contradicts the modulation's name, and was used in its place, in row {first_few(others, 5)}."
        )


def _other_targets(
    sheet: Sheet, configurations: Sequence[Configuration], catalogue: Catalogue, mass: Mass
) -> list[int]:
    """Such a column may hold the target at the listed power, or that for one watt."""

    def agrees(text: str, asked: Configuration) -> bool:
        source, given = catalogue.source_of(asked), quantity(text, SAR)
        targets = (source.target_w_kg(mass, dbm) for dbm in (asked.power_dbm, ONE_WATT_DBM))
        return given is None or any(math.isclose(given, each, rel_tol=0.02, abs_tol=0.005) for each in targets)

    places = [at for at, cell in enumerate(sheet.header) if bare_name(cell) == f"target{mass}"]
    pairs = zip(sheet.rows, configurations, strict=True) if places else ()
    return [row.number for row, asked in pairs if not agrees(row.cells[places[0]], asked)]


def _could_be_an_axis(label: str, cells: list[str]) -> bool:
    name, unit = label_and_unit(label)
    if unit in DEGREES or _LIKE_AN_AXIS.search(name.replace("_", " ")):
        return any(re.search(r"[1-9]", cell) for cell in cells)
    if _SURELY_NO_AXIS.search(name) or (unit and unit not in MM):
        return False
    values = [number_and_unit(pair[1] if (pair := _PAIR.fullmatch(cell)) else cell) for cell in set(cells)]
    fitting = [
        float(each[0]) for each in values if each and each[1] in ("", *MM, *DEGREES) and abs(float(each[0])) <= 1000
    ]
    return 2 * len(fitting) > len(values) and any(fitting)
