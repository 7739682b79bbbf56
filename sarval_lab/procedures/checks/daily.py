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
    liquids_by_name = {name.upper(): liquid for name, liquid in (liquids or {}).items()}
    wanted = _wanted_sources(bench, opened.references, sources, liquids_by_name)
    problems = [f"{name}: {each}" for name, liquid in liquids_by_name.items() for each in _mistakes(liquid, bench)]
    if problems:
        raise InputError("The liquid's values cannot be right, or allow no check.", problems)
    references = []
    configurations = []
    for reference, configuration in zip(opened.references, bench.checks, strict=True):
        name = reference.source.upper()
        if name in wanted:
            references.append(replace(reference, liquid=liquids_by_name.get(name, Liquid())))
            configurations.append(configuration)
    Limits(bench).require(((each.source, each) for each in configurations), "The system check")
    refuse_taken_names(directory, PROCEDURE)

    def differences(existing: Campaign) -> Iterator[str]:
        day = date.fromtimestamp(existing.opened.time)
        if day != date.fromtimestamp(opened.time):
            yield f"it holds the system check of {day}, and each day needs a folder of its own"
        elif [each.configuration for each in existing.main_points] != configurations:
            yield "the dipoles are others"
        elif any(map(_is_other_liquid, existing.opened.references, references)):
            yield "the liquid's values are others"

    opened = replace(opened, check_tolerance=None, references=tuple(references))
    open_campaign(directory, bench, opened, Listed(opened.time, CHECK_ALONE.name, tuple(configurations)), differences)


def _wanted_sources(
    bench: Bench, references: Sequence[Reference], sources: Sequence[str], liquids: Mapping[str, Liquid]
) -> set[str]:
    """In capitals. Raises if a source or a liquid is for no dipole of the bench file."""
    names = [each.source for each in references]
    if not names:
        raise InputError(f"{bench.path} has no [[system_check]]. Add one for each reference dipole.")
    known = {name.upper() for name in names}
    wanted = {name.strip().upper() for name in sources} or known
    unknown = sorted({*wanted, *liquids} - known)
    if unknown:
        raise InputError(f"{bench.path} has no system check of {', '.join(unknown)}. It has {', '.join(names)}.")
    return wanted


def _is_other_liquid(old: Reference, new: Reference) -> bool:
    return new.liquid not in (old.liquid, Liquid())


def _mistakes(liquid: Liquid, bench: Bench) -> Iterator[str]:
    limits = bench.settings.limits
    for name, (low, high) in {**_BELIEVABLE, "temperature_c": limits.liquid_c}.items():
        value = getattr(liquid, name)
        if value is not None and not low <= value <= high:
            yield f"its {name.partition('_')[0]} is {value:g}, and must be from {low:g} to {high:g}"
