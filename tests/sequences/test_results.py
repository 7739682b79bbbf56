"""The results of each mass, taken from a file that is parsed once."""

import pytest

from sequences.catalogue import load_catalogue
from sequences.errors import InputError
from sequences.tables.reading import read_result_table, read_results, read_table, results_in
from sequences.uncertainty import Uncertainty

CATALOGUE = load_catalogue()
DECLARED = Uncertainty.flat(0.25, 0.25)
POINT = "D2450,2450,20,M1,10"


@pytest.fixture
def write(tmp_path):
    def write(columns, *rows):
        path = tmp_path / "results.csv"
        path.write_text("\n".join([f"antenna,frequency,power,modulation,distance,{columns}", *rows]))
        return path

    return write


@pytest.mark.parametrize("read", [read_table, read_result_table])
def test_one_table_gives_both_masses(write, read):
    path = write("sar1g,sar10g", f"{POINT},5.2,2.4", f"{POINT},,2.5")
    table = read(path, CATALOGUE)
    for mass, unmeasured in (("1g", [3]), ("10g", [])):
        results = results_in(table, mass, DECLARED, CATALOGUE, partial=True)
        assert results.measurements == read_results(path, mass, 0.25, CATALOGUE, partial=True).measurements
        assert results.unmeasured == unmeasured


def test_bad_points_and_bad_results_are_named_together(write):
    path = write("sar10g", "D2450,2450,high,M1,10,-1", f"{POINT},2.4", f"{POINT},oops")
    with pytest.raises(InputError, match="2 rows cannot be used") as error:
        results_in(read_result_table(path), "10g", DECLARED, CATALOGUE)
    assert "row 2: power 'high' is not a number; sar10g -1 is not a measured SAR" in str(error.value)
    assert "row 4: sar10g 'oops' is not a number" in str(error.value)


def test_a_problem_at_one_mass_is_none_at_the_other(write):
    table = read_result_table(write("sar1g,sar10g", f"{POINT},oops,2.4"))
    with pytest.raises(InputError, match="sar1g 'oops'"):
        results_in(table, "1g", DECLARED, CATALOGUE)
    assert len(results_in(table, "10g", DECLARED, CATALOGUE).measurements) == 1


def test_the_remark_on_a_rows_own_uncertainty_can_be_left_out(write):
    table = read_result_table(write("sar10g,u10g", f"{POINT},2.4,0.2"))
    results_in(table, "10g", DECLARED, CATALOGUE, remarks_on_own_uncertainty=False)
    assert table.remarks == []
    results_in(table, "10g", DECLARED, CATALOGUE)
    assert table.remarks == [
        "results.csv: the given uncertainty was not used for row 2, which the file has its own for."
    ]


def test_a_remark_that_both_masses_call_for_is_made_once(write):
    table = read_result_table(write("sar1g,sar10g,delivered_power", f"{POINT},8.2,3.8,22"))
    for mass in ("1g", "10g"):
        results_in(table, mass, DECLARED, CATALOGUE)
    assert len(table.remarks) == 1


def test_a_delivered_power_beside_a_deviation_is_said_to_be_unused(write):
    results = read_results(write("sard10g,delivered_power", f"{POINT},0.4,22"), "10g", 0.25, CATALOGUE)
    assert results.measurements[0].deviation_db == 0.4
    assert results.table.remarks == [
        "results.csv: delivered_power was not used: it only scales a SAR value, and the file gives none."
    ]


def test_an_error_at_the_other_mass_gets_a_remark_and_an_empty_cell_none(write):
    path = write("sar1g,sar10g", *(f"{POINT},{cell},2.4" for cell in ("#DIV/0!", "#N/A", "", "n/a", "5.2")))
    assert read_results(path, "10g", 0.25, CATALOGUE).table.remarks == [
        "results.csv: sar1g is not a number, and was not used, in row 2 ('#DIV/0!'), 3 ('#N/A')."
    ]


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("delivered_power", "40", "row 2: delivered_power 40 is outside"),
        ("Delivered Power", "#N/A", "row 2: Delivered Power '#N/A' is the error"),
        ("Delivered power [W]", "10", "row 2: Delivered power 40 is outside"),
    ],
)
def test_a_message_calls_a_column_as_the_file_does(write, header, cell, words):
    with pytest.raises(InputError) as error:
        read_results(write(f"sar10g,{header}", f"{POINT},2.4,{cell}"), "10g", 0.25, CATALOGUE)
    assert words in str(error.value)
