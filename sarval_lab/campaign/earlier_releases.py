"""Gives the entries of format versions 1 and 2 what later entries state in fields of their own.

Only here is a stored bench file parsed again, or the text of a stored message matched. The record is not changed.
"""

import json
import re
import tomllib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from sarval_lab.bench.loading import parse_settings
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import Connected, Declared, Entry, Failure, Opened
from sarval_lab.campaign.recorded_settings import RecordedSettings, flattened
from sequences.errors import InputError
from sequences.uncertainty import Uncertainty

_INTERRUPTIONS = ("The run was paused", "The run was stopped")
# Those releases' defaults, which a later one may change.
_SYSTEM_DEFAULTS = {"u1g": 0.30, "u10g": 0.30, "area_mm": (120, 240), "angles_deg": (0, 345)}


def as_today(entry: Entry, data: bytes, declared: Declaration, *, has_started: bool) -> list[Entry]:
    """The entries that this release would have written. `data` is the entry as it is stored.

    `declared` and `has_started` say how the campaign stood before it.
    """
    match entry:
        case Opened():
            stored = json.loads(data)
            if "system" in stored:
                return [entry, Declared(entry.time, _declared_at_opening(stored))]
        case Connected(settings=None):
            amended = declared.at_start(_declared_in(entry.bench_file), is_first=not has_started)
            return [replace(entry, settings=_settings_in(entry.bench_file)), Declared(entry.time, amended)]
        case Failure(cause=""):
            cause = re.sub(r"[\d.]+", "", entry.reason)
            return [replace(entry, cause=cause, is_fault=not entry.reason.startswith(_INTERRUPTIONS))]
    return [entry]


def _declared_at_opening(opened: dict[str, Any]) -> Declaration:
    """On a bench, all but the system comes with the first start."""
    by_hand = opened.get("by_hand")
    if by_hand:
        return _declaration(system=opened["system"], results_from="tables", **by_hand)
    return _declaration(system=opened["system"], results_from="system")


@lru_cache(maxsize=32)
def _declared_in(bench_file: str) -> Declaration:
    """The file was valid when it was stored, so it is not held against this release's rules."""
    tables = tomllib.loads(bench_file)
    system = tables.get("system", {})
    equipment = {
        name: paper | {"serial": str(paper.get("serial", ""))} for name, paper in tables.get("certificates", {}).items()
    }
    details = {name: str(value) for name, value in tables.get("report", {}).items() if value != ""}
    is_typed = tables.get("sar", {}).get("driver") == "typed"
    return _declaration(
        **{name: system.get(name, default) for name, default in _SYSTEM_DEFAULTS.items()},
        antennas=tables.get("antennas"),
        equipment=equipment,
        details=details,
        results_from="typed" if is_typed else "system",
    )


@lru_cache(maxsize=32)
def _settings_in(bench_file: str) -> RecordedSettings:
    try:
        return RecordedSettings.of(parse_settings(bench_file, Path("the recorded bench file")))
    except InputError:  # This release is stricter. The file's own figures still serve, without the defaults.
        given = flattened(json.loads(json.dumps(tomllib.loads(bench_file), default=str)))
        return RecordedSettings(given, tuple(given))


def _declaration(**fields: Any) -> Declaration:
    if "u1g" in fields:
        fields["uncertainty"] = Uncertainty.flat(fields.pop("u1g"), fields.pop("u10g"))
    return TypeAdapter(Declaration).validate_python(fields)
