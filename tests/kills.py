"""Kills a command at random moments and gives it again, until it ends by itself. The benchmark uses this too."""

import contextlib
import sqlite3
import subprocess
import time

from sarval_lab.campaign.record import Campaign
from tests.support import background, sarval, wait_until
from tests.truth import assert_agrees, assert_each_point_once, assert_safe, read_truth


def stored(directory):
    if not (directory / "campaign.sqlite").exists():
        return []
    with contextlib.closing(sqlite3.connect(directory / "campaign.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return db.execute("SELECT * FROM entries ORDER BY id").fetchall()


def kill_repeatedly(command, directory, log, kills, rng, window_s):
    """Gives the real time of each kill. Most fall within `window_s` of the first sign of life at the bench."""
    moments, before = [], []
    while len(moments) < kills:
        size = log.stat().st_size
        with background(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            if rng.random() < 0.8:
                wait_until(lambda size=size, process=process: log.stat().st_size > size or process.poll() is not None)
            time.sleep(rng.uniform(0, window_s))
            if process.poll() is not None:
                break
            process.kill()
            moments.append(time.time())
        # Not by starting the command again, which would turn RF off too.
        wait_until(lambda: not any(event["rf_on"] for event in read_truth(log)[-1:]))
        now = stored(directory)
        if any(kind == "Connected" for _, kind, _ in before):
            assert now[: len(before)] == before
        before = now
    sarval(*command, status=(0, 1))  # Each kill shifts the noise, and even a good system can fail.
    truth = read_truth(log)
    assert_safe(truth)
    assert stored(directory)[: len(before)] == before or not any(kind == "Connected" for _, kind, _ in before)
    with Campaign(directory) as campaign:
        assert_each_point_once(campaign)
        assert_agrees(campaign, truth)
        readings = sum(len(point.readings) for point in campaign.points)
    assert sum(event["event"] == "scan_start" for event in truth) <= readings + len(moments)
    return moments
