"""The rules that the state machine itself carries."""

import pytest
from transitions import MachineError

from sarval_lab.campaign.points import Point
from sarval_lab.run import states
from sarval_lab.run.attempt import Attempt
from sarval_lab.run.orchestrator import _Rules
from sarval_lab.run.slots import Slot
from sarval_lab.run.worklist import Job
from sarval_lab.safety.lease import Forbidden
from sarval_lab.station.measuring import Measured
from sarval_lab.station.trace import Trace
from sequences.judging import Result, Yardstick
from tests.fakes import point
from tests.support import raises_if

CHANGES = sorted({(source, trigger) for trigger, sources, *_ in states.TRANSITIONS for source in sources})


def machine(fake, state, tested=True):
    return states.build_machine(_Rules(fake.station, [Slot(None, tested=tested)]), state)


def attempt(leveller=None):
    yardstick = Yardstick({"1g": 2, "10g": 1}, 30, {"1g": 0.2, "10g": 0.1}, ("10g",))
    return Attempt(Job(Point(1, "list", point()), "first"), 0, leveller, yardstick, 0)


@pytest.mark.parametrize(("source", "trigger"), CHANGES)
def test_entering_a_state_that_does_not_measure_turns_rf_off_and_bars_it(fake, source, trigger):
    if source in ("testing", "levelling", "measuring"):
        fake.levelled(point())
    else:
        fake.rf.forbid()
    run = machine(fake, source)
    run.dispatch(trigger, attempt())
    measures = run.state in ("testing", "levelling", "measuring")
    assert fake.generator.on == (source == "levelling" and measures)
    with raises_if(not measures, Forbidden):
        fake.levelled(point())


@pytest.mark.parametrize("trigger", ["prompt", "measure"])
def test_nothing_goes_on_while_rf_may_be_on(fake, trigger):
    fake.levelled(point())
    fake.generator.go_silent()
    run = machine(fake, "choosing")
    run.dispatch(trigger, attempt())
    assert run.state == "recovering"


@pytest.mark.parametrize(
    ("tested", "failures", "state"), [(True, 2, "positioning"), (False, 2, "testing"), (False, 3, "resting")]
)
def test_a_point_needs_a_tested_mount_and_rested_rf(fake, tested, failures, state):
    for _ in range(failures):
        fake.rf.duty.spend(900, 1000)
    run = machine(fake, "choosing", tested)
    run.dispatch("measure", attempt())
    assert run.state == state


def test_a_run_starts_by_connecting_and_can_take_no_short_cut(fake):
    run = states.build_machine(_Rules(fake.station, []))
    assert run.state == "connecting"
    assert not hasattr(run, "to_measuring")
    with pytest.raises(MachineError):
        run.dispatch("measure", attempt())


def test_every_state_that_is_not_an_end_can_be_stopped_and_every_state_can_be_reached():
    assert {source for source, trigger in CHANGES if trigger == "stop"} == set(states.STATES) - set(states.ENDS)
    assert {destination for _, _, destination, _ in states.TRANSITIONS} == set(states.STATES)


@pytest.mark.parametrize(
    ("given", "used"), [((0.29, 0.3), (0.29, 0.3)), ((0.31, 0.9), (0.3, 0.3)), ((None, None), (0.2, 0.1))]
)
def test_a_reading_takes_the_systems_uncertainty_up_to_the_standards_cap(fake, given, used):
    leveller = fake.levelled(point())
    measured = Measured(Result(2, 1, *given), Trace([fake.look]), None)
    reading = attempt(leveller).reading(measured, 7.0, "Zoë")
    assert (reading.u1g, reading.u10g) == used
    facts = (reading.time, reading.point, reading.purpose, reading.result, reading.slot, reading.operator)
    assert facts == (7, 1, "first", measured.result, 1, "Zoë")
    powers = (reading.delivered_dbm, reading.reflected_dbm, reading.forward_drift_db, reading.generator_dbm)
    assert powers == (30, 10, 0, -18)
    assert reading.levelling_readings == 4
