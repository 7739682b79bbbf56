"""The sheets of an xls file, read by xlrd."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from sequences.sheets.grids import Grid, Merged, Room
from sequences.sheets.shown import DAY_ZERO, DAY_ZERO_1904, number_text, truth_text

_EMPTY = (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK)


def xls_grids(data: bytes, room: Room) -> Iterator[Grid]:
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    for sheet in book.sheets():
        grid = Grid(sheet.name, is_hidden=bool(sheet.visibility))
        grid.merged = [Merged(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells]
        grid.hidden_columns = {at for at, column in sheet.colinfo_map.items() if column.hidden}
        hidden_rows = {index for index, row in sheet.rowinfo_map.items() if row.hidden}
        for index in range(sheet.nrows):
            positions = [at for at, kind in enumerate(sheet.row_types(index)) if kind not in _EMPTY]
            texts = {at: _text(book, sheet.cell(index, at)) for at in positions}
            room.add(grid, index + 1, texts, index in hidden_rows)
        yield grid


def _text(book: Any, cell: Any) -> str:
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if not number_format and cell.ctype == xlrd.XL_CELL_DATE:
            number_format = "yyyy-mm-dd"
        day_zero = DAY_ZERO_1904 if book.datemode else DAY_ZERO
        return number_text(cell.value, number_format or "", day_zero)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#ERROR!"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return truth_text(bool(cell.value))
    return str(cell.value)
