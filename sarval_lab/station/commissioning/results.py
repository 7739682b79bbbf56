"""The results of commissioning, kept in a file beside the bench file, and what reports say of them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from drivers.roles import Identity
from sarval_lab.bench.description import Bench
from sarval_lab.bench.traits import Traits
from sarval_lab.station.commissioning.lines import Line
from sequences.errors import InputError
from sequences.files import read_text, write_text
from sequences.frozen import Frozen
from sequences.planning.timetable import date_and_time

_TESTED_ROLES = ("generator", "forward_meter", "reflected_meter", "positioner")
_NO_PART_OF_IT = {"resource", "timeout_s", "calibrated", "calibration_due"}


class Commissioning(Frozen):
    """One run. `basis` is a fingerprint of the instruments and of the settings that it tested.

    Version 1 of the file has no `traits`.
    """

    time: float
    operator: str
    simulated: bool
    band: str
    source: str
    limit_dbm: float
    basis: str
    lines: tuple[Line, ...]
    traits: Traits = Traits()

    @property
    def passed(self) -> bool:
        return all(line.passed is not False for line in self.lines)


class Standing(NamedTuple):
    """How a bench stands with its commissioning.

    `is_whole` says that each band's last one passed on the bench as it is now.
    `has_failed` says that some band's last one failed.
    """

    is_whole: bool
    words: str
    has_failed: bool = False


class _File(Frozen):
    format_version: Literal[1, 2] = 2
    runs: tuple[Commissioning, ...] = ()


def basis_of(bench: Bench, identities: Mapping[str, Identity]) -> str:
    settings = bench.settings
    sections = {role: getattr(settings, role) for role in (*_TESTED_ROLES, "watchdog")}
    # Without the defaults, so that a later release's new settings change nothing.
    facts: dict[str, Any] = {}
    for role, section in sections.items():
        if section:
            facts[role] = section.model_dump(mode="json", exclude=_NO_PART_OF_IT, exclude_defaults=True)
    tested = [identities[role] for role in _TESTED_ROLES if role in identities]
    facts["instruments"] = [(each.model, each.serial) for each in tested]
    facts["gains"] = [band.model_dump(mode="json", include={"gain_db"}) for band in settings.all_bands]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def earlier_runs(bench: Bench) -> tuple[Commissioning, ...]:
    path = _path(bench)
    if not path.exists():
        return ()
    try:
        return _File.model_validate_json(read_text(path)).runs
    except ValidationError:
        raise InputError(f"{path} is damaged, or of a later release. Move it away, and commission again.") from None


def add_run(bench: Bench, run: Commissioning) -> None:
    write_text(_path(bench), _File(runs=(*earlier_runs(bench), run)).model_dump_json(indent=1))


def traits_of(bench: Bench, identities: Mapping[str, Identity] | None = None) -> dict[str, Traits]:
    """What each band's last commissioning found. With `identities`, only if the bench is still the same."""
    try:
        last = {run.band: run for run in earlier_runs(bench)}
    except InputError:  # `standing` names that, and a bench works without its traits.
        return {}
    if identities is None:
        return {band: run.traits for band, run in last.items()}
    basis = basis_of(bench, identities)
    return {band: run.traits for band, run in last.items() if run.basis == basis}


def standing(bench: Bench, identities: Mapping[str, Identity]) -> Standing:
    try:
        last = {run.band: run for run in earlier_runs(bench)}
    except InputError as error:
        return Standing(False, str(error))
    basis = basis_of(bench, identities)
    names = [band.settings.name for band in bench.bands]
    bands = [_band_standing(name, last.get(name), basis) for name in names]
    return Standing(
        is_whole=all(band.is_whole for band in bands),
        words=" ".join(band.words for band in bands),
        has_failed=any(band.has_failed for band in bands),
    )


def _band_standing(name: str, run: Commissioning | None, basis: str) -> Standing:
    subject = f"The band {name}" if name else "The bench"
    if run is None:
        return Standing(False, f"{subject} was not commissioned.")
    outcome = "was commissioned" if run.passed else "FAILED its commissioning"
    words = f"{subject} {outcome} on {date_and_time(run.time)}"
    if run.basis != basis:
        words += ", but its instruments or settings have changed since"
    return Standing(run.passed and run.basis == basis, f"{words}.", has_failed=not run.passed)


def _path(bench: Bench) -> Path:
    return bench.path.with_name(f"{bench.path.stem}-commissioning.json")
