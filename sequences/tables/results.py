"""The result in one row of a table, and what a table's results say when taken together."""

import math
from collections.abc import Sequence
from decimal import Decimal
from statistics import median

from sequences.catalogue import ONE_WATT_DBM, Catalogue
from sequences.configuration import Configuration, Mass, decibels
from sequences.judging import MAX_UNCERTAINTY, Measurement, mpe_db, uncertainty_problem
from sequences.sheets.cells import RowReader
from sequences.sheets.reading import Sheet
from sequences.sheets.units import PER_WATT, number_and_unit
from sequences.words import first_few

OWN_UNCERTAINTY = "the given uncertainty was not used"

_MAX_MPE_DB = 3.0
_MAX_SAR_W_KG = 1e5
_USUAL_DELIVERED_DB, _MAX_DELIVERED_DB = 1.0, 6.0
_NOT_MEASURED = ("", "-", "--", "–", "—", "n/a", "na", "tbd")
# Beyond the rounding of both cells, two figures for one thing may differ by this much.
_AGREE_DB = 0.1
_FAR_DB, _NEAR_DB = 3.0, 2.0


def is_measured(reader: RowReader, mass: Mass) -> bool:
    return (
        reader.text(f"sar{mass}").lower() not in _NOT_MEASURED
        or reader.text(f"sard{mass}").lower() not in _NOT_MEASURED
    )


def measurement_in(
    reader: RowReader, configuration: Configuration | None, catalogue: Catalogue, mass: Mass, uncertainty: float | None
) -> Measurement | None:
    """`uncertainty` serves a row that gives neither its own nor an MPE."""
    sar_w_kg = stated_db = None
    if reader.text(f"sar{mass}") or f"sard{mass}" not in reader.sheet.columns:
        sar_w_kg = reader.number(f"sar{mass}")
        if sar_w_kg is not None and not 1 / _MAX_SAR_W_KG**2 < sar_w_kg < _MAX_SAR_W_KG:
            reader.problems.append(f"sar{mass} {sar_w_kg:g} is not a measured SAR: it must be above zero, in W/kg")
        if reader.text(f"sard{mass}"):
            stated_db = reader.number(f"sard{mass}")
    else:
        stated_db = reader.number_within(f"sard{mass}", -100, 100)
    limit_db, uncertainty = _limit(reader, mass, uncertainty)
    for_dbm = _power_of_value(reader, configuration, mass) if configuration and sar_w_kg else None
    if configuration is None or limit_db is None or reader.problems:
        return None
    deviation_db = stated_db
    if sar_w_kg is not None:
        sar_w_kg *= 1 if for_dbm is None else 10 ** ((configuration.power_dbm - for_dbm) / 10)
        deviation_db = catalogue.source_of(configuration).deviation_db(mass, configuration.power_dbm, sar_w_kg)
    assert deviation_db is not None
    return Measurement(
        row=reader.row.number,
        configuration=configuration,
        mass=mass,
        deviation_db=deviation_db,
        mpe_db=limit_db,
        sar_w_kg=sar_w_kg,
        uncertainty=uncertainty,
        stated_deviation_db=stated_db,
        simulated=reader.text("simulated").lower() not in ("", "no", "false", "0"),
    )


def require_right_way_round(reader: RowReader) -> None:
    if reader.text("sar1g") and reader.text("sar10g") and reader.unit("sar1g") == reader.unit("sar10g"):
        second = RowReader(reader.sheet, reader.row)  # A bad cell at the other mass is not this mass's problem.
        sar1g, sar10g = second.number("sar1g"), second.number("sar10g")
        if sar1g and sar10g and sar10g > sar1g > 0:
            reader.problems.append(
                f"the 10 g value, {sar10g:g}, is above the 1 g value, {sar1g:g}: are they the wrong way round?"
            )


def remark_on_results(sheet: Sheet, read: Sequence[tuple[RowReader, Measurement]], uncertainty: float | None) -> None:
    """Names the figures that others have overridden."""
    if not read:
        return
    mass = read[0][1].mass
    deviations = [
        f"{each.row} ({each.stated_deviation_db:+.2f} dB, against {each.deviation_db:+z.2f})"
        for reader, each in read
        if each.sar_w_kg is not None
        and each.stated_deviation_db is not None
        and abs(each.stated_deviation_db - each.deviation_db) > _AGREE_DB
        and abs(each.stated_deviation_db - each.deviation_db) > _AGREE_DB + _rounding_db(reader, mass)
    ]
    if deviations:
        sheet.remark(
            f"sard{mass} disagrees with sar{mass}, which was used, in row {first_few(deviations, 8)}. "
            "The file may rest on another target, or on another version of the antenna."
        )
    scaled = [
        each.row
        for reader, each in (read if "deliveredpower" in sheet.columns else ())
        if each.sar_w_kg and reader.text("deliveredpower") and reader.unit(f"sar{mass}") != PER_WATT
        if abs((reader.number("deliveredpower") or 0) - each.configuration.power_dbm) > _USUAL_DELIVERED_DB
    ]
    if scaled:
        sheet.remark(
            f"SAR was scaled from a delivered_power more than {_USUAL_DELIVERED_DB:g} dB from the listed one, "
            f"in row {first_few(scaled, 8)}."
        )
    limits = (
        [each.row for reader, each in read if each.uncertainty and _other_mpe(reader, each)]
        if f"mpe{mass}" in sheet.columns
        else []
    )
    if limits:
        sheet.remark(f"mpe{mass} disagrees with u{mass}, which was used, in row {first_few(limits, 8)}.")
    if uncertainty is not None and (
        own := [each.row for _, each in read if abs(each.mpe_db - mpe_db(uncertainty)) > 1e-9]
    ):
        sheet.remark(f"{OWN_UNCERTAINTY} for row {first_few(own, 8)}, which the file has its own for.")


def wrong_scale(measurements: Sequence[Measurement]) -> str:
    """Says so if another unit would explain a table's values, where as they stand most are far off."""
    given = [each for each in measurements if each.sar_w_kg is not None]
    if not given or median(abs(each.deviation_db) for each in given) < _FAR_DB:
        return ""
    column = f"sar{given[0].mass}"
    for words, unit, shift_db in (
        ("normalised to 1 W", "W/kg/W", lambda each: each.configuration.power_dbm - ONE_WATT_DBM),
        ("like mW/kg", "mW/kg", lambda each: -30.0),
    ):
        if median(abs(each.deviation_db + shift_db(each)) for each in given) < _NEAR_DB:
            option = f'--column {column}="{column} [{unit}]"'
            return f"the values look {words}. If they are, give {option}, or write that unit in the header."
    return ""


def _power_of_value(reader: RowReader, configuration: Configuration, mass: Mass) -> float | None:
    """The power that the row's SAR is for, where that is not the listed one."""
    if reader.unit(f"sar{mass}") == PER_WATT:
        return ONE_WATT_DBM
    if not reader.text("deliveredpower"):
        return None
    listed_dbm = configuration.power_dbm
    return reader.number_within("deliveredpower", listed_dbm - _MAX_DELIVERED_DB, listed_dbm + _MAX_DELIVERED_DB)


def _limit(reader: RowReader, mass: Mass, uncertainty: float | None) -> tuple[float | None, float | None]:
    """The row's MPE, and the uncertainty that it comes from."""
    if reader.text(f"u{mass}"):
        uncertainty = reader.number(f"u{mass}")
        if uncertainty is not None and (problem := uncertainty_problem(uncertainty)):
            reader.problems.append(f"u{mass} {problem}")
            return None, None
    elif reader.text(f"mpe{mass}"):
        return reader.number_within(f"mpe{mass}", 0.1, _MAX_MPE_DB), None
    elif uncertainty is None:
        reader.problems.append(f"u{mass} is empty" if f"u{mass}" in reader.sheet.columns else f"mpe{mass} is empty")
    if uncertainty is None:
        return None, None
    uncertainty = min(uncertainty, MAX_UNCERTAINTY)
    return mpe_db(uncertainty), uncertainty


def _other_mpe(reader: RowReader, measurement: Measurement) -> bool:
    column = f"mpe{measurement.mass}"
    stated_db = RowReader(reader.sheet, reader.row).number(column) if reader.text(column) else None
    return stated_db is not None and abs(stated_db - measurement.mpe_db) > _AGREE_DB


def _rounding_db(reader: RowReader, mass: Mass) -> float:
    """How far the last digit of the row's SAR leaves its deviation open."""
    digits = Decimal((number_and_unit(reader.text(f"sar{mass}")) or ("1",))[0])
    share = 0.5 * 10.0 ** int(digits.as_tuple().exponent) / float(digits)
    return -decibels(1 - share) if share < 1 else math.inf
