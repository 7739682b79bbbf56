"""A SAR system that exports each result as a file into a folder."""

import contextlib
import json
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

from drivers.errors import BadReading, NoAnswer, PassedOver
from drivers.roles import Identity, SarRequest, SarResult

_Stamp = tuple[int, int]
_CLOCK_SKEW_S = 5
MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class FolderSettings:
    """`request_file`, if given, is written for each measurement, for a macro on the system to act on."""

    folder: Path
    pattern: str = "*.csv"
    request_file: Path | None = None
    settle_s: float = 2.0


class FolderSarSystem:
    """Takes only a file that was written after the start, and has stopped changing.

    `read` makes a result of a file's name and content, or raises `PassedOver`. `tell` hears of each such file once.
    """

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
        self._old: dict[Path, tuple[_Stamp, int]] = {}
        self._first_seen: dict[Path, float] = {}
        self._unchanged_since: dict[tuple[Path, _Stamp], float] = {}

    def initialise(self) -> Identity:
        self._stamps()
        self.abort()
        return self._identity

    def start(self, request: SarRequest) -> None:
        try:
            self._old = {
                path: known if (known := self._old.get(path)) and known[0] == stamp else (stamp, hash(_content(path)))
                for path, stamp in self._stamps().items()
            }
            self._not_before_ns = time.time_ns() - _CLOCK_SKEW_S * 10**9
            self._first_seen = dict.fromkeys(self._settings.folder.iterdir(), math.inf)
            if target := self._settings.request_file:
                scratch = target.with_name(f".{target.name}.part")
                scratch.write_text(json.dumps(asdict(request)), encoding="utf-8")
                self._not_before_ns = scratch.stat().st_mtime_ns  # By the clock of that file system.
                scratch.replace(target)
        except OSError as error:
            raise NoAnswer(f"The SAR system's folder cannot be used: {error}.") from None
        self._unchanged_since.clear()
        self._told.clear()
        self._request = request

    def poll(self) -> SarResult | None:
        now, results = self._now(), {}
        fresh = {
            path: self._unchanged_since.setdefault((path, stamp), now)
            for path, stamp in self._stamps().items()
            if stamp[0] >= self._not_before_ns and not (path in self._old and self._old[path][0] == stamp)
        }
        if not fresh:
            self._tell_of_strays(now)
        if any(now - since < self._settings.settle_s for since in fresh.values()):
            return None
        for path in fresh:
            try:
                content = _content(path)
            except OSError:  # On Windows the writer may still hold it.
                return None
            only_touched = path in self._old and self._old[path][1] == hash(content)
            if not only_touched and (result := self._result(path, content)):
                results[path.name] = result
        if len(results) > 1:
            raise BadReading(f"The SAR system exported several results for one measurement: {', '.join(results)}.")
        return next(iter(results.values()), None)

    def abort(self) -> None:
        self._request = None
        try:
            if self._settings.request_file:
                self._settings.request_file.unlink(missing_ok=True)
        except OSError as error:
            raise NoAnswer(f"The SAR system's request file cannot be removed: {error}.") from None

    def close(self) -> None:
        """Nothing is held open."""

    def _stamps(self) -> dict[Path, _Stamp]:
        folder = self._settings.folder
        try:
            if not folder.is_dir():
                raise NoAnswer(f"The SAR system's folder {folder} does not exist.")
            paths = (path for path in folder.glob(self._settings.pattern) if path != self._settings.request_file)
            return {path: ((stat := path.stat()).st_mtime_ns, stat.st_size) for path in paths if path.is_file()}
        except OSError as error:
            raise NoAnswer(f"The SAR system's folder cannot be read: {error}.") from None

    def _result(self, path: Path, content: bytes) -> SarResult | None:
        if self._request is None:
            return None
        try:
            return self._read(path.name, content, self._request)
        except PassedOver as reason:
            self._pass_over(path, str(reason))
            return None

    def _tell_of_strays(self, now: float) -> None:
        """Of what has come into the folder since the start, and is not taken for a new export."""
        settings = self._settings
        with contextlib.suppress(OSError):
            for path in settings.folder.iterdir() if self._request else ():
                if path.name.startswith((".", "~")) or path == settings.request_file or "/" in settings.pattern:
                    continue
                if now - self._first_seen.setdefault(path, now) >= settings.settle_s:
                    older = (
                        "it is dated before this measurement began. Export it again, and check that computer's clock"
                    )
                    unlike = f"it does not fit sar.pattern, which is {settings.pattern}"
                    self._pass_over(path, older if path.match(settings.pattern) and path.is_file() else unlike)

    def _pass_over(self, path: Path, reason: str) -> None:
        if (words := f"The SAR system's file {path.name} is passed over: {reason}.") not in self._told:
            self._told.add(words)
            self._tell(words)


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_BYTES)
