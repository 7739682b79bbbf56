"""An ordinary run: what it does, what it records, and what it shows."""

import json

import pytest

from drivers.roles import SarResult
from sarval_lab import Answer, InputError
from sarval_lab.campaign.entries import Attempted, Connected, Halted, Handwork, Incident, MountTested, Reading
from sarval_lab.locks import campaign_lock
from sarval_lab.safety.alarm import FOUND_ON
from tests.fake_run import CANNOT, DAY_SHIFT, HOUR_S, MORNING, TWO_SLOTS, TYPED, A, B, OneAtATime, PlainStep, like
from tests.fakes import point


def test_a_list_is_mounted_tested_and_measured_and_each_attempt_is_stored_first(make_run):
    run = make_run(A, A)
    outcome = run.go()
    kinds = [type(entry) for entry in run.campaign.timeline[3:]]
    assert kinds == [Connected, Handwork, Handwork, MountTested, Attempted, Reading, Attempted, Reading, Halted]
    assert [entry.point for entry in run.stored(Attempted)] == [1, 2]
    assert [(entry.kind, entry.reason) for entry in run.stored(Halted)] == [("end", "")]
    assert (outcome.finished, outcome.connected, outcome.reason) == (True, True, "")
    assert (outcome.measured, outcome.points) == (2, 2)
    assert run.told("finished") == [f"Finished. {outcome.verdict.headline}."]
    assert run.told("trouble") + run.told("fault") + run.told("warning") == []


def test_the_attempt_is_on_disk_when_the_scan_starts(make_run):
    run = make_run(A)
    last = []
    run.outcomes[1] = [lambda: last.append(run.campaign.timeline[-1])]
    run.go()
    assert isinstance(last[0], Attempted)


def test_a_reading_holds_its_result_and_its_conditions(make_run):
    run = make_run(like(A, power_dbm=30.123), changes={"system.u1g": 0.2, "system.u10g": 0.1})
    run.fake.return_loss_db = 17.626
    run.outcomes[1] = [SarResult(2.0, 1.4)]
    run.go()
    [reading] = run.stored(Reading)
    assert (reading.point, reading.purpose, reading.slot, reading.operator) == (1, "first", 1, "Zoë")
    assert reading.result.values == {"1g": 2.0, "10g": 1.4}
    assert reading.uncertainties == {"1g": 0.2, "10g": 0.1}
    assert reading.delivered_dbm == pytest.approx(30.123, abs=0.05)
    assert reading.reflected_dbm == pytest.approx(reading.delivered_dbm - 17.626, abs=0.01)
    assert reading.generator_dbm == pytest.approx(reading.delivered_dbm - 48, abs=0.01)
    assert reading.forward_drift_db == pytest.approx(0, abs=0.01)
    assert reading.levelling_readings > 0
    [tested] = run.stored(MountTested)
    assert (tested.setup, tested.return_loss_db) == (A.setup, 17.63)


def test_a_reading_holds_a_small_drift_and_no_reflected_power_that_the_sensor_could_not_see(make_run):
    run = make_run(point(-15))
    run.outcomes[1] = [lambda: setattr(run.fake, "gain_db", 48.06)]
    run.go()
    [reading] = run.stored(Reading)
    assert reading.forward_drift_db == pytest.approx(0.06, abs=0.005)
    assert reading.reflected_dbm is None


def test_the_systems_own_uncertainty_is_used_where_it_gives_one(make_run):
    run = make_run(A)
    run.outcomes[1] = [SarResult(2.0, 1.4, u1g=0.22, u10g=0.21)]
    run.go()
    assert run.stored(Reading)[0].uncertainties == {"1g": 0.22, "10g": 0.21}


def test_each_point_is_measured_in_its_own_slot_and_place(make_run):
    slots = [TWO_SLOTS["slots"][0], TWO_SLOTS["slots"][1] | {"origin_mm": [0, 50]}]
    run = make_run(changes=TWO_SLOTS | {"slots": slots}, step=OneAtATime([A, B]))
    seen = {}

    def look(number):
        seen[number] = (run.fake.of("switch", "select")[-1][0], run.fake.of("positioner", "move")[-1])

    run.outcomes[1] = [lambda: look(1)]
    run.outcomes[2] = [lambda: look(2)]
    run.go()
    readings = run.stored(Reading)
    assert {reading.slot for reading in readings} == {1, 2}
    for reading in readings:
        channel, (pose, while_moving) = seen[reading.point]
        assert channel == str(reading.slot)
        assert pose == {"x": reading.point, "y": 50 * (reading.slot - 1), "angle": 0}
        assert while_moving == run.fake.station.tick


def test_a_value_past_the_mpe_is_told_of_and_looked_at_again_before_its_mount_comes_off(make_run):
    run = make_run(A, A, B)
    run.outcomes[1] = [-4.0]
    run.go()
    assert run.story == ["test 1", 1, 2, 1, "test 1", 3]
    assert [reading.purpose for reading in run.campaign.points[0].readings] == ["first", "second look"]
    [warning] = run.told("warning")
    assert warning.startswith("Point 1 (")
    assert "past the MPE" in warning
    assert run.status.measured == 3


def test_a_repeat_that_is_asked_for_during_the_run_is_measured_before_its_mount_comes_off(make_run):
    run = make_run(A, A, B)
    run.at("storing", lambda: run.request_repeat(1), count=2)
    run.go()
    assert run.story == ["test 1", 1, 2, 1, "test 1", 3]
    assert run.campaign.points[0].counted.purpose == "requested"
    assert [each.measured for each in run.shown_in("measuring")] == [0, 1, 1, 2]


def test_typed_values_carry_the_name_of_whoever_typed_them(make_run):
    run = make_run(A, changes=TYPED)
    run.person.answers["measure"] = [Answer(operator="Ann", sar1g=2.0, sar10g=1.4)]
    run.go()
    assert run.stored(Reading)[0].operator == "Ann"
    assert run.person.prompts[-1].details[0].startswith("Point 1:")


def test_a_point_that_the_operator_cannot_measure_is_not_tried_over_and_over(make_run):
    run = make_run(A, changes=TYPED)
    run.person.answers["measure"] = [CANNOT, CANNOT]
    run.go()
    assert run.story == ["test 1", "aside 1", "aside 1"]


def test_a_finished_campaign_is_not_started_again_but_rf_is_turned_off(make_run):
    run = make_run(A)
    run.go()
    before = run.campaign.timeline
    run.restart()
    run.fake.generator.on = True
    outcome = run.go()
    assert (outcome.finished, outcome.connected) == (True, True)
    assert run.campaign.timeline[: len(before)] == before
    assert [(type(entry), entry.text) for entry in run.campaign.timeline[len(before) :]] == [(Incident, FOUND_ON)]


def test_an_alarm_goes_into_the_record_while_the_run_waits_for_a_person(make_run):
    run = make_run(A)
    run.handwork_s = HOUR_S
    seen = []

    def look_and_stop():
        seen.extend(run.stored(Incident))
        run.stop()

    def sound_alarm_and_wait():
        run.controls.live.say("alarm", "Danger.")

    run.person.answers["mount"] = [sound_alarm_and_wait, look_and_stop]
    run.go()
    assert [(each.kind, each.text) for each in seen] == [("alarm", "Danger.")]


def test_the_status_shows_the_step_the_point_and_when_a_person_is_needed(make_run):
    run = make_run(A, A, B, step=PlainStep())
    run.go()
    first, _, last = run.shown_in("measuring")
    assert (first.step, first.step_label) == ("Step: a plain one", "Step")
    assert first.point.startswith("Point 1: D300")
    assert (first.measured, first.points) == (0, 3)
    assert first.time < first.ends_at < first.time + HOUR_S
    assert first.person_needed_for == str(B.setup)
    assert first.person_needed_at < first.ends_at
    assert (last.measured, last.person_needed_at) == (2, None)
    assert run.shown_in("testing")[1].point == ""
    assert run.told("info") == ["Step: a plain one: 3 points to measure."]


def test_while_a_step_is_analysed_no_point_and_no_forecast_is_shown(make_run):
    step = PlainStep()
    run = make_run(A, step=step)
    seen = []
    step.needs_analysis = lambda campaign: seen.append(run.status)
    run.go()
    assert (seen[-1].state, seen[-1].point, seen[-1].ends_at) == ("analysing", "", None)


def test_a_run_that_has_ended_shows_no_point_and_no_forecast(make_run):
    run = make_run(A, B)
    run.outcomes[1] = [run.stop]
    run.go()
    status = run.status
    assert (status.state, status.point, status.ends_at, status.person_needed_at) == ("stopped", "", None, None)


def test_system_checks_are_not_counted_among_the_points(make_run):
    run = make_run(A, changes={"system_check": {"source": "D300", "distance_mm": 25, "power_dbm": 20}})
    outcome = run.go()
    assert [each.measured for each in run.shown_in("storing")] == [0, 0, 1]
    assert (run.status.measured, run.status.points) == (1, 1)
    assert (outcome.measured, outcome.points) == (1, 1)


def test_an_adaptive_step_is_announced_once_and_shows_all_its_points_and_its_own_end(make_run):
    run = make_run(step=OneAtATime([A, A, A]))
    run.go()
    assert run.told("info") == ["Step: a plain one."]
    shown = run.shown_in("measuring")
    assert [(each.measured, each.points) for each in shown] == [(0, 3), (1, 3), (2, 3)]
    assert shown[0].ends_at == MORNING + HOUR_S
    assert all(each.ends_at for each in run.shown_in("choosing")[1:])


def test_a_steps_news_is_told_once(make_run):
    step = OneAtATime([A, A, A])
    step.news = lambda campaign: ["A flaw."] if campaign.measured else []
    run = make_run(step=step)
    run.go()
    assert run.told("trouble") == ["A flaw."]


@pytest.mark.parametrize(
    ("point_s", "kind", "words"),
    [(8 * HOUR_S - 420, "info", "8 h 00 min."), (8 * HOUR_S - 419, "trouble", "8 h 00 min. To measure fewer")],
)
def test_critical_cases_that_take_more_than_a_working_day_are_a_trouble(make_run, point_s, kind, words):
    step = PlainStep()
    step.is_ranked = True
    run = make_run(A, changes={"durations.point_s": point_s}, step=step)
    run.go()
    assert f"1 point to measure, in about {words}" in run.told(kind)[0]


def test_the_morning_brings_a_summary_of_the_night(make_run):
    run = make_run(A, A, changes=DAY_SHIFT)
    run.at("choosing", lambda: run.set_time(MORNING + 12 * HOUR_S), count=3)
    run.at("storing", lambda: run.set_time(MORNING + 23.1 * HOUR_S), count=2)
    run.go()
    assert len(run.told("morning")) == 1
    assert run.told("warning") == []


def logged(run):
    return [json.loads(line) for line in (run.directory / "log.jsonl").read_text().splitlines()]


def test_the_log_holds_every_notice_and_each_fault_and_is_added_to(make_run):
    run = make_run(A)
    run.outcomes[1] = [SarResult(2.0, 1.4, drift_db=1.0), run.stop]
    run.go()
    notices = run.controls.live.notices()
    run.restart()
    run.go()
    lines = logged(run)
    told = [(line["event"], line["kind"], line["bench_time"]) for line in lines if "kind" in line]
    assert told[: len(notices)] == [(each.text, each.kind, each.time) for each in notices]
    [fault] = [line for line in lines if line["event"] == "fault"]
    assert (fault["point"], fault["level"], fault["simulated"]) == (1, "warning", False)
    assert "drift" in fault["reason"]
    assert "T" in fault["timestamp"]
    changes = [(line["state"], line["trigger"]) for line in lines if line["event"] == "transition"]
    assert changes[:3] == [("choosing", "prompt"), ("measuring", "fault"), ("measuring", "stop")]


def test_the_log_is_on_disk_as_the_run_goes_in_case_of_a_kill(make_run):
    run = make_run(A)
    lines = []
    run.at("testing", lambda: lines.extend(logged(run)))
    run.go()
    assert lines[-1]["kind"] == "prompt"


def test_a_log_that_cannot_be_written_does_not_stop_the_run(make_run):
    run = make_run(A)
    (run.directory / "log.jsonl").mkdir()
    assert run.go().finished


@pytest.mark.parametrize(("text", "told"), [("Broken.\nTwice.\nOr more.", "Broken."), ("", "RuntimeError('')")])
def test_an_error_in_the_software_ends_the_run_and_is_told_and_logged(make_run, text, told):
    run = make_run(A)
    run.outcomes[1] = [RuntimeError(text)]
    with pytest.raises(RuntimeError):
        run.go()
    assert not run.fake.generator.on
    assert run.status.state == "stopped"
    assert run.told("finished") == [f"The run ended on an error: {told}"]
    [aborted] = [line for line in logged(run) if line["event"] == "aborted"]
    assert "Traceback" in aborted["exception"]


def test_a_campaign_that_another_run_holds_is_refused(make_run, monkeypatch):
    monkeypatch.setattr("sarval_lab.locks._PATIENCE_S", 0)
    run = make_run(A)
    with campaign_lock(run.directory), pytest.raises(InputError, match="in use"):
        run.go()


def test_a_point_past_the_benchs_limits_is_refused_before_any_instrument_is_touched(make_run):
    run = make_run(A, point(46))
    run.restart(changes={"limits.max_mean_dbm": 40})
    with pytest.raises(InputError, match="point 2") as refusal:
        run.go()
    assert str(run.directory) in str(refusal.value)
    assert run.fake.calls == []


def test_another_system_is_refused_before_any_instrument_is_touched(make_run):
    run = make_run(A)
    run.restart(changes={"system.name": "Another"})
    with pytest.raises(InputError, match=r"campaign cannot be resumed"):
        run.go()
    assert run.fake.calls == []
