"""Each proof that a reading needs, on both sides of its threshold."""

from itertools import pairwise

import pytest

from drivers.errors import InstrumentError, NoAnswer, SettingsLost
from sarval_lab import Answer, InputError, SarResult
from sarval_lab.bench.traits import Traits
from sarval_lab.faults import BenchFault, Declined, Lapsed, Nonsense, Paused, PointFault
from sarval_lab.operator.prompts import Implausible, Prompt
from sarval_lab.station.measuring import Measurer
from sequences.judging import Earlier, Result, Yardstick
from tests.fakes import point
from tests.support import raises_if

TYPED = {"has_sar": False, "sar": '{ driver = "typed" }'}


def yardstick(fake):
    source = fake.bench.catalogue.source_of(point())
    targets_w_kg = {mass: source.target_w_kg(mass, 30) for mass in ("1g", "10g")}
    system = fake.bench.settings.system
    return Yardstick(targets_w_kg, 30, {"1g": system.u1g, "10g": system.u10g}, ("10g",))


def as_given(fake):
    return Result(**vars(fake.sar.result))


def measure(fake, power_dbm=30, meanwhile=None, takes_s=1, last=None):
    """`meanwhile` is called once, after the measurement has begun."""
    watch = fake.watched(point(power_dbm))
    acts = [meanwhile] if meanwhile else []
    fake.sar.takes_s, fake.sar.meanwhile = takes_s, lambda seconds: acts and acts.pop()()
    try:
        return Measurer(fake.station).measure(point(power_dbm), watch, yardstick(fake), last)
    finally:
        assert not fake.generator.on


def test_a_good_measurement_is_watched_from_before_its_start_until_after_its_end(fake):
    fake.reflected.errors_db = {4: 0.1}
    measured = measure(fake, takes_s=25)
    looks = measured.trace.looks
    assert (measured.result, measured.operator) == (as_given(fake), None)
    assert looks[0].time_s <= fake.sar.started_s
    assert looks[-1].time_s >= fake.sar.started_s + 25
    assert max(after.time_s - before.time_s for before, after in pairwise(looks)) <= 10.01
    assert (measured.trace.delivered_dbm, measured.trace.reflected_dbm) == pytest.approx((30, 10.1))
    [(request,)] = fake.of("sar", "start")
    assert (request.source, request.power_dbm, request.modulation, len(request.id)) == ("D300", 30, "M1", 12)
    assert not fake.of("sar", "abort")
    assert not fake.operator.seen


def test_a_reflected_power_under_the_sensors_range_is_not_recorded(fake):
    fake.return_loss_db, fake.sar.result = 31, SarResult(0.002, 0.0014)
    assert measure(fake, 0).trace.reflected_dbm is None


@pytest.mark.parametrize("change_db", [0.19, -0.19, 0.21, -0.21])
def test_the_forward_drift(fake, change_db):
    with raises_if(abs(change_db) > 0.2, PointFault, "drifted") as raised:
        measure(fake, meanwhile=lambda: vars(fake).update(gain_db=48 + change_db))
    assert not raised or (raised.value.doubtful == as_given(fake) and fake.of("sar", "abort"))


@pytest.mark.parametrize(("sink_db", "refused"), [(0.29, False), (0.35, True)])
def test_the_mean_power_must_be_within_a_tenth_of_a_decibel(fake, sink_db, refused):
    watch = fake.watched(point(30))
    fake.sar.takes_s = 130
    fake.sar.meanwhile = lambda seconds: vars(fake).update(gain_db=48 - sink_db * min(seconds / 20, 1))
    with raises_if(refused, PointFault, "not 30 dBm. Both sensors show that the amplifier's gain"):
        Measurer(fake.station).measure(point(30), watch, yardstick(fake))


@pytest.mark.parametrize(("error_db", "delivered_dbm"), [(0.049, 30.0245), (0.051, 30), (-0.19, 30)])
def test_one_odd_reading_is_taken_again(fake, error_db, delivered_dbm):
    fake.forward.errors_db = {5: error_db}
    assert measure(fake).trace.delivered_dbm == pytest.approx(delivered_dbm, abs=1e-3)


@pytest.mark.parametrize("drift_db", [0.2, -0.2, 0.21, -0.21])
def test_the_sar_systems_own_drift(fake, drift_db):
    fake.sar.result = SarResult(2, 1.4, drift_db=drift_db)
    with raises_if(abs(drift_db) > 0.2, PointFault, "reports a drift"):
        measure(fake)


@pytest.mark.parametrize("liquid_c", [17.9, 18, 25, 25.1])
def test_the_liquid(fake, liquid_c):
    fake.sar.result = SarResult(2, 1.4, liquid_c=liquid_c)
    with raises_if(not 18 <= liquid_c <= 25, BenchFault, "The liquid is at"):
        measure(fake)


@pytest.mark.parametrize("name", ["generator", "positioner", "switch"])
@pytest.mark.parametrize("takes_s", [1, 100])
def test_every_setting_is_verified_at_every_look(fake, name, takes_s):
    getattr(fake, name).errors["verify"] = SettingsLost("It has moved.")
    with pytest.raises(PointFault if takes_s == 1 else SettingsLost, match="has moved"):
        measure(fake, takes_s=takes_s)
    assert fake.clock.elapsed_s < 1011


@pytest.mark.parametrize(
    ("before_db", "after_db", "refused"),
    [(26, 25, False), (30, 20, False), (15, 14, False), (20, 15.0, False), (20, 14.7, True), (10.5, 12, True)],
)
def test_a_change_of_the_match_counts_by_the_power_that_the_antenna_takes(fake, before_db, after_db, refused):
    fake.return_loss_db = before_db
    with raises_if(refused, PointFault, f"return loss went from {before_db:.1f} to {after_db:.1f} dB"):
        measure(fake, meanwhile=lambda: vars(fake).update(return_loss_db=after_db))


@pytest.mark.parametrize(("allowed_db", "refused"), [(5.2, True), (5.4, False)])
def test_a_lab_can_allow_the_reflected_power_more(make_fake, allowed_db, refused):
    fake = make_fake(limits__max_reflected_drift_db=allowed_db)
    with raises_if(refused, PointFault, "reflected power moved"):
        measure(fake, meanwhile=lambda: vars(fake).update(return_loss_db=14.7))


@pytest.mark.parametrize("name", ["forward", "reflected"])
def test_a_meter_that_repeats_itself_is_stuck(fake, name):
    stuck_dbm = {"forward": 0.001, "reflected": -20.001}[name]
    with pytest.raises(BenchFault, match=f"The {name} meter is stuck"):
        measure(fake, meanwhile=lambda: vars(getattr(fake, name)).update(shows=lambda dbm: stuck_dbm), takes_s=25)


@pytest.mark.parametrize(("gain_step_db", "found"), [(0.19, False), (0.21, True)])
def test_a_stuck_forward_meter_with_noise_is_found_when_the_reflected_power_moves(fake, gain_step_db, found):
    def stick():
        fake.forward.shows, fake.gain_db = lambda dbm: 1e-3 * fake.forward.count, 48 + gain_step_db

    with raises_if(found, BenchFault, "forward meter is stuck"):
        measure(fake, meanwhile=stick)


@pytest.mark.parametrize(("fall_db", "stuck"), [(0.04, True), (0.06, False), (0.34, False), (0.36, True)])
def test_a_meter_without_noise_proves_itself_by_a_small_step(fake, fall_db, stuck):
    fake.forward.shows = lambda dbm: round(dbm, 2) if dbm < -1 or dbm > -0.1 else -fall_db
    with raises_if(stuck, BenchFault, "stuck"):
        assert measure(fake).trace.delivered_dbm == 30
    assert fake.generator.levels[-2:] == pytest.approx([-18.2, -18])


def test_a_single_repeat_or_a_proved_shift_needs_no_further_step(fake):
    fake.forward.shows = lambda dbm: round(dbm, 2) if fake.forward.count in (4, 5) else dbm + 1e-6 * fake.forward.count
    measure(fake, meanwhile=lambda: vars(fake.reflected).update(offset_db=0.1), takes_s=45)
    assert -18.2 not in fake.generator.levels
    fake.reflected.offset_db = 0
    measure(fake, meanwhile=lambda: vars(fake.reflected).update(offset_db=0.3), takes_s=45)
    assert fake.generator.levels.count(-18.2) == 2  # At the shift, and after the measurement.


@pytest.mark.parametrize("clock", ["elapsed_s", "real_s"])
def test_a_gap_in_watching_spoils_the_reading(fake, clock):
    with pytest.raises(Lapsed):
        measure(fake, meanwhile=lambda: vars(fake.clock).update({clock: getattr(fake.clock, clock) + 22}))


def test_a_clock_that_is_put_back_changes_nothing(fake):
    assert len(measure(fake, meanwhile=lambda: vars(fake.clock).update(offset_s=1.7e9), takes_s=45).trace.looks) == 7


def test_a_look_is_also_due_by_the_computers_own_clock(fake):
    assert len(measure(fake, meanwhile=lambda: vars(fake.clock).update(real_s=5010)).trace.looks) == 3


@pytest.mark.parametrize(("changes", "max_s"), [({}, 135), ({"sar__max_measure_s": 40}, 40)])
@pytest.mark.parametrize("late", [False, True])
def test_the_longest_measurement(make_fake, changes, max_s, late):
    fake = make_fake(**changes)
    with raises_if(late, NoAnswer, f"no result within {max_s} s"):
        measure(fake, takes_s=max_s + 6 * late)


def test_the_sar_system_is_polled_little_once_its_pace_is_known(fake):
    fake.station.adopt({"": Traits(tested_dbm=46, droop_db=0)})
    measurer = Measurer(fake.station)
    polls = []
    fake.sar.takes_s = 8
    fake.sar.meanwhile = polls.append
    measurer.measure(point(), fake.watched(point()), yardstick(fake))
    assert polls[:2] == pytest.approx([0.1, 0.2])
    assert 8 <= polls[-1] < 10
    assert len(polls) < 20
    shortest_s = polls[-1]
    polls.clear()
    measurer.measure(point(), fake.watched(point()), yardstick(fake))
    assert polls[0] == pytest.approx(0.98 * shortest_s)
    assert len(polls) < 3


@pytest.mark.parametrize("error", [Paused(), KeyError()])
def test_anything_that_is_raised_turns_rf_off_before_the_sar_system_is_touched(fake, error):
    def fail():
        raise error

    fake.sar.errors["abort"] = InstrumentError("No answer.")
    with pytest.raises(type(error)):
        measure(fake, meanwhile=fail)
    assert [call[1] for call in fake.calls[-3:]] == ["rf_off", "is_off", "abort"]


@pytest.mark.parametrize(
    ("values", "words"), [((99, 1.4), "dB from the target"), ((2, 2.1), "higher at 10 g"), ((2.001, 1.4), "repeats")]
)
def test_a_result_that_makes_no_sense_is_doubtful_on_every_route(make_fake, values, words):
    last, automatic, by_hand = Earlier(Result(2.001, 1.4), point(29)), make_fake(), make_fake(**TYPED)
    automatic.sar.result = SarResult(*values)
    with pytest.raises(Nonsense, match=words) as raised:
        measure(automatic, last=last)
    assert raised.value.doubtful == Result(*values)
    by_hand.operator.answers = [
        Answer(operator="Bo"),
        Answer(operator="Bo", sar1g=values[0], sar10g=values[1], insist=True),
    ]
    with pytest.raises(Nonsense, match=words) as raised:
        Measurer(by_hand.station).measure(point(), by_hand.watched(point()), yardstick(by_hand), last)
    assert raised.value.doubtful.original.startswith("Typed by Bo")


def test_a_result_that_has_come_goes_with_a_pause(fake):
    fake.generator.errors["verify"] = Paused()
    with pytest.raises(Paused) as raised:
        measure(fake)
    assert raised.value.doubtful == as_given(fake)


def typed(fake, **values):
    fake.operator.answers = [Answer(operator="Ann"), Answer(operator="Bo", **values)]
    return Measurer(fake.station).measure(point(), fake.watched(point()), yardstick(fake))


def test_a_person_measures_with_rf_watched_and_types_with_rf_off(make_fake):
    fake = make_fake(**TYPED)
    fake.operator.takes_s = 25
    measured = typed(fake, sar1g=2.0, sar10g=1.4, liquid_c=21)
    assert (measured.result, measured.operator, len(measured.trace.looks)) == (Result(2, 1.4, liquid_c=21), "Bo", 5)
    assert [(prompt.kind, on) for prompt, on in fake.operator.seen] == [("measure", True), ("values", False)]
    assert fake.operator.seen[0][0].pose == point().pose
    with pytest.raises(BenchFault, match="liquid"):
        typed(fake, sar1g=2.0, sar10g=1.4, liquid_c=31)
    for refusal in ({"done": False, "sar1g": 2, "sar10g": 1}, {"sar1g": 2}, {"sar10g": 1}):
        with pytest.raises(Declined):
            typed(fake, **refusal)


@pytest.mark.parametrize(
    ("off_1g_db", "off_10g_db", "kind"),
    [
        (1.51, 1.46, None),
        (-1.51, -1.46, None),
        (1.53, 1, Implausible),
        (-1, -1.47, Implausible),
        (-1, 1, Implausible),
        (60, 0, InputError),
    ],
)
def test_typed_values_are_checked(make_fake, off_1g_db, off_10g_db, kind):
    fake = make_fake(**TYPED, system__u1g=0.27, system__u10g=0.25)
    typed(fake, sar1g=2.0, sar10g=1.4)
    source = fake.bench.catalogue.source_of(point())
    values = {"sar1g": source.target_w_kg("1g", 30 + off_1g_db), "sar10g": source.target_w_kg("10g", 30 + off_10g_db)}
    with raises_if(kind, kind):
        fake.operator.check(Answer(operator="Bo", **values))
    with raises_if(kind is InputError, InputError):
        fake.operator.check(Answer(operator="Bo", insist=True, **values))
    for missing in ({"sar1g": 0}, {"sar1g": None}, {"sar10g": None}):
        with pytest.raises(InputError, match="above zero"):
            fake.operator.check(Answer(operator="Bo", insist=True, **values | missing))


def test_rf_waits_until_the_person_who_must_work_the_sar_system_is_there(make_fake):
    fake = make_fake(sar='{ driver = "folder", folder = "." }', operator__hours='"08:00-17:00"')
    measurer, hours = Measurer(fake.station), fake.bench.logistics.hours
    fake.clock.offset_s = hours.next_start(fake.clock.offset_s, 8 * 3600)

    def is_asked():
        fake.operator.seen.clear()
        measurer.await_operator()
        fake.clock.passed(3)
        return [prompt.kind for prompt, _ in fake.operator.seen] == ["ready"]

    assert [is_asked(), is_asked()] == [True, False]
    assert measurer.measure(point(), fake.watched(point()), yardstick(fake)).operator == "Zoë"
    assert not is_asked()
    fake.operator.answers = [Answer(operator="Zoë", done=False)] * 2
    with pytest.raises(Declined):
        measurer.measure(point(), fake.watched(point()), yardstick(fake))
    with pytest.raises(Declined):
        is_asked()
    assert [is_asked(), is_asked()] == [True, False]
    fake.clock.passed(12 * 3600)
    assert is_asked()


@pytest.mark.parametrize(("after_s", "done", "is_asked"), [(119, True, False), (121, True, True), (1, False, True)])
def test_whoever_has_just_done_the_handwork_is_still_there(make_fake, after_s, done, is_asked):
    fake = make_fake(**TYPED)
    fake.operator.answers = [Answer(operator="Zoë", done=done)]
    fake.station.ask(Prompt(kind="position", title="Move it"))
    fake.clock.passed(after_s)
    Measurer(fake.station).await_operator()
    assert len(fake.operator.seen) == 1 + is_asked


def test_an_automatic_system_needs_nobody(fake):
    Measurer(fake.station).await_operator()
    assert fake.operator.seen == []


def test_a_prompt_comes_with_rf_off_says_that_rf_follows_and_rf_then_waits(fake):
    fake.generator.on = True
    fake.station.ask(Prompt(kind="mount", title="Mount it", details=("Gently.",)))
    [(prompt, was_on)] = fake.operator.seen
    assert not was_on
    assert prompt.details == ("Gently.", "RF can come on 3 s after you answer. Stand clear first.")
    fake.generator.on = True
    fake.station.select(0, 300)
    assert 1003 <= fake.clock.elapsed_s < 1003.1
    assert [call[1] for call in fake.calls[-3:]] == ["rf_off", "is_off", "select"]


def test_values_in_the_measurements_own_prompt_need_no_second_one(make_fake):
    fake = make_fake(**TYPED)
    fake.operator.answers = [Answer(operator="Bo", sar1g=2.0, sar10g=1.4)]
    measured = Measurer(fake.station).measure(point(), fake.watched(point()), yardstick(fake), number=7)
    [(prompt, _)] = fake.operator.seen
    assert measured.result == Result(2.0, 1.4)
    assert prompt.takes_values
    assert prompt.details[0].startswith("Point 7")
    with pytest.raises(Implausible):
        fake.operator.check(Answer(operator="Bo", sar1g=1.4, sar10g=2.0))


def test_a_system_that_gives_its_own_result_takes_no_typed_one(make_fake):
    fake = make_fake(sar='{ driver = "folder", folder = "." }')
    fake.operator.answers = [Answer(operator="Bo", sar1g=2.1, sar10g=1.5)]
    assert measure(fake).result == as_given(fake)
    assert not fake.operator.seen[0][0].takes_values
    assert fake.operator.check is None


def test_a_test_step_during_the_scan_is_part_of_the_mean_and_no_drift(fake):
    fake.station.settle_s = 2
    trace = measure(fake, meanwhile=lambda: vars(fake.reflected).update(offset_db=0.3), takes_s=20).trace
    whole_s = trace.looks[-1].time_s - trace.looks[0].time_s
    assert trace.delivered_dbm == pytest.approx(30 - 0.2 * 2 / whole_s, abs=1e-3)
    assert trace.drift_db == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("step_db", "floor_mw", "test_db"), [(None, 0, 0.2), (0.5, 0, 0.5), (None, 0.02, 0.57)])
def test_the_test_step_is_larger_for_a_coarse_generator_or_a_noisy_sensor(fake, step_db, floor_mw, test_db):
    fake.rf.level.steps.step_db = step_db
    fake.station.sensors[0].floor_mw = floor_mw
    fake.forward.shows = lambda dbm: round(dbm, 2)
    measure(fake)
    assert fake.generator.levels[-2] == pytest.approx(-18 - test_db, abs=0.01)


@pytest.mark.parametrize(
    ("sensor_db", "words"), [(0, "Both sensors show that the amplifier's"), (0.3, "gain, or the forward sensor, has")]
)
def test_a_drift_names_the_part_that_the_two_sensors_point_to(fake, sensor_db, words):
    def drift():
        fake.gain_db = 47.6 + sensor_db
        fake.forward.offset_db = -sensor_db

    with pytest.raises(PointFault, match=f"drifted by -0.40 dB during the measurement.*{words}.*moved by -0.40 dB"):
        measure(fake, meanwhile=drift)
