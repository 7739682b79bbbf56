"""What stands beside a verdict, so that nothing which shaped it is hidden."""

from dataclasses import replace
from datetime import date

import pytest

from sarval_lab.campaign.changes import bench_changes
from sarval_lab.campaign.declaration import Certificate
from sarval_lab.campaign.entries import (
    OPENING_CHECK,
    Analysed,
    Attempted,
    Failure,
    Incident,
    Listed,
    MountChecked,
    Reference,
    SetAside,
)
from sarval_lab.campaign.recorded_settings import RecordedSettings, flattened
from sarval_lab.campaign.remarks import caveats_of, failing_at_other_mass, overdue, remarks_on
from sequences.catalogue import Catalogue, load_catalogue
from sequences.judging import Result
from tests.fakes import bench
from tests.short_records import (
    BY_HAND,
    DAY_S,
    MORNING,
    ON_A_BENCH,
    a_reading,
    a_request,
    a_start,
    dipole,
    dipoles,
    off_by,
    yardsticks,
)

TODAY = date(2027, 1, 4)
YESTERDAY = date(2027, 1, 3)
REPEATED = "Points measured again at an operator's request, with the earlier reading replaced"
CORRECTED = "Points whose values were corrected with a reason, and not measured again"


def remarks(record, dipole_checks=()):
    return remarks_on(record, yardsticks(record, dipole_checks))


def caveats(record):
    return list(caveats_of(record, yardsticks(record), "10g"))


def replace_reading(record, number, before_db, purpose="requested", **changes):
    record.append(a_reading(number, before_db), a_request(number), a_reading(number, 0, purpose, **changes))


def stating(values):
    return RecordedSettings(values, tuple(values))


def with_target(name, **changes):
    usual = load_catalogue()
    sources = [each.model_copy(update=changes) if each.name == name else each for each in usual.sources]
    return Catalogue(sources=tuple(sources), modulations=usual.modulations)


def test_an_ordinary_run_has_no_remarks_and_no_caveats(record):
    settings = RecordedSettings.of(bench().settings)
    record.append(a_start(settings=settings), Attempted(MORNING, 1), a_reading(1), a_reading(1, 0.1, "second look"))
    record.append(Failure(MORNING, 2, "It drifted.", off_by(1), "drift"), Incident(MORNING, "pause", "Paused."))
    record.append(a_start(settings=settings), a_reading(2, 2))
    assert remarks(record) == []
    assert caveats(record) == []


def test_results_by_hand_and_a_labs_own_points_are_said_to_be_so(make_record):
    record = make_record(declared=BY_HAND)
    record.append(Listed(MORNING, "list", dipoles(2), is_brought=True, remarks=("A column was not used.",)))
    assert remarks(record) == [
        "The lab measured by hand and handed its results in. The power and the conditions were not observed.",
        "The list points were not drawn here: they came with the lab's own table.",
        "A column was not used.",
    ]


def test_a_record_that_is_not_sealed_throughout_says_so(record):
    record.chain.sealed_from = 3
    assert remarks(record) == ["The record is sealed only from entry 3 on. An earlier release wrote what is before."]


def test_a_failure_that_was_measured_again_stays_in_the_headline(record):
    replace_reading(record, 1, 0.5)
    assert caveats(record) == []
    replace_reading(record, 2, 2)
    assert caveats(record) == ["after 1 failing point was measured again"]
    assert remarks(record) == [
        f"{REPEATED}: 2 (point 1, 2).",
        "Of those, points whose earlier reading was past the MPE: 1 (point 2).",
    ]


def test_failures_that_were_corrected_stay_in_the_headline(record):
    replace_reading(record, 1, -2, "corrected")
    replace_reading(record, 3, 2, "corrected")
    assert caveats(record) == ["after 2 failing points were corrected"]
    assert remarks(record) == [
        f"{CORRECTED}: 2 (point 1, 3).",
        "Of those, points whose earlier value was past the MPE: 2 (point 1, 3).",
    ]


def test_a_repeat_that_fails_has_cleared_nothing(record):
    record.append(a_reading(1), a_request(1), a_reading(1, 2, "requested"))
    assert caveats(record) == []


def test_a_replaced_system_check_is_held_against_its_tolerance(record):
    replace_reading(record, 1, 2)
    replace_reading(record, 2, 0.5)
    assert remarks(record, dipole_checks=[2])[1:] == [
        "Of those, points whose earlier reading was past the MPE: 1 (point 1).",
        "Of those, points whose earlier reading was past the tolerance: 1 (point 2).",
    ]


@pytest.mark.parametrize("purpose", ["requested", "corrected"])
def test_a_replacement_that_widens_the_mpe_is_named(record, purpose):
    replace_reading(record, 1, 0, purpose, u10g=0.26)
    replace_reading(record, 2, 0, purpose, u10g=0.2, u1g=0.3)
    assert remarks(record)[1:] == ["Of those replaced, points whose MPE became wider: 1 (point 1)."]


def test_a_failing_result_that_was_not_taken_is_named(record):
    record.append(Failure(MORNING, 2, "It drifted.", off_by(2), "drift"), a_reading(2))
    assert remarks(record) == [
        "Points with a doubtful result that was not taken, and would have been past the MPE: 1 (point 2)."
    ]


def test_a_result_that_a_kill_lost_and_a_point_that_was_set_aside_are_named(record):
    record.append(Attempted(MORNING, 1), a_start(), a_reading(1), SetAside(MORNING, 3, "No power."))
    assert remarks(record) == [
        "Points with a measurement whose result was never recorded, as after a kill: 1 (point 1).",
        "Points set aside, and not measured: 1 (point 3).",
    ]


def test_an_analysis_that_was_done_again_is_counted(record):
    record.append(Analysed(MORNING, "test", "a", {}), Analysed(MORNING, "test", "b", {}))
    assert remarks(record) == ["Analyses done again because their points had changed: 1."]


def test_failures_at_the_other_mass_are_named_although_the_verdict_does_not_cover_them(record):
    record.append(a_reading(1, result=Result(sar10g=23.8)), a_reading(2, 0, "first", 1.5), a_reading(3, 0, "first", 2))
    assert remarks(record) == ["At 1 g, which the verdict does not cover, points that FAIL: 1 (point 3)."]


def test_a_check_that_covers_both_masses_has_no_other_mass(record):
    record.append(Listed(MORNING, OPENING_CHECK, dipoles(1)), a_reading(4, 0, "first", 2), a_reading(1, 0, "first", 2))
    assert failing_at_other_mass(record, yardsticks(record, dipole_checks=[1])) == []


def test_only_a_mount_that_was_found_wrong_is_named(record):
    for finding in ("", "The wrong spacer"):
        record.append(MountChecked(MORNING, 1, dipole().setup, "It reads low.", True, finding, "Bo"))
    assert remarks(record) == ["Bo found D2450 at 10 mm wrongly mounted: “The wrong spacer”"]


@pytest.mark.parametrize(("alarms", "more"), [(2, []), (3, ["There were 3 alarms in all."])])
def test_the_first_two_alarms_are_told_and_the_rest_are_counted(record, alarms, more):
    record.append(*(Incident(MORNING + 60 * each, "alarm", f"Alarm {each}.") for each in range(alarms)))
    assert remarks(record) == ["2027-01-04 08:00: Alarm 0.", "2027-01-04 08:01: Alarm 1.", *more]


@pytest.mark.parametrize("changes", [{"target_sar1g": 50}, {"target_sar10g": 25}, {"target_power_dbm": 29}])
def test_a_labs_own_target_is_in_the_headline_if_a_point_uses_it(make_record, changes):
    used = make_record(catalogue=with_target("D2450", **changes))
    assert caveats(used) == ["against the lab's own targets"]
    assert remarks(used) == ["The targets of D2450 are the lab's own, and not the built-in ones."]
    assert caveats(make_record(catalogue=with_target("D835", **changes))) == []


@pytest.mark.parametrize(
    ("opened", "told"),
    [
        ({"check_tolerance": 0.1}, []),
        ({"check_tolerance": 0.12}, ["The system check allows ±12 %, which is more than usual."]),
        ({"references": (Reference("D2450", 10, 0.2),)}, ["The system check allows ±20 %, which is more than usual."]),
    ],
)
def test_a_system_check_with_a_wider_tolerance_is_named(make_record, opened, told):
    assert remarks(make_record(**opened)) == told


def test_conditions_that_the_lab_has_loosened_are_named(record):
    record.append(a_start(settings=stating({"limits.max_drift_db": 0.4, "limits.liquid_c": [15, 30]})))
    assert remarks(record) == [
        "Conditions of a reading that are not the defaults: max_drift_db = 0.4, liquid_c = (15, 30)."
    ]


def test_a_condition_that_is_loosened_on_the_way_is_a_change_of_the_bench(record):
    record.append(a_start(settings=stating({"limits.max_drift_db": 0.2})))
    record.append(a_start(MORNING + 60, settings=stating({"limits.max_drift_db": 0.4, "antennas": ["D835"]})))
    assert caveats(record) == ["on a bench that changed on the way (see the remarks)"]
    assert remarks(record) == [
        "The bench changed at the start of 2027-01-04 08:01: limits.max_drift_db went from 0.2 to 0.4; "
        "antennas went from none to ['D835']."
    ]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({300: 30.004, 450: 0, 835: 40}, None),
        ({300: 30, 450: 0.005}, None),
        ({300: 29.9, 450: 0}, "by -0.10 dB at 300 MHz"),
        ({300: 30.4, 450: -0.3}, "by up to +0.40 dB at 2 frequencies"),
        ({300: 30.1, 450: -0.3}, "by up to -0.30 dB at 2 frequencies"),
    ],
)
def test_a_loss_table_that_moves_is_a_change_of_the_bench(record, table, words):
    record.append(a_start(losses_db={"forward": {300: 30, 450: 0}}))
    record.append(a_start(losses_db={"new": {300: 20}, "forward": table}))
    told = [f"The bench changed at the start of 2027-01-04 08:00: the forward loss table moved {words}."]
    assert bench_changes(record) == (told if words else [])


@pytest.mark.parametrize(
    ("before", "after", "told"),
    [
        (stating({"sar.serial": ""}), stating({"sar.serial": "7"}), []),
        (stating({"sar.serial": "6"}), stating({"sar.serial": "7"}), ["sar.serial went from 6 to 7"]),
        (stating({"sar.driver": "scpi"}), stating({}), ["sar.driver went from scpi to none"]),
        (stating({}), RecordedSettings({"limits.of_a_later_release": 1}, ()), []),
    ],
)
def test_a_serial_number_that_is_filled_in_and_a_new_default_are_no_changes(before, after, told):
    assert list(before.changes_to(after)) == told


def test_only_settings_that_can_shape_a_verdict_are_recorded():
    tables = {
        "notify": {"urls": ["a secret"]},
        "sar": {"resource": "an address", "driver": "scpi", "serial": None},
        "slots": [{"channel": "1"}, {"channel": "2"}],
        "antennas": ["D835"],
        "bands": [],
    }
    assert flattened(tables) == {
        "sar.driver": "scpi",
        "slots.1.channel": "1",
        "slots.2.channel": "2",
        "antennas": ["D835"],
        "bands": [],
    }


def test_recorded_settings_have_the_names_of_the_bench_file_and_say_which_it_states():
    check = '{ source = "D2450", distance_mm = 10, power_dbm = 24 }'
    recorded = RecordedSettings.of(bench(system_check=check).settings)
    assert recorded.values["system_check.1.tolerance"] == 0.1
    assert recorded.values["limits.liquid_c"] == [18, 25]
    assert "system_check.1.source" in recorded.given
    assert "system_check.1.tolerance" not in recorded.given


@pytest.mark.parametrize(("due", "late"), [(None, {}), (TODAY, {}), (YESTERDAY, {"sar": YESTERDAY})])
def test_an_instrument_may_be_used_on_the_day_that_it_is_due(record, due, late):
    record.append(a_start(due=due))
    assert overdue(record) == late


def test_a_calibration_that_runs_out_during_a_run_is_named(record):
    record.append(a_start(due=TODAY), a_reading(1), a_reading(2, time=MORNING + DAY_S))
    assert remarks(record) == ["SAR system: used after its calibration was due, on 2027-01-04."]


def test_an_instrument_that_was_calibrated_between_two_starts_was_never_overdue(record):
    record.append(a_start(due=TODAY), a_reading(1))
    record.append(a_start(MORNING + DAY_S, due=date(2028, 1, 4)), a_reading(2, time=MORNING + DAY_S))
    assert overdue(record) == {}


@pytest.mark.parametrize(
    ("due", "slot", "told"),
    [
        (YESTERDAY, 1, ["D2450: used after its calibration was due, on 2027-01-03."]),
        (YESTERDAY, 0, []),
        (TODAY, 1, []),
        (None, 1, []),
    ],
)
def test_an_antenna_is_overdue_only_if_a_bench_saw_it_used_late(make_record, due, slot, told):
    equipment = {"D2450": Certificate(calibration_due=due), "D835": Certificate(calibration_due=YESTERDAY)}
    record = make_record(declared=replace(ON_A_BENCH, equipment=equipment))
    record.append(a_reading(1, slot=slot))
    assert remarks(record) == told
