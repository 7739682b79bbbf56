"""Validates a system on a bench, and hunts for its flaws."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, TypeGuard

import typer

from sarval_lab.amending import outlook_of_validation
from sarval_lab.bench.description import Bench
from sarval_lab.by_hand.declaring import declare
from sarval_lab.campaign.amendments import amend_command, quoted
from sarval_lab.campaign.places import NoBench, Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.store import FILE_NAME
from sarval_lab.campaign.turns import turn_at
from sarval_lab.cli.inputs import bench_at, bench_for, bench_from, catalogue_from, system_facts
from sarval_lab.cli.options import (
    UNCERTAINTY_FORMS,
    AsJson,
    CampaignBench,
    CampaignOption,
    CatalogueFiles,
    Details,
    FitChoice,
    MassesChoice,
    MaxCases,
    Mpe,
    OperatorName,
    Population,
    Seed,
    Settings,
    SystemFacts,
)
from sarval_lab.cli.output import finish
from sarval_lab.cli.running import finish_by_hand, run_and_finish
from sarval_lab.engine.gp.settings import split_settings
from sarval_lab.engine.model_files import load_model
from sarval_lab.options import pairs
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.validation import open_validation, request_for, stored_request
from sequences.errors import InputError
from sequences.tables.uncertainties import read_uncertainty

_BY_HAND = "By hand: "


def validate(
    campaign: Annotated[Path | None, typer.Option(help="The campaign's folder. It is all that a resume needs.")] = None,
    bench: CampaignBench = None,
    by_hand: Annotated[bool, typer.Option("--by-hand", help="Use no instrument: fill in worksheets.")] = False,
    plan: Annotated[bool, typer.Option("--plan", help="Only say how long it takes, and what it covers.")] = False,
    model: Annotated[Path | None, typer.Option(help="The maker's model: do only the test lab's part.")] = None,
    mass: Annotated[MassesChoice | None, typer.Option(help="By default the model's, or 10g.")] = None,
    seed: Seed = None,
    training_size: Annotated[int | None, typer.Option(help="By default 400.")] = None,
    test_size: Annotated[int | None, typer.Option(help="By default 50.")] = None,
    fit: Annotated[FitChoice | None, typer.Option(help="By default robust. 'published' is the paper's.")] = None,
    mpe: Mpe = None,
    population: Population = None,
    max_cases: MaxCases = None,
    hunt: Annotated[int | None, typer.Option(min=0, help="After the three steps, hunt with so many points.")] = None,
    settings: Settings = None,
    system: SystemFacts = None,
    uncertainty: Annotated[
        str | None, typer.Option(help=f"{_BY_HAND}{UNCERTAINTY_FORMS}. By default the model's, or 30%.")
    ] = None,
    antennas: Annotated[str | None, typer.Option(help=f"{_BY_HAND}those that you own, such as D835,D2450.")] = None,
    area: Annotated[tuple[float, float] | None, typer.Option(help=f"{_BY_HAND}width and length in mm.")] = None,
    angles: Annotated[tuple[float, float] | None, typer.Option(help=f"{_BY_HAND}lowest and highest.")] = None,
    details: Details = None,
    catalogue: CatalogueFiles = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    if campaign is None and not plan:
        raise InputError("Give --campaign FOLDER. Only --plan needs none.")
    stored_place = _stored_by_hand(campaign)
    place: Place
    if by_hand or (stored_place and not bench):
        usual = bench_from(bench, catalogue) or stored_place or NoBench()
        if catalogue and isinstance(usual, NoBench):
            usual = replace(usual, catalogue=catalogue_from(catalogue))
        place = declare(
            usual,
            system=system_facts(system),
            uncertainty=None if uncertainty is None else read_uncertainty(uncertainty, usual.catalogue),
            antennas=antennas,
            area_mm=area,
            angles_deg=angles,
            details=details,
        )
    elif any([system, uncertainty, antennas, area, angles, details, catalogue]):
        raise InputError(_only_by_hand(campaign, uncertainty))
    else:
        place = _bench_of(campaign, bench)
    stored = stored_request(campaign)
    options = {"fit": fit.value if fit else None, "mpe_db": mpe, "population": population}
    given = {name: value for name, value in options.items() if value is not None} | pairs(settings)
    fitting, confirming, searching = split_settings(given, (stored.fit, stored.confirm, stored.search))
    request = request_for(
        campaign,
        model=load_model(model, place.catalogue) if model else None,
        mass=mass.value if mass else None,
        seed=seed,
        training_size=training_size,
        test_size=test_size,
        fit=fitting,
        confirm=confirming,
        search=searching,
        max_cases=max_cases,
        hunt=hunt,
    )
    if plan or campaign is None:
        outlook = outlook_of_validation(campaign, place, request)
        finish(as_json, outlook.as_json(), str(outlook))
    open_validation(campaign, place, request)
    if isinstance(place, NoBench):
        with turn_at(campaign) as record:
            finish_by_hand(record, as_json)
    run_and_finish(campaign, place, operator, as_json)


def hunt(
    campaign: CampaignOption,
    model: Annotated[Path | None, typer.Option(help="A model file, or a validation's folder, to start from.")] = None,
    bench: CampaignBench = None,
    points: Annotated[int | None, typer.Option(help="The budget in points. 400 if no budget is given.")] = None,
    hours: Annotated[float | None, typer.Option(help="The budget in hours.")] = None,
    seed: Seed = None,
    operator: OperatorName = None,
    as_json: AsJson = False,
) -> None:
    loaded = bench_for(campaign, bench)
    open_hunt(campaign, loaded, model, points, hours, seed)
    run_and_finish(campaign, loaded, operator, as_json)


def _holds_campaign(directory: Path | None) -> TypeGuard[Path]:
    return directory is not None and (directory / FILE_NAME).exists()


def _stored_by_hand(directory: Path | None) -> NoBench | None:
    """What the campaign in this folder has declared, if it is measured by hand."""
    if not _holds_campaign(directory):
        return None
    with Campaign(directory) as campaign:
        if campaign.declared.is_by_hand:
            return NoBench(campaign.declared, campaign.opened.catalogue)
    return None


def _bench_of(directory: Path | None, bench: Path | None) -> Bench:
    if bench:
        return bench_at(bench)
    if _holds_campaign(directory):
        return bench_for(directory, None)
    raise InputError("Give --bench FILE, or --by-hand.")


def _only_by_hand(directory: Path | None, uncertainty: str | None) -> str:
    words = (
        "Give --bench FILE, or --by-hand. Only --by-hand takes --system, --uncertainty, --antennas, --area, "
        "--angles, --detail and --catalogue: a bench file has its own."
    )
    if uncertainty and _holds_campaign(directory):
        words += f" To change this campaign's: {amend_command(directory, f'--uncertainty {quoted(uncertainty)}')}."
    return words
