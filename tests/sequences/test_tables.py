"""Files as labs save them. All of these files are made here."""

import codecs
import csv
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sequences.catalogue import load_catalogue
from sequences.errors import InputError
from sequences.tables.reading import read_measurements, read_table
from sequences.tables.writing import write_table
from tests.support import measured

CLEAN = """antenna,frequency,power,modulation,par,bandwidth,distance,angle,x,y,sar10g,u10g
D2450,2450,20.5,M5,7.89,0.4,10,15,-12,30,2.612,0.25
D5600,5600,-4,M23,8.9,80,5,345,0,-80,0.0251,0.3
V750,750,24,M1,0,0,2,0,40,7,0.97,0.25
"""
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(rows, last_format="General", **other_sheets):
    book = openpyxl.Workbook()
    for title, cells in {"data": rows, **other_sheets}.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append([float(cell) if cell.lstrip("-").replace(".", "").isdigit() else cell for cell in row])
    for row in book["data"]:
        row[-1].number_format = last_format
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def with_header(header):
    return "\n".join([header, *ROWS])


UNITS = "Antenna,Frequency (MHz),Power [dBm],Modulation,PAR in dB,bandwidth_mhz,Distance/mm,Angle (°),x (mm),y mm,SAR 10g (W/kg),u10g"
FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows code page": with_header(UNITS).encode("cp1252"),
    "dos code page": with_header(UNITS).encode("cp850"),
    "cyrillic title": f"Измерения\n{CLEAN}".encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "excel's separator line": f"sep=;\n{EUROPEAN}",
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in EUROPEAN.splitlines()
    ),
    "column order": "\n".join(",".join(row[::-1]) for row in cells(CLEAN)),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "stray spaces": CLEAN.replace(",", " ,\xa0 "),
    "units in headers": with_header(UNITS),
    "a row of units": "\n".join([HEADER, ",MHz,dBm,,dB,MHz,mm,deg,mm,mm,W/kg,-", *ROWS]),
    "gigahertz": CLEAN.replace("frequency", "frequency (GHz)")
    .replace(",2450,", ",2.45,")
    .replace(",5600,", ",5.6,")
    .replace(",750,", ",0.75,"),
    "thousands": EUROPEAN.replace(";2450;", ";2.450;").replace(";5600;", ";5 600;"),
    "index column": "\n".join(f"{index or ''},{line}" for index, line in enumerate(CLEAN.splitlines())),
    "title": f"Validation of the flat phantom, power and frequency\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "per cent": CLEAN.replace("0.25\n", "25 %\n").replace("0.3\n", "30%\n"),
    "per cent in the header": CLEAN.replace("u10g", "u10g (%)").replace("0.25\n", "25\n").replace("0.3\n", "30\n"),
    "D5000": CLEAN.replace("D5600", "D5000"),
    "typographic minus": CLEAN.replace("-", "−"),
    "a comment of two lines": "\n".join([f"{HEADER},note", *(f'{row},"one,\ntwo"' for row in ROWS)]),
    "xlsx": workbook(cells(CLEAN)),
    "xlsx with per cent cells": workbook(cells(CLEAN.replace("u10g", "u10g (%)")), "0%"),
    "xlsx with a title and notes": workbook([["Results"], [], *cells(with_header(UNITS))], notes=[["Nothing to add"]]),
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [each.model_copy(update={"row": 0}) for each in read_measurements(path, **options)]


def test_the_clean_file(tmp_path):
    first, second, third = read(tmp_path, CLEAN)
    assert first.deviation_db == pytest.approx(-0.0960, abs=1e-4)  # 23.8 W/kg at 30 dBm is 2.6704 at 20.5.
    assert (second.configuration.antenna, second.configuration.y_mm) == ("D5000", -80)
    assert (third.deviation_db, third.mpe_db, second.mpe_db) == pytest.approx((0, 1.4613, 1.6137), abs=1e-4)


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_reads_as_the_clean_file(tmp_path, content):
    assert read(tmp_path, content) == read(tmp_path, CLEAN)


def test_every_bad_row_is_named_at_once(tmp_path):
    good = ROWS[0]
    bad = {
        good.replace(",0.25", ",25"): "for 25 % write 0.25",
        good.replace(",0.25", ",0.31"): "at most 0.30",
        good.replace("2.612", ""): "sar10g is empty",
        good.replace("2.612", "0"): "above zero",
        good.replace("2.612", "nan"): "'nan' is not a number",
        good.replace("2.612", '"2,612"'): "ambiguous",
        good.replace("2.612", "2,612"): "13 cells",
        good.replace(",2450,", ",2300,"): "no frequency 2300",
        good.replace("D2450", "D2451"): "not in the catalogue",
        good.replace(",10,", ",7,"): "no target at distance 7",
        good.replace("20.5", "high"): "power 'high' is not a number",
        HEADER: "header appears twice",
        ",,,,,,,,,,3,": "antenna is empty",
    }
    with pytest.raises(InputError, match=r"table\.csv: 13 rows") as refusal:
        read(tmp_path, "\n".join([HEADER, good, *bad]))
    for number, (problem, cause) in enumerate(zip(refusal.value.problems, bad.values(), strict=True), start=3):
        assert problem.startswith(f"row {number}: ")
        assert cause in problem


def zip_bomb():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", b" " * 50_000_001)
    return buffer.getvalue()


REFUSED = {
    "appears twice": lambda: with_header(HEADER.replace("par", "Power (dBm)")),
    "no column power": lambda: with_header(HEADER.replace("power", "pwr")),
    "no column y": lambda: with_header(HEADER.replace(",y,", ",z,")),
    "unknown unit": lambda: with_header(HEADER.replace("angle", "angle (rad)")),
    "--uncertainty": lambda: with_header(HEADER.replace("u10g", "other")),
    "use --mass 1g": lambda: CLEAN.replace("10g", "1g"),
    "is empty": lambda: "",
    "header is below": lambda: "\n".join([ROWS[0], HEADER, *ROWS[1:]]),
    "at least 0.01": lambda: CLEAN.replace("u10g", "u10g (%)"),
    "no rows": lambda: HEADER,
    "no header": lambda: "\n".join(ROWS),
    "quotation mark": lambda: "\n".join([f"{HEADER},note", f'{ROWS[0]},"open', *ROWS[1:]]),
    "damaged or password-protected": lambda: b"\xd0\xcf\x11\xe0" + bytes(99),
    "cannot be read as an xlsx": lambda: workbook(cells(CLEAN))[:900],
    "several sheets": lambda: workbook(cells(CLEAN), more=cells(CLEAN)),
    "100,000 rows": lambda: HEADER + f"\n{ROWS[0]}" * 100_001,
    "larger than the limit": lambda: b" " * 50_000_001,
    "unpacks to more": zip_bomb,
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_used_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, REFUSED[cause]())


def test_deviations_mpes_and_a_given_uncertainty(tmp_path):
    text = "antenna,frequency,power,modulation,distance,sard1g,mpe1g\nD835,835,20,M8,15,-1.5001,1.5\nD835,835,21,M8,15,0.2,"
    first, second = read(tmp_path, text, mass="1g", uncertainty=0.2)
    assert (first.within_mpe, first.configuration.par_db, first.configuration.x_mm) == (False, 5.76, 0)
    assert second.mpe_db == pytest.approx(1.3033, abs=1e-4)
    with pytest.raises(InputError, match=r"write 0\.25"):
        read(tmp_path, text, mass="1g", uncertainty=25)


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.binary(max_size=4)), max_size=4))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, edits):
    data = CLEAN.encode()
    for position, noise in edits:
        data = data[:position] + noise + data[position + 1 :]
    try:
        assert 1 <= len(read(tmp_path, data)) <= 3
    except InputError as refusal:
        assert "table.csv" in refusal.summary


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("csar3d_training", 365),
        ("csar3d_test", 50),
        ("csar3d_paper_table", 44),
        ("system1_training", 400),
        ("system1_test", 50),
        ("critical_measured", 14),
    ],
)
def test_every_published_table_is_read(name, count):
    assert len(read_table(measured(f"{name}.csv")).configurations) == count
    if "paper" not in name:
        assert len(read_measurements(measured(f"{name}.csv"), uncertainty=0.3)) == count


def test_users_text_never_becomes_a_formula(tmp_path):
    row = ["=1+1", "+SUM(A1)", "@x", "-2+3", "Zoë", "-12.5", -3.0, None]
    write_table(tmp_path / "t.csv", list("abcdefgh"), [row])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", "'+SUM(A1)", "'@x", "'-2+3", "Zoë", "-12.5", "-3", ""]
    write_table(tmp_path / "t.xlsx", list("abcdefgh"), [row])
    written = openpyxl.load_workbook(tmp_path / "t.xlsx").active[2]
    assert [cell.value for cell in written] == row
    assert "f" not in {cell.data_type for cell in written}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(UnicodeEncodeError):
        write_table(tmp_path / "t.csv", ["a"], [["fine"], ["\udc80"]])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t.csv", "old")]


SOURCES = "source,antenna,kind,frequency_mhz,distance_mm,target_power_dbm,target_sar1g,target_sar10g,min_power_dbm,modulations\n"


def test_a_lab_extends_or_replaces_the_catalogue(tmp_path):
    own = tmp_path / "own.csv"
    own.write_text(f"{SOURCES}D6500,D6500,dipole,6500,5,20,29,5.4,0,M1 M2\nV750,V750,vpifa,750,2,24,3.3,1.94,9,M1\n")
    extended = load_catalogue([own])
    assert len(extended.sources) == len(load_catalogue().sources) + 1
    assert read(tmp_path, CLEAN, catalogue=extended)[2].deviation_db == pytest.approx(-3.0103, abs=1e-4)
    assert load_catalogue([own], replace=True).antennas == ["D6500", "V750"]
    own.write_text(f"{SOURCES}D1,D1,dipole,6500,5,20,0,5.4,0,M1\nD2,D2,dipole,x,5,20,1,1,0,M1\n")
    with pytest.raises(InputError, match=r"(?s)row 2: target_sar1g.*row 3: frequency"):
        load_catalogue([own])
    own.write_text(f"{SOURCES}D1,D1,dipole,6500,5,20,1,1,0,M99\n")
    with pytest.raises(InputError, match="M99"):
        load_catalogue([own])
