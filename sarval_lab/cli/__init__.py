"""The `sarval` command."""

import json
import signal
import sys
import traceback

import typer

from sarval_lab.cli.app import build_app
from sarval_lab.cli.output import Status
from sequences.errors import InputError


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(Status.STOPPED))
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe's code page may lack a character of a name.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        build_app(sys.argv[1:])(prog_name="sarval")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        if "--json" in sys.argv:
            typer.echo(json.dumps({"error": error.summary, "problems": error.problems}))
        sys.exit(Status.BAD_INPUT)
    except Exception:
        traceback.print_exc()
        sys.exit(Status.STOPPED)  # Python's own status, 1, would read as a verdict.
