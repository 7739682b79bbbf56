"""One process at a time on a bench or a campaign, and a way to send it a word.

The operating system holds the locks, so a dead process leaves none.
"""

import contextlib
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import filelock

from drivers.resources import canonical
from sequences.errors import InputError

# Long enough to outlast `is_running` in another process, and the last moments of a killed one.
_PATIENCE_S = 1.0
# By hand, a writer holds a campaign only for an analysis and a report.
_TURN_S = 600.0
_LOCK_NAME = "campaign.lock"


def bench_stem(generator_resource: str) -> Path:
    """Where a bench's lock and mailbox lie. A bench is its generator, whichever file describes it."""
    name = canonical(generator_resource)
    if not name.startswith("tcpip::127."):  # One host is one generator, over any protocol. Virtual ones share a host.
        name = re.sub(r"^tcpip\d*(::[^:\[]+).*", r"tcpip\1", name)
    digest = hashlib.sha256(name.encode()).hexdigest()
    return _shared_folder() / f"sarval-bench-{digest[:16]}"


def _shared_folder() -> Path:
    """A folder that all accounts share, and that outlasts a restart of the computer."""
    for folder in (os.environ.get("PROGRAMDATA", "/var/tmp"), "/tmp"):
        if os.access(folder, os.W_OK):
            return Path(folder)
    return Path(tempfile.gettempdir())


def open_shared(path: Path) -> BinaryIO:
    """Opens a file that every account may add to. In a shared folder, one account cannot replace another's file."""
    flags = os.O_RDWR | os.O_APPEND | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    try:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL)
        path.chmod(0o666)
    except FileExistsError:
        descriptor = os.open(path, flags)
    return os.fdopen(descriptor, "r+b", buffering=0)


def _shared_lock(path: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(path, mode=0o666, thread_local=False)


@contextmanager
def _held(path: Path, refusal: str, patience_s: float = _PATIENCE_S) -> Iterator[None]:
    lock = _shared_lock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=patience_s)
    except filelock.Timeout:
        raise InputError(refusal) from None
    except OSError as error:
        raise InputError(f"{path.parent} cannot be written to: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def campaign_lock(directory: Path, *, waits: bool = False) -> contextlib.AbstractContextManager[None]:
    """A run holds it for hours, so only the writer of a campaign by hand `waits` for its turn."""
    refusal = f"The campaign {directory} is in use by another run."
    return _held(directory / _LOCK_NAME, refusal, _TURN_S if waits else _PATIENCE_S)


def folder_lock(data: Path) -> contextlib.AbstractContextManager[None]:
    return _held(data / "service.lock", f"The folder {data} is in use by another service.")


def bench_lock(generator_resource: str) -> contextlib.AbstractContextManager[None]:
    refusal = f"The bench with the generator {generator_resource} is in use by another run."
    return _held(bench_stem(generator_resource).with_suffix(".lock"), refusal)


def is_running(directory: Path) -> bool:
    return _is_held(directory / _LOCK_NAME)


def is_bench_in_use(generator_resource: str) -> bool:
    return _is_held(bench_stem(generator_resource).with_suffix(".lock"))


def _is_held(path: Path) -> bool:
    try:
        with _shared_lock(path).acquire(timeout=0):
            return False
    except filelock.Timeout:
        return True
    except OSError:  # A read-only archive.
        return False


class Mailbox:
    """Words for the process that runs a campaign or a bench.

    Senders add lines to a file, and the reader remembers how far it has read. So the reader needs no right to change
    what another account wrote. It gets only the words that were sent after it was made.
    """

    def __init__(self, path: Path, words: tuple[str, ...]) -> None:
        self._path = path
        self._words = words
        self._read_to = self._size()

    @classmethod
    def of_campaign(cls, directory: Path) -> "Mailbox":
        return cls(directory / "campaign.request", ("pause", "resume", "stop"))

    @classmethod
    def of_bench(cls, generator_resource: str) -> "Mailbox":
        """Every account can write to it, so it takes no word that could bring RF on."""
        return cls(bench_stem(generator_resource).with_suffix(".mail"), ("pause",))

    def send(self, word: str) -> None:
        try:
            with open_shared(self._path) as file:
                file.write(f"{word}\n".encode())
        except OSError as error:
            raise InputError(f"{self._path} cannot be written: {error.strerror}.") from None

    def take(self) -> list[str]:
        size = self._size()
        if size == self._read_to:
            return []
        start = self._read_to
        if size < start:  # A smaller file is a new one.
            start = 0
        try:
            text = self._path.read_bytes()[start:]
        except OSError:
            text = b""
        self._read_to = start + len(text)
        return [word for word in text.decode(errors="replace").split() if word in self._words]

    def _size(self) -> int:
        try:
            return self._path.stat().st_size
        except OSError:
            return 0
