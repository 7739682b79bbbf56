"""The virtual bench's clock and operator, reached over a port of their own. A request and its reply are JSON lines."""

import json
import socket
import threading
from typing import Any

from simulators.operator import SimulatedOperator
from simulators.physics import Physics
from simulators.server import HOST, LineServer

_TIMEOUT_S = 5.0


def serve_control(physics: Physics, operator: SimulatedOperator) -> LineServer:
    def advance(seconds: float) -> float:
        physics.advance(max(seconds, 0.0))
        return physics.time

    def clock(seconds: float) -> tuple[float, float]:
        """Advances too. Gives the time as the computer's clock shows it, and the time since the bench started."""
        return advance(seconds) + physics.clock_offset_s, physics.time - physics.layout.start

    actions: dict[str, Any] = {
        "advance": advance,
        "clock": clock,
        "absence": operator.absence_s,
        "begin": operator.begin,
        "finish": operator.finish,
    }

    def respond(connection: socket.socket, line: str) -> None:
        try:
            action, argument = json.loads(line)
            with physics.lock:
                reply = actions[action](argument)
        except (ValueError, LookupError, TypeError) as error:
            raise ConnectionResetError from error
        connection.sendall(json.dumps(reply).encode() + b"\n")

    return LineServer(respond)


def _read_line(connection: socket.socket) -> bytes:
    line = b""
    while not line.endswith(b"\n"):
        data = connection.recv(4096)
        if not data:
            raise ConnectionResetError("the virtual bench hung up")
        line += data
    return line


class ControlClient:
    """Raises OSError while the virtual bench cannot be reached, and connects again by itself."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._lock = threading.Lock()
        self._connection: socket.socket | None = None

    def call(self, action: str, argument: Any) -> Any:
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = socket.create_connection((HOST, self._port), _TIMEOUT_S)
                self._connection.sendall(json.dumps([action, argument]).encode() + b"\n")
                reply = _read_line(self._connection)
            except OSError:
                self.close()
                raise
        return json.loads(reply)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
