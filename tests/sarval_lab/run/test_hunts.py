"""Hunts on the virtual bench."""

from datetime import datetime

import pypdf
import pytest

from sarval_lab import Answer, InputError, create_model, export_campaign, hunt, save_model
from sequences.sampling.samples import sample
from simulators.sar_error import SCENARIOS, SarError
from tests.console import console, finished
from tests.lab import TWO_SLOTS
from tests.support import sarval_json
from tests.synthetic import measure

SCANNING_BY_DAY = TWO_SLOTS | {"operator.hours": "08:00-17:00", "durations.point_s": 1200, "limits.monitor_s": 600}


def model_of(scenario, space=None, seed=0):
    return create_model(measure(SarError(SCENARIOS[scenario], seed), sample(150, 1, space)))


@pytest.fixture(scope="module")
def sound():
    return model_of("array")


def test_a_hunt_from_a_model_that_failed_confirms_its_finding_on_a_second_mount(make_lab):
    lab = make_lab(scenario="flawed")
    save_model(model_of("flawed"), lab.folder / "model.json")
    command = ["hunt", "--model", lab.folder / "model.json", "--bench", lab.bench.path, "--campaign", lab.directory]
    result = sarval_json(*command, "--points", 24, status=1)
    assert (result["measured"], result["findings"], result["verdict"]) == (
        24,
        1,
        "FAILED at 10 g: the hunt has 1 finding",
    )
    lab.assert_sound()
    mounts = [(each["antenna"], each["distance_mm"]) for each in lab.events("mount")]
    assert mounts[0] == mounts[1] != mounts[2]
    assert "A second mount gave +" in result["hunt"]["findings"][0]
    assert "Finding 1: D5" in pypdf.PdfReader(lab.directory / "report.pdf").pages[0].extract_text()
    seal = lab.campaign.chain.seal
    assert sarval_json(*command, "--points", 24, status=1)["seal"] == seal
    with pytest.raises(InputError, match="points was 24 and is now 30"):
        hunt(lab.folder / "model.json", lab.bench, lab.directory, points=30)


def test_a_wrong_spacer_is_no_finding(lab, sound):
    def wrong_spacer(physics):
        held = physics.slots[0].setup
        spacers = [each.setup for each in lab.bench.catalogue.sources if each.antenna == held.antenna]
        physics.slots[0].setup = max(set(spacers) - {held}, key=lambda each: abs(each.distance_mm - held.distance_mm))

    lab.edit({"antennas": ["D835"]})
    lab.virtual.operator.mistakes.append(wrong_spacer)
    verdict = hunt(sound, lab.bench, lab.directory, points=12, seed=1, controls=lab.controls).verdict
    assert verdict.passed
    assert not verdict.validated
    assert verdict.headline.startswith("NO FINDING at 10 g in a hunt of 12")
    assert any("must be confirmed on a second mount" in each for each in lab.notices("prompt"))


def test_the_slots_are_loaded_for_the_night_and_nobody_is_asked_until_the_morning(make_lab, sound):
    lab = make_lab(SCANNING_BY_DAY)
    outcome = hunt(sound, lab.bench, lab.directory, hours=30, seed=1)
    lab.assert_sound()
    mounts = [(datetime.fromtimestamp(each["time"]), each["slot"]) for each in lab.events("mount")]
    assert all(8 <= time.hour < 17 for time, _ in mounts)
    assert mounts[-1][0].day != mounts[0][0].day
    assert sorted(slot for time, slot in mounts if (time.hour, time.minute) >= (15, 35)) == [1, 2]
    times = [each["time"] for each in lab.events("measurement")]
    assert outcome.finished
    assert 29 < (times[-1] - times[0]) / 3600 < 31
    assert len(times) > 80


def test_not_now_keeps_the_hunt_on_what_is_mounted(make_lab, sound):
    lab = make_lab(person=True)
    answers, ask = iter([True, False]), lab.controls.desk.post

    def answer_at_once(prompt, *arguments):
        ask(prompt, *arguments)
        lab.controls.desk.submit(prompt.id, Answer(operator="Zoë", done=next(answers, True)))

    lab.controls.desk.post = answer_at_once
    first = hunt(sound, lab.bench, lab.directory, points=20, seed=1, controls=lab.controls)
    assert (first.finished, first.measured, first.verdict.passed) == (False, 19, False)
    assert len({each.configuration.setup for each in first.verdict.hunt.shots}) == 1
    assert hunt(sound, lab.bench, lab.directory, points=20, controls=lab.controls).verdict.passed


def test_a_hunt_whose_points_all_fail_to_measure_stops(make_lab, sound):
    lab = make_lab({"limits.attempts": 1}, person=True)
    ask = lab.controls.desk.post

    def decline(prompt, *arguments):
        ask(prompt, *arguments)
        lab.controls.desk.submit(prompt.id, Answer(operator="Zoë", done=False))

    lab.controls.desk.post = decline
    assert "last 10 points were all set aside" in hunt(sound, lab.bench, lab.directory, controls=lab.controls).reason


def test_a_stopped_hunt_resumes_with_its_seed_and_its_budget(lab, sound):
    lab.at("scan_start", lambda: vars(lab.controls).update(stopped=True), count=7)
    first = hunt(sound, lab.bench, lab.directory, points=15, controls=lab.controls)
    listed = [each.configuration for each in lab.campaign.points]
    assert first.verdict.headline.startswith("UNFINISHED")
    assert (first.measured, len(listed)) == (6, 7)
    assert hunt(sound, lab.bench, lab.directory, points=15).measured == 15 == len(lab.events("measurement"))
    assert [each.configuration for each in lab.campaign.points[:7]] == listed
    assert export_campaign(lab.directory, lab.folder / "hunt.csv", step="hunt") == 15


@pytest.mark.parametrize("budget", [{"points": 9}, {"points": 5001}, {"hours": 0}, {"hours": float("nan")}])
def test_a_budget_out_of_range_is_refused(lab, sound, budget):
    with pytest.raises(InputError, match="A hunt takes"):
        hunt(sound, lab.bench, lab.directory, **budget)


def test_a_hunt_through_the_api(lab, sound):
    with console(lab) as client:
        assert client.post("/campaigns/hunt", data={"points": 10}).status_code == 422
        made = client.post("/campaigns/hunt", data={"points": 10}, files={"model": sound.model_dump_json()}).json()
        path = f"/campaigns/{made['id']}"
        assert (made["kind"], made["findings"], client.get(f"{path}/report").status_code) == ("hunt", None, 200)
        client.post(f"{path}/queue")
        result = finished(client, path)
        assert (result["measured"], result["findings"], result["hunt"]["points"]) == (10, 0, 10)
        assert client.get(f"{path}/plots/hunt-map.png").content.startswith(b"\x89PNG")


def reading_high_at_its_first_point(lab, monkeypatch, deviation_db):
    error = lab.physics._error
    draw_db = error.draw_db
    places = []

    def high(setup, point):
        places.append((setup, list(point[-3:])))
        at_1g_db, at_10g_db = draw_db(setup, point)
        if places[-1] != places[0]:
            return at_1g_db, at_10g_db
        return deviation_db(), deviation_db()

    monkeypatch.setattr(error, "draw_db", high)


def test_a_suspect_whose_repeat_was_set_aside_is_repeated_beyond_the_budget(make_lab, sound, monkeypatch):
    lab = make_lab({"limits.attempts": 1})
    readings = []

    def four_db_but_for_a_passing_fault():
        readings.append(None)
        return -40 if len(readings) in (3, 4, 5, 6) else 4 + 0.01 * len(readings)

    reading_high_at_its_first_point(lab, monkeypatch, four_db_but_for_a_passing_fault)
    first = hunt(sound, lab.bench, lab.directory, points=12, seed=1)
    assert first.verdict.headline.startswith("UNFINISHED")
    assert "1 point of the hunt past the MPE, neither confirmed nor cleared" in first.verdict.headline
    second = hunt(sound, lab.bench, lab.directory, points=12)
    assert second.verdict.headline == "FAILED at 10 g: the hunt has 1 finding"
    assert second.measured == 13
