"""Serves the virtual bench."""

import contextlib
import json
import time
from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.options import AsJson, Ordinary, ScenarioChoice
from sarval_lab.virtual.bench import Simulation, virtual_bench

Speed = Annotated[float | None, typer.Option(min=0.01, help="Times real time. By default, as fast as can be.")]


def simulate(
    write_bench: Annotated[Path, typer.Option(help="The bench file to write, once every instrument listens.")],
    scenario: ScenarioChoice = ScenarioChoice.ARRAY,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the virtual system.")] = 0,
    speed: Speed = None,
    fault_rate: Annotated[float, typer.Option(min=0, max=1, help="The share of exchanges that go wrong.")] = 0,
    mishap_rate: Annotated[
        float, typer.Option(min=0, max=1, help="The share of points at which a hidden fault begins.")
    ] = 0,
    watchdog: Annotated[bool, typer.Option("--watchdog", help="Give the bench a hardware watchdog.")] = False,
    truth_log: Annotated[Path | None, typer.Option(help="Record what physically happens, as JSON lines.")] = None,
    like: Annotated[
        Path | None, typer.Option(help="Take drivers, slots, hours and limits from this bench file.")
    ] = None,
    person: Annotated[bool, typer.Option("--person", help="Leave the prompts to a person.")] = False,
    ordinary: Ordinary = False,
    as_json: AsJson = False,
) -> None:
    simulation = Simulation(scenario.value, seed, speed, fault_rate, like, person, truth_log, watchdog, mishap_rate)
    if ordinary:
        simulation = simulation.ordinary()
    with virtual_bench(write_bench, simulation) as (virtual, _), contextlib.suppress(KeyboardInterrupt):
        if as_json:
            typer.echo(json.dumps({"bench": str(write_bench), "resources": virtual.resources, "simulated": True}))
        typer.echo(f"The SIMULATED bench is listening. Use --bench {write_bench}. Ctrl-C stops it.", err=True)
        while True:
            time.sleep(0.2)
