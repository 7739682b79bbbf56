"""A hardware watchdog: any device that holds a relay closed for as long as one line of text keeps coming."""

from drivers.errors import NoAnswer
from drivers.link import SERIAL_BOOT_S, Address, Link, Session
from drivers.resources import is_serial
from drivers.roles import Identity

# A device that has been silent for so many lines in a row is not just starting.
_PATIENCE = 8


class LineWatchdog:
    """With `answers`, the device gives one line for each that it gets. It is never asked who it is.

    Opening its port may restart it. So the port is opened ahead of time, and stays open through a short silence.
    """

    def __init__(self, address: Address, command: str, answers: bool) -> None:
        boot_s = SERIAL_BOOT_S if is_serial(address.resource) else 0
        self._link = Link("Watchdog", address, lambda session: Identity("", "watchdog"), boot_s=boot_s, is_loose=True)
        self._resource = address.resource
        self._command = command
        self._answers = answers
        self._silences = 0

    def connect(self) -> None:
        """Sends nothing. Returns when the device has had its time to start."""
        self._link.run(lambda session: None, tries=1)

    def feed(self) -> None:
        if self._link.run(self._is_heard, tries=1):
            self._silences = 0
            return
        self._silences += 1
        if self._silences % _PATIENCE == 0:
            self._link.close()
        raise NoAnswer(
            f"Watchdog at {self._resource}: it is connected, but does not answer '{self._command}'. "
            "Check its command, answers, line_end and baud_rate in the bench file.",
            instrument="Watchdog",
        )

    def close(self) -> None:
        self._link.close()

    def _is_heard(self, session: Session) -> bool:
        session.discard_input()  # A greeting or a late answer says nothing of this line.
        session.write(self._command)
        if not self._answers:
            return True
        try:
            session.read()
        except TimeoutError:
            return False
        return True
