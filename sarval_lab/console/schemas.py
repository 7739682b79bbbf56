"""The API's requests and replies. Times are POSIX seconds; the words beside them are in the bench's time zone."""

from typing import Literal

from pydantic import BaseModel, Field

from sarval_lab.engine.diagnosis import Diagnosis
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.operator.prompts import Prompt
from sarval_lab.safety.lease import Rf
from sequences.configuration import Mass


class Event(BaseModel):
    number: int
    when: str
    kind: str
    text: str


class State(BaseModel):
    bench: str
    simulated: bool
    read_only: bool
    area_mm: tuple[float, float]
    slots: int
    time: float
    when: str
    rf: Rf = Field(description='"off" only once it has been read back as off.')
    state: str = Field(description='The state machine\'s state, or "idle".')
    paused: bool
    campaign: str | None
    queue: list[str]
    step: str
    point: str
    measured: int
    points: int
    ends_at: float | None = Field(description="The end of the present step.")
    time_left: str
    person_needed_at: float | None
    person_needed: str
    fault: str
    health: dict[str, str]
    prompt: Prompt | None
    events: list[Event]


class RfState(BaseModel):
    rf: Rf


class Repeats(BaseModel):
    points: list[int] = Field(min_length=1)
    reason: str = Field(max_length=1000)
    operator: str = Field(max_length=100)


class StepSummary(BaseModel):
    step: str
    title: str
    state: Literal["passed", "failed", "unfinished", "not done"]
    note: str
    criteria: list[Criterion]


class SetAside(BaseModel):
    point: int
    reason: str


class HuntSummary(BaseModel):
    points: int
    findings: list[str]
    finding_points: list[int]
    not_confirmed: list[str]


class Summary(BaseModel):
    id: str
    revision: int = Field(description="Grows with every entry in the record.")
    title: str
    kind: str = Field(description='Such as "list", "validation" or "hunt".')
    place: Literal["running", "queued", "not queued"]
    note: str = Field(description="Why its last run ended early.")
    simulated: bool
    mass: Mass
    points: int
    measured: int
    passed: bool
    validated: bool
    verdict: str
    covers: str
    scope: list[str] = Field(description="What makes the verdict less than a whole validation. It is in `verdict` too.")
    loosened: list[str]
    not_covered: str
    advice: str
    diagnosis: Diagnosis | None = Field(description="Where the system fails, if a point is past the MPE.")
    remarks: list[str]
    cases: int | None = Field(description="The critical cases to be measured, once the search is done.")
    left_out: int | None
    findings: int | None = Field(description="Those of the hunt, once it has begun.")
    hunt: HuntSummary | None
    report_number: str
    seal: str
    intact: bool
    steps: list[StepSummary]
    set_aside: list[SetAside]
    past_mpe: list[int]
    repeats_waiting: list[int]


class PointResult(BaseModel):
    point: int
    step: str
    configuration: str
    deviation_db: float | None
    mpe_db: float | None


class PlotName(BaseModel):
    name: str
    step: str
    caption: str


class Detail(Summary):
    has_model: bool
    results: list[PointResult]
    plots: list[PlotName]


class Visit(BaseModel):
    start: float
    end: float
    when: str
    task: str


class PlanSummary(BaseModel):
    points: int
    antenna_mounts: int
    setups: int
    prompts: int
    hours: float
    start: float
    end: float
    ends: str
    unattended: bool
    unattended_note: str
    needs_watchdog: bool
    timetable: list[Visit]
    simulated: bool
