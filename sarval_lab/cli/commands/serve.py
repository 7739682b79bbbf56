"""Serves the operator's console."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.bench.description import Bench
from sarval_lab.cli.inputs import bench_from, catalogue_from, operator_from
from sarval_lab.cli.options import DEMO_SEED, CatalogueFiles
from sarval_lab.cli.output import Status
from sarval_lab.cli.terminal import Terminal
from sarval_lab.console.server import serve_console
from sarval_lab.operator.controls import Controls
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
        loaded = bench_from(bench, catalogue)
        data = data or _default_folder(bench, demo)
        if demo:
            simulation = Simulation(seed=DEMO_SEED, speed=speed, person=True)
            _, loaded = cleanup.enter_context(virtual_bench(data / "virtual-bench.toml", simulation))
        status = RunStatus()
        watch = _watch(status, loaded)
        known = catalogue_from(catalogue, loaded)
        if not serve_console(loaded, data, host, port, certificate, status, watch, known):
            raise typer.Exit(Status.STOPPED)


def _default_folder(bench: Path | None, demo: bool) -> Path:
    if bench:
        return bench.with_name("sarval-data")
    if demo:
        return Path("sarval-demo-console")
    return Path("sarval-data")


def _watch(status: RunStatus, bench: Bench | None) -> Callable[[Controls | None], None]:
    """What shows the service's runs in this terminal. Without a bench there are none."""
    if bench is None:
        return lambda controls: None
    return Terminal(status, bench, operator_from(None), has_page=True).refresh
