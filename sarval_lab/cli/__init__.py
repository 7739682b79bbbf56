"""The `sarval` command. Commands import what they need when they run, so that `--help` is quick."""

import json
import sys

import typer

from sarval_lab.cli.common import Status
from sequences.errors import InputError

app = typer.Typer(
    help="Validate a SAR measurement system: drive the bench, model the error, and report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app(prog_name="sarval")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        if "--json" in sys.argv:
            typer.echo(json.dumps({"error": error.summary, "problems": error.problems}))
        sys.exit(Status.BAD_INPUT)
