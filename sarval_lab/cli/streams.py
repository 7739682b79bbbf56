"""Standard output and error that never raise. A full disk or a closed terminal must not end a run."""

import sys
from typing import Any, TextIO


class _Forgiving:
    """A text stream that drops what it cannot write. `error` is the first reason for that."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self.error = self.error or error
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self.error = self.error or error

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def forgive_write_errors() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not stream:
            continue
        if hasattr(stream, "reconfigure"):  # A Windows pipe's code page may lack a character of a name.
            stream.reconfigure(errors="replace")
        setattr(sys, name, _Forgiving(stream))


def report_lost_output() -> None:
    """A reader that has closed its pipe, as `head` does, wants no more, and is not told."""
    error = getattr(sys.stdout, "error", None)
    if error and not isinstance(error, BrokenPipeError):
        print(f"Warning: the output could not be written: {error.strerror}.", file=sys.stderr)
