"""The virtual watchdog: a relay between the generator and the amplifier."""

import threading
import time

from simulators.instruments.scpi import Device
from simulators.physics import Physics

COMMAND = "FEED"

_HOLD_S = 2.0
_TICK_S = 0.02


class Watchdog(Device):
    """Each line `FEED` holds the relay closed for two seconds of real time. It gives no reply.

    The relay drops whenever RF has been off for a while. That is logged as a trip only if the generator's output is on.
    """

    def __init__(self, physics: Physics) -> None:
        super().__init__(physics)
        physics.drive_connected = False
        self.hold_s = _HOLD_S
        self._drops_at = 0.0
        self._closing = threading.Event()
        threading.Thread(target=self._time, daemon=True).start()

    def handle(self, line: str) -> None:
        if line.strip() == COMMAND:
            self._drops_at = time.monotonic() + self.hold_s
            self.physics.log("watchdog_feed")
            self._switch(True)

    def restart(self) -> None:
        self._drops_at = 0.0

    def close(self) -> None:
        self._closing.set()

    def _time(self) -> None:
        while not self._closing.wait(_TICK_S):
            with self.physics.lock:
                if self.physics.drive_connected and time.monotonic() > self._drops_at:
                    self._switch(False)

    def _switch(self, closed: bool) -> None:
        self.physics.drive_connected = closed
        output = self.physics.output
        if output.on and not closed:
            self.physics.log("watchdog_trip")
        self.physics.changed()
