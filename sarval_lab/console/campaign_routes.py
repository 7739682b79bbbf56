"""The API's routes for campaigns: planning, queueing, handing in, repeating and downloading."""

import contextlib
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Response, UploadFile

from sarval_lab.by_hand.submitting import submit
from sarval_lab.by_hand.worksheets import advance, waiting_in, write_worksheet
from sarval_lab.campaign.entries import OPENING_CHECK
from sarval_lab.campaign.places import space_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import correct_values, point_numbers, request_repeats
from sarval_lab.console import schemas, views
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.console.service import Service
from sarval_lab.console.transfers import Columns, SheetName, choices_of, download, received
from sarval_lab.engine.model_files import save_model, save_site_model
from sarval_lab.locks import campaign_lock
from sarval_lab.procedures.earlier_validations import model_to_hand_on
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.reports.export import export_campaign
from sarval_lab.reports.history import history_plot, read_history
from sarval_lab.reports.plots import timetable_plot
from sarval_lab.reports.results import report_campaign
from sequences.errors import InputError
from sequences.planning import plans, timetable
from sequences.sampling import samples
from sequences.tables.writing import write_configurations
from sequences.words import first_few


def campaign_routes(service: Service) -> APIRouter:
    router, queue = APIRouter(tags=["campaigns"]), service.queue

    def summary(campaign_id: str) -> schemas.Summary:
        return schemas.Summary(**service.described(campaign_id, views.summary))

    def planned(campaign_id: str) -> plans.Plan:
        with Campaign(queue.directory(campaign_id)) as campaign:
            waiting = (
                [p.configuration for p in campaign.of_step(step.name) if p.pending]
                for step in procedure_of(campaign).main_steps
            )
            checks = [point.configuration for point in campaign.of_step(OPENING_CHECK) if point.pending]
            configurations = next((each for each in waiting if each), None)
        if configurations is None:
            raise NotFound("No point is waiting to be measured.")
        return plans.plan(configurations, service.bench.logistics, service.status.snapshot.time, checks)

    @router.get("/campaigns")
    def campaigns() -> list[schemas.Summary]:
        """Newest first."""
        found = []
        for campaign_id in queue.ids:
            with contextlib.suppress(InputError, NotFound):  # One damaged folder must not hide the others.
                found.append(summary(campaign_id))
        return found

    @router.get("/campaigns/{campaign_id}")
    def campaign(campaign_id: str) -> schemas.Detail:
        """Its verdict so far, every point, and the names of its plots."""
        return schemas.Detail(**service.described(campaign_id, views.detail))

    @router.get("/campaigns/{campaign_id}/plan")
    def plan(campaign_id: str) -> schemas.PlanSummary:
        """The next step's timetable, were it started now on an empty bench."""
        return schemas.PlanSummary(
            **timetable.summary(planned(campaign_id), service.bench.logistics), simulated=service.bench.simulated
        )

    @router.get("/campaigns/{campaign_id}/plan.png", response_class=Response)
    def plan_chart(campaign_id: str) -> Response:
        return Response(
            timetable_plot(planned(campaign_id), service.bench.logistics, service.bench.simulated).render(),
            media_type="image/png",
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
        """Asks for points to be measured again. The campaign is queued, or they go on its worksheet."""
        numbers = point_numbers(
            repeats.points if isinstance(repeats.points, str) else " ".join(map(str, repeats.points))
        )
        with Campaign(queue.directory(campaign_id)) as record:
            request_repeats(record, numbers, repeats.reason, repeats.operator)
        service.tell(f"{repeats.operator} asked to repeat point {first_few(numbers, 12)}: {repeats.reason}")
        return carry_on(campaign_id, record)

    @router.post("/campaigns/{campaign_id}/corrections")
    def correct(campaign_id: str, slip: schemas.Correction) -> schemas.Summary:
        """Corrects values that a person typed. The report shows both, with the reason."""
        with Campaign(queue.directory(campaign_id)) as record:
            correct_values(record, slip.point, slip.sar1g, slip.sar10g, slip.reason, slip.operator)
        service.tell(f"{slip.operator} corrected point {slip.point}: {slip.reason}")
        return carry_on(campaign_id, record)

    def carry_on(campaign_id: str, record: Campaign) -> schemas.Summary:
        if not record.opened.by_hand:
            return enqueue(campaign_id)
        with campaign_lock(record.directory), Campaign(record.directory) as campaign:
            advance(campaign)
        return summary(campaign_id)

    @router.put("/campaigns/{campaign_id}/name")
    def rename(campaign_id: str, given: schemas.Name) -> schemas.Summary:
        queue.directory(campaign_id)
        queue.rename(campaign_id, given.name)
        return summary(campaign_id)

    @router.get("/campaigns/{campaign_id}/worksheet", response_class=Response)
    def worksheet(campaign_id: str, format: Literal["csv", "xlsx"] = "csv") -> Response:
        """Of a campaign by hand: the points that are left to measure."""
        with Campaign(queue.directory(campaign_id)) as record:
            waiting = waiting_in(record) if record.opened.by_hand else None
        if waiting is None:
            raise NotFound("No point is waiting to be measured by hand.")
        return download(
            f"{campaign_id}-{waiting.step.name}-to-measure.{format}",
            lambda path: write_worksheet(path, record, waiting.points),
        )

    @router.post("/campaigns/{campaign_id}/results")
    def hand_in(
        campaign_id: str,
        file: UploadFile,
        operator: Annotated[str, Form(max_length=100)] = "",
        reason: Annotated[str, Form(max_length=1000, description="Why earlier values are changed.")] = "",
        sheet: SheetName = None,
        column: Columns = None,
    ) -> schemas.Submitted:
        """Takes a worksheet, a part of one, or the lab's own table for step 1 or 2."""
        if not operator.strip():
            raise InputError("Type your name first: the record says who handed the results in.")
        directory = queue.directory(campaign_id)
        with received(file) as (path, name), campaign_lock(directory), Campaign(directory) as record:
            receipt = submit(
                record, path, operator.strip(), name=name, choices=choices_of(sheet, column), reason=reason
            )
            advance(record)
        service.tell(f"{operator.strip()} handed in {name}. {' '.join(receipt.lines)}")
        return schemas.Submitted(**service.described(campaign_id, views.summary), receipt=receipt, lines=receipt.lines)

    @router.get("/history.png", response_class=Response)
    def history() -> Response:
        """Each dipole's system checks against its tolerance."""
        if not (found := read_history([queue.directory(each) for each in queue.ids])[0]):
            raise NotFound("No system check has been made yet.")
        return Response(history_plot(found).render(), media_type="image/png")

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
        return download(f"{campaign_id}-{name}", lambda path: export_campaign(directory, path, step=step, full=full))

    @router.get("/campaigns/{campaign_id}/model", response_class=Response)
    def model(
        campaign_id: str, site: Annotated[bool, Query(description="In the format of sarvalidation.site.")] = False
    ) -> Response:
        with Campaign(queue.directory(campaign_id)) as record:
            found = model_to_hand_on(record, judge(record))
        if found is None:
            raise NotFound("This campaign has no model.")
        save = save_site_model if site else save_model
        return download(f"{campaign_id}-model{'-site' * site}.json", lambda path: save(found, path))

    @router.get("/campaigns/{campaign_id}/report", response_class=Response)
    def report(campaign_id: str) -> Response:
        directory = queue.directory(campaign_id)
        return download(f"{campaign_id}-report.pdf", lambda path: report_campaign(directory, path))

    @router.get("/sample", response_class=Response)
    def sample(
        size: Annotated[int, Query(ge=1, le=5000)] = 400, seed: Annotated[int | None, Query(ge=0)] = None
    ) -> Response:
        """A list of configurations that this bench can measure. Its name records the seed."""
        seed = samples.fresh_seed() if seed is None else seed
        drawn = samples.sample(size, seed, space_at(service.place))
        return download(f"sample-seed-{seed}.csv", lambda path: write_configurations(path, drawn))

    return router
