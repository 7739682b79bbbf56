"""Opens a campaign, or finds that the one in the folder is the same and can be resumed. No instrument is touched."""

import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import OPENING_CHECK, Hunt, Listed, Opened, Validation
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.checks.references import references_of
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError

_MAX_DIFFERENCES = 20


def first_entry(
    procedure: Procedure,
    bench: Bench,
    title: str,
    mass: Mass,
    validation: Validation | None = None,
    hunt: Hunt | None = None,
) -> Opened:
    if mass not in MASSES:
        raise InputError(f"The mass is 1g or 10g, not {mass}.")
    references = references_of(bench)
    return Opened(
        time=start_time(bench),
        title=title,
        mass=mass,
        simulated=_is_simulated(bench, validation, hunt),
        system=bench.settings.system.info,
        catalogue=bench.catalogue,
        check_tolerance=max((each.tolerance for each in references), default=None),
        references=references,
        validation=validation,
        kind=procedure.kind,
        hunt=hunt,
        id=secrets.token_hex(8),
    )


def open_campaign(
    directory: Path, bench: Bench, opened: Opened, first: Listed, differences: Callable[[Campaign], Iterable[str]]
) -> None:
    """Makes the record, unless the same campaign is there already.

    `differences` names what the procedure finds changed in an existing campaign of its own kind.
    """
    checks = bench.checks if opened.check_tolerance else ()
    Limits(bench).require(((f"system_check, {each.source}", each) for each in checks), "The system check")
    with campaign_lock(directory):
        if (directory / FILE_NAME).exists():
            with Campaign(directory) as existing:
                existing.require_intact()
                # One that never got past its checks holds nothing that could be lost.
                if existing.connections:
                    old = existing.opened
                    other_kind = f"it is a {old.kind}: use `sarval {procedure_of(existing).command}`"
                    found = [
                        *changes("", {"mass": old.mass}, {"mass": opened.mass}),
                        *(differences(existing) if old.kind == opened.kind else [other_kind]),
                        *bench_differences(old, bench),
                    ]
                    refuse_differences(directory, found)
                    return
        Store.create(directory, opened, first, *([Listed(opened.time, OPENING_CHECK, checks)] if checks else []))


def refuse_taken_names(directory: Path, procedure: Procedure) -> None:
    taken = [name for name in procedure.result_files if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(f"{directory} holds {', '.join(taken)}, which the results would overwrite. Use a new folder.")


def bench_differences(opened: Opened, bench: Bench) -> Iterator[str]:
    yield from changes("system.", dict(opened.system), dict(bench.settings.system.info))
    for kind in ("sources", "modulations"):
        if changed := set(getattr(opened.catalogue, kind)) ^ set(getattr(bench.catalogue, kind)):
            yield f"the catalogue differs in {', '.join(sorted({each.name for each in changed}))}"
    if bool(opened.check_tolerance or opened.references) != bool(bench.settings.system_checks):
        yield "the system check was added or removed"
    if opened.simulated != _is_simulated(bench, opened.validation, opened.hunt):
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


def _is_simulated(bench: Bench, *asked: Validation | Hunt | None) -> bool:
    return bench.simulated or any(each.given_model["simulated"] for each in asked if each and each.given_model)


def changes(prefix: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    return (
        f"{prefix}{name} was {value!r} and is now {now[name]!r}" for name, value in before.items() if now[name] != value
    )
