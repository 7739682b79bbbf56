"""What can go wrong with an instrument. The kind decides how a run recovers."""

import re

from drivers.text import writable

_ERROR_NUMBER = re.compile(r"\[(?:Errno|WinError) -?\d+\] ")
_SHOWN_LENGTH = 80


class InstrumentError(Exception):
    """Base of all driver errors. The message names the instrument, and so does `instrument`."""

    def __init__(self, *args: object, instrument: str = "") -> None:
        super().__init__(*args)
        self.instrument = instrument

    def __str__(self) -> str:
        return writable(super().__str__())


class NoAnswer(InstrumentError):
    """The instrument cannot be reached, or gives nothing that can be understood.

    A link gives `seen` too: the message without its advice, for a caller that knows a likelier cause.
    """

    seen = ""


class SettingsLost(InstrumentError):
    """The instrument is no longer as it was set, as after a restart."""


class Refused(InstrumentError):
    """The instrument answers, but does not take this setting. `reported` holds the errors that it gave for that."""

    reported: tuple[str, ...] = ()


class PeakOverLimit(Refused):
    """A generator says that a signal's peaks would pass its own limit."""


class BadReading(InstrumentError):
    """The instrument's reading is not a value."""


class NoSignal(BadReading):
    """A power sensor sees only its own noise. `power_mw` is its reading, which a mean of several must not lose."""

    power_mw = 0.0


class PassedOver(Exception):
    """A file is not the result of the measurement in hand, or not yet. The message says why."""


class BadReply(ValueError):
    """A reply that makes no sense. Its words go on from "it answered X to Y,". Only the link catches it.

    `reply` and `command` are needed only if they were not the last ones on the link.
    """

    def __init__(self, words: str = "which makes no sense there", *, reply: str = "", command: str = "") -> None:
        super().__init__(words)
        self.reply = reply
        self.command = command


def shown(reply: str) -> str:
    """An instrument's words, fit for a message."""
    text = "".join(each if each.isprintable() else "?" for each in reply[:_SHOWN_LENGTH])
    return f"'{text}'"


def plain_words(error: Exception) -> str:
    """What the operating system or a library says, without Python's numbers and names for it."""
    text = _ERROR_NUMBER.sub("", str(error))
    text = re.sub(r"\w+Error\(\d+, '([^']*)'.*\)", r"\1", text)  # pyserial quotes Windows in this way.
    return " ".join(text.split())
