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

    @classmethod
    def of_verdict(cls, *, passed: bool) -> "Status":
        return cls.DONE if passed else cls.FAILED


def failure_lines(measurements: Sequence["Measurement"], diagnosis: "Diagnosis | None") -> list[str]:
    from sarval_lab.procedures.remedies import on_covering  # noqa: PLC0415 - slow

    rows = [
        f"Past the MPE of {each.mpe_db:.2f} dB: row {each.row} ({each.configuration}), {each.deviation_db:+.3f} dB"
        for each in measurements
        if not each.within_mpe
    ]
    if diagnosis:
        rows += [str(diagnosis), on_covering(measurements)]
    return rows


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
        typer.echo(json.dumps({**data, "remarks": _all_remarks(data)}, allow_nan=False))
    elif data.get("simulated"):
        typer.echo(f"{SIMULATED_NOTICE}\n{text}")
    else:
        typer.echo(text)
    raise typer.Exit(status)


def _all_remarks(data: Mapping[str, object]) -> list[str]:
    """The command's remarks and then its result's own, each once."""
    remarks = list(REMARKS)
    own = data.get("remarks")
    if isinstance(own, list):
        remarks += own
    return list(dict.fromkeys(remarks))
