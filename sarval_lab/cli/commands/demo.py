"""A whole validation on the virtual bench."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.options import DEMO_SEED, AsJson, MassChoice, Ordinary, ScenarioChoice
from sarval_lab.cli.running import run_and_finish
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sarval_lab.virtual.bench import Simulation, virtual_bench

_HUNT_POINTS = 400


def demo(
    scenario: ScenarioChoice = ScenarioChoice.ARRAY,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the virtual system and the samples.")] = DEMO_SEED,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. By default a new ./sarval-demo.")
    ] = None,
    mass: MassChoice = MassChoice.TEN,
    ordinary: Ordinary = False,
    as_json: AsJson = False,
) -> None:
    out = out or _new_folder()
    simulation = Simulation(scenario.value, seed)
    if ordinary:
        simulation = simulation.ordinary()
    with virtual_bench(out / "virtual-bench.toml", simulation) as (_, bench):
        hunt = _HUNT_POINTS if scenario is ScenarioChoice.HIDDEN else None
        open_validation(out, bench, ValidationRequest(seed=seed, mass=mass.mass, hunt=hunt))
        run_and_finish(out, bench, "simulated operator", as_json)


def _new_folder() -> Path:
    folder = Path("sarval-demo")
    number = 1
    while folder.exists():
        number += 1
        folder = Path(f"sarval-demo-{number}")
    return folder
