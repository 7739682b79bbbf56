"""What the benchmarks share."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PUBLISHED = Path(__file__).parent.parent.parent / "shared" / "data" / "measured"


def published(name: str) -> Path:
    if not (PUBLISHED / name).exists():
        print(f"Skipped: the published measurements are not in {PUBLISHED}.")
        sys.exit(0)
    return PUBLISHED / name


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


class Targets:
    def __init__(self) -> None:
        self._missed = False

    def at_most(self, what: str, value: float, limit: float, unit: str = "") -> None:
        is_met = value <= limit
        target = f"target {limit:g}"
        if not is_met:
            self._missed = True
            target += ", MISSED"
        print(f"{what}: {value:.4g} {unit} ({target})", flush=True)

    def exit(self) -> None:
        sys.exit(int(self._missed))
