"""What a record says of the bench's time, and how the morning's summary tells it."""

import math

import pytest

from sarval_lab.campaign.entries import (
    CLOSING_CHECK,
    Attempted,
    Failure,
    Halted,
    Handwork,
    Incident,
    Listed,
    MountChecked,
    MountTested,
    SetAside,
)
from sarval_lab.campaign.happenings import FAULTS, KILLED, PARKED, PAUSED, STOPPED, WAITING, Happening, happenings
from sarval_lab.campaign.night import night_of
from tests.short_records import MORNING, a_reading, a_start, dipole, dipoles, yardsticks

SETUP = dipole().setup


def at(seconds, *what, **more):
    return Happening(MORNING + seconds, *what, **more)


def lost(start_s, end_s, why):
    return at(start_s, "lost", why, end_s - start_s)


def fault(seconds):
    return Failure(MORNING + seconds, 1, "No power.", cause="power")


def park(seconds):
    return Halted(MORNING + seconds, "park", "No power.")


def end(seconds):
    return Halted(MORNING + seconds, "end", "")


def pause(seconds):
    return Incident(MORNING + seconds, "pause", "Paused.")


def attempt(seconds):
    return Attempted(MORNING + seconds, 1)


def result(seconds):
    return a_reading(1, time=MORNING + seconds)


def mounted(seconds, operator="Zoë"):
    return Handwork(MORNING + seconds, 1, SETUP, operator)


def story(record, *entries, dipole_checks=()):
    """The first start comes a while after the campaign was opened."""
    record.append(a_start(MORNING + 1), *entries)
    return happenings(record, yardsticks(record, dipole_checks))


def test_a_campaign_that_no_bench_has_run_has_no_happenings(record):
    record.append(a_reading(1))
    assert happenings(record, yardsticks(record)) == []


@pytest.mark.parametrize(
    ("entries", "losses"),
    [
        ([attempt(10), result(20), end(30)], []),
        ([fault(10), attempt(30), result(70)], [lost(1, 10, FAULTS), lost(10, 30, FAULTS)]),
        ([Failure(MORNING + 10, 1, "Paused.", cause="pause", is_fault=False), attempt(30)], []),
        ([fault(1), park(1), attempt(50), result(70), end(90)], [lost(1, 50, PARKED)]),
        ([park(10), fault(50), end(70)], [lost(10, 50, PARKED), lost(50, 70, PARKED)]),
        ([park(10), MountTested(MORNING + 50, 1, SETUP, 20, True), attempt(70)], [lost(10, 50, PARKED)]),
        ([park(10), mounted(50), attempt(70)], [lost(10, 50, PARKED)]),
        ([park(10)], [lost(10, math.inf, PARKED)]),
        ([pause(10), attempt(50), fault(70)], [lost(10, 50, PAUSED), lost(50, 70, FAULTS)]),
        ([pause(10), end(50), Incident(MORNING + 70, "alarm", "RF was on.")], [lost(10, 50, PAUSED)]),
        ([end(10), pause(20)], []),
        ([mounted(10, ""), mounted(50)], [lost(10, 50, WAITING)]),
        ([Incident(MORNING + 50, "check", "Looked.")], [lost(1, 50, WAITING)]),
        ([MountChecked(MORNING + 50, 1, SETUP, "Low.", True, "", "Zoë")], [lost(1, 50, WAITING)]),
        ([end(10), a_start(MORNING + 50), attempt(70)], [lost(10, 50, STOPPED)]),
        ([park(10), a_start(MORNING + 50), attempt(70)], [lost(10, 50, KILLED)]),
    ],
)
def test_lost_time_is_put_down_to_its_cause(record, entries, losses):
    assert [each for each in story(record, *entries) if each.kind == "lost"] == losses


@pytest.mark.parametrize(
    ("entries", "told"),
    [
        ([fault(10), park(20)], [at(10, "fault", "No power.", cause="power"), at(20, "park", "No power.")]),
        ([Failure(MORNING + 10, 1, "Paused.", cause="pause", is_fault=False), pause(20)], [at(20, "person")]),
        ([Incident(MORNING + 10, "alarm", "RF was on.")], [at(10, "alarm", "RF was on.")]),
        ([mounted(10, ""), mounted(50)], [at(50, "person")]),
        ([attempt(10), a_start(MORNING + 50)], [at(10, "kill")]),
        ([end(10), a_start(MORNING + 50)], [at(50, "restart")]),
        (
            [fault(1), SetAside(MORNING + 9, 2, "No power.")],
            [at(9, "set aside", "2"), at(1, "fault", "No power.", 0, "power")],
        ),
        ([result(10), a_reading(3, 2, time=MORNING + 20)], [at(10, "point"), at(20, "point"), at(20, "failure", "3")]),
    ],
)
def test_each_thing_that_happened_has_its_time(record, entries, told):
    assert [each for each in story(record, *entries) if each.kind != "lost"] == told


def test_a_restart_after_the_first_release_is_not_called_a_kill(record):
    record.append(a_start(commissioning=""))
    assert story(record) == [at(1, "restart"), lost(0, 1, STOPPED)]


def test_a_failed_system_check_is_no_point_and_is_named_by_its_dipole(record):
    check = [Listed(MORNING + 1, CLOSING_CHECK, dipoles(1)), a_reading(4, 0.5, time=MORNING + 9)]
    assert story(record, *check, dipole_checks=[4]) == [at(9, "failed check", "D2450 at 10 mm (point 4)")]


def test_there_is_no_summary_of_nothing():
    assert night_of([], MORNING) is None


def test_a_quiet_hour_is_no_news():
    night = night_of([at(60, "point"), at(0, "person")], MORNING + 3599)
    assert str(night) == "Since Mon 04 Jan 08:00: 1 point was measured."
    assert night.lost_s == {}
    assert not night.is_news


def test_the_summary_begins_with_the_last_absence():
    events = [at(0, "person"), at(1, "point"), at(4000, "person"), at(8000, "person"), at(8000, "point")]
    night = night_of(events, MORNING + 11_600)
    assert night.since == MORNING + 8000
    assert night.points == 1
    assert night.is_news


@pytest.mark.parametrize(("left_s", "since_s"), [(50, 50), (-50, 0), (200, 100)])
def test_the_summary_goes_back_to_the_end_of_the_shift(left_s, since_s):
    night = night_of([at(0, "point"), at(100, "person")], MORNING + 9000, left_at=MORNING + left_s)
    assert night.since == MORNING + since_s


def test_a_virtual_benchs_night_ends_with_its_last_entry():
    assert night_of([at(0, "person"), lost(1, 3600, FAULTS)], 0).is_news


@pytest.mark.parametrize(
    ("events", "lines"),
    [
        ([at(60, "alarm", "RF was on.")], ["Alarm at 08:01: RF was on."]),
        ([at(60, "park", "A."), at(120, "park", "B.")], ["Parked at 08:01: A.", "Parked at 08:02: B."]),
        ([at(60, "park", "A."), at(61, "park", "A.")], ["Parked at 08:01: A."]),
        (
            [at(0, "park", "A."), at(60, "park", "B."), at(120, "park", "C.")],
            ["Parked at 08:01: B.", "Parked at 08:02: C.", "That was the last of 3 parks."],
        ),
        ([at(0, "kill")], ["The run was killed after 08:00, or the computer went down. It has been started again."]),
        ([at(0, "restart"), at(9, "restart")], ["The run was started again 2 times, after a stop."]),
        ([at(0, "fault", "Late.")], ["1 fault was retried: Late."]),
        ([at(0, "fault", "A."), at(0, "park", "A.")], ["Parked at 08:00: A."]),
        (
            [at(0, "fault", "1 s late.", 0, "late"), at(1, "fault", "2 s late.", 0, "late"), at(2, "fault", "Odd.")],
            ["3 faults were retried, such as: 2 s late."],
        ),
        ([at(0, "failure", "3"), at(1, "failure", "7")], ["Past the MPE: point 3, 7."]),
        ([at(0, "set aside", "3")], ["Set aside: point 3."]),
        ([at(0, "failed check", "D2450")], ["A system check FAILED: D2450."]),
    ],
)
def test_trouble_is_news_even_while_somebody_is_there(events, lines):
    night = night_of(events, MORNING + 200)
    assert night.lines == ("0 points were measured.", *lines)
    assert night.is_news


def test_lost_time_is_added_up_and_told_from_a_minute_on_with_the_most_first():
    events = [lost(0, 30, FAULTS), lost(30, 60, FAULTS), lost(60, 119, PAUSED), lost(120, 420, PARKED)]
    night = night_of(events, MORNING + 500)
    assert night.lost_s == {FAULTS: 60, PAUSED: 59, PARKED: 300}
    assert night.lines[1:] == ("Time lost: 5 min parked, 1 min to faults.",)


@pytest.mark.parametrize(
    ("events", "is_waiting", "lost_s"),
    [
        ([lost(0, 10, PARKED), lost(100, math.inf, PARKED)], False, {PARKED: 410}),
        ([at(0, "point"), at(1, "point"), lost(100, math.inf, PARKED)], True, {PARKED: 400}),
        ([lost(100, math.inf, PARKED), at(200, "point")], False, {}),
        ([lost(0, 10, WAITING), at(100, "point")], True, {WAITING: 410}),
        ([at(500, "point")], True, {}),
    ],
)
def test_a_halt_or_a_prompt_loses_time_until_now_unless_another_campaign_has_run(events, is_waiting, lost_s):
    assert night_of(events, MORNING + 500, is_waiting).lost_s == lost_s
