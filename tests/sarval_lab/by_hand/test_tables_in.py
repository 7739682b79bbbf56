"""What becomes of each row of a table that is handed in."""

import hashlib
import time

import pytest

from sarval_lab import InputError
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import HandedIn, Limited, Listed, Reading, RepeatRequested
from sequences.catalogue import Catalogue, load_catalogue
from sequences.judging import Result
from sequences.sheets.columns import Choices
from tests.by_hand import empty_row, hand_in, on_worksheet, row
from tests.short_records import BY_HAND, MORNING, a_reading, a_request, dipole, new_record, off_by


@pytest.fixture
def record(make_record):
    return make_record(declared=BY_HAND)


def without(cells, *names):
    return {name: value for name, value in cells.items() if name not in names}


def test_a_row_becomes_a_reading_at_the_listed_power_that_no_bench_observed(record):
    before = time.time()
    receipt = hand_in(record, empty_row(1) | {"sard10g": ""}, row(2, sar1g=51, sar10g=24, sard10g=0.04))
    reading = record.points[1].counted
    assert receipt == Receipt([], taken=[2], missing=[1, 3])
    assert reading == Reading(reading.time, 2, "first", Result(51, 24), 0.27, 0.25, 30, None, 0, 0, 0, 0, "Zoë", 0.04)
    assert before <= reading.time <= time.time()
    assert reading.result.original.startswith("in.csv, row 3: D2450, 2450")


def test_the_table_is_kept_and_the_record_has_its_fingerprint_and_its_remarks(record, tmp_path):
    receipt = hand_in(record, row(1), row(2, sar10g=""), name="Monday.csv")
    table = (tmp_path / "in.csv").read_bytes()
    [kept] = (record.directory / "handed-in").iterdir()
    remark = "Monday.csv: row 3 has no result at 10 g, so its other one was not used."
    assert kept.read_bytes() == table
    assert kept.name.endswith("-Monday.csv")
    assert receipt.remarks == [remark]
    assert record.handed_in == [
        HandedIn(record.last_time, "Monday.csv", hashlib.sha256(table).hexdigest(), "Zoë", False, (remark,))
    ]


def test_one_simulated_row_marks_the_campaign(record):
    hand_in(record, row(1, simulated=""), row(2, simulated="yes"))
    assert record.simulated


def test_a_column_with_the_labs_own_name_can_be_chosen(record):
    cells = without(row(1), "sar10g") | {"ours": 24}
    hand_in(record, cells, choices=Choices(None, {"sar10g": "ours"}))
    assert record.points[0].counted.result.sar10g == 24


def test_a_source_that_only_the_campaigns_catalogue_has_is_known(make_record):
    usual = load_catalogue()
    source = usual.source_of(dipole()).model_copy(update={"name": "Ours", "antenna": "Ours"})
    asked = source.configuration(usual.carrier, 30, x_mm=1)
    own = Catalogue(sources=(source,), modulations=usual.modulations)
    record = make_record(declared=BY_HAND, listed=Listed(MORNING, "list", (asked,)), catalogue=own)
    assert hand_in(record, row(1, antenna="Ours")).taken == [1]


def test_a_table_may_give_only_the_deviation_and_the_mpe_at_one_mass(record):
    hand_in(record, without(row(1), "sar1g", "sar10g") | {"sard10g": -0.5, "mpe10g": 1.3})
    reading = record.points[0].counted
    assert reading.result.values == pytest.approx({"10g": off_by(-0.5).sar10g})
    assert reading.u10g == pytest.approx(0.199, abs=1e-3)
    assert reading.u1g == 0.27


def test_a_campaign_at_1_g_needs_only_1_g(make_record):
    record = make_record(declared=BY_HAND, mass="1g")
    assert hand_in(record, without(row(1), "sar10g")).taken == [1]


def test_a_row_may_have_a_smaller_uncertainty_and_is_then_held_to_it(record):
    receipt = hand_in(record, row(1, 1.4, u10g=0.2, u1g=0.21), row(2, 1.4, u10g="", u1g=""))
    assert record.points[0].counted.uncertainties == {"1g": 0.21, "10g": 0.2}
    assert receipt.past_mpe == pytest.approx({1: 1.4})
    assert receipt.taken == [1, 2]
    assert receipt.remarks == []


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([row(1, u10g=0.25), row(2, u10g=0.26)], "in.csv: row 3 has a wider MPE than the declared uncertainty of 25 %"),
        ([row(1, u1g=0.28)], "row 2 has a wider MPE than the declared uncertainty of 27 %"),
        ([row(1, mpe10g=1.47)], "row 2 has a wider MPE"),
        ([row(1, sar10g="")], "in.csv holds no result at 10 g yet"),
        ([row(1, sar1g=51400, sar10g=23800)], "in.csv: the values look like mW/kg"),
    ],
)
def test_a_table_that_would_bend_the_verdict_stores_nothing(record, rows, cause):
    with pytest.raises(InputError, match=cause):
        hand_in(record, *rows)
    assert record.chain.entries == 3
    assert not (record.directory / "handed-in").exists()


def test_values_far_off_are_read_as_they_are_once_their_unit_is_stated(record):
    cells = without(row(1), "sar1g", "sar10g") | {"sar10g [W/kg]": 23800}
    assert hand_in(record, cells).doubtful[1].startswith("The value is about 1,000 times too high.")


@pytest.mark.parametrize(
    ("stranger", "why"),
    [
        (on_worksheet(1, row(1)), "x 1, y 0 stands in an earlier row too"),
        (on_worksheet(1, row(9)), f"x 9, y 0 was not asked for. Point 1 is {dipole(1)}"),
        (on_worksheet(3, row(9)), f"x 9, y 0 was not asked for. Point 3 is {dipole(3)}"),
        (on_worksheet(0, row(9)), "x 9, y 0 was not asked for"),
        (on_worksheet(4, row(9)), "x 9, y 0 was not asked for"),
        (on_worksheet("new", row(9)), "x 9, y 0 was not asked for"),
    ],
)
def test_a_row_that_is_no_point_refuses_the_whole_table(record, stranger, why):
    with pytest.raises(InputError, match=r"in\.csv has rows that are no points of this campaign") as refusal:
        hand_in(record, on_worksheet(1, row(1)), stranger, on_worksheet(3, row(3)))
    [problem] = refusal.value.problems
    assert problem.startswith("row 3: D2450")
    assert problem.endswith(why)
    assert record.measured == 0


@pytest.mark.parametrize("label", [2, 9])
def test_a_row_with_a_wrong_number_is_placed_by_its_configuration(record, label):
    receipt = hand_in(record, on_worksheet(label, row(1)), on_worksheet(3, row(3)), on_worksheet("", row(2)))
    assert receipt.taken == [1, 3, 2]
    assert receipt.remarks == ["in.csv: row 2 has another point's number. It was placed by its configuration."]


def test_a_labs_own_numbering_is_not_remarked_on(record):
    assert hand_in(record, {"point": 17, **row(1)}).remarks == []


def test_a_configuration_that_is_listed_twice_takes_two_rows_in_any_order(make_record):
    record = make_record(declared=BY_HAND, listed=Listed(MORNING, "list", (dipole(1), dipole(1))))
    assert hand_in(record, row(1, 0.1)).taken == [1]
    assert hand_in(record, row(1, 0.1)).known == [1]
    assert hand_in(record, row(1, 0.2)).taken == [2]
    assert hand_in(record, row(1, 0.2), row(1, 0.1)).known == [2, 1]


def test_a_table_that_comes_again_stores_nothing(record):
    hand_in(record, row(1), row(2))
    entries = record.chain.entries
    assert hand_in(record, row(1), row(2, sar1g="")) == Receipt([], known=[1, 2], missing=[3])
    assert record.chain.entries == entries


def test_a_spreadsheets_last_digits_are_no_change(record):
    hand_in(record, row(1, sar10g=23.8))
    assert hand_in(record, row(1, sar10g=23.8000001)).known == [1]


@pytest.mark.parametrize("change", [{"sar10g": 23.801}, {"sar1g": 50}, {"u10g": 0.2}])
def test_a_changed_value_needs_a_reason(record, change):
    hand_in(record, row(1))
    with pytest.raises(InputError, match="To correct them, give a reason") as refusal:
        hand_in(record, row(1, **change), row(2), reason=" ")
    assert list(refusal.value.problems) == ["point 1"]
    assert record.measured == 1


def test_a_value_at_the_other_mass_that_comes_later_is_a_change(record):
    hand_in(record, row(1, sar1g=""))
    with pytest.raises(InputError, match="give a reason"):
        hand_in(record, row(1))


def test_corrections_keep_their_reason_and_start_one_new_issue_of_the_report(record):
    hand_in(record, row(1, 2), row(2), row(3))
    receipt = hand_in(record, row(1), row(2, 0.1), row(3), reason=" A slip ")
    _, request, corrected = record.points[0].history
    assert receipt == Receipt([], known=[3], corrected=[1, 2])
    assert request == RepeatRequested(record.last_time, 1, "A slip", "Zoë")
    assert corrected.purpose == "corrected"
    assert record.deviation_db(record.points[0]) == pytest.approx(0)
    assert len(record.earlier_issues) == 1


def test_a_repeat_that_was_asked_for_needs_no_second_reason(record):
    record.append(a_reading(1, 2), a_request(1))
    assert hand_in(record, row(1)).taken == [1]
    assert record.points[0].counted.purpose == "requested"


@pytest.mark.parametrize(
    ("rows", "reason", "receipt"),
    [
        ([row(1), row(2)], "", Receipt([], known=[2], unrepeated=[1], missing=[1, 3])),
        ([row(1), row(2)], "It gave the same", Receipt([], taken=[1], known=[2], missing=[3], confirmed=[1])),
        ([row(1), row(3)], "", Receipt([], taken=[3], unrepeated=[1], missing=[1])),
    ],
)
def test_an_old_table_does_not_pass_for_a_repeat(record, rows, reason, receipt):
    hand_in(record, row(1), row(2))
    record.append(a_request(1))
    assert hand_in(record, *rows, reason=reason) == receipt


def test_a_doubtful_row_is_recorded_once_and_does_not_count(record):
    swapped = row(2, sar1g=23.8, sar10g=51.4)
    doubt = "The SAR system's result is higher at 10 g than at 1 g."
    assert hand_in(record, row(1), swapped) == Receipt([], taken=[1], doubtful={2: doubt}, missing=[3])
    assert hand_in(record, row(1), swapped).doubtful == {2: doubt}
    [failure] = record.points[1].history
    assert failure.time == record.last_time
    assert failure.reason == doubt
    assert failure.cause == "implausible"
    assert record.points[1].pending
    hand_in(record, row(1), swapped | {"sar10g": 51})
    assert record.points[1].doubtful == [Result(23.8, 51.4), Result(23.8, 51)]


def test_a_doubtful_row_does_not_replace_a_failure(record):
    hand_in(record, row(1, 2))
    assert list(hand_in(record, row(1, sar1g=23), reason="A slip").doubtful) == [1]
    assert record.deviation_db(record.points[0]) == pytest.approx(2)


def test_values_that_were_filled_down_from_the_row_above_are_doubtful(record):
    hand_in(record, row(1))
    receipt = hand_in(record, row(1), empty_row(2), row(1, x=3))
    assert list(receipt.doubtful) == [3]


def test_the_receipt_of_a_plain_table_has_one_line():
    assert Receipt([], taken=[4]).lines == ["Took 1 new result."]


def test_the_receipt_names_all_that_needs_the_labs_attention():
    receipt = Receipt([], [1, 2], [3], [4], [5], {6: "Odd.", 7: "Odder."}, {2: -1.6}, [8, 9], is_brought=True)
    assert receipt.lines == [
        "Took 2 new results, as the lab's own points in place of those that were drawn.",
        "Corrected: point 5.",
        "Handed in before, and unchanged: point 3.",
        "To be repeated, but the value is an old one, and is not taken: point 4.",
        "Past the MPE: point 2 (-1.60 dB). These count.",
        "Doubtful, and not counted: point 6. Odd.",
        "Doubtful, and not counted: point 7. Odder.",
        "Check the 2 doubtful ones, and hand in what is right.",
        "If such a value is what you measured, hand it in again with a reason, and name its point. "
        "It then counts, pass or fail.",
        "Missing: 2 (point 8, 9).",
    ]


def test_a_deviation_at_1_g_is_from_the_target_at_1_g(record):
    hand_in(record, without(row(1), "sar1g") | {"sard1g": 0.5})
    assert record.points[0].counted.result.sar1g == pytest.approx(off_by(0, 0.5).sar1g)


def test_a_refusal_names_every_stranger(record):
    with pytest.raises(InputError, match="no points of this campaign") as refusal:
        hand_in(record, row(8), row(1), row(9))
    assert [each.partition(":")[0] for each in refusal.value.problems] == ["row 2", "row 4"]


def test_a_refusal_calls_an_uploaded_table_by_the_labs_name_for_it(record):
    with pytest.raises(InputError, match=r"^Monday\.csv: 1 row cannot be used"):
        hand_in(record, row(1, sar10g="high"), name="Monday.csv")


@pytest.mark.parametrize(("deviation_db", "is_past"), [(1.6, False), (1.65, True)])
def test_an_mpe_past_the_methods_bound_is_held_to_that_bound(tmp_path, deviation_db, is_past):
    with new_record(tmp_path / "c", declared=Declaration()) as record:
        receipt = hand_in(record, row(1, deviation_db, mpe10g=1.9))
    assert bool(receipt.past_mpe) == is_past
    assert "row 2 states a wider MPE at 10 g than the method allows. It is held to 1.61 dB." in receipt.remarks[-1]


def test_a_point_that_was_left_out_counts_if_it_was_measured_all_the_same(record):
    record.append(Limited(MORNING, 1, 3, (2, 3)))
    receipt = hand_in(record, row(1), row(2, 2), empty_row(3))
    assert list(receipt.past_mpe) == [2]
    assert [point.number for point in record.main_points] == [1, 2]
