"""The handle by which other threads watch and steer a run."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sarval_lab.faults import Paused, Stopped
from sarval_lab.operator.prompts import PromptBox
from sarval_lab.operator.status import RunStatus


class Controls:
    """Watches and steers one run: `live` is its status, and `desk` holds its open prompt.

    `pause` and `stop` turn RF off from the caller's own thread before they return, whatever the run is doing.
    The point in flight is given up, and measured again later.
    """

    def __init__(self, live: RunStatus | None = None) -> None:
        self.live = live or RunStatus()
        self.desk = PromptBox()
        self.cut_rf: Callable[[], None] | None = None
        self.paused = False
        self.stopped = False
        self._interrupted = threading.Event()

    def pause(self) -> None:
        self.paused = True
        self._interrupt()

    def resume(self) -> None:
        self.paused = False

    def stop(self) -> None:
        self.stopped = True
        self._interrupt()

    def check(self) -> None:
        """For the run: raises if it must not go on. Even a pause that is already over has cut the RF."""
        if self.stopped:
            raise Stopped
        if self._interrupted.is_set():
            raise Paused

    def acknowledge_pause(self) -> None:
        self._interrupted.clear()

    def nap(self, seconds: float) -> None:
        """For the run: sleeps in real time, and wakes early when interrupted."""
        self._interrupted.wait(seconds)

    @contextmanager
    def cutting_with(self, cut_rf: Callable[[], None]) -> Iterator[None]:
        """For the run: lends the function with which `pause` and `stop` turn RF off."""
        self.cut_rf = cut_rf
        try:
            yield
        finally:
            self.cut_rf = None

    def _interrupt(self) -> None:
        self._interrupted.set()
        if cut_rf := self.cut_rf:
            cut_rf()
