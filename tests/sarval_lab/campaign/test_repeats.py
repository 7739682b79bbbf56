"""A reading is replaced only with a reason and a name."""

import time

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.entries import RepeatRequested
from sarval_lab.campaign.repeats import correct_values, point_numbers, request_repeats, time_for
from sequences.judging import Result
from tests.short_records import MORNING, TYPED, a_reading, a_start
from tests.tampering import tamper


@pytest.fixture
def typed(make_record):
    """Point 2 of 3 has a slip. The bench is virtual, so its time stands still."""
    record = make_record(declared=TYPED, simulated=True)
    slip = a_reading(2, result=Result(51.4, 32.8, liquid_c=21), delivered_dbm=30.1, stated_deviation_db=1.4)
    record.append(a_start(), a_reading(1), slip, a_reading(3, time=MORNING + 9))
    return record


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("7", [7]), ("3, 17 40-42;", [3, 17, 40, 41, 42]), (" 4 – 5,8 to 9", [4, 5, 8, 9]), ("6-6", [6])],
)
def test_points_are_named_by_numbers_and_ranges(text, numbers):
    assert point_numbers(text) == numbers


@pytest.mark.parametrize(("text", "cause"), [("", "not ''"), ("3, x", "not 'x'"), ("5-4", "5-4 runs backwards")])
def test_what_names_no_points_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        point_numbers(text)


def test_each_point_is_requested_once_with_the_reason_and_the_name(typed):
    request_repeats(typed, [3, 1, 3], " A loose cable ", " Bo ")
    assert typed.timeline[-2:] == [RepeatRequested(MORNING + 9, number, "A loose cable", "Bo") for number in (3, 1)]
    assert typed.repeat_changes == 2


@pytest.mark.parametrize(("reason", "operator"), [(" ", "Bo"), ("A slip", " ")])
def test_a_repeat_needs_a_reason_and_a_name(typed, reason, operator):
    with pytest.raises(InputError, match="needs a reason and the operator's name"):
        request_repeats(typed, [1], reason, operator)


@pytest.mark.parametrize(
    ("numbers", "problems"),
    [
        ([], []),
        ([1, 0, 4], ["point 0 does not exist", "point 4 does not exist"]),
        ([1, 2], ["point 2 has not been measured yet"]),
    ],
)
def test_only_measured_points_can_be_repeated_and_one_bad_number_stores_nothing(record, numbers, problems):
    record.append(a_reading(1), a_reading(3))
    with pytest.raises(InputError, match="Name points from 1 to 3") as refusal:
        request_repeats(record, numbers, "A slip", "Bo")
    assert list(refusal.value.problems) == problems
    assert record.repeat_changes == 0


def test_a_correction_changes_the_values_and_keeps_the_conditions(typed):
    correct_values(typed, 2, 51.5, 23.8, "A slip", "Bo")
    _, request, corrected = typed.points[1].history
    assert request == RepeatRequested(MORNING + 9, 2, "A slip", "Bo")
    assert corrected == a_reading(
        2, 0, "corrected", time=MORNING + 9, result=Result(51.5, 23.8, liquid_c=21), delivered_dbm=30.1, operator="Bo"
    )
    assert corrected.result.original == "Corrected by Bo: 51.5 W/kg at 1 g, 23.8 W/kg at 10 g"
    assert typed.points[1].counted == corrected


@pytest.mark.parametrize(("values", "cause"), [((23.8, 51.4), "higher at 10 g"), ((5140, 2380), "No working system")])
def test_a_correction_must_be_plausible(typed, values, cause):
    with pytest.raises(InputError, match=cause):
        correct_values(typed, 2, *values, "A slip", "Bo")
    assert typed.repeat_changes == 0


def test_what_the_sar_system_gave_cannot_be_corrected(record):
    record.append(a_reading(1, 2))
    with pytest.raises(InputError, match="cannot be corrected"):
        correct_values(record, 1, 51.4, 23.8, "A wish", "Bo")


@pytest.mark.parametrize(("simulated", "starts"), [(False, [a_start()]), (True, [])])
def test_outside_a_virtual_bench_an_entry_has_the_computers_time(make_record, simulated, starts):
    record = make_record(simulated=simulated)
    record.append(*starts)
    before = time.time()
    assert before <= time_for(record) <= time.time()


def test_a_request_that_cannot_be_stored_says_so(typed):
    tamper(typed.directory, "CREATE TRIGGER no_room BEFORE INSERT ON seals BEGIN SELECT RAISE(ABORT, 'disk full'); END")
    with pytest.raises(InputError, match="cannot be written: disk full"):
        request_repeats(typed, [1], "A slip", "Bo")
    assert typed.repeat_changes == 0
    assert typed.chain.damage == ""
