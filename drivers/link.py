"""The one VISA link. It owns locking and reconnection, and finds out why an exchange has failed.

After a timeout or a reply that makes no sense, the stream may hold the rest of an old reply. So the link is closed,
and counts as open again only when the instrument has said who it is.
"""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from drivers.errors import BadReply, InstrumentError, NoAnswer, Refused, SettingsLost, shown
from drivers.naming import NamesItsErrors
from drivers.roles import Identity
from drivers.session import STRAY_LINES, LooseSession, as_os_error
from drivers.session import TRANSCRIPT as TRANSCRIPT
from drivers.session import Address as Address
from drivers.session import Session as Session
from drivers.session import open_visa as open_visa

# Opening a serial port restarts an Arduino, which is then deaf for up to this long.
SERIAL_BOOT_S = 2.0

_T = TypeVar("_T")
_TRIES = 3
_NO_IDENTITY = 'An instrument that is not SCPI needs driver = "commands", with identify and identity_has.'


def scpi_identity(session: Session, query: str = "*IDN?") -> Identity:
    return Identity(*_fields(identity_line(session, query, _is_scpi_identity)))


def identity_line(session: Session, query: str, is_identity: Callable[[str], bool]) -> str:
    """Reads past late replies, which on serial, GPIB and USB links outlive the closing of a connection."""
    session.write(query)
    for _ in range(STRAY_LINES):
        reply = session.read_any() if isinstance(session, LooseSession) else session.read()
        if reply != query and reply.isprintable() and is_identity(reply):
            return reply
    raise BadReply("and does not stop")


def _fields(reply: str) -> list[str]:
    return [field.strip() for field in reply.split(",", 3)]


def _is_scpi_identity(reply: str) -> bool:
    fields = _fields(reply)
    maker = fields[0]
    return len(fields) == 4 and maker[:1].isalpha() and ";" not in maker


class Link(NamesItsErrors):
    """The connection to one instrument.

    `boot_s` is waited after each opening. `is_loose` is for an instrument that needs a `LooseSession`.
    Its driver sets `ask_errors`, which gives the instrument's own words for what is wrong, and may add `advice`:
    what to do if a certain command gets no proper answer.
    """

    def __init__(
        self,
        name: str,
        address: Address,
        identify: Callable[[Session], Identity] = scpi_identity,
        *,
        boot_s: float = 0,
        is_loose: bool = False,
        opener: Callable[[Address], Any] = open_visa,
    ) -> None:
        self.name = name
        self.ask_errors: Callable[[Session], list[str]] | None = None
        self.advice: dict[str, str] = {}
        self._address = address
        self._identify = identify
        self._boot_s = boot_s
        self._session_kind = LooseSession if is_loose or address.line_end != "\n" else Session
        self._opener = opener
        self._lock = threading.RLock()
        self._session: Session | None = None
        self._identity: Identity | None = None
        self._is_recognised = False
        self._has_answered = False
        self._may_be_starting = True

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
            self._may_be_starting = True
            for tries_left in reversed(range(tries)):
                try:
                    return exchange(self._ready(first))
                except (OSError, ValueError, Refused) as error:
                    session = self._session
                    self.close(drop_unsent=not first)
                    TRANSCRIPT.debug("%s ! %s", self._address.resource, error)
                    if not tries_left:
                        raise self._explained(error, session, has_just_connected=tries > 1) from None
                except BaseException:
                    self.close()
                    raise
        raise AssertionError("the last try returns or raises")

    def close(self, *, drop_unsent: bool = False) -> None:
        with self._lock:
            if self._session:
                self._has_answered |= self._session.has_answered
                self._session.close(drop_unsent=drop_unsent)
            self._session = None

    def _explained(self, error: Exception, session: Session | None, has_just_connected: bool) -> InstrumentError:
        """Why the last try failed. Without a `session`, no connection was made."""
        if session is None:
            return self._no_answer(f"cannot connect ({error}).", self._advice_on_silence(is_connected=False))
        is_listening = has_just_connected and self._is_recognised
        if isinstance(error, Refused):
            if is_listening and not error.reported:
                error.args = (f"{error} {self._own_words(session, 'It answered')}".strip(),)
            return error
        seen = _what_was_seen(error, session)
        advice = self.advice.get(getattr(error, "command", "") or session.last_command, "")
        if is_listening:
            own_words = self._own_words(session, "To earlier commands it answered")
            return self._no_answer(seen, own_words or "It does say who it is, so the link works.", advice)
        if not any(session.heard):
            if self._has_answered:
                advice = ""
            return self._no_answer(seen, self._advice_on_silence(is_connected=True), advice)
        if self._is_recognised or self._identity:
            return self._no_answer(seen, advice)
        if not all(line.isascii() and line.isprintable() for line in session.heard) and session.is_serial:
            return self._no_answer(seen, "Check its baud_rate.")
        return self._no_answer(seen, "That is not the identity that was expected.", advice or _NO_IDENTITY)

    def _no_answer(self, seen: str, *sentences: str) -> NoAnswer:
        seen = f"{self.name} at {self._address.resource}: {seen}"
        error = NoAnswer(" ".join(filter(None, (seen, *sentences))))
        error.seen = seen
        return error

    def _advice_on_silence(self, is_connected: bool) -> str:
        if self._has_answered:
            return "It has answered before. Is it switched off, unplugged, or held by another program?"
        if is_connected:
            return "Check its power and its cable, and its resource, line_end and baud_rate in the bench file."
        return "Check its resource in the bench file, its power and its cable. Does another program hold it?"

    def _own_words(self, failed: Session, opening: str) -> str:
        """What it said in the exchange that failed, and what it says when it is asked what is wrong."""
        sentences = []
        if failed.asides:
            sentences.append(f"{opening} {', '.join(map(shown, dict.fromkeys(failed.asides)))}.")
        errors = self._queued_errors()
        if errors:
            sentences.append(f"It reports: {'; '.join(errors)}.")
        return " ".join(sentences)

    def _queued_errors(self) -> list[str]:
        if self.ask_errors is None:
            return []
        known = self._identity
        self._may_be_starting = False
        try:
            return self.ask_errors(self._ready(()))
        except (OSError, ValueError, InstrumentError):
            self.close()
            self._identity = known  # If another instrument has answered, the next exchange must learn of that.
            return []

    def _ready(self, first: Sequence[str]) -> Session:
        if self._session is None:
            return self._connect(first)
        self._session.asides = []
        for command in first:
            self._session.write(command)
        return self._session

    def _connect(self, first: Sequence[str]) -> Session:
        self._is_recognised = False
        with as_os_error():
            session = self._session_kind(self._opener(self._address), self._address)
        self._session = session
        deaf_s = SERIAL_BOOT_S if session.is_serial and self._may_be_starting else 0
        self._may_be_starting = False
        awake_at = time.monotonic() + deaf_s
        time.sleep(self._boot_s)
        while True:
            was_awake = time.monotonic() >= awake_at
            for command in first:
                session.write(command)
            try:
                self._recognise(session, first)
            except TimeoutError:
                if was_awake:
                    raise
            else:  # Until then the port stays open, since opening it again would restart the device again.
                session.note_identity()
                self._is_recognised = True
                return session

    def _recognise(self, session: Session, first: Sequence[str]) -> None:
        identity = self._identify(session)
        if first and isinstance(session, LooseSession):
            session.asides = [line for line in session.heard[:-1] if line not in ("", session.last_command, *first)]
        known = self._identity
        if identity == known:
            return
        again = self._identify(session)
        # The first may have been spoilt on its way. Or it was a greeting, and then one more reply is due.
        if again != identity and not session.says_it_again():
            raise BadReply(f"and just before it was {shown(str(identity))}", reply=str(again))
        # The next connection goes through, whoever answers: turning RF off must never be barred.
        self._identity = again
        if known and again != known:
            raise SettingsLost(f"{self.name} was {known} and is now {again}.")


def _what_was_seen(error: Exception, session: Session) -> str:
    """In the instrument's words and in ours. Python's own, as for a number that cannot be read, are left out."""
    command = session.last_command
    reply = next((line for line in reversed(session.heard) if line and line != command), "")
    if isinstance(error, BadReply):
        return f"it answered {shown(error.reply or reply)} to '{error.command or command}', {error}."
    if isinstance(error, ValueError):
        return f"it answered {shown(reply)} to '{command}', which makes no sense there."
    if reply:
        return f"it answered only {shown(reply)} to '{command}'."
    if session.passed_over:
        return f"it answered only the bytes {session.passed_over.hex(' ').upper()} to '{command}', which are not text."
    return f"no proper answer to '{command}' ({error})."
