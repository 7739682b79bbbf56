"""The worksheet says what is left to measure, and nothing that was typed into it is lost."""

import csv
import re

import pytest

from sarval_lab import InputError
from sarval_lab.by_hand.leaving import leave_worksheets
from sarval_lab.by_hand.worksheets import advance, keep, waiting_in, warnings_for
from sarval_lab.campaign.entries import Listed, Validation
from sarval_lab.campaign.record import Campaign
from sequences.catalogue import load_catalogue
from tests.by_hand import hand_in, row, submit
from tests.fakes import point
from tests.short_records import BY_HAND, MORNING, a_reading, dipole, dipoles
from tests.tampering import tamper
from tests.worksheets import save


@pytest.fixture
def record(make_record):
    return make_record(declared=BY_HAND)


@pytest.fixture
def worksheet(record):
    assert renew(record) == []
    return record.directory / "to-measure.csv"


def renew(record):
    return leave_worksheets(record, advance(record))


def rows_in(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def numbers_in(path):
    return sorted(int(each["point"]) for each in rows_in(path))


def type_into(path, **cells):
    """Into the row of point 1."""
    rows = rows_in(path)
    rows.sort(key=lambda each: each["point"])
    rows[0] |= cells
    return save(path, rows).read_bytes()


def test_a_row_has_its_point_its_target_its_limits_and_the_declared_uncertainties(make_record):
    record = make_record(declared=BY_HAND, listed=Listed(MORNING, "list", (dipole(7, power_dbm=20),)))
    renew(record)
    assert (record.directory / "to-measure.csv").read_text(encoding="utf-8-sig").splitlines() == [
        "point,antenna,frequency,power,modulation,par,bandwidth,distance,angle,x,y,"
        "target10g,lowest10g,highest10g,sar10g,sar1g,u10g,u1g,campaign",
        f"1,D2450,2450,20,M1,0,0,10,0,7,0,2.38,1.7,3.332,,,0.25,0.27,{record.number}",
    ]


def test_the_points_of_one_set_up_stand_together(make_record):
    record = make_record(declared=BY_HAND, listed=Listed(MORNING, "list", (dipole(1), point(), dipole(2))))
    waiting = advance(record)
    assert waiting.step.name == "list"
    assert waiting.points[1].configuration.antenna == "D2450"
    assert waiting_in(record) == waiting


def test_an_untouched_worksheet_shrinks_and_goes_once_all_is_measured(record, worksheet):
    hand_in(record, row(2))
    assert renew(record) == []
    assert numbers_in(worksheet) == [1, 3]
    hand_in(record, row(1), row(3))
    assert renew(record) == []
    assert list(record.directory.glob("to-measure.*")) == []
    assert renew(record) == []
    assert waiting_in(record) is None


def test_a_worksheet_that_was_handed_in_is_replaced(record, worksheet):
    type_into(worksheet, sar10g=24)
    assert submit(record, worksheet, "Zoë").taken == [1]
    assert renew(record) == [
        f"{worksheet} is replaced. What you handed in is kept in {record.directory / 'handed-in'}."
    ]
    assert numbers_in(worksheet) == [2, 3]


@pytest.mark.parametrize("cells", [{"sar10g": 24}, {"sar1g": 51}, {"delivered_power": 30.1}, {"reading": 24}])
def test_a_worksheet_with_entries_is_left_alone_while_one_of_its_points_waits(record, worksheet, cells):
    typed = type_into(worksheet, **cells)
    hand_in(record, row(2))
    assert renew(record) == [f"{worksheet} holds entries that were not handed in, so it is left as it is."]
    assert worksheet.read_bytes() == typed


@pytest.mark.parametrize("spoil", [lambda text: "My notes", lambda text: text.replace("point,", "no,", 1)])
def test_a_worksheet_that_cannot_be_read_is_left_alone(record, worksheet, spoil):
    typed = spoil(worksheet.read_text(encoding="utf-8"))
    worksheet.write_text(typed, encoding="utf-8")
    assert "left as it is" in renew(record)[0]
    assert worksheet.read_text(encoding="utf-8") == typed


def test_a_value_beside_the_table_is_an_entry_too(record, worksheet):
    worksheet.write_bytes(worksheet.read_bytes().rstrip() + b",24\n")
    assert "left as it is" in renew(record)[0]


@pytest.mark.parametrize("later", [(), (dipole(9),)])
def test_entries_for_points_that_no_longer_wait_are_kept_in_a_copy(record, worksheet, later):
    typed = type_into(worksheet, sar10g=24)
    record.append(a_reading(1), a_reading(2), a_reading(3), Listed(MORNING, "list", later))
    notes = renew(record)
    [copy] = (record.directory / "handed-in").iterdir()
    assert notes == [f"{worksheet} was changed, and not handed in. It is now {copy}."]
    assert copy.read_bytes() == typed
    assert worksheet.exists() == bool(later)


def test_a_worksheet_that_cannot_be_written_does_not_stop_the_other(record):
    (record.directory / "to-measure.csv").mkdir()
    [note] = renew(record)
    assert note.endswith("close it and give this command again.")
    assert (record.directory / "to-measure.xlsx").exists()


@pytest.mark.parametrize(("name", "ending"), [("../my day-1.csv", ".._my_day-1.csv"), ("a" * 300, "a" * 60)])
def test_the_name_that_a_user_gave_is_never_a_path(record, tmp_path, name, ending):
    copy = keep(record, save(tmp_path / "in.csv", [row(1)]), name)
    assert copy.parent == record.directory / "handed-in"
    assert re.fullmatch(r"\d{8}-\d{6}-[0-9a-f]{8}-(.*)", copy.name)[1] == ending


def test_a_campaign_on_a_bench_has_no_worksheet(make_record):
    record = make_record()
    assert waiting_in(record) is None
    with pytest.raises(InputError, match="is measured on a bench"):
        advance(record)


def test_an_altered_record_gives_no_worksheet(record):
    tamper(record.directory, "UPDATE entries SET data = data || ' ' WHERE id = 3")
    with Campaign(record.directory) as altered, pytest.raises(InputError, match="has been altered"):
        advance(altered)


def test_points_that_cannot_be_analysed_are_bad_input(make_record):
    asked = Validation(1, 50, 50, {"fit": {}}, None)
    drawn = Listed(MORNING, "training", dipoles(1))
    record = make_record(declared=BY_HAND, listed=drawn, kind="validation", validation=asked)
    record.append(a_reading(1))
    assert waiting_in(record) is None
    with pytest.raises(InputError, match="The training points cannot be analysed"):
        advance(record)


def test_a_lab_is_warned_of_targets_that_may_be_for_another_version(record, make_record):
    vpifa = point(20, source="V750", distance_mm=load_catalogue().named("V750")[0].distance_mm)
    other = make_record(declared=BY_HAND, listed=Listed(MORNING, "list", (vpifa, dipole(), vpifa)))
    [warning] = warnings_for(other, advance(other))
    assert warning.startswith("The built-in targets of V750 appear to be for the first version.")
    assert warnings_for(record, advance(record)) == []
