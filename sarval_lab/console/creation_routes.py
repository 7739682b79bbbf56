"""The API's routes that make a campaign. Nothing runs until it is queued."""

from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Form, UploadFile

from sarval_lab.by_hand.declaring import declare
from sarval_lab.campaign.places import NoBench, Place
from sarval_lab.campaign.record import Campaign
from sarval_lab.console import schemas, views
from sarval_lab.console.service import Service
from sarval_lab.console.transfers import Columns, SheetName, received
from sarval_lab.engine.model import Model
from sarval_lab.engine.model_files import load_model
from sarval_lab.procedures.checks.daily import open_system_check
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.registry import judge
from sarval_lab.procedures.validation import ValidationRequest, open_validation, second_try
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.sheets.columns import Choices
from sequences.tables.preview import Preview, preview
from sequences.tables.reading import read_table
from sequences.tables.uncertainties import typed_uncertainty, uncertainty_in_table

Title = Annotated[str, Form(alias="name", max_length=100, description="What people will call it.")]


def creation_routes(service: Service) -> APIRouter:
    router = APIRouter(tags=["campaigns"])
    queue = service.queue

    def made(directory: Path, name: str = "") -> schemas.Summary:
        if name.strip():
            queue.rename(directory.name, name)
        return schemas.Summary(**service.described(directory.name, views.summary))

    @router.post("/tables/preview")
    def table(file: UploadFile, sheet: SheetName = None, column: Columns = None) -> Preview:
        """How a table would be read. Nothing is stored."""
        with received(file) as (path, name):
            return preview(path, service.place.catalogue, name, Choices.of(sheet or None, column or ()))

    @router.post("/tables/uncertainty")
    def uncertainty_table(file: UploadFile) -> schemas.Uncertainty:
        """A table of declared uncertainties, as the text that the other routes take. Nothing is stored."""
        with received(file) as (path, name):
            return schemas.Uncertainty(uncertainty=str(uncertainty_in_table(path, service.place.catalogue, name)))

    @router.post("/campaigns/list", status_code=201)
    def new_list(
        file: UploadFile,
        mass: Annotated[Mass, Form()] = "10g",
        sheet: SheetName = None,
        column: Columns = None,
        title: Title = "",
    ) -> schemas.Summary:
        """Makes a campaign from a list."""
        with received(file) as (path, name), queue.new_directory() as directory:
            listed = read_table(
                path, service.bench.catalogue, name=name, choices=Choices.of(sheet or None, column or ())
            )
            open_list(directory, service.bench, listed, mass)
        return made(directory, title)

    @router.post("/campaigns/validation", status_code=201)
    def new_validation(
        model: UploadFile | None = None,
        mass: Annotated[Mass | Literal["both"] | None, Form()] = None,
        seed: Annotated[int | None, Form(ge=0, lt=2**62)] = None,
        training_size: Annotated[int, Form()] = 400,
        test_size: Annotated[int, Form()] = 50,
        max_cases: Annotated[int | None, Form(description="Measure at most so many critical cases.")] = None,
        hunt: Annotated[int | None, Form(description="The points of a hunt after the three steps.")] = None,
        title: Title = "",
        by_hand: Annotated[bool, Form(description="With worksheets. It is the only way without a bench.")] = False,
        system: Annotated[str, Form(max_length=200, description="By hand: the system's name.")] = "",
        uncertainty: Annotated[str, Form(description="By hand: the declared one, as a figure or as rows.")] = "",
        antennas: Annotated[str, Form(description="By hand: those that the lab owns.")] = "",
        scanning: Annotated[bool, Form(description="By hand: the system has one position.")] = False,
        detail: Annotated[list[str] | None, Form(description="By hand: NAME=VALUE, for page one.")] = None,
    ) -> schemas.Summary:
        """Makes a validation; with a maker's model, only the test lab's part."""
        given = None
        if model:
            with received(model) as (path, name):
                given = load_model(path, service.place.catalogue, name=name)
        request = ValidationRequest(
            model=given,
            mass=mass,
            seed=seed,
            training_size=training_size,
            test_size=test_size,
            max_cases=max_cases,
            hunt=hunt,
        )
        place = service.place
        if by_hand or not service.has_bench:
            place = declare(
                place,
                system={"name": system.strip()} if system.strip() else {},
                uncertainty=typed_uncertainty(uncertainty, place.catalogue) if uncertainty.strip() else None,
                antennas=antennas,
                area_mm=(0, 0) if scanning else None,
                details=detail,
            )
        with queue.new_directory() as directory:
            open_validation(directory, place, request)
        return made(directory, title)

    @router.post("/campaigns/hunt", status_code=201)
    def new_hunt(
        model: UploadFile | None = None,
        after: Annotated[str | None, Form(description="The id of a validation, in place of a model.")] = None,
        points: Annotated[int | None, Form()] = None,
        hours: Annotated[float | None, Form()] = None,
        seed: Annotated[int | None, Form(ge=0, lt=2**62)] = None,
        title: Title = "",
    ) -> schemas.Summary:
        """Makes a hunt, from a model or from all that a validation has measured."""
        start: Model | Path
        if model:
            with received(model) as (path, name):
                start = load_model(path, service.bench.catalogue, name=name)
        elif after:
            start = queue.directory(after)
        else:
            raise InputError("A hunt starts from a model's file, or from a validation that has a model. Choose one.")
        with queue.new_directory() as directory:
            open_hunt(directory, service.bench, start, points, hours, seed)
        return made(directory, title)

    @router.post("/campaigns/system-check", status_code=201)
    def new_system_check(asked: schemas.SystemCheck) -> schemas.Summary:
        """Makes a system check, with what was measured of the liquid."""
        with queue.new_directory() as directory:
            open_system_check(directory, service.bench, asked.sources, asked.liquids)
        return made(directory)

    @router.post("/campaigns/{campaign_id}/again", status_code=201)
    def again(campaign_id: str) -> schemas.Summary:
        """Makes a validation with this one's model and new test points. Its report will list this try."""
        with Campaign(queue.directory(campaign_id)) as campaign:
            request = second_try(campaign, judge(campaign)) if campaign.opened.validation else None
        if request is None:
            raise InputError("A model can be confirmed again only where nothing but the statistics of step 2 failed.")
        place: Place
        if campaign.declared.is_by_hand:
            place = NoBench(campaign.declared, campaign.opened.catalogue)
        else:
            place = service.bench
        with queue.new_directory() as directory:
            open_validation(directory, place, request)
        name = queue.name(campaign_id)
        return made(directory, f"{name[:90]}, again" if name else "")

    return router
