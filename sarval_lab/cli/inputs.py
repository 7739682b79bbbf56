"""Turns a command's options into the things that they name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import load_bench
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.cli.output import remark, warn
from sarval_lab.identity import SystemInfo, login_name
from sarval_lab.options import pairs
from sarval_lab.procedures.scope import wide_mpe
from sequences.catalogue import Catalogue, load_catalogue, remarks_on_targets
from sequences.configuration import Mass, the_other
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.space import Space
from sequences.sheets.columns import Choices
from sequences.tables.reading import Results, Table, read_result_table, read_table, results_in
from sequences.tables.uncertainties import read_uncertainty
from sequences.uncertainty import Uncertainty

_MAX_NAME_CHARACTERS = 100


def bench_from(path: Path | None, catalogue_files: list[Path] | None) -> Bench | None:
    if path is None:
        return None
    if catalogue_files:
        raise InputError("Give --bench or --catalogue, not both: a bench file names its own catalogue.")
    return bench_at(path)


def bench_at(path: Path) -> Bench:
    bench = load_bench(path)
    remark(*bench.remarks)
    return bench


def table_from(file: Path, catalogue: Catalogue, choices: Choices) -> Table:
    table = read_table(file, catalogue, choices=choices)
    remark(*table.remarks)
    return table


def bench_for(campaign: Path, path: Path | None) -> Bench:
    """The bench file that is given, or else the one that the campaign in this folder last had."""
    if path:
        return bench_at(path)
    if not (campaign / FILE_NAME).exists():
        raise InputError(f"{campaign} holds no campaign yet. Give --bench FILE.")
    with Campaign(campaign) as record:
        stored = record.bench_file
    if stored is None:
        raise InputError(f"The bench file of {campaign} is not known, or is no longer where it was. Give --bench FILE.")
    return bench_at(stored)


class Declared(NamedTuple):
    """The uncertainty for a table's rows that give none. Unless it `is_given`, it is a bench's or a model's."""

    uncertainty: Uncertainty
    is_given: bool


def declared_from(text: str | None, catalogue: Catalogue, *usual: Uncertainty | None) -> Declared:
    if text is not None:
        return Declared(read_uncertainty(text, catalogue), is_given=True)
    return Declared(next(filter(None, usual), Uncertainty()), is_given=False)


def results_from(
    file: Path, mass: Mass, declared: Declared, catalogue: Catalogue, choices: Choices, partial: bool = False
) -> Results:
    table = read_result_table(file, catalogue, choices=choices)
    uncertainty = declared.uncertainty or None
    results = results_in(
        table, mass, uncertainty, catalogue, partial=partial, remarks_on_own_uncertainty=declared.is_given
    )
    configurations = [each.configuration for each in results.measurements]
    one_of_each = {(each.source, each.distance_mm): each for each in configurations}
    sources = [catalogue.source_of(each) for each in one_of_each.values()]
    remark(*results.table.remarks, *remarks_on_targets(catalogue, sources))
    return results


def catalogue_from(files: list[Path] | None, bench: Bench | None = None) -> Catalogue:
    """The bench's catalogue, or the built-in one with these files on top."""
    if bench:
        return bench.catalogue
    remarks: list[str] = []
    catalogue = load_catalogue(files or (), remarks=remarks)
    remark(*remarks)
    return catalogue


def space_from(files: list[Path] | None, bench: Bench | None) -> Space:
    if bench is None:
        return Space(catalogue_from(files))
    limits = Limits(bench)
    if not bench.has_losses:
        warn(f"{bench.path} is not calibrated yet, so its antennas and area apply but not its power limits.")
        return replace(limits.space(), reachable=Space().reachable)
    limits.require_calibration()
    return limits.space()


def system_facts(facts: list[str] | None) -> dict[str, str]:
    given = pairs(facts)
    unknown = given.keys() - SystemInfo.model_fields.keys()
    if unknown:
        raise InputError(f"--system takes {', '.join(SystemInfo.model_fields)}, not {', '.join(sorted(unknown))}.")
    return given


def system_from(facts: list[str] | None, bench: Bench | None) -> SystemInfo:
    given = system_facts(facts)
    if bench:
        system = bench.settings.system
        given = dict(system.info) | given
    return SystemInfo(**given)


def operator_from(name: str | None) -> str:
    if name is None:
        return login_name()
    name = name.strip()
    if not 0 < len(name) <= _MAX_NAME_CHARACTERS:
        raise InputError(f"--operator takes a name of 1 to {_MAX_NAME_CHARACTERS} characters.")
    return name


def other_mass(
    results: Results, mass: Mass, declared: Declared, catalogue: Catalogue, choices: Choices
) -> list[Measurement]:
    """A file's results at the other mass, for a report. They are optional, so trouble with them is only a warning."""
    other = the_other(mass)
    table = results.table
    if not table.has_results(other):
        return []
    try:
        found = results_from(Path(table.sheet.name), other, declared, catalogue, choices, partial=True)
    except InputError as error:
        warn(f"The report leaves out {other}. {error}")
        return []
    return found.measurements


@contextmanager
def about(file: Path | str) -> Iterator[None]:
    """Names the file in a complaint about its data."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error.summary}", error.problems) from None


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    if output is None or not output.exists():
        return
    for each in inputs:
        if each and each.exists() and output.samefile(each):
            raise InputError(f"{output} is also an input of this command. Write to another file.")


def warn_of_wide_mpe(measurements: Sequence[Measurement]) -> None:
    for each in wide_mpe(measurements):
        warn(f"The table gives {each}, which is wider than the method allows.")


@contextmanager
def looked_at(directory: Path) -> Iterator[Campaign]:
    """A campaign in which nothing is left half done."""
    with Campaign(directory) as campaign:
        if campaign.declared.is_by_hand:
            from sarval_lab.settling import catch_up  # noqa: PLC0415 - slow

            trouble = catch_up(campaign)
            if trouble:
                warn(trouble)
        yield campaign
