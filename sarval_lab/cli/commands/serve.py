"""Serves the operator's console."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import (
    bench_at,
    operator_from,
)
from sarval_lab.cli.options import (
    DEMO_SEED,
)
from sarval_lab.cli.output import Status
from sarval_lab.cli.terminal import Terminal
from sarval_lab.console.server import serve_console
from sarval_lab.operator.status import RunStatus
from sarval_lab.virtual.bench import Simulation, virtual_bench
from sequences.errors import InputError


def serve(
    bench: Annotated[Path | None, typer.Option(help="The bench file.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Serve a virtual bench, with you as its operator.")] = False,
    data: Annotated[Path | None, typer.Option(help="The folder for campaigns, the queue and the tokens.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8742,
    speed: Annotated[float, typer.Option(min=0.01, help="Of the demo: times real time.")] = 20,
    certificate: Annotated[Path | None, typer.Option(help="A PEM file with certificate and key, for HTTPS.")] = None,
) -> None:

    if demo == bool(bench):
        raise InputError("Give either --bench FILE or --demo.")
    with contextlib.ExitStack() as cleanup:
        if bench:
            loaded, data = bench_at(bench), data or bench.with_name("sarval-data")
        else:
            data = data or Path("sarval-demo-console")
            simulation = Simulation(seed=DEMO_SEED, speed=speed, person=True)
            _, loaded = cleanup.enter_context(virtual_bench(data / "virtual-bench.toml", simulation))
        status = RunStatus()
        terminal = Terminal(status, loaded, operator_from(None), has_page=True)
        if not serve_console(loaded, data, host, port, certificate, status, terminal.refresh):
            raise typer.Exit(Status.STOPPED)
