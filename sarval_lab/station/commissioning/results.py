"""The results of commissioning, kept in a file beside the bench file, and what reports say of them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from drivers.roles import Identity
from sarval_lab.bench.description import Bench
from sarval_lab.station.commissioning.lines import Line
from sequences.errors import InputError
from sequences.files import read_text, write_text
from sequences.frozen import Frozen
from sequences.planning.timetable import date_and_time

_TESTED_ROLES = ("generator", "forward_meter", "reflected_meter", "positioner")
_NO_PART_OF_IT = {"resource", "timeout_s", "calibrated", "calibration_due"}


class Commissioning(Frozen):
    """One run. `basis` is a fingerprint of the instruments and of the settings that it tested."""

    time: float
    operator: str
    simulated: bool
    band: str
    source: str
    limit_dbm: float
    basis: str
    lines: tuple[Line, ...]

    @property
    def passed(self) -> bool:
        return all(line.passed is not False for line in self.lines)


class _File(Frozen):
    format_version: Literal[1] = 1
    runs: tuple[Commissioning, ...] = ()


def basis_of(bench: Bench, identities: Mapping[str, Identity]) -> str:
    settings = bench.settings
    sections = {**{role: getattr(settings, role) for role in _TESTED_ROLES}, "watchdog": settings.watchdog}
    # Without the defaults, so that a later release's new settings change nothing.
    facts: dict[str, Any] = {
        role: section.model_dump(mode="json", exclude=_NO_PART_OF_IT, exclude_defaults=True)
        for role, section in sections.items()
        if section
    }
    facts["instruments"] = [(each.model, each.serial) for role in _TESTED_ROLES if (each := identities.get(role))]
    facts["gains"] = [band.model_dump(mode="json", include={"gain_db"}) for band in settings.all_bands]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def earlier_runs(bench: Bench) -> tuple[Commissioning, ...]:
    if not (path := _path(bench)).exists():
        return ()
    try:
        return _File.model_validate_json(read_text(path)).runs
    except ValidationError:
        raise InputError(f"{path} is damaged, or of a later release. Move it away, and commission again.") from None


def add_run(bench: Bench, run: Commissioning) -> None:
    write_text(_path(bench), _File(runs=(*earlier_runs(bench), run)).model_dump_json(indent=1))


def standing(bench: Bench, identities: Mapping[str, Identity]) -> tuple[bool, str]:
    """Whether each band's last commissioning passed on the bench as it is now, and the same in words."""
    try:
        last = {run.band: run for run in earlier_runs(bench)}
    except InputError as error:
        return False, str(error)
    basis, words, is_whole = basis_of(bench, identities), [], True
    for name in (band.settings.name for band in bench.bands):
        if (run := last.get(name)) is None:
            state = "not commissioned"
        else:
            state = f"{'commissioned' if run.passed else 'FAILED its commissioning'} on {date_and_time(run.time)}"
            state += ", but its instruments or settings have changed since" * (run.basis != basis)
        is_whole &= run is not None and run.passed and run.basis == basis
        words.append(f"The band {name} was {state}." if name else f"The bench was {state}.")
    return is_whole, " ".join(words).replace("was FAILED", "FAILED")


def _path(bench: Bench) -> Path:
    return bench.path.with_name(f"{bench.path.stem}-commissioning.json")
