"""Commands that serve until they are stopped: the virtual bench, and the console."""

import contextlib
import json
import time
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli import common
from sarval_lab.cli.common import AsJson, ScenarioChoice
from sequences.errors import InputError

commands = typer.Typer()

Speed = Annotated[float | None, typer.Option(min=0.01, help="Times real time. By default, as fast as can be.")]


@commands.command()
def simulate(
    write_bench: Annotated[Path, typer.Option(help="The bench file to write, once every instrument listens.")],
    scenario: ScenarioChoice = ScenarioChoice.ARRAY,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the virtual system.")] = 0,
    speed: Speed = None,
    fault_rate: Annotated[float, typer.Option(min=0, max=1, help="The share of exchanges that go wrong.")] = 0,
    truth_log: Annotated[Path | None, typer.Option(help="Record what physically happens, as JSON lines.")] = None,
    like: Annotated[
        Path | None, typer.Option(help="Take drivers, slots, hours and limits from this bench file.")
    ] = None,
    person: Annotated[bool, typer.Option("--person", help="Leave the prompts to a person.")] = False,
    as_json: AsJson = False,
) -> None:
    """Serve the virtual bench on loopback until stopped."""
    from sarval_lab.bench.virtual import Simulation, virtual_bench

    simulation = Simulation(scenario.value, seed, speed, fault_rate, like, person, truth_log)
    with virtual_bench(write_bench, simulation) as (virtual, _), contextlib.suppress(SystemExit):
        if as_json:
            typer.echo(json.dumps({"bench": str(write_bench), "resources": virtual.resources, "simulated": True}))
        typer.echo(f"The SIMULATED bench is listening. Use --bench {write_bench}. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(0.2)


@commands.command()
def serve(
    bench: Annotated[Path | None, typer.Option(help="The bench file.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Serve a virtual bench, with you as its operator.")] = False,
    data: Annotated[Path | None, typer.Option(help="The folder for campaigns, the queue and the tokens.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8742,
    speed: Annotated[float, typer.Option(min=0.01, help="Of the demo: times real time.")] = 20,
    certificate: Annotated[Path | None, typer.Option(help="A PEM file with certificate and key, for HTTPS.")] = None,
) -> None:
    """Serve the operator's console and the HTTP API."""
    from sarval_lab.bench.loading import load_bench
    from sarval_lab.bench.virtual import Simulation, virtual_bench
    from sarval_lab.cli.terminal import Terminal
    from sarval_lab.console.server import serve_console
    from sarval_lab.run.live import Live

    if demo == bool(bench):
        raise InputError("Give either --bench FILE or --demo.")
    with contextlib.ExitStack() as cleanup:
        if bench:
            loaded, data = load_bench(bench), data or bench.with_name("sarval-data")
        else:
            data = data or Path("sarval-demo-console")
            simulation = Simulation(seed=common.DEMO_SEED, speed=speed, person=True)
            _, loaded = cleanup.enter_context(virtual_bench(data / "virtual-bench.toml", simulation))
        live = Live()
        terminal = Terminal(live, loaded, common.operator_from(None), has_page=True)
        if not serve_console(loaded, data, host, port, certificate, live, terminal.refresh):
            raise typer.Exit(common.Status.STOPPED)
