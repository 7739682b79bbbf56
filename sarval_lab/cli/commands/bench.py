"""Commands that set a bench up, test it and calibrate it."""

import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from drivers.errors import InstrumentError, PassedOver
from sarval_lab.bench.exports.fields import FIELD_UNITS
from sarval_lab.bench.exports.reading import exports_in, result_of
from sarval_lab.bench.instrument_sections import FolderSar
from sarval_lab.bench.instruments import TITLES
from sarval_lab.bench.presets import Answers, bench_file
from sarval_lab.cli.inputs import bench_at, operator_from
from sarval_lab.cli.options import AsJson, BenchArgument, OperatorName
from sarval_lab.cli.output import Status, finish, warn
from sarval_lab.cli.terminal import supervise
from sarval_lab.faults import Fault, Paused, Stopped
from sarval_lab.launch import calibrate_bench, commission_bench
from sarval_lab.operator.controls import Controls
from sarval_lab.station.checking import check_bench
from sarval_lab.station.commissioning.session import transcript_path
from sequences.catalogue import load_catalogue
from sequences.errors import InputError
from sequences.files import read_bytes, write_text


class Preset(StrEnum):
    HAND = "hand"
    FOLDER = "folder"
    AUTOMATIC = "automatic"


_PRESET_HELP = (
    "hand: placed by hand, values typed. folder: placed by hand, values exported. automatic: motors and SCPI."
)


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("bench.toml"),
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same, as an option.")] = None,
    preset: Annotated[Preset | None, typer.Option(help=f"{_PRESET_HELP} Without it, a terminal asks.")] = None,
    as_json: AsJson = False,
) -> None:
    path = output or file
    if path.exists():
        raise InputError(f"{path} exists already, and is not overwritten.")
    can_ask = sys.stdin and sys.stdin.isatty() and sys.stdout.isatty() and not as_json
    if preset:
        answers = Answers(preset.value)
    elif can_ask:
        answers = _ask()
    else:
        answers = Answers()
    write_text(path, bench_file(answers))
    text = f'Wrote {path}. Fill in each "?" and each resource. Then run `sarval bench calibrate {path}`.'
    finish(as_json, {"bench": str(path), "preset": answers.preset}, text)


def _ask() -> Answers:
    typer.echo(_PRESET_HELP)
    preset = _choose("How do you work?", [each.value for each in Preset])
    generator = _choose("Which generator?", ["rs", "keysight"])
    meters = _choose("Which power meters?", ["nrp", "epm"])
    system = str(typer.prompt("What is the SAR system called?", "", show_default=False))
    return Answers(preset, generator, meters, system, _ask_antennas())


def _choose(question: str, choices: list[str]) -> str:
    """The first choice is the default."""
    listed = ", ".join(choices)
    while True:
        reply = str(typer.prompt(f"{question} ({listed})", choices[0]))
        word = reply.strip().lower()
        if word in choices:
            return word
        typer.echo(f"Type one of: {listed}.")


def _ask_antennas() -> tuple[str, ...]:
    """No name stands for all of them."""
    catalogue = load_catalogue()
    while True:
        reply = str(typer.prompt("Which antennas do you own? Such as D835 D2450", "all"))
        words = reply.upper().replace(",", " ").split()
        names = [word for word in words if word != "ALL"]
        unknown = [name for name in names if not catalogue.named(name)]
        if not unknown:
            return tuple(names)
        typer.echo(f"{', '.join(unknown)}: not in the catalogue. It has {', '.join(catalogue.antennas)}.")


def check(bench: BenchArgument, as_json: AsJson = False) -> None:
    loaded = bench_at(bench)
    found = check_bench(loaded)
    is_ready = not found.problems
    lines = [f"{TITLES[role]}: {identity}" for role, identity in found.instruments.items()]
    lines += [f"Warning: {warning}" for warning in found.warnings]
    lines += [f"Problem: {problem}" for problem in found.problems]
    if is_ready:
        lines.append("The bench is ready.")
    else:
        lines.append("The bench is not ready.")
    data = {
        "passed": is_ready,
        "instruments": {role: vars(identity) for role, identity in found.instruments.items()},
        "problems": found.problems,
        "warnings": found.warnings,
        "simulated": loaded.simulated,
    }
    finish(as_json, data, "\n".join(lines), Status.of_verdict(passed=is_ready))


def calibrate(
    bench: BenchArgument,
    power: Annotated[float, typer.Option(min=-40, max=50, help="The most that may reach the connector, in dBm.")] = 5,
    pad: Annotated[float, typer.Option(min=0, max=60, help="An attenuator before the reference sensor, in dB.")] = 0,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_at(bench)
    name = operator_from(operator)
    controls = Controls()
    work = partial(calibrate_bench, loaded, controls, name, power_dbm=power, pad_db=pad)
    try:
        paths = supervise(work, controls, loaded, name)
    except (InstrumentError, Fault, Paused, Stopped) as error:
        reason = f"{error} The calibration was stopped, and nothing was stored.".strip()
        finish(as_json, {"tables": [], "reason": reason, "simulated": loaded.simulated}, reason, Status.STOPPED)
    lines = [f"Wrote {path}" for path in paths]
    lines.append(f"{bench} now uses these tables.")
    finish(as_json, {"tables": [str(path) for path in paths], "simulated": loaded.simulated}, "\n".join(lines))


def commission(
    bench: BenchArgument,
    power: Annotated[float, typer.Option(min=-20, max=50, help="The most that may reach the antenna, in dBm.")] = 20,
    source: Annotated[str | None, typer.Option(help="The antenna to mount. It decides which band is tested.")] = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_at(bench)
    name = operator_from(operator)
    controls = Controls()
    transcript = transcript_path(loaded)
    data: dict[str, object] = {"passed": False, "transcript": str(transcript), "simulated": loaded.simulated}
    work = partial(commission_bench, loaded, controls, name, transcript, power_dbm=power, source=source)
    try:
        run = supervise(work, controls, loaded, name)
    except (InstrumentError, Fault, Paused, Stopped) as error:
        reason = f"{error} The commissioning was stopped. Its transcript is {transcript}.".strip()
        finish(as_json, data | {"reason": reason}, reason, Status.STOPPED)
    data |= {"passed": run.passed, "limit_dbm": run.limit_dbm, "lines": [line.model_dump() for line in run.lines]}
    what = f"the band {run.band}" if run.band else "the bench"
    outcome = "passed"
    if not run.passed:
        outcome = "FAILED. Change what each FAIL names, and commission it again"
    lines = [str(line) for line in run.lines]
    lines.append(f"With {run.source}, at {run.limit_dbm:.3g} dBm at most: {what} {outcome}.")
    if run.band and len(loaded.bands) > 1:
        lines.append("Each band is commissioned alone. --source chooses it, and `bench check` shows which are left.")
    lines.append(f"Every exchange is in {transcript}.")
    finish(as_json, data, "\n".join(lines), Status.of_verdict(passed=run.passed))


def read_export(
    bench: BenchArgument,
    file: Annotated[Path, typer.Argument(help="A file that the SAR system exported.")],
    as_json: AsJson = False,
) -> None:
    sar = bench_at(bench).settings.sar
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
    lines = [f"{name}: {value:g}" for name, value in last.values.items()]
    lines += [f"{name}: {words}" for name, words in last.texts.items()]
    lines.append("SAR is in W/kg, and uncertainties are fractions.")
    finish(as_json, data, "\n".join(lines))
