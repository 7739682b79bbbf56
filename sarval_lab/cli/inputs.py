"""Turns a command's options into the things that they name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from sarval_lab.bench.description import Bench
from sarval_lab.bench.limits import Limits
from sarval_lab.bench.loading import load_bench
from sarval_lab.cli.output import remark, warn
from sarval_lab.identity import SystemInfo, login_name
from sarval_lab.options import pairs, uncertainty_from
from sarval_lab.procedures.scope import wide_mpe
from sequences.catalogue import Catalogue, load_catalogue, remarks_on_targets
from sequences.configuration import Mass, the_other
from sequences.errors import InputError
from sequences.judging import Measurement
from sequences.sampling.space import Space
from sequences.sheets.columns import Choices
from sequences.tables.reading import Results, Table, read_results, read_table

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


def results_from(
    file: Path, mass: Mass, uncertainty: str | None, catalogue: Catalogue, choices: Choices, partial: bool = False
) -> Results:
    results = read_results(file, mass, uncertainty_from(uncertainty), catalogue, choices=choices, partial=partial)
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


def system_from(facts: list[str] | None, bench: Bench | None) -> SystemInfo:
    given = pairs(facts)
    unknown = given.keys() - SystemInfo.model_fields.keys()
    if unknown:
        raise InputError(f"--system takes {', '.join(SystemInfo.model_fields)}, not {', '.join(sorted(unknown))}.")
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
    results: Results, mass: Mass, uncertainty: str | None, catalogue: Catalogue, choices: Choices
) -> list[Measurement]:
    """A file's results at the other mass, for a report. They are optional, so trouble with them is only a warning."""
    other = the_other(mass)
    table = results.table
    if not table.has_results(other):
        return []
    try:
        found = results_from(Path(table.sheet.name), other, uncertainty, catalogue, choices, partial=True)
    except InputError as error:
        warn(f"The report leaves out {other}. {error}")
        return []
    return found.measurements


@contextmanager
def about(file: Path) -> Iterator[None]:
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
