"""A command's result and its exit status. Importing this must stay quick, for `--help`."""

import json
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, NoReturn

import typer

if TYPE_CHECKING:
    from sarval_lab.engine.diagnosis import Diagnosis
    from sequences.judging import Measurement

SIMULATED_NOTICE = "SIMULATED: these results come from the virtual bench, not from a real system."


# All that this command has remarked so far.
REMARKS: list[str] = []


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    STOPPED = 3


def failure_lines(measurements: Sequence["Measurement"], diagnosis: "Diagnosis | None") -> list[str]:
    rows = [
        f"Past the MPE of {each.mpe_db:.2f} dB: row {each.row} ({each.configuration}), {each.deviation_db:+.3f} dB"
        for each in measurements
        if not each.within_mpe
    ]
    return [*rows, str(diagnosis)] if diagnosis else rows


def warn(message: str) -> None:
    typer.echo(f"Warning: {message}", err=True)


def remark(*texts: str) -> None:
    """Says what of a user's file was not used. The command's JSON and its report say it too."""
    for text in texts:
        if text not in REMARKS:
            REMARKS.append(text)
            typer.echo(f"Remark: {text}", err=True)


def finish(as_json: bool, data: Mapping[str, object], text: str, status: Status = Status.DONE) -> NoReturn:
    """Prints a command's result and ends it. A result whose `simulated` is true says so in either form."""
    if as_json:
        own = data.get("remarks")
        remarks = list(dict.fromkeys([*REMARKS, *(own if isinstance(own, list) else ())]))
        typer.echo(json.dumps({**data, "remarks": remarks}, allow_nan=False))
    else:
        typer.echo(f"{SIMULATED_NOTICE}\n{text}" if data.get("simulated") else text)
    raise typer.Exit(status)
