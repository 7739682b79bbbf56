"""The `sarval` command."""

import json
import signal
import sys
import traceback

import typer

from sarval_lab.clashes import naming_clashes
from sarval_lab.cli.app import build_app
from sarval_lab.cli.output import Status
from sarval_lab.cli.streams import forgive_write_errors, report_lost_output
from sequences.errors import InputError


def main() -> None:
    _stop_on_signals()
    forgive_write_errors()
    try:
        with naming_clashes():
            build_app(sys.argv[1:])(prog_name="sarval")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        if "--json" in sys.argv:
            typer.echo(json.dumps({"error": error.summary, "problems": error.problems}))
        sys.exit(Status.BAD_INPUT)
    except Exception:
        traceback.print_exc()
        sys.exit(Status.STOPPED)  # Python's own status, 1, would read as a verdict.
    finally:
        report_lost_output()


def _stop_on_signals() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is None:  # Windows has no SIGHUP.
            continue
        is_under_nohup = name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not is_under_nohup:
            signal.signal(number, lambda *_: sys.exit(Status.STOPPED))
