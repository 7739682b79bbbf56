"""The page, in real Chromium."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from sarval_lab import read_measurements
from sarval_lab.campaign.record import Campaign
from tests.lab import write_list
from tests.support import background, pdf_text
from tests.truth import assert_agrees, assert_each_point_once, assert_safe
from tests.worksheets import filled, save

CHROMIUM = os.environ.get("SARVAL_TEST_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in SARVAL_TEST_BROWSER"),
]
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page = browser.new_context(has_touch=True).new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert errors == []


@contextmanager
def serving(lab, port=0, data=None):
    where = ("--bench", lab.bench.path) if lab else ("--data", data)
    with background("serve", *where, "--port", port, stdout=subprocess.PIPE) as process:
        process.links = [process.stdout.readline().split()[-1] for _ in range(3)][1:]
        yield process


def new(page, kind):
    page.click("#to-campaigns")
    page.click("#view-campaigns >> text=New campaign")
    page.select_option("#new-kind", kind)


def is_accessible(page):
    def check():
        found = Axe().run(page)
        assert found.violations_count == 0, found.generate_report()
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")

    check()
    if folder := os.environ.get("SARVAL_TEST_PICTURES"):  # For a person to look at.
        size = page.viewport_size
        name = f"{os.getpid()}-{len(os.listdir(folder)):02}"  # noqa: PTH208
        for width, height in ((1280, 800), (800, 1100), (375, 667)):
            page.set_viewport_size({"width": width, "height": height})
            page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
            check()
        page.set_viewport_size(size)


def downloaded(page, button, folder):
    with page.expect_download() as download:
        page.click(f"text={button}")
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


def answer(page, title):
    expect(page.locator("#prompt-title")).to_have_text(title)
    expect(page.locator("#prompt")).to_be_visible()
    page.click("#done")


def test_from_upload_to_download_through_a_reload_and_a_restart(make_lab, page):
    lab = make_lab(person=True)
    with serving(lab, port := free_port()) as service:
        page.goto(service.links[0])
        assert "token" not in page.url
        new(page, "list")
        page.set_input_files("#list-file", write_list(lab.folder / "bad.csv", ["<b>D9</b>,9,1,M1,5,0,0,0"]))
        page.click("text=Plan the list")
        expect(page.locator("#new-error")).to_contain_text("row 2: antenna '<b>D9</b>'")
        own = lab.folder / "list.csv"
        own.write_text(write_list(own).read_text().replace("angle,x,y", "Drehung,quer,längs"), encoding="utf-8")
        page.set_input_files("#list-file", own)
        expect(page.locator("#list-preview")).to_contain_text("does not use “Drehung”")
        is_accessible(page)
        for name, label in (("angle", "Drehung"), ("x", "quer"), ("y", "längs")):
            with page.expect_response("**/preview"):
                page.select_option(f"#list-preview-{name}", label)
        expect(page.locator("#list-preview")).to_contain_text("6 points can be read")
        page.fill("#new-name", "<i>Monday</i>")
        page.click("text=Plan the list")
        expect(page.locator("#plan-words")).to_contain_text("6 points, 2 antenna mounts")
        expect(page.locator("#campaign-title")).to_contain_text("<i>Monday</i>")
        is_accessible(page)
        page.click("#start")
        expect(page.locator("#prompt-rf")).to_contain_text("RF is confirmed off")
        expect(page).to_have_title("● Mount D300 at 25 mm.")
        page.click("#done")
        is_accessible(page)
        expect(page.locator("#prompt-error")).to_contain_text("your name")
        page.fill("#operator", "Zoë")
        answer(page, "Mount D300 at 25 mm")
        expect(page.locator("#prompt-title")).to_contain_text("D5000")
        page.reload()
        answer(page, "Mount D5000 at 5 mm")
        expect(page.locator("#prompt-title")).to_contain_text("spacer")
        service.kill()
        expect(page.locator("#lost")).to_contain_text("No connection")
        expect(page.locator("#rf")).to_have_text("RF unknown")
        expect(page.locator("#prompt")).to_be_hidden()
    with serving(lab, port) as service:
        answer(page, "Mount D5000 at 10 mm")
        page.click("#to-campaign")
        expect(page.locator("#verdict")).to_contain_text("SIMULATED, WITHIN THE MPE")
        expect(page.locator("#chart .within")).to_have_count(6)
        assert len(read_measurements(downloaded(page, "Results (CSV)", lab.folder))) == 6
        for link, is_operator in (
            (service.links[1], False),
            (f"http://127.0.0.1:{port}", True),
            (service.links[0][:-5], True),
        ):
            tab = page.context.new_page()
            tab.goto(link)
            expect(tab.locator("#latest")).to_contain_text("WITHIN THE MPE")
            expect(tab.locator("#rf-off")).to_be_visible(visible=is_operator)
        expect(tab.locator("#message")).to_contain_text("cut short")
        service.terminate()
        assert service.wait() == 0
    assert_safe(lab.truth)
    with Campaign(next((lab.folder / "sarval-data" / "campaigns").iterdir())) as campaign:
        assert_agrees(campaign, lab.truth)
        assert_each_point_once(campaign)
        assert list(campaign.operators) == ["Zoë"]


def test_typed_values_and_the_rf_off_button_on_a_phone(make_lab, page):
    lab = make_lab({"sar": {"driver": "typed"}}, person=True)
    page.set_viewport_size({"width": 375, "height": 667})
    with serving(lab) as service:
        page.goto(service.links[0])
        page.evaluate(
            """() => {
              const start = OscillatorNode.prototype.start;
              OscillatorNode.prototype.start = function (at) { window.beeped = true; start.call(this, at); };
            }"""
        )
        new(page, "list")
        page.set_input_files("#list-file", write_list(lab.folder / "list.csv", ["D2450,2450,20,M1,10,0,0,0"]))
        page.click("text=Plan the list")
        expect(page.locator("#plan-words")).to_contain_text("cannot run unattended")
        page.click("#start")
        page.fill("#operator", "Zoë")
        answer(page, "Mount D2450 at 10 mm")
        expect(page.locator("#prompt-rf")).to_contain_text("RF IS ON")
        page.mouse.wheel(0, 5000)
        expect(page.locator("#rf-off")).to_be_in_viewport()
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 375
        page.click("#rf-off")
        expect(page.locator("#rf")).to_have_text("RF is off")
        assert not lab.physics.output.on
        assert page.evaluate("() => window.beeped")
        expect(page.locator("#latest-list")).to_contain_text("Paused: 0 of 1")
        page.click("#resume")
        answer(page, "Get ready at the SAR system")
        expect(page.locator("#prompt-title")).to_have_text("Measure on the SAR system, and type the psSAR")
        page.fill("#sar1g", "51")
        page.fill("#sar10g", "2,4")
        page.click("#done")
        expect(page.locator("#prompt-error")).to_contain_text("would fail")
        page.fill("#sar1g", "5,1")
        is_accessible(page)
        page.click("#done")
        expect(page.locator("#latest-list")).to_contain_text("WITHIN THE MPE")


@contextmanager
def at_the_mount_of_a_typed_point(lab, page):
    with serving(lab) as service:
        page.goto(service.links[0])
        new(page, "list")
        page.set_input_files("#list-file", write_list(lab.folder / "list.csv", ["D2450,2450,20,M1,10,0,0,0"]))
        page.click("text=Plan the list")
        page.click("#start")
        page.fill("#operator", "Zoë")
        yield


def test_what_was_typed_outlasts_a_lost_connection(make_lab, page):
    lab = make_lab({"sar": {"driver": "typed"}}, person=True)
    with at_the_mount_of_a_typed_point(lab, page):
        answer(page, "Mount D2450 at 10 mm")
        expect(page.locator("#prompt-title")).to_have_text("Measure on the SAR system, and type the psSAR")
        page.fill("#sar1g", "51")
        page.fill("#sar10g", "2,4")
        page.click("#done")
        expect(page.locator("#prompt-error")).to_contain_text("would fail")
        page.fill("#sar1g", "5,1")

        page.route("**/api/state", lambda route: route.abort())
        expect(page.locator("#lost")).to_contain_text("No connection")
        expect(page.locator("#prompt")).to_be_hidden()
        page.unroute("**/api/state")
        expect(page.locator("#prompt")).to_be_visible()

        assert page.input_value("#sar1g") == "5,1"
        assert page.input_value("#sar10g") == "2,4"
        expect(page.locator("#prompt-error")).to_contain_text("would fail")
        page.click("#done")
        expect(page.locator("#latest-list")).to_contain_text("WITHIN THE MPE")


def test_a_late_reply_to_an_answer_leaves_the_next_prompt_alone(make_lab, page):
    lab = make_lab({"sar": {"driver": "typed"}}, person=True)
    # The reply waits until the test lets it through. The page's clock stops, so the next prompt is never armed.
    hold_the_reply = """() => {
      const send = window.fetch;
      const released = new Promise((resolve) => (window.release = resolve));
      window.fetch = async (url, options) => {
        if (!url.endsWith("/answer")) return send(url, options);
        const now = performance.now();
        performance.now = () => now;
        const response = await send(url, options);
        await released;
        return response;
      };
    }"""
    let_it_through = """async () => {
      window.release();
      await new Promise((resolve) => setTimeout(resolve));
      return [document.getElementById("prompt").hidden, document.getElementById("done").disabled];
    }"""
    with at_the_mount_of_a_typed_point(lab, page):
        page.evaluate(hold_the_reply)
        answer(page, "Mount D2450 at 10 mm")
        expect(page.locator("#prompt-title")).to_have_text("Measure on the SAR system, and type the psSAR")
        expect(page.locator("#prompt")).to_be_visible()
        is_hidden, is_disabled = page.evaluate(let_it_through)
        assert not is_hidden
        assert is_disabled


def test_a_validation_with_no_bench_from_the_first_worksheet_to_the_report(page, tmp_path):
    def hand_in(rows, shown_in="#receipt"):
        page.set_input_files("#results-file", save(tmp_path / "filled.csv", rows))
        page.click("button:text('Hand in')")
        expect(page.locator(shown_in)).to_be_visible()
        return page.inner_text(shown_in)

    with serving(None, data=tmp_path / "data") as service:
        page.goto(service.links[0])
        expect(page.locator("#latest")).to_contain_text("no campaign yet")
        expect(page.locator("#rf-off")).to_be_hidden()
        page.route(
            "**/campaigns/validation",
            lambda route: route.continue_(url=route.request.url, post_data=with_seed(route.request)),
        )
        new(page, "by-hand")
        page.fill("#hand-uncertainty", "25 %")
        is_accessible(page)
        page.click("text=Make the first worksheet")
        rows = filled(downloaded(page, "Worksheet (xlsx)", tmp_path))
        page.fill("#results-operator", "Zoë")
        assert "row 3: sar10g 'oops'" in hand_in([rows[0], rows[1] | {"sar10g": "oops"}], "#results-error")
        slip = rows[0] | {"sar10g": rows[0]["sar10g"] / 2}
        receipt = hand_in([slip, *rows[1:100]])
        assert f"Past the MPE: point {slip['point']} (" in receipt
        assert "Missing: 300" in receipt
        page.select_option("#points-state", "past the MPE")
        expect(page.locator("#points-table tbody tr")).to_have_count(1)
        page.locator("#chart .past").tap(force=True)
        expect(page.locator("#chart-point")).to_contain_text(
            f"Point {slip['point']}: {slip['antenna']}, {slip['power']} dBm"
        )
        page.check("#points-table input")
        page.fill("#repeat-reason", "A slip")
        page.click("#correct summary")
        for mass in ("1g", "10g"):
            page.fill(f"#correct-sar{mass}", str(rows[0][f"sar{mass}"]))
        is_accessible(page)
        page.click("#correct-button")
        expect(page.locator("#steps")).to_contain_text("so far")
        page.select_option("#points-state", "")
        for _ in range(2):
            page.click("#sort-power_dbm")
        expect(page.locator("#points-table tbody tr").first).to_contain_text(
            f"{max(int(row['power']) for row in rows)}"
        )
        page.fill("#repeat-points", "399-401")
        page.fill("#repeat-reason", "x")
        page.click("#repeat button:text-is('Repeat')")
        expect(page.locator("#repeat-error")).to_contain_text("point 401 does not exist")
        while page.locator("#worksheet").is_visible():
            hand_in(filled(downloaded(page, "Worksheet (CSV)", tmp_path)))
        expect(page.locator("#verdict")).to_contain_text("VALIDATED at 10 g")
        is_accessible(page)
        assert "were not observed" in pdf_text(downloaded(page, "Report (PDF)", tmp_path))


def with_seed(request):
    """The page draws a fresh seed, and a test must not."""
    boundary = request.post_data.splitlines()[0]
    return f'{boundary}\r\nContent-Disposition: form-data; name="seed"\r\n\r\n2\r\n{request.post_data}'


def test_after_a_bad_night_a_phones_first_screen_tells_it_all(make_lab, page):
    check = {"system_check": {"source": "D835", "distance_mm": 15, "power_dbm": 20, "tolerance": 0.3}}
    lab = make_lab(
        {"durations.point_s": 1800, "operator.hours": "08:00-09:00", "limits.monitor_s": 600, **check}, person=True
    )
    page.set_viewport_size({"width": 375, "height": 667})
    with serving(lab, port := free_port()) as service:
        lab.at("measurement", lambda: lab.faults.plan("sar", "MEAS:STAT?", "restart"), count=2)
        lab.at("measurement", lambda: lab.after(1, lambda: lab.set(amplifier_on=False)), count=4)
        lab.after(3 * 3600, lambda: lab.set(amplifier_on=True))
        lab.at("scan_start", service.kill, count=9)
        page.goto(service.links[0])
        new(page, "check")
        is_accessible(page)
        page.select_option("#new-kind", "list")
        page.set_input_files(
            "#list-file", write_list(lab.folder / "list.csv", [f"D835,835,20,M1,15,0,{x},0" for x in range(12)])
        )
        page.click("text=Plan the list")
        page.click("#start")
        page.fill("#operator", "Zoë")
        answer(page, "Mount D835 at 15 mm")
        service.wait(60)
    with lab.physics.lock:
        lab.physics.advance(10 * 3600)
    with serving(lab, port):
        page.reload()
        expect(page.locator("#morning-to-do")).to_have_text("To do now: Check that D835 at 15 mm is mounted.")
        for words in ("retried", "Parked at", "The run was killed", "Time lost: 10 h"):
            expect(page.locator("#morning li", has_text=words)).to_be_in_viewport(ratio=1)
        is_accessible(page)
        page.click("#to-bench")
        expect(page.locator("#needed")).to_contain_text("You are needed")
        page.select_option("#events-kind", label="Faults and alarms")
        expect(page.locator("#events")).to_contain_text("It had been killed")
        expect(page.locator("#events")).to_contain_text("Parked until this clears")
        expect(page.locator("#events")).not_to_contain_text("Mount D835")
        expect(page.locator("#history-chart")).to_be_visible()
        is_accessible(page)
        page.click("#to-campaigns")
        is_accessible(page)


def test_a_campaign_of_both_masses_is_amended_on_its_page(page, tmp_path):
    (tmp_path / "u.csv").write_text("from,to,u1g,u10g\n300,3000,22%,20%\n3000,6000,30%,28%\n")
    with serving(None, data=tmp_path / "data") as service:
        page.goto(service.links[0])
        new(page, "by-hand")
        page.select_option("#mass", "both")
        page.set_input_files("#hand-table", tmp_path / "u.csv")
        expect(page.locator("#hand-uncertainty")).to_have_value(re.compile("10 g, 300 to 3000 MHz: 20 %"))
        page.click("text=Make the first worksheet")
        rows = filled(downloaded(page, "Worksheet (CSV)", tmp_path))
        page.fill("#results-operator", "Zoë")
        page.set_input_files("#results-file", save(tmp_path / "in.csv", [rows[0] | high_by(rows[0], 1.4)]))
        page.click("button:text('Hand in')")
        expect(page.locator("#verdict")).to_contain_text("FAILED at 10 g")

        page.fill("#amend-uncertainty", "10g 300-3000 MHz 24 %")
        page.fill("#amend-reason", "A new <b>budget</b>")
        page.click("text=Show what it does")
        expect(page.locator("#amend-effect")).to_contain_text("It will be: UNFINISHED")
        expect(page.locator("#verdict")).to_contain_text("FAILED at 10 g")
        is_accessible(page)
        page.click("#amend-store")
        expect(page.locator("#amendments")).to_contain_text("was raised from 20 % to 24 %")
        expect(page.locator("#verdict")).to_contain_text("Waiting for results")
        expect(page.locator("#amendments")).to_contain_text("A new <b>budget</b>")
        is_accessible(page)


def high_by(row, deviation_db):
    """At 10 g. The value at 1 g is on its target."""
    return {"sar1g": row["target1g"], "sar10g": float(row["target10g"]) * 10 ** (deviation_db / 10)}


def test_the_page_shows_a_hand_in_before_it_is_made_and_asks_before_many_repeats(page, tmp_path):
    def choose(rows):
        page.set_input_files("#results-file", save(tmp_path / f"{len(rows)}.csv", rows))

    preview = page.locator("#results-preview")
    with serving(None, data=tmp_path / "data") as service:
        page.goto(service.links[0])
        page.route("**/campaigns/validation", lambda route: route.continue_(post_data=with_seed(route.request)))
        new(page, "by-hand")
        page.click("text=Make the first worksheet")
        rows = filled(downloaded(page, "Worksheet (CSV)", tmp_path))[:30]
        choose([rows[0] | {"x": 999}])
        expect(preview).to_contain_text("was not asked for")
        choose([{"point": each["point"], "sar10g": each["sar10g"]} for each in rows])
        expect(preview).to_contain_text("This would take 30 new results")
        page.fill("#results-operator", "Zoë")
        page.click("button:text('Hand in')")
        expect(page.locator("#receipt")).to_contain_text("Took 30 new results")

        def ask(button):
            page.fill("#repeat-points", ", ".join(each["point"] for each in rows))
            page.fill("#repeat-reason", "A bubble")
            page.click(button)

        ask("#repeat button:text-is('Repeat')")
        expect(page.locator("#repeat-cost")).to_contain_text("That is 30 points to measure again")
        expect(page.locator("#verdict")).to_contain_text("30 of 400")
        is_accessible(page)
        page.click("#repeat-all")
        expect(page.locator("#verdict")).to_contain_text(": 0 of 400")
        ask("#withdraw")
        expect(page.locator("#verdict")).to_contain_text("30 of 400")
