"""Workbooks as programs other than LibreOffice write them, and the limits on their size."""

import io
import zipfile

import pytest

from sarval_lab import InputError
from sequences.sheets import archives
from sequences.sheets.columns import Choices
from sequences.sheets.reading import read_sheet
from sequences.sheets.shown import NO_STORED_VALUE, is_error, number_text
from sequences.sheets.workbooks import workbook_grids
from tests import spreadsheets

LOSSES = [["frequency", "loss"], [300, 30.5]]
SHEET = "xl/worksheets/sheet1.xml"
ONE = '<row r="1"><c r="A1"><v>1</v></c></row>'


def changed(workbook, part, change):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as copy:
        parts = {name: source.read(name).decode() for name in source.namelist()}
        parts[part] = change(parts.get(part, ""))
        for name, text in parts.items():
            copy.writestr(name, text)
    return buffer.getvalue()


def xlsx(rows, behind=""):
    """As openpyxl writes it, this workbook asks to be calculated when it is opened."""
    xml = f'<worksheet xmlns="urn:any"><sheetData>{rows}</sheetData>{behind}</worksheet>'
    return changed(spreadsheets.as_xlsx({}), SHEET, lambda _: xml)


def ods(cells):
    return spreadsheets.as_ods({"data": [["end"]]}, before=cells)


def rows_in(workbook):
    [grid] = workbook_grids(workbook, "t").values()
    return {row.number: row.cells for row in grid.rows}


def empty_rows(first, last):
    return "".join(f'<row r="{row}"><c r="A{row}" s="0"/></row>' for row in range(first, last + 1))


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (0.1 + 0.2, "General", "0.3"),
        (2450.0, "#,##0.00", "2450"),
        (0.255, "0%", "25.5%"),
        (25, "0%", "2500%"),
        (25, "0\\%", "25%"),
        (2.45e9, '0.00,,," GHz"', "2.45 ghz"),
        (2450, "0.000,", "2.45"),
        (20, 'General" dBm"', "20 dbm"),
        (1.5, "0.0 cm", "1.5 cm"),
        (15, "0°", "15 °"),
        (-1.5, "+0.0\\ \\d\\B;[Red]-0.0\\ \\d\\B", "-1.5 db"),
        (2450, '"D"0', "D2450"),
        (1.5, "0.00E+00", "1.5"),
        (0, "0.0;-0.0;;@", ""),
        (0, '0.0;-0.0;"-"', "0"),
        (0, ";;;", "0"),
        (45720, "[$-407]d/\\ mmm;@", "2025-03-04"),
        (45720.5, "m/d/yy h:mm", "2025-03-04 12:00:00"),
        (0.25, "mm:ss.00", "06:00:00"),
        (0.25, "[h]", "06:00:00"),
        (1e12, "yyyy", "########"),
    ],
)
def test_a_number_is_read_as_its_format_shows_it(value, number_format, text):
    assert number_text(value, number_format) == text


@pytest.mark.parametrize("text", ["#N/A", "#NV", "#N/D", "#¡DIV/0!", "#VALEUR !", "#SPILL!", "Err:502", "Fehler:522"])
def test_an_error_is_known_in_any_language(text):
    assert is_error(text)


@pytest.mark.parametrize("text", ["#", "#3", "#A", "# what?", "Error", "M1"])
def test_a_label_is_no_error(text):
    assert not is_error(text)


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ("<c><f>A9</f></c>", NO_STORED_VALUE),
        ("<c><f>A9</f><v/></c>", NO_STORED_VALUE),
        ('<c t="str"><f>A9</f></c>', NO_STORED_VALUE),
        ("<c><f>A9</f><v>0</v></c>", NO_STORED_VALUE),
        ('<c t="str"><f>A9</f><v/></c>', ""),
        ('<c t="e"><v>#SPILL!</v></c>', "#SPILL!"),
        ('<c t="d"><v>2025-03-04T00:00:00</v></c>', "2025-03-04"),
        ('<c t="inlineStr"><is><r><t>D24</t></r><r><t>50</t></r><rPh><t>x</t></rPh></is></c>', "D2450"),
        ('<c t="inlineStr"><is><t>M1_x000D_</t></is></c>', "M1"),
    ],
)
def test_cells_of_xlsx(cell, text):
    assert rows_in(xlsx(f"<row>{cell}<c><v>7</v></c></row>")) == {1: [text, "7"]}


def test_a_formulas_zero_counts_where_another_formula_was_calculated():
    assert rows_in(xlsx("<row><c><f>A9</f><v>0</v></c><c><f>A8</f><v>7</v></c></row>")) == {1: ["0", "7"]}


@pytest.mark.parametrize(
    ("attributes", "content", "text"),
    [
        ('table:formula="of:=1"', "", NO_STORED_VALUE),
        ('table:formula="of:=1" office:value-type="float" office:value="0"', "<text:p>#N/A</text:p>", "#N/A"),
        ('office:value-type="error"', "", "#ERROR!"),
        ('office:value-type="string" office:string-value="M1"', "", "M1"),
        ("office:value='2.5' office:value-type='float'", "<text:p>3<text:s/>cm</text:p>", "2.5 cm"),
        ('office:value-type="float" office:value="2.5"', "<text:p>###</text:p>", "2.5"),
        ("", "<office:annotation><text:p>12</text:p></office:annotation>", ""),
        ("", "<text:p>D<text:span>24</text:span>50</text:p>", "D2450"),
    ],
)
def test_cells_of_ods(attributes, content, text):
    assert rows_in(ods(f"<table:table-cell {attributes}>{content}</table:table-cell>")) == {1: [text, "end"]}


def test_repeated_cells_and_rows_of_ods_are_each_read():
    cell = '<table:table-cell table:number-columns-repeated="2" office:value-type="float" office:value="0"/>'
    workbook = spreadsheets.as_ods({"data": [[1]]}, row_attributes=' table:number-rows-repeated="2"', before=cell)
    assert rows_in(workbook) == {1: ["0", "0", "1"], 2: ["0", "0", "1"]}


def test_what_a_merged_cell_covers_is_not_read():
    cells = "<row><c><v>1</v></c><c><v>2</v></c><c><v>3</v></c></row>"
    merged = '<mergeCells><mergeCell ref="A1:B2"/></mergeCells>'
    assert rows_in(xlsx(2 * cells, merged)) == {1: ["1", "", "3"], 2: ["1", "", "3"]}


def test_formatted_rows_count_for_no_limit_and_hide_no_value(monkeypatch):
    monkeypatch.setattr(archives, "MAX_PARSED_BYTES", 500_000)
    far = '<row r="30001"><c r="B30001"><v>2</v></c></row>'
    workbook = xlsx(ONE + empty_rows(2, 30_000) + far + empty_rows(30_002, 60_000) + "<row><c><v>3</v></c></row>")
    assert rows_in(workbook) == {1: ["1"], 30_001: ["", "2"], 60_001: ["3"]}


def test_rows_without_a_number_are_all_counted():
    workbook = xlsx(20_000 * '<row ht="9"></row>' + "<row><c><v>3</v></c></row>")
    assert rows_in(workbook) == {20_001: ["3"]}


def test_formatted_cells_count_for_no_limit_and_move_no_value(monkeypatch):
    monkeypatch.setattr(archives, "MAX_PARSED_BYTES", 300)
    empty = "".join(f'<c r="{letter}1" s="0"/>' for letter in "ABCDEFGHIJKLMNOPQRST")
    assert rows_in(xlsx(f"<row>{empty}<c><v>3</v></c></row>")) == {1: [*20 * [""], "3"]}


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_PARSED_BYTES", "unpacks to more"),
        ("MAX_UNPACKED_BYTES", "unpacks to more"),
        ("_MAX_ELEMENT_BYTES", "a row"),
    ],
)
def test_a_sheet_past_a_limit_is_refused(monkeypatch, limit, cause):
    workbook = xlsx(f"<row><c><v>1</v></c>{200_000 * ' '}</row>")
    assert rows_in(workbook) == {1: ["1"]}
    monkeypatch.setattr(archives, limit, 100_000)
    with pytest.raises(InputError, match=cause):
        rows_in(workbook)


@pytest.mark.parametrize(
    ("workbook", "part", "text", "cause"),
    [
        (ods(""), "META-INF/manifest.xml", "<m><f><encryption-data/></f></m>", "ods workbook: it is password"),
        (ods(""), "content.xml", "<a><b>", "cannot be read as an ods workbook"),
        (xlsx(ONE), "xl/workbook.xml", "<document/>", "another kind of document"),
        (xlsx(ONE), SHEET, '<row><c t="s"><v>9</v></c></row>', "xlsx workbook: it is damaged"),
    ],
    ids=["password", "cut off", "a letter", "a lost text"],
)
def test_a_workbook_that_cannot_be_read_is_refused_with_the_cause(workbook, part, text, cause):
    with pytest.raises(InputError, match=cause):
        rows_in(changed(workbook, part, lambda _: text))


def with_hidden_losses(tmp_path, **other_sheets):
    workbook = spreadsheets.as_xlsx({"losses": LOSSES, **other_sheets})
    hide = 'name="losses" sheetId="2" state="visible"', 'name="losses" sheetId="2" state="veryHidden"'
    (tmp_path / "t").write_bytes(changed(workbook, "xl/workbook.xml", lambda xml: xml.replace(*hide)))
    return tmp_path / "t"


def test_the_only_table_is_read_from_a_hidden_sheet_with_a_remark(tmp_path):
    sheet = read_sheet(with_hidden_losses(tmp_path, notes=[["Nothing to add"]]), ["frequency", "loss"])
    assert "t: the sheet 'losses' is hidden, and read all the same." in sheet.remarks


@pytest.mark.parametrize(("chosen", "loss"), [(None, "20"), ("losses", "30.5")])
def test_a_hidden_table_beside_a_visible_one_is_read_only_by_choice(tmp_path, chosen, loss):
    path = with_hidden_losses(tmp_path, new=[LOSSES[0], [300, 20]])
    assert read_sheet(path, ["frequency", "loss"], choices=Choices(chosen)).rows[0].cells == ["300", loss]
