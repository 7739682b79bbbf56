"""The kinds of entry in a campaign's record. Their class and field names are the stored format.

Times are POSIX seconds by the bench's clock. Points and slots are counted from 1.
"""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from drivers.roles import Identity
from sarval_lab.campaign.amendments import AnyAmendment, LossesSettled
from sarval_lab.campaign.declaration import Declaration
from sarval_lab.campaign.recorded_settings import RecordedSettings
from sarval_lab.identity import Try
from sequences.catalogue import Catalogue
from sequences.configuration import Configuration, Mass, Setup, the_other
from sequences.judging import Judgement, Measurement, Result, Yardstick
from sequences.sampling.coverage import Coverage

# A procedure names its own steps. These can be part of any campaign, and their points are counted apart.
OPENING_CHECK = "opening check"
EXCHANGE_CHECK = "exchange check"
CLOSING_CHECK = "closing check"

# The cause of a doubt about a result that a failed try of the same system had already.
OF_EARLIER_TRY = "earlier try"

# A point's first reading; one taken unasked because that looked wrong; one that an operator asked for;
# and typed values that were corrected without a new measurement.
Purpose = Literal["first", "second look", "requested", "corrected"]


@dataclass(frozen=True, slots=True)
class Validation:
    """What was asked of a validation. `settings` holds the engine's "fit", "confirm" and "search" settings."""

    seed: int
    training_size: int
    test_size: int
    settings: dict[str, dict[str, Any]]
    given_model: dict[str, Any] | None
    earlier_tries: tuple[Try, ...] = ()


@dataclass(frozen=True, slots=True)
class Hunt:
    """What was asked of a hunt. It ends with either budget.

    One that is no part of a validation has a `given_model`. `measured` then holds any further points that it starts
    from, one batch for each step that measured them.
    """

    seed: int
    points: int
    hours: float | None = None
    given_model: dict[str, Any] | None = None
    measured: tuple[tuple[Measurement, ...], ...] = ()


@dataclass(frozen=True, slots=True)
class Liquid:
    """What the lab measured of the liquid at one dipole's frequency."""

    permittivity: float | None = None
    conductivity_s_m: float | None = None
    temperature_c: float | None = None

    def __str__(self) -> str:
        return ", ".join(
            [
                _figure("permittivity", self.permittivity, ""),
                _figure("conductivity", self.conductivity_s_m, " S/m"),
                _figure("temperature", self.temperature_c, " °C"),
            ]
        )


def _figure(name: str, value: float | None, unit: str) -> str:
    if value is None:
        return f"{name} not recorded"
    return f"{name} {value:.4g}{unit}"


@dataclass(frozen=True, slots=True)
class Reference:
    """One dipole of a system check. `certified_w_kg` is its certificate's target for one watt, at 1 g and 10 g."""

    source: str
    distance_mm: float
    tolerance: float
    certified_w_kg: tuple[float, float] | None = None
    serial: str = ""
    calibrated: date | None = None
    calibration_due: date | None = None
    liquid: Liquid = Liquid()


@dataclass(frozen=True, slots=True)
class Opened:
    """The first entry. `kind` names the campaign's procedure. `id` is drawn at random; version 1 has none.

    With a `check_tolerance`, system checks open and close the campaign. It is the widest of their tolerances.
    One that `has_both_masses` has a verdict for `mass` and one for the other. `bench_path` is where its bench file lay.
    """

    time: float
    title: str
    mass: Mass
    simulated: bool
    catalogue: Catalogue
    check_tolerance: float | None
    validation: Validation | None
    kind: str = ""
    hunt: Hunt | None = None
    id: str = ""
    references: tuple[Reference, ...] = ()
    has_both_masses: bool = False
    bench_path: str = ""

    def __post_init__(self) -> None:
        if not self.kind:  # The first release had two kinds, and did not store them.
            object.__setattr__(self, "kind", "validation" if self.validation else "list")

    @property
    def masses(self) -> tuple[Mass, ...]:
        """Those that have a verdict, `mass` first."""
        if self.has_both_masses:
            return self.mass, the_other(self.mass)
        return (self.mass,)


@dataclass(frozen=True, slots=True)
class Declared:
    """What the lab declares from now on. The first follows `Opened`, and each later one amends it."""

    time: float
    declaration: Declaration
    operator: str = ""


@dataclass(frozen=True, slots=True)
class Listed:
    """New points for a step. They are numbered on from the last. `reach` is what they were chosen from.

    `why` is a hunt's reason for its point. `remarks` say what of a user's list was not used.
    With `is_brought`, these are the lab's own points, and take the place of those that were drawn for the step.
    """

    time: float
    step: str
    configurations: tuple[Configuration, ...]
    seed: int | None = None
    reach: Coverage | None = None
    why: str = ""
    remarks: tuple[str, ...] = ()
    is_brought: bool = False


@dataclass(frozen=True, slots=True)
class Limited:
    """At most `max_cases` critical cases are to be measured. `left_out` is the choice among so many `cases`."""

    time: float
    max_cases: int
    cases: int = 0
    left_out: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Surveyed:
    """The largest deviation that a hunt still thought plausible on each set-up, after so many of its points."""

    time: float
    points: int
    worst_db: tuple[tuple[Setup, float], ...]
    is_last: bool


@dataclass(frozen=True, slots=True)
class InstrumentInfo:
    identity: Identity
    calibrated: date | None
    calibration_due: date | None


@dataclass(frozen=True, slots=True)
class Connected:
    """A start or a restart.

    `bench_file` is kept as evidence. What is decided later rests on `settings`, which versions 1 and 2 lack.
    `losses_db` maps "slot 1 forward" and the like to the tables in use.
    """

    time: float
    software_version: str
    operator: str
    bench_name: str
    bench_file: str
    losses_db: dict[str, dict[float, float]]
    instruments: dict[str, InstrumentInfo]
    commissioning: str = ""
    remarks: tuple[str, ...] = ()
    settings: RecordedSettings | None = None
    bench_path: str = ""


@dataclass(frozen=True, slots=True)
class Handwork:
    """The set-up that a slot holds. None is recorded before a person touches it, so that a restart assumes nothing."""

    time: float
    slot: int
    setup: Setup | None
    operator: str


@dataclass(frozen=True, slots=True)
class MountTested:
    time: float
    slot: int
    setup: Setup
    return_loss_db: float
    passed: bool


@dataclass(frozen=True, slots=True)
class MountChecked:
    """A person was asked to look at a mount that read off. `finding` is empty if they found it right."""

    time: float
    slot: int
    setup: Setup
    doubt: str
    looked: bool
    finding: str
    operator: str


@dataclass(frozen=True, slots=True)
class Attempted:
    """A measurement is about to start. Unless the run is killed, a `Reading` or a `Failure` follows."""

    time: float
    point: int


@dataclass(frozen=True, slots=True)
class HandedIn:
    """A table of results from a lab with no bench. The readings just before it came from it."""

    time: float
    file: str
    sha256: str
    operator: str
    simulated: bool
    remarks: tuple[str, ...] = ()


def _with_both_masses(stored: Any) -> Any:
    """Version 2 had a form of its own for a result with one mass."""
    if isinstance(stored, dict) and "mass" in stored:
        return {f"sar{stored['mass']}": stored["sar_w_kg"], "original": stored["original"]}
    return stored


_StoredResult = Annotated[Result, BeforeValidator(_with_both_masses)]


@dataclass(frozen=True, slots=True)
class Reading:
    """A good attempt. `result` is as the SAR system gave it, at the delivered power.

    `u1g` and `u10g` were in force when it was taken. `reflected_dbm` is None below the sensor's range.
    One that was handed in has slot 0, and the listed power: nothing was observed. Its table may state a deviation.
    `power_uncertainty_db` bounds the error of `delivered_dbm`. Versions 1 and 2 have none.
    """

    time: float
    point: int
    purpose: Purpose
    result: _StoredResult
    u1g: float
    u10g: float
    delivered_dbm: float
    reflected_dbm: float | None
    forward_drift_db: float
    generator_dbm: float
    levelling_readings: int
    slot: int
    operator: str
    stated_deviation_db: float | None = None
    power_uncertainty_db: float | None = None

    @property
    def is_observed(self) -> bool:
        """Whether a bench watched its power and its conditions."""
        return self.slot > 0

    @property
    def uncertainties(self) -> dict[Mass, float]:
        return {"1g": self.u1g, "10g": self.u10g}

    def uncertainty(self, mass: Mass, yardstick: Yardstick) -> float:
        """The one that is in force now."""
        return yardstick.with_stored(self.uncertainties).uncertainty(mass, self.result)

    def judged(self, yardstick: Yardstick) -> dict[Mass, Judgement]:
        """Each of its values against its point's yardstick, with the uncertainties that are in force for it."""
        return yardstick.with_stored(self.uncertainties).judge(self.result, self.delivered_dbm)

    def failures(self, yardstick: Yardstick) -> list[Judgement]:
        """Those of its values that fail its point."""
        return yardstick.with_stored(self.uncertainties).failures(self.result, self.delivered_dbm)


@dataclass(frozen=True, slots=True)
class Failure:
    """An attempt that gave no good reading, or a fault between points.

    `doubtful` is a result that was not taken. `cause` is the same each time that one fault is met.
    `is_fault` is false for an attempt that a person cut short.
    """

    time: float
    point: int | None
    reason: str
    doubtful: _StoredResult | None = None
    cause: str = ""
    is_fault: bool = True


@dataclass(frozen=True, slots=True)
class SetAside:
    time: float
    point: int
    reason: str


@dataclass(frozen=True, slots=True)
class RepeatRequested:
    time: float
    point: int
    reason: str
    operator: str


@dataclass(frozen=True, slots=True)
class RepeatWithdrawn:
    """A repeat that nobody had begun is no longer asked for."""

    time: float
    point: int
    reason: str
    operator: str


@dataclass(frozen=True, slots=True)
class Confirmed:
    """The lab vouches for a result that would be doubtful. `cause` is that of the doubt.

    By hand, its reading follows at once. On a bench, the point's next reading counts however far off it is.
    """

    time: float
    point: int
    reason: str
    operator: str
    cause: str


@dataclass(frozen=True, slots=True)
class Analysed:
    """The engine's result for a step: a model, a confirmation or a search. It holds while `basis` is current.

    Without a `mass`, it is for the one that the campaign was opened with.
    """

    time: float
    step: str
    basis: str
    result: dict[str, Any]
    mass: Mass | None = None


@dataclass(frozen=True, slots=True)
class Incident:
    """Something that happened to the bench and to no point: an alarm about RF, a pause, or a person's check."""

    time: float
    kind: Literal["alarm", "pause", "check"]
    text: str


@dataclass(frozen=True, slots=True)
class Halted:
    """The run has parked, or has ended by itself or on request. A start that follows no end follows a kill."""

    time: float
    kind: Literal["park", "end"]
    reason: str


SinceVersion2 = Attempted | MountChecked | Incident | Limited | Surveyed | HandedIn | Halted
SinceVersion3 = Declared | AnyAmendment | LossesSettled | RepeatWithdrawn | Confirmed
Entry = (
    Opened | Listed | Connected | Handwork | MountTested | Reading | Failure | SetAside | RepeatRequested | Analysed
) | (SinceVersion2 | SinceVersion3)
