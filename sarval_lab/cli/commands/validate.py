"""Validates a system on a bench, and hunts for its flaws."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.cli.inputs import bench_at, pairs
from sarval_lab.cli.options import (
    AsJson,
    BenchFile,
    CampaignOption,
    FitChoice,
    FitOption,
    MassChoice,
    MaxCases,
    Mpe,
    OperatorName,
    Population,
    Seed,
    Settings,
)
from sarval_lab.cli.running import run_and_finish
from sarval_lab.engine.gp.settings import split_settings
from sarval_lab.engine.model_files import load_model
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.validation import ValidationRequest, open_validation


def validate(
    bench: BenchFile,
    campaign: CampaignOption,
    model: Annotated[Path | None, typer.Option(help="The maker's model: do only the test lab's part.")] = None,
    mass: Annotated[MassChoice | None, typer.Option(help="By default the model's, or 10g.")] = None,
    seed: Seed = None,
    training_size: int = 400,
    test_size: int = 50,
    fit: FitOption = FitChoice.ROBUST,
    mpe: Mpe = None,
    population: Population = None,
    max_cases: MaxCases = None,
    hunt: Annotated[int | None, typer.Option(min=0, help="After the three steps, hunt with so many points.")] = None,
    settings: Settings = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:

    loaded = bench_at(bench)
    fitting, confirming, searching = split_settings(
        {"fit": fit.value, "mpe_db": mpe, "population": population} | pairs(settings)
    )
    request = ValidationRequest(
        model=load_model(model, loaded.catalogue) if model else None,
        mass=mass.mass if mass else None,
        seed=seed,
        training_size=training_size,
        test_size=test_size,
        fit=fitting,
        confirm=confirming,
        search=searching,
        max_cases=max_cases,
        hunt=hunt,
    )
    open_validation(campaign, loaded, request)
    run_and_finish(campaign, loaded, operator, as_json)


def hunt(
    model: Annotated[Path, typer.Option(help="A model file, or the folder of a validation, to start from.")],
    bench: BenchFile,
    campaign: CampaignOption,
    points: Annotated[int | None, typer.Option(help="The budget in points. 400 if no budget is given.")] = None,
    hours: Annotated[float | None, typer.Option(help="The budget in hours.")] = None,
    seed: Seed = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_at(bench)
    open_hunt(campaign, loaded, model, points, hours, seed)
    run_and_finish(campaign, loaded, operator, as_json)
