"""Serves lines of text on loopback TCP."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakSet

from simulators.faults import Faults, Kind
from simulators.instruments.scpi import Device

HOST = "127.0.0.1"
_MAX_LINE_BYTES = 65_536


class LineServer:
    """Gives each connection a thread. `respond` gets the connection and one line; it raises OSError to hang up."""

    def __init__(self, respond: Callable[[socket.socket, str], None], immediate: bytes = b"") -> None:
        self._respond = respond
        self._immediate = immediate
        self._listener = socket.create_server((HOST, 0))
        self._connections: set[socket.socket] = set()
        self.port: int = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def hang_up(self) -> None:
        for connection in list(self._connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self._connections.add(connection)
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for line in self._lines(connection):
                self._respond(connection, line.decode("latin-1"))
        self._connections.discard(connection)

    def _lines(self, connection: socket.socket) -> Iterator[bytes]:
        pending = b""
        while len(pending) < _MAX_LINE_BYTES and (data := connection.recv(4096)):
            # Such a character is picked out of the stream and needs no line end.
            yield from (bytes([each]) for each in data if each in self._immediate)
            data = data.translate(None, self._immediate)
            *lines, pending = (pending + data).split(b"\n")
            yield from lines


class InstrumentServer:
    """Puts a device on a port, behind a link that can fail."""

    def __init__(self, name: str, device: Device, faults: Faults) -> None:
        self._name = name
        self._device = device
        self._faults = faults
        self._holding: WeakSet[socket.socket] = WeakSet()
        self._last_replies: dict[str, str] = {}
        self._server = LineServer(self._respond, device.immediate)
        self.resource = f"TCPIP0::{HOST}::{self._server.port}::SOCKET"

    def close(self) -> None:
        self._server.close()

    def _respond(self, connection: socket.socket, line: str) -> None:
        device, faults, physics = self._device, self._faults, self._device.physics
        with physics.lock:
            fault = None if connection in self._holding else faults.draw(self._name, line)
            if fault:
                physics.log("fault", device=self._name, kind=fault)
            if fault == "hold" or connection in self._holding:  # All that follows on this connection waits behind it.
                self._holding.add(connection)
                faults.held.append(partial(self._deliver_late, line))
                return
            if fault == "restart":
                device.restart()
                self._server.hang_up()
            # Half of all drops and spoilt lines strike the command, and half the reply.
            early = fault in ("drop", "garbage", "disconnect") and (
                self._name in faults.unreachable or "?" not in line or faults.rng.random() < 0.5
            )
            if fault == "restart" or (early and fault == "disconnect"):
                raise ConnectionResetError
            reply = None if early and fault == "drop" else device.handle(faults.garbled(line) if early else line)
            owed_s, device.owed_s = device.owed_s, 0.0
            if reply is not None:
                reply = self._spoilt(line, reply, None if early else fault)
        if physics.layout.speed and owed_s:
            time.sleep(owed_s / physics.layout.speed)
        if fault == "disconnect":
            raise ConnectionResetError
        if reply is None or fault == "drop" or self._name in faults.mute:
            return
        data = (reply + device.line_end).encode("latin-1", errors="replace")
        if fault in ("delay", "split"):
            head = len(data) // 2 if fault == "split" else 0
            connection.sendall(data[:head])
            time.sleep(faults.late_s)
            data = data[head:]
        connection.sendall(data)

    def _spoilt(self, line: str, reply: str, fault: Kind | None) -> str:
        if fault == "repeat":
            return self._last_replies.get(line, reply)
        self._last_replies[line] = reply
        if fault == "digit":
            return self._faults.with_wrong_digit(reply)
        return self._faults.garbled(reply) if fault == "garbage" else reply

    def _deliver_late(self, line: str) -> None:
        if "?" not in line:  # Nobody waits for a reply any more.
            self._device.physics.log("fault", device=self._name, kind="late command", line=line)
            self._device.handle(line)
