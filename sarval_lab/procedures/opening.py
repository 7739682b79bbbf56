"""Opens a campaign, or finds that the one in the folder is the same and can be resumed. No instrument is touched."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.amendments import amend_command, quoted
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.entries import OPENING_CHECK, Declared, Entry, Hunt, Listed, Opened, Validation
from sarval_lab.campaign.places import Place, bench_path, declared_at, owned_antennas, start_time
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME, Store
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.checks.references import references_of
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.registry import procedure_of
from sequences.configuration import MASSES, Mass
from sequences.errors import InputError
from sequences.uncertainty import Uncertainty

if TYPE_CHECKING:  # The engine is slow to import, and a list has no need of it.
    from sarval_lab.engine.model import Model

_MAX_DIFFERENCES = 20


class Amendable(NamedTuple):
    """A change for which there is an amendment. `option` is that of `sarval amend`."""

    words: str
    option: str


# A change that keeps a campaign from being resumed. For one that is only words, there is no amendment.
Difference = str | Amendable
# Names what a procedure finds changed in an existing campaign of its own kind.
Differences = Callable[[Campaign], Iterable[Difference]]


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
        bench_path=bench_path(place),
    )


def open_campaign(
    directory: Path, place: Place, opened: Opened, first: Listed, differences: Differences, model: "Model | None" = None
) -> None:
    """Makes the record, unless the same campaign is there already. A given `model` has the usual uncertainty."""
    declared = declared_at(place)
    if model and not declared.uncertainty:
        declared = replace(declared, uncertainty=model.declared(place.catalogue))
    entries: list[Entry] = [opened, Declared(opened.time, declared), first]
    if opened.check_tolerance:
        assert isinstance(place, Bench)
        labelled = [(f"system_check, {each.source}", each) for each in place.checks]
        Limits(place).require(labelled, "The system check")
        entries.append(Listed(opened.time, OPENING_CHECK, place.checks))
    if not (directory / FILE_NAME).exists():  # Before the lock, which makes the folder.
        _require_declared(declared.uncertainty, opened, first)
    with campaign_lock(directory, waits=declared.is_by_hand):
        if not _can_be_resumed(directory, place, opened, differences):
            _require_declared(declared.uncertainty, opened, first)
            Store.create(directory, *entries)


def refuse_taken_names(directory: Path, procedure: Procedure) -> None:
    taken = [name for name in procedure.result_files if (directory / name).exists()]
    if taken and not (directory / FILE_NAME).exists():
        raise InputError(f"{directory} holds {', '.join(taken)}, which the results would overwrite. Use a new folder.")


def place_differences(campaign: Campaign, place: Place) -> Iterator[Difference]:
    """What keeps a campaign from going on in this place."""
    opened = campaign.opened
    before = campaign.declared
    now = declared_at(place)
    if before.is_by_hand and not now.is_by_hand:
        yield "it is measured by hand: use `sarval submit`"
        return
    if now.is_by_hand and not before.is_by_hand:
        yield Amendable("it is measured on a bench", "--by-hand")
        return
    yield from changes("system.", dict(before.system), dict(now.system))
    for name in ("system_serial", "probe_serial"):
        if before.details.get(name) and now.details.get(name):
            yield from changes("", {name: before.details[name]}, now.details)
    for kind in ("sources", "modulations"):
        changed = set(getattr(opened.catalogue, kind)) ^ set(getattr(place.catalogue, kind))
        if changed:
            yield f"the catalogue differs in {', '.join(sorted({each.name for each in changed}))}"
    if now.is_by_hand:  # A bench amends these at each start.
        yield from _changed_by_hand(campaign, now)
        return
    assert isinstance(place, Bench)
    yield from _missing_antennas(campaign, place)
    had_check = bool(opened.check_tolerance or opened.references)
    if had_check != bool(place.checks) and not campaign.without:
        yield "the system check was added or removed"
    if opened.simulated != _is_simulated(place, opened.validation, opened.hunt):
        yield "one bench is virtual and the other real"


def other_uncertainty(campaign: Campaign, given: Uncertainty) -> Amendable | None:
    """Unless these are the figures that the campaign has, or once had: its first command must still resume it."""
    sources = campaign.opened.catalogue.sources

    def figures(uncertainty: Uncertainty) -> list[float]:
        return [uncertainty.figure(mass, source).u for mass in campaign.masses for source in sources]

    declared = [entry.declaration.uncertainty for entry in campaign.timeline if isinstance(entry, Declared)]
    if not given or any(figures(given) == figures(each) for each in declared):
        return None
    words = f"the uncertainty was {campaign.declared.uncertainty} and is now {given}"
    return Amendable(words, f"--uncertainty {quoted(str(given))}")


def refuse_differences(directory: Path, differences: Sequence[Difference]) -> None:
    if not differences:
        return
    named = [in_words(directory, each) for each in differences[:_MAX_DIFFERENCES]]
    if len(differences) > len(named):
        named.append(f"and {len(differences) - len(named)} more")
    way_on = "Undo that, or amend the campaign."
    if not all(isinstance(each, Amendable) for each in differences):
        way_on = "Undo that, or use a new folder: what has no amendment named below cannot be amended."
    raise InputError(f"{directory} cannot be resumed: something has changed. {way_on}", named)


def in_words(directory: Path, difference: Difference) -> str:
    if isinstance(difference, str):
        return difference
    return f"{difference.words}. To go on so: {amend_command(directory, difference.option)}"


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
        found: list[Difference] = list(changes("", {"mass": mass_of(existing.opened)}, {"mass": mass_of(opened)}))
        if existing.opened.kind == opened.kind:
            found += differences(existing)
        else:
            found.append(f"it is a {existing.opened.kind}: use `sarval {procedure_of(existing).command}`")
        found += place_differences(existing, place)
    refuse_differences(directory, found)
    return True


def mass_of(opened: Opened) -> Mass | Literal["both"]:
    """As an option names it."""
    return "both" if opened.has_both_masses else opened.mass


def _require_declared(uncertainty: Uncertainty, opened: Opened, first: Listed) -> None:
    """For its first points, and for all that later ones can be chosen from."""
    reached = first.reach.sources if first.reach else ()
    sources = [each for each in opened.catalogue.sources if (each.antenna, each.frequency_mhz) in reached]
    uncertainty.require_covering(opened.masses, [*sources, *first.configurations])


def _missing_antennas(campaign: Campaign, bench: Bench) -> Iterator[Amendable]:
    needed = {point.configuration.antenna for point in campaign.points if point.pending}
    for antenna in sorted(needed - bench.antennas - set(campaign.without)):
        yield Amendable(
            f"points wait for {antenna}, which is not among the bench's antennas", f"--without {quoted(antenna)}"
        )


def _changed_by_hand(campaign: Campaign, now: Declaration) -> Iterator[Difference]:
    before = campaign.declared
    other = other_uncertainty(campaign, now.uncertainty)
    if other:
        yield other
    catalogue = campaign.opened.catalogue
    owned_before, owned_now = (owned_antennas(each, catalogue) - set(campaign.without) for each in (before, now))
    for antenna in sorted(owned_before - owned_now):
        yield Amendable(f"antennas had {antenna}, and now has not", f"--without {quoted(antenna)}")
    if owned_now - owned_before:
        yield f"antennas now also has {', '.join(sorted(owned_now - owned_before))}"
    yield from changed_fields(before, now, "area_mm", "angles_deg")
    details = dict(before.details)
    if now.equipment and not before.equipment and "antenna_serials" not in now.details:
        details.pop("antenna_serials", None)  # Format version 2 kept the certificates' serial numbers there.
    yield from changes("", {"details": details}, {"details": now.details})


def _is_simulated(place: Place, validation: Validation | None, hunt: Hunt | None) -> bool:
    models = [asked.given_model for asked in (validation, hunt) if asked]
    return place.simulated or any(model["simulated"] for model in models if model)
