"""Measurements of a virtual system, drawn straight from its error model."""

from sarval_lab.engine.model import coordinates
from sequences.catalogue import load_catalogue
from sequences.configuration import SITE_COLUMNS, Measurement, mpe_db
from sequences.tables.writing import write_table

MPE_DB = mpe_db(0.25)


def measure(error, configurations):
    return [
        Measurement(
            row=row, configuration=each, mass="10g", deviation_db=error.draw_db(each.setup, at)[1], mpe_db=MPE_DB
        )
        for row, (each, at) in enumerate(zip(configurations, coordinates(configurations), strict=True), start=2)
    ]


def write_measurements(path, measurements):
    def sar(each, mass):
        source = load_catalogue().source_of(each.configuration)
        return source.target_w_kg(mass, each.configuration.power_dbm + each.deviation_db)

    rows = [
        [*each.configuration.site_row().values(), sar(each, "1g"), 0.25, sar(each, "10g"), 0.25]
        for each in measurements
    ]
    write_table(path, [*SITE_COLUMNS, "sar1g", "u1g", "sar10g", "u10g"], rows)
    return path
