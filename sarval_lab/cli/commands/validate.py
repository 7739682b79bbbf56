"""Validates a system on a bench, and hunts for its flaws."""

from pathlib import Path
from typing import Annotated

import typer

from sarval_lab.by_hand import submitting
from sarval_lab.by_hand.declaring import declare
from sarval_lab.campaign.places import NoBench, Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.cli.inputs import bench_at, bench_from, catalogue_from, operator_from, system_from
from sarval_lab.cli.options import (
    AsJson,
    BenchFile,
    CampaignArgument,
    CampaignOption,
    CatalogueFiles,
    ColumnNames,
    Details,
    FitChoice,
    FitOption,
    MassChoice,
    MaxCases,
    Mpe,
    OperatorName,
    Population,
    Seed,
    Settings,
    SheetName,
    SystemFacts,
)
from sarval_lab.cli.output import remark
from sarval_lab.cli.running import finish_by_hand, run_and_finish
from sarval_lab.engine.gp.settings import split_settings
from sarval_lab.engine.model_files import load_model
from sarval_lab.locks import campaign_lock
from sarval_lab.options import pairs
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sequences.errors import InputError
from sequences.sheets.columns import Choices

_BY_HAND = "By hand: "


def validate(
    campaign: CampaignOption,
    bench: Annotated[Path | None, typer.Option(help="The bench file.")] = None,
    by_hand: Annotated[bool, typer.Option("--by-hand", help="Use no instrument: fill in worksheets.")] = False,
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
    system: SystemFacts = None,
    uncertainty: Annotated[str | None, typer.Option(help=f"{_BY_HAND}the declared one. By default 0.30.")] = None,
    antennas: Annotated[str | None, typer.Option(help=f"{_BY_HAND}those that you own, such as D835,D2450.")] = None,
    area: Annotated[tuple[float, float] | None, typer.Option(help=f"{_BY_HAND}width and length in mm.")] = None,
    angles: Annotated[tuple[float, float] | None, typer.Option(help=f"{_BY_HAND}lowest and highest.")] = None,
    details: Details = None,
    catalogue: CatalogueFiles = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_from(bench, catalogue if by_hand else None)
    place: Place
    if by_hand:
        place = declare(
            loaded or NoBench(catalogue=catalogue_from(catalogue)),
            system=dict(system_from(system, loaded)),
            uncertainty=uncertainty,
            antennas=antennas,
            area_mm=area,
            angles_deg=angles,
            details=details,
        )
    elif loaded is None or any([system, uncertainty, antennas, area, angles, details, catalogue]):
        raise InputError(
            "Give --bench FILE, or --by-hand. Only --by-hand takes --system, --uncertainty, --antennas, --area, "
            "--angles, --detail and --catalogue: a bench file has its own."
        )
    else:
        place = loaded
    fitting, confirming, searching = split_settings(
        {"fit": fit.value, "mpe_db": mpe, "population": population} | pairs(settings)
    )
    request = ValidationRequest(
        model=load_model(model, place.catalogue) if model else None,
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
    open_validation(campaign, place, request)
    if isinstance(place, NoBench):
        finish_by_hand(campaign, as_json)
    run_and_finish(campaign, place, operator, as_json)


def submit(
    campaign: CampaignArgument,
    file: Annotated[Path, typer.Argument(help="The filled-in worksheet, a part of it, or a table of your own.")],
    reason: Annotated[str, typer.Option(help="Why values that were handed in before are changed.")] = "",
    sheet: SheetName = None,
    columns: ColumnNames = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    with Campaign(campaign) as record, campaign_lock(campaign):
        record.refresh()
        choices = Choices.of(sheet, columns or ())
        receipt = submitting.submit(record, file, operator_from(operator), choices=choices, reason=reason)
    remark(*receipt.remarks)
    finish_by_hand(campaign, as_json, receipt, waits=False)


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
