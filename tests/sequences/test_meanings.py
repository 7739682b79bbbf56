"""No table is misread in silence: it gives the clean table's points, or a message that names the cause."""

import re
import subprocess
import sys
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sarval_lab import InputError, create_model
from sarval_lab.bench.limits import Limits
from sequences.catalogue import load_catalogue
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from sequences.sheets.columns import Choices
from sequences.tables.reading import read_results, read_table
from sequences.tables.writing import write_table
from simulators.sar_error import SCENARIOS, SarError
from tests import fakes, spreadsheets
from tests.support import measured
from tests.synthetic import measure

CLEAN = {
    "antenna": ["D2450", "D5600", "V750"],
    "frequency": [2450, 5600, 750],
    "power": [20, 0, 24],
    "modulation": ["M5", "M23", "M1"],
    "distance": [10, 5, 2],
    "angle": [15, 345, 0],
    "x": [-12, 0, 40],
    "y": [30, -80, 7],
    "sar10g": [2.412, 0.0625, 0.97],
    "u10g": [0.25, 0.3, 0.25],
}
LENGTHS = {"mm": lambda v: v, "cm": lambda v: v / 10}
UNITS = {
    "frequency": {"MHz": lambda v: v, "GHz": lambda v: v / 1000, "Hz": lambda v: v * 1e6},
    "power": {"dBm": lambda v: v, "mW": lambda v: 10 ** (v / 10), "W": lambda v: 10 ** (v / 10) / 1000},
    **dict.fromkeys(("distance", "x", "y"), LENGTHS),
    "angle": {"deg": lambda v: v, "°": lambda v: v - 360 if v > 180 else v},
    "sar10g": {"W/kg": lambda v: v, "mW/g": lambda v: v, "mW/kg": lambda v: v * 1000},
    "u10g": {"%": lambda v: v * 100},
}
# The last of each is a name that the reader cannot know.
NAMES = {
    "frequency": ["Frequency", "freq", "FREQ.", "Frequenz"],
    "power": ["Power", "Leistung"],
    "angle": ["Angle", "rotation", "Drehung"],
    "x": ["X", "x pos", "Position X", "quer"],
    "y": ["Y", "y_position", "längs"],
    "sar10g": ["SAR 10g", "psSAR10g", "sar_10g", "Messwert"],
}
WRITERS = {
    "csv": spreadsheets.as_text,
    "european csv": partial(spreadsheets.as_text, delimiter=";", comma=True, encoding="cp1252"),
    "utf-16 tsv": partial(spreadsheets.as_text, delimiter="\t", encoding="utf-16"),
    "xlsx": spreadsheets.as_xlsx,
    "xls": spreadsheets.as_xls,
    "ods": spreadsheets.as_ods,
}


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def read(tmp_path, content, **choices):
    (tmp_path / "t").write_bytes(content if isinstance(content, bytes) else spreadsheets.as_text({"data": content}))
    return read_results(tmp_path / "t", "10g", None, load_catalogue(), choices=Choices(**choices))


def figures(results):
    return [
        (
            each.configuration.source,
            each.configuration.modulation,
            *(round(v, 6) for v in (*each.configuration.key[1:], each.deviation_db, each.mpe_db)),
        )
        for each in results.measurements
    ]


@st.composite
def forms(draw):
    """The clean table in some form: its sheets, its strange labels, and the words that the remarks must hold."""
    columns = []
    strange = {}
    words = []
    has_units_row = draw(st.booleans())
    is_foreign = draw(st.integers(0, 3)) == 0
    places = ["nowhere", "header", "cell", "column"]
    if has_units_row:
        places.append("row")

    def column(header, cells, unit=""):
        if has_units_row:
            return [header, unit, *cells]
        return [header, *cells]

    for name in draw(st.permutations(list(CLEAN))):
        names = NAMES.get(name, [name, name.upper(), None])
        label = draw(st.sampled_from(names if is_foreign and names[-1] else names[:-1]))
        values = CLEAN[name]
        if label == names[-1]:
            strange[name] = label
        place = draw(st.sampled_from(places)) if name in UNITS else "nowhere"
        unit = draw(st.sampled_from(list(UNITS[name]))) if place != "nowhere" else ""
        cells = [UNITS[name][unit](each) for each in values] if unit else values
        if place == "cell":
            cells = [(each / 100 if unit == "%" else each, unit) for each in cells]
        header = draw(st.sampled_from(["{} ({})", "{} [{}]"])).format(label, unit) if place == "header" else label
        columns.append(column(header, cells, unit if place == "row" else ""))
        if place == "column":
            titles = [f"{label} unit"]
            if UNITS[name] is not LENGTHS:  # Behind several lengths, a plain "unit" is for all of them.
                titles.append("unit")
            columns.append(column(draw(st.sampled_from(titles)), [unit] * 3))
    if draw(st.booleans()):
        columns.insert(0, column("No.", [1, 2, 3]))
    if draw(st.booleans()):
        columns.append(column("Operator", ["Zoë", "", "Bo, again"]))
        words.append("'Operator'")
    rows = [list(row) for row in zip(*columns, strict=True)]
    if has_units_row and not any(rows[1]):
        del rows[1]
    elif has_units_row and draw(st.booleans()):
        rows[:2] = rows[1::-1]
    if draw(st.booleans()):
        rows += [[], ["Signed by Bo"]]
        words.append("Signed by Bo")
    if draw(st.booleans()):
        rows = [["Flat phantom, week 3"], [], *rows]
    sheets = {"data": rows}
    writer = draw(st.sampled_from(list(WRITERS)))
    if " " not in writer and writer != "csv" and draw(st.booleans()):
        sheets["more"] = [rows[-1] or ["x"]]
        words.append("'more'")
    return WRITERS[writer](sheets), strange, words


@pytest.mark.slow
@settings(max_examples=300)
@given(forms())
def test_any_ordinary_form_gives_the_clean_result_or_names_its_cause(tmp_path, form):
    content, strange, words = form
    if strange:
        with pytest.raises(InputError) as refusal:
            read(tmp_path, content)
        assert any(label in str(refusal.value) for label in strange.values()) or "--column" in str(refusal.value)
    try:
        found = read(tmp_path, content, columns=strange)
    except InputError as refusal:
        assert re.search("[xy] is in cm, and [xy] has no unit", str(refusal))  # As a merged cell is saved.
        return
    assert figures(found) == figures(read(tmp_path, rows_of(CLEAN)))
    assert len(found.table.remarks) == len(words)
    assert all(word in " ".join(found.table.remarks) for word in words)


SCANNING = {name: cells for name, cells in CLEAN.items() if name not in ("angle", "x", "y")}


@pytest.mark.parametrize(
    ("label", "cells", "could_be"),
    [
        ("u", [1, -2, 3], True),
        ("Winkel", [15, 345, 0], True),
        ("Position", ["(1, 2)", "(3, 4)", "(5, 6)"], True),
        ("offset (cm)", [1, 2, 0], True),
        ("", [5, 7, 9], True),
        ("Liquid temperature", [22, 22, 23], False),
        ("Weight (g)", [22, 22, 23], False),
        ("Who", ["A", "B", "C"], False),
        ("theta", [0, 0, 0], False),
    ],
)
def test_an_axis_is_not_0_while_an_unused_column_could_be_it(tmp_path, label, cells, could_be):
    rows = rows_of({"antenna": CLEAN["antenna"], label: cells} | SCANNING)
    if could_be:
        with pytest.raises(
            InputError, match=f"has no column angle, x and y, and does not use “{label[:6] or 'column 2'}"
        ):
            read(tmp_path, rows)
        assert read(tmp_path, rows, columns={"ignore": label or "column 2"}).table.remarks == []
    else:
        assert label in read(tmp_path, rows).table.remarks[0]


@pytest.mark.parametrize(
    ("more", "remark"),
    [
        ({"mpe10g": [1.5, 1.6, 1.2]}, "mpe10g disagrees with u10g, which was used, in row 4."),
        (
            {"par": [7.89, 8.9, 10]},
            "contradicts the modulation's name, and was used in its place, in row 4 (M1 with 10 dB",
        ),
        ({"rotation": [1, 2, 3]}, "the column 'rotation' was not used"),
        ({"sar10g": [2412, 62.5, 970]}, "the values look like mW/kg"),
    ],
)
def test_what_is_overridden_or_contradicted_is_named(tmp_path, more, remark):
    assert [remark in each for each in read(tmp_path, rows_of(CLEAN | more)).table.remarks] == [True]


@pytest.mark.parametrize(
    ("change", "choices", "cause"),
    [
        (lambda rows: [*rows, [*[""] * 8, 8.4, 0.25]], {}, "row 5: frequency is empty"),
        (lambda rows: [*rows, ["D835", *[""] * 7, 8.4, 0.25]], {}, "row 5: frequency is empty"),
        (
            lambda rows: [[*rows[0][:6], "x (cm)", *rows[0][7:]], [*[""] * 6, "mm"], *rows[1:]],
            {},
            "cm by the header, and in mm",
        ),
        (
            lambda rows: [[cell, *row] for cell, row in zip(["unit", *["cm"] * 3], rows, strict=True)],
            {},
            "not clear which column",
        ),
        (lambda rows: rows, {"columns": {"x": "across"}}, "no column is labelled 'across'"),
        (lambda rows: rows, {"columns": {"z": "y"}}, "'z' is not a column that can be named"),
        (lambda rows: rows, {"columns": {"x": "y", "angle": "y"}}, "named for two columns"),
        (lambda rows: rows, {"sheet": "data"}, "is a text file"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, change, choices, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, change(rows_of(CLEAN)), **choices)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"row_attributes": ' table:number-rows-repeated="30000"'}, "100,000 rows"),
        (
            {
                "row_attributes": ' table:number-rows-repeated="900"',
                "before": '<table:table-cell table:number-columns-repeated="16000"/>',
            },
            "5,000,000 cells",
        ),
    ],
)
def test_a_small_ods_file_cannot_hold_a_huge_table(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, spreadsheets.as_ods({"data": rows_of(CLEAN)}, **options))


@pytest.mark.parametrize(
    "name", ["csar3d_training", "csar3d_paper_table", "system1_training", "system1_test", "critical_measured"]
)
def test_the_published_tables_cause_no_remark(name):
    assert read_table(measured(f"{name}.csv")).remarks == []
    for mass in {"csar3d_training": ("1g", "10g"), "csar3d_paper_table": ()}.get(name, ("10g",)):
        assert read_results(measured(f"{name}.csv"), mass, None, load_catalogue()).table.remarks == []


def test_angles_on_both_sides_of_zero_give_the_same_model_through_a_file(tmp_path):
    training = measure(SarError(SCENARIOS["array"], 1), sample(100, 1, Space(angle_deg=(-90, 90))))
    rows = ([*each.configuration.site_row().values(), each.deviation_db, 0.25] for each in training)
    write_table(tmp_path / "t.csv", [*training[0].configuration.site_row(), "sard10g", "u10g"], rows)
    again = read_results(tmp_path / "t.csv", "10g", None, load_catalogue()).measurements
    assert min(each.configuration.angle_deg for each in again) == 0
    direct = create_model(training)
    filed = create_model(again)
    assert filed.fit == direct.fit
    assert filed.area.angle_deg == (-90, 90)
    predicted = [
        [each.predicted_db for each in direct.predict([m.configuration for m in side])] for side in (training, again)
    ]
    assert predicted[0] == predicted[1]


def test_a_motor_that_turns_from_minus_180_reaches_270():
    bench = fakes.bench(positioner__angle='{ letter = "Z", travel = [-180, 180] }')
    assert not Limits(bench).problems(point := fakes.point(angle_deg=270))
    assert bench.motor_pose(0, point)["angle"] == -90


def test_a_certificate_gives_a_2025_source_its_target_in_either_place(tmp_path):
    (tmp_path / "ours.csv").write_text("source,distance,target_sar1g,target_sar10g,serial\nv750-v2,2,10,4,A7\n")
    remarks = []
    in_bench = fakes.bench(
        certificates="{ V750-V2 = { targets = [{ distance_mm = 2, sar1g = 10, sar10g = 4 }] } }"
    ).catalogue
    for catalogue in (load_catalogue([tmp_path / "ours.csv"], remarks=remarks), in_bench):
        [source] = catalogue.named("V750-V2")
        assert (source.frequency_mhz, source.target_w_kg("10g", 20), source.min_power_dbm) == (750, 0.4, 10)
        assert catalogue.named("V750-V1") == catalogue.named("V750") != [source]
    assert remarks == ["ours.csv: the column 'serial' was not used."]
    with pytest.raises(InputError, match="V835-V2 is a source of the 2025 sampler"):
        fakes.bench(antennas='["V835-V2"]')


@pytest.mark.parametrize("name", ["drivers", "sequences"])
def test_a_users_own_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    (tmp_path / "script.py").write_text("from sarval_lab import load_bench")
    error = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True).stderr
    assert f"{name}.py hides the package '{name}'" in error
    assert f"my_{name}.py" in error
