"""Measurements of a virtual system, drawn straight from its error model."""

from sarval_lab.engine.hunt.findings import Shot
from sarval_lab.engine.hunt.hunter import Offer, choose
from sarval_lab.engine.model import coordinates
from sequences.catalogue import load_catalogue
from sequences.configuration import MASSES, SITE_COLUMNS
from sequences.judging import Measurement, mpe_db
from sequences.planning.logistics import Logistics
from sequences.tables.writing import write_table
from simulators.sar_error import Scenario

MPE_DB = mpe_db(0.25)
MPE_1G_DB = mpe_db(0.27)
# The best kind of system that there is.
NOISE_ONLY = Scenario(field_db=0, bound_db=1, setup_db=0, noise_db=0.2)


def measure(error, configurations, mass="10g"):
    for setup in dict.fromkeys(each.setup for each in configurations):
        error.mount(setup)
    measured = []
    for row, (each, at) in enumerate(zip(configurations, coordinates(configurations), strict=True), start=2):
        deviation_db = error.draw_db(each.setup, at)[MASSES.index(mass)]
        limit_db = MPE_DB if mass == "10g" else MPE_1G_DB
        measured.append(Measurement(row=row, configuration=each, mass=mass, deviation_db=deviation_db, mpe_db=limit_db))
    return measured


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
