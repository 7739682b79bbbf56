"""The `sarval` command. Commands import what they need when they run, so that `--help` is quick."""

import json
import signal
import sys
import traceback

import typer

from sarval_lab.cli import bench, campaigns, lists, model, running, serving
from sarval_lab.cli.common import Status
from sequences.errors import InputError

app = typer.Typer(
    help="Validate a SAR measurement system: drive the bench, model the error, and report.",
    epilog="Exit status: 0 done or passed, 1 a criterion failed, 2 bad input, 3 stopped before the end.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (running, lists, campaigns, serving):
    app.add_typer(module.commands)
app.add_typer(model.commands, name="model")
app.add_typer(bench.commands, name="bench")


@app.command()
def version() -> None:
    """Print the software version."""
    from sarval_lab.identity import software_version

    typer.echo(software_version())


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(Status.STOPPED))
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe's code page may lack a character of a name.
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="replace")
    try:
        app(prog_name="sarval")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        if "--json" in sys.argv:
            typer.echo(json.dumps({"error": error.summary, "problems": error.problems}))
        sys.exit(Status.BAD_INPUT)
    except Exception:
        traceback.print_exc()
        sys.exit(Status.STOPPED)  # Python's own status, 1, would read as a verdict.
