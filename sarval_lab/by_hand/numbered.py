"""A table whose rows carry this campaign's point numbers: our own worksheet, however a lab has cut it down."""

import re
from collections.abc import Iterator
from itertools import combinations

from sarval_lab.campaign.points import Point
from sarval_lab.campaign.record import Campaign
from sequences.configuration import SITE_COLUMNS
from sequences.errors import InputError
from sequences.sheets.columns import Column
from sequences.sheets.grids import SheetRow
from sequences.sheets.reading import Sheet
from sequences.sheets.units import PER_WATT, is_nonzero
from sequences.words import first_few

OWN_COLUMNS = ("point", "campaign")

_NUMBER_OF_A_CAMPAIGN = re.compile(r"SARVAL-\d{8}-[0-9A-F]+")
_NEEDED = ("antenna", "frequency", "power", "distance")
_TYPED = ("sar1g", "sar10g", "deliveredpower")


def label_of(sheet: Sheet, row: SheetRow) -> str:
    return _cell(sheet, row, "point")


def point_labelled(campaign: Campaign, label: str) -> Point | None:
    number = re.sub(r"[.,]0+$", "", label)  # A CSV has the decimals that the sheet showed.
    if number.isdecimal() and 1 <= int(number) <= len(campaign.points):
        return campaign.points[int(number) - 1]
    return None


def take_as_worksheet(sheet: Sheet, campaign: Campaign) -> bool:
    """Whether it has a worksheet's own columns. If so, it is checked, and gets back what it lacks to be read."""
    has_limits = any(cell.lower().startswith(("lowest1", "highest1")) for cell in sheet.header)
    has_points = "point" in sheet.columns
    is_cut_down = has_points and not all(name in sheet.columns for name in _NEEDED)
    has_our_name = any(_NUMBER_OF_A_CAMPAIGN.fullmatch(cell) for cell in sheet.rows[0].cells)
    if not (has_limits or is_cut_down or (has_points and has_our_name)):
        return False
    for row in sheet.rows:
        _join_decimal_commas(sheet, row)
    _require_own(sheet, campaign)
    for name in sheet.columns.keys() & set(_TYPED):
        if sheet.columns[name].unit in ("", "w/kg", "dbm", PER_WATT):  # No such value is in the thousands.
            sheet.with_commas[name] = True
    if has_points:
        _require_no_stray_values(sheet)
        _fill_in_configurations(sheet, campaign)
    return True


def _cell(sheet: Sheet, row: SheetRow, name: str) -> str:
    column = sheet.columns.get(name)
    return row.cells[column.position] if column else ""


def _require_own(sheet: Sheet, campaign: Campaign) -> None:
    names = {_cell(sheet, row, "campaign") for row in sheet.rows}
    others = sorted(name for name in names if _NUMBER_OF_A_CAMPAIGN.fullmatch(name) and name != campaign.number)
    if others:
        raise InputError(
            f"{sheet.name} is a worksheet of the campaign {others[0]}, and this one is {campaign.number}. "
            "Fill in this campaign's worksheet."
        )


def _require_no_stray_values(sheet: Sheet) -> None:
    """Such as the last of a block of results that was pasted too low."""
    results_at = {column.position for name, column in sheet.columns.items() if name.startswith("sar")}
    stray = []
    for row in sheet.rows:
        filled = [position for position, cell in enumerate(row.cells) if cell]
        if results_at.issuperset(filled) and any(is_nonzero(row.cells[position]) for position in filled):
            stray.append(row.number)
    if stray:
        raise InputError(
            f"{sheet.name}: row {first_few(stray, 8)} has a result, but is no point. "
            "Are the results shifted, as when they are pasted a row too low? Nothing was taken."
        )


def _fill_in_configurations(sheet: Sheet, campaign: Campaign) -> None:
    """The columns that are still there check each row against its point."""
    missing = [name for name in SITE_COLUMNS if name not in sheet.columns]
    if "modulation" not in missing:  # It gives these two.
        missing = [name for name in missing if name not in ("par", "bandwidth")]
    if not missing:
        return
    labels = {row.number: label_of(sheet, row) for row in sheet.rows}
    points = {number: point_labelled(campaign, label) for number, label in labels.items()}
    unknown = [
        f"row {number}: point {label}" for number, label in labels.items() if label.isdecimal() and not points[number]
    ]
    if unknown:
        raise InputError(f"{sheet.name} names points that this campaign does not have.", unknown)
    width = len(sheet.header)
    sheet.header.extend(missing)
    sheet.columns.update({name: Column(position, "") for position, name in enumerate(missing, start=width)})
    for row in sheet.rows:
        point = points[row.number]
        asked = point.configuration.site_row() if point else {}
        row.cells[width:width] = [_text(asked.get(name, "")) for name in missing]


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def _join_decimal_commas(sheet: Sheet, row: SheetRow) -> None:
    """A text editor does not quote them. The row stays too wide, and is refused, unless only one reading fits."""
    surplus = row.commas + 1 - len(sheet.header)
    if surplus <= 0 or len(row.cells) <= len(sheet.header):
        return
    typed_at = sorted(column.position for name, column in sheet.columns.items() if name in _TYPED)
    readings = {tuple(each) for each in _joinings(row.cells, typed_at, surplus)}
    if len(readings) == 1:
        [cells] = readings
        row.cells[:] = [*cells, *[""] * (len(sheet.header) - len(cells))]


def _joinings(cells: list[str], typed_at: list[int], count: int) -> Iterator[list[str]]:
    for positions in combinations(typed_at, count):
        joined = list(cells)
        for position in positions:
            joined[position : position + 2] = [",".join(joined[position : position + 2])]
        if all(re.fullmatch(r"-?\d+,\d+", joined[position]) for position in positions if position < len(joined)):
            yield joined
