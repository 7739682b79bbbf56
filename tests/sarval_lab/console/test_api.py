import io
import re
import threading
from unittest.mock import Mock

import pypdf
import pytest

from drivers.errors import NoAnswer
from tests.console import bearer, console, finished, stalled_browsers, start, state, upload
from tests.lab import ROWS
from tests.support import wait_until


def test_every_route_needs_a_token_and_every_change_the_operators(lab):
    with console(lab) as client:
        values = {"campaign_id": upload(client).json()["id"], "action": "stop", "prompt_id": "1", "name": "list-mpe"}
        paths = client.get(schema := f"http://127.0.0.1:{client.port}/openapi.json").json()["paths"]
        routes = [(method, path.removeprefix("/api").format(**values)) for path in paths for method in paths[path]]
        assert len(routes) >= 18
        for method, path in [*routes, ("get", schema)]:
            for wrong in ("", "Bearer wrong", f"Basic {client.tokens.operator}"):
                assert client.request(method, path, headers={"Authorization": wrong}).status_code == 401
            assert client.request(method, path, headers={"Origin": "http://elsewhere.invalid"}).status_code == 403
            code = client.request(method, path, headers=bearer(client.tokens.read_only)).status_code
            assert code in ((200, 404) if method == "get" else (403,)), path
        assert "access-control-allow-origin" not in client.options("/rf-off").headers
        assert client.get("/state", headers=bearer(client.tokens.read_only)).json()["read_only"]
    assert not lab.events("rf_on")


def test_the_page_needs_nothing_from_elsewhere(lab):
    with console(lab) as client:
        root = f"http://127.0.0.1:{client.port}"
        page = client.get(root, headers={"Authorization": ""})
        assert "default-src 'self'" in page.headers["content-security-policy"]
        assert all(
            link.startswith(("/static/", "data:", "#/")) for link in re.findall(r'(?:src|href)="([^"]*)"', page.text)
        )
        assert client.get(f"{root}/static/%2e%2e/access.py").status_code == 404


def test_uploads_are_bounded_and_names_stay_inside_the_folder(lab):
    with console(lab) as client:
        made = upload(client, name="../../escape.csv").json()
        assert made["title"] == "escape.csv"
        assert not list(lab.folder.rglob("escape*"))
        assert client.get("/campaigns/..%2F..").status_code == client.get("/campaigns/%2E%2E/export").status_code == 404
        refused = upload(client, ["D9,9,1,M1,5,0,0,0", ROWS[0], "D300,300,x,M1,25,0,0,0"])
        assert refused.status_code == 422
        assert [each[:5] for each in refused.json()["problems"]] == ["row 2", "row 4"]
        assert (
            client.post("/campaigns/validation", files={"model": ("m.json", "{}")})
            .json()["detail"]
            .startswith("m.json")
        )
        assert client.post("/campaigns/list", files={"file": ("big.csv", b" " * 51_000_000)}).status_code == 413
        unannounced = (b" " * 100_000 for _ in range(11))
        assert (
            client.post(
                "/prompts/1/answer", content=unannounced, headers={"Content-Type": "application/json"}
            ).status_code
            == 413
        )
        assert [each["id"] for each in client.get("/campaigns").json()] == [made["id"]]


def test_rf_off_acts_in_the_middle_of_a_long_measurement(make_lab, monkeypatch):
    lab = make_lab({"durations.point_s": 86_400, "limits.monitor_s": 600}, speed=500)
    with console(lab) as client:
        path = start(client)
        wait_until(lambda: lab.events("scan_start"))
        assert state(client)["rf"] == "on"
        before = len(lab.truth)
        assert client.post("/rf-off").json() == {"rf": "off"}
        # By the time of the reply, RF off is the only thing that has happened, apart from a look at the meters.
        assert [event["event"] for event in lab.truth[before:] if event["event"] != "reading"] == ["rf_off"]
        wait_until(lambda: state(client)["state"] == "paused")
        assert not lab.physics.output.on
        assert not lab.events("measurement")
        client.post("/run/resume")
        wait_until(lambda: len(lab.events("scan_start")) == 2)
        assert client.post("/run/stop").json() == {"rf": "off"}
        assert finished(client, path)["note"] == "Stopped before the end."
        with lab.physics.lock:  # With nothing running, someone presses the generator's own key.
            lab.virtual.generator.put("on", True)
        wait_until(lambda: "found ON" in state(client)["events"][-1]["text"])
        assert not lab.physics.output.on
        assert "found ON" in (lab.folder / "data" / "log.jsonl").read_text()
        assert client.post("/rf-off").status_code == 200
        with monkeypatch.context() as patch:
            for method in ("read_output", "rf_off"):
                patch.setattr(f"sarval_lab.safety.off.OffLink.{method}", Mock(side_effect=NoAnswer("Silent.")))
            wait_until(lambda: "no longer be confirmed off" in (lab.folder / "data" / "log.jsonl").read_text())
        wait_until(lambda: state(client)["events"][-1]["text"] == "RF is now confirmed off.")
        told = " ".join(client.get("/morning").json()["lines"])
        assert "found ON" in told
        assert "no longer be confirmed off" in told


def test_rf_off_does_not_wait_for_a_link_that_is_stuck(make_lab):
    lab = make_lab()
    lab.edit({"generator.timeout_s": 6})
    lab.at("measurement", lambda: lab.faults.plan("generator", "FREQ:MODE?", "drop"))
    with console(lab) as client:
        start(client)
        wait_until(lambda: lab.events("fault"))
        assert lab.physics.output.on
        pressed = threading.Thread(target=client.post, args=("/rf-off",))
        pressed.start()
        wait_until(lambda: not lab.physics.output.on)
        assert state(client)["state"] == "measuring"  # The run is still waiting for its reply.
        pressed.join()


def test_a_queue_runs_in_order_past_stalled_browsers_and_a_point_can_be_repeated(lab):
    with console(lab) as client, stalled_browsers(client):
        first, second = start(client), start(client, ROWS[:1])
        assert finished(client, second)["passed"]
        assert finished(client, first)["passed"]
        assert [event["antenna"] for event in lab.events("measurement")] == ["D300"] * 2 + ["D5000"] * 4 + ["D300"]
        assert client.post(f"{first}/repeats", json={"points": [9], "reason": "x", "operator": "y"}).status_code == 422
        client.post(
            f"{first}/repeats", json={"points": [2], "reason": "=A cough", "operator": "Zoë"}
        ).raise_for_status()
        detail = finished(client, first)
        assert "'=A cough" in client.get(f"{first}/export?full=true").text
        assert client.get(f"{first}/plots/{detail['plots'][0]['name']}.png").content.startswith(b"\x89PNG")
        report = pypdf.PdfReader(io.BytesIO(client.get(f"{first}/report").content))
        assert "=A cough (Zoë)" in "".join(page.extract_text() for page in report.pages)


def test_a_validation_is_planned_before_it_starts_and_its_prompt_is_answered_once(make_lab):
    lab = make_lab(person=True)
    with console(lab) as client:
        path = f"/campaigns/{client.post('/campaigns/validation', data={'seed': 1}).json()['id']}"
        plan = client.get(f"{path}/plan").json()
        assert (plan["points"], plan["setups"], len(plan["timetable"])) == (400, 48, 48)
        assert not lab.truth
        client.post(f"{path}/queue")
        prompt = wait_until(lambda: state(client)["prompt"])
        answer = f"/prompts/{prompt['id']}/answer"
        assert client.post(answer, json={"operator": " "}).status_code == 422
        assert [client.post(answer, json={"operator": "Zoë"}).status_code for _ in range(2)] == [204, 409]
        wait_until(lambda: state(client)["measured"] and state(client)["prompt"])
        assert len(lab.events("mount")) == 1
        assert state(client)["person_needed"] == "now"


@pytest.mark.parametrize("bench_is_late", [False, True])
def test_after_a_restart_the_queue_is_taken_up_again(make_lab, bench_is_late):
    lab = make_lab(person=True)
    lab.edit({"sar.timeout_s": 0.1})
    with console(lab) as client:
        paths, tokens = [start(client), start(client)], client.tokens
        wait_until(lambda: state(client)["prompt"])
    if bench_is_late:
        lab.faults.unreachable.add("sar")
    with console(lab) as client:
        if bench_is_late:
            wait_until(lambda: client.get(paths[0]).json()["note"].startswith("Waiting for the bench"))
            lab.faults.unreachable.clear()
            client.post(f"{paths[0]}/queue")
        wait_until(lambda: state(client)["prompt"])
        assert [f"/campaigns/{each}" for each in state(client)["queue"]] == paths
        assert client.tokens == tokens
