"""Users' lists of configurations and measurements. Every command and the upload read them here."""

from dataclasses import dataclass
from pathlib import Path

from sequences.catalogue import Catalogue, Source, load_catalogue
from sequences.configuration import (
    MASSES,
    MAX_UNCERTAINTY,
    SITE_COLUMNS,
    Configuration,
    Mass,
    Measurement,
    mpe_db,
    the_other,
)
from sequences.errors import InputError
from sequences.sheets.cells import RowReader, problems_of
from sequences.sheets.reading import Sheet, read_sheet

_RESULT_COLUMNS = [f"{quantity}{mass}" for quantity in ("sar", "sard", "u", "mpe") for mass in MASSES]
_KNOWN = [*SITE_COLUMNS, *_RESULT_COLUMNS, "simulated"]
_MIN_UNCERTAINTY = 0.01  # Less is a fraction that was taken for a percentage.
_MAX_MPE_DB = 3.0
_MAX_SAR_W_KG = 1e5


@dataclass(frozen=True)
class Table:
    """A file's configurations, one for each row of `sheet`."""

    sheet: Sheet
    configurations: list[Configuration]

    @property
    def row_numbers(self) -> list[int]:
        return [row.number for row in self.sheet.rows]


def read_table(path: str | Path, catalogue: Catalogue | None = None, *, name: str | None = None) -> Table:
    """Reads a list of configurations. Messages call the file `name`, or by its path."""
    sheet = read_sheet(Path(path), _KNOWN, name)
    _require_columns(sheet)
    readers = [RowReader(sheet, row) for row in sheet.rows]
    catalogue = catalogue or load_catalogue()
    configurations = [_configuration(reader, catalogue) for reader in readers]
    _raise_problems(sheet, readers)
    return Table(sheet, [each for each in configurations if each])


def read_measurements(
    path: str | Path, mass: Mass = "10g", *, uncertainty: float | None = None, catalogue: Catalogue | None = None
) -> list[Measurement]:
    """Reads results at one mass. `uncertainty`, a fraction, serves the rows that give neither their own nor an MPE."""
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    if uncertainty is not None and (problem := uncertainty_problem(uncertainty)):
        raise InputError(f"The uncertainty {problem}.")
    return measurements_in(read_sheet(Path(path), _KNOWN), mass, uncertainty, catalogue or load_catalogue())


def measurements_in(sheet: Sheet, mass: Mass, uncertainty: float | None, catalogue: Catalogue) -> list[Measurement]:
    _require_columns(sheet)
    if not {f"sar{mass}", f"sard{mass}"} & sheet.columns.keys():
        other = the_other(mass)
        hint = f" It has {other} results: use --mass {other}." if f"sar{other}" in sheet.columns else ""
        raise InputError(f"{sheet.name} has no column sar{mass} or sard{mass}.{hint}")
    if uncertainty is None and not {f"u{mass}", f"mpe{mass}"} & sheet.columns.keys():
        raise InputError(f"{sheet.name} has no column u{mass} or mpe{mass}. Add one, or give --uncertainty.")
    readers = [RowReader(sheet, row) for row in sheet.rows]
    measurements = [_measurement(reader, catalogue, mass, uncertainty) for reader in readers]
    _raise_problems(sheet, readers)
    return [each for each in measurements if each]


def has_results(path: Path, mass: Mass) -> bool:
    return bool({f"sar{mass}", f"sard{mass}"} & read_sheet(path, _KNOWN).columns.keys())


def uncertainty_problem(value: float) -> str | None:
    if _MIN_UNCERTAINTY <= value <= MAX_UNCERTAINTY:
        return None
    hint = f": for {value:g} % write {value / 100:g}" if 1 <= value <= 100 * MAX_UNCERTAINTY else ""
    return f"{value:g} is not a fraction of at least {_MIN_UNCERTAINTY} and at most {MAX_UNCERTAINTY:.2f}{hint}"


def _require_columns(sheet: Sheet) -> None:
    required = ["antenna", "frequency", "power", "distance"]
    if not {"par", "bandwidth"} <= sheet.columns.keys():
        required.append("modulation")
    # A scanning system's list has neither x nor y, and may have no angle. A list with a position needs all three.
    if {"x", "y"} & sheet.columns.keys():
        required += ["angle", "x", "y"]
    sheet.require(required)


def _raise_problems(sheet: Sheet, readers: list[RowReader]) -> None:
    if problems := problems_of(readers):
        count = "1 row" if len(problems) == 1 else f"{len(problems)} rows"
        raise InputError(f"{sheet.name}: {count} cannot be used.", problems)


def _configuration(reader: RowReader, catalogue: Catalogue) -> Configuration | None:
    source = _source(reader, catalogue)
    power_dbm = reader.number_within("power", -100, 100)
    signal = _signal(reader, catalogue)
    angle_deg, x_mm, y_mm = (
        reader.number_within(column, -limit, limit) if column in reader.sheet.columns else 0.0
        for column, limit in (("angle", 360), ("x", 1000), ("y", 1000))
    )
    if source is None or power_dbm is None or signal is None or angle_deg is None or x_mm is None or y_mm is None:
        return None
    return Configuration(
        source=source.name,
        antenna=source.antenna,
        frequency_mhz=source.frequency_mhz,
        power_dbm=power_dbm,
        modulation=signal[0],
        par_db=signal[1],
        bandwidth_mhz=signal[2],
        distance_mm=source.distance_mm,
        angle_deg=angle_deg,
        x_mm=x_mm,
        y_mm=y_mm,
    )


def _source(reader: RowReader, catalogue: Catalogue) -> Source | None:
    name = reader.text("antenna")
    frequency_mhz, distance_mm = reader.number("frequency"), reader.number("distance")
    sources = catalogue.named(name)
    if not sources:
        reader.problems.append(f"antenna '{name}' is not in the catalogue" if name else "antenna is empty")
        return None
    if frequency_mhz is None or distance_mm is None:
        return None
    tuned = [source for source in sources if source.frequency_mhz == frequency_mhz]
    placed = [source for source in tuned if source.distance_mm == distance_mm]
    if not tuned:
        known = ", ".join(dict.fromkeys(f"{source.frequency_mhz:g}" for source in sources))
        reader.problems.append(f"{name} has no frequency {frequency_mhz:g} MHz, only {known}")
    elif not placed:
        known = ", ".join(f"{source.distance_mm:g}" for source in tuned)
        reader.problems.append(f"{name} has no target at distance {distance_mm:g} mm, only at {known}")
    return placed[0] if placed else None


def _signal(reader: RowReader, catalogue: Catalogue) -> tuple[str, float, float] | None:
    """Modulation, PAR and bandwidth. The file's figures win: they describe the signal that was measured."""
    label = reader.text("modulation")
    known = catalogue.modulation(label)
    if known is None and not (reader.text("par") or reader.text("bandwidth")):
        reader.problems.append(f"modulation '{label}' is not in the catalogue" if label else "modulation is empty")
        return None
    par_db = known.par_db if known and not reader.text("par") else reader.number_within("par", 0, 40)
    bandwidth_mhz = (
        known.bandwidth_mhz if known and not reader.text("bandwidth") else reader.number_within("bandwidth", 0, 1e4)
    )
    if par_db is None or bandwidth_mhz is None:
        return None
    if known is None and (not label or label.isdigit()):
        # Older files number modulations differently, so a bare number does not say which one is meant.
        alike = (each for each in catalogue.modulations if (each.par_db, each.bandwidth_mhz) == (par_db, bandwidth_mhz))
        known = next(alike, None)
    return known.name if known else label or "unnamed", par_db, bandwidth_mhz


def _measurement(reader: RowReader, catalogue: Catalogue, mass: Mass, uncertainty: float | None) -> Measurement | None:
    configuration = _configuration(reader, catalogue)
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
    if configuration is None or limit_db is None or reader.problems:
        return None
    deviation_db = stated_db
    if sar_w_kg is not None:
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
    return (None, None) if uncertainty is None else (mpe_db(uncertainty), uncertainty)
