"""The one VISA link. It owns terminations, timeouts, locking and reconnection.

After a timeout or a reply that makes no sense, the stream may hold the rest of an old reply. So the link is closed,
and counts as open again only when the instrument has said who it is.
"""

import contextlib
import math
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import pyvisa

from drivers.errors import NoAnswer, Refused, SettingsLost
from drivers.roles import Identity

_T = TypeVar("_T")
_TRIES = 3
_STALE_LINES = 8
_MAX_REPLY_BYTES = 1_000_000
_IO_ERRORS = (pyvisa.errors.Error, OSError)


@dataclass(frozen=True)
class Address:
    """`speed` is how much faster than real time the instrument works: above 1 only on the virtual bench."""

    resource: str
    backend: str = "@py"
    timeout_s: float = 5.0
    baud_rate: int | None = None
    speed: float = 1.0


class Session:
    """An open connection, lent to one exchange at a time."""

    def __init__(self, resource: Any, address: Address) -> None:
        self._resource = resource
        self._address = address
        self.last_command = ""

    def write(self, command: str, end: str = "\n") -> None:
        self.last_command = command
        self._resource.write_raw((command + end).encode("ascii"))

    def read(self, busy_s: float = 0) -> str:
        """One line. `busy_s` is how long the instrument may work before it answers, on top of the timeout."""
        extra_s = busy_s / self._address.speed
        if extra_s:
            self._resource.timeout = math.ceil(1000 * (self._address.timeout_s + extra_s))
        reply: bytes = self._resource.read_bytes(_MAX_REPLY_BYTES, break_on_termchar=True)
        if extra_s:
            self._resource.timeout = math.ceil(1000 * self._address.timeout_s)
        text = reply.decode("latin-1").strip()
        if len(reply) == _MAX_REPLY_BYTES or not text.replace("\t", " ").isprintable():
            raise ValueError(f"unreadable reply {reply[:40]!r}")
        return text

    def query(self, command: str, busy_s: float = 0) -> str:
        self.write(command)
        return self.read(busy_s)

    def close(self) -> None:
        with contextlib.suppress(*_IO_ERRORS):
            self._resource.close()


def scpi_identity(session: Session, query: str = "*IDN?") -> Identity:
    """Reads past late replies, which on serial, GPIB and USB links outlive the closing of a connection."""
    session.write(query)
    for _ in range(_STALE_LINES):
        reply = session.read()
        fields = [field.strip() for field in reply.split(",", 3)]
        if len(fields) == 4 and fields[0][:1].isalpha() and ";" not in fields[0]:
            return Identity(*fields)
    raise ValueError(f"'{reply[:60]}' is not an identity")


def open_visa(address: Address) -> Any:
    timeout_ms = math.ceil(1000 * address.timeout_s)
    # The resource manager is shared by the whole process, so it is never closed.
    resource: Any = pyvisa.ResourceManager(address.backend).open_resource(address.resource, open_timeout=timeout_ms)
    try:
        resource.timeout = timeout_ms
        resource.read_termination = "\n"
        if isinstance(resource, pyvisa.resources.SerialInstrument) and address.baud_rate:
            resource.baud_rate = address.baud_rate
        # pyvisa-py leaves Nagle's algorithm on, which stalls a query after a write by 44 ms, and its setter is broken.
        stream = getattr(getattr(resource.visalib, "sessions", {}).get(resource.session), "interface", None)
        if isinstance(stream, socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    except BaseException:
        resource.close()
        raise
    return resource


class Link:
    def __init__(
        self,
        name: str,
        address: Address,
        identify: Callable[[Session], Identity] = scpi_identity,
        *,
        boot_s: float = 0,
        opener: Callable[[Address], Any] = open_visa,
    ) -> None:
        """`boot_s` is for a device that restarts when its port is opened."""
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

    def run(self, exchange: Callable[[Session], _T]) -> _T:
        """Runs an exchange alone on the link. It must be safe to repeat.

        It is repeated on a new connection after an I/O error, or if it raises `ValueError` (a reply that makes no
        sense) or `Refused` (a command may have been spoilt on its way).
        """
        with self._lock:
            for tries_left in reversed(range(_TRIES)):
                try:
                    return exchange(self._session or self._open())
                except (*_IO_ERRORS, ValueError, Refused) as error:
                    command = self._session.last_command if self._session else ""
                    self.close()
                    if tries_left:
                        continue
                    if isinstance(error, Refused):
                        raise
                    cause = "timeout" if "VI_ERROR_TMO" in str(error) else error
                    what = f"no proper answer to '{command}'" if command else "cannot connect"
                    raise NoAnswer(
                        f"{self.name} at {self._address.resource}: {what} ({cause}). Check its power and its cable."
                    ) from None
                except BaseException:
                    self.close()
                    raise
        raise AssertionError("the last try returns or raises")

    def close(self) -> None:
        with self._lock:
            if self._session:
                self._session.close()
            self._session = None

    def _open(self) -> Session:
        try:
            self._session = session = Session(self._opener(self._address), self._address)
        except Exception as error:  # pyvisa-py raises a bare Exception for a failed look-up or connection.
            raise OSError(" ".join(str(error).split())) from error
        time.sleep(self._boot_s)
        identity = self._identify(session)
        if identity != self._identity:
            if self._identify(session) != identity:  # It may only have been spoilt on its way.
                raise ValueError("its identity reads differently each time")
            # The next connection goes through, whoever answers: turning RF off must never be barred.
            known, self._identity = self._identity, identity
            if known:
                raise SettingsLost(f"{self.name} was {known} and is now {identity}.")
        return session
