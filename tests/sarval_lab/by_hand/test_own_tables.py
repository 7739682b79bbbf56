"""When a table of the lab's own points takes the place of those that were drawn."""

from dataclasses import replace

import pytest

from sarval_lab import InputError
from sarval_lab.by_hand import matching
from sarval_lab.by_hand.rows import read_rows
from sarval_lab.by_hand.worksheets import advance
from sarval_lab.campaign.entries import Declared, Failure, Listed, Validation
from sarval_lab.procedures.sample_steps import TRAINING
from sarval_lab.procedures.step import Step
from sarval_lab.procedures.three_steps import CRITICAL
from sequences.sampling.coverage import Coverage
from sequences.sampling.samples import sample
from sequences.sheets.columns import Choices
from sequences.tables.writing import write_configurations
from tests.by_hand import empty_row, hand_in, on_worksheet, row
from tests.short_records import BY_HAND, MORNING, dipoles
from tests.worksheets import filled, save


@pytest.fixture
def record(make_record):
    """A validation that would take 50 training points of the lab's own."""
    drawn = Listed(MORNING, "training", dipoles(3), 1, Coverage.of_points(dipoles(3)))
    asked = Validation(1, 50, 50, {"fit": {"max_nrmse": 0.9}, "confirm": {}, "search": {}}, None)
    return make_record(declared=BY_HAND, listed=drawn, kind="validation", validation=asked)


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A few more measured rows than are needed."""
    path = tmp_path_factory.mktemp("own") / "own.csv"
    write_configurations(path, sample(52, 9))
    return filled(path)


def test_a_whole_table_of_the_labs_own_becomes_the_steps_points(record, own):
    receipt = hand_in(record, *own)
    assert receipt.is_brought
    assert receipt.taken == list(range(1, 53))
    assert receipt.missing == []
    assert [point.counted.result.sar10g for point in record.points] == [each["sar10g"] for each in own]
    assert record.reaches == [Coverage.of_points([point.configuration for point in record.points])]
    assert record.brought_steps == ["training"]
    assert record.points[0].listed_at == record.last_time


def test_test_points_follow_the_training_and_use_only_the_labs_antennas(record, own):
    hand_in(record, *own)
    record.append(Declared(MORNING, replace(BY_HAND, antennas=("D2450",))))
    waiting = advance(record)
    assert waiting.step.name == "test"
    assert {point.configuration.antenna for point in waiting.points} == {"D2450"}


def test_a_table_of_the_labs_own_with_an_unmeasured_row_is_not_taken(record, own):
    """Otherwise a lab could choose its points after it has seen their results."""
    with pytest.raises(InputError, match=r"in\.csv is not the worksheet.*must be handed in whole") as refusal:
        hand_in(record, *own[:-1], own[-1] | {"sar1g": "", "sar10g": ""})
    assert list(refusal.value.problems) == ["row 53 has no result"]
    assert record.chain.entries == 3


def test_a_part_of_the_labs_own_table_is_not_taken(record, own):
    with pytest.raises(InputError, match=r"in\.csv does not hold the worksheet's points.*needs 50 to"):
        hand_in(record, *own[:49])
    assert record.chain.entries == 3


def test_a_worksheet_whose_points_were_changed_is_not_the_labs_own_table(record, own):
    with pytest.raises(InputError, match="no points of this campaign"):
        hand_in(record, *(on_worksheet(number, each) for number, each in enumerate(own, start=1)))


def test_a_lab_cannot_change_to_its_own_points_once_a_drawn_one_has_a_result(record, own):
    record.append(Failure(MORNING, 1, "Odd.", cause="implausible"))
    with pytest.raises(InputError, match="no points of this campaign"):
        hand_in(record, *own)


def test_the_drawn_points_may_come_in_a_plain_table_and_in_parts(record):
    receipt = hand_in(record, row(1), empty_row(2))
    assert receipt.taken == [1]
    assert not receipt.is_brought


@pytest.mark.parametrize(
    ("step", "others", "is_own"), [(TRAINING, 9, True), (TRAINING, 8, False), (CRITICAL, 9, False)]
)
def test_an_own_sample_shares_at_most_a_tenth_with_the_drawn_one(record, tmp_path, step, others, is_own):
    path = save(tmp_path / "in.csv", [row(1), *(row(10 + each) for each in range(others))])
    rows = read_rows(record, path, path.name, Choices()).rows
    matches, _ = matching.matched(record, rows)
    assert matching.is_the_labs_own(record, step, matches, rows) == is_own


class Unchecked(Step):
    """Like the test step, it leaves the verdict's scope to the drawn points."""

    name = "training"

    def require_usable(self, campaign, measurements):
        pass


def test_own_points_widen_the_scope_only_for_a_step_that_sets_it(record, tmp_path):
    rows = read_rows(record, save(tmp_path / "in.csv", [row(9)]), "in.csv", Choices()).rows
    listed, _ = matching.as_own_points(record, Unchecked(), rows, "in.csv", MORNING)
    assert listed.reach is None
