"""Our own worksheet, filled in as people do, and saved by LibreOffice in four formats and three locales."""

import re
from datetime import date, time
from typing import NamedTuple

import openpyxl
import pytest
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill

from sarval_lab import InputError
from sarval_lab.by_hand.leaving import leave_worksheets
from sarval_lab.by_hand.worksheets import advance
from sequences.catalogue import load_catalogue
from sequences.tables.reading import read_results
from tests.by_hand import submit
from tests.libreoffice import CSV_OPTIONS, FORMATS, SOFFICE, save_as
from tests.short_records import BY_HAND, new_record

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not SOFFICE, reason="LibreOffice's soffice is not on the path")]

# The worksheet's columns are A point, B antenna, C frequency, D power, E modulation, F par, G bandwidth, H distance,
# I angle, J x, K y, L target10g, M lowest10g, N highest10g, O sar10g, P sar1g, Q u10g, R u1g and S campaign.
# T is free.
VALUES = {2: 23.1, 3: 24.5, 4: 22.75}
YELLOW = PatternFill("solid", fgColor="FFFF00")
WORKBOOKS = FORMATS[:3]


class Outcome(NamedTuple):
    """Each result is a row's number, its configuration, its SAR, its uncertainty and whether it is simulated."""

    results: tuple = ()
    remarks: tuple = ()
    refusal: str = ""


def typed(**cells):
    def change(sheet):
        for address, value in cells.items():
            sheet[address] = value

    return change


def formatted(column, number_format, **cells):
    def change(sheet):
        typed(**cells)(sheet)
        for cell in sheet[column][1:]:
            cell.number_format = number_format

    return change


def deviations(formula):
    """Row 3 is not measured yet."""
    return typed(T1="sard10g", O3=None, **{f"T{row}": formula.replace("@", str(row)) for row in VALUES})


def filled_down(formula):
    def change(sheet):
        for row in range(5, 9):
            for column in "BCDEFGHIJKO":
                sheet[f"{column}{row}"] = formula

    return change


def with_notes(sheet):
    sheet["T1"] = "delivered_power"
    for address in ("O1", "O2", "B3", "T4", "C9"):
        sheet[address].comment = Comment("12.5\nmeasured again", "Zoë")


def with_whole_lines_formatted(sheet):
    for column in "ABCDEFGHIJKLMNOPQR":
        sheet.column_dimensions[column].fill = YELLOW
    sheet.column_dimensions["O"].number_format = "0.00"
    for row in range(1, 9):
        sheet.row_dimensions[row].fill = YELLOW


def with_a_hidden_row(sheet):
    sheet.row_dimensions[3].hidden = True


def with_a_filter(sheet):
    sheet.auto_filter.ref = "A1:R4"
    sheet.auto_filter.add_filter_column(0, ["1", "3"])
    with_a_hidden_row(sheet)


def with_a_closed_group(sheet):
    sheet.row_dimensions.group(3, 4, hidden=True)


def with_hidden_columns(sheet):
    sheet.column_dimensions.group("K", "L", hidden=True)


def with_a_hidden_copy(sheet):
    copy = sheet.parent.copy_worksheet(sheet)
    copy.title = "old"
    copy["O2"] = 40
    copy.sheet_state = "hidden"


def with_a_merged_column(sheet):
    sheet.merge_cells("B2:B4")
    sheet.merge_cells("Q2:Q4")


def with_a_merged_footer(sheet):
    sheet["A6"] = "Measured by Zoë"
    sheet.merge_cells("A6:R7")


# What was done, and the remark that it gets.
SAME_RESULTS = {
    "plain": (typed(), ""),
    "formulas": (typed(O2="=231/10", C3="=2.45*1000", B4='="D"&C4', K2="=Z99"), ""),
    "empty text": (typed(T1="delivered_power", T2='=""', T3='=IF(P3="","",P3)', P4='=""'), ""),
    "per cent": (formatted("Q", "0.0%"), ""),
    "per cent sign as text": (formatted("Q", '0" %"', Q2=25, Q3=25, Q4=25), ""),
    "centimetres": (formatted("J", '0.0" cm";[Red]-0.0" cm"', J2=0.1, J3=0.2, J4=0.3), ""),
    "a unit in four cases": (formatted("J", '0.0" cm";-0.0" cm";0" cm";@', J2=0.1, J3=0.2, J4=0.3), ""),
    "hidden zeros": (formatted("T", "0.00;-0.00;;@", T1="delivered_power", T2="=Z99", T3=30), ""),
    "zeros hidden by three cases": (formatted("T", "0.00;-0.00;", T1="delivered_power", T2="=Z99", T3=30), ""),
    "gigahertz": (formatted("C", '0.000," GHz"'), ""),
    "thousands": (formatted("C", "#,##0"), ""),
    "points with decimals": (formatted("A", "0.00"), ""),
    "scientific": (formatted("O", "0.000E+00"), ""),
    "accounting": (formatted("O", '_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-;_-@_-'), ""),
    "a name by its format": (formatted("E", '"M"0', E2=1, E3=1, E4=1), ""),
    "numbers as text": (formatted("O", "@", O2="23.1", O3=" 24.5 ", O4="22.75"), ""),
    "not simulated": (typed(T1="simulated", T2=False, T3="=1>2"), ""),
    "notes": (with_notes, ""),
    "whole lines formatted": (with_whole_lines_formatted, ""),
    "zeros filled down": (filled_down("=Z99"), ""),
    "empty text filled down": (filled_down('=""'), ""),
    "errors filled down": (filled_down("=NA()"), "are no points"),
    "an error in an unused column": (typed(T1="check", T2="=1/0"), "the column 'check' was not used"),
    "dates in an unused column": (typed(T1="day", T2=date(2025, 3, 4)), "the column 'day' was not used"),
    "a note beside it": (
        typed(V2="Liquid", W2=22.1, V7="Zoë"),
        "beside the table was not used, in row 2 ('Liquid'), 7",
    ),
    "a format with a case for text": (formatted("T", "0.00;@", T1="sard1g", T2=-1, T3=0), ""),
    "a dated footer": (typed(B6="Measured", C6=date(2025, 3, 4)), "row 6 ('Measured') is not a point"),
    "a merged footer": (with_a_merged_footer, "row 6 ('Measured by Zoë') is not a point"),
}
# A CSV does not say what was hidden or merged.
ONLY_IN_WORKBOOKS = {
    "a hidden row": (with_a_hidden_row, "row 3 is hidden, and read all the same"),
    "a filter": (with_a_filter, "row 3 is hidden, and read all the same"),
    "a closed group": (with_a_closed_group, "row 3, 4 are hidden"),
    "hidden columns": (with_hidden_columns, "column 'y' is hidden"),
    "a hidden copy": (with_a_hidden_copy, "the sheet 'old' (4 rows, hidden) was not read"),
    "a merged column": (with_a_merged_column, ""),
}
UNSEEN = {"a hidden value": (formatted("O", ";;;"), "sar10g is hidden by its number format")}
REFUSED = {
    "no power": (typed(T1="delivered_power", T3="=NA()"), "row 3: delivered_power '#' is the error of a formula"),
    "division by zero": (typed(O2="=1/0"), "row 2: sar10g '#' is the error"),
    "a bad argument": (typed(Q4="=SQRT(-1)"), "row 4: u10g '#' is the error"),
    "a lost reference": (typed(J3="=#REF!"), "row 3: x '#' is the error"),
    "an unknown name": (typed(F2="=nothing"), "row 2: par '#' is the error"),
    "no modulation": (typed(E2="=NA()"), "row 2: modulation '#' is the error"),
    "no antenna": (typed(B2='=1+"a"'), "row 2: antenna '#' is the error"),
    "simulated unknown": (typed(T1="simulated", T2="=NA()"), "row 2: simulated '#' is the error"),
    "a result without its point": (typed(**{f"{each}3": "=#REF!" for each in "ABCDEFGHIJK"}), "row 3: antenna '#'"),
    "a date": (typed(O3=date(2025, 5, 24)), "row 3: sar10g '#' is not a number, but a date"),
    "a time": (typed(D3=time(10, 30)), "row 3: power '#' is not a number, but a date or a time"),
    "true": (typed(J3=True), "row 3: x '#' is not a number"),
    "a SAR in per cent": (formatted("O", "0%"), "row 2: sar10g '#' is not a number in w/kg"),
    "a SAR of zero": (typed(O3="=Z99"), "row 3: sar10g 0 is not a measured SAR"),
    "a deviation of zero": (deviations('=IF(O@="",0,10*LOG10(O@/L@))'), "row 3: sar10g is empty, and its sard10g"),
    "a deviation that fails": (deviations("=10*LOG10(O@/L@)"), "row 3: sar10g is empty, and its sard10g"),
    "a deviation of no text": (deviations('=IF(O@="","",10*LOG10(O@/L@))'), "row 3: sar10g is empty."),
}
CASES = SAME_RESULTS | ONLY_IN_WORKBOOKS | UNSEEN | REFUSED


@pytest.fixture(scope="module")
def filled_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    with new_record(folder / "record", declared=BY_HAND) as record:
        leave_worksheets(record, advance(record))
    paths = []
    for case, (change, _) in CASES.items():
        book = openpyxl.load_workbook(folder / "record" / "to-measure.xlsx")
        rows = sorted(book.active.iter_rows(min_row=2, values_only=True))
        for row, cells in zip(VALUES, rows, strict=True):
            for cell, value in zip(book.active[row], cells, strict=True):
                cell.value = value
            book.active[f"O{row}"] = VALUES[row]
        change(book.active)
        paths.append(folder / f"{case}.xlsx")
        book.save(paths[-1])
    return paths


@pytest.fixture(scope="module", params=CSV_OPTIONS)
def saved(request, filled_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    for ending in FORMATS:
        save_as(filled_in, ending, folder, request.param)
    return folder


def outcome(path):
    """A quoted cell is left out of a refusal, since each format and locale has its own names for errors and dates."""
    try:
        found = read_results(path, "10g", None, load_catalogue(), name="table")
    except InputError as error:
        return Outcome(refusal=re.sub(r"'[^']*'", "'#'", str(error)))
    results = [
        (each.row, each.configuration, each.sar_w_kg, each.uncertainty, each.simulated) for each in found.measurements
    ]
    return Outcome(tuple(results), tuple(found.table.remarks))


def the_one_outcome(folder, case, endings=FORMATS):
    outcomes = {ending: outcome(folder / f"{case}.{ending}") for ending in endings}
    assert outcomes == dict.fromkeys(endings, outcomes["ods"])
    return outcomes["ods"]


def check_results_and_remark(found, plain, remark):
    assert found.refusal == ""
    assert found.results == plain.results
    assert len(found.remarks) == bool(remark)
    assert remark in "".join(found.remarks)


def test_the_locale_reaches_the_csv(saved):
    has_commas = "23,1" in (saved / "plain.csv").read_text()
    assert has_commas == (not saved.name.startswith("en"))


@pytest.mark.parametrize("case", SAME_RESULTS)
def test_all_four_formats_give_the_plain_worksheets_results(saved, filled_in, case):
    check_results_and_remark(the_one_outcome(saved, case), outcome(filled_in[0]), CASES[case][1])


@pytest.mark.parametrize("case", ONLY_IN_WORKBOOKS | UNSEEN)
def test_all_workbooks_show_what_is_hidden_or_merged(saved, filled_in, case):
    check_results_and_remark(the_one_outcome(saved, case, WORKBOOKS), outcome(filled_in[0]), CASES[case][1])


@pytest.mark.parametrize("case", [case for case in ONLY_IN_WORKBOOKS if "merged" not in case])
def test_a_csv_has_the_hidden_results_too(saved, filled_in, case):
    assert outcome(saved / f"{case}.csv") == outcome(filled_in[0])


def test_a_csv_that_has_lost_its_merged_cells_is_refused(saved):
    assert "row 3: antenna is empty" in outcome(saved / "a merged column.csv").refusal


@pytest.mark.parametrize("case", REFUSED)
def test_all_four_formats_give_the_same_refusal(saved, case):
    assert CASES[case][1] in the_one_outcome(saved, case).refusal


def test_points_that_a_csv_numbers_with_decimals_are_recognised(saved, make_record):
    assert submit(make_record(declared=BY_HAND), saved / "points with decimals.csv", "Zoë").remarks == []


@pytest.mark.parametrize("ending", FORMATS)
def test_a_half_finished_worksheet_with_formulas_is_handed_in(saved, make_record, ending):
    receipt = submit(make_record(declared=BY_HAND), saved / f"a deviation of zero.{ending}", "Zoë")
    assert receipt.taken == [1, 3]
    assert receipt.missing == [2]
