"""The JSON log beside a campaign, or in the service's data folder."""

import contextlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import structlog

LOG_NAME = "log.jsonl"


class _LogFile:
    """A full disk is the store's to report. The log just loses lines."""

    def __init__(self, path: Path) -> None:
        self._file = None
        with contextlib.suppress(OSError):
            self._file = path.open("ab", buffering=0)

    def msg(self, line: str) -> None:
        with contextlib.suppress(OSError):
            if self._file:
                self._file.write(line.encode() + b"\n")

    debug = info = warning = error = exception = msg

    def close(self) -> None:
        if self._file:
            self._file.close()


@contextmanager
def json_log(path: Path, simulated: bool) -> Iterator[Any]:
    processors: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    with contextlib.closing(_LogFile(path)) as file:
        wrapper = structlog.make_filtering_bound_logger(0)
        yield structlog.wrap_logger(file, processors=processors, wrapper_class=wrapper).bind(simulated=simulated)
