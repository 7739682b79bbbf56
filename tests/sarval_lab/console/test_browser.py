"""The page, in real Chromium."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from sarval_lab import read_measurements
from sarval_lab.campaign.record import Campaign
from tests.lab import write_list
from tests.support import background
from tests.truth import assert_agrees, assert_each_point_once, assert_safe

CHROMIUM = os.environ.get("SARVAL_TEST_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH or in SARVAL_TEST_BROWSER")
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page, errors = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        assert errors == []


@contextmanager
def serving(lab, port=0):
    with background("serve", "--bench", lab.bench.path, "--port", port, stdout=subprocess.PIPE) as process:
        process.links = [process.stdout.readline().split()[-1] for _ in range(3)][1:]
        yield process


def answer(page, title):
    expect(page.locator("#prompt-title")).to_have_text(title)
    expect(page.locator("#prompt")).to_be_visible()
    page.click("#done")


def test_from_upload_to_download_through_a_reload_and_a_restart(make_lab, page):
    lab = make_lab(person=True)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with serving(lab, port) as service:
        page.goto(service.links[0])
        assert "token" not in page.url
        page.set_input_files("#list-file", write_list(lab.folder / "bad.csv", ["<b>D9</b>,9,1,M1,5,0,0,0"]))
        page.click("text=Plan the list")
        expect(page.locator("#new-error")).to_contain_text("row 2: antenna '<b>D9</b>'")
        page.set_input_files("#list-file", write_list(lab.folder / "list.csv"))
        page.click("text=Plan the list")
        expect(page.locator("#plan-words")).to_contain_text("6 points, 2 antenna mounts")
        page.click("#start")
        expect(page.locator("#prompt-rf")).to_contain_text("RF is confirmed off")
        page.click("#done")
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
        expect(page.locator("#verdict")).to_contain_text("SIMULATED, WITHIN THE MPE")
        expect(page.locator("#chart circle")).to_have_count(6)
        with page.expect_download() as download:
            page.click("text=Results (CSV)")
        assert len(read_measurements(download.value.path())) == 6
        page.goto(service.links[1])
        expect(page.locator("#verdict")).to_be_visible()
        expect(page.locator("#rf-off")).to_be_hidden()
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
        page.click("#resume")
        answer(page, "Get ready at the SAR system")
        expect(page.locator("#prompt-title")).to_have_text("Measure on the SAR system, and type the psSAR")
        page.fill("#sar1g", "51")
        page.fill("#sar10g", "2,4")
        page.click("#done")
        expect(page.locator("#prompt-error")).to_contain_text("would fail")
        page.fill("#sar1g", "5,1")
        page.click("#done")
        expect(page.locator("#verdict")).to_contain_text("WITHIN THE MPE")
