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

_TYPER_INTERRUPTED = 130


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
    except KeyboardInterrupt:
        sys.exit(Status.STOPPED)
    except SystemExit as ending:
        sys.exit(Status.STOPPED if ending.code == _TYPER_INTERRUPTED else ending.code)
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
            # Not `sys.exit`, which would be taken for the error of a plug-in that is being called.
            signal.signal(number, signal.default_int_handler)
