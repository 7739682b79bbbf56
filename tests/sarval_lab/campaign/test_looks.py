"""Which value counts at each mass when a point has had a second look, and what is said of one that drifted."""

import csv
from dataclasses import replace

import pytest

from sarval_lab.campaign.drifting import drift_remarks
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.campaign.remarks import failing_at_other_mass
from sarval_lab.reports.export import export
from tests.short_records import a_reading, a_request, a_start, off_by, yardsticks

NAMED = "Readings that count although the SAR system reported a drift beyond the limit: "
DRIFTED = f"{NAMED}point 1 (-0.30 dB, limit 0.2 dB)."
ALONE = "Of those, points that pass at 10 g on drifting readings alone: point 1."


def look_twice(record, first_db=(0, 2), second_db=(3, 0)):
    """The deviations are at 10 g and at 1 g."""
    record.append(a_reading(1, first_db[0], "first", first_db[1]))
    record.append(a_reading(1, second_db[0], "second look", second_db[1]))


def deviation_db(record, mass):
    [measurement] = record.measurements(record.points, mass)
    return measurement.deviation_db


def exported(record, path, **options):
    export(record, path, **options)
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def drifting(purpose="first", deviation_db=0, drift_db=-0.3):
    return a_reading(1, purpose=purpose, result=replace(off_by(deviation_db, 2), drift_db=drift_db))


@pytest.mark.parametrize(("first_db", "second_db"), [((0, 2), (3, 0)), ((3, 0), (0, 2)), ((3, 2), (4, 4))])
def test_a_failure_at_each_mass_counts_whichever_look_gave_it(record, first_db, second_db):
    look_twice(record, first_db, second_db)
    assert deviation_db(record, "10g") == pytest.approx(3)
    assert deviation_db(record, "1g") == pytest.approx(2)
    assert failing_at_other_mass(record, yardsticks(record)) == [1]


def test_a_repeat_with_a_reason_replaces_both_looks(record):
    look_twice(record)
    record.append(a_request(1), a_reading(1, purpose="requested"))
    assert failing_at_other_mass(record, yardsticks(record)) == []


def test_the_table_holds_the_value_that_counts_at_each_mass(record, tmp_path):
    look_twice(record)
    [row] = exported(record, tmp_path / "table.csv")
    assert float(row["sar1g"]) == pytest.approx(off_by(3, 2).sar1g)
    assert float(row["sar10g"]) == pytest.approx(off_by(3, 2).sar10g)


def test_the_full_table_says_at_which_mass_each_look_counts(record, tmp_path):
    look_twice(record)
    first, second, *_ = exported(record, tmp_path / "table.csv", full=True)
    assert first["outcome"] == "first reading, counted at 1 g"
    assert second["outcome"] == "second look reading, counted at 10 g"


@pytest.mark.parametrize(
    ("entries", "remarks"),
    [
        ([drifting()], [DRIFTED, ALONE]),
        ([drifting(drift_db=0.2)], []),
        ([drifting(deviation_db=2)], [DRIFTED]),
        ([drifting(), drifting("second look")], [DRIFTED, ALONE]),
        ([drifting(), a_reading(1, 0, "second look")], [DRIFTED]),
        ([drifting(), a_reading(1, 2, "second look")], [DRIFTED]),
        ([a_reading(1), drifting("second look")], [DRIFTED]),
        ([drifting(), a_request(1), a_reading(1, 0, "requested")], []),
    ],
)
def test_a_drifting_reading_that_counts_is_named_and_so_is_a_pass_that_has_no_other_proof(record, entries, remarks):
    record.append(a_start(), *entries)
    assert list(drift_remarks(record, yardsticks(record))) == remarks


def test_a_drift_is_held_to_the_limit_of_its_own_start(record):
    wide = a_start(settings=RecordedSettings({"limits.max_drift_db": 0.4}, ()))
    record.append(a_start(), drifting(deviation_db=2), wide, replace(drifting(), point=2))
    assert list(drift_remarks(record, yardsticks(record))) == [DRIFTED]
