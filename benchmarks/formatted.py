"""The time and memory of `sarval verify` on ten results, in worksheets that are formatted to their last row or column.

The files that LibreOffice saves are left out where it is not installed.
"""

import io
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import openpyxl
from openpyxl.styles import PatternFill
from openpyxl.utils import get_column_letter

from benchmarks.common import Targets, scratch
from sequences.catalogue import load_catalogue
from sequences.configuration import SITE_COLUMNS
from sequences.sampling.samples import sample
from tests.libreoffice import SOFFICE, save_as

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384
RESULTS = 10
WORKSHEET_COLUMNS = 18
# A process that is started from a large one inherits its peak, so the command reports its own from /proc.
MEASURED = """
import atexit, sys
from sarval_lab.cli import main
atexit.register(lambda: print([line for line in open("/proc/self/status") if "VmHWM" in line][0], file=sys.stderr))
main()
"""


def worksheet() -> openpyxl.Workbook:
    book = openpyxl.Workbook()
    book.active.append([*SITE_COLUMNS, "sar10g", "u10g"])
    for point in sample(RESULTS, 1):
        target = load_catalogue().source_of(point).target_w_kg("10g", point.power_dbm)
        book.active.append([*point.site_row().values(), target, 0.25])
    book.active["A1"].fill = PatternFill("solid", fgColor="FFFF00")  # This is style 1.
    return book


def write_with_rows(path: Path, row_xml: Callable[[int], str], last_row: int = LAST_ROW) -> Path:
    """openpyxl would take minutes to write so many cells."""
    plain = io.BytesIO()
    worksheet().save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            head, end, tail = source.read(name).partition(b"</sheetData>")
            with archive.open(name, "w") as part:
                part.write(head)
                if end:
                    part.writelines(row_xml(row).encode() for row in range(RESULTS + 2, last_row + 1))
                part.write(end + tail)
    return path


def with_cells(columns: int) -> Callable[[int], str]:
    cells = "".join(f'<c r="{get_column_letter(column + 1)}@" s="1"/>' for column in range(columns))
    return lambda row: f'<row r="@">{cells}</row>'.replace("@", str(row))


def files(folder: Path) -> Iterator[tuple[str, Path]]:
    rows = write_with_rows(
        folder / "rows.xlsx", lambda row: f'<row r="{row}" s="1" customFormat="1" ht="20" customHeight="1"/>'
    )
    yield "every row", rows
    column = write_with_rows(folder / "column.xlsx", with_cells(1))
    yield "every cell of one column", column
    yield "every cell of 18 columns", write_with_rows(folder / "all.xlsx", with_cells(WORKSHEET_COLUMNS))
    wide = write_with_rows(folder / "wide.xlsx", with_cells(LAST_COLUMN), last_row=400)
    yield "every cell of 400 rows", wide
    if not SOFFICE:
        return
    sources = {"every row": rows, "every cell of one column": column, "every cell of 400 rows": wide}
    for ending in ("xlsx", "ods", "xls"):
        saved = save_as(list(sources.values()), ending, folder / "saved")
        for what, path in zip(sources, saved, strict=True):
            yield f"{what}, saved by LibreOffice", path


def main() -> None:
    targets = Targets()
    with scratch() as folder:
        for what, path in files(folder):
            start = time.monotonic()
            command = [sys.executable, "-c", MEASURED, "verify", str(path)]
            done = subprocess.run(command, capture_output=True, text=True, check=True)
            targets.at_most(f"{path.suffix}, {what}", time.monotonic() - start, 5, "s")
            targets.at_most("  memory", int(done.stderr.split()[-2]) / 1000, 300, "MB")
    targets.exit()


if __name__ == "__main__":
    main()
