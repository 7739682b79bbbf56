"""What a record's entries add up to: which reading counts, what is still to do, and who did what."""

import contextlib
from dataclasses import replace

import pytest

from sarval_lab import InputError
from sarval_lab.campaign.entries import (
    OPENING_CHECK,
    Analysed,
    Attempted,
    Declared,
    Failure,
    Halted,
    HandedIn,
    Handwork,
    Incident,
    Limited,
    Liquid,
    Listed,
    MountChecked,
    MountTested,
    SetAside,
    Surveyed,
    Validation,
)
from sarval_lab.campaign.record import Campaign, Issue
from sarval_lab.campaign.seals import Chain
from sarval_lab.campaign.store import Store
from sarval_lab.campaign.unsaved import Unsaved
from sequences.configuration import Setup
from sequences.judging import Earlier, Result
from sequences.sampling.coverage import Coverage
from sequences.uncertainty import Uncertainty
from tests.short_records import (
    BY_HAND,
    MORNING,
    ON_A_BENCH,
    TYPED,
    a_reading,
    a_request,
    a_start,
    dipole,
    dipoles,
    off_by,
    opening,
)
from tests.tampering import tamper

SETUP = dipole().setup


def numbers(points):
    return [point.number for point in points]


def test_a_new_record_has_only_its_points(record):
    assert numbers(record.points) == [1, 2, 3]
    assert record.measured == 0
    assert record.declared == ON_A_BENCH
    assert record.limit is None
    assert record.survey is None
    assert record.last_result is None
    assert record.analyses_replaced == 0
    assert record.repeat_changes == 0
    assert record.operators == {}
    assert record.seeds == {}
    assert record.reaches == []
    assert record.unsaved() == []
    assert not record.simulated
    assert not record.has_begun


def test_a_campaign_has_begun_once_it_has_run_or_has_a_worksheet(record, make_record):
    record.append(a_start())
    assert record.has_begun
    assert make_record(declared=BY_HAND).has_begun


def test_a_reader_takes_in_what_a_run_adds(record):
    with Campaign(record.directory) as reader:
        record.append(a_reading(1, time=MORNING + 5))
        assert reader.measured == 0
        reader.refresh()
    assert reader.measured == 1
    assert reader.last_time == MORNING + 5
    assert reader.timeline == record.timeline
    assert reader.timeline[-1] == a_reading(1, time=MORNING + 5)
    with pytest.raises(InputError, match="closed database"):
        reader.refresh()


def test_the_report_number_of_a_record_without_an_id_stays_as_it_was_before_the_first_start(make_record):
    record = make_record(id="")
    seal = record.chain.seal
    record.append(a_start(), a_reading(1))
    assert record.number.endswith(seal[:10].upper())


def test_later_points_are_numbered_on_and_keep_why_and_when_they_were_listed(record):
    reach = Coverage.of_points(dipoles(2))
    record.append(Listed(MORNING + 9, "hunt", dipoles(2), 0, reach, "It looks high", ("A column was not used.",)))
    assert numbers(record.of_step("hunt")) == [4, 5]
    assert numbers(record.of_step("hunt", "list")) == [1, 2, 3, 4, 5]
    assert record.points[4].configuration == dipole(2)
    assert record.points[4].why == "It looks high"
    assert record.points[4].listed_at == MORNING + 9
    assert record.seeds == {"hunt": 0}
    assert record.reaches == [reach]
    assert list(record.file_remarks) == ["A column was not used."]


def test_a_labs_own_points_replace_the_drawn_ones_with_their_seed_and_reach(record):
    drawn = Coverage.of_points(dipoles(5))
    own = Coverage.of_points([dipole(9)])
    record.append(Listed(MORNING, "training", dipoles(5), 7, drawn))
    record.append(Listed(MORNING, "training", (dipole(9),), reach=own, is_brought=True))
    assert [point.configuration for point in record.points] == [*dipoles(3), dipole(9)]
    assert numbers(record.of_step("training")) == [4]
    assert record.brought_steps == ["training"]
    assert record.seeds == {}
    assert record.reaches == [own]


def test_a_labs_own_points_that_have_no_reach_keep_the_drawn_one(record):
    drawn = Coverage.of_points(dipoles(5))
    record.append(Listed(MORNING, "test", dipoles(5), reach=drawn))
    record.append(Listed(MORNING, "test", (dipole(9),), is_brought=True))
    assert record.reaches == [drawn]


def test_cases_that_are_left_out_are_not_due_until_a_later_limit_takes_them_back(record):
    record.append(Limited(MORNING, 2, 3, (2,)))
    assert numbers(record.of_step("list")) == [1, 3]
    assert numbers(record.main_points) == [1, 3]
    assert not record.points[1].pending
    record.append(Limited(MORNING, 3, 3))
    assert record.points[1].pending
    assert record.limit.max_cases == 3


def test_system_checks_are_counted_apart(record):
    record.append(Listed(MORNING, OPENING_CHECK, dipoles(1)), a_reading(4), a_reading(1))
    assert numbers(record.main_points) == [1, 2, 3]
    assert record.measured == 1


@pytest.mark.parametrize(
    "entry", [a_start(firmware="1.0 simulated"), HandedIn(MORNING, "in.csv", "ab", "Zoë", simulated=True)]
)
def test_one_simulated_source_marks_the_campaign_for_good(record, entry):
    real = (a_start(), HandedIn(MORNING, "in.csv", "cd", "Zoë", simulated=False))
    record.append(*real)
    assert not record.simulated
    record.append(entry, *real, a_reading(1))
    assert record.simulated
    assert record.measurements(record.points)[0].simulated


def test_a_campaign_that_was_opened_as_simulated_stays_so(make_record):
    record = make_record(simulated=True)
    record.append(a_start())
    assert record.simulated


def test_everybody_who_took_part_is_named_once_and_no_remark_is_lost(record):
    record.append(a_start(remarks=("First.",)), Handwork(MORNING, 1, None, ""), a_reading(1, operator="Bo"))
    record.append(a_start(remarks=("Second.", "First.")), Halted(MORNING, "end", ""))
    assert list(record.operators) == ["Zoë", "Bo"]
    assert list(record.file_remarks) == ["First.", "Second."]


def test_what_happened_beside_the_points_is_kept(record):
    tested = MountTested(MORNING, 1, SETUP, 20, True)
    alarm = Incident(MORNING, "alarm", "RF was on.")
    survey = Surveyed(MORNING, 1, ((SETUP, 1.0),), False)
    table = HandedIn(MORNING, "in.csv", "ab", "Zoë", False)
    record.append(tested, alarm, survey, table, Failure(MORNING, None, "No answer.", cause="link"))
    assert record.mount_tests == [tested]
    assert record.incidents == [alarm]
    assert record.survey == survey
    assert record.handed_in == [table]
    assert not any(point.history for point in record.points)


def test_the_last_analysis_of_a_step_holds_and_replacements_are_counted(record):
    record.append(Analysed(MORNING, "test", "a", {}), *(Analysed(MORNING, "training", basis, {}) for basis in "ebcd"))
    assert record.analyses["training", "10g"].basis == "d"
    assert record.analyses["test", "10g"].basis == "a"
    assert record.analyses_replaced == 3


def test_the_basis_of_an_analysis_moves_only_with_its_own_counted_readings(record):
    record.append(Listed(MORNING, "test", dipoles(1)), a_reading(1))
    before = record.basis(["list"])
    record.append(a_reading(4), a_reading(1, 0.1, "second look"), a_request(1))
    assert record.basis(["list"]) == before
    record.append(a_reading(1, purpose="requested"))
    assert record.basis(["list"]) != before


def test_the_basis_is_as_released_records_have_stored_it(record):
    record.append(a_reading(1))
    assert record.basis(["list"]) == "5d78de8b4bdfaba4"


def test_a_measurement_is_scaled_from_the_delivered_power_to_the_listed_one(record):
    record.append(a_reading(2, 0.5, deviation1g_db=0.3, delivered_dbm=30.2, stated_deviation_db=0.31))
    [own] = record.measurements(record.points)
    assert own.row == 2
    assert own.configuration == dipole(2)
    assert own.mass == "10g"
    assert own.deviation_db == pytest.approx(0.3)
    assert own.sar_w_kg == pytest.approx(off_by(0.3).sar10g)
    assert own.uncertainty == 0.25
    assert own.mpe_db == pytest.approx(1.461, abs=1e-3)
    assert own.stated_deviation_db == 0.31
    assert record.deviation_db(record.points[1]) == own.deviation_db
    assert record.measurement(record.points[1], record.points[1].counted) == own


def test_the_other_mass_has_its_own_deviation_and_mpe_where_it_was_given(record):
    record.append(a_reading(1, result=Result(sar10g=23.8)), a_reading(2, deviation1g_db=0.3, stated_deviation_db=0.1))
    [other] = record.measurements(record.points, "1g")
    assert other.row == 2
    assert other.deviation_db == pytest.approx(0.3)
    assert other.mpe_db == pytest.approx(1.523, abs=1e-3)
    assert other.stated_deviation_db is None


def test_a_campaign_at_1_g_is_judged_at_1_g(make_record):
    record = make_record(mass="1g")
    record.append(a_reading(1, deviation1g_db=2))
    point = record.points[0]
    assert record.deviation_db(point) == pytest.approx(2)
    assert record.past_mpe(point, point.counted) == [True, False]
    assert [each.mass for each in point.counted.failures(record.yardstick(point.configuration))] == ["1g"]


def test_a_reading_keeps_the_uncertainty_that_it_was_taken_with(record):
    record.append(a_reading(1, 1.5), Declared(MORNING, replace(ON_A_BENCH, uncertainty=Uncertainty.flat(0.3, 0.3))))
    point = record.points[0]
    yardstick = record.yardstick(point.configuration)
    assert yardstick.uncertainty("10g") == 0.3
    assert point.counted.failures(yardstick)
    assert record.past_mpe(point, point.counted) == [True, False]


def test_a_mass_that_is_absent_is_not_past_the_mpe(record):
    assert record.past_mpe(record.points[0], a_reading(1, result=Result(sar10g=23.8))) == [False, False]


@pytest.mark.parametrize(
    ("first_db", "second_db", "counts"),
    [
        ((0, 0), (0.5, 0), "first"),
        ((2, 0), (0, 0), "first"),
        ((2, 0), (3, 0), "first"),
        ((0, 0), (2, 0), "second look"),
        ((0, 0), (0, 2), "second look"),
        ((0, 2), (2, 0), "second look"),
        ((2, 0), (0, 2), "first"),
    ],
)
def test_a_second_look_never_clears_a_failure_and_never_hides_one(record, first_db, second_db, counts):
    record.append(a_reading(1, first_db[0], "first", first_db[1]))
    record.append(a_reading(1, second_db[0], "second look", second_db[1]))
    point = record.points[0]
    assert point.counted.purpose == counts
    assert point.looked_again
    assert len(point.readings) == 2


def test_a_second_look_is_no_answer_to_a_request(record):
    record.append(a_reading(1), a_request(1), a_reading(1, 2, "second look"))
    assert record.points[0].pending


def test_a_requested_repeat_replaces_the_reading_and_both_stay(record):
    record.append(a_reading(1, 2), a_reading(2), a_request(1), a_request(2))
    assert record.measured == 0
    record.append(a_reading(1, 0.1, "requested"))
    point = record.points[0]
    assert record.measured == 1
    assert record.repeat_changes == 2
    assert record.deviation_db(point) == pytest.approx(0.1)
    assert point.history == (a_reading(1, 2), a_request(1), a_reading(1, 0.1, "requested"))
    assert not point.looked_again


def test_a_correction_counts_but_is_no_new_measurement(record):
    record.append(Handwork(MORNING, 1, SETUP, "Zoë"), a_reading(1, 2))
    record.append(Handwork(MORNING, 1, None, ""), a_reading(1, purpose="corrected"))
    point = record.points[0]
    assert point.counted_id == 7
    assert point.measured_id == 5
    assert point.mount == 4


@pytest.mark.parametrize(("declared", "is_typed"), [(ON_A_BENCH, False), (TYPED, True), (BY_HAND, True)])
def test_a_point_knows_whether_a_person_gave_its_values(make_record, declared, is_typed):
    record = make_record(declared=declared)
    record.append(a_reading(1))
    assert record.points[0].is_typed == is_typed
    assert record.points[0].mount == 0


def test_a_point_is_set_aside_until_it_is_measured(record):
    record.append(SetAside(MORNING, 1, "No power."))
    assert record.points[0].set_aside == "No power."
    record.append(a_reading(1))
    assert record.points[0].set_aside is None


def test_only_an_attempt_without_an_end_stays_in_the_history(record):
    failure = Failure(MORNING, 2, "It drifted.", cause="drift")
    record.append(Attempted(MORNING, 1), a_reading(1), Attempted(MORNING, 2), failure)
    record.append(Attempted(MORNING, 3), a_start(), a_reading(3))
    assert not record.points[0].is_eventful
    assert record.points[1].history == (failure,)
    assert record.points[2].history == (Attempted(MORNING, 3), a_reading(3))


def test_the_last_result_keeps_the_point_that_first_gave_its_values(record):
    record.append(a_reading(1), a_reading(2), Failure(MORNING, 3, "No power.", cause="power"))
    assert record.last_result == Earlier(off_by(0), dipole(1))
    record.append(Failure(MORNING, 3, "Odd.", off_by(12), "implausible"))
    assert record.last_result == Earlier(off_by(12), dipole(3))
    assert record.points[2].doubtful == [off_by(12)]


def test_a_mount_and_its_check_last_until_the_slot_holds_something_else(record):
    checked = MountChecked(MORNING, 2, SETUP, "It reads low.", True, "", "Zoë")
    record.append(Handwork(MORNING + 1, 2, SETUP, "Zoë"), checked, Handwork(MORNING + 2, 2, SETUP, "Zoë"))
    assert record.slots == {2: SETUP}
    assert record.mounted_at == {2: 4}
    assert record.mount_times == {2: MORNING + 1}
    assert record.checked_slots == {2}
    assert record.mount_checks == [checked]
    record.append(Handwork(MORNING + 3, 2, Setup("D835", 15), "Zoë"))
    assert record.mounted_at == {2: 7}
    assert record.checked_slots == set()


def test_a_repeat_after_the_end_starts_one_new_issue_of_the_report(record):
    record.append(a_reading(1), a_reading(2), a_reading(3, time=MORNING + 3))
    seal = record.chain.seal
    record.append(a_request(1, MORNING + 60), a_request(2, MORNING + 60))
    assert record.earlier_issues == [Issue(MORNING + 3, seal)]
    with Campaign(record.directory) as reopened:
        assert reopened.earlier_issues == record.earlier_issues


def test_a_repeat_before_the_end_starts_no_new_issue(record):
    record.append(a_reading(1), a_request(1))
    assert record.earlier_issues == []


@pytest.mark.parametrize(("after_s", "issues"), [(0, 0), (60, 1)])
def test_a_repeat_that_a_look_at_the_mount_leads_to_is_part_of_the_run(make_record, after_s, issues):
    record = make_record(1)
    looks = [MountChecked(MORNING + time, 1, SETUP, "Low.", True, "", "Zoë") for time in (1, 2, 3)]
    record.append(a_reading(1), *looks, a_request(1, MORNING + 3 + after_s))
    assert len(record.earlier_issues) == issues


def test_unsaved_entries_are_those_that_the_record_has_not_taken_since(record):
    record.append(a_reading(1))
    kept = [a_reading(1), a_reading(2), a_reading(3)]
    Unsaved(record.directory).keep(kept, record.chain.entries)
    assert record.unsaved() == kept
    record.append(a_reading(2))
    record.close()
    assert record.unsaved() == [a_reading(1), a_reading(3)]


def test_nothing_is_added_to_a_record_that_was_altered(record):
    tamper(record.directory, "INSERT INTO entries SELECT 9, kind, data FROM entries WHERE id = 3")
    with pytest.raises(InputError, match="has been altered: entry 5 is missing"):
        record.append(a_reading(1))
    with pytest.raises(InputError, match="has been altered"):
        record.append(a_reading(2))
    with contextlib.closing(Store(record.directory)) as store:
        assert list(store.follow(Chain()))[-1].number == 4


def test_a_record_without_a_first_entry_does_not_open(tmp_path):
    Store.create(tmp_path, Incident(MORNING, "pause", "Paused."))
    with pytest.raises(InputError, match="is damaged: it has no first entry"):
        Campaign(tmp_path)


def test_a_reading_of_a_point_that_was_never_listed_is_damage(tmp_path):
    Store.create(tmp_path, opening(), a_reading(1))
    with pytest.raises(InputError, match="is damaged at entry 2"):
        Campaign(tmp_path)


def test_the_first_release_had_two_kinds_and_stored_neither():
    assert opening(kind="").kind == "list"
    assert opening(kind="", validation=Validation(1, 400, 50, {}, None)).kind == "validation"
    assert opening(kind="hunt").kind == "hunt"


def test_the_liquid_says_what_was_not_recorded():
    assert str(Liquid(39.2, 1.8, 22)) == "permittivity 39.2, conductivity 1.8 S/m, temperature 22 °C"
    assert str(Liquid()) == "permittivity not recorded, conductivity not recorded, temperature not recorded"
