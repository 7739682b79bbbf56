"""A SAR system plug-in. `_ask` stands where a lab would call its maker's API; here it reaches the virtual system.

[sar]
driver = "plugin"
plugin = "example"
options = { port = 5025 }
"""

import socket

from sarval_lab import Identity, InstrumentError, SarRequest, SarResult


class ExampleSystem:
    def __init__(self, port: int) -> None:
        self._port = port
        self._id = ""

    def initialise(self) -> Identity:
        self.abort()
        fields = self._ask("*IDN?").split(",")
        return Identity(*fields)

    def start(self, request: SarRequest) -> None:
        """Returns at once. An API whose call blocks until the result belongs in a thread."""
        self._id = request.id
        self._ask(f'ABOR;:CONF:FREQ {request.frequency_mhz} MHZ;:INIT "{request.id}";*OPC?')

    def poll(self) -> SarResult | None:
        if self._ask("MEAS:STAT?") == "BUSY":
            return None
        reply = self._ask("FETC?")
        label, _, *values = reply.split(",")
        if label != f'"{self._id}"':
            raise InstrumentError("The SAR system gave the result of another measurement.")
        return SarResult(*map(float, values), original=reply)

    def abort(self) -> None:
        self._ask("ABOR;*OPC?")

    def close(self) -> None:
        """Nothing stays open between calls."""

    def _ask(self, line: str) -> str:
        with socket.create_connection(("127.0.0.1", self._port), timeout=2) as connection:
            connection.sendall(line.encode() + b"\n")
            with connection.makefile() as replies:
                return replies.readline().strip()
