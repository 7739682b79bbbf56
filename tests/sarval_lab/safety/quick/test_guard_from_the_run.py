"""The run's side of the guard, against a stand-in for its process."""

import json
import math
import os
import pickle
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from drivers.link import Address
from sarval_lab.faults import BenchFault, Stopped
from sarval_lab.safety import guard as module
from sarval_lab.safety.guard import Guard
from sarval_lab.safety.guard_rules import Orders
from tests.fake_run import bench_with
from tests.fake_threads import START_S

WATCHDOG = {"watchdog": {"resource": "COM9", "command": "FEED", "answers": True, "baud_rate": 9600, "settle_s": 0.5}}


class Process:
    """Reports four times a second, and at once when it is asked. With `feeds`, it has just fed the watchdog."""

    def __init__(self, world, command, **options):
        self.world = world
        self.command = command
        self.options = options
        self.stdin = SimpleNamespace(write=self._hear, close=self._hang_up)
        self.stdout = nullcontext(self._reports())
        self.lines = []
        self.is_frozen = False
        self.is_dead = False
        self.is_reaped = False
        self.is_hung_up = False
        self.is_busy = False
        self.feeds = False
        self.write_error = None
        self.read_error = None
        self.alive_at = None
        self._asked = 0
        self._answered = 0
        self._fed_at = 0.0

    def kill(self):
        self.is_dead = True

    def wait(self):
        self.is_reaped = True

    @property
    def orders(self):
        return Orders(**json.loads(self.lines[0]))

    def _hang_up(self):
        self.is_hung_up = True
        if self.write_error:
            raise self.write_error

    def _hear(self, data):
        if self.write_error:
            raise self.write_error
        line = data.decode().removesuffix("\n")
        if line == "alive 0":
            self.alive_at = self.world.now_s
            return
        self.lines.append(line)
        if line.startswith("ask "):
            self._asked = int(line.split()[1])

    def _has_news(self):
        return self.is_dead or (self._asked != self._answered and not self.is_frozen)

    def _reports(self):
        while not self.is_dead:
            if self.read_error:
                raise self.read_error
            if self.feeds:
                self._fed_at = self.world.now_s
            if not self.is_frozen:
                self._answered = self._asked
                yield json.dumps([self._answered, self.is_busy, self._fed_at]).encode()
            self.world.wait(self._has_news, 0.25)


@pytest.fixture
def processes(world, monkeypatch):
    started = []

    def start(command, **options):
        started.append(Process(world, command, **options))
        return started[-1]

    windows = {"CREATE_NEW_PROCESS_GROUP": 1, "CREATE_NO_WINDOW": 2}
    monkeypatch.setattr(module, "subprocess", SimpleNamespace(Popen=start, PIPE=subprocess.PIPE, **windows))
    monkeypatch.setattr(module, "threading", world.threading)
    monkeypatch.setattr(module, "time", world.time)
    monkeypatch.setattr(module, "steady_s", world.steady_s)
    return started


def new_guard(changes=None):
    return Guard(bench_with(changes or {}).settings)


def settle(guard):
    guard.settle(lambda: None)
    return guard


@pytest.fixture
def guard(processes):
    return settle(new_guard())


@pytest.fixture
def process(guard, processes):
    return processes[0]


def asks(process):
    return {line for line in process.lines if line.startswith("ask")}


def test_the_guard_is_out_of_reach_of_the_terminal_and_of_the_working_folder(world, process):
    assert process.command == [sys.executable, "-P", "-m", "sarval_lab.safety.guard_process"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    assert process.options == pipes | {"start_new_session": True, "creationflags": 3}
    assert [thread.daemon for thread in world.threads] == [True]


def test_a_system_without_windows_flags_is_given_none(processes):
    del module.subprocess.CREATE_NEW_PROCESS_GROUP
    del module.subprocess.CREATE_NO_WINDOW
    new_guard()
    assert processes[0].options["creationflags"] == 0


def test_the_guard_is_told_all_that_it_needs_to_act_alone(processes):
    changes = WATCHDOG | {"generator.resource": "COM8", "notify.urls": ["json://unused"], "visa_backend": "@sim"}
    new_guard(changes)
    orders = processes[0].orders
    assert (orders.title, orders.urls) == ("sarval: Bench 1", ["json://unused"])
    assert (orders.run_pid, orders.hang_s, orders.simulated) == (os.getpid(), 30, False)
    assert (orders.driver, orders.generator["resource"]) == ("rs", "COM8")
    assert pickle.loads(bytes.fromhex(orders.fitted)) == bench_with(changes).settings.generator.fitted
    assert Address(**orders.watchdog) == Address("COM9", "@sim", timeout_s=0.5, baud_rate=9600)
    assert (orders.watchdog_command, orders.watchdog_answers) == ("FEED", True)


def test_each_order_reaches_the_guard_with_its_time(guard, process):
    process.lines.clear()
    guard.lease(1010.0)
    guard.starve_watchdog()
    guard.expect_off()
    guard.expect_off(0)
    guard.is_off()
    assert process.lines == ["lease 1010.0", "starve 0", "ending 1000.3", "ending 1000.0", "off inf"]


def test_no_lease_is_guarded_until_the_guard_has_answered(processes):
    guard = new_guard()
    assert guard.problem().check == "guard gone"
    assert settle(guard).problem() is None


def test_after_a_lease_that_ended_in_time_the_next_need_not_wait(world, guard, process):
    guard.lease(world.now_s + 10)
    world.sleep(9.7)
    guard.lease(world.now_s + 10)
    world.sleep(1)
    guard.expect_off()
    world.sleep(0.15)
    guard.is_off()
    world.sleep(20)
    guard.lease(world.now_s + 10)
    assert guard.problem() is None
    settle(guard)
    assert len(asks(process)) == 1


@pytest.mark.parametrize(
    "late", [lambda guard: guard.lease(math.inf), Guard.expect_off, Guard.is_off], ids=["renewal", "ending", "off"]
)
def test_an_order_that_may_have_come_too_late_is_followed_by_a_question(world, guard, process, late):
    guard.lease(world.now_s + 10)
    world.sleep(9.95)
    late(guard)
    assert guard.problem().check == "guard gone"
    assert settle(guard).problem() is None
    assert len(asks(process)) == 2


def test_a_second_ending_does_not_put_off_the_first(world, guard):
    guard.expect_off(1)
    guard.expect_off(60)
    world.sleep(1)
    guard.is_off()
    assert guard.problem()


def test_every_question_is_a_new_one(world, guard, process):
    for _ in range(2):
        guard.expect_off(0)
        settle(guard)
    assert len(asks(process)) == 3


def test_no_lease_begins_while_the_guard_is_sending_off(world, guard, process):
    process.is_busy = True
    world.sleep(1)
    guard.settle(lambda: setattr(process, "is_busy", world.now_s < START_S + 5))
    assert world.now_s == pytest.approx(START_S + 5, abs=0.5)


def test_a_stop_ends_the_wait_for_the_guard(processes):
    def check():
        raise Stopped

    with pytest.raises(Stopped):
        new_guard().settle(check)


def test_a_guard_that_stays_busy_keeps_rf_off(world, guard, process):
    process.is_busy = True
    world.sleep(1)
    with pytest.raises(BenchFault, match="RF stays off") as fault:
        settle(guard)
    assert fault.value.check == "guard start"
    assert world.now_s == pytest.approx(START_S + 21, abs=0.3)
    assert process.is_dead


def test_a_guard_that_never_starts_is_given_time_to_load_and_then_keeps_rf_off(world, processes):
    guard = new_guard()
    processes[0].is_frozen = True
    with pytest.raises(BenchFault, match="does not start"):
        settle(guard)
    assert world.now_s == pytest.approx(START_S + 90, abs=0.3)
    assert len(processes) == 1
    assert settle(guard).problem() is None


@pytest.mark.parametrize(("silent_s", "is_gone"), [(3, False), (3.1, True)])
def test_a_silent_guard_guards_no_lease(world, guard, process, silent_s, is_gone):
    process.is_frozen = True
    world.sleep(silent_s)
    assert bool(guard.problem()) == is_gone


@pytest.mark.parametrize("error", [None, OSError(), ValueError()])
def test_a_guard_that_has_died_is_missed_at_once(world, guard, process, error):
    process.is_dead = error is None
    process.read_error = error
    process.write_error = error
    world.sleep(0.3)
    guard.lease(world.now_s + 10)
    assert guard.problem().check == "guard gone"


def keep_for(world, guard, seconds):
    for _ in range(round(seconds / 0.125)):
        guard.keep()
        world.sleep(0.125)


@pytest.mark.parametrize("is_leased", [True, False])
def test_a_frozen_guard_is_replaced_and_the_new_one_ends_any_lease(world, guard, processes, is_leased):
    if is_leased:
        guard.lease(world.now_s + 10)
    processes[0].is_frozen = True
    keep_for(world, guard, 3.75)
    assert len(processes) == 1
    keep_for(world, guard, 2)
    old, new = processes
    assert (old.is_dead, old.is_reaped, old.is_hung_up) == (True, True, True)
    assert new.orders == old.orders
    assert new.lines[1:] == (["ending 1003.75"] if is_leased else [])
    assert guard.problem()
    assert settle(guard).problem() is None


def test_a_guard_that_dies_at_its_start_is_replaced_each_time(world, processes):
    guard = new_guard()
    for _ in range(2):
        processes[-1].is_dead = True
        world.sleep(0.3)
        guard.keep()
        world.sleep(0.6)
        guard.keep()
    assert len(processes) == 3


def test_a_guard_that_only_seemed_lost_is_kept(world, guard, processes):
    for _ in range(2):
        processes[0].is_frozen = True
        world.sleep(4)
        guard.keep()
        processes[0].is_frozen = False
        keep_for(world, guard, 1)
    assert len(processes) == 1


@pytest.mark.parametrize(("hang_s", "is_leased", "busy_s"), [(30, False, 600), (30, True, 90), (2, True, 60)])
def test_a_run_whose_loop_hangs_stops_giving_signs_of_life(world, processes, hang_s, is_leased, busy_s):
    guard = settle(new_guard({"limits.hang_s": hang_s}))
    world.sleep(5)
    guard.beat()
    if is_leased:
        guard.lease(world.now_s + 10)
    world.sleep(busy_s + 5)
    assert processes[0].alive_at == START_S + 5 + busy_s - 0.25


def test_a_run_gives_signs_of_life_from_its_start(world, processes):
    new_guard()
    world.sleep(1.1)
    assert processes[0].alive_at == START_S + 1


@pytest.mark.parametrize("rf_may_be_on", [True, False])
def test_the_guard_stays_behind_only_if_rf_may_be_on(guard, process, rf_may_be_on):
    guard.release(rf_may_be_on=rf_may_be_on)
    assert process.is_dead != rf_may_be_on
    assert (process.lines[-1] == "leaving 0") == rf_may_be_on
    assert process.is_hung_up
    assert bool(guard.problem()) != rf_may_be_on


def test_a_broken_pipe_does_not_spoil_the_end_of_a_run(guard, process):
    process.write_error = BrokenPipeError()
    guard.release(rf_may_be_on=True)
    assert process.is_hung_up


def test_without_a_watchdog_rf_need_not_wait(world, guard):
    guard.await_watchdog()
    assert world.now_s == START_S


def test_rf_waits_for_the_watchdogs_relay_only_if_it_had_dropped(world, processes):
    guard = settle(new_guard(WATCHDOG))
    processes[0].feeds = True
    guard.await_watchdog()
    assert world.now_s == pytest.approx(START_S + 0.25 + 0.5)
    guard.await_watchdog()
    assert world.now_s == pytest.approx(START_S + 0.25 + 0.5)


@pytest.mark.parametrize(
    ("is_frozen", "check", "words"),
    [(False, "watchdog unfed", "at COM9 cannot be reached"), (True, "guard gone", "stopped answering")],
)
def test_rf_stays_off_if_the_watchdog_is_not_fed_and_the_cause_is_named(world, processes, is_frozen, check, words):
    guard = settle(new_guard(WATCHDOG))
    processes[0].is_frozen = is_frozen
    with pytest.raises(BenchFault, match=f"{words}.* RF stays off") as fault:
        guard.await_watchdog()
    assert fault.value.check == check
    assert world.now_s == pytest.approx(START_S + 1.55, abs=0.11)


def test_a_lease_ends_when_the_feeding_does_unless_the_watchdog_is_under_test(world, processes):
    guard = new_guard(WATCHDOG)
    processes[0].feeds = True
    settle(guard)
    processes[0].feeds = False
    world.sleep(1.5)
    assert guard.problem() is None
    world.sleep(0.1)
    assert guard.problem().check == "watchdog unfed"
    guard.starve_watchdog()
    assert guard.problem() is None
    guard.is_off()
    assert guard.problem().check == "watchdog unfed"
