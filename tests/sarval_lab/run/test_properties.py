"""The rules of the design, under random faults and random operator actions."""

import os
import threading
from contextlib import suppress

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sarval_lab import InputError
from sarval_lab.campaign.entries import Reading, RepeatRequested
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sequences.configuration import Setup
from simulators.faults import KINDS
from simulators.mishaps import MOMENTS
from tests import chaos
from tests.lab import KEYSIGHT, TWO_SLOTS, open_lab
from tests.truth import assert_each_point_once

pytestmark = pytest.mark.slow

DEVICES = ["generator", "forward_meter", "reflected_meter", "positioner", "sar"]
ACTIONS = ["link", "amplifier", "sensor", "warm", "wrong antenna", "loose", "misread", "pause", "stop", "repeat"]
MISHAPS = st.lists(
    st.tuples(
        st.sampled_from(["rf_on", "reading", "scan_start", "measurement", "rf_off", "move"]),
        st.integers(1, 7),
        st.sampled_from(ACTIONS),
        st.sampled_from(DEVICES),
        st.sampled_from(KINDS),
    ),
    min_size=3,
    max_size=8,
)


def act(lab, threads, action, device, kind):
    physics = lab.physics

    def for_a_while(**changes):
        before = {"amplifier_on": True, "liquid_c": 22, "sensor_connected": {"forward": True, "reflected": True}}
        lab.set(**changes)
        lab.after(100, lambda: lab.set(**{name: before[name] for name in changes}))

    def aside(work):
        threads.append(threading.Thread(target=work))
        threads[-1].start()

    def repeat():
        with Campaign(lab.directory) as record, suppress(InputError):
            request_repeats(record, [1], "By chance", "tester")

    def misread():
        draw = physics._error.draw_db

        def once(setup, point):
            physics._error.draw_db = draw
            return [each + 3 for each in draw(setup, point)]

        physics._error.draw_db = once

    def mount_another(physics):
        for slot in physics.slots:
            slot.setup = slot.setup and Setup("D900", 15)

    controls = lab.controls
    {
        "link": lambda: lab.faults.plan(device, "", kind),
        "amplifier": lambda: for_a_while(amplifier_on=False),
        "sensor": lambda: for_a_while(sensor_connected={"forward": False, "reflected": True}),
        "warm": lambda: for_a_while(liquid_c=30),
        "wrong antenna": lambda: lab.virtual.operator.mistakes.append(mount_another),
        "loose": lambda: vars(physics.slots[physics.selected or 0]).update(connected=False),
        "misread": misread,
        "pause": lambda: aside(lambda: (controls.pause(), controls.resume())),
        "stop": lambda: aside(controls.stop),
        "repeat": repeat,
    }[action]()


@settings(max_examples=12, phases=[Phase.generate])
@given(bench=st.sampled_from([{}, KEYSIGHT, TWO_SLOTS, {"positioner.x": None}]), mishaps=MISHAPS)
def test_the_rules_always_hold(tmp_path_factory, bench, mishaps):
    threads, on_disk = [], []
    with open_lab(tmp_path_factory.mktemp("lab"), bench, fault_rate=1e-12) as lab:
        for event, count, *mishap in mishaps:
            lab.at(event, lambda mishap=mishap: act(lab, threads, *mishap), count)

        def note_what_is_on_disk():
            on_disk.append((lab.physics.time, sum(len(point.readings) for point in lab.campaign.points)))
            lab.at("rf_on", note_what_is_on_disk)

        lab.at("rf_on", note_what_is_on_disk)
        for _ in range(len(mishaps) + 1):
            outcome = lab.run()
            for thread in threads:
                thread.join()
            if outcome.finished:
                break
        assert outcome.finished
        lab.assert_sound()  # Rules 1, 2 and 4.
        campaign = lab.campaign

    assert_each_point_once(campaign)
    times = [reading.time for point in campaign.points for reading in point.readings]
    assert all(count == sum(time <= moment for time in times) for moment, count in on_disk)  # Rule 3.
    for point in campaign.points:  # Rule 5.
        failed = False
        for event in point.history:
            if isinstance(event, Reading):
                failed = (failed and event.purpose != "requested") or not campaign.measurement(point, event).within_mpe
                assert event.purpose != "requested" or any(isinstance(each, RepeatRequested) for each in point.history)
        assert failed == (not campaign.measurement(point, point.counted).within_mpe)
    assert outcome.verdict.simulated  # Rule 6.


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")
@settings(max_examples=8, phases=[Phase.generate])
@given(
    bench=st.sampled_from(list(chaos.BENCHES)),
    seed=st.integers(0, 1000),
    mishaps=st.lists(
        st.tuples(st.sampled_from(MOMENTS), st.integers(1, 5), st.sampled_from(chaos.KINDS)), min_size=4, max_size=8
    ),
)
def test_no_mix_of_hidden_faults_kills_and_freezes_breaks_a_rule(tmp_path_factory, bench, seed, mishaps):
    found, _ = chaos.tell(chaos.Story(bench, seed, mishaps), tmp_path_factory.mktemp("lab"))
    assert found.broken == []
