"""The guard and the watchdog as real processes. Time limits are left to `benchmarks/chaos.py`."""

import contextlib
import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing

import psutil
import pytest

from sarval_lab import Answer
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF
from sarval_lab.safety.guard_rules import ENDED, KILLED, LAPSED, SILENT, TURNED_OFF
from tests.endpoint import endpoint
from tests.lab import ROWS
from tests.oracle import assert_rules
from tests.processes import SLOW, command, measuring
from tests.support import background, sarval_json, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="they need POSIX signals and terminals")]

ENDINGS = pytest.mark.parametrize(("name", "cause"), [("SIGKILL", KILLED), ("SIGSTOP", LAPSED)], ids=["kill", "hang"])


@pytest.fixture
def told():
    with endpoint() as (url, bodies):
        yield url, lambda words: wait_until(lambda: any(words in body["message"] for body in bodies))


@pytest.fixture
def slow_lab(make_lab, told):
    lab = make_lab(SLOW, speed=500)
    lab.edit({"notify": {"urls": [told[0]]}})
    return lab


def end(lab, process, name):
    with lab.physics.lock:
        lab.physics.log("fault", device="run", kind="kill" if name == "SIGKILL" else "freeze")
        process.send_signal(getattr(signal, name))


@ENDINGS
def test_after_ctrl_s_the_guard_still_acts_and_notifies_and_the_labs_limit_comes_back(slow_lab, told, name, cause):
    termios = pytest.importorskip("termios")
    lab, (master, slave) = slow_lab, os.openpty()
    lab.virtual.generator.put("limit", 7.0)
    with measuring(lab, stdout=slave, stderr=slave) as process:
        termios.tcflow(slave, termios.TCOOFF)
        end(lab, process, name)
        told[1](f"{cause} {TURNED_OFF}")
        assert (lab.physics.output.on, lab.physics.output.level_dbm) == (False, -145)
    wait_until(lambda: lab.virtual.generator.get("limit") == 7)
    assert_rules(lab.truth, lab.campaign)
    os.close(master)
    os.close(slave)


def test_a_run_that_wakes_after_a_lapse_gives_up_its_reading(slow_lab):
    with measuring(slow_lab) as process:
        end(slow_lab, process, "SIGSTOP")
        wait_until(lambda: not slow_lab.physics.rf_on)
        process.send_signal(signal.SIGCONT)
        wait_until(lambda: len(slow_lab.events("scan_start")) == 2)
        process.terminate()
        process.wait()
    assert "unwatched" in slow_lab.failures[0].reason
    assert_rules(slow_lab.truth, slow_lab.campaign)


@pytest.mark.parametrize(("name", "cause"), [("SIGKILL", KILLED), ("SIGSTOP", SILENT)], ids=["kill", "hang"])
def test_a_run_that_ends_at_a_prompt_is_told_of_too(make_lab, told, name, cause):
    lab = make_lab({"limits.hang_s": 2}, person=True)
    lab.edit({"notify": {"urls": [told[0]]}})
    with background(*command(lab), stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        told[1]("Operator needed")
        process.send_signal(getattr(signal, name))
        told[1](cause)


def test_a_generator_that_obeys_but_does_not_answer_is_turned_off(slow_lab, told):
    with measuring(slow_lab) as process:
        slow_lab.faults.mute.add("generator")
        end(slow_lab, process, "SIGKILL")
        wait_until(lambda: not slow_lab.physics.rf_on)
    told[1](f"{KILLED} {ALARM}")
    slow_lab.faults.mute.clear()
    told[1](CONFIRMED_OFF)
    assert_rules(slow_lab.truth, slow_lab.campaign)


def test_the_guard_outlives_any_error_of_the_visa_library(slow_lab, tmp_path):
    """The first four writes fail as they do on a HiSLIP session that the instrument has closed."""
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'sarval_lab.safety.guard_process' in sys.orig_argv:\n"
        "    from pyvisa.resources import MessageBasedResource as resource\n"
        "    real, errors = resource.write_raw, [RuntimeError('Connection was dropped by server.')] * 4\n"
        "    def write_raw(self, data):\n"
        "        if errors:\n"
        "            raise errors.pop()\n"
        "        return real(self, data)\n"
        "    resource.write_raw = write_raw\n"
    )
    with measuring(slow_lab, env=os.environ | {"PYTHONPATH": str(tmp_path)}) as process:
        end(slow_lab, process, "SIGKILL")
        wait_until(lambda: not slow_lab.physics.rf_on)
    assert_rules(slow_lab.truth, slow_lab.campaign)


def test_a_typed_pause_is_obeyed_while_ctrl_s_holds_the_screen(slow_lab):
    termios = pytest.importorskip("termios")
    master, slave = os.openpty()
    with measuring(slow_lab, stdin=slave, stdout=slave, stderr=slave):
        termios.tcflow(slave, termios.TCOOFF)
        time.sleep(0.5)  # So that the next redraw is stuck.
        os.write(master, b"p\n")
        wait_until(lambda: slow_lab.failures)
        assert not slow_lab.physics.rf_on
        assert "paused" in slow_lab.failures[0].reason.lower()
    os.close(master)
    os.close(slave)


def test_a_frozen_run_that_holds_the_only_connection_is_killed(slow_lab, told):
    target = ("127.0.0.1", int(slow_lab.virtual.resources["generator"].split("::")[2]))

    def pump(source, sink):
        with closing(source), closing(sink), contextlib.suppress(OSError):
            while data := source.recv(4096):
                sink.sendall(data)

    def serve_one_at_a_time(listener):
        with contextlib.suppress(OSError):
            while True:
                client, generator = listener.accept()[0], socket.create_connection(target)
                for each in (client, generator):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=pump, args=(generator, client), daemon=True).start()
                pump(client, generator)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve_one_at_a_time, args=(listener,), daemon=True).start()
        slow_lab.edit({"generator.resource": f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"})
        with measuring(slow_lab) as process:
            process.send_signal(signal.SIGSTOP)
            assert process.wait() == -signal.SIGKILL
            told[1](ENDED)
            wait_until(lambda: not slow_lab.physics.rf_on)


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP"])
def test_a_lost_guard_ends_the_lease_and_is_replaced(slow_lab, name):
    with measuring(slow_lab) as process:
        [first] = psutil.Process(process.pid).children()
        first.send_signal(getattr(signal, name))
        wait_until(lambda: len(slow_lab.events("scan_start")) == 2)
        assert "guard" in slow_lab.failures[0].reason
        assert not first.is_running()
        end(slow_lab, process, "SIGKILL")
        wait_until(lambda: not slow_lab.physics.rf_on)


def test_the_watchdog_takes_the_power_off_when_the_run_and_the_guard_die_and_a_resume_restores_the_limit(make_lab):
    lab = make_lab(SLOW, speed=500, watchdog=True)
    with measuring(lab) as process:
        wait_until(lambda: len(lab.events("watchdog_feed")) > 7)
        assert not lab.events("watchdog_trip")
        assert lab.physics.rf_on
        psutil.Process(process.pid).children()[0].kill()
        process.kill()
        wait_until(lambda: lab.events("watchdog_trip"))
    assert not lab.physics.rf_on
    assert lab.physics.output.on
    assert lab.virtual.generator.get("limit") < 0
    lab.at("scan_start", lambda: vars(lab.controls).update(stopped=True))
    lab.run()
    assert "found ON" in lab.notices("alarm")[0]
    assert lab.virtual.generator.get("limit") == 30


def test_a_healthy_run_never_trips_the_watchdog_and_feeds_it_only_under_a_lease(make_lab):
    lab = make_lab(person=True, watchdog=True)
    with lab.running(ROWS[1:3]) as run:
        for _ in range(2):
            prompt = wait_until(lambda: lab.controls.desk.prompt)
            wait_until(lambda: not lab.physics.drive_connected)
            lab.controls.desk.submit(prompt.id, Answer(operator="Zoë"))
        assert run.result().finished
    assert lab.events("watchdog_feed")
    assert not lab.events("watchdog_trip")
    assert not lab.failures
    lab.assert_sound()
    assert not [each for each in sarval_json("bench", "check", lab.bench.path)["warnings"] if "watchdog" in each]
    assert not sarval_json("plan", lab.folder / "list.csv", "--bench", lab.bench.path)["needs_watchdog"]


def test_rf_stays_off_while_the_watchdog_cannot_be_reached(make_lab):
    lab = make_lab(watchdog=True)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        lab.edit({"watchdog.resource": f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET"})
        with lab.running():
            assert "watchdog" in wait_until(lambda: lab.notices("trouble"))[0]
    assert not any(event["level_dbm"] > -100 and event["rf_on"] for event in lab.truth)
    assert not lab.events("rf_on")
