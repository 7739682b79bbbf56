"""What Windows does without signals. On other systems these functions do nothing."""

import contextlib
import ctypes
import subprocess
import sys
from collections.abc import Callable
from typing import Any

_CLOSE = 2
_LOG_OFF = 5
_SHUT_DOWN = 6
_CONTINUOUS = 0x80000000
_SYSTEM_REQUIRED = 0x00000001
_MESSAGE_BOX = "import ctypes, sys; ctypes.windll.user32.MessageBoxW(0, sys.argv[2], sys.argv[1], 0x41030)"

# Windows calls a handler for as long as the process lives, so none may be collected.
_handlers: list[Any] = []


def kernel() -> Any:
    """kernel32, or None on another system."""
    return getattr(ctypes, "windll", None) and ctypes.windll.kernel32  # type: ignore[attr-defined, unused-ignore]


def at_log_off(action: Callable[[], object]) -> Callable[[], None]:
    """Calls `action` when the console is closed, the user logs off, or Windows shuts down. Gives the way to undo this.

    The process ends when `action` returns.
    """
    if not (library := kernel()):
        return lambda: None

    def handle(event: int) -> bool:
        if is_an_end := event in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
            action()
        return is_an_end

    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)(handle)
    _handlers.append(handler)
    library.SetConsoleCtrlHandler(handler, True)
    return lambda: library.SetConsoleCtrlHandler(handler, False)


def keep_awake(awake: bool) -> bool:
    """Bars idle sleep while the calling thread lives, or allows it again. Says whether that was done."""
    state = _CONTINUOUS | (_SYSTEM_REQUIRED if awake else 0)
    return bool((library := kernel()) and library.SetThreadExecutionState(ctypes.c_uint(state)))


def show_message(title: str, text: str) -> None:
    """Opens a warning on top of all windows, for a process that has no console. It outlasts that process."""
    if kernel():
        with contextlib.suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-I", "-c", _MESSAGE_BOX, title, text]
            subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
