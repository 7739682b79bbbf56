"""A record that cannot be written loses nothing, and nothing is measured meanwhile."""

import pytest

from drivers.roles import SarResult
from sarval_lab.campaign.entries import Halted, Incident
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import StoreError
from sarval_lab.campaign.unsaved import FILE_NAME, Unsaved
from sarval_lab.operator.status import Notice
from sarval_lab.run.recorder import Recorder
from tests.fake_run import A

FIRST = Incident(1.0, "check", "First.")
SECOND = Incident(2.0, "check", "Second.")


def test_a_reading_that_cannot_be_stored_parks_the_run_and_is_stored_before_the_next_scan(make_run):
    run = make_run(A, A)
    run.at("storing", run.fill_disk)
    run.at("parked", run.free_disk, count=3)
    assert run.go().finished
    assert run.story == ["test 1", 1, 2]
    assert len(run.fake.of("sar", "start")) == 2
    assert len(run.rf_on) == 3
    assert run.told("trouble")[0] == "Parked until this clears: The disk is full."
    assert [each.kind for each in run.stored(Halted)] == ["end"]
    assert not (run.directory / FILE_NAME).exists()


def test_no_scan_starts_unless_its_attempt_is_stored(make_run):
    run = make_run(A)
    run.at("measuring", run.fill_disk)
    run.at("parked", run.stop)
    run.go()
    assert run.fake.of("sar", "start") == []


def test_a_reading_that_is_unsaved_at_a_stop_goes_in_at_the_next_start(make_run):
    run = make_run(A)
    run.at("storing", run.fill_disk)
    run.at("parked", run.stop)
    outcome = run.go()
    assert outcome.reason.startswith("Stopped before the end. The record could not be written.")
    assert outcome.measured == 0
    run.free_disk()
    run.restart()
    assert run.go().finished
    assert run.story == ["test 1", 1]
    assert run.rf_on == []


def test_a_reading_that_can_be_kept_nowhere_is_given_to_the_operator(make_run, monkeypatch):
    monkeypatch.setattr(Unsaved, "keep", lambda *_: False)
    run = make_run(A)
    run.outcomes[1] = [SarResult(2.0, 1.4)]
    run.at("storing", run.fill_disk)
    run.at("parked", run.stop)
    assert run.go().reason.endswith("so write this down; point 1 gave 2 and 1.4 W/kg.")


@pytest.fixture
def run(make_run):
    run = make_run(A)
    with run.disk():
        yield run


@pytest.fixture
def recorder(run):
    with Campaign(run.directory) as campaign:
        yield Recorder(campaign)


def test_what_waits_is_on_disk_in_case_of_a_kill_and_is_written_once_and_in_order(run, recorder):
    run.fill_disk()
    with pytest.raises(StoreError):
        recorder.write(FIRST)
    recorder.write_if_possible(SECOND)
    assert run.campaign.unsaved() == [FIRST, SECOND]
    run.free_disk()
    recorder.write()
    assert run.stored(Incident) == [FIRST, SECOND]
    assert Unsaved(run.directory).read()[0] == []


def test_a_second_full_disk_is_met_as_the_first_was(run, recorder):
    for entry in (FIRST, FIRST):
        run.fill_disk()
        recorder.write_if_possible(entry)
        assert run.campaign.unsaved() == [entry]
        run.free_disk()
        recorder.write()


def test_only_alarms_are_overheard(run, recorder):
    recorder.overhear(Notice(1, 5.0, "trouble", "Parked."))
    recorder.overhear(Notice(2, 6.0, "alarm", "Danger."))
    recorder.write_overheard()
    assert run.stored(Incident) == [Incident(6.0, "alarm", "Danger.")]


def test_a_failed_write_is_not_tried_at_every_tick_but_once_more_at_the_end(run, recorder):
    run.fill_disk()
    recorder.write_if_possible(FIRST)
    run.free_disk()
    recorder.write_overheard()
    assert run.stored(Incident) == []
    assert recorder.close() == ""
    assert run.stored(Incident) == [FIRST]
