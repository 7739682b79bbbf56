"""A serial device on a pseudo-terminal. Like an Arduino, it restarts whenever its port is opened."""

import os
import select
import threading
import time

import pytest

needs_terminal = pytest.mark.skipif(not hasattr(os, "openpty"), reason="it needs a pseudo-terminal")


class Arduino:
    """`handle` is given each line that comes once it has started, and gives the reply or None."""

    def __init__(self, handle, deaf_s, end=b"\n"):
        import tty  # noqa: PLC0415 - Windows has none

        self._master, port = os.openpty()
        tty.setraw(port)
        self.resource = os.ttyname(port)
        os.close(port)
        self.restarts = 0
        self._handle = handle
        self._deaf_s = deaf_s
        self._end = end
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        os.close(self._master)

    def _serve(self):
        poll = select.poll()
        poll.register(self._master, select.POLLIN)
        awake_at = None
        pending = b""
        while not self._closing.is_set():
            events = dict(poll.poll(5)).get(self._master, 0)
            if events & select.POLLHUP and not events & select.POLLIN:
                awake_at = None
                self._closing.wait(0.001)
                continue
            if awake_at is None:
                awake_at = time.monotonic() + self._deaf_s
                self.restarts += 1
            if events & select.POLLIN:
                *lines, pending = (pending + os.read(self._master, 4096)).split(self._end)
                if time.monotonic() >= awake_at:
                    self._answer(lines)

    def _answer(self, lines):
        for line in lines:
            reply = self._handle(line.decode())
            if reply is not None:
                os.write(self._master, reply.encode() + self._end)
