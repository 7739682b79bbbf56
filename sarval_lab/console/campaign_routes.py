"""The API's routes for campaigns: making, planning, queueing, repeating and downloading."""

import contextlib
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Query, Response, UploadFile

from sarval_lab.bench.limits import Limits
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import request_repeats
from sarval_lab.console import schemas, views
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.console.service import Service
from sarval_lab.engine.model import Model
from sarval_lab.engine.model_files import load_model, save_model, save_site_model
from sarval_lab.procedures.hunting import open_hunt
from sarval_lab.procedures.listing import open_list
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.procedures.tries import model_to_hand_on
from sarval_lab.procedures.validation import ValidationRequest, open_validation
from sarval_lab.reports.export import export_campaign
from sarval_lab.reports.plots import timetable_plot
from sarval_lab.reports.results import report_campaign
from sequences.configuration import Mass
from sequences.errors import InputError
from sequences.planning import plans, timetable
from sequences.sampling import samples
from sequences.tables.reading import read_table
from sequences.tables.writing import write_configurations

_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".json": "application/json",
    ".pdf": "application/pdf",
}


def campaign_routes(service: Service) -> APIRouter:
    router, queue, bench = APIRouter(tags=["campaigns"]), service.queue, service.bench

    def described(campaign_id: str, view: Callable[[Path, views.Stamp], dict[str, Any]]) -> dict[str, Any]:
        directory, active = queue.directory(campaign_id), service.active
        is_active = active and active[0] == campaign_id
        place = "running" if is_active else "queued" if campaign_id in queue.waiting else "not queued"
        note = "" if is_active else queue.note(campaign_id)
        return view(directory, views.stamp(directory)) | {"id": campaign_id, "place": place, "note": note}

    def summary(campaign_id: str) -> schemas.Summary:
        return schemas.Summary(**described(campaign_id, views.summary))

    def planned(campaign_id: str) -> plans.Plan:
        with Campaign(queue.directory(campaign_id)) as campaign:
            waiting = (
                [p.configuration for p in campaign.of_step(step.name) if p.pending]
                for step in procedure_of(campaign).main_steps
            )
            configurations = next((each for each in waiting if each), None)
        if configurations is None:
            raise NotFound("No point is waiting to be measured.")
        return plans.plan(configurations, bench.logistics, service.status.snapshot.time)

    @router.get("/campaigns")
    def campaigns() -> list[schemas.Summary]:
        """Newest first."""
        found = []
        for campaign_id in queue.ids:
            with contextlib.suppress(InputError, NotFound):  # One damaged folder must not hide the others.
                found.append(summary(campaign_id))
        return found

    @router.post("/campaigns/list", status_code=201)
    def new_list(file: UploadFile, mass: Annotated[Mass, Form()] = "10g") -> schemas.Summary:
        """Makes a campaign from a CSV, TSV or xlsx list. Nothing runs until it is queued."""
        with _received(file) as (path, name), queue.new_directory() as directory:
            open_list(directory, bench, read_table(path, bench.catalogue, name=name), mass)
        return summary(directory.name)

    @router.post("/campaigns/validation", status_code=201)
    def new_validation(
        model: UploadFile | None = None,
        mass: Annotated[Mass | None, Form()] = None,
        seed: Annotated[int | None, Form(ge=0, lt=2**62)] = None,
        training_size: Annotated[int, Form()] = 400,
        test_size: Annotated[int, Form()] = 50,
        max_cases: Annotated[int | None, Form(description="Measure at most so many critical cases.")] = None,
        hunt: Annotated[int | None, Form(description="The points of a hunt after the three steps.")] = None,
    ) -> schemas.Summary:
        """Makes a validation; with a maker's model, only the test lab's part. Nothing runs until it is queued."""
        given = None
        if model:
            with _received(model) as (path, name):
                given = load_model(path, bench.catalogue, name=name)
        request = ValidationRequest(
            model=given,
            mass=mass,
            seed=seed,
            training_size=training_size,
            test_size=test_size,
            max_cases=max_cases,
            hunt=hunt,
        )
        with queue.new_directory() as directory:
            open_validation(directory, bench, request)
        return summary(directory.name)

    @router.post("/campaigns/hunt", status_code=201)
    def new_hunt(
        model: UploadFile | None = None,
        after: Annotated[str | None, Form(description="The id of a validation, in place of a model.")] = None,
        points: Annotated[int | None, Form()] = None,
        hours: Annotated[float | None, Form()] = None,
        seed: Annotated[int | None, Form(ge=0, lt=2**62)] = None,
    ) -> schemas.Summary:
        """Makes a hunt, from a model or from all that a validation has measured. Nothing runs until it is queued."""
        start: Model | Path
        if model:
            with _received(model) as (path, name):
                start = load_model(path, bench.catalogue, name=name)
        elif after:
            start = queue.directory(after)
        else:
            raise InputError("A hunt starts from a model's file, or from a validation that has a model. Choose one.")
        with queue.new_directory() as directory:
            open_hunt(directory, bench, start, points, hours, seed)
        return summary(directory.name)

    @router.get("/campaigns/{campaign_id}")
    def campaign(campaign_id: str) -> schemas.Detail:
        """Its verdict so far, every point, and the names of its plots."""
        return schemas.Detail(**described(campaign_id, views.detail))

    @router.get("/campaigns/{campaign_id}/plan")
    def plan(campaign_id: str) -> schemas.PlanSummary:
        """The next step's timetable, were it started now on an empty bench."""
        return schemas.PlanSummary(
            **timetable.summary(planned(campaign_id), bench.logistics), simulated=bench.simulated
        )

    @router.get("/campaigns/{campaign_id}/plan.png", response_class=Response)
    def plan_chart(campaign_id: str) -> Response:
        return Response(
            timetable_plot(planned(campaign_id), bench.logistics, bench.simulated).render(), media_type="image/png"
        )

    @router.post("/campaigns/{campaign_id}/queue")
    def enqueue(campaign_id: str) -> schemas.Summary:
        """Starts or resumes it when the bench is free."""
        queue.directory(campaign_id)
        service.enqueue(campaign_id)
        return summary(campaign_id)

    @router.delete("/campaigns/{campaign_id}/queue")
    def dequeue(campaign_id: str) -> schemas.Summary:
        """Takes it out of the queue, and stops it if it is running."""
        queue.directory(campaign_id)
        service.dequeue(campaign_id)
        return summary(campaign_id)

    @router.post("/campaigns/{campaign_id}/repeats")
    def repeat(campaign_id: str, repeats: schemas.Repeats) -> schemas.Summary:
        """Asks for points to be measured again, and queues the campaign."""
        with Campaign(queue.directory(campaign_id)) as record:
            request_repeats(record, repeats.points, repeats.reason, repeats.operator)
        return enqueue(campaign_id)

    @router.get("/campaigns/{campaign_id}/plots/{name}.png", response_class=Response)
    def plot(campaign_id: str, name: str) -> Response:
        directory = queue.directory(campaign_id)
        return Response(views.plot_png(directory, views.stamp(directory), name), media_type="image/png")

    @router.get("/campaigns/{campaign_id}/export", response_class=Response)
    def export(
        campaign_id: str,
        format: Literal["csv", "xlsx"] = "csv",
        step: Annotated[str | None, Query(description="Such as training, test or critical.")] = None,
        full: bool = False,
    ) -> Response:
        directory, name = queue.directory(campaign_id), f"{step or 'results'}{'-full' * full}.{format}"
        return _download(f"{campaign_id}-{name}", lambda path: export_campaign(directory, path, step=step, full=full))

    @router.get("/campaigns/{campaign_id}/model", response_class=Response)
    def model(
        campaign_id: str, site: Annotated[bool, Query(description="In the format of sarvalidation.site.")] = False
    ) -> Response:
        with Campaign(queue.directory(campaign_id)) as record:
            found = model_to_hand_on(record, judge(record))
        if found is None:
            raise NotFound("This campaign has no model.")
        save = save_site_model if site else save_model
        return _download(f"{campaign_id}-model{'-site' * site}.json", lambda path: save(found, path))

    @router.get("/campaigns/{campaign_id}/report", response_class=Response)
    def report(campaign_id: str) -> Response:
        directory = queue.directory(campaign_id)
        return _download(f"{campaign_id}-report.pdf", lambda path: report_campaign(directory, path))

    @router.get("/sample", response_class=Response)
    def sample(
        size: Annotated[int, Query(ge=1, le=5000)] = 400, seed: Annotated[int | None, Query(ge=0)] = None
    ) -> Response:
        """A list of configurations that this bench can measure. Its name records the seed."""
        seed = samples.fresh_seed() if seed is None else seed
        drawn = samples.sample(size, seed, Limits(bench).space())
        return _download(f"sample-seed-{seed}.csv", lambda path: write_configurations(path, drawn))

    return router


@contextmanager
def _received(upload: UploadFile) -> Iterator[tuple[Path, str]]:
    """The upload in a scratch file, and the name to call it by. That name is never used as a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        yield path, re.split(r"[/\\]", upload.filename or "")[-1][:100] or "upload"


def _download(name: str, write: Callable[[Path], object]) -> Response:
    name = re.sub(r"[^A-Za-z0-9.-]", "_", name)[-150:]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write(path)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix], headers=headers)
