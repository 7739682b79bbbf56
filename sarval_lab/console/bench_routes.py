"""The API's routes for the bench as it is now: its state, its prompt, and RF off."""

import asyncio
from typing import Literal

from fastapi import APIRouter, HTTPException, Request

from sarval_lab.console import schemas
from sarval_lab.console.service import Service
from sarval_lab.operator.prompts import Answer
from sequences.planning.timetable import clock_time, duration

_EVENTS = 30


def bench_routes(service: Service) -> APIRouter:
    """These are async, so that they never queue behind reports in the pool of request threads."""
    router = APIRouter(tags=["bench"])

    @router.get("/state")
    async def state(request: Request) -> schemas.State:
        """What the bench is doing, and the open prompt."""
        active, settings = service.active, service.bench.settings
        prompt = active[1].desk.prompt if active else None
        now = service.status.snapshot
        needed_at = now.person_needed_at
        needed = (
            "now"
            if prompt
            else f"{clock_time(max(needed_at, now.time))}, for {now.person_needed_for}"
            if needed_at
            else ""
        )
        return schemas.State(
            **vars(now),
            bench=settings.name,
            simulated=service.bench.simulated,
            read_only=request.state.read_only,
            area_mm=settings.system.area_mm,
            slots=len(settings.slots),
            when=clock_time(now.time),
            paused=bool(active and active[1].paused),
            campaign=active[0] if active else None,
            queue=service.queue.waiting,
            time_left=duration(now.ends_at - now.time) if now.ends_at else "",
            person_needed=needed,
            prompt=prompt,
            events=[
                schemas.Event(number=each.number, when=clock_time(each.time), kind=each.kind, text=each.text)
                for each in service.status.notices()[-_EVENTS:]
            ],
        )

    @router.post("/rf-off", responses={503: {"description": "RF could not be confirmed off."}})
    async def rf_off() -> schemas.RfState:
        """Turns RF off at once and pauses the run. It answers when the generator has been read back."""
        if (rf := await asyncio.to_thread(service.rf_off)) != "off":
            raise HTTPException(503, "RF could not be confirmed off. Switch the amplifier off by hand.")
        return schemas.RfState(rf=rf)

    @router.post("/run/{action}", responses={409: {"description": "Nothing is running."}})
    async def steer(action: Literal["pause", "resume", "stop"]) -> schemas.RfState:
        """Pause and stop turn RF off at once. The point in flight is measured again later."""
        if (active := service.active) is None:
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
