"""The API's routes for the bench as it is now: its state, its prompt, and RF off."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request

from sarval_lab.console import schemas
from sarval_lab.console.service import Service
from sarval_lab.operator.prompts import Answer
from sarval_lab.operator.status import Kind, Notice, Snapshot
from sequences.planning.timetable import clock_time, date_and_time, duration

_EVENTS = 30


def bench_routes(service: Service) -> APIRouter:
    """Those that steer are async, so that they never queue behind reports in the pool of request threads."""
    router = APIRouter(tags=["bench"])

    @router.get("/state")
    async def state(request: Request) -> schemas.State:
        """What the bench is doing, and the open prompt."""
        return _state(service, request.state.read_only)

    @router.get("/morning")
    def morning() -> schemas.Morning | None:
        """What has happened since the operator left."""
        night = service.night()
        if night is None:
            return None
        return schemas.Morning(**vars(night), title=night.title)

    @router.get("/events")
    def events(
        kind: Annotated[list[Kind] | None, Query()] = None, text: str = "", limit: Annotated[int, Query(ge=1)] = 100
    ) -> schemas.Events:
        """The whole history, also from before a restart."""
        found, total = service.events.find(kind or (), text, limit)
        return schemas.Events(events=[_event(each, date_and_time(each.time)) for each in found], total=total)

    @router.post("/rf-off", responses={503: {"description": "RF could not be confirmed off."}})
    async def rf_off() -> schemas.RfState:
        """Turns RF off at once and pauses the run. It answers when the generator has been read back."""
        rf = await asyncio.to_thread(service.rf_off)
        if rf != "off":
            raise HTTPException(503, "RF could not be confirmed off. Switch the amplifier off by hand.")
        return schemas.RfState(rf=rf)

    @router.post("/run/{action}", responses={409: {"description": "Nothing is running."}})
    async def steer(action: Literal["pause", "resume", "stop"]) -> schemas.RfState:
        """Pause and stop turn RF off at once. The point in flight is measured again later."""
        active = service.active
        if active is None:
            raise HTTPException(409, "Nothing is running.")
        await asyncio.to_thread(getattr(active[1], action))
        return schemas.RfState(rf=service.status.snapshot.rf)

    @router.post("/prompts/{prompt_id}/answer", status_code=204, responses={409: {"description": "It is not open."}})
    async def answer(prompt_id: str, answer: Answer) -> None:
        """Answers the open prompt. An answer to any other does nothing."""
        active = service.active
        if not (active and active[1].desk.submit(prompt_id, answer)):
            raise HTTPException(409, "That prompt is no longer open.")

    return router


def _state(service: Service, read_only: bool) -> schemas.State:
    campaign_id, controls = service.active or (None, None)
    needs_person, to_do = service.to_do()
    prompt = controls.desk.prompt if controls else None
    now = service.status.snapshot
    return schemas.State(
        **(vars(now) | {"prompt": prompt}),
        **_bench_facts(service),
        health=now.health,
        has_bench=service.has_bench,
        needs_person=needs_person,
        to_do=to_do,
        read_only=read_only,
        when=clock_time(now.time),
        paused=controls is not None and controls.paused,
        campaign=campaign_id,
        queue=service.queue.waiting,
        time_left=duration(now.ends_at - now.time) if now.ends_at else "",
        person_needed="now" if prompt else _person_needed_later(now),
        events=[_event(each, clock_time(each.time)) for each in service.status.notices()[-_EVENTS:]],
    )


def _bench_facts(service: Service) -> dict[str, Any]:
    if not service.has_bench:
        return {"bench": "sarval", "dipoles": [], "simulated": False, "area_mm": (0, 0), "slots": 0}
    settings = service.bench.settings
    return {
        "bench": settings.name,
        "dipoles": list(dict.fromkeys(each.source for each in settings.system_checks)),
        "simulated": settings.simulation is not None,
        "area_mm": settings.system.area_mm,
        "slots": len(settings.slots),
    }


def _person_needed_later(now: Snapshot) -> str:
    if not now.person_needed_at:
        return ""
    return f"{clock_time(max(now.person_needed_at, now.time))}, for {now.person_needed_for}"


def _event(notice: Notice, when: str) -> schemas.Event:
    return schemas.Event(number=notice.number, when=when, kind=notice.kind, text=notice.text)
