"""A SAR system that exports each result as a file into a folder."""

import contextlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from drivers.errors import BadReading, NoAnswer, PassedOver, plain_words
from drivers.naming import NamesItsErrors
from drivers.roles import Identity, SarRequest, SarResult

_CLOCK_SKEW_S = 5
MAX_BYTES = 1_000_000


class _Stamp(NamedTuple):
    modified_ns: int
    size: int


class _OldFile(NamedTuple):
    """A file as it was when the measurement started."""

    stamp: _Stamp
    content_hash: int


@dataclass(frozen=True)
class FolderSettings:
    """Where the exports appear.

    `request_file`, if given, is written for each measurement, for a macro on the system to act on.
    """

    folder: Path
    pattern: str = "*.csv"
    request_file: Path | None = None
    settle_s: float = 2.0


class FolderSarSystem(NamesItsErrors):
    """Takes only a file that was written after the start, and has stopped changing.

    `read` makes a result of a file's name and content, or raises `PassedOver`. `tell` hears of each such file once.
    """

    name = "SAR system"

    def __init__(
        self,
        settings: FolderSettings,
        identity: Identity,
        now: Callable[[], float],
        read: Callable[[str, bytes, SarRequest], SarResult],
        tell: Callable[[str], None],
    ) -> None:
        self._settings = settings
        self._identity = identity
        self._now = now
        self._read = read
        self._tell = tell
        self._told: set[str] = set()
        self._request: SarRequest | None = None
        self._not_before_ns = 0
        self._old: dict[Path, _OldFile] = {}
        self._first_seen: dict[Path, float] = {}
        self._unchanged_since: dict[tuple[Path, _Stamp], float] = {}

    def initialise(self) -> Identity:
        self._stamps()
        self.abort()
        return self._identity

    def start(self, request: SarRequest) -> None:
        try:
            self._old = {path: self._as_old(path, stamp) for path, stamp in self._stamps().items()}
            self._not_before_ns = time.time_ns() - _CLOCK_SKEW_S * 10**9
            self._first_seen = dict.fromkeys(self._entries(), math.inf)
            self._write_request(request)
        except OSError as error:
            raise NoAnswer(f"The SAR system's folder cannot be used: {plain_words(error)}.") from None
        self._unchanged_since.clear()
        self._told.clear()
        self._request = request

    def poll(self) -> SarResult | None:
        now = self._now()
        unchanged_since = {}
        for path, stamp in self._stamps().items():
            if self._is_fresh(path, stamp):
                unchanged_since[path] = self._unchanged_since.setdefault((path, stamp), now)
        if not unchanged_since:
            self._tell_of_strays(now)
            return None
        may_still_change = any(now - since < self._settings.settle_s for since in unchanged_since.values())
        if may_still_change:
            return None

        results = {}
        for path in unchanged_since:
            try:
                content = _content(path)
            except OSError:  # On Windows the writer may still hold it.
                return None
            result = self._result(path, content)
            if result:
                results[path.name] = result
        if len(results) > 1:
            raise BadReading(f"The SAR system exported several results for one measurement: {', '.join(results)}.")
        return next(iter(results.values()), None)

    def abort(self) -> None:
        self._request = None
        request_file = self._settings.request_file
        if not request_file:
            return
        try:
            request_file.unlink(missing_ok=True)
        except OSError as error:
            raise NoAnswer(f"The SAR system's request file cannot be removed: {plain_words(error)}.") from None

    def close(self) -> None:
        """Nothing is held open."""

    def _write_request(self, request: SarRequest) -> None:
        target = self._settings.request_file
        if not target:
            return
        scratch = target.with_name(f".{target.name}.part")
        scratch.write_text(json.dumps(asdict(request)), encoding="utf-8")
        self._not_before_ns = scratch.stat().st_mtime_ns  # By the clock of that file system.
        scratch.replace(target)

    def _as_old(self, path: Path, stamp: _Stamp) -> _OldFile:
        if self._is_unchanged(path, stamp):
            return self._old[path]
        return _OldFile(stamp, hash(_content(path)))

    def _is_unchanged(self, path: Path, stamp: _Stamp) -> bool:
        return path in self._old and self._old[path].stamp == stamp

    def _is_fresh(self, path: Path, stamp: _Stamp) -> bool:
        return stamp.modified_ns >= self._not_before_ns and not self._is_unchanged(path, stamp)

    def _entries(self) -> list[Path]:
        folder = self._settings.folder
        return list(folder.iterdir())

    def _stamps(self) -> dict[Path, _Stamp]:
        folder = self._settings.folder
        try:
            if not folder.is_dir():
                raise NoAnswer(f"The SAR system's folder {folder} does not exist.")
            stamps = {}
            for path in folder.glob(self._settings.pattern):
                if path != self._settings.request_file and path.is_file():
                    stat = path.stat()
                    stamps[path] = _Stamp(stat.st_mtime_ns, stat.st_size)
            return stamps
        except OSError as error:
            raise NoAnswer(f"The SAR system's folder cannot be read: {plain_words(error)}.") from None

    def _result(self, path: Path, content: bytes) -> SarResult | None:
        is_only_touched = path in self._old and self._old[path].content_hash == hash(content)
        if is_only_touched or self._request is None:
            return None
        try:
            return self._read(path.name, content, self._request)
        except PassedOver as reason:
            self._pass_over(path, str(reason))
            return None

    def _tell_of_strays(self, now: float) -> None:
        """Of what has come into the folder since the start, and is not taken for a new export."""
        settings = self._settings
        looks_in_subfolders = "/" in settings.pattern
        if self._request is None or looks_in_subfolders:
            return
        with contextlib.suppress(OSError):
            for path in self._entries():
                is_scratch = path.name.startswith((".", "~"))
                if is_scratch or path == settings.request_file:
                    continue
                first_seen = self._first_seen.setdefault(path, now)
                if now - first_seen >= settings.settle_s:
                    self._pass_over(path, self._why_stray(path))

    def _why_stray(self, path: Path) -> str:
        pattern = self._settings.pattern
        if path.match(pattern) and path.is_file():
            return "it is dated before this measurement began. Export it again, and check that computer's clock"
        return f"it does not fit sar.pattern, which is {pattern}"

    def _pass_over(self, path: Path, reason: str) -> None:
        words = f"The SAR system's file {path.name} is passed over: {reason}."
        if words not in self._told:
            self._told.add(words)
            self._tell(words)


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_BYTES)
