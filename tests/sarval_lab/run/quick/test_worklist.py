"""What comes next, and when the work will end, as the clock and the bench depart from the plan."""

from types import SimpleNamespace

import pytest

from sarval_lab.campaign.points import Point
from sarval_lab.procedures.step import Task
from sarval_lab.run.worklist import Worklist
from sequences.planning.hours import OperatorHours
from sequences.planning.logistics import Logistics
from sequences.planning.schedule import SLIP_S, Load, Stretch
from tests.fake_run import ANGLE_BY_HAND, HOUR_S, MORNING, A, B, C, PlainStep, like

MOUNT_S = 420


class Adding(PlainStep):
    """Before a set-up comes off, it asks for a second look at each of `wanted`."""

    def __init__(self):
        self.wanted = []
        self.attended = []

    def before_dismount(self, campaign, setup, *, is_attended):
        self.attended.append(is_attended)
        return [Task(point, "second look") for point in self.wanted if point.configuration.setup == setup]


def begun(*configurations, **logistics):
    points = [Point(number, "list", each) for number, each in enumerate(configurations, start=1)]
    campaign = SimpleNamespace(points=points, repeat_changes=0, mounted_at={})
    worklist = Worklist(campaign, Logistics(**{"point_s": 10} | logistics))
    step = Adding()
    worklist.begin(step, points)
    return worklist, campaign, step


def measure(worklist, setup, took_s=10):
    """Gives the job that was next, if there was one."""
    worklist.next(MORNING, [setup])
    job = worklist.head(setup)
    if job:
        worklist.done(job, took_s)
    return job


def request_repeat(campaign, number):
    campaign.points[number - 1].repeat_requested = True
    campaign.repeat_changes += 1


def test_with_no_work_there_is_nothing_to_do_or_to_forecast():
    worklist, _, _ = begun()
    assert worklist.next(MORNING, [None]) is None
    assert worklist.forecast(MORNING) == (None, None, "")
    assert worklist.end(MORNING, [None]) == MORNING


@pytest.mark.parametrize(("late_s", "shift_s"), [(0, 0), (50, 50), (-50, -50), (SLIP_S, SLIP_S), (SLIP_S + 1, 0)])
def test_the_forecast_follows_a_small_slip(late_s, shift_s):
    worklist, _, _ = begun(A, A, B, C)
    worklist.next(MORNING, [A.setup])
    needed_at = MORNING + 20 + shift_s
    assert worklist.forecast(MORNING + late_s) == (needed_at + 2 * (MOUNT_S + 10), needed_at, str(B.setup))


def test_the_forecast_stays_as_it_is_while_the_run_keeps_to_its_plan():
    worklist, _, _ = begun(A, A, A)
    worklist.next(MORNING, [A.setup])
    for elapsed_s in (10, 20):
        worklist.done(worklist.head(A.setup), 10)
        assert worklist.forecast(MORNING + elapsed_s) == (MORNING + 30, None, "")
        assert worklist.forecast(MORNING + elapsed_s + 5) == (MORNING + 35, None, "")
    worklist.done(worklist.head(A.setup), 10)
    assert worklist.forecast(MORNING + 30) == (None, None, "")


@pytest.mark.parametrize(("late_s", "planned_s"), [(SLIP_S, 0), (SLIP_S + 1, SLIP_S + 1)])
def test_a_run_plans_again_only_once_it_has_slipped(late_s, planned_s):
    worklist, _, _ = begun(A, A)
    worklist.next(MORNING, [A.setup])
    assert worklist.next(MORNING + late_s, [A.setup]).start == MORNING + planned_s


def test_a_set_up_that_is_no_longer_in_its_slot_is_not_measured():
    worklist, _, _ = begun(A, A)
    assert isinstance(worklist.next(MORNING, [A.setup]), Stretch)
    assert isinstance(worklist.next(MORNING, [None]), Load)


@pytest.mark.parametrize(("paces_s", "pace_s"), [([60, 60], 10), ([50, 60, 900], 60), ([0, 0, 0], 0.01)])
def test_from_the_third_point_on_the_forecast_uses_the_benchs_own_pace(paces_s, pace_s):
    worklist, _, _ = begun(*[A] * (len(paces_s) + 2))
    for took_s in paces_s:
        measure(worklist, A.setup, took_s)
    assert worklist.end(MORNING, [A.setup]) - MORNING == pytest.approx(2 * pace_s, abs=1e-3)


def test_the_pace_leaves_out_the_wait_for_a_person(make_run):
    turned = [like(A, angle_deg=angle_deg) for angle_deg in (0, 15, 30)]
    run = make_run(*turned, B, B, changes=ANGLE_BY_HAND)
    run.fake.sar.takes_s = 100
    run.handwork_s = HOUR_S
    run.go()
    fourth = run.shown_in("positioning")[3]
    assert 200 < fourth.ends_at - fourth.time < 500


def test_where_each_point_needs_a_person_they_are_needed_when_their_hours_begin():
    worklist, _, step = begun(A, sar_prompts=1, hours=OperatorHours.parse("10:00-17:00"))
    worklist.next(MORNING, [A.setup])
    assert worklist.forecast(MORNING)[1:] == (MORNING + HOUR_S, "every point")
    measure(worklist, A.setup)
    measure(worklist, A.setup)
    assert step.attended == [True]


def test_a_point_is_added_only_once_unless_it_has_been_repeated():
    worklist, campaign, step = begun(A)
    step.wanted = campaign.points
    assert measure(worklist, A.setup).purpose == "first"
    assert measure(worklist, A.setup).purpose == "second look"
    assert measure(worklist, A.setup) is None
    request_repeat(campaign, 1)
    assert worklist.take_up_repeats()
    assert not worklist.take_up_repeats()
    assert measure(worklist, A.setup).purpose == "requested"
    assert measure(worklist, A.setup).purpose == "second look"
    assert set(step.attended) == {False}


def test_a_repeat_takes_the_place_of_a_second_look():
    worklist, campaign, step = begun(A, A)
    step.wanted = campaign.points
    measure(worklist, A.setup)
    measure(worklist, A.setup)
    worklist.next(MORNING, [A.setup])
    request_repeat(campaign, 1)
    worklist.take_up_repeats()
    jobs = [measure(worklist, A.setup) for _ in range(2)]
    assert [(job.point.number, job.purpose) for job in jobs] == [(2, "second look"), (1, "requested")]


def test_a_repeat_of_an_earlier_steps_point_brings_its_set_up_back():
    worklist, campaign, _ = begun(A)
    campaign.points.append(Point(2, "earlier", B))
    request_repeat(campaign, 2)
    worklist.take_up_repeats()
    measure(worklist, A.setup)
    assert worklist.next(MORNING, [A.setup]).setup == B.setup


def test_a_point_that_works_at_its_last_chance_is_not_given_up():
    worklist, _, _ = begun(A)
    worklist.set_aside(worklist.head(A.setup))
    assert worklist.given_up == {1}
    assert measure(worklist, A.setup).last_chance
    assert worklist.given_up == set()


def test_after_a_declined_mount_what_is_mounted_goes_first_and_that_antenna_last():
    worklist, _, _ = begun(A, B, C, slots=2)
    slots = [None, C.setup]
    worklist.decline(A.setup)
    assert worklist.next(MORNING, slots).setup == C.setup
    assert worklist.forecast(MORNING)[1] is None
    worklist.done(worklist.head(C.setup), 10)
    assert worklist.next(MORNING, slots).setup == B.setup
    worklist.done(worklist.head(B.setup), 10)
    assert worklist.next(MORNING + HOUR_S, slots).setup == A.setup
