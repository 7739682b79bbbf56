"""The sources of the 2025 sampler. No targets are published for them, so only their names and shapes are known."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

NO_TARGET = (
    "is a source of the 2025 sampler, for which no target is published. "
    "Enter the target from its certificate: see “Antenna versions” in docs/files.md"
)


class Unpublished(NamedTuple):
    name: str
    frequency_mhz: float
    distance_mm: float
    modulations: tuple[str, ...]


def unpublished(name: str) -> list[Unpublished]:
    return _by_name().get(_key(name), [])


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


@cache
def _by_name() -> dict[str, list[Unpublished]]:
    found: dict[str, list[Unpublished]] = {}
    path = Path(__file__).parent / "data" / "sources_2025.csv"
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            source = Unpublished(
                name=row["antenna"],
                frequency_mhz=float(row["frequency_mhz"]),
                distance_mm=float(row["distance_mm"]),
                modulations=tuple(row["modulations"].split()),
            )
            found.setdefault(_key(source.name), []).append(source)
    return found
