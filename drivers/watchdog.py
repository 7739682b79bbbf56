"""A hardware watchdog: any device that holds a relay closed for as long as one line of text keeps coming."""

from drivers.link import Address, Link, Session
from drivers.roles import Identity


class LineWatchdog:
    """With `answers`, the device gives one line for each that it gets. It is never asked who it is."""

    def __init__(self, address: Address, command: str, answers: bool) -> None:
        self._link = Link("Watchdog", address, lambda session: Identity("", "watchdog"))
        self._command = command
        self._answers = answers

    def feed(self) -> None:
        def exchange(session: Session) -> None:
            session.write(self._command)
            if self._answers:
                session.read()

        self._link.run(exchange, tries=1)
