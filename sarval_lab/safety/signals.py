"""Signals that would otherwise end or freeze the process with RF on."""

import queue
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sarval_lab.safety import windows


@contextmanager
def handling_signals(*, stop: Callable[[], object], pause: Callable[[], object]) -> Iterator[None]:
    """For the main thread. A handler only hands its word to a thread, so a second Ctrl-C has nothing to cut short."""
    words: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
    stopping = False

    def handle(number: int, frame: object) -> None:
        nonlocal stopping
        stopping = stopping or actions[number] is stop
        words.put(actions[number])

    def obey() -> None:
        while word := words.get():
            word()

    meanings = dict.fromkeys(("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"), stop) | {"SIGTSTP": pause}
    actions = {getattr(signal, name): action for name, action in meanings.items() if hasattr(signal, name)}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # Under nohup.
        del actions[signal.SIGHUP]
    previous: dict[int, Any] = {number: signal.signal(number, handle) for number in actions}
    for name in ("SIGTTIN", "SIGTTOU"):  # They freeze a background job that uses its terminal.
        if number := getattr(signal, name, None):
            previous[number] = signal.signal(number, signal.SIG_IGN)
    forget_log_off = windows.at_log_off(stop)
    threading.Thread(target=obey, daemon=True).start()
    try:
        yield
    finally:
        forget_log_off()
        words.put(None)
        for number, handler in previous.items():
            # Once stopping, the process is about to end with a status of its own.
            signal.signal(number, signal.SIG_IGN if stopping else handler)
