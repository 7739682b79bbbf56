"""What formulas leave in a table is no result."""

import pytest

from sarval_lab import InputError
from sarval_lab.bench.losses import load_table
from sequences.catalogue import load_catalogue
from sequences.tables.reading import read_results

POINT = "antenna,frequency,power,modulation,distance"


def read(tmp_path, header, *results):
    lines = [f"{POINT},{header}", *(f"D2450,2450,20,M1,10,{each}" for each in results)]
    (tmp_path / "t").write_text("\n".join(lines))
    return read_results(tmp_path / "t", "10g", 0.25, load_catalogue(), partial=True)


@pytest.mark.parametrize("sar", ["", "-", "n/a"])
@pytest.mark.parametrize("deviation", ["0", "-0.00", "0 dB", "#NUM!", "Err:502"])
def test_a_zero_or_an_error_beside_no_sar_is_no_result(tmp_path, sar, deviation):
    found = read(tmp_path, "sar10g,sard10g", "2.38,0", f"{sar},{deviation}", ",0.4")
    assert found.unmeasured == [3]


@pytest.mark.parametrize("deviations", [["0"], ["0", "0"], ["-1", "-1"]])
def test_one_figure_in_every_row_without_a_sar_is_no_result(tmp_path, deviations):
    assert read(tmp_path, "sar10g,sard10g", *(f",{each}" for each in deviations)).measurements == []


def test_a_typed_deviation_among_sar_values_counts_with_a_remark(tmp_path):
    found = read(tmp_path, "sar10g,sard10g", "2.38,0", ",2.1")
    assert found.measurements[1].deviation_db == 2.1
    assert found.table.remarks == ["t: sar10g is empty, so sard10g was used, in row 3."]


@pytest.mark.parametrize(("header", "before"), [("sard10g", ""), ("sar10g,sard10g", ",")])
def test_a_zero_counts_in_a_table_of_deviations(tmp_path, header, before):
    found = read(tmp_path, header, f"{before}0", f"{before}0.4")
    assert [each.deviation_db for each in found.measurements] == [0, 0.4]


def test_row_numbers_with_a_decimal_point_get_no_remark(tmp_path):
    assert read(tmp_path, "sar10g,point", "2.38,1.0", "2.4,2.0").table.remarks == []


def test_a_minus_sign_behind_the_digits_is_named(tmp_path):
    with pytest.raises(InputError, match="minus sign in front"):
        read(tmp_path, "sard10g", "0.4-")


def test_zeros_are_a_point_of_a_loss_table_only_at_its_top(tmp_path):
    (tmp_path / "a.csv").write_text("frequency,loss\n0,0\n400,1\n")
    (tmp_path / "b.csv").write_text("frequency,loss\n300,30\n400,31\n0,0\n")
    assert load_table("a.csv", tmp_path, 500).at(200) == 0.5
    assert load_table("b.csv", tmp_path, 500) == load_table([[300, 30], [400, 31]], tmp_path, 500)
