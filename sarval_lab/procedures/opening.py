"""Opens a campaign, or finds that the one in the folder is the same and can be resumed. No instrument is touched."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import OPENING_CHECK, Declared, Entry, Hunt, Listed, Opened, Validation
from sarval_lab.campaign.places import Place, declared_at, start_time
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.checks.references import references_of
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError

_MAX_DIFFERENCES = 20

# Names what a procedure finds changed in an existing campaign of its own kind.
Differences = Callable[[Campaign], Iterable[str]]


def first_entry(
    procedure: Procedure,
    place: Place,
    title: str,
    mass: Mass,
    validation: Validation | None = None,
    hunt: Hunt | None = None,
) -> Opened:
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    references = references_of(place) if isinstance(place, Bench) else ()
    return Opened(
        time=start_time(place),
        title=title,
        mass=mass,
        simulated=_is_simulated(place, validation, hunt),
        catalogue=place.catalogue,
        check_tolerance=max((each.tolerance for each in references), default=None),
        references=references,
        validation=validation,
        kind=procedure.kind,
        hunt=hunt,
        id=secrets.token_hex(8),
    )


def open_campaign(directory: Path, place: Place, opened: Opened, first: Listed, differences: Differences) -> None:
    """Makes the record, unless the same campaign is there already."""
    entries: list[Entry] = [opened, Declared(opened.time, declared_at(place)), first]
    if opened.check_tolerance:
        assert isinstance(place, Bench)
        labelled = [(f"system_check, {each.source}", each) for each in place.checks]
        Limits(place).require(labelled, "The system check")
        entries.append(Listed(opened.time, OPENING_CHECK, place.checks))
    with campaign_lock(directory):
        if not _can_be_resumed(directory, place, opened, differences):
            Store.create(directory, *entries)


def refuse_taken_names(directory: Path, procedure: Procedure) -> None:
    taken = [name for name in procedure.result_files if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(f"{directory} holds {', '.join(taken)}, which the results would overwrite. Use a new folder.")


def place_differences(campaign: Campaign, place: Place) -> Iterator[str]:
    """What keeps a campaign from going on in this place."""
    opened = campaign.opened
    before = campaign.declared
    now = declared_at(place)
    if before.is_by_hand != now.is_by_hand:
        yield "it is measured by hand: use `sarval submit`" if before.is_by_hand else "it is measured on a bench"
        return
    yield from changes("system.", dict(before.system), dict(now.system))
    for kind in ("sources", "modulations"):
        changed = set(getattr(opened.catalogue, kind)) ^ set(getattr(place.catalogue, kind))
        if changed:
            yield f"the catalogue differs in {', '.join(sorted({each.name for each in changed}))}"
    if now.is_by_hand:  # A bench amends these at each start.
        yield from _changed_by_hand(before, now)
    had_check = bool(opened.check_tolerance or opened.references)
    if had_check != bool(place.checks):
        yield "the system check was added or removed"
    if opened.simulated != _is_simulated(place, opened.validation, opened.hunt):
        yield "one bench is virtual and the other real"


def refuse_differences(directory: Path, differences: Sequence[str]) -> None:
    if not differences:
        return
    named = list(differences[:_MAX_DIFFERENCES])
    if len(differences) > len(named):
        named.append(f"and {len(differences) - len(named)} more")
    raise InputError(f"{directory} cannot be resumed: something has changed. Undo that, or use a new folder.", named)


def changes(prefix: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for name, value in before.items():
        if now[name] != value:
            yield f"{prefix}{name} was {value!r} and is now {now[name]!r}"


def changed_fields(before: object, now: object, *names: str) -> Iterator[str]:
    for name in names:
        yield from changes("", {name: getattr(before, name)}, {name: getattr(now, name)})


def _can_be_resumed(directory: Path, place: Place, opened: Opened, differences: Differences) -> bool:
    """False if the folder holds nothing that could be lost. Raises if it holds another campaign."""
    if not (directory / FILE_NAME).exists():
        return False
    with Campaign(directory) as existing:
        existing.require_intact()
        if not existing.has_begun:
            return False
        found = list(changed_fields(existing.opened, opened, "mass"))
        if existing.opened.kind == opened.kind:
            found += differences(existing)
        else:
            found.append(f"it is a {existing.opened.kind}: use `sarval {procedure_of(existing).command}`")
        found += place_differences(existing, place)
    refuse_differences(directory, found)
    return True


def _changed_by_hand(before: Declaration, now: Declaration) -> Iterator[str]:
    yield from changed_fields(before, now, "antennas", "area_mm", "angles_deg", "u1g", "u10g")
    details = dict(before.details)
    if now.equipment and not before.equipment and "antenna_serials" not in now.details:
        details.pop("antenna_serials", None)  # Format version 2 kept the certificates' serial numbers there.
    yield from changes("", {"details": details}, {"details": now.details})


def _is_simulated(place: Place, validation: Validation | None, hunt: Hunt | None) -> bool:
    models = [asked.given_model for asked in (validation, hunt) if asked]
    return place.simulated or any(model["simulated"] for model in models if model)
