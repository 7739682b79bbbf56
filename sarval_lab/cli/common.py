"""What all commands share: options, exit statuses and output. Importing this must stay quick, for `--help`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from sequences.errors import InputError

if TYPE_CHECKING:
    from sarval_lab.bench.loading import Bench
    from sarval_lab.identity import SystemInfo
    from sequences.catalogue import Catalogue
    from sequences.configuration import Mass, Measurement
    from sequences.space import Space

# With this seed the array system is good, but near enough to its MPE to have critical cases.
DEMO_SEED = 2


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 3


class MassChoice(StrEnum):
    ONE = "1g"
    TEN = "10g"

    @property
    def mass(self) -> "Mass":
        return "1g" if self is MassChoice.ONE else "10g"


class FitChoice(StrEnum):
    ROBUST = "robust"
    PUBLISHED = "published"


class ScenarioChoice(StrEnum):
    ARRAY = "array"
    SCANNING = "scanning"
    FLAWED = "flawed"


CampaignArgument = Annotated[Path, typer.Argument(help="The campaign's folder.")]
OperatorName = Annotated[str | None, typer.Option(help="Who is at the bench. By default, the login name.")]
Report = Annotated[Path | None, typer.Option(help="Also write this part of the PDF report.")]
Uncertainty = Annotated[
    str | None, typer.Option(help="The system's expanded uncertainty, such as 0.25 or 25%, for rows that give none.")
]
FitOption = Annotated[FitChoice, typer.Option(help="'published' gives the figures of the paper and the site.")]
Mpe = Annotated[float | None, typer.Option(help="In dB. By default each source's smallest in the training data.")]
Population = Annotated[int | None, typer.Option(help="The number of trajectories. By default the paper's estimate.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Any setting of the method: see docs/method.md.")
]
SystemFacts = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="name, manufacturer, phantom, hardware_version or software_version."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Seed of the random draws. A fresh one by default.")]
BenchFile = Annotated[Path, typer.Option("--bench", help="The bench file.")]
OptionalBench = Annotated[
    Path | None, typer.Option("--bench", help="A bench file: its catalogue, antennas and limits apply.")
]
CatalogueFiles = Annotated[
    list[Path] | None,
    typer.Option("--catalogue", help="A table of sources or modulations that extends the built-in catalogue."),
]

SIMULATED_NOTICE = "SIMULATED: these results come from the virtual bench, not from a real system."


def bench_from(path: Path | None, catalogue_files: list[Path] | None) -> "Bench | None":
    if path is None:
        return None
    if catalogue_files:
        raise InputError("Give --bench or --catalogue, not both: a bench file names its own catalogue.")
    from sarval_lab.bench.loading import load_bench

    return load_bench(path)


def catalogue_from(files: list[Path] | None, bench: "Bench | None" = None) -> "Catalogue":
    """The bench's catalogue, or the built-in one with these files on top."""
    from sequences.catalogue import load_catalogue

    return bench.catalogue if bench else load_catalogue(files or ())


def space_from(files: list[Path] | None, bench: "Bench | None") -> "Space":
    from sequences.space import Space

    if bench is None:
        return Space(catalogue_from(files))
    from sarval_lab.bench.limits import Limits

    limits = Limits(bench)
    if not any(bench.losses):
        warn(f"{bench.path} is not calibrated yet, so its antennas and area apply but not its power limits.")
        return replace(limits.space(), reachable=Space().reachable)
    limits.require_calibration()
    return limits.space()


def system_from(facts: list[str] | None, bench: "Bench | None") -> "SystemInfo":
    from sarval_lab.identity import SystemInfo

    given = pairs(facts)
    if unknown := given.keys() - SystemInfo.model_fields.keys():
        raise InputError(f"--system takes {', '.join(SystemInfo.model_fields)}, not {', '.join(sorted(unknown))}.")
    if bench:
        given = dict(bench.settings.system.info) | given
    return SystemInfo(**given)


def operator_from(name: str | None) -> str:
    from sarval_lab.identity import login_name

    if name is not None and not 0 < len(name.strip()) <= 100:
        raise InputError("--operator takes a name of 1 to 100 characters.")
    return name.strip() if name else login_name()


def pairs(options: list[str] | None) -> dict[str, Any]:
    found = {}
    for option in options or ():
        name, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"'{option}' must be NAME=VALUE.")
        found[name.strip().replace("-", "_")] = value.strip()
    return found


def fraction(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return float(text.strip().removesuffix("%").replace(",", ".")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        raise InputError(f"--uncertainty '{text}' is not a number such as 0.25 or 25%.") from None


def other_mass(file: Path, mass: "Mass", uncertainty: str | None, catalogue: "Catalogue") -> list["Measurement"]:
    """A file's results at the other mass, for a report. They are optional, so trouble with them is only a warning."""
    from sequences.configuration import the_other
    from sequences.tables import has_results, read_measurements

    if not has_results(file, the_other(mass)):
        return []
    try:
        return read_measurements(file, the_other(mass), uncertainty=fraction(uncertainty), catalogue=catalogue)
    except InputError as error:
        warn(f"The report leaves out {the_other(mass)}. {error}")
        return []


def failure_lines(measurements: Sequence["Measurement"]) -> list[str]:
    return [
        f"Past the MPE of {each.mpe_db:.2f} dB: row {each.row} ({each.configuration}), {each.deviation_db:+.3f} dB"
        for each in measurements
        if not each.within_mpe
    ]


@contextmanager
def about(file: Path) -> Iterator[None]:
    """Names the file in a complaint about its data."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error.summary}", error.problems) from None


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    if output and output.exists() and any(each and each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"{output} is also an input of this command. Write to another file.")


def warn(message: str) -> None:
    typer.echo(f"Warning: {message}", err=True)


def finish(as_json: bool, data: Mapping[str, object], text: str, status: Status = Status.DONE) -> NoReturn:
    """Prints a command's result and ends it. A result whose `simulated` is true says so in either form."""
    if as_json:
        typer.echo(json.dumps(data, allow_nan=False))
    else:
        typer.echo(f"{SIMULATED_NOTICE}\n{text}" if data.get("simulated") else text)
    raise typer.Exit(status)
