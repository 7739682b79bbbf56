"""What a bench file may say. `template.toml` and docs/bench.md explain each setting."""

import re
from collections.abc import Collection
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from drivers.registry import GENERATORS, METERS, POSITIONERS, SWITCHES
from drivers.resources import canonical
from drivers.roles import SarRequest
from drivers.sar.scpi import SarCommands
from drivers.sar.values import PROOF_FIELDS, RESULT_FIELDS
from drivers.switch import SwitchCommands
from sarval_lab.identity import SystemInfo
from sequences.configuration import MAX_UNCERTAINTY
from sequences.frozen import Frozen
from sequences.planning.hours import DAYS, OperatorHours
from sequences.planning.logistics import POSE_AXES
from sequences.sampling.space import MAX_MEAN_DBM, MAX_PEAK_DBM

FORMAT_VERSION = 1


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("the lower bound goes first")
    return bounds


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise ValueError("text for an instrument must be one line of ASCII")
    return text


def _one_of(drivers: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in drivers:
            raise ValueError(f"'{name}' is not one of {', '.join(drivers)}")
        return name

    return AfterValidator(check)


Bounds = Annotated[tuple[float, float], AfterValidator(_ascending)]
Line = Annotated[str, AfterValidator(_one_line)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Uncertainty = Annotated[float, Field(gt=0, le=MAX_UNCERTAINTY)]
TableSource = str | list[tuple[float, float]] | dict[Literal["add", "subtract"], list[str]]


class Section(Frozen):
    # A misspelt limit must not fall back to its default in silence.
    model_config = ConfigDict(extra="forbid")


class SystemSection(Section, SystemInfo):
    u1g: Uncertainty = MAX_UNCERTAINTY
    u10g: Uncertainty = MAX_UNCERTAINTY
    area_mm: tuple[NotNegative, NotNegative] = (120, 240)
    angles_deg: Bounds = (0, 345)

    @property
    def info(self) -> SystemInfo:
        return SystemInfo(**self.model_dump(include=set(SystemInfo.model_fields)))


class CalibratedSection(Section):
    calibrated: date | None = None
    calibration_due: date | None = None


class ConnectedSection(CalibratedSection):
    resource: str = ""
    timeout_s: Positive = 5
    baud_rate: int | None = Field(None, gt=0)


class GeneratorSection(ConnectedSection):
    driver: Annotated[str, _one_of(GENERATORS)]
    waveforms: Line | dict[str, Line] = Field(default_factory=dict)
    sample_rates_mhz: dict[str, Positive] = Field(default_factory=dict)
    pulse: bool = True
    pulse_period_s: float = Field(0.01, ge=1e-5, le=1)
    pulse_level: Literal["peak", "mean"] = "peak"


class AmplifierSection(Section):
    gain_db: float | TableSource
    gain_tolerance_db: float = Field(4.0, gt=0, le=10)
    max_input_dbm: float


class MeterSection(ConnectedSection):
    driver: Annotated[str, _one_of(METERS)]
    channel: Literal[1, 2] = 1
    min_dbm: float = -60
    max_dbm: float = 20
    zero: bool = True


class AxisSection(Section):
    letter: Literal["X", "Y", "Z", "A", "B", "C"]
    travel: Bounds
    origin: float = 0


class PositionerSection(ConnectedSection):
    driver: Annotated[str, _one_of(POSITIONERS)] = "grbl"
    x: AxisSection | None = None
    y: AxisSection | None = None
    angle: AxisSection | None = None

    @property
    def axes(self) -> dict[str, AxisSection]:
        return {name: axis for name in POSE_AXES if (axis := getattr(self, name))}

    @model_validator(mode="after")
    def _has_distinct_axes(self) -> Self:
        if not self.axes or len({axis.letter for axis in self.axes.values()}) < len(self.axes):
            raise ValueError("give at least one of x, y and angle, each with a letter of its own")
        return self


class SwitchSection(ConnectedSection):
    driver: Annotated[str, _one_of(SWITCHES)] = "scpi"
    commands: SwitchCommands = Field(default_factory=SwitchCommands)

    @model_validator(mode="after")
    def _has_usable_commands(self) -> Self:
        try:
            for command in vars(self.commands).values():
                _one_line(command.format(channel="1"))
        except (LookupError, AttributeError) as error:
            raise ValueError(f"a command may name only {{channel}}, not {error}") from None
        return self


class WatchdogSection(Section):
    resource: str = Field(pattern=r"\S")
    command: Line = Field(min_length=1)
    answers: bool = False
    settle_s: float = Field(0.1, ge=0, le=1)
    baud_rate: int | None = Field(None, gt=0)


class _Sar(CalibratedSection):
    max_measure_s: Positive | None = None


class ScpiSar(_Sar, ConnectedSection):
    driver: Literal["scpi"]
    commands: SarCommands = Field(default_factory=SarCommands)

    @model_validator(mode="after")
    def _has_usable_commands(self) -> Self:
        _check_result_fields([name for name in self.commands.fields if name != "-"])
        try:
            starting = self.commands.starting(SarRequest("", "", 0, "", 0, 0, 0, 0, 0))
        except (LookupError, AttributeError) as error:
            raise ValueError(f"commands.start names {error}, which is not a field of the request") from None
        for command in (*starting, *(each for each in vars(self.commands).values() if isinstance(each, str))):
            _one_line(command)
        return self


class FolderSar(_Sar):
    driver: Literal["folder"]
    folder: str
    pattern: str = Field("*.csv", pattern=r"^[^/\\]+$")
    columns: dict[str, str] = Field(default_factory=lambda: {"sar1g": "sar1g", "sar10g": "sar10g"})
    format: Literal["table", "dasy5"] = "table"
    patterns: dict[str, str] = Field(default_factory=dict)
    request_file: str | None = None
    settle_s: Positive = 2
    ends_with_newline: bool = True

    @model_validator(mode="after")
    def _has_usable_columns(self) -> Self:
        _check_result_fields(list(self.patterns or self.columns))
        if sum([self.format != "table", bool(self.patterns), "columns" in self.model_fields_set]) > 1:
            raise ValueError('give only one of columns, patterns and format = "dasy5"')
        for name, pattern in self.patterns.items():
            try:
                if re.compile(pattern).groups != 1:
                    raise ValueError(
                        f"the pattern of {name} needs one group in brackets, around the value and its unit"
                    )
            except re.error as error:
                raise ValueError(f"the pattern of {name} is not a regular expression: {error}") from None
        if self.format == "dasy5" and "pattern" not in self.model_fields_set:
            raise ValueError('say which files are exports, such as pattern = "*.txt"')
        return self


class TypedSar(_Sar):
    driver: Literal["typed"]


class PluginSar(_Sar):
    driver: Literal["plugin"]
    plugin: str
    options: dict[str, Any] = Field(default_factory=dict)


def _check_result_fields(names: list[str]) -> None:
    known = (*RESULT_FIELDS, *PROOF_FIELDS)
    if not {"sar1g", "sar10g"} <= set(names) <= set(known):
        raise ValueError(f"a result needs sar1g and sar10g, and may have only {', '.join(known)}")


class SlotSection(Section):
    channel: str = Field("1", pattern=r"^[\w!(),:]+$", coerce_numbers_to_str=True)
    origin_mm: tuple[float, float] = (0, 0)
    forward_loss: TableSource | None = None
    reflected_loss: TableSource | None = None


class LimitsSection(Section):
    max_mean_dbm: float = MAX_MEAN_DBM
    max_peak_dbm: float = MAX_PEAK_DBM
    antenna_max_dbm: dict[str, float] = Field(default_factory=dict)
    min_return_loss_db: Positive = 10
    max_return_loss_db: Positive = 45
    return_loss_db: dict[str, Positive] = Field(default_factory=dict)
    max_drift_db: Positive = 0.2
    max_reflected_drift_db: Positive = 0.5
    liquid_c: Bounds = (18, 25)
    monitor_s: float = Field(10, ge=0.1, le=600)
    max_calibration_gap_mhz: Positive = 500
    test_power_dbm: float = 10
    attempts: int = Field(4, ge=1, le=100)
    hang_s: float = Field(30, ge=2, le=600)
    stand_clear_s: float = Field(3, ge=0, le=600)


class OperatorSection(Section):
    hours: str = "always"
    days: tuple[str, ...] = DAYS

    @property
    def parsed(self) -> OperatorHours:
        return OperatorHours.parse(self.hours, self.days)

    @model_validator(mode="after")
    def _can_be_parsed(self) -> Self:
        OperatorHours.parse(self.hours, self.days)
        return self


class DurationsSection(Section):
    point_s: float = Field(5, ge=0.01, le=86_400)
    mount_s: float = Field(300, ge=0, le=86_400)
    spacer_s: float = Field(120, ge=0, le=86_400)
    position_s: float = Field(60, ge=0, le=86_400)


class SystemCheckSection(Section):
    source: str
    distance_mm: float
    power_dbm: float
    tolerance: float = Field(0.10, gt=0, lt=1)


class ReportSection(Section):
    """What a test report must name, and only the laboratory knows."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_max_length=300)

    laboratory: str = ""
    address: str = ""
    customer: str = ""
    authorised_by: str = ""
    ambient: str = ""
    system_serial: str = ""
    probe_serial: str = ""


class CertificateSection(Section):
    serial: str = Field("", max_length=60, coerce_numbers_to_str=True)


class NotifySection(Section):
    urls: tuple[str, ...] = ()
    lead_minutes: NotNegative = 10


class CatalogueSection(Section):
    files: tuple[str, ...] = ()
    replace: bool = False


class SimulationSection(Section):
    control_port: int = Field(gt=0, lt=65536)
    start: datetime
    speed: float | None = Field(None, gt=0)
    operator: Literal["simulated", "person"] = "simulated"


class BenchSettings(Section):
    format_version: Literal[1]
    name: str = "Bench"
    visa_backend: str = "@py"
    antennas: tuple[str, ...] | None = None
    system: SystemSection = SystemSection()
    generator: GeneratorSection
    amplifier: AmplifierSection
    forward_meter: MeterSection
    reflected_meter: MeterSection
    positioner: PositionerSection | None = None
    switch: SwitchSection | None = None
    watchdog: WatchdogSection | None = None
    sar: ScpiSar | FolderSar | TypedSar | PluginSar = Field(discriminator="driver")
    slots: tuple[SlotSection, ...] = Field((SlotSection(),), min_length=1, max_length=32)
    limits: LimitsSection = LimitsSection()
    operator: OperatorSection = OperatorSection()
    durations: DurationsSection = DurationsSection()
    system_check: SystemCheckSection | None = None
    report: ReportSection = ReportSection()
    certificates: dict[str, CertificateSection] = Field(default_factory=dict)
    notify: NotifySection = NotifySection()
    catalogue: CatalogueSection = CatalogueSection()
    simulation: SimulationSection | None = None

    @property
    def notification_title(self) -> str:
        return f"sarval: {self.name}" + " (SIMULATED)" * bool(self.simulation)

    @property
    def instruments(self) -> dict[str, CalibratedSection]:
        roles = ("generator", "forward_meter", "reflected_meter", "positioner", "switch", "sar")
        return {role: section for role in roles if (section := getattr(self, role))}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.slots) > 1 and not self.switch:
            raise ValueError("more than one slot needs a [switch]")
        if len({slot.channel for slot in self.slots}) < len(self.slots):
            raise ValueError("each slot needs a channel of its own")
        forward, reflected = self.forward_meter, self.reflected_meter
        shared = forward.resource and canonical(forward.resource) == canonical(reflected.resource)
        if shared and not (forward.driver == reflected.driver == "epm" and forward.channel != reflected.channel):
            raise ValueError("the two meters are the same sensor: give each its own resource or EPM channel")
        return self
