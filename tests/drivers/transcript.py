"""A VISA resource that expects exactly these commands. Replies are the forms that the instruments' manuals give."""

from contextlib import contextmanager

import pyvisa

from drivers.link import Address, Link, scpi_identity

TIMEOUT = object()


class Transcript:
    """Each step is a command, or a command with its reply lines."""

    def __init__(self, steps):
        self.steps = [(step,) if isinstance(step, str) else step for step in steps]
        self.unread = []
        self.opened = 0

    def open(self, address):
        self.opened += 1
        return self

    def write_raw(self, data):
        assert self.steps, f"unexpected {data!r}"
        command, *replies = self.steps.pop(0)
        assert data == (b"?" if command == "?" else command.encode() + b"\n")
        self.unread += replies

    def read_bytes(self, count, break_on_termchar):
        if not self.unread or (reply := self.unread.pop(0)) is TIMEOUT:
            raise pyvisa.errors.VisaIOError(pyvisa.constants.VI_ERROR_TMO)
        return reply.encode("latin-1") + b"\n"

    def close(self):
        """Like a serial port, it keeps what has not been read."""


@contextmanager
def expecting(*steps, identify=scpi_identity):
    transcript = Transcript(steps)
    link = Link("Instrument", Address("ASRL1::INSTR"), identify, opener=transcript.open)
    link.transcript = transcript
    yield link
    assert transcript.steps == []


def hello(identity):
    return [("*IDN?", identity)] * 2


def thrice(identity, *steps):
    """An exchange that fails, and is repeated twice on new connections."""
    return [*steps, ("*IDN?", identity), *steps, ("*IDN?", identity), *steps]
