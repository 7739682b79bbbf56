"""One open VISA connection, and how its bytes become lines."""

import contextlib
import logging
import math
import os
import re
import socket
import struct
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyvisa

from drivers.errors import BadReply, plain_words
from drivers.resources import visa_name

# Every line to and from an instrument, at the level DEBUG.
TRANSCRIPT = logging.getLogger("sarval_lab.transcript")
# So many lines may stand before a reply: a greeting, late replies, echoes, and answers to settings.
STRAY_LINES = 64

_MAX_REPLY_BYTES = 1_000_000
_MAX_LOOSE_BYTES = 4096
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
_PADDING = " \t\r\n\x00\x02\x03\x04\x06\x11\x13"
_TELNET_OPTION = re.compile("\xff[\xfb-\xfe].", re.DOTALL)
_PROMPT = re.compile(r"^(?:[\w-]*>\s*)+")


@dataclass(frozen=True)
class Address:
    """Where an instrument is. `speed` is how much faster than real time it works: above 1 only on the virtual bench."""

    resource: str
    backend: str = "@py"
    timeout_s: float = 5.0
    baud_rate: int | None = None
    speed: float = 1.0
    line_end: str = "\n"


class Session:
    """An open connection, lent to one exchange at a time. Whatever goes wrong in VISA is raised as `OSError`.

    `heard` holds the lines that have come since `last_command`. `asides` holds those that answered no query.
    `passed_over` is the last line since `last_command` that held nothing but what was taken for Telnet's options.
    """

    def __init__(self, resource: Any, address: Address) -> None:
        self._resource = resource
        self._address = address
        self._busy_s = 0.0
        self.last_command = ""
        self.heard: list[str] = []
        self.asides: list[str] = []
        self.passed_over = b""
        self.has_answered = False

    @property
    def is_serial(self) -> bool:
        return isinstance(self._resource, pyvisa.resources.SerialInstrument)

    def write(self, command: str, busy_s: float = 0, end: str | None = None) -> None:
        """Sends one command.

        `busy_s` is how long the instrument may work before it answers, on top of the timeout. Give the same value to
        every write before a read. A serial port can lose bytes if its timeout changes just after a write.
        """
        if end is None:
            end = self._address.line_end
        data = (command + end).encode("ascii")
        self.last_command = command
        self.heard = []
        self.passed_over = b""
        TRANSCRIPT.debug("%s > %s", self._address.resource, command)
        with as_os_error():
            if busy_s != self._busy_s:
                timeout_s = self._address.timeout_s + busy_s / self._address.speed
                self._resource.timeout = math.ceil(1000 * timeout_s)
                self._busy_s = busy_s
            self._resource.write_raw(data)

    def read(self) -> str:
        """One line."""
        text = self.read_any()
        if not text.replace("\t", " ").isprintable():
            raise BadReply("which is not text")
        return text

    def read_any(self) -> str:
        """One line, even if it is not text."""
        text = self._next_line()
        TRANSCRIPT.debug("%s < %.2000s", self._address.resource, text)
        self._hear(text)
        return text

    def query(self, command: str, busy_s: float = 0, *, may_be_empty: bool = False) -> str:
        self.write(command, busy_s)
        return self.read()

    def note_identity(self) -> None:
        """Call just after the instrument has said who it is."""

    def says_it_again(self) -> bool:
        """Whether the last line comes once more, unasked."""
        return False

    def catch_up(self, busy_s: float = 0) -> None:
        """Reads whatever the instrument has answered to commands that were not queries, into `asides`."""

    def discard_input(self) -> None:
        """Only on a serial port. On a socket, pyvisa-py's way to do so can spin without end."""
        if not self.is_serial:
            return
        buffers = pyvisa.constants.BufferOperation
        with as_os_error():
            self._resource.flush(buffers.discard_read_buffer | buffers.discard_receive_buffer)

    def close(self, *, drop_unsent: bool = False) -> None:
        """Without `drop_unsent`, the operating system goes on trying to deliver what was written, for minutes."""
        if drop_unsent:
            with contextlib.suppress(Exception):
                stream = _socket_of(self._resource)
                if stream:
                    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        with contextlib.suppress(Exception):
            self._resource.close()

    def _hear(self, text: str) -> None:
        self.heard.append(text)
        self.has_answered = True

    def _next_line(self) -> str:
        with as_os_error():
            reply: bytes = self._resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
        text = reply.decode("latin-1").strip()
        if len(reply) == _MAX_REPLY_BYTES:
            raise BadReply("and does not stop", reply=text)
        return text


class LooseSession(Session):
    """For an instrument that need not keep to SCPI's rule of one line for each query, and none for anything else.

    It may end its lines in any way, pad them, echo, show a prompt, and answer settings with any number of lines.
    So a query that follows a setting first asks who the instrument is. Whatever comes before that reply is an aside.
    """

    def __init__(self, resource: Any, address: Address) -> None:
        super().__init__(resource, address)
        self._ends = b"\r\n" + address.line_end[-1:].encode("ascii")
        self._last_end = b""
        self._identify = ""
        self._identity = ""
        self._unanswered: list[str] = []
        self._chatter: list[str] = []

    def write(self, command: str, busy_s: float = 0, end: str | None = None) -> None:
        self._unanswered = [*self._unanswered[-STRAY_LINES:], command]
        super().write(command, busy_s, end)

    def query(self, command: str, busy_s: float = 0, *, may_be_empty: bool = False) -> str:
        self.catch_up(busy_s)
        super().write(command, busy_s)
        chatter = list(self._chatter)
        for _ in range(STRAY_LINES):
            reply = self.read()
            if reply in chatter:
                chatter.remove(reply)
            elif not self._is_stray(reply) and (reply or may_be_empty):
                return reply
        raise BadReply("and does not stop")

    def note_identity(self) -> None:
        self._identify = self.last_command
        self._identity = self.heard[-1] if self.heard else ""
        self._unanswered = []
        if self._identity:  # What stands between two replies comes with every reply, as a line of "OK" does.
            self._chatter = self._lines_before_identity(0)

    def says_it_again(self) -> bool:
        return bool(self.heard) and self.heard[-1] in (self.read_any() for _ in range(STRAY_LINES))

    def catch_up(self, busy_s: float = 0) -> None:
        if not (self._unanswered and self._identity):
            return
        no_news = {"", *self._chatter, *self._unanswered}
        self._unanswered = []
        self.asides += [line for line in self._lines_before_identity(busy_s) if line not in no_news]

    def _is_stray(self, line: str) -> bool:
        """An echo, or an identity that is left over because a greeting read just the same."""
        if line == self.last_command:
            return True
        return line == self._identity and self.last_command != self._identify

    def _lines_before_identity(self, busy_s: float) -> list[str]:
        super().write(self._identify, busy_s)
        for _ in range(STRAY_LINES):
            if self.read_any() == self._identity:
                return [line for line in self.heard[:-1] if line and line != self._identify]
        raise BadReply("and does not stop")

    def _next_line(self) -> str:
        is_stream = self.is_serial or isinstance(self._resource, pyvisa.resources.TCPIPSocket)
        line = self._line_of_stream() if is_stream else super()._next_line()
        text = _TELNET_OPTION.sub("", line).strip(_PADDING)
        if not text and _TELNET_OPTION.search(line):
            self.passed_over = line.strip(_PADDING).encode("latin-1")[:16]
        return _PROMPT.sub("", text)

    def _line_of_stream(self) -> str:
        """Byte by byte, since VISA can wait for only one kind of line end."""
        line = b""
        while len(line) < _MAX_LOOSE_BYTES:
            byte = self._next_byte(line)
            if byte not in self._ends:
                line += byte
            elif line or self._last_end in (b"", byte):
                self._last_end = byte
                return line.decode("latin-1")
            else:  # The second half of the last line's end.
                self._last_end = b""
        raise BadReply("and does not stop", reply=line.decode("latin-1"))

    def _next_byte(self, so_far: bytes) -> bytes:
        try:
            with as_os_error():
                byte: bytes = self._resource.read_bytes(1)
        except TimeoutError:
            text = so_far.decode("latin-1").strip(_PADDING)
            if _PROMPT.sub("", text):
                self._hear(f"{text} (with no line end)")
            raise
        return byte


@contextlib.contextmanager
def as_os_error() -> Iterator[None]:
    """pyvisa-py raises `RuntimeError` for HiSLIP, `RPCError` for VXI-11, and a bare `Exception` for a bad host."""
    try:
        yield
    except Exception as error:
        timed_out = pyvisa.constants.StatusCode.error_timeout
        # A connection that is not made in time has the status only as a number in its words.
        if getattr(error, "error_code", None) == timed_out or str(int(timed_out)) in str(error):
            raise TimeoutError("timeout") from error
        if isinstance(error, pyvisa.errors.VisaIOError):
            raise OSError(error.description.removesuffix(".")) from error
        raise OSError(plain_words(error) or "the connection has ended") from error


def _socket_of(resource: Any) -> socket.socket | None:
    """The raw socket under a pyvisa-py resource, if that is what it is."""
    sessions = getattr(resource.visalib, "sessions", {})
    stream = getattr(sessions.get(resource.session), "interface", None)
    if isinstance(stream, socket.socket):
        return stream
    return None


def open_visa(address: Address) -> Any:
    timeout_ms = math.ceil(1000 * address.timeout_s)
    # The resource manager is shared by the whole process, so it is never closed.
    manager = pyvisa.ResourceManager(address.backend)
    resource: Any = manager.open_resource(visa_name(address.resource), open_timeout=timeout_ms)
    try:
        resource.timeout = timeout_ms
        resource.read_termination = "\n"
        if isinstance(resource, pyvisa.resources.SerialInstrument) and address.baud_rate:
            resource.baud_rate = address.baud_rate
        stream = _socket_of(resource)
        if stream:
            _prepare_socket(stream)
        # An instrument that still waits in *OPC? obeys nothing else until it gets a device clear. A raw socket and
        # a serial port have none, and there pyvisa-py's stand-in for it can spin without end. On USB it has none.
        if not isinstance(resource, pyvisa.resources.SerialInstrument | pyvisa.resources.TCPIPSocket):
            with contextlib.suppress(pyvisa.errors.VisaIOError, NotImplementedError):
                resource.clear()
    except BaseException:
        resource.close()
        raise
    return resource


def _prepare_socket(stream: socket.socket) -> None:
    code = stream.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
    if code:  # pyvisa-py takes a connection that was refused for an open one.
        raise OSError(code, os.strerror(code))
    # pyvisa-py leaves Nagle's algorithm on, which stalls a query after a write by 44 ms, and its setter is broken.
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
