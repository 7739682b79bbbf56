"""The API's requests and replies. Times are POSIX seconds; the words beside them are in the bench's time zone."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from sarval_lab.amending import Effect
from sarval_lab.by_hand.receipt import Receipt
from sarval_lab.campaign.entries import Liquid
from sarval_lab.engine.diagnosis import Diagnosis
from sarval_lab.engine.gp.criterion import Criterion
from sarval_lab.operator.prompts import Prompt
from sarval_lab.repeating import Cost
from sarval_lab.safety.lease import Rf
from sequences.configuration import Mass


class Event(BaseModel):
    number: int
    when: str
    kind: str
    text: str


class Events(BaseModel):
    events: list[Event] = Field(description="Newest first.")
    total: int


class Morning(BaseModel):
    since: float
    title: str
    lines: list[str]
    points: int
    lost_s: dict[str, float] = Field(description="By cause.")
    is_news: bool = Field(description="The operator has been away, or something has gone wrong.")


class State(BaseModel):
    bench: str
    has_bench: bool
    dipoles: list[str] = Field(description="Those of the system check.")
    needs_person: bool
    to_do: str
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


class Withdrawal(BaseModel):
    points: list[int | str] | str = Field(description='Numbers, or text such as "3, 17, 401-403".')
    reason: str = Field(max_length=1000)
    operator: str = Field(max_length=100)


class Repeats(Withdrawal):
    preview: bool = Field(False, description="Only say what it would cost.")


class Correction(BaseModel):
    """A mass that is left out stays as it is."""

    point: int
    sar1g: float | None = None
    sar10g: float | None = None
    reason: str = Field(max_length=1000)
    operator: str = Field(max_length=100)


class Amendment(BaseModel):
    """Exactly one of the five changes."""

    model_config = ConfigDict(extra="forbid")  # A misspelt `preview` must not store what cannot be taken back.

    reason: str = Field(max_length=1000)
    operator: str = Field(max_length=100)
    uncertainty: float | str | None = Field(None, description='Such as "27 %", or "300-3000 MHz 24 %".')
    exchange: str = Field("", description="A role, as the bench file names it.")
    without: str = Field("", description="One or more antennas.")
    more_training: int | None = None
    by_hand: bool = False
    preview: bool = Field(False, description="Only say what it would do.")


class Uncertainty(BaseModel):
    uncertainty: str


class Name(BaseModel):
    name: str = Field(max_length=100)


class SystemCheck(BaseModel):
    sources: list[str] = Field(default_factory=list, description="By default, every dipole of the bench file.")
    liquids: dict[str, Liquid] = Field(default_factory=dict, description="By source.")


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


class Worksheet(BaseModel):
    step: str
    points: int
    warnings: list[str]


class MassVerdict(BaseModel):
    passed: bool
    validated: bool
    verdict: str
    advice: str
    diagnosis: Diagnosis | None
    cases: int | None
    steps: list[StepSummary]


class Summary(BaseModel):
    id: str
    revision: int = Field(description="Grows with every entry in the record.")
    title: str
    name: str = Field(description="What people call it. It may be empty.")
    by_hand: bool
    worksheet: Worksheet | None = Field(description="By hand: what waits to be measured.")
    paused: bool
    kind: str = Field(description='Such as "list", "validation" or "hunt".')
    place: Literal["running", "queued", "not queued"]
    note: str = Field(description="Why its last run ended early.")
    simulated: bool
    mass: Mass | Literal["both"]
    masses: dict[Mass, MassVerdict]
    amendments: list[str]
    uncertainty: str = Field(description="The declared one, as it can be typed in.")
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


class Submitted(Summary):
    receipt: Receipt
    lines: list[str]


class Repeated(Summary):
    cost: Cost


class Amended(Summary):
    effect: Effect


class PointResult(BaseModel):
    point: int
    step: str
    configuration: str
    source: str
    frequency_mhz: float
    power_dbm: float
    modulation: str
    distance_mm: float
    angle_deg: float
    x_mm: float
    y_mm: float
    state: str
    passed: bool | None = Field(None, description="Against its own limit: the MPE, or a system check's tolerance.")
    sar_w_kg: float | None
    deviation_db: float | None
    mpe_db: float | None
    deciding_mass: Mass | None = Field(None, description="That of `passed`. A system check can fail at either mass.")
    deciding_deviation_db: float | None = Field(None, description="The deviation at `deciding_mass`.")
    limits_db: tuple[float, float] | None = Field(None, description="The lowest and highest that pass there.")


class PlotName(BaseModel):
    name: str
    step: str
    title: str = Field(description="That of its step.")
    caption: str


class Detail(Summary):
    has_model: bool
    can_correct: bool = Field(description="People gave its values, so a slip can be corrected.")
    can_try_again: bool = Field(description="Only the statistics of step 2 failed.")
    finished: bool = Field(description="Nothing is left to measure or to analyse.")
    can_amend: list[str] = Field(description="The changes of an amendment that apply now.")
    antennas: list[str] = Field(description="Those that it has points on.")
    roles: dict[str, str] = Field(description="The title of each instrument that can be exchanged.")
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
    band_changes: int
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


class StepAhead(BaseModel):
    step: str
    title: str
    points: int
    antenna_mounts: int
    prompts: int
    hours: float
    known: bool = Field(description="False where its points follow from results that are not there yet.")


class Outlook(PlanSummary):
    steps: list[StepAhead]
    covers: str
    scope: list[str]
    lines: list[str]
