"""Signals, kills, hangs, locks and the terminal, with the run in a process of its own."""

import os
import random
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from tests.kills import kill_repeatedly
from tests.lab import ROWS
from tests.processes import SLOW, command, measuring
from tests.support import background, sarval, sarval_json, simulator, wait_until
from tests.truth import assert_each_point_once

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="they need POSIX signals and terminals")]


@pytest.fixture
def slow_lab(make_lab):
    return make_lab(SLOW, speed=500)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_turns_rf_off_and_more_of_them_cannot_cut_that_short(slow_lab, name):
    with measuring(slow_lab) as process:
        [guard] = psutil.Process(process.pid).children()
        guard.suspend()  # The run must manage by itself.
        while process.poll() is None:
            process.send_signal(getattr(signal, name))
        assert process.returncode == 3
        assert not slow_lab.physics.output.on
        assert not guard.is_running()


def test_a_closed_terminal_turns_rf_off(slow_lab):
    master, slave = os.openpty()
    name = os.ttyname(slave)
    options = {"stdin": slave, "stdout": slave, "stderr": slave, "start_new_session": True}
    with measuring(slow_lab, preexec_fn=lambda: os.close(os.open(name, os.O_RDWR)), **options) as process:
        os.close(slave)
        os.close(master)
        assert process.wait() == 3
    assert not slow_lab.physics.output.on
    assert not slow_lab.events("measurement")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")
def test_output_to_a_full_disk_does_not_stop_the_run(lab):
    with Path("/dev/full").open("w") as full, background(*command(lab), stdout=full, stderr=full) as process:
        assert process.wait() == 0
    assert lab.campaign.measured == len(ROWS)
    lab.assert_sound()
    with Path("/dev/full").open("w") as full, background("version", stdout=full, stderr=subprocess.PIPE) as process:
        assert "No space left" in process.stderr.read()


def test_a_bench_and_a_campaign_have_one_run_which_others_can_read_and_steer(slow_lab):
    lab = slow_lab
    with measuring(lab) as process:
        assert "campaign" in sarval(*command(lab), status=2).stderr
        assert "bench with the generator" in sarval(*command(lab, directory=lab.folder / "other"), status=2).stderr
        assert sarval_json("status", lab.directory)["running"]
        assert lab.physics.output.on
        assert sarval_json("bench", "off", lab.bench.path)["rf"] == "off"
        wait_until(lambda: "Paused." in (lab.directory / "log.jsonl").read_text())
        assert not lab.physics.output.on
        sarval("resume", lab.directory)
        wait_until(lambda: len(lab.events("scan_start")) == 2)
        sarval("stop", lab.directory)
        assert process.wait() == 3
    assert not lab.physics.output.on
    assert not sarval_json("status", lab.directory)["running"]


def test_kills_at_random_moments_lose_nothing(tmp_path):
    with simulator(tmp_path) as (bench, log):
        sarval("sample", "--size", 200, "--seed", 1, "-o", tmp_path / "list.csv")
        run = ("run", tmp_path / "list.csv", "--bench", bench, "--campaign", tmp_path / "campaign")
        assert len(kill_repeatedly(run, tmp_path / "campaign", log, 8, random.Random(1), 0.35)) >= 5


def test_prompts_are_answered_in_the_terminal_and_no_answer_stops_the_run(make_lab):
    lab = make_lab(person=True)
    first = sarval(*command(lab), "--operator", "Zoë", input="what?\n\n", status=3)
    assert all(
        words in first.stderr
        for words in ("Mount D300 at 25 mm", "RF is confirmed off", "Press Enter", "Nobody can answer")
    )
    assert "2 of 6" in first.stdout
    sarval(*command(lab), "--operator", "Zoë", input="n\n\n\n")
    lab.assert_sound()
    assert_each_point_once(lab.campaign)
    assert list(lab.campaign.operators) == ["Zoë"]


def test_values_are_typed_in_the_terminal(make_lab):
    lab = make_lab({"sar": {"driver": "typed"}}, person=True)
    done = sarval(*command(lab, ["D2450,2450,20,M1,10,0,0,0"]), input="\n5\n51 24\n5,1 2,4 21,5\n")
    assert "two numbers" in done.stderr
    assert "would fail" in done.stderr
    assert "Point 1: D2450, 2450 MHz, M1, 20 dBm" in done.stderr
    result = lab.campaign.points[0].counted.result
    assert (result.sar1g, result.sar10g, result.liquid_c) == (5.1, 2.4, 21.5)
