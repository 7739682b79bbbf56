"""The table of commands. Only the module of the command that is given is imported, so `--help` is quick."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated

import typer

# Each command, its module in `commands`, and its summary. Its function there is named after its last word.
COMMANDS = {
    "demo": ("demo", "Run a whole validation on the virtual bench."),
    "validate": ("validate", "Train, confirm, search, measure the critical cases, and report."),
    "submit": ("submit", "Hand in results that were measured by hand."),
    "hunt": ("validate", "Look for failures in closed loop: each point is chosen from the last results."),
    "run": ("run", "Measure a list of configurations."),
    "remeasure": ("remeasure", "Repeat points, withdraw that, or correct a typed value."),
    "amend": ("amend", "Change a campaign on the way, with a reason. Every reading is kept."),
    "system-check": ("checks", "Measure the reference dipoles, and hold each against its certificate."),
    "history": ("checks", "Show each dipole's system checks over time."),
    "sample": ("lists", "Draw configurations to measure."),
    "plan": ("plan", "Order a list or a campaign's work, and say when a person is needed."),
    "verify": ("lists", "Hold measurements against the maximum permissible error (MPE)."),
    "status": ("campaigns", "Say where a campaign stands."),
    "export": ("campaigns", "Write a campaign's results as CSV or xlsx."),
    "report": ("campaigns", "Write a campaign's PDF report."),
    "audit": ("audit", "Check that a campaign's record has not been altered."),
    "pause": ("steering", "Pause a run from another terminal, with RF off."),
    "resume": ("steering", "Let a paused run go on."),
    "stop": ("steering", "Stop a run from another terminal, with RF off."),
    "simulate": ("simulate", "Serve the virtual bench on loopback until stopped."),
    "serve": ("serve", "Serve the operator's console and the HTTP API."),
    "version": ("version", "Print the software version."),
    "model create": ("model", "Step 1: fit a model to training measurements."),
    "model confirm": ("model", "Step 2: confirm a model with independent test measurements."),
    "model search": ("model", "Step 3: list the critical cases, to be measured and verified."),
    "model predict": ("model_uses", "Add the model's prediction to each row of a list."),
    "model export": ("model_uses", "Write a model in the format of sarvalidation.site."),
    "bench init": ("bench", "Write a new bench file, from a few questions or a preset."),
    "bench check": ("bench", "Name each instrument, and list every problem. RF stays off."),
    "bench calibrate": ("bench", "Measure the losses from the antenna's connector to the two sensors."),
    "bench commission": ("bench", "Test what the drivers assume, on your own instruments, at low power."),
    "bench read-export": ("bench", "Show what the watched folder would take from a file."),
    "bench off": ("off", "Turn RF off and read it back. A run on this bench is paused."),
}
GROUPS = {
    "model": "Create, confirm and search a model from files.",
    "bench": "Set up, test, calibrate and make safe.",
}


def build_app(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        help="Validate a SAR measurement system: drive the bench, model the error, and report.",
        epilog="Exit status: 0 done or passed, 1 a criterion failed, 2 bad input, 3 stopped before the end.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    groups = {name: typer.Typer(help=summary, no_args_is_help=True) for name, summary in GROUPS.items()}
    for name, group in groups.items():
        app.add_typer(group, name=name)
    app.callback()(_options)
    given = [each for each in arguments if each != "--"]
    for command, (module, summary) in COMMANDS.items():
        words = command.split()
        function: Callable[..., None] = _not_given
        if given[: len(words)] == words:
            function = _load(module, words[-1])
        parent = groups.get(words[0], app)
        parent.command(words[-1], help=summary)(function)
    return app


def _load(module: str, word: str) -> Callable[..., None]:
    commands = import_module(f"{__package__}.commands.{module}")
    function: Callable[..., None] = getattr(commands, word.replace("-", "_"))
    return function


def _show_version(is_given: bool) -> None:
    if is_given:
        _load("version", "version")()
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the software version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _not_given() -> None:
    """Holds a command's place in the list that `--help` prints."""
