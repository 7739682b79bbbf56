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

import filelock

from sequences.errors import InputError
from sequences.files import write_text

# Long enough to outlast `is_running` in another process, and the last moments of a killed one.
_PATIENCE_S = 1.0
_LOCK_NAME = "campaign.lock"


def bench_stem(generator_resource: str) -> Path:
    """Where a bench's lock and mailbox lie. A bench is its generator, whichever file describes it."""
    name = re.sub(r"^([a-z]+)0::", r"\1::", generator_resource.strip().lower()).replace("localhost", "127.0.0.1")
    if not name.startswith("tcpip::127."):  # One host is one generator, over any protocol. Virtual ones share a host.
        name = re.sub(r"^(tcpip::[^:\[]+)::.*", r"\1", name)
    # The same folder for every user of the computer, which a user's own temporary folder is not.
    shared = os.environ.get("PROGRAMDATA", "/tmp")
    folder = Path(shared if os.access(shared, os.W_OK) else tempfile.gettempdir())
    return folder / f"sarval-bench-{hashlib.sha256(name.encode()).hexdigest()[:16]}"


def _shared_lock(path: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(path, mode=0o666, thread_local=False)


@contextmanager
def _held(path: Path, refusal: str) -> Iterator[None]:
    lock = _shared_lock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=_PATIENCE_S)
    except filelock.Timeout:
        raise InputError(refusal) from None
    except OSError as error:
        raise InputError(f"{path.parent} cannot be written to: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()


def campaign_lock(directory: Path) -> contextlib.AbstractContextManager[None]:
    return _held(directory / _LOCK_NAME, f"The campaign {directory} is in use by another run.")


def folder_lock(data: Path) -> contextlib.AbstractContextManager[None]:
    return _held(data / "service.lock", f"The folder {data} is in use by another service.")


def bench_lock(generator_resource: str) -> contextlib.AbstractContextManager[None]:
    refusal = f"The bench with the generator {generator_resource} is in use by another run."
    return _held(bench_stem(generator_resource).with_suffix(".lock"), refusal)


def is_running(directory: Path) -> bool:
    return _is_held(directory / _LOCK_NAME)


def bench_is_in_use(generator_resource: str) -> bool:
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
    """Holds one word (pause, resume or stop) for the process that runs a campaign or a bench."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @classmethod
    def of_campaign(cls, directory: Path) -> "Mailbox":
        return cls(directory / "campaign.request")

    @classmethod
    def of_bench(cls, generator_resource: str) -> "Mailbox":
        return cls(bench_stem(generator_resource).with_suffix(".request"))

    @property
    def is_full(self) -> bool:
        return self._path.exists()

    def send(self, word: str) -> None:
        write_text(self._path, word)

    def take(self) -> str | None:
        try:
            word = self._path.read_text(encoding="utf-8")
            self._path.unlink()
        except OSError:
            return None
        return word
