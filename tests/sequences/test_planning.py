from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sequences.catalogue import load_catalogue
from sequences.planning.hours import DAYS, OperatorHours
from sequences.planning.logistics import Logistics
from sequences.planning.plans import plan
from sequences.planning.schedule import Load, empty_slots, schedule
from sequences.sampling.samples import sample
from sequences.sampling.space import Space
from sequences.tables.reading import read_table
from tests.support import measured

MONDAY_8 = datetime(2027, 1, 11, 8).timestamp()
BY_DAY = Logistics(point_s=1200, hours=OperatorHours.parse("08:00-17:00"))
SETUPS = list(dict.fromkeys(source.setup for source in load_catalogue().sources))


def test_each_antenna_spacer_and_waveform_once_with_little_movement():
    drawn = sample(1500, 1)
    made = plan(drawn, Logistics(), MONDAY_8)
    ordered = [drawn[index] for index in made.order]
    assert sorted(made.order) == list(range(1500))
    assert (made.antenna_mounts, len(made.loads), made.prompts) == (21, 48, 48)
    runs = [key for key, _ in groupby(ordered, lambda each: (each.setup, each.modulation))]
    assert len(runs) == len(set(runs))

    def travel(points):
        return np.linalg.norm(np.diff([list(each.pose.values()) for each in points], axis=0), axis=1).sum()

    assert travel(ordered) < 0.75 * travel(sorted(drawn, key=lambda each: (each.setup, each.modulation)))


@pytest.mark.parametrize(("slots", "most_hours"), [(1, 230), (4, 150)])
def test_the_published_list_uses_the_nights(slots, most_hours):
    configurations = read_table(measured("system1_training.csv")).configurations
    assert 133.3 < plan(configurations, replace(BY_DAY, slots=slots), MONDAY_8).hours <= most_hours


@pytest.mark.parametrize(
    ("changes", "cause"), [({"motorised": frozenset("xy")}, "must set angle"), ({"sar_prompts": 2}, "SAR system")]
)
def test_it_says_why_a_bench_cannot_be_left_alone(changes, cause):
    made = plan(sample(100, 1), replace(BY_DAY, **changes), MONDAY_8)
    assert cause in made.unattended_blockers[0]
    assert made.prompts > 90
    assert all(BY_DAY.hours.next_start(step.start, step.end - step.start) == step.start for step in made.steps)


def test_axes_that_never_change_need_no_motor():
    drawn = sample(100, 1, Space(x_mm=(0, 0), y_mm=(0, 0)))
    assert not plan(drawn, replace(BY_DAY, motorised=frozenset(["angle"])), MONDAY_8).unattended_blockers


@pytest.mark.slow
@given(
    counts=st.dictionaries(st.sampled_from(SETUPS), st.integers(1, 40), min_size=1, max_size=14),
    slots=st.integers(1, 5),
    hours=st.sampled_from(["08:00-17:00", "22:00-06:00", "09:00-10:00", "always"]),
    days=st.sampled_from([DAYS, DAYS[:5], DAYS[2:3]]),
    point_s=st.sampled_from([5, 600, 1200, 40_000]),
    delay_s=st.integers(0, 7 * 86_400),
)
def test_any_schedule_can_be_carried_out(counts, slots, hours, days, point_s, delay_s):
    logistics = Logistics(slots=slots, hours=OperatorHours.parse(hours, days), point_s=point_s)
    steps = schedule(counts, logistics, MONDAY_8 + delay_s)
    assert all(earlier.end <= later.start + 1e-3 for earlier, later in pairwise(steps))
    mounted = empty_slots(logistics)
    left = dict(counts)
    for step in steps:
        if isinstance(step, Load):
            opens, closes = next(logistics.hours.shifts(step.start))
            assert opens <= step.start
            assert step.end <= closes
            assert mounted[step.slot] == step.replaces
            mounted[step.slot] = step.setup
            antennas = [setup.antenna for setup in mounted if setup]
            assert len(antennas) == len(set(antennas))
        else:
            assert mounted[step.slot] == step.setup
            assert step.points > 0
            left[step.setup] -= step.points
    assert not any(left.values())


def test_every_slot_is_loaded_before_the_operator_leaves():
    steps = schedule(dict.fromkeys(SETUPS[::3], 8), replace(BY_DAY, slots=4), MONDAY_8)
    night = [
        step for step in steps if not isinstance(step, Load) and MONDAY_8 + 9 * 3600 < step.end < MONDAY_8 + 24 * 3600
    ]
    assert {step.slot for step in night} == {0, 1, 2, 3}


def test_hours():
    weekdays = OperatorHours.parse("8:00 – 17:00", ["Monday", "fri"])
    assert weekdays.next_start(MONDAY_8 + 60) == MONDAY_8 + 60
    assert weekdays.next_start(MONDAY_8 + 9 * 3600 - 60, 120) == datetime(2027, 1, 15, 8).timestamp()
    for bad in ("8-17", "25:00-26:00", "08:61-17:00"):
        with pytest.raises(ValueError, match="must be like"):
            OperatorHours.parse(bad)
