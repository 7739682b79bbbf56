"""What all commands share: options, exit statuses and output. Importing this must stay quick, for `--help`."""

import json
from collections.abc import Mapping
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from sequences.catalogue import Catalogue
    from sequences.configuration import Mass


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


def catalogue_from(files: list[Path] | None, bench: Path | None = None) -> "Catalogue":
    """The bench's catalogue, or the built-in one with these files on top."""
    from sequences.catalogue import load_catalogue
    from sequences.errors import InputError

    if bench is None:
        return load_catalogue(files or ())
    if files:
        raise InputError("Give --bench or --catalogue, not both: a bench file names its own catalogue.")
    from sarval_lab.bench.loading import load_bench

    return load_bench(bench).catalogue


def refuse_overwriting(output: Path | None, *inputs: Path | None) -> None:
    from sequences.errors import InputError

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
