"""The guard process, with stand-ins for the run, the generator, the watchdog and the operating system."""

import json
import math
import os
import pickle
import signal
from dataclasses import asdict
from itertools import pairwise
from types import SimpleNamespace

import pytest

from drivers.errors import NoAnswer
from drivers.link import Address
from drivers.registry import Fitted
from sarval_lab.safety import guard_process as module
from sarval_lab.safety import guard_witness
from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF
from sarval_lab.safety.guard_rules import ENDED, KILLED, LAPSED, SILENT, TURNED_OFF, Orders, Report
from tests.fake_threads import START_S, Ended, Queue

RUN_PID = 4711
WATCHDOG = {"watchdog": asdict(Address("COM9")), "watchdog_command": "FEED", "watchdog_answers": True}


class NamedLinks(Fitted):
    def link(self, name, address):
        return name, address


class Bench:
    """All that the guard process can reach. Lists that end in `_s` hold the times since its start."""

    def __init__(self, world, folder):
        self.world = world
        self.note = folder / "COM8.limit"
        self.folder = folder
        self.pipe = Queue(world)
        self.is_on = False
        self.limit_dbm = -10.01
        self.error = None
        self.close_error = None
        self.feed_error = None
        self.answers_in_s = 0.0
        self.prints_in_s = 0.0
        self.opens_in_s = 0.0
        self.lock_is_free_at = 0.0
        self.holds_lock = False
        self.connections = 0
        self.status = None
        self.ended_s = None
        self.farewell_s = None
        self.signals = {}
        self.offs_s = []
        self.feeds_s = []
        self.links = []
        self.reports = []
        self.printed = []
        self.notified = []
        self.boxes = []
        self.killed = []
        self.redirected = []

    @property
    def elapsed_s(self):
        return self.world.now_s - START_S

    def start(self, **changes):
        generator = asdict(Address("COM8", timeout_s=5))
        fitted = pickle.dumps(NamedLinks(channel=2)).hex()
        orders = Orders("Title", ["url"], RUN_PID, 30, False, "fake", fitted, generator)
        self.say(json.dumps(asdict(orders) | changes))
        self.world.start(module.main)
        self.world.sleep(0)
        return self

    def say(self, *lines):
        for line in lines:
            self.pipe.put(f"{line}\n")

    def lease(self, seconds):
        self.say(f"lease {self.world.now_s + seconds}")
        self.is_on = True

    def end_run(self):
        self.pipe.put("")

    def await_end(self):
        self.world.wait(lambda: self.status is not None, 200)

    def stand_ins(self):
        world = self.world
        stdin = type("Stdin", (), {"readline": self.pipe.get, "__iter__": lambda _: iter(self.pipe.get, "")})()
        system = {name: getattr(os, name) for name in ("devnull", "O_WRONLY")}
        system["open"] = lambda path, flags: (path, flags)
        system["dup2"] = lambda *files: self.redirected.append(files)
        signals = {name: name for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL")}
        return {
            "threading": world.threading,
            "time": world.time,
            "queue": world.queue,
            "steady_s": world.steady_s,
            "sys": SimpleNamespace(stdin=stdin),
            "os": SimpleNamespace(write=self._write, kill=self._kill, _exit=self._exit, **system),
            "signal": SimpleNamespace(signal=self.signals.__setitem__, SIG_IGN=signal.SIG_IGN, **signals),
            "filelock": SimpleNamespace(FileLock=self._lock),
            "windows": SimpleNamespace(at_log_off=self._at_log_off, show_message=lambda *box: self.boxes.append(box)),
            "bench_stem": lambda resource: self.folder / resource,
            "note_of": lambda resource: self.folder / f"{resource}.limit",
            "GENERATORS": {"fake": self._generator},
            "LineWatchdog": self._watchdog,
            "Notifier": self._notifier,
        }

    def _at_log_off(self, action):
        self.log_off = action

    def _write(self, file, data):
        if file == 1:
            self.reports.append(Report(*json.loads(data)))
            return
        self.world.sleep(self.prints_in_s)
        self.printed.append((file, data.decode()))

    def _kill(self, pid, number):
        self.killed.append((pid, number))
        raise ProcessLookupError

    def _exit(self, status):
        self.status = status
        self.ended_s = self.elapsed_s
        raise Ended

    def _lock(self, path, mode):
        self.lock_file = (path.name, mode)

        def acquire(timeout):
            waiting_s = max(self.lock_is_free_at - self.elapsed_s, 0)
            self.world.sleep(min(waiting_s, timeout))
            if waiting_s > timeout:
                raise TimeoutError
            self.holds_lock = True

        return SimpleNamespace(acquire=acquire, release=lambda: setattr(self, "holds_lock", False))

    def _generator(self, link, fitted):
        self.links.append((*link, fitted.channel))
        self.connections += 1

        def answer():
            self.world.sleep(self.answers_in_s)
            if self.error:
                raise self.error

        def rf_off():
            self.offs_s.append(self.elapsed_s)
            answer()
            self.is_on = False

        def close():
            self.connections -= 1
            if self.close_error:
                raise self.close_error

        return SimpleNamespace(
            rf_off=rf_off,
            close=close,
            read_own_limit=lambda: answer() or self.limit_dbm,
            set_own_limit=lambda dbm: setattr(self, "limit_dbm", dbm),
        )

    def _watchdog(self, *settings):
        self.watchdog = settings

        def connect():
            self.world.sleep(self.opens_in_s)
            self.opens_in_s = 0.0

        def feed():
            self.feeds_s.append(self.elapsed_s)
            self.world.sleep(0.1)
            if self.feed_error:
                raise self.feed_error

        return SimpleNamespace(feed=feed, connect=connect)

    def _notifier(self, urls, title):
        def notify(kind, text):
            assert (urls, title, kind) == (["url"], "Title", "alarm")
            self.notified.append(text)

        return SimpleNamespace(notify=notify, close=lambda seconds: setattr(self, "farewell_s", seconds))


@pytest.fixture
def bench(world, tmp_path, monkeypatch):
    bench = Bench(world, tmp_path)
    bench.note.write_text('{"lab_limit_dbm": 7}')
    for name, stand_in in bench.stand_ins().items():
        monkeypatch.setattr(module, name, stand_in)
    monkeypatch.setattr(guard_witness, "bench_stem", module.bench_stem)
    yield bench
    world.close()  # While the stand-ins are still in place.


def test_a_healthy_run_is_reported_to_and_left_alone(world, bench):
    bench.start().lease(2)
    bench.say("ask 7")
    world.sleep(0.01)
    assert bench.reports[-1] == Report(answers=7)
    world.sleep(1)
    bench.say(f"ending {world.now_s + 0.3}", "off inf")
    world.sleep(2)
    assert len(bench.reports) == pytest.approx(14, abs=1)
    assert bench.offs_s == []
    assert bench.holds_lock
    assert bench.lock_file == ("COM8.guard", 0o666)
    assert all(thread.daemon for thread in world.threads)


def test_the_signals_that_end_a_service_do_not_end_its_guard(bench):
    bench.start()
    assert bench.signals == dict.fromkeys(["SIGINT", "SIGTERM", "SIGHUP"], signal.SIG_IGN)


def test_a_guard_that_gets_no_orders_ends(bench):
    bench.end_run()
    bench.world.start(module.main)
    bench.await_end()
    assert bench.status == 0


def test_when_a_lease_lapses_rf_is_cut_twice_and_people_are_told_in_every_way(world, bench):
    bench.start().lease(1)
    world.sleep(1.1)
    assert bench.reports[-1].is_busy
    world.sleep(1)
    assert bench.offs_s == pytest.approx([1, 1.15], abs=0.03)
    assert bench.links == [("Generator", Address("COM8", timeout_s=2), 2)]
    assert bench.connections == 0
    words = f"{LAPSED} {TURNED_OFF}"
    assert bench.notified == [words]
    assert bench.printed == [(2, f"\a{words}\n")]
    assert bench.boxes == [("Title", words)]
    assert not bench.reports[-1].is_busy


def test_a_renewal_that_is_waiting_to_be_read_is_heard_before_the_guard_acts(world, bench):
    bench.start().say(f"lease {world.now_s}", f"lease {world.now_s + 5}")
    world.sleep(1)
    assert bench.offs_s == []


def test_a_line_that_makes_no_sense_does_not_end_the_guard(world, bench):
    bench.start().say("nonsense")
    bench.lease(1)
    world.sleep(2)
    assert bench.notified == [f"{LAPSED} {TURNED_OFF}"]


def test_a_silent_run_has_its_rf_cut(world, bench):
    bench.start(hang_s=2)
    world.sleep(2.5)
    assert bench.offs_s[0] == pytest.approx(2, abs=0.03)
    assert bench.notified == [f"{SILENT} RF is off."]


def test_the_guard_is_busy_while_an_off_of_its_own_could_still_arrive(world, bench):
    bench.answers_in_s = 1
    bench.start().say(f"ending {world.now_s}")
    world.sleep(0.1)
    bench.say("off inf")
    world.sleep(1.5)
    assert bench.reports[-1].is_busy
    world.sleep(1)
    assert not bench.reports[-1].is_busy


def test_the_guard_is_busy_between_its_tries(world, bench):
    bench.error = NoAnswer()
    bench.start().say(f"ending {world.now_s}")
    world.sleep(0.3)
    assert bench.connections == 0
    assert bench.reports[-1].is_busy


def test_an_off_that_began_before_a_cut_does_not_confirm_it(world, bench):
    bench.answers_in_s = 1
    bench.start().say(f"ending {world.now_s}")
    world.sleep(2)
    bench.end_run()
    world.sleep(1)
    assert bench.notified == []


def test_a_generator_that_hangs_is_tried_again_but_not_without_bound(world, bench):
    bench.answers_in_s = 100
    bench.start().say(f"ending {world.now_s}")
    world.sleep(12)
    assert bench.connections == 20


def test_a_frozen_run_is_killed_if_the_generator_is_out_of_reach(world, bench):
    bench.error = SystemExit()
    bench.start().lease(1)
    world.sleep(2)
    assert bench.killed == [(RUN_PID, "SIGKILL")]
    bench.error = None
    bench.end_run()
    bench.await_end()
    assert bench.notified == [f"{ENDED} {TURNED_OFF}"]


def test_where_there_is_no_sigkill_the_run_is_terminated(world, bench):
    del module.signal.SIGKILL
    bench.error = NoAnswer()
    bench.start().lease(1)
    world.sleep(2)
    assert bench.killed == [(RUN_PID, "SIGTERM")]


def test_an_error_in_telling_does_not_end_the_guard(world, bench):
    bench.boxes = None
    bench.start().lease(1)
    world.sleep(2)
    bench.say("ask 3")
    world.sleep(0.1)
    assert bench.reports[-1].answers == 3


@pytest.mark.parametrize("close_error", [None, RuntimeError()])
def test_when_the_run_dies_rf_is_cut_at_once_and_the_labs_limit_comes_back(world, bench, close_error):
    bench.close_error = close_error
    bench.prints_in_s = 0.5
    bench.start().lease(10)
    bench.end_run()
    bench.await_end()
    assert bench.offs_s == pytest.approx([0, 0.15])
    assert bench.printed == [(2, f"\a{KILLED} {TURNED_OFF}\n")]
    assert bench.limit_dbm == 7
    assert not bench.holds_lock
    assert bench.redirected == []
    assert (bench.status, bench.farewell_s) == (0, 15)
    assert bench.ended_s < 1


def test_neither_a_held_terminal_nor_a_hung_generator_keeps_the_guard_for_ever(world, bench):
    bench.prints_in_s = 100
    bench.start().lease(10)
    bench.end_run()
    world.sleep(0.155)
    bench.answers_in_s = 100
    bench.await_end()
    assert bench.ended_s == pytest.approx(6 + 15, abs=0.3)


def test_at_log_off_windows_is_held_until_rf_is_off(world, bench):
    bench.start().lease(10)
    world.sleep(1)
    bench.log_off()
    assert not bench.is_on
    assert bench.elapsed_s == 1 + 4


def left_with_rf_on(bench, **changes):
    bench.error = NoAnswer()
    bench.start(**changes).lease(10)
    bench.end_run()


def test_a_guard_that_cannot_cut_rf_sounds_the_alarm_and_goes_on_trying(world, bench):
    left_with_rf_on(bench)
    world.sleep(26)
    assert bench.notified == [f"{KILLED} {ALARM}"]
    assert bench.redirected == [((os.devnull, os.O_WRONLY), 2)]
    pauses = [(before, after) for before, after in pairwise(bench.offs_s) if after - before > 1]
    assert [after for _, after in pauses] == pytest.approx([15, 22], abs=0.1)
    assert not bench.holds_lock
    bench.error = None
    bench.await_end()
    assert not bench.is_on
    assert bench.notified[-1] == CONFIRMED_OFF
    assert bench.limit_dbm == 7
    assert bench.ended_s < 30


def test_the_guard_gives_up_in_the_end_and_leaves_the_limit_low(bench, monkeypatch):
    monkeypatch.setattr(module, "_SOFT_S", 20)
    left_with_rf_on(bench)
    bench.await_end()
    assert bench.ended_s == pytest.approx(24, abs=0.1)
    assert len(bench.links) == len(bench.offs_s)


def test_a_guard_that_stayed_behind_gives_way_to_that_of_a_new_run(world, bench):
    left_with_rf_on(bench)
    world.sleep(12)
    bench.lock_is_free_at = math.inf
    bench.await_end()
    assert bench.offs_s[-1] < 10.1
    assert bench.ended_s == pytest.approx(15, abs=0.1)


def test_the_guard_of_a_virtual_bench_does_not_stay_behind(bench):
    left_with_rf_on(bench, simulated=True)
    bench.await_end()
    assert bench.ended_s == pytest.approx(10, abs=0.1)


def test_the_guard_does_not_stay_behind_if_rf_was_off(bench):
    bench.error = NoAnswer()
    bench.start().end_run()
    bench.await_end()
    assert bench.ended_s == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize(("free_at", "waits_s"), [(5, 5), (math.inf, 18)])
def test_a_new_guard_answers_only_when_the_last_has_gone_or_has_had_its_time(world, bench, free_at, waits_s):
    bench.lock_is_free_at = free_at
    bench.start()
    world.wait(lambda: bench.reports, 60)
    assert bench.elapsed_s == waits_s


def test_the_watchdog_is_fed_twice_a_second_and_only_under_a_lease(world, bench):
    bench.start(**WATCHDOG)
    world.sleep(1)
    bench.lease(1.8)
    world.sleep(4)
    assert bench.watchdog == (Address("COM9"), "FEED", True)
    assert bench.feeds_s == pytest.approx([1, 1.5, 2, 2.5])
    assert bench.reports[-1].fed_at == pytest.approx(START_S + 2.5)


def test_a_feed_that_fails_is_not_reported_and_is_tried_again(world, bench):
    bench.feed_error = NoAnswer()
    bench.start(**WATCHDOG).lease(10)
    world.sleep(0.9)
    assert bench.reports[-1].fed_at == 0
    bench.feed_error = None
    world.sleep(0.5)
    assert bench.reports[-1].fed_at == pytest.approx(START_S + 1)


def test_no_lease_can_begin_while_the_watchdog_is_starting(world, bench):
    bench.opens_in_s = 2
    bench.start(**WATCHDOG)
    world.sleep(1.9)
    assert bench.reports[-1].is_busy
    world.sleep(0.2)
    assert not bench.reports[-1].is_busy


def test_a_watchdog_that_was_connected_anew_is_not_fed_after_the_lease(world, bench):
    bench.start(**WATCHDOG)
    world.sleep(0.1)
    bench.opens_in_s = 2
    bench.lease(1)
    world.sleep(3)
    assert bench.feeds_s == []


def test_the_run_is_told_why_the_watchdog_is_not_fed(world, bench):
    bench.feed_error = NoAnswer("It is silent.")
    bench.start(**WATCHDOG).lease(10)
    world.sleep(0.4)
    assert bench.reports[-1].why_unfed == "It is silent."


@pytest.mark.parametrize(
    ("lines", "is_witnessed"),
    [
        (["off inf", "off inf"], True),
        ([], False),
        (["off inf"], False),
        (["off inf", "lease inf", "off inf"], False),
        (["off inf", "off inf", "ending inf"], False),
    ],
)
def test_the_guard_says_off_only_after_two_read_backs_that_follow_the_question(world, bench, lines, is_witnessed):
    answers = guard_witness.answers("COM8")
    bench.start().say("off inf", "off inf")
    world.sleep(0.05)
    guard_witness.questions("COM8").send(guard_witness.QUESTION)
    world.sleep(0.2)
    bench.say(*lines)
    world.sleep(0.2)
    assert bool(answers.take()) == is_witnessed
