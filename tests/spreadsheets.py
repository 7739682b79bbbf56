"""Writes rows as CSV, xlsx, xls or ods. A cell is text, a number, or a number with the unit that it shows."""

import csv
import io
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt


def _format(unit):
    return "0%" if unit == "%" else f'0.000" {unit}"'


def as_text(sheets, delimiter=",", comma=False, encoding="utf-8"):
    def text(cell):
        value, unit = cell if isinstance(cell, tuple) else (cell, "")
        if isinstance(value, str):
            return value
        digits = f"{value * (100 if unit == '%' else 1):.12g}"
        return f"{digits.replace('.', ',') if comma else digits} {unit}".strip()

    csv.writer(buffer := io.StringIO(), delimiter=delimiter).writerows([map(text, row) for row in sheets["data"]])
    return buffer.getvalue().encode(encoding)


def as_xlsx(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, start=1):
            for c, cell in enumerate(row, start=1):
                written = sheet.cell(r, c, cell[0] if isinstance(cell, tuple) else cell)
                if isinstance(cell, tuple):
                    written.number_format = _format(cell[1])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xls(sheets):
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                sheet.write(
                    r,
                    c,
                    *((cell[0], xlwt.easyxf(num_format_str=_format(cell[1]))) if isinstance(cell, tuple) else (cell,)),
                )
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_ods(sheets, row_attributes="", before=""):
    def cell_xml(cell):
        if isinstance(cell, str):
            return (
                f'<table:table-cell office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
                if cell
                else "<table:table-cell/>"
            )
        value, unit = cell if isinstance(cell, tuple) else (cell, "")
        kind, shown = ("percentage", f"{100 * value:.0f}%") if unit == "%" else ("float", f"{value:.1f} {unit}".strip())
        attributes = f'office:value-type="{kind}" office:value="{value}"'
        return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"

    # As LibreOffice does, it ends each sheet with a million empty rows.
    empty = '<table:table-cell table:number-columns-repeated="16384"/>'
    rest = f'<table:table-row table:number-rows-repeated="1048000">{empty}</table:table-row>'
    tables = "".join(
        f'<table:table table:name="{title}">'
        + "".join(
            f"<table:table-row{row_attributes}>{before}{''.join(map(cell_xml, row or ['']))}</table:table-row>"
            for row in rows
        )
        + f"{rest}</table:table>"
        for title, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return buffer.getvalue()
