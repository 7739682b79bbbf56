"""Threads that take turns, on a clock that moves only when all of them wait. So a test of timing is exact and quick."""

import math
import queue
import threading
from collections import deque
from types import SimpleNamespace

START_S = 1000.0

_MAX_S = 2000.0
_MAX_CALLS_AT_ONE_TIME = 5000


class Ended(BaseException):
    """Unwinds a thread whose test is over, or that would never end."""


class _Turn:
    def __init__(self):
        self.baton = threading.Semaphore(0)
        self.is_ready = lambda: True
        self.due_s = math.inf


class World:
    """Its `threading`, `time` and `queue` stand in for those modules. The test's own thread takes part too."""

    def __init__(self):
        self.now_s = START_S
        self.threads = []
        self._errors = []
        self._calls = 0
        self._is_over = False
        self._running = _Turn()
        self._waiting = []
        self.threading = SimpleNamespace(
            Thread=lambda **named: _Thread(self, **named), Event=lambda: _Event(self), Lock=threading.Lock
        )
        self.time = SimpleNamespace(sleep=self.sleep)
        self.queue = SimpleNamespace(SimpleQueue=lambda: Queue(self))

    def steady_s(self):
        self._calls += 1
        if self._is_over or self._calls > _MAX_CALLS_AT_ONE_TIME or self.now_s > START_S + _MAX_S:
            raise Ended
        return self.now_s

    def sleep(self, seconds):
        self.wait(lambda: False, float(seconds))

    def wait(self, is_ready, timeout_s=None):
        """Lets the others run until this is so, or the time is up. Says whether it is so."""
        turn = self._running
        turn.is_ready = is_ready
        turn.due_s = self.steady_s() + (_MAX_S if timeout_s is None else timeout_s)
        self._waiting.append(turn)
        self._hand_on()
        turn.baton.acquire()
        self.steady_s()
        return bool(is_ready())

    def start(self, work):
        turn = _Turn()

        def run():
            turn.baton.acquire()
            try:
                self.steady_s()
                work()
            except Ended:
                pass
            except Exception as error:
                self._errors.append(error)
            finally:
                if not self._is_over:
                    self._hand_on()

        self._waiting.append(turn)
        turn.thread = threading.Thread(target=run, daemon=True)
        turn.thread.start()

    def close(self):
        """Ends all threads. An error that ended one earlier fails the test here."""
        self._is_over = True
        for turn in self._waiting:
            turn.baton.release()
            turn.thread.join()
        self._waiting = []
        if self._errors:
            raise self._errors.pop()

    def _hand_on(self):
        turn = next((each for each in self._waiting if each.is_ready()), None)
        if turn is None:
            turn = min(self._waiting, key=lambda each: each.due_s)
        if turn.due_s > self.now_s and not turn.is_ready():
            self.now_s = turn.due_s
            self._calls = 0
        self._waiting.remove(turn)
        self._running = turn
        turn.baton.release()


class _Thread:
    def __init__(self, world, target, args=(), daemon=False):
        self._world = world
        self._work = lambda: target(*args)
        self._is_alive = False
        self.daemon = daemon

    def start(self):
        def work():
            try:
                self._work()
            finally:
                self._is_alive = False

        self._is_alive = True
        self._world.threads.append(self)
        self._world.start(work)

    def is_alive(self):
        return self._is_alive

    def join(self, timeout_s=None):
        self._world.wait(lambda: not self._is_alive, timeout_s)


class _Event:
    def __init__(self, world):
        self._world = world
        self._is_set = False

    def set(self):
        self._is_set = True

    def clear(self):
        self._is_set = False

    def wait(self, timeout_s=None):
        return self._world.wait(lambda: self._is_set, timeout_s)


class Queue:
    def __init__(self, world):
        self._world = world
        self._items = deque()

    def put(self, item):
        self._items.append(item)

    def get(self, timeout=None):
        self._world.wait(lambda: self._items, timeout)
        return self.get_nowait()

    def get_nowait(self):
        if not self._items:
            raise queue.Empty
        return self._items.popleft()
