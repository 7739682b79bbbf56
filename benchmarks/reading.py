"""The CPU time to read a table of results at the size limit."""

import time

from benchmarks.common import scratch
from sarval_lab import read_measurements
from sequences.catalogue import load_catalogue
from sequences.configuration import SITE_COLUMNS
from sequences.sampling.samples import sample
from sequences.sheets.grids import MAX_ROWS
from sequences.tables.writing import write_table


def table_rows() -> list[list[object]]:
    """400 points over and over, each time with slightly higher values."""
    points = sample(400, 1)
    catalogue = load_catalogue()
    targets = [catalogue.source_of(each).target_w_kg("10g", each.power_dbm) for each in points]
    rows = []
    for number in range(MAX_ROWS):
        index = number % len(points)
        sar10g = targets[index] * (1 + number / 1e6)
        rows.append([*points[index].site_row().values(), float(f"{sar10g:.5g}"), 0.25])
    return rows


def main() -> None:
    rows = table_rows()
    with scratch() as folder:
        for path in (folder / "table.csv", folder / "table.xlsx"):
            write_table(path, [*SITE_COLUMNS, "sar10g", "u10g"], rows)
            start = time.process_time()
            count = len(read_measurements(path))
            print(f"{path.suffix}, {count:,} rows: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
