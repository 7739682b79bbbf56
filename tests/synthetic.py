"""Measurements of a virtual system, drawn straight from its error model."""

from sarval_lab.engine.hunt.findings import Shot
from sarval_lab.engine.hunt.hunter import Offer, choose
from sarval_lab.engine.model import coordinates
from sequences.catalogue import load_catalogue
from sequences.configuration import SITE_COLUMNS
from sequences.judging import Measurement, mpe_db
from sequences.planning.logistics import Logistics
from sequences.tables.writing import write_table

MPE_DB = mpe_db(0.25)


def measure(error, configurations):
    for setup in dict.fromkeys(each.setup for each in configurations):
        error.mount(setup)
    return [
        Measurement(
            row=row, configuration=each, mass="10g", deviation_db=error.draw_db(each.setup, at)[1], mpe_db=MPE_DB
        )
        for row, (each, at) in enumerate(zip(configurations, coordinates(configurations), strict=True), start=2)
    ]


def hunted(error, risks, points, logistics=None, until=lambda shots: False):
    """The readings of a hunt on a bench with one slot, whose operator is always there."""
    shots, mounted, mounts, logistics = [], None, 0, logistics or Logistics()
    while len(shots) < points and not until(shots):
        offer = Offer([mounted], lambda setup, old=mounted: logistics.handwork_s(old, setup) / logistics.point_s)
        why, configuration = choose(risks, shots, offer, points - len(shots))
        if configuration.setup != mounted or why == "second mount" != shots[-1].why:
            mounted, mounts = configuration.setup, mounts + 1
            error.mount(mounted)
        deviation_db = error.draw_db(mounted, coordinates([configuration])[0])[1]
        shots.append(Shot(len(shots) + 1, why, configuration, deviation_db, MPE_DB, mounts))
    return shots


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
