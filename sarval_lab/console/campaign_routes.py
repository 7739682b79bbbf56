"""The API's routes for campaigns: planning, queueing, handing in, repeating and downloading."""

import contextlib
from typing import Annotated, Literal

from fastapi import APIRouter, Form, Query, Response, UploadFile

from sarval_lab.amending import amend_campaign, outlook_at
from sarval_lab.bench.description import Bench
from sarval_lab.by_hand.submitting import work_out
from sarval_lab.by_hand.worksheets import waiting_in, write_worksheet
from sarval_lab.campaign.entries import OPENING_CHECK
from sarval_lab.campaign.places import space_at
from sarval_lab.campaign.record import Campaign
from sarval_lab.campaign.repeats import append, correct_values, point_numbers, repeat_requests, withdraw_repeats
from sarval_lab.campaign.turns import turn_at
from sarval_lab.console import schemas, views
from sarval_lab.console.campaign_queue import NotFound
from sarval_lab.console.service import Service
from sarval_lab.console.transfers import Columns, SheetName, download, received
from sarval_lab.engine.model_files import save_model, save_site_model
from sarval_lab.procedures.changing import Change
from sarval_lab.procedures.earlier_validations import model_to_hand_on
from sarval_lab.procedures.registry import judge, procedure_of
from sarval_lab.repeating import cost_of_repeats
from sarval_lab.reports.export import export_campaign
from sarval_lab.reports.history import history_plot, read_history
from sarval_lab.reports.plots import timetable_plot
from sarval_lab.reports.results import report_campaign
from sarval_lab.settling import catch_up, settle
from sequences.configuration import Configuration, Mass
from sequences.errors import InputError
from sequences.planning import plans, timetable
from sequences.sampling import samples
from sequences.sheets.columns import Choices
from sequences.tables.uncertainties import typed_uncertainty
from sequences.tables.writing import write_configurations
from sequences.words import first_few


def campaign_routes(service: Service) -> APIRouter:
    router = APIRouter(tags=["campaigns"])
    _add_reading_routes(router, service)
    _add_changing_routes(router, service)
    _add_by_hand_routes(router, service)
    _add_download_routes(router, service)
    return router


def _add_reading_routes(router: APIRouter, service: Service) -> None:
    @router.get("/campaigns")
    def campaigns() -> list[schemas.Summary]:
        """Newest first."""
        found = []
        for campaign_id in service.queue.ids:
            with contextlib.suppress(InputError, NotFound):  # One damaged folder must not hide the others.
                found.append(_summary(service, campaign_id))
        return found

    @router.get("/campaigns/{campaign_id}")
    def campaign(campaign_id: str) -> schemas.Detail:
        """Its verdict so far, every point, and the names of its plots."""
        return schemas.Detail(**service.described(campaign_id, views.detail))

    @router.get("/campaigns/{campaign_id}/plan")
    def plan(campaign_id: str) -> schemas.PlanSummary:
        """The next step's timetable, were it started now on an empty bench."""
        planned = _plan(service, campaign_id)
        facts = timetable.summary(planned, service.bench.logistics)
        return schemas.PlanSummary(**facts, simulated=service.bench.simulated)

    @router.get("/campaigns/{campaign_id}/outlook")
    def outlook(campaign_id: str) -> schemas.Outlook:
        """The hours, mounts and prompts of every step that is left, and the scope that the verdict can reach."""
        with Campaign(service.queue.directory(campaign_id)) as record:
            ahead = outlook_at(record, _bench_of(service), service.status.snapshot.time)
        return schemas.Outlook(**ahead.as_json(), lines=str(ahead).splitlines())

    @router.get("/campaigns/{campaign_id}/plan.png", response_class=Response)
    def plan_chart(campaign_id: str) -> Response:
        planned = _plan(service, campaign_id)
        chart = timetable_plot(planned, service.bench.logistics, service.bench.simulated)
        return _png(chart.render())


def _add_changing_routes(router: APIRouter, service: Service) -> None:
    queue = service.queue

    @router.post("/campaigns/{campaign_id}/queue")
    def enqueue(campaign_id: str) -> schemas.Summary:
        """Starts or resumes it when the bench is free."""
        _require_campaign(service, campaign_id)
        service.enqueue(campaign_id)
        return _summary(service, campaign_id)

    @router.delete("/campaigns/{campaign_id}/queue")
    def dequeue(campaign_id: str) -> schemas.Summary:
        """Takes it out of the queue, and stops it if it is running."""
        _require_campaign(service, campaign_id)
        service.dequeue(campaign_id)
        return _summary(service, campaign_id)

    @router.post("/campaigns/{campaign_id}/repeats")
    def repeat(campaign_id: str, repeats: schemas.Repeats) -> schemas.Repeated:
        """Asks for points to be measured again. The campaign is queued, or they go on its worksheet."""
        numbers = _numbers(repeats.points)
        with turn_at(queue.directory(campaign_id)) as record:
            requests = repeat_requests(record, numbers, repeats.reason, repeats.operator)
            cost = cost_of_repeats(record, numbers, _bench_of(service))
            if not repeats.preview:
                append(record, *requests)
                service.tell(f"{repeats.operator} asked to repeat point {first_few(numbers, 12)}: {repeats.reason}")
                carry_on(campaign_id, record)
        return schemas.Repeated(**service.described(campaign_id, views.summary), cost=cost)

    @router.post("/campaigns/{campaign_id}/withdrawals")
    def withdraw(campaign_id: str, asked: schemas.Withdrawal) -> schemas.Summary:
        """Takes back those of these repeats that nobody has begun."""
        with turn_at(queue.directory(campaign_id)) as record:
            numbers = withdraw_repeats(record, _numbers(asked.points), asked.reason, asked.operator)
            service.tell(f"{asked.operator} withdrew the repeat of point {first_few(numbers, 12)}: {asked.reason}")
            if record.declared.is_by_hand:
                settle(record, leaves_files=False)
        return _summary(service, campaign_id)

    @router.post("/campaigns/{campaign_id}/corrections")
    def correct(campaign_id: str, slip: schemas.Correction) -> schemas.Summary:
        """Corrects values that a person typed. The report shows both, with the reason."""
        with turn_at(queue.directory(campaign_id)) as record:
            correct_values(record, slip.point, slip.sar1g, slip.sar10g, slip.reason, slip.operator)
            service.tell(f"{slip.operator} corrected point {slip.point}: {slip.reason}")
            carry_on(campaign_id, record)
        return _summary(service, campaign_id)

    @router.post("/campaigns/{campaign_id}/amendments")
    def amend(campaign_id: str, asked: schemas.Amendment) -> schemas.Amended:
        """Changes a campaign that is not running, and keeps its readings. Queue it again to carry on."""
        directory = queue.directory(campaign_id)
        uncertainty = None
        if asked.uncertainty is not None:
            with Campaign(directory) as record:
                uncertainty = typed_uncertainty(str(asked.uncertainty), record.opened.catalogue)
        change = Change(
            uncertainty=uncertainty,
            exchange=asked.exchange.replace(",", " ").split(),
            without=asked.without.replace(",", " ").split(),
            more_training=asked.more_training,
            by_hand=asked.by_hand,
        )
        bench = _bench_of(service)
        effect = amend_campaign(directory, change, asked.reason, asked.operator, bench, lambda _: not asked.preview)
        if effect.is_stored:
            service.dequeue(campaign_id)
            with turn_at(directory) as record:
                settle(record, leaves_files=False)
            service.tell(f"{asked.operator} amended a campaign: {asked.reason}")
        return schemas.Amended(**service.described(campaign_id, views.summary), effect=effect)

    def carry_on(campaign_id: str, record: Campaign) -> None:
        if record.declared.is_by_hand:
            settle(record, leaves_files=False)
        else:
            service.enqueue(campaign_id)

    @router.put("/campaigns/{campaign_id}/name")
    def rename(campaign_id: str, given: schemas.Name) -> schemas.Summary:
        _require_campaign(service, campaign_id)
        queue.rename(campaign_id, given.name)
        return _summary(service, campaign_id)


def _add_by_hand_routes(router: APIRouter, service: Service) -> None:
    queue = service.queue

    @router.get("/campaigns/{campaign_id}/worksheet", response_class=Response)
    def worksheet(campaign_id: str, format: Literal["csv", "xlsx"] = "csv") -> Response:
        """Of a campaign by hand: the points that are left to measure."""
        with Campaign(queue.directory(campaign_id)) as record:
            catch_up(record)
            waiting = waiting_in(record)
        if waiting is None:
            raise NotFound("No point is waiting to be measured by hand.")
        name = f"{campaign_id}-{waiting.step.name}-to-measure.{format}"
        return download(name, lambda path: write_worksheet(path, record, waiting.points))

    @router.post("/campaigns/{campaign_id}/results")
    def hand_in(
        campaign_id: str,
        file: UploadFile,
        operator: Annotated[str, Form(max_length=100)] = "",
        reason: Annotated[str, Form(max_length=1000, description="Why a value is changed, or right.")] = "",
        points: Annotated[str, Form(max_length=10_000, description="Those that the reason is for.")] = "",
        preview: Annotated[bool, Form(description="Only say what would be taken.")] = False,
        sheet: SheetName = None,
        column: Columns = None,
    ) -> schemas.Submitted:
        """Takes a worksheet, a part of one, or the lab's own table for step 1 or 2."""
        operator = operator.strip()
        if not (operator or preview):
            raise InputError("Type your name first: the record says who handed the results in.")
        choices = Choices.of(sheet or None, column or ())
        named = point_numbers(points) if points.strip() else ()
        with received(file) as (path, name), turn_at(queue.directory(campaign_id)) as record:
            change = work_out(record, path, operator, name=name, choices=choices, reason=reason, points=named)
            lines = change.receipt.lines_of_preview
            if not preview:
                lines = change.store(record).lines
                service.tell(f"{operator} handed in {name}. {' '.join(lines)}")
                settle(record, leaves_files=False)
        return schemas.Submitted(**service.described(campaign_id, views.summary), receipt=change.receipt, lines=lines)


def _add_download_routes(router: APIRouter, service: Service) -> None:
    queue = service.queue

    @router.get("/history.png", response_class=Response)
    def history() -> Response:
        """Each dipole's system checks against its tolerance."""
        found, _ = read_history([queue.directory(each) for each in queue.ids])
        if not found:
            raise NotFound("No system check has been made yet.")
        return _png(history_plot(found).render())

    @router.get("/campaigns/{campaign_id}/plots/{name}.png", response_class=Response)
    def plot(campaign_id: str, name: str) -> Response:
        directory = queue.directory(campaign_id)
        return _png(views.plot_png(directory, views.stamp(directory), name))

    @router.get("/campaigns/{campaign_id}/export", response_class=Response)
    def export(
        campaign_id: str,
        format: Literal["csv", "xlsx"] = "csv",
        step: Annotated[str | None, Query(description="Such as training, test or critical.")] = None,
        full: bool = False,
    ) -> Response:
        directory = queue.directory(campaign_id)
        stem = f"{campaign_id}-{step or 'results'}"
        if full:
            stem += "-full"
        return download(f"{stem}.{format}", lambda path: export_campaign(directory, path, step=step, full=full))

    @router.get("/campaigns/{campaign_id}/model", response_class=Response)
    def model(
        campaign_id: str,
        site: Annotated[bool, Query(description="In the format of sarvalidation.site, which holds one mass.")] = False,
        mass: Annotated[Mass | None, Query(description="Only this one, of a model of both.")] = None,
    ) -> Response:
        with Campaign(queue.directory(campaign_id)) as record:
            found = model_to_hand_on(record, judge(record))
        if found is None:
            raise NotFound("This campaign has no model.")
        chosen = found.at(mass) if mass else found
        stem = "-".join(filter(None, [campaign_id, "model", mass]))
        if site:
            return download(f"{stem}-site.json", lambda path: save_site_model(chosen, path))
        return download(f"{stem}.json", lambda path: save_model(chosen, path))

    @router.get("/campaigns/{campaign_id}/report", response_class=Response)
    def report(campaign_id: str) -> Response:
        directory = queue.directory(campaign_id)
        return download(f"{campaign_id}-report.pdf", lambda path: report_campaign(directory, path))

    @router.get("/sample", response_class=Response)
    def sample(
        size: Annotated[int, Query(ge=1, le=5000)] = 400, seed: Annotated[int | None, Query(ge=0)] = None
    ) -> Response:
        """A list of configurations that this bench can measure. Its name records the seed."""
        if seed is None:
            seed = samples.fresh_seed()
        drawn = samples.sample(size, seed, space_at(service.place))
        return download(f"sample-seed-{seed}.csv", lambda path: write_configurations(path, drawn))


def _summary(service: Service, campaign_id: str) -> schemas.Summary:
    return schemas.Summary(**service.described(campaign_id, views.summary))


def _bench_of(service: Service) -> Bench | None:
    return service.bench if service.has_bench else None


def _require_campaign(service: Service, campaign_id: str) -> None:
    """The queue raises `NotFound` for an id that it does not know."""
    service.queue.directory(campaign_id)


def _plan(service: Service, campaign_id: str) -> plans.Plan:
    with Campaign(service.queue.directory(campaign_id)) as campaign:
        checks = _pending(campaign, OPENING_CHECK)
        configurations = _pending_in_next_step(campaign)
    if not configurations:
        raise NotFound("No point is waiting to be measured.")
    now = service.status.snapshot
    return plans.plan(configurations, service.bench.logistics, now.time, checks)


def _pending_in_next_step(campaign: Campaign) -> list[Configuration]:
    for step in procedure_of(campaign).main_steps:
        configurations = _pending(campaign, step.name)
        if configurations:
            return configurations
    return []


def _pending(campaign: Campaign, step: str) -> list[Configuration]:
    return [point.configuration for point in campaign.of_step(step) if point.pending]


def _numbers(points: list[int | str] | str) -> list[int]:
    if isinstance(points, str):
        return point_numbers(points)
    return point_numbers(" ".join(str(each) for each in points))


def _png(image: bytes) -> Response:
    return Response(image, media_type="image/png")
