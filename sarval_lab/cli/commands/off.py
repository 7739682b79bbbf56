"""Turns RF off. It has a module of its own, so that it starts as quickly as it can."""

from sarval_lab.bench.loading import parse_settings
from sarval_lab.cli.options import AsJson, BenchArgument
from sarval_lab.cli.output import Status, finish
from sarval_lab.safety.off import turn_off
from sequences.files import read_text


def off(bench: BenchArgument, as_json: AsJson = False) -> None:
    # Without the tables and the catalogue: a missing file must not stand between an operator and this.
    settings = parse_settings(read_text(bench), bench)
    is_off, problem = turn_off(settings)
    rf = "off" if is_off else "unknown"
    data = {"rf": rf, "problem": problem, "simulated": settings.simulation is not None}
    if problem:
        finish(as_json, data, problem, Status.STOPPED)
    finish(as_json, data, "RF is confirmed off.")
