"""Commands that set a bench up, test it, calibrate it and make it safe."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli import common
from sarval_lab.cli.common import AsJson, Status
from sequences.errors import InputError

commands = typer.Typer(help="Set up, test, calibrate and make safe.", no_args_is_help=True)

BenchArgument = Annotated[Path, typer.Argument(help="The bench file.")]


@commands.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("bench.toml"),
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same, as an option.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented bench file."""
    from sarval_lab.bench.loading import TEMPLATE
    from sequences.files import read_text, write_text

    path = output or file
    if path.exists():
        raise InputError(f"{path} exists already, and is not overwritten.")
    write_text(path, read_text(TEMPLATE))
    common.finish(as_json, {"bench": str(path)}, f"Wrote {path}. Fill it in, then run `sarval bench calibrate {path}`.")


@commands.command()
def check(bench: BenchArgument, as_json: AsJson = False) -> None:
    """Name each instrument, and list every problem. RF stays off."""
    from sarval_lab.bench.check import check_bench
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.bench.rig import TITLES

    loaded = load_bench(bench)
    found = check_bench(loaded)
    lines = [
        *(f"{TITLES[role]}: {identity}" for role, identity in found.instruments.items()),
        *(f"Warning: {warning}" for warning in found.warnings),
        *(f"Problem: {problem}" for problem in found.problems),
        f"The bench is {'not ' * bool(found.problems)}ready.",
    ]
    data = {
        "passed": not found.problems,
        "instruments": {role: vars(identity) for role, identity in found.instruments.items()},
        "problems": found.problems,
        "warnings": found.warnings,
        "simulated": loaded.simulated,
    }
    common.finish(as_json, data, "\n".join(lines), Status.FAILED if found.problems else Status.DONE)


@commands.command()
def calibrate(
    bench: BenchArgument,
    power: Annotated[float, typer.Option(min=-40, max=50, help="The most that may reach the connector, in dBm.")] = 5,
    pad: Annotated[float, typer.Option(min=0, max=60, help="An attenuator before the reference sensor, in dB.")] = 0,
    operator: common.OperatorName = None,
    as_json: AsJson = False,
) -> None:
    """Measure the losses from the antenna's connector to the two sensors."""
    from drivers.errors import InstrumentError
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.cli.terminal import supervise
    from sarval_lab.run import calibration
    from sarval_lab.run.controls import Controls
    from sarval_lab.run.faults import Fault, Paused, Stopped

    loaded, controls, name = load_bench(bench), Controls(), common.operator_from(operator)
    try:
        paths = supervise(
            lambda: calibration.calibrate(loaded, controls, name, power_dbm=power, pad_db=pad), controls, loaded, name
        )
    except (InstrumentError, Fault, Paused, Stopped) as error:
        reason = f"{error} The calibration was stopped, and nothing was stored.".strip()
        common.finish(as_json, {"tables": [], "reason": reason, "simulated": loaded.simulated}, reason, Status.STOPPED)
    text = "\n".join([*(f"Wrote {path}" for path in paths), f"{bench} now uses these tables."])
    common.finish(as_json, {"tables": list(map(str, paths)), "simulated": loaded.simulated}, text)


@commands.command()
def off(bench: BenchArgument, as_json: AsJson = False) -> None:
    """Turn RF off and read it back. A run on this bench is paused."""
    from sarval_lab.bench.loading import parse_settings
    from sarval_lab.bench.off import turn_off
    from sarval_lab.run.notifications import ALARM
    from sequences.files import read_text

    # Without the tables and the catalogue: a missing file must not stand between an operator and this.
    settings = parse_settings(read_text(bench), bench)
    problem = turn_off(settings)
    data = {"rf": "unknown" if problem else "off", "simulated": settings.simulation is not None}
    common.finish(
        as_json,
        data,
        f"{problem}\n\a{ALARM}" if problem else "RF is confirmed off.",
        Status.STOPPED if problem else Status.DONE,
    )
