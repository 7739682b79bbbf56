"""The only way that RF goes on or off."""

import contextlib
import threading
import time
from typing import Any

from drivers.errors import InstrumentError
from drivers.roles import Generator
from sarval_lab.safety.alarm import ALARM
from sarval_lab.safety.guard import Guard

# If the run's own link is stuck for this long, the guard is asked to cut the RF over its own.
_STUCK_S = 0.2


class Interlock:
    def __init__(self, generator: Generator, guard: Guard, controls: Any) -> None:
        self._generator = generator
        self._guard = guard
        self._controls = controls
        self._lock = threading.RLock()
        self.may_be_on = False
        self._permitted = False
        self._alarmed = False
        self.checked_at = 0.0

    def permit(self) -> None:
        self._permitted = True

    def forbid(self) -> None:
        """Turns RF off if it may be on, and bars turning it on."""
        self._permitted = False
        if self.may_be_on:
            self.try_off()

    def beat(self) -> None:
        self._guard.beat()

    def on(self) -> None:
        if not self._permitted:
            raise RuntimeError("RF cannot be turned on in a state that does not measure.")
        self._guard.arm()  # May wait for the guard to start, so it is not done under the lock.
        with self._lock:
            # Under the lock, so a pause either comes first and bars this, or comes after and undoes it.
            self._controls.check()
            self._guard.arm()
            self.may_be_on = True
            self._controls.live.update(rf="on")
            self._generator.rf_on()

    def off(self) -> None:
        """Returns only if RF reads back as off."""
        live = self._controls.live
        with self._lock:
            try:
                self._generator.rf_off()
            except InstrumentError:
                if live.snapshot.rf == "off":
                    live.say("warning", "The generator does not answer, so RF can no longer be confirmed off.")
                live.update(rf="unknown")
                if self.may_be_on:
                    self._guard.trip()
                    self.sound_alarm()
                raise
            finally:
                self.checked_at = time.monotonic()
            self._guard.disarm()
            self.may_be_on = False
            if live.snapshot.rf != "off":
                live.update(rf="off")
            if self._alarmed:
                self._alarmed = False
                live.say("trouble", "RF is now confirmed off.")

    def try_off(self) -> bool:
        with contextlib.suppress(InstrumentError):
            self.off()
            return True
        return False

    def cut(self) -> None:
        """For other threads."""
        timer = threading.Timer(_STUCK_S, self._guard.trip)
        timer.start()
        self.try_off()
        timer.cancel()

    def sound_alarm(self) -> None:
        if not self._alarmed:
            self._alarmed = True
            self._controls.live.say("alarm", ALARM)
