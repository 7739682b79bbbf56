"""Commands that set a bench up, test it and calibrate it."""

from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InstrumentError, PassedOver
from sarval_lab.bench.exports.fields import FIELD_UNITS
from sarval_lab.bench.exports.reading import exports_in, result_of
from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.loading import TEMPLATE, load_bench
from sarval_lab.bench.settings import FolderSar
from sarval_lab.cli.inputs import operator_from
from sarval_lab.cli.options import AsJson, BenchArgument, OperatorName
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.faults import Fault, Paused, Stopped
from sarval_lab.launch import calibrate_bench
from sarval_lab.operator.controls import Controls
from sarval_lab.station.checking import check_bench
from sequences.errors import InputError
from sequences.files import read_bytes, read_text, write_text


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("bench.toml"),
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same, as an option.")] = None,
    as_json: AsJson = False,
) -> None:

    path = output or file
    if path.exists():
        raise InputError(f"{path} exists already, and is not overwritten.")
    write_text(path, read_text(TEMPLATE))
    finish(as_json, {"bench": str(path)}, f"Wrote {path}. Fill it in, then run `sarval bench calibrate {path}`.")


def check(bench: BenchArgument, as_json: AsJson = False) -> None:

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
    finish(as_json, data, "\n".join(lines), Status.FAILED if found.problems else Status.DONE)


def calibrate(
    bench: BenchArgument,
    power: Annotated[float, typer.Option(min=-40, max=50, help="The most that may reach the connector, in dBm.")] = 5,
    pad: Annotated[float, typer.Option(min=0, max=60, help="An attenuator before the reference sensor, in dB.")] = 0,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:

    loaded, controls, name = load_bench(bench), Controls(), operator_from(operator)
    try:
        paths = supervise(
            lambda: calibrate_bench(loaded, controls, name, power_dbm=power, pad_db=pad), controls, loaded, name
        )
    except (InstrumentError, Fault, Paused, Stopped) as error:
        reason = f"{error} The calibration was stopped, and nothing was stored.".strip()
        finish(as_json, {"tables": [], "reason": reason, "simulated": loaded.simulated}, reason, Status.STOPPED)
    text = "\n".join([*(f"Wrote {path}" for path in paths), f"{bench} now uses these tables."])
    finish(as_json, {"tables": list(map(str, paths)), "simulated": loaded.simulated}, text)


def read_export(
    bench: BenchArgument,
    file: Annotated[Path, typer.Argument(help="A file that the SAR system exported.")],
    as_json: AsJson = False,
) -> None:
    sar = load_bench(bench).settings.sar
    if not isinstance(sar, FolderSar):
        raise InputError(f'{bench} has no watched folder: its sar.driver is "{sar.driver}".')
    try:
        *earlier, last = exports_in(read_bytes(file), sar)
        result_of(last)
    except (ValueError, PassedOver, InstrumentError) as error:
        raise InputError(f"{file} gives no result: {str(error).removesuffix('.')}.") from None
    if earlier:
        warn(f"It holds {len(earlier) + 1} results, and this is the last. A run takes the one that fits its request.")
    if not file.match(sar.pattern):
        warn(f"A run would not look at this file, because its name does not fit sar.pattern = {sar.pattern}.")
    data = {name: last.values.get(name) for name in FIELD_UNITS} | last.texts
    lines = [f"{name}: {value:g}" for name, value in last.values.items()] + [f"{k}: {v}" for k, v in last.texts.items()]
    finish(as_json, data, "\n".join([*lines, "SAR is in W/kg, and uncertainties are fractions."]))
