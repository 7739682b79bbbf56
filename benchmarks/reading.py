"""The CPU time to read a table of results at the size limit."""

import time

from benchmarks.common import scratch
from sarval_lab import read_measurements
from sequences.catalogue import load_catalogue
from sequences.configuration import SITE_COLUMNS
from sequences.sampling.samples import sample
from sequences.sheets.grids import MAX_ROWS
from sequences.tables.writing import write_table


def main() -> None:
    points, catalogue = sample(400, 1), load_catalogue()
    targets = [catalogue.source_of(each).target_w_kg("10g", each.power_dbm) for each in points]
    rows = [
        [*points[n % 400].site_row().values(), float(f"{targets[n % 400] * (1 + n / 1e6):.5g}"), 0.25]
        for n in range(MAX_ROWS)
    ]
    with scratch() as folder:
        for path in (folder / "table.csv", folder / "table.xlsx"):
            write_table(path, [*SITE_COLUMNS, "sar10g", "u10g"], rows)
            start = time.process_time()
            count = len(read_measurements(path))
            print(f"{path.suffix}, {count:,} rows: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    main()
