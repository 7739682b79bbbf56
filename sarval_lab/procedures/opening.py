"""Opens a campaign, or finds that the one in the folder is the same and can be resumed. No instrument is touched."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import OPENING_CHECK, ByHand, Hunt, Listed, Opened, Validation
from sarval_lab.campaign.places import NoBench, Place, system_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.checks.references import references_of
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, Configuration, Mass
from sequences.errors import InputError

_MAX_DIFFERENCES = 20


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
        time=start_time(place) if isinstance(place, Bench) else time.time(),
        title=title,
        mass=mass,
        simulated=_is_simulated(place, validation, hunt),
        system=system_at(place),
        catalogue=place.catalogue,
        by_hand=place.by_hand if isinstance(place, NoBench) else None,
        check_tolerance=max((each.tolerance for each in references), default=None),
        references=references,
        validation=validation,
        kind=procedure.kind,
        hunt=hunt,
        id=secrets.token_hex(8),
    )


def open_campaign(
    directory: Path, place: Place, opened: Opened, first: Listed, differences: Callable[[Campaign], Iterable[str]]
) -> None:
    """Makes the record, unless the same campaign is there already.

    `differences` names what the procedure finds changed in an existing campaign of its own kind.
    """
    checks: tuple[Configuration, ...] = ()
    if isinstance(place, Bench) and opened.check_tolerance:
        checks = place.checks
        Limits(place).require(((f"system_check, {each.source}", each) for each in checks), "The system check")
    with campaign_lock(directory):
        if (directory / FILE_NAME).exists():
            with Campaign(directory) as existing:
                existing.require_intact()
                if existing.has_begun:
                    old = existing.opened
                    other_kind = f"it is a {old.kind}: use `sarval {procedure_of(existing).command}`"
                    found = [
                        *changes("", {"mass": old.mass}, {"mass": opened.mass}),
                        *(differences(existing) if old.kind == opened.kind else [other_kind]),
                        *bench_differences(old, place),
                    ]
                    refuse_differences(directory, found)
                    return
        Store.create(directory, opened, first, *([Listed(opened.time, OPENING_CHECK, checks)] if checks else []))


def refuse_taken_names(directory: Path, procedure: Procedure) -> None:
    taken = [name for name in procedure.result_files if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(f"{directory} holds {', '.join(taken)}, which the results would overwrite. Use a new folder.")


def bench_differences(opened: Opened, place: Place) -> Iterator[str]:
    if bool(opened.by_hand) != isinstance(place, NoBench):
        yield "it is measured by hand: use `sarval submit`" if opened.by_hand else "it is measured on a bench"
        return
    yield from changes("system.", dict(opened.system), dict(system_at(place)))
    for kind in ("sources", "modulations"):
        if changed := set(getattr(opened.catalogue, kind)) ^ set(getattr(place.catalogue, kind)):
            yield f"the catalogue differs in {', '.join(sorted({each.name for each in changed}))}"
    if isinstance(place, NoBench):
        yield from changes("", *(asdict(each or ByHand()) for each in (opened.by_hand, place.by_hand)))
    elif bool(opened.check_tolerance or opened.references) != bool(place.settings.system_checks):
        yield "the system check was added or removed"
    if opened.simulated != _is_simulated(place, opened.validation, opened.hunt):
        yield "one bench is virtual and the other real"


def refuse_differences(directory: Path, differences: Sequence[str]) -> None:
    if differences:
        more = len(differences) - _MAX_DIFFERENCES
        raise InputError(
            f"{directory} cannot be resumed: something has changed. Undo that, or use a new folder.",
            [*differences[:_MAX_DIFFERENCES], *([f"and {more} more"] if more > 0 else [])],
        )


def start_time(bench: Bench) -> float:
    return bench.settings.simulation.start.timestamp() if bench.settings.simulation else time.time()


def _is_simulated(place: Place, *asked: Validation | Hunt | None) -> bool:
    return (isinstance(place, Bench) and place.simulated) or any(
        each.given_model["simulated"] for each in asked if each and each.given_model
    )


def changes(prefix: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    return (
        f"{prefix}{name} was {value!r} and is now {now[name]!r}" for name, value in before.items() if now[name] != value
    )
