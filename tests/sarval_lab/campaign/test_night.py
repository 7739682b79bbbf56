"""What happened since the operator left."""

import math
from itertools import islice

import pytest

from sarval_lab.campaign.happenings import Happening
from sarval_lab.campaign.night import night_of
from sarval_lab.operator.morning import Mornings, to_do
from sarval_lab.operator.status import Snapshot
from sarval_lab.procedures.summary import happenings_of
from sequences.planning.hours import OperatorHours
from tests.endpoint import endpoint

NIGHTS = {"durations.point_s": 3600, "operator.hours": "08:00-09:00", "limits.monitor_s": 600}
ROWS = [f"D835,835,20,M1,15,0,{x},0" for x in range(6)] + ["D2450,2450,20,M1,10,0,0,0"]


def test_the_morning_brings_the_nights_summary_with_its_park_and_lost_time(make_lab):
    lab = make_lab(NIGHTS)
    lab.at("measurement", lambda: lab.after(1, lambda: lab.set(amplifier_on=False)), count=2)
    lab.after(5 * 3600, lambda: lab.set(amplifier_on=True))
    with endpoint() as (url, bodies):
        lab.edit({"notify.urls": [url]})
        assert lab.run(ROWS).finished
    [told] = lab.notices("morning")
    assert told in [body["message"] for body in bodies]
    assert "6 points were measured." in told
    assert told.endswith("To do now: Mount D2450 at 10 mm.")
    assert "Parked at 10:" in told
    assert "No forward power" in told
    assert "waiting for a person" in told
    assert "2 h 52 min parked" in told
    assert "killed" not in told


def test_a_stop_is_not_called_a_kill(lab):
    lab.at("measurement", lab.controls.stop, count=2)
    lab.run()
    lab.run()
    told = str(night_of(happenings_of(lab.campaign), 0))
    assert "started again 1 time, after a stop" in told
    assert "fault" not in told


def test_a_visit_at_night_hides_nothing_from_the_mornings_message():
    events = [Happening(0, "person"), Happening(5000, "kill"), Happening(6000, "person"), Happening(7000, "point")]
    assert ["killed" in str(night_of(events, 20_000, left_at=each)) for each in (math.inf, 4000)] == [False, True]
    hours = OperatorHours.parse("08:00-17:00")
    (_, left), (opens, _) = islice(hours.shifts(1.8e9), 2)
    assert Mornings(hours).left_at(opens + 1) == left


@pytest.mark.parametrize(("away_s", "points"), [(3599, 2), (3600, 1)])
def test_it_starts_where_the_last_absence_began(away_s, points):
    events = [Happening(0, "person"), Happening(1, "point"), Happening(10, "person"), Happening(11, "point")]
    night = night_of(events, 10 + away_s)
    assert (night.points, night.is_news) == (points, points == 1)


def test_each_morning_comes_once():
    hours = OperatorHours.parse("08:00-17:00")
    opens, mornings = hours.next_start(1.8e9, 8 * 3600), Mornings(hours)
    opens = next(start for start, _ in hours.shifts(opens) if start > opens)
    assert [mornings.has_come(opens + s) for s in (-3600, -1, 0, 1, 80_000, 90_000)] == [
        False,
        False,
        True,
        False,
        False,
        True,
    ]
    assert not any(map(Mornings(OperatorHours()).has_come, (0, 1e6)))


@pytest.mark.parametrize(
    ("now", "paused", "needed", "words"),
    [
        ({"prompt": "Mount it.", "fault": "x"}, False, True, "Mount it."),
        ({"state": "parked", "rf": "unknown"}, False, True, "Switch the amplifier off"),
        ({"state": "parked", "rf": "off", "fault": "No power."}, False, True, "Clear this fault: No power."),
        ({"state": "levelling", "fault": "Stuck.", "is_held_up": True}, False, True, "Clear this fault: Stuck."),
        ({"rf": "off"}, True, True, "Resume"),
        ({"state": "measuring", "rf": "on", "fault": "Late."}, False, False, "Nothing"),
    ],
)
def test_the_one_thing_to_do(now, paused, needed, words):
    assert to_do(Snapshot(**now), paused)[0] == needed
    assert words in to_do(Snapshot(**now), paused)[1]
