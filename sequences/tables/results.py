"""The result in one row of a table, and what a table's results say when taken together."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from statistics import median

from sequences.catalogue import ONE_WATT_DBM, Catalogue
from sequences.configuration import Configuration, Mass, decibels, the_other
from sequences.judging import MAX_SAR_W_KG, Measurement, is_swapped, mpe_db, uncertainty_in_force, uncertainty_problem
from sequences.sheets.cells import RowReader
from sequences.sheets.reading import Sheet
from sequences.sheets.shown import NO_STORED_VALUE, is_error
from sequences.sheets.units import PER_WATT, number_and_unit
from sequences.uncertainty import Uncertainty
from sequences.words import first_few

_MAX_MPE_DB = 3.0
_MIN_SAR_W_KG = 1 / MAX_SAR_W_KG**2
_USUAL_DELIVERED_DB = 1.0
_MAX_DELIVERED_DB = 6.0
_NOT_MEASURED = ("", "-", "--", "–", "—", "n/a", "na", "tbd")
# A CSV has a spreadsheet's FALSE in its user's language.
_NO = ("", "no", "0", "false", "falsch", "faux", "falso")
# Beyond the rounding of both cells, two figures for one thing may differ by this much.
_AGREE_DB = 0.1
_FAR_DB = 3.0
_NEAR_DB = 2.0


def with_results(sheet: Sheet, mass: Mass) -> set[int]:
    """The numbers of the rows that have a result at this mass.

    Beside a column of SAR values, a deviation is mostly a formula, which leaves something where the SAR is missing.
    So a deviation without its SAR counts only if it cannot be such a leftover, and it gets a remark.
    """
    with_sar = set()
    alone = []
    for row in sheet.rows:
        reader = RowReader(sheet, row)
        if _is_given(reader, f"sar{mass}"):
            with_sar.add(row.number)
        elif _is_given(reader, f"sard{mass}"):
            alone.append(reader)
    if f"sar{mass}" not in sheet.columns:
        return {reader.row.number for reader in alone}
    typed = _typed_deviations(alone, f"sard{mass}", is_beside_values=bool(with_sar))
    if typed:
        sheet.remark(f"sar{mass} is empty, so sard{mass} was used, in row {first_few(typed, 8)}.")
    return with_sar.union(typed)


def why_no_result(reader: RowReader, mass: Mass) -> str:
    label = reader.sheet.label
    problem = f"{label(f'sar{mass}')} is empty"
    if _is_given(reader, f"sard{mass}"):
        problem += f", and its {label(f'sard{mass}')} is taken for what a formula leaves"
    return f"{problem}. `verify --partial` judges the other rows"


def measurement_in(
    reader: RowReader,
    configuration: Configuration | None,
    catalogue: Catalogue,
    mass: Mass,
    declared: Uncertainty | None,
) -> Measurement | None:
    """The row's result. What is `declared` serves a row that gives neither its own nor an MPE."""
    sar_w_kg, stated_db = _sar_and_stated_deviation(reader, mass)
    limit_db, uncertainty = _limit(reader, configuration, mass, declared)
    simulated = reader.word("simulated") or ""
    if configuration is None:
        return None
    for_dbm = None
    if sar_w_kg:
        for_dbm = _power_of_value(reader, configuration, mass)
    if limit_db is None or reader.problems:
        return None

    deviation_db = stated_db
    if sar_w_kg is not None:
        if for_dbm is not None:
            sar_w_kg *= 10 ** ((configuration.power_dbm - for_dbm) / 10)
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
        simulated=simulated.lower() not in _NO,
    )


def require_right_way_round(reader: RowReader) -> None:
    has_both = reader.text("sar1g") and reader.text("sar10g")
    if not has_both or reader.unit("sar1g") != reader.unit("sar10g"):
        return
    second = RowReader(reader.sheet, reader.row)  # A bad cell at the other mass is not this mass's problem.
    sar1g = second.number("sar1g")
    sar10g = second.number("sar10g")
    if is_swapped(sar1g, sar10g):
        reader.problems.append(
            f"the 10 g value, {sar10g:g}, is above the 1 g value, {sar1g:g}: are they the wrong way round?"
        )


def remark_on_results(sheet: Sheet, read: Sequence[tuple[RowReader, Measurement]], mass: Mass) -> None:
    """Names the figures that others have overridden."""
    deviations = [
        f"{each.row} ({each.stated_deviation_db:+.2f} dB, against {each.deviation_db:+z.2f})"
        for reader, each in read
        if _states_other_deviation(reader, each)
    ]
    if deviations:
        sheet.remark(
            f"sard{mass} disagrees with sar{mass}, which was used, in row {first_few(deviations, 8)}. "
            "The file may rest on another target, or on another version of the antenna."
        )
    if "deliveredpower" in sheet.columns:
        rows = [each.row for reader, each in read if _is_scaled_far(reader, each)]
        if rows:
            sheet.remark(
                f"SAR was scaled from a {sheet.label('deliveredpower')} more than {_USUAL_DELIVERED_DB:g} dB "
                f"from the listed one, in row {first_few(rows, 8)}."
            )
    if f"mpe{mass}" in sheet.columns:
        rows = [each.row for reader, each in read if _states_other_mpe(reader, each)]
        if rows:
            sheet.remark(f"mpe{mass} disagrees with u{mass}, which was used, in row {first_few(rows, 8)}.")


def remark_on_other_mass(sheet: Sheet, mass: Mass) -> None:
    """A cell there that is no number changes no verdict at this mass, but may show that the row went wrong."""
    column = f"sar{the_other(mass)}"
    rows = []
    for row in sheet.rows:
        reader = RowReader(sheet, row)
        if _is_given(reader, column) and reader.number(column) is None:
            rows.append(f"{row.number} ('{reader.text(column)[:30]}')")
    if rows:
        sheet.remark(f"{sheet.label(column)} is not a number, and was not used, in row {first_few(rows, 8)}.")


def remark_on_own_uncertainty(sheet: Sheet, measurements: Sequence[Measurement], given: Uncertainty) -> None:
    rows = []
    for each in measurements:
        given_db = mpe_db(given.figure(each.mass, each.configuration).u)
        if abs(each.mpe_db - given_db) > 1e-9:
            rows.append(each.row)
    if rows:
        sheet.remark(
            f"the given uncertainty was not used for row {first_few(rows, 8)}, which the file has its own for."
        )


def wrong_scale(measurements: Sequence[Measurement]) -> str:
    """Says so if another unit would explain a table's values, where as they stand most are far off."""
    given = [each for each in measurements if each.sar_w_kg is not None]
    if not given or median(abs(each.deviation_db) for each in given) < _FAR_DB:
        return ""

    def is_explained_by(shift_db: Callable[[Configuration], float]) -> bool:
        return median(abs(each.deviation_db + shift_db(each.configuration)) for each in given) < _NEAR_DB

    if is_explained_by(lambda asked: asked.power_dbm - ONE_WATT_DBM):
        return _advice_on_unit("normalised to 1 W", "W/kg/W", given[0].mass)
    if is_explained_by(lambda asked: -30.0):
        return _advice_on_unit("like mW/kg", "mW/kg", given[0].mass)
    return ""


def _advice_on_unit(looks: str, unit: str, mass: Mass) -> str:
    option = f'--column sar{mass}="sar{mass} [{unit}]"'
    return f"the values look {looks}. If they are, give {option}, or write that unit in the header."


def _is_given(reader: RowReader, column: str) -> bool:
    return reader.text(column).lower() not in _NOT_MEASURED


def _typed_deviations(readers: Sequence[RowReader], column: str, is_beside_values: bool) -> list[int]:
    """The rows whose deviation no formula has left. A formula leaves an error, 0, or one figure in all its rows."""
    deviations_db = {}
    for reader in readers:
        text = reader.text(column)
        if text != NO_STORED_VALUE and not is_error(text):
            deviations_db[reader.row.number] = reader.number(column)
    figures = set(deviations_db.values())
    if len(figures) == 1 and (len(deviations_db) > 1 or figures == {0}):
        return []
    if is_beside_values:
        return [number for number, db in deviations_db.items() if db != 0]
    return list(deviations_db)


def _sar_and_stated_deviation(reader: RowReader, mass: Mass) -> tuple[float | None, float | None]:
    sar_column = f"sar{mass}"
    deviation_column = f"sard{mass}"
    if deviation_column in reader.sheet.columns and not _is_given(reader, sar_column):
        return None, reader.number_within(deviation_column, -100, 100)
    sar_w_kg = reader.number(sar_column)
    if sar_w_kg is not None and not _MIN_SAR_W_KG < sar_w_kg < MAX_SAR_W_KG:
        label = reader.sheet.label(sar_column)
        reader.problems.append(f"{label} {sar_w_kg:g} is not a measured SAR: it must be above zero, in W/kg")
    if reader.text(deviation_column):
        return sar_w_kg, reader.number(deviation_column)
    return sar_w_kg, None


def _power_of_value(reader: RowReader, configuration: Configuration, mass: Mass) -> float | None:
    """The power that the row's SAR is for, where that is not the listed one."""
    if reader.unit(f"sar{mass}") == PER_WATT:
        return ONE_WATT_DBM
    if not reader.text("deliveredpower"):
        return None
    listed_dbm = configuration.power_dbm
    return reader.number_within("deliveredpower", listed_dbm - _MAX_DELIVERED_DB, listed_dbm + _MAX_DELIVERED_DB)


def _limit(
    reader: RowReader, configuration: Configuration | None, mass: Mass, given: Uncertainty | None
) -> tuple[float | None, float | None]:
    """The row's MPE, and the uncertainty that it comes from."""
    u_column = f"u{mass}"
    mpe_column = f"mpe{mass}"
    if reader.text(u_column):
        stated = _own_uncertainty(reader, u_column)
    elif reader.text(mpe_column):
        return reader.number_within(mpe_column, 0.1, _MAX_MPE_DB), None
    elif given is None:
        column = u_column if u_column in reader.sheet.columns else mpe_column
        reader.problems.append(f"{reader.sheet.label(column)} is empty")
        return None, None
    else:
        stated = _declared(reader, configuration, mass, given)
    if stated is None:
        return None, None
    uncertainty = uncertainty_in_force(stated)
    return mpe_db(uncertainty), uncertainty


def _declared(reader: RowReader, configuration: Configuration | None, mass: Mass, given: Uncertainty) -> float | None:
    if configuration is None:
        return None
    problem = given.problem(mass, configuration)
    if problem:
        reader.problems.append(f"in the declared uncertainty, {problem}")
        return None
    return given.figure(mass, configuration).u


def _own_uncertainty(reader: RowReader, column: str) -> float | None:
    uncertainty = reader.number(column)
    if uncertainty is None:
        return None
    problem = uncertainty_problem(uncertainty)
    if problem:
        reader.problems.append(f"{reader.sheet.label(column)} {problem}")
        return None
    return uncertainty


def _states_other_deviation(reader: RowReader, measurement: Measurement) -> bool:
    if measurement.sar_w_kg is None or measurement.stated_deviation_db is None:
        return False
    apart_db = abs(measurement.stated_deviation_db - measurement.deviation_db)
    if apart_db <= _AGREE_DB:  # Most rows end here, and the rounding is slow to work out.
        return False
    return apart_db > _AGREE_DB + _rounding_db(reader, measurement.mass)


def _is_scaled_far(reader: RowReader, measurement: Measurement) -> bool:
    if not measurement.sar_w_kg or not reader.text("deliveredpower"):
        return False
    if reader.unit(f"sar{measurement.mass}") == PER_WATT:
        return False
    delivered_dbm = reader.number("deliveredpower") or 0
    return abs(delivered_dbm - measurement.configuration.power_dbm) > _USUAL_DELIVERED_DB


def _states_other_mpe(reader: RowReader, measurement: Measurement) -> bool:
    column = f"mpe{measurement.mass}"
    if not measurement.uncertainty or not reader.text(column):
        return False
    stated_db = RowReader(reader.sheet, reader.row).number(column)
    return stated_db is not None and abs(stated_db - measurement.mpe_db) > _AGREE_DB


def _rounding_db(reader: RowReader, mass: Mass) -> float:
    """How far the last digit of the row's SAR leaves its deviation open."""
    parts = number_and_unit(reader.text(f"sar{mass}"))
    digits = Decimal(parts[0] if parts else "1")
    share = 0.5 * 10.0 ** int(digits.as_tuple().exponent) / float(digits)
    if share >= 1:
        return math.inf
    return -decibels(1 - share)
