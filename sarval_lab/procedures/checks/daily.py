"""A campaign that is one system check and nothing else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.entries import Liquid, Listed, Reference
from sarval_lab.campaign.record import Campaign
from sarval_lab.procedures.checks.references import every_check
from sarval_lab.procedures.checks.steps import CHECK_ALONE
from sarval_lab.procedures.opening import first_entry, open_campaign, refuse_taken_names
from sarval_lab.procedures.procedure import Procedure
from sarval_lab.procedures.scope import Scope
from sarval_lab.procedures.verdict import Verdict
from sequences.errors import InputError
from sequences.sampling.coverage import Coverage
from sequences.words import listed

# Wide enough for every tissue liquid from 4 MHz to 10 GHz. A value outside is a slip.
_BELIEVABLE = {"permittivity": (5, 100), "conductivity_s_m": (0.1, 15)}


def _qualify(campaign: Campaign, verdict: Verdict) -> Verdict:
    points = campaign.main_points
    words = f"for {listed(list(dict.fromkeys(point.configuration.source for point in points)))}"
    liquids = tuple(
        f"Liquid at {each.dipole}: {each.liquid}." for each in every_check(campaign) if not each.is_replaced
    )
    scope = Scope(Coverage.of_points([point.configuration for point in points]), (words,))
    return replace(verdict, scope=scope, remarks=(*liquids, *verdict.remarks))


PROCEDURE = Procedure(
    kind="system check", command="system-check", main_steps=(CHECK_ALONE,), qualify=_qualify, leaves_results=True
)


def open_system_check(
    directory: Path, bench: Bench, sources: Sequence[str] = (), liquids: Mapping[str, Liquid] | None = None
) -> None:
    """Of the bench file's dipoles, those in `sources`, or all. `liquids` are by source."""
    opened = first_entry(PROCEDURE, bench, "System check", "10g")
    known, liquids = [each.source for each in opened.references], liquids or {}
    if not known:
        raise InputError(f"{bench.path} has no [[system_check]]. Add one for each reference dipole.")
    wanted = [name.strip().upper() for name in sources] or [name.upper() for name in known]
    if unknown := {*wanted, *map(str.upper, liquids)} - set(map(str.upper, known)):
        raise InputError(
            f"{bench.path} has no system check of {', '.join(sorted(unknown))}. It has {', '.join(known)}."
        )
    by_name = {name.upper(): each for name, each in liquids.items()}
    if problems := [f"{name}: {each}" for name, liquid in by_name.items() for each in _mistakes(liquid, bench)]:
        raise InputError("The liquid's values cannot be right, or allow no check.", problems)
    chosen = [
        (replace(each, liquid=by_name.get(each.source.upper(), Liquid())), bench.configuration_of(check))
        for each, check in zip(opened.references, bench.settings.system_checks, strict=True)
        if each.source.upper() in wanted
    ]
    references, configurations = zip(*chosen, strict=True)
    Limits(bench).require(((each.source, each) for each in configurations), "The system check")
    refuse_taken_names(directory, PROCEDURE)

    def differences(existing: Campaign) -> Iterator[str]:
        if (day := date.fromtimestamp(existing.opened.time)) != date.fromtimestamp(opened.time):
            yield f"it holds the system check of {day}, and each day needs a folder of its own"
        elif [each.configuration for each in existing.main_points] != list(configurations):
            yield "the dipoles are others"
        elif any(map(_is_other_liquid, existing.opened.references, references)):
            yield "the liquid's values are others"

    opened = replace(opened, check_tolerance=None, references=references)
    open_campaign(directory, bench, opened, Listed(opened.time, CHECK_ALONE.name, configurations), differences)


def _is_other_liquid(old: Reference, new: Reference) -> bool:
    return new.liquid not in (old.liquid, Liquid())


def _mistakes(liquid: Liquid, bench: Bench) -> Iterator[str]:
    for name, (low, high) in {**_BELIEVABLE, "temperature_c": bench.settings.limits.liquid_c}.items():
        if (value := getattr(liquid, name)) is not None and not low <= value <= high:
            yield f"its {name.partition('_')[0]} is {value:g}, and must be from {low:g} to {high:g}"
