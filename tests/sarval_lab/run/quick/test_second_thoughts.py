"""Repeats that are withdrawn, and a value far off that the lab confirms."""

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.entries import Attempted, MountChecked, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats, withdraw_repeats
from sarval_lab.procedures.registry import judge
from tests.fake_run import A, B
from tests.short_records import MORNING, a_reading, a_request, a_start, dipole, new_record


@pytest.fixture
def record(tmp_path):
    with new_record(tmp_path) as record:
        record.append(a_start(), *(a_reading(number) for number in (1, 2, 3)))
        yield record


def withdraw(campaign, *numbers):
    return withdraw_repeats(campaign, numbers, "A typo", "Ann")


def test_a_mistyped_range_is_taken_back(record):
    before = judge(record).headline
    request_repeats(record, [1, 2, 3], "A bubble", "Ann")
    assert judge(record).headline.startswith("UNFINISHED")
    assert withdraw(record, 1, 2, 3) == [1, 2, 3]
    assert judge(record).headline == before
    assert "asked for, and withdrawn with a reason: 3 (point 1, 2, 3)." in " ".join(judge(record).remarks)
    record.append(a_request(1))
    assert withdraw(record, 1, 2) == [1]


@pytest.mark.parametrize(
    ("entries", "why"),
    [
        ([], "waits for no repeat"),
        ([a_request(1), Attempted(MORNING, 1)], "has a repeat that was begun"),
        ([a_request(1), Attempted(MORNING, 1), a_request(1)], "has a repeat that was begun"),
        (
            [MountChecked(7.0, 1, dipole().setup, "", True, "No spacer", "Ann"), RepeatRequested(7.0, 1, "", "Ann")],
            "was measured on a mount that was found wrong",
        ),
    ],
)
def test_what_cannot_be_withdrawn(record, entries, why):
    record.append(*entries)
    with pytest.raises(InputError, match=f"point 1 {why}"):
        withdraw(record, 1)


def test_a_withdrawal_needs_a_reason(record):
    record.append(a_request(1))
    with pytest.raises(InputError, match="needs a reason"):
        withdraw_repeats(record, [1], " ", "Ann")


def test_a_run_does_not_measure_a_repeat_that_is_withdrawn_meanwhile(make_run):
    run = make_run(A, B)
    run.go()
    for number in (1, 2):
        run.request_repeat(number)

    def withdraw_the_other():
        with Campaign(run.directory) as campaign:
            withdraw(campaign, 1, 2)

    run.restart()
    run.at("measuring", withdraw_the_other)
    assert run.go().finished
    assert sorted(len(point.readings) for point in run.campaign.points) == [1, 2]


@pytest.mark.parametrize(("then_db", "headline"), [(-11.2, "FAILED"), (0, "after 1 failing point was measured again")])
def test_a_dead_sensor_on_a_bench_counts_once_the_lab_confirms_it(make_run, then_db, headline):
    run = make_run(A)
    run.outcomes[1] = [-11.0] * 20
    assert not run.go().finished
    with Campaign(run.directory) as campaign:
        request_repeats(campaign, [1], "It really reads so", "Ann")
    run.outcomes[1] = [then_db] * 2
    run.restart()
    assert headline in run.go().verdict.headline
