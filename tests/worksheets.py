"""Fills in a worksheet as a lab with a sound system would."""

import csv

from sarval_lab.engine.model import coordinates
from sequences.catalogue import load_catalogue
from sequences.tables.reading import read_table
from simulators.sar_error import SCENARIOS, SarError


def filled(path, scenario="array", seed=2):
    table, error, rows = read_table(path), SarError(SCENARIOS[scenario], seed), []
    for row, asked in zip(table.sheet.rows, table.configurations, strict=True):
        off_db, source = error.draw_db(asked.setup, coordinates([asked])[0]), load_catalogue().source_of(asked)
        values = {
            f"sar{mass}": float(f"{source.target_w_kg(mass, asked.power_dbm + db):.5g}")
            for mass, db in zip(("1g", "10g"), off_db, strict=True)
        }
        rows.append(dict(zip(table.sheet.header, row.cells, strict=True)) | values)
    return rows


def save(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path
