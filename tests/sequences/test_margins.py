"""Units and headers that stand above a table, in the middle of it, or in merged cells."""

import io

import openpyxl
import pytest
import xlwt

from sarval_lab import InputError
from sarval_lab.bench.losses import load_table
from sarval_lab.bench.sections import TableFile
from sequences.catalogue import load_catalogue
from sequences.tables.reading import read_results
from tests import spreadsheets
from tests.support import sarval_json

HEADER = "antenna,frequency,power,modulation,distance,angle,x,y,sar10g,u10g"
FIRST = "D2450,2450,20,M1,10,15,-1.2,3,2.4,0.25"
SECOND = "D2450,2450,20,M1,10,15,4,5,2.5,0.25"


def read(tmp_path, content):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
    return read_results(tmp_path / "t", "10g", None, load_catalogue())


def first_place(results):
    return results.measurements[0].configuration.x_mm, results.measurements[0].configuration.y_mm


def workbook(lines, change):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append([float(c) if c[-1:].isdigit() and c[0] in "-0123456789" else c for c in line.split(",")])
    change(book.active)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "lines",
    [
        [",MHz,dBm,,mm,deg,cm,cm,W/kg,", HEADER],
        [",,,,,,Place [cm],Place [cm],,", HEADER],
        [HEADER, "Unit,MHz,dBm,-,mm,Grad,cm,cm,W/kg,-"],
        [HEADER, "Antenne,Frequenz,Leistung,Signal,Abstand,Winkel,quer,längs,Wert,", ",,,,,,in cm,in cm,,"],
        ["Positions in cm", HEADER.replace("x,y", "x [cm],y [cm]")],
    ],
)
def test_units_count_wherever_they_stand(tmp_path, lines):
    assert first_place(read(tmp_path, [*lines, FIRST])) == (-12, 30)


@pytest.mark.parametrize("title", ["Dipole 2.45 GHz at 250 mW", "Frequencies in GHz bands", "Not normalised to 1 W"])
def test_an_ordinary_title_is_no_unit(tmp_path, title):
    found = read(tmp_path, [title, HEADER, FIRST, "Part two", SECOND.replace("0.25", "±25 %")])
    assert first_place(found) == (-1.2, 3)
    assert found.measurements[1].uncertainty == 0.25


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["All positions in cm", HEADER, FIRST], "row 1 speaks of cm"),
        ([HEADER, FIRST, "Power in W"], "row 3 speaks of w"),
        (["SAR normalized to 1 W", HEADER, FIRST], "speaks of w/kg/w"),
        ([",,,,,,Position [cm],,,", HEADER, FIRST], "x is in cm, and y has no unit"),
        ([HEADER, ",MHz,mW,,mm,gon,mm,mm,W/kg,", FIRST], "'gon' is not a unit of angle"),
        ([HEADER.replace("sar10g", "sar10g [W/kg]"), ",,,,,,,,W/kg/W,", FIRST], "by the header, and in w/kg/w"),
        ([HEADER, FIRST, HEADER.replace("x,y", "y,x"), SECOND], "row 3 begins a second table"),
        ([HEADER, FIRST, ",,,,,,mm,mm,,", SECOND], "row 3 begins a second table"),
        ([HEADER.replace("angle,x,y", "Ort"), "D2450,2450,20,M1,10,-12/30,2.4,0.25"], "does not use “Ort”"),
    ],
)
def test_what_may_change_a_number_is_refused(tmp_path, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, lines)


def test_merged_cells_count_where_they_show_and_hidden_rows_are_named(tmp_path):
    def change(sheet):
        for cells in ("G1:H1", "A3:A4", "J3:J4"):
            sheet.merge_cells(cells)
        sheet.row_dimensions[4].hidden = True

    lines = [",,,,,,Position [cm],,,", HEADER, FIRST, SECOND]
    old = xlwt.Workbook()
    (sheet := old.add_sheet("a")).write_merge(0, 0, 6, 7, "Position [cm]")
    for at, (name, one, two) in enumerate(zip(*(line.split(",") for line in lines[1:]), strict=True)):
        sheet.write(1, at, name)
        sheet.write_merge(2, 2 + (one == two), at, at, one)
        if one != two:
            sheet.write(3, at, two)
    sheet.row(3).hidden = True
    old.save(buffer := io.BytesIO())
    for content in (workbook(lines, change), buffer.getvalue()):
        found = read(tmp_path, content)
        assert first_place(found) == (-12, 30)
        assert [each.uncertainty for each in found.measurements] == [0.25] * 2
        assert "t: row 4 is hidden, and read all the same." in found.table.remarks


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: sheet.append([f"={column}2" for column in "ABCDEFGHIJ"]), "row 3: .*no stored value"),
        (lambda sheet: setattr(sheet["G2"], "number_format", '0.0"厘米"'), "its unit is '厘米'"),
    ],
)
def test_a_row_of_formulas_and_a_strange_unit_are_not_dropped(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, workbook([HEADER, FIRST], change))


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("target10g", 4.8, "target10g disagrees"),
        ("target10g", 2.4, None),
        ("target10g", 24, None),
        ("delivered_power", 21.1, "more than 1 dB"),
        ("delivered_power", 20.9, None),
    ],
)
def test_a_column_that_says_otherwise_gets_a_remark(tmp_path, column, value, words):
    remarks = read(tmp_path, [f"{HEADER},{column}", f"{FIRST},{value}"]).table.remarks
    assert [words in each for each in remarks] == [True] if words else remarks == []


def test_verify_says_whose_targets_it_used(tmp_path):
    (tmp_path / "own.csv").write_text("source,distance,target_sar1g,target_sar10g\nD2450,10,26,12\nV750-V2,2,9,4\n")
    (tmp_path / "r.csv").write_text("\n".join([HEADER, FIRST, "V750,750,24,M1,2,0,0,0,0.97,0.25"]))
    said = " ".join(sarval_json("verify", "r.csv", "--catalogue", "own.csv", cwd=tmp_path, status=1)["remarks"])
    assert "If it was V750-V2" in said
    assert "own targets were used" in said
    assert "D2450 at 10 mm (-3.0 dB" in said


TOUCHSTONE = "300 -20 0 -30.5 0 -40 0 -20 0\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "Freq(Hz),S21(DB),S21(DEG)\n3e8,-30.5,10", None),
        ("a.csv", "freq[Hz];db:Trc1_S21;ang:Trc1_S21;\n3.0E8;-30.5;10;", None),
        ("a.csv", "kHz,dB\nfrequency,loss\n300000,30.5", None),
        ("a.csv", "frequency,loss\n300,30.5\n10,30", None),
        ("a.csv", "! DATA Freq,S21\n! FREQ UNIT Hz\n3e8,-30.5", "speaks of hz"),
        ("a.csv", "frequency,S21\n300,0.03", "linear"),
        ("a.csv", "frequency;loss\n300;30\n900;30\n2.450;31", "row 4: 2.45 MHz follows 900"),
        ("a.csv", "frequency,loss\n300,30\nReflected\nfrequency,loss (dB)\n835,20", "second table"),
        ("a.s2p", f"# MHz S DB R 75\n{TOUCHSTONE}", "75 ohms"),
        ("a.s2p", f"# MHz S DB R 50\n[Mixed-Mode Order] D1,2 C1,2\n{TOUCHSTONE}", "mixed-mode"),
        (
            "a.s2p",
            "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
            f"[Number of Frequencies] 5\n[Network Data]\n{TOUCHSTONE}",
            "declares 5",
        ),
    ],
)
def test_loss_tables(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    if cause:
        with pytest.raises(InputError, match=cause):
            load_table(name, tmp_path, 500)
    else:
        assert load_table(name, tmp_path, 500).at(300) == 30.5


def test_ports_are_not_ignored_for_a_table(tmp_path):
    with pytest.raises(InputError, match="ports are only for a Touchstone"):
        load_table(TableFile(file="a.csv", ports=(1, 3)), tmp_path, 500)


@pytest.mark.parametrize(
    "write", [spreadsheets.as_text, spreadsheets.as_xlsx, spreadsheets.as_xls, spreadsheets.as_ods]
)
def test_a_note_beside_the_table_gets_a_remark(tmp_path, write):
    rows = [line.split(",") for line in (HEADER, f"{FIRST},,,Liquid,22.1", SECOND)]
    results = read(tmp_path, write({"data": rows}))
    assert [each.sar_w_kg for each in results.measurements] == [2.4, 2.5]
    assert results.table.remarks == ["t: what stands beside the table was not used, in row 2 ('Liquid')."]


def test_a_short_note_is_no_shift_where_all_rows_have_as_many_commas(tmp_path):
    assert len(read(tmp_path, [f"{HEADER},,", f"{FIRST},,22", f"{SECOND},,"]).measurements) == 2


def test_a_note_beside_the_table_that_speaks_of_a_unit_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="row 2 speaks of cm"):
        read(tmp_path, [f"{HEADER},,", f"{FIRST},,positions in cm"])


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, "D2450,2450,20,M1,10,15,4,5,2,5,0,25"],
        [f"{HEADER},note,operator", "D2450,2450,20,M1,10,15,4,5,2,5,0,25,,Max"],
        [HEADER.replace(",", ";"), f"{FIRST},Liquid".replace(",", ";")],
    ],
    ids=["decimal commas", "they push an empty cell into the gap", "no gap"],
)
def test_any_other_row_that_is_too_wide_is_refused(tmp_path, lines):
    with pytest.raises(InputError, match="quote decimal commas"):
        read(tmp_path, lines)


@pytest.mark.parametrize(("number_format", "rows"), [(";;;", ["2, 3"]), ("0.0;;", ["2"]), ("0.0;-0.0;;@", [])])
def test_a_value_that_its_format_hides_counts_with_a_remark(tmp_path, number_format, rows):
    def hide(sheet):
        for cell in sheet["G"]:
            cell.number_format = number_format

    results = read(tmp_path, workbook([HEADER, FIRST, SECOND], hide))
    assert first_place(results) == (-1.2, 3)
    words = "t: x is hidden by its number format, and read all the same, in row"
    assert results.table.remarks == [f"{words} {each}." for each in rows]
