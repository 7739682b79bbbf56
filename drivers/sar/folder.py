"""A SAR system that exports each result as a small table into a folder."""

import csv
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from drivers.errors import BadReading, NoAnswer
from drivers.roles import Identity, SarRequest, SarResult
from drivers.sar.values import is_for, result_from

_Stamp = tuple[int, int]
_CLOCK_SKEW_S = 5
_MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class FolderSettings:
    """`columns` maps result fields (and id, frequency_mhz) to the export's headers.

    `request_file`, if given, is written for each measurement, for a macro on the system to act on.
    """

    folder: Path
    pattern: str = "*.csv"
    columns: Mapping[str, str] = field(default_factory=lambda: {"sar1g": "sar1g", "sar10g": "sar10g"})
    request_file: Path | None = None
    settle_s: float = 2.0
    ends_with_newline: bool = True


class FolderSarSystem:
    """Takes only a file that was written after the start, has stopped changing, and ends its last line."""

    def __init__(
        self, settings: FolderSettings, identity: Identity, now: Callable[[], float], decode: Callable[[bytes], str]
    ) -> None:
        self._settings = settings
        self._identity = identity
        self._now = now
        self._decode = decode
        self._request: SarRequest | None = None
        self._not_before_ns = 0
        self._old: dict[Path, tuple[_Stamp, int]] = {}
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
            if target := self._settings.request_file:
                scratch = target.with_name(f".{target.name}.part")
                scratch.write_text(json.dumps(asdict(request)), encoding="utf-8")
                self._not_before_ns = scratch.stat().st_mtime_ns  # By the clock of that file system.
                scratch.replace(target)
        except OSError as error:
            raise NoAnswer(f"The SAR system's folder cannot be used: {error}.") from None
        self._unchanged_since.clear()
        self._request = request

    def poll(self) -> SarResult | None:
        now, results = self._now(), {}
        fresh = {
            path: self._unchanged_since.setdefault((path, stamp), now)
            for path, stamp in self._stamps().items()
            if stamp[0] >= self._not_before_ns and not (path in self._old and self._old[path][0] == stamp)
        }
        if any(now - since < self._settings.settle_s for since in fresh.values()):
            return None
        for path in fresh:
            try:
                content = _content(path)
            except OSError:  # On Windows the writer may still hold it.
                return None
            only_touched = path in self._old and self._old[path][1] == hash(content)
            if not only_touched and (result := self._result(path, self._decode(content))):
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

    def _result(self, path: Path, text: str) -> SarResult | None:
        """None for a file that is unfinished, or is the result of another measurement."""
        if self._request is None or (self._settings.ends_with_newline and not text.endswith(("\n", "\r"))):
            return None
        wanted = {name: header.strip().lower() for name, header in self._settings.columns.items()}
        lines = [line for line in text.splitlines() if line.strip(" ,;\t")]
        try:
            for delimiter in ";\t,":
                rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
                for at, row in enumerate(rows):
                    header = [cell.lower() for cell in row]
                    if set(wanted.values()) <= set(header):
                        return self._single_row(self._request, wanted, header, rows[at + 1 :], f"{path.name}\n{text}")
        except (ValueError, csv.Error) as error:
            raise BadReading(f"{path}: {error}.") from None
        if len(lines) < 2:
            return None
        raise BadReading(f"{path} lacks one of the columns {', '.join(self._settings.columns.values())}.")

    @staticmethod
    def _single_row(
        request: SarRequest, wanted: Mapping[str, str], header: list[str], rows: list[list[str]], original: str
    ) -> SarResult | None:
        if not rows:
            return None
        if len(rows) > 1 or len(rows[0]) != len(header):
            raise ValueError("an export must hold one result, with a cell for each column")
        cells = {name: rows[0][header.index(title)] for name, title in wanted.items()}
        for name in ("u1g", "u10g"):
            if cells.get(name) and "%" in wanted[name]:
                cells[name] = cells[name].removesuffix("%") + "%"
        return result_from(cells, original) if is_for(request, cells) else None


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MAX_BYTES)
