"""System checks, second tries, corrections, names and the history, over the API."""

import pytest

from sarval_lab.campaign.record import Campaign
from sarval_lab.console.events import EventLog
from sarval_lab.operator.status import Notice
from sarval_lab.procedures.registry import judge
from tests import records
from tests.console import console, finished, start, upload
from tests.lab import ROWS


def test_a_system_check_records_its_liquid_and_enters_the_history(make_lab):
    lab = make_lab({"system_check": {"source": "D835", "distance_mm": 15, "power_dbm": 20, "tolerance": 0.3}})
    with console(lab) as client:
        assert client.get("/history.png").status_code == 404
        refused = client.post("/campaigns/system-check", json={"sources": ["D2450"]})
        assert refused.status_code == 422
        assert "D2450" in refused.text
        made = client.post("/campaigns/system-check", json={"liquids": {"D835": {"permittivity": 41.25}}}).json()
        client.post(f"/campaigns/{made['id']}/queue")
        assert finished(client, f"/campaigns/{made['id']}")["verdict"].startswith("SYSTEM CHECK PASSED")
        assert client.get("/history.png").content.startswith(b"\x89PNG")
    with Campaign(lab.folder / "data" / "campaigns" / made["id"]) as campaign:
        assert "41.25" in repr(campaign.timeline)


def test_only_a_model_whose_statistics_failed_is_confirmed_again(lab):
    folder = lab.folder / "data" / "campaigns" / "first"
    records.validated(folder, lab.bench, lambda point, db: 1.2 if point.step == "test" else db, steps=3)
    with console(lab) as client:
        assert client.post(f"/campaigns/{upload(client).json()['id']}/again").status_code == 422
        client.put("/campaigns/first/name", json={"name": " Lab  <b>"}).raise_for_status()
        assert client.get("/campaigns/first").json()["can_try_again"]
        second = client.post("/campaigns/first/again").json()
        assert second["name"] == "Lab <b>, again"
        assert client.get(f"/campaigns/{second['id']}/plan").json()["points"] == 50
    with Campaign(folder.with_name(second["id"])) as campaign:
        assert len(judge(campaign).model.tries) == 1


def test_a_value_from_the_system_cannot_be_corrected_and_a_range_is_repeated(lab):
    with console(lab) as client:
        finished(client, path := start(client, ROWS[:2]))
        why = {"reason": "A slip", "operator": "Zoë"}
        refused = client.post(f"{path}/corrections", json={"point": 1, "sar1g": 76, "sar10g": 55} | why)
        assert "cannot be corrected" in refused.json()["detail"]
        assert "runs backwards" in client.post(f"{path}/repeats", json={"points": "2-1"} | why).json()["detail"]
        client.post(f"{path}/repeats", json={"points": "1-2"} | why).raise_for_status()
        assert finished(client, path)["passed"]
        assert len(lab.events("measurement")) == 4


@pytest.mark.parametrize("was_closed", [False, True])
def test_the_history_outlives_a_kill_in_mid_line(tmp_path, was_closed):
    log = EventLog(tmp_path)
    log.add(Notice(0, 1.0, "info", "Started", "service started"))
    for number in range(50):
        log.add(Notice(0, 1.0, "warning" if number % 10 == 7 else "info", f"Point {number}"))
    if was_closed:
        log.add(Notice(0, 1.0, "info", "Closed", "service closed"))
    with (tmp_path / "events.jsonl").open("a") as file:
        file.write('\n{"format_version": 1, "ti')
    EventLog(tmp_path).add(Notice(0, 2.0, "alarm", "Later"))
    log = EventLog(tmp_path)
    found, total = log.find(["warning"], "POINT", 2)
    assert ([each.text for each in found], total) == (["Point 47", "Point 37"], 5)
    assert log.was_cut_off != was_closed
    assert log.find((), "", 1)[0][0].text == "Later"


def test_a_misspelt_field_of_an_amendment_stores_nothing(lab):
    asked = {"reason": "A new budget", "operator": "Ann", "uncertainty": "20%"}
    with console(lab) as client:
        path = f"/campaigns/{upload(client).json()['id']}"
        assert client.post(f"{path}/amendments", json=asked | {"preveiw": True}).status_code == 422
        assert client.get(path).json()["amendments"] == []
        assert len(client.post(f"{path}/amendments", json=asked).json()["amendments"]) == 1
