"""What format versions 1 and 2 held in other places is read as a declaration, settings and causes."""

import json
from dataclasses import replace

import pytest

from sarval_lab.campaign.declaration import Certificate, Declaration
from sarval_lab.campaign.earlier_releases import as_today
from sarval_lab.campaign.entries import Declared, Failure
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.identity import SystemInfo
from sequences.uncertainty import Uncertainty
from tests.fakes import bench
from tests.short_records import MORNING, ON_A_BENCH, a_start, opening

SYSTEM = SystemInfo(name="Array 7")


def old_start(bench_file, time=MORNING):
    return a_start(time, bench_file=bench_file, settings=None)


@pytest.mark.parametrize(
    ("by_hand", "declared"),
    [
        (None, Declaration(system=SYSTEM, results_from="system")),
        (
            {"u1g": 0.3, "u10g": 0.2, "antennas": ["D835"]},
            Declaration(system=SYSTEM, uncertainty=Uncertainty.flat(0.3, 0.2), antennas=("D835",)),
        ),
    ],
)
def test_the_first_entry_held_the_system_and_a_declaration_by_hand(by_hand, declared):
    data = json.dumps({"system": {"name": "Array 7"}, "by_hand": by_hand}).encode()
    assert as_today(opening(), data, Declaration(), has_started=False) == [opening(), Declared(MORNING, declared)]


def test_the_first_start_fixed_the_uncertainty(record):
    record.append(old_start("system.u10g = 0.2"), old_start("system.u10g = 0.3", MORNING + 60))
    assert record.declared.uncertainty == Uncertainty.flat(0.3, 0.2)
    assert record.last_time == MORNING + 60


def test_a_bench_file_that_says_nothing_has_the_defaults_of_its_release(record):
    record.append(old_start(""))
    assert record.declared == replace(ON_A_BENCH, uncertainty=Uncertainty.flat(0.3, 0.3))


def test_a_start_has_the_settings_of_its_bench_file(record):
    record.append(old_start(bench().text))
    assert record.connections[0].settings == RecordedSettings.of(bench().settings)


def test_a_bench_file_that_is_no_longer_valid_still_gives_its_own_figures(record):
    record.append(old_start("limits.max_drift_db = 0.4\ncertificates.D835 = {}"))
    assert record.connections[0].settings == RecordedSettings({"limits.max_drift_db": 0.4}, ("limits.max_drift_db",))
    assert record.declared.equipment == {"D835": Certificate()}


@pytest.mark.parametrize(
    ("reason", "cause", "is_fault"),
    [("It drifted by 0.31 dB", "It drifted by  dB", True), ("The run was paused", "The run was paused", False)],
)
def test_a_failure_had_its_cause_only_in_its_words(record, reason, cause, is_fault):
    record.append(Failure(MORNING, 1, reason))
    assert record.points[0].history == (Failure(MORNING, 1, reason, cause=cause, is_fault=is_fault),)
