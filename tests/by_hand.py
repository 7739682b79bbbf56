"""Short tables that a lab hands in, for the records of `short_records`."""

from sarval_lab.by_hand.submitting import work_out
from tests.short_records import dipole, off_by
from tests.worksheets import save


def row(x_mm, deviation_db=0.0, **cells):
    """A result of the dipole. Its 1 g value differs from that of any other position, as real ones do."""
    result = off_by(deviation_db, x_mm / 1000)
    return dipole(x_mm).site_row() | {"sar1g": result.sar1g, "sar10g": result.sar10g} | cells


def empty_row(x_mm):
    return row(x_mm, sar1g="", sar10g="")


def on_worksheet(number, cells):
    return {"point": number, **cells, "lowest10g": 17}


def submit(campaign, path, operator, **options):
    return work_out(campaign, path, operator, **options).store(campaign)


def hand_in(record, *rows, **options):
    return submit(record, save(record.directory.parent / "in.csv", rows), "Zoë", **options)
