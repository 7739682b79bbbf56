"""What the watched folder takes from a SAR system's export."""

from dataclasses import replace

import pytest

from drivers.errors import BadReading, PassedOver
from drivers.roles import SarRequest, SarResult
from sarval_lab.bench.exports.dasy5 import liquid_in
from sarval_lab.bench.exports.reading import exports_in, result_for
from sarval_lab.bench.instrument_sections import FolderSar
from tests.fakes import bench
from tests.support import sarval, sarval_json

REQUEST = SarRequest("a1b2c3d4e5f6", "D2450", 2450, "M1", 20, 10, 0, 0, 0)
BENCH = bench(report='{ probe_serial = "7001" }')
COLUMNS = {"sar1g": "psSAR 1g", "sar10g": "psSAR 10g"}
DASY5 = {"format": "dasy5", "pattern": "*.txt"}
HEAD = """Date/Time: 03.02.2026 14:07:31
Communication System: UID 0, CW (0); Frequency: 2450 MHz;Duty Cycle: 1:1
Medium parameters used: f = 2450 MHz; σ = 1.83 S/m; εr = 38.9; ρ = 1000 kg/m3
Ambient Temperature: 23.5 °C; Liquid Temperature: 21.5 °C
Probe: EX3DV4 - SN7001; ConvF(7.5, 7.5, 7.5); Calibrated: 12.09.2025;
Electronics: DAE4 Sn0001; Calibrated: 15.09.2025

Check/a1b2c3d4e5f6/Area Scan (9x13x1): Measurement grid: dx=12mm, dy=12mm
Fast SAR: SAR(1 g) = 9.1 W/kg; SAR(10 g) = 4.1 W/kg
Maximum value of SAR (measured) = 2.41 W/kg
"""  # noqa: RUF001
CUBE = """
Check/a1b2c3d4e5f6/Zoom Scan (7x7x7)/Cube {}: Measurement grid: dx=5mm, dy=5mm, dz=5mm
Reference Value = 21.40 V/m; Power Drift = -0.04 dB
Peak SAR (extrapolated) = 3.37 W/kg
SAR(1 g) = {} W/kg; SAR(10 g) = {} W/kg
Maximum value of SAR (measured) = 2.66 W/kg
"""
RECORD = HEAD + CUBE.format(0, 1.61, 0.812) + CUBE.format(1, 1.72, 0.779)
RESULT = SarResult(1.72, 0.812, drift_db=-0.04, liquid_c=21.5)
OTHER = RECORD.replace("a1b2c3d4e5f6", "0123456789ab").replace("1.72", "1.99")
UNNAMED = RECORD.replace("a1b2c3d4e5f6", "Dipole")


def read(text, request=REQUEST, **settings):
    return result_for(BENCH, FolderSar(driver="folder", folder="", **settings), "export", text.encode(), request)


@pytest.mark.parametrize(
    ("text", "more", "expected"),
    [
        ("psSAR 1g,psSAR 10g,Drift\n5.1,2.4,-12%\n", {"drift_db": "Drift"}, {"drift_db": -0.5552}),
        ("psSAR 1g,psSAR 10g,Drift %\n5.1,2.4,-12\n", {"drift_db": "Drift"}, {"drift_db": -0.5552}),
        ("psSAR 1g [mW/kg],psSAR 10g in mW/kg\n5100,2400\n", {}, {}),
        ("psSAR 1g,psSAR 10g,U [dB]\n5.1,2.4,0.9\n", {"u10g": "U [dB]"}, {"u10g": 0.2303}),
        ("psSAR 1g,psSAR 10g,U (k=2) [%]\n5.1,2.4,23\n", {"u10g": "U (k=2) [%]"}, {"u10g": 0.23}),
        ("psSAR 1g,psSAR 10g,Unc.(%) 10g\n5.1,2.4,23\n", {"u10g": "Unc.(%) 10g"}, {"u10g": 0.23}),
        ("Frequency [GHz],psSAR 1g,psSAR 10g\n2.45,5.1,2.4\n", {"frequency_mhz": "Frequency [GHz]"}, {}),
        ("Run,psSAR 1g,psSAR 10g\nA1B2C3D4E5F6,5.1,2.4\n", {"id": "Run"}, {}),
        ("psSAR 1g,psSAR 10g\nW/kg,mW/kg\n5.1,2400\n", {}, {}),
        ("psSAR 1g,psSAR 10g\n5.1,2.4\n\nEnd of export\nOperator,Zoë\n", {}, {}),
        ("psSAR 1g;psSAR 10g\n5,1 W/kg;2,4 mW/g\n", {}, {}),
        ("psSAR 1g,psSAR 10g,T\n5.1,2.4,n/a\n", {"liquid_c": "T"}, {}),
        ("psSAR 1g,psSAR 10g,T\n5.1,2.4,9.91E37\n", {"liquid_c": "T"}, {}),
        ("psSAR 1g,psSAR 10g,T (°F)\n5.1,2.4,71.6\n", {"liquid_c": "T"}, {"liquid_c": 22}),
        ("Report\npsSAR 1g;5,1;W/kg\npsSAR 10g [mW/kg];2400\n", {}, {}),
        ("Time: 14:07:31\npsSAR 1g: 5,1 W/kg\npsSAR 10g: 2,4 W/kg\n", {}, {}),
        (
            "<html><table><tr><th>psSAR 1g</th><th>psSAR 10g</th></tr>\n"
            "<tr><td>5.1</td><td>2.4</td></tr></table></html>",
            {},
            {},
        ),
    ],
)
def test_a_table_is_read_with_its_units(text, more, expected):
    found = vars(read(text, columns=COLUMNS | more))
    given = {name: value for name, value in found.items() if isinstance(value, float)}
    assert given == pytest.approx({"sar1g": 5.1, "sar10g": 2.4} | expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("psSAR 1g,psSAR 10g,psSAR 1g,psSAR 10g\n5.1,2.4,7.9,3.7\n", BadReading, "more than once"),
        ("psSAR 1g [dB],psSAR 10g\n5.1,2.4\n", BadReading, "not a value in w/kg"),
        ("psSAR 1g,psSAR 10g\nn/a,2.4\n", BadReading, "sar1g is 'n/a'"),
        ("psSAR 1g,5,1\npsSAR 10g,2,4\n", BadReading, "must hold one value"),
        ("psSAR 1g,psSAR 10g\n5.1,2.4", PassedOver, "ends_with_newline = false"),
        ("psSAR 1g,psSAR 10g\nW/kg,W/kg\n", PassedOver, "no row of results yet"),
    ],
)
def test_a_table_that_gives_no_result_says_why(text, kind, words):
    with pytest.raises(kind, match=words):
        read(text, columns=COLUMNS)


@pytest.mark.parametrize(
    "text",
    [
        RECORD,
        UNNAMED,
        RECORD.replace("W/kg", "mW/g"),
        RECORD.replace("Drift = -0.04 dB", "Drift=-0.04dB").replace("2450 MHz", "2450MHz"),
        RECORD.replace("σ", "").replace("εr", "r").replace("S/m", "mho/m"),
        RECORD.replace("UID 0, CW (0)", "CW").replace("\n", "\r\n"),
        RECORD.replace("; SAR(10", ";\nSAR(10").replace("Frequency: ", "Frequency:\n").replace("7)/Cube", "7)/\nCube"),
        RECORD.replace("c3d4e5f6/Zoom", "c3\nd4e5f6/Zoom") + OTHER,
        RECORD.replace("1.72", "1,72"),
        OTHER + RECORD + OTHER,
        UNNAMED.replace("2450 MHz", "900 MHz").replace("1.72", "1.99") + UNNAMED,
        "<html><style>p {}</style><body><p>"
        + RECORD.replace("\n", "<br>\n").replace("σ", "&sigma;").replace("1.72", "<b>1.72</b>&nbsp;")
        + "</body></html>",
    ],
)
def test_each_variant_of_dasy5(text):
    assert read(text, **DASY5) == RESULT
    last = exports_in(text.encode(), FolderSar(driver="folder", folder="", **DASY5))[-1]
    assert (last.texts["permittivity"], last.texts["conductivity"][:4]) == ("38.9", "1.83")


@pytest.mark.parametrize("day", ["12.09.2025", "9/12/2025", "2025-09-12", "2025/9/12", "Sep. 12, 2025", "12 Sep 2025"])
def test_the_probes_date_is_kept_as_it_is_written(day):
    [found] = exports_in(RECORD.replace("12.09.2025", day).encode(), FolderSar(driver="folder", folder="", **DASY5))
    assert (found.texts["probe"], found.texts["probe_calibrated"]) == ("EX3DV4 - SN7001", day)


def test_dasy5_without_a_drift():
    assert read(RECORD.replace("; Power Drift = -0.04 dB", ""), **DASY5) == replace(RESULT, drift_db=None)


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        (HEAD, PassedOver, "no result of a zoom scan"),
        (OTHER, PassedOver, "its id is '0123456789ab'"),
        (UNNAMED.replace("2450 MHz", "2450.5 MHz"), PassedOver, "it is for 2450.5 MHz, not 2450"),
        (RECORD.replace("2450 MHz", "2600 MHz"), BadReading, "set to 2600 MHz"),
        (RECORD.replace("UID 0", "UID 10010"), BadReading, "UID 10010, and M1 is UID 0"),
        (RECORD.replace("SN7001", "SN7002"), BadReading, "probe EX3DV4 - SN7002"),
        (RECORD.replace("; SAR(10 g) = 0.812 W/kg", ""), BadReading, "no sar10g"),
        (UNNAMED * 2, BadReading, "2 results that fit"),
    ],
)
def test_dasy5_that_is_not_this_measurement(text, kind, words):
    with pytest.raises(kind, match=words):
        read(text, **DASY5)


def test_a_labs_own_patterns():
    patterns = {"sar1g": r"^1g -> (.*)", "sar10g": r"^10g -> (.*)"}
    assert read("1g -> 5100 mW/kg\r\n10g -> 2.4\r\n", patterns=patterns) == SarResult(5.1, 2.4)
    with pytest.raises(BadReading, match="sar1g finds 2 different"):
        read("1g -> 5\n1g -> 6\n10g -> 2.4\n", patterns=patterns)
    with pytest.raises(PassedOver, match="pattern of sar10g"):
        read("1g -> 5\n", patterns=patterns)
    for wrong, words in (
        ({"patterns": patterns | {"sar1g": "x"}}, "one group"),
        ({"patterns": patterns | {"sar1g": "("}}, "not a regular expression"),
        ({"patterns": patterns, "columns": COLUMNS}, "only one of"),
        ({"format": "dasy5"}, "which files"),
    ):
        with pytest.raises(ValueError, match=words):
            read("", **wrong)


def test_a_list_is_measured_through_dasy5_exports_and_a_sample_file_is_shown(make_lab):
    lab = make_lab({"sar": {"driver": "folder", "folder": "."} | DASY5})
    assert lab.run().finished
    assert "Zoom Scan" in lab.campaign.points[0].counted.result.original
    lab.assert_sound()
    (lab.folder / "sample.txt").write_text(RECORD, encoding="utf-16")
    shown = sarval_json("bench", "read-export", lab.bench.path, lab.folder / "sample.txt")
    assert [shown[name] for name in ("sar1g", "sar10g", "drift_db", "frequency_mhz")] == [1.72, 0.812, -0.04, 2450]
    assert "no result of a zoom scan" in sarval("bench", "read-export", lab.bench.path, lab.bench.path, status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "psSAR 1g,psSAR 10g,SAR unit\n5100,2400,mW/kg\n",
        "psSAR 1g,psSAR 10g,Unit\n5100,2400,mW/kg\n",
        "psSAR 1g,Unit 1g,psSAR 10g,Unit 10g\n5.1,W/kg,2400,mW/kg\n",
        "psSAR 1g,psSAR 10g\nin mW/kg,in mW/kg\n5100,2400\n",
        "psSAR 1g,psSAR 10g\nmW/kg,-\n5100,2.4\n",
        "mW/kg,mW/kg\npsSAR 1g,psSAR 10g\n5100,2400\n",
        "psSAR 1g,psSAR 10g\n5100,2400\nmW/kg,mW/kg\n",
        "Quantity,Value [mW/kg]\npsSAR 1g,5100\npsSAR 10g,2400\n",
        "psSAR 1g,mW/kg,5100\npsSAR 10g,mW/kg,2400\n",
    ],
)
def test_a_unit_counts_wherever_it_stands(text):
    assert read(text, columns=COLUMNS) == SarResult(5.1, 2.4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Units: mW/kg\npsSAR 1g,psSAR 10g\n5100,2400\n", "speaks of mw/kg"),
        ("psSAR 1g,Unit 1,psSAR 10g,Unit 2\n5100,mW/kg,2.4,W/kg\n", "speaks of mw/kg"),
        ("psSAR 1g,Unit A,psSAR 10g,Unit B\n5100,mW/kg,2.4,W/kg\n", "speaks of mw/kg"),
        ("Normalized to 1 W\npsSAR 1g,psSAR 10g\n51,24\n", "speaks of w/kg/w"),
        ("psSAR 1g,psSAR 10g,Status\n5.1,2.4,ABORTED\n", "says 'ABORTED'"),
        ("psSAR 1g;1,310;mW/kg\npsSAR 10g;0.605;W/kg\n", "ambiguous"),
        ("psSAR 1g,SAR10\n5.1,2.4\n", "lacks the columns psSAR 10g"),
    ],
)
def test_an_export_that_may_mean_something_else_is_refused(text, cause):
    with pytest.raises(BadReading, match=cause):
        read(text, columns=COLUMNS)


def test_the_bench_file_can_give_the_unit():
    columns = {name: f"{label} [mW/kg]" for name, label in COLUMNS.items()}
    assert read("Units: mW/kg\npsSAR 1g,psSAR 10g\n5100,2400\n", columns=columns) == SarResult(5.1, 2.4)


def test_a_dasy5_drift_is_read_or_refused_and_its_liquid_is_known():
    for drift, expected_db in (("–0.45 dB", -0.45), ("-10 %", -0.4576), ("N/A", None)):
        assert read(RECORD.replace("-0.04 dB", drift), **DASY5).drift_db == pytest.approx(expected_db, abs=1e-4)
    with pytest.raises(BadReading, match="drift_db is 'high'"):
        read(RECORD.replace("-0.04 dB", "high"), **DASY5)
    assert read(RECORD.replace("21.5 °C", "68 °F"), **DASY5).liquid_c == 20
    assert liquid_in(RECORD) == (38.9, 1.83)
    assert liquid_in(RECORD + HEAD.replace("38.9", "40")) == (None, 1.83)
