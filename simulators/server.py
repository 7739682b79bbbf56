"""Serves lines of text on loopback TCP."""

import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from weakref import WeakSet

from simulators.faults import Faults, Kind
from simulators.instruments.manners import Manners
from simulators.instruments.scpi import Device

HOST = "127.0.0.1"
_MAX_LINE_BYTES = 65_536
# So long it may take a thread to see that the last connection has ended.
_HANG_UP_S = 0.05


class LineServer:
    """Gives each connection a thread. `respond` gets the connection and one line; it raises OSError to hang up."""

    def __init__(
        self, respond: Callable[[socket.socket, str], None], immediate: bytes = b"", manners: Manners | None = None
    ) -> None:
        self._manners = manners or Manners()
        self._only_line = threading.Lock()
        self.connections_made = 0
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
                self.connections_made += 1
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        awake_at = time.monotonic() + self._manners.deaf_s
        with connection, contextlib.suppress(OSError), self._admitted():
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.sendall(self._manners.greeting.encode("latin-1"))
            for line in self._lines(connection):
                if time.monotonic() >= awake_at:
                    self._respond(connection, line.decode("latin-1"))
        self._connections.discard(connection)

    @contextlib.contextmanager
    def _admitted(self) -> Iterator[None]:
        second = self._manners.second_connection
        if second == "served":
            yield
            return
        if not self._only_line.acquire(timeout=_HANG_UP_S if second == "refused" else -1):
            raise ConnectionRefusedError
        try:
            yield
        finally:
            self._only_line.release()

    def _lines(self, connection: socket.socket) -> Iterator[bytes]:
        pending = b""
        while len(pending) < _MAX_LINE_BYTES:
            data = connection.recv(4096)
            if not data:
                return
            # Such a character is picked out of the stream and needs no line end.
            yield from (bytes([each]) for each in data if each in self._immediate)
            data = data.translate(None, self._immediate)
            *lines, pending = (pending + data).split(self._manners.command_end.encode())
            yield from lines


class InstrumentServer:
    """Puts a device on a port, behind a link that can fail."""

    def __init__(self, name: str, device: Device, faults: Faults) -> None:
        self._name = name
        self._device = device
        self._physics = device.physics
        self._faults = faults
        self._holding: WeakSet[socket.socket] = WeakSet()
        self._last_replies: dict[str, str] = {}
        self._server = LineServer(self._respond, device.immediate, device.manners)
        self.resource = f"TCPIP0::{HOST}::{self._server.port}::SOCKET"

    @property
    def connections_made(self) -> int:
        return self._server.connections_made

    def close(self) -> None:
        self._server.close()

    def _respond(self, connection: socket.socket, line: str) -> None:
        physics = self._physics
        with physics.lock:
            fault = self._draw_fault(connection, line)
            if fault == "hold" or connection in self._holding:  # All that follows on this connection waits behind it.
                self._holding.add(connection)
                self._faults.held.append(partial(self._deliver_late, line))
                return
            reply = self._exchange(line, fault)
            owed_s = self._device.owed_s
            self._device.owed_s = 0.0
        if physics.layout.speed and owed_s:
            time.sleep(owed_s / physics.layout.speed)
        if fault == "disconnect":
            raise ConnectionResetError
        is_lost = fault == "drop" or self._name in self._faults.mute
        if is_lost:
            return
        manners = self._device.manners
        if manners.echoes:
            connection.sendall((line + manners.command_end).encode("latin-1"))
        if reply is None:
            reply = manners.acknowledges
        if reply is not None:
            self._send(connection, reply, fault)

    def _draw_fault(self, connection: socket.socket, line: str) -> Kind | None:
        if connection in self._holding:
            return None
        fault = self._faults.draw(self._name, line)
        if fault:
            self._physics.log("fault", device=self._name, kind=fault)
        return fault

    def _exchange(self, line: str, fault: Kind | None) -> str | None:
        """Hands the device as much of the line as reaches it, and gives its reply."""
        if fault == "restart":
            self._device.restart()
            self._server.hang_up()
            raise ConnectionResetError
        if not self._strikes_command(line, fault):
            return self._spoilt(line, self._device.handle(line), fault)
        if fault == "disconnect":
            raise ConnectionResetError
        if fault == "drop":
            return None
        reply = self._device.handle(self._faults.garbled(line))
        return self._spoilt(line, reply, None)

    def _strikes_command(self, line: str, fault: Kind | None) -> bool:
        """Half of all drops and spoilt lines strike the command, and half the reply."""
        if fault not in ("drop", "garbage", "disconnect"):
            return False
        if self._name in self._faults.unreachable or "?" not in line:
            return True
        return self._faults.rng.random() < 0.5

    def _spoilt(self, line: str, reply: str | None, fault: Kind | None) -> str | None:
        if reply is None:
            return None
        if fault == "repeat":
            return self._last_replies.get(line, reply)
        self._last_replies[line] = reply
        if fault == "digit":
            return self._faults.with_wrong_digit(reply)
        if fault == "garbage":
            return self._faults.garbled(reply)
        return reply

    def _send(self, connection: socket.socket, reply: str, fault: Kind | None) -> None:
        manners = self._device.manners
        end = manners.reply_end or self._device.line_end
        data = (reply + end + manners.padding).encode("latin-1", errors="replace")
        if fault == "split":
            half = len(data) // 2
            connection.sendall(data[:half])
            data = data[half:]
        if fault in ("delay", "split"):
            time.sleep(self._faults.late_s)
        connection.sendall(data)

    def _deliver_late(self, line: str) -> None:
        if "?" not in line:  # Nobody waits for a reply any more.
            self._physics.log("fault", device=self._name, kind="late command", line=line)
            self._device.handle(line)
