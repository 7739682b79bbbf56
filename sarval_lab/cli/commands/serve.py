"""Serves the operator's console."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import (
    bench_from,
    catalogue_from,
    operator_from,
)
from sarval_lab.cli.options import (
    DEMO_SEED,
    CatalogueFiles,
)
from sarval_lab.cli.output import Status
from sarval_lab.cli.terminal import Terminal
from sarval_lab.console.server import serve_console
from sarval_lab.operator.status import RunStatus
from sarval_lab.virtual.bench import Simulation, virtual_bench
from sequences.errors import InputError


def serve(
    bench: Annotated[Path | None, typer.Option(help="The bench file. Without one, for campaigns by hand.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Serve a virtual bench, with you as its operator.")] = False,
    data: Annotated[Path | None, typer.Option(help="The folder for campaigns, the queue and the tokens.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8742,
    speed: Annotated[float, typer.Option(min=0.01, help="Of the demo: times real time.")] = 20,
    certificate: Annotated[Path | None, typer.Option(help="A PEM file with certificate and key, for HTTPS.")] = None,
    catalogue: CatalogueFiles = None,
) -> None:

    if demo and bench:
        raise InputError("Give either --bench FILE or --demo.")
    with contextlib.ExitStack() as cleanup:
        loaded, status = bench_from(bench, catalogue), RunStatus()
        data = data or (
            bench.with_name("sarval-data") if bench else Path("sarval-demo-console" if demo else "sarval-data")
        )
        if demo:
            simulation = Simulation(seed=DEMO_SEED, speed=speed, person=True)
            _, loaded = cleanup.enter_context(virtual_bench(data / "virtual-bench.toml", simulation))
        watch = (
            Terminal(status, loaded, operator_from(None), has_page=True).refresh if loaded else lambda controls: None
        )
        if not serve_console(loaded, data, host, port, certificate, status, watch, catalogue_from(catalogue, loaded)):
            raise typer.Exit(Status.STOPPED)
