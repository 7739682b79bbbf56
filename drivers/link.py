"""The one VISA link. It owns terminations, timeouts, locking and reconnection.

After a timeout or a reply that makes no sense, the stream may hold the rest of an old reply. So the link is closed,
and counts as open again only when the instrument has said who it is.
"""

import contextlib
import logging
import math
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import pyvisa

from drivers.errors import NoAnswer, Refused, SettingsLost
from drivers.naming import NamesItsErrors
from drivers.resources import visa_name
from drivers.roles import Identity

# Every line to and from an instrument, at the level DEBUG.
TRANSCRIPT = logging.getLogger("sarval_lab.transcript")

_T = TypeVar("_T")
_TRIES = 3
_STALE_LINES = 8
_MAX_REPLY_BYTES = 1_000_000
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


@dataclass(frozen=True)
class Address:
    """Where an instrument is. `speed` is how much faster than real time it works: above 1 only on the virtual bench."""

    resource: str
    backend: str = "@py"
    timeout_s: float = 5.0
    baud_rate: int | None = None
    speed: float = 1.0


class Session:
    """An open connection, lent to one exchange at a time. Whatever goes wrong in VISA is raised as `OSError`."""

    def __init__(self, resource: Any, address: Address) -> None:
        self._resource = resource
        self._address = address
        self._busy_s = 0.0
        self.last_command = ""

    def write(self, command: str, busy_s: float = 0, end: str = "\n") -> None:
        """Sends one command.

        `busy_s` is how long the instrument may work before it answers, on top of the timeout. Give the same value to
        every write before a read. A serial port can lose bytes if its timeout changes just after a write.
        """
        data = (command + end).encode("ascii")
        self.last_command = command
        TRANSCRIPT.debug("%s > %s", self._address.resource, command)
        with _as_os_error():
            if busy_s != self._busy_s:
                timeout_s = self._address.timeout_s + busy_s / self._address.speed
                self._resource.timeout = math.ceil(1000 * timeout_s)
                self._busy_s = busy_s
            self._resource.write_raw(data)

    def read(self) -> str:
        """One line."""
        with _as_os_error():
            reply: bytes = self._resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
        text = reply.decode("latin-1").strip()
        TRANSCRIPT.debug("%s < %.2000s", self._address.resource, text)
        is_printable = text.replace("\t", " ").isprintable()
        if len(reply) == _MAX_REPLY_BYTES or not is_printable:
            raise ValueError(f"unreadable reply {reply[:40]!r}")
        return text

    def query(self, command: str, busy_s: float = 0) -> str:
        self.write(command, busy_s)
        return self.read()

    def close(self, *, drop_unsent: bool = False) -> None:
        """Without `drop_unsent`, the operating system goes on trying to deliver what was written, for minutes."""
        if drop_unsent:
            with contextlib.suppress(Exception):
                stream = _socket_of(self._resource)
                if stream:
                    stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        with contextlib.suppress(Exception):
            self._resource.close()


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    """pyvisa-py raises `RuntimeError` for HiSLIP, `RPCError` for VXI-11, and a bare `Exception` for a bad host."""
    try:
        yield
    except Exception as error:
        words = " ".join(str(error).split())
        raise OSError(words or type(error).__name__) from error


def _socket_of(resource: Any) -> socket.socket | None:
    """The raw socket under a pyvisa-py resource, if that is what it is."""
    sessions = getattr(resource.visalib, "sessions", {})
    stream = getattr(sessions.get(resource.session), "interface", None)
    if isinstance(stream, socket.socket):
        return stream
    return None


def scpi_identity(session: Session, query: str = "*IDN?") -> Identity:
    """Reads past late replies, which on serial, GPIB and USB links outlive the closing of a connection."""
    session.write(query)
    for _ in range(_STALE_LINES):
        reply = session.read()
        fields = [field.strip() for field in reply.split(",", 3)]
        maker = fields[0]
        is_name = maker[:1].isalpha() and ";" not in maker
        if len(fields) == 4 and is_name:
            return Identity(*fields)
    raise ValueError(f"'{reply[:60]}' is not an identity")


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
        # pyvisa-py leaves Nagle's algorithm on, which stalls a query after a write by 44 ms, and its setter is broken.
        stream = _socket_of(resource)
        if stream:
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        # An instrument that still waits in *OPC? obeys nothing else until it gets a device clear. A raw socket and
        # a serial port have none, and there pyvisa-py's stand-in for it can spin without end.
        if not isinstance(resource, pyvisa.resources.SerialInstrument | pyvisa.resources.TCPIPSocket):
            with contextlib.suppress(pyvisa.errors.VisaIOError, NotImplementedError):  # Not every one takes it.
                resource.clear()
    except BaseException:
        resource.close()
        raise
    return resource


class Link(NamesItsErrors):
    """The connection to one instrument. `boot_s` is for a device that restarts when its port is opened."""

    def __init__(
        self,
        name: str,
        address: Address,
        identify: Callable[[Session], Identity] = scpi_identity,
        *,
        boot_s: float = 0,
        opener: Callable[[Address], Any] = open_visa,
    ) -> None:
        self.name = name
        self._address = address
        self._identify = identify
        self._boot_s = boot_s
        self._opener = opener
        self._lock = threading.RLock()
        self._session: Session | None = None
        self._identity: Identity | None = None

    def identify(self) -> Identity:
        """Connects afresh and takes whatever instrument answers as the one for this link."""
        with self._lock:
            self.close()
            self._identity = None
            self.run(lambda session: None)
            assert self._identity is not None
            return self._identity

    def run(self, exchange: Callable[[Session], _T], *, first: Sequence[str] = (), tries: int = _TRIES) -> _T:
        """Runs an exchange alone on the link. It must be safe to repeat.

        It is repeated on a new connection after an I/O error, or if it raises `ValueError` (a reply that makes no
        sense) or `Refused` (a command may have been spoilt on its way). The commands in `first` are sent before
        it, and before any reply is waited for, even that to *IDN?. They must do no harm if they arrive late.
        """
        with self._lock:
            for tries_left in reversed(range(tries)):
                try:
                    return exchange(self._ready(first))
                except (OSError, ValueError, Refused) as error:
                    command = self._session.last_command if self._session else ""
                    self.close(drop_unsent=not first)
                    TRANSCRIPT.debug("%s ! %s", self._address.resource, error)
                    if tries_left:
                        continue
                    if isinstance(error, Refused):
                        raise
                    raise self._no_answer(command, error) from None
                except BaseException:
                    self.close()
                    raise
        raise AssertionError("the last try returns or raises")

    def close(self, *, drop_unsent: bool = False) -> None:
        with self._lock:
            if self._session:
                self._session.close(drop_unsent=drop_unsent)
            self._session = None

    def _no_answer(self, command: str, error: Exception) -> NoAnswer:
        """Why the last try failed. Without a `command`, no connection was made."""
        cause = str(error)
        if "VI_ERROR_TMO" in cause:
            cause = "timeout"
        what = "cannot connect"
        if command:
            what = f"no proper answer to '{command}'"
        advice = "Check its power and its cable."
        if not command or isinstance(error.__cause__, ConnectionRefusedError):
            advice = "Check its resource in the bench file, its power and its cable."
        return NoAnswer(f"{self.name} at {self._address.resource}: {what} ({cause}). {advice}")

    def _ready(self, first: Sequence[str]) -> Session:
        is_new = self._session is None
        if self._session is None:
            with _as_os_error():
                self._session = Session(self._opener(self._address), self._address)
            time.sleep(self._boot_s)
        for command in first:
            self._session.write(command)
        if is_new:
            self._recognise(self._session)
        return self._session

    def _recognise(self, session: Session) -> None:
        identity = self._identify(session)
        known = self._identity
        if identity == known:
            return
        if self._identify(session) != identity:  # It may only have been spoilt on its way.
            raise ValueError("its identity reads differently each time")
        # The next connection goes through, whoever answers: turning RF off must never be barred.
        self._identity = identity
        if known:
            raise SettingsLost(f"{self.name} was {known} and is now {identity}.")
