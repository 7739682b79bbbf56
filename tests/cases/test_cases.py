"""Each file of this folder, through the commands where that matters."""

from pathlib import Path

import pytest

from drivers.errors import BadReading, PassedOver
from drivers.roles import SarRequest
from sarval_lab import InputError, load_bench, read_measurements
from sarval_lab.bench.exports.reading import result_for
from sarval_lab.bench.instrument_sections import FolderSar
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.losses import load_table
from sequences.catalogue import load_catalogue
from sequences.sheets.columns import Choices
from sequences.tables.reading import read_results, read_table
from tests import fakes
from tests.support import pdf_text, sarval, sarval_json

HERE = Path(__file__).parent


def results(name, **choices):
    return read_results(HERE / name, "10g", None, load_catalogue(), choices=Choices(**choices))


def points(name, **choices):
    return [(each.configuration, round(each.deviation_db, 9)) for each in results(name, **choices).measurements]


@pytest.mark.parametrize(
    ("name", "choices", "remark"),
    [
        ("base.csv", {}, None),
        ("xy_named_otherwise.csv", {}, None),
        ("neg_angle.csv", {}, None),
        ("calc.ods", {}, None),
        ("formula_float.xlsx", {}, None),
        ("formula_fill_down.xlsx", {}, "the column 'check' was not used"),
        ("comment_multiline.csv", {}, "the column 'comments' was not used"),
        ("footer_average.csv", {}, "row 5 ('Average') is not a point"),
        ("sheets_continued.xlsx", {}, "the sheet 'day2' (1 row) was not read"),
        ("sheets3.xlsx", {"sheet": "Training"}, "the sheets 'test' (2 rows) and 'notes' (1 row) were not read"),
    ],
)
def test_these_give_the_clean_files_points(name, choices, remark):
    assert points(name, **choices) == points("base.csv")
    remarks = results(name, **choices).table.remarks
    if remark:
        assert len(remarks) == 1
        assert remark in remarks[0]
    else:
        assert remarks == []


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("swapped_1g_10g.csv", "row 2: the 10 g value, 1.92, is above the 1 g value"),
        ("formula_nocache.xlsx", "row 2: sar10g is a formula with no stored value"),
        ("sheets3.xlsx", "several sheets: training, test. Choose one with --sheet"),
        ("half_finished.csv", "row 3: sar10g is empty. `verify --partial`"),
        ("d2450v2.csv", r"Did you mean D2450\?"),
    ],
)
def test_these_are_refused_with_their_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        results(name)


@pytest.mark.slow
def test_a_measured_power_is_named_everywhere_and_can_be_used(tmp_path):
    file = HERE / "measured_power_column.csv"
    done = sarval_json("verify", file, "--report", tmp_path / "r.pdf")
    assert done["worst_deviation_db"] == pytest.approx(1.01, abs=0.01)
    assert '--column delivered_power="measured power (dBm)"' in done["remarks"][1]
    assert "'measured power (dBm)' was not used" in pdf_text(tmp_path / "r.pdf")
    done = sarval_json("verify", file, "--column", "delivered_power=measured power (dBm)", status=1)
    assert done["worst_deviation_db"] == pytest.approx(2.01, abs=0.01)
    assert done["remarks"] == []


def test_a_deviation_that_disagrees_is_named_by_row(caplog):
    read_measurements(HERE / "sard_disagrees.csv")
    assert "in row 2 (+2.00 dB, against +0.00)" in caplog.text
    assert "another version" in caplog.text


def test_values_for_one_watt_are_recognised_and_can_be_read():
    assert "look normalised to 1 W" in results("norm_1w.csv").table.remarks[0]
    found = results("norm_1w.csv", columns={"sar10g": "sar10g [W/kg/W]"})
    assert [each.deviation_db for each in found.measurements] == pytest.approx(
        [db for _, db in points("base.csv")], abs=0.01
    )
    assert found.table.remarks == []


@pytest.mark.slow
def test_a_half_finished_table_is_judged_and_gets_no_pass(tmp_path):
    done = sarval_json("verify", HERE / "half_finished.csv", "--partial", "--report", tmp_path / "r.pdf", status=3)
    assert (done["passed"], done["points"], done["unmeasured"]) == (False, 1, [3, 4])
    assert "UNFINISHED" in pdf_text(tmp_path / "r.pdf")


def test_cw_is_m1_and_the_bench_turns_to_270_degrees(lab):
    assert points("cw_only.csv") == points("base.csv")[1:2]
    done = sarval("run", HERE / "neg_angle.csv", "--bench", lab.bench.path, "--campaign", lab.directory)
    assert [event["angle"] for event in lab.events("measurement")] == [90, 15, 270]
    assert "Remark" not in done.stderr


def test_the_sources_of_2025_are_known_and_no_target_is_made_up():
    with pytest.raises(InputError, match="list of the 2025 sampler") as refusal:
        read_table(HERE / "list2025_sources.csv")
    assert [each[:5] for each in refusal.value.problems] == ["row 2", "row 3", "row 5"]
    assert all("no target is published" in each and "certificate" in each for each in refusal.value.problems)


@pytest.mark.parametrize(("unit", "powers_dbm"), [("offset", [23, 14]), ("dBm", [0, 2])])
def test_the_power_of_a_2025_list_must_be_explained(unit, powers_dbm):
    with pytest.raises(InputError, match=r"Say what its power means"):
        read_table(HERE / "list2025_power.csv")
    table = read_table(HERE / "list2025_power.csv", choices=Choices(columns={"power": f"power [{unit}]"}))
    assert [each.power_dbm for each in table.configurations] == powers_dbm


@pytest.mark.parametrize(
    ("name", "mhz", "loss_db"),
    [("loss_three_decimals.csv", 1502, 30.7625), ("loss_vna.csv", 2450, 31.35), ("loss_segment.s2p", 2525, 31.4)],
)
def test_these_loss_tables_are_read(name, mhz, loss_db):
    table = load_table(name, HERE, 1000)
    assert table.at(mhz) == pytest.approx(loss_db)
    assert table.remarks == ()
    assert name != "loss_three_decimals.csv" or table.curves[0][0] == (2, 29.512)


def test_these_loss_tables_are_not():
    with pytest.raises(InputError, match=r"at 2300 MHz the loss is -31\.2 dB"):
        load_table("loss_positive.s2p", HERE, 500)
    limits = Limits(fakes.bench(slots__0__forward_loss=f"'{HERE / 'loss_ghz_bare.csv'}'"))
    assert "covers 0.3 to 5.8 MHz. If that is GHz" in limits.problems(fakes.point())[0]
    assert "covers 0.3 to 5.8 MHz" in limits.uncalibrated()[0]


def test_a_bench_file_that_is_not_utf_8_says_so_and_still_opens(tmp_path):
    assert "is not UTF-8" in sarval("plan", HERE / "base.csv", "--bench", HERE / "bench_gbk.toml").stderr
    (tmp_path / "b.toml").write_bytes("# 22 °C\n".encode("cp1252") + fakes.bench().text.encode())
    assert load_bench(tmp_path / "b.toml").remarks == ()


def exported(name, **more):
    settings = (
        {"format": "dasy5", "pattern": "*"}
        if "dasy5" in name
        else {"columns": {"sar1g": "psSAR 1g", "sar10g": "psSAR 10g", **more}}
    )
    request = SarRequest("a1b2c3d4e5f6", "D2450", 2450, "M1", 20, 10, 0, 0, 0)
    return result_for(
        fakes.bench(), FolderSar(driver="folder", folder="", **settings), name, (HERE / name).read_bytes(), request
    )


@pytest.mark.parametrize(
    ("name", "more", "expected"),
    [
        ("fold_drift_pct.csv", {"drift_db": "Drift"}, {"drift_db": -0.555}),
        ("fold_mwkg_header.csv", {}, {"sar1g": 0.5141}),
        ("fold_u_db.csv", {"u10g": "U"}, {"u10g": 0.2303}),
        ("fold_freq_ghz.csv", {"frequency_mhz": "Frequency"}, {"sar1g": 5.141}),
        ("fold_id_upper.csv", {"id": "Run"}, {"sar1g": 5.141}),
        ("fold_units_row.csv", {}, {"sar10g": 2.381}),
        ("fold_footer.csv", {}, {"sar10g": 2.381}),
        ("fold_unit_cell.csv", {}, {"sar10g": 2.381}),
        ("fold_na_liquid.csv", {"liquid_c": "T"}, {"sar10g": 2.381, "liquid_c": None}),
        ("dasy5_two_cubes.txt", {}, {"sar1g": 1.72, "sar10g": 0.812, "drift_db": -0.04}),
    ],
)
def test_these_exports_are_read(name, more, expected):
    result = exported(name, **more)
    assert {key: getattr(result, key) for key in expected} == pytest.approx(expected, abs=5e-4)


def test_these_exports_are_not():
    with pytest.raises(BadReading, match="more than once"):
        exported("fold_dup_col.csv")
    with pytest.raises(PassedOver, match="ends_with_newline = false"):
        exported("fold_no_newline.csv")


def test_every_file_here_has_a_test():
    text = Path(__file__).read_text(encoding="utf-8")
    assert [path.name for path in HERE.glob("*.*") if path.suffix not in (".py", ".md") and path.name not in text] == []


def test_an_error_in_an_ods_cell_is_refused():
    with pytest.raises(InputError, match="row 4: delivered_power '#N/A' is the error of a formula"):
        results("error_cell.ods")


def test_the_zero_that_a_formula_leaves_is_no_result():
    with pytest.raises(InputError, match="row 3: sar10g is empty"):
        results("blank_sar_with_sard.csv")


def test_half_a_matrix_gives_its_loss_at_every_frequency():
    table = load_table("half_matrix.ts", HERE, 500)
    assert {table.at(mhz) for mhz in range(200, 6201, 500)} == {30}
