"""What a bench file may say. docs/bench-file.md explains each setting."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from sarval_lab.bench.instrument_sections import (
    AxisSection,
    FolderSar,
    GeneratorSection,
    MeterSection,
    PluginSar,
    PositionerSection,
    ScpiSar,
    SwitchSection,
    TypedSar,
    WatchdogSection,
)
from sarval_lab.bench.sections import (
    Bounds,
    CalibratedSection,
    NotNegative,
    Positive,
    Section,
    TableSource,
    Uncertainty,
    has_repeats,
)
from sarval_lab.identity import SystemInfo
from sequences.catalogue import Source
from sequences.judging import MAX_UNCERTAINTY, is_swapped
from sequences.planning.hours import DAYS, OperatorHours
from sequences.sampling.space import MAX_MEAN_DBM, MAX_PEAK_DBM

FORMAT_VERSION = 1

Channel = Annotated[str, Field(pattern=r"^[\w!(),:]+$", coerce_numbers_to_str=True)]


class SystemSection(Section, SystemInfo):
    u1g: Uncertainty = MAX_UNCERTAINTY
    u10g: Uncertainty = MAX_UNCERTAINTY
    uncertainty: Uncertainty | str | list[str] | None = None
    area_mm: tuple[NotNegative, NotNegative] = (120, 240)
    angles_deg: Bounds = (0, 345)

    @property
    def info(self) -> SystemInfo:
        return SystemInfo(**self.model_dump(include=set(SystemInfo.model_fields)))


class AmplifierSection(Section):
    gain_db: float | TableSource
    gain_tolerance_db: float = Field(4.0, gt=0, le=10)
    max_input_dbm: float


class LossesSection(Section):
    """From an antenna's connector to the two sensors."""

    forward_loss: TableSource | None = None
    reflected_loss: TableSource | None = None

    @property
    def has_tables(self) -> bool:
        return bool(self.forward_loss or self.reflected_loss)


class SlotSection(LossesSection):
    channel: Channel = "1"
    origin_mm: tuple[float, float] = (0, 0)

    def origin_of(self, axis: str) -> float:
        """Where the slot's zero lies on one of the positioner's axes. All slots share the zero of the angle."""
        x_mm, y_mm = self.origin_mm
        return {"x": x_mm, "y": y_mm, "angle": 0}[axis]


class BandSection(AmplifierSection, LossesSection):
    """One amplifier with its coupler. On a bench with several slots, `slots` holds the loss tables of each."""

    name: str = Field(pattern=r"\S", max_length=40)
    range_mhz: Bounds
    channel: Channel | None = None
    max_mean_dbm: float | None = None
    max_peak_dbm: float | None = None
    slots: tuple[LossesSection, ...] = ()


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
    band_s: float = Field(300, ge=0, le=86_400)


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


class TargetSection(Section):
    """In W/kg for one watt. The frequency is needed only for an antenna that has several."""

    distance_mm: NotNegative
    sar1g: Positive
    sar10g: Positive
    frequency_mhz: Positive | None = None

    def is_for(self, source: Source) -> bool:
        return source.distance_mm == self.distance_mm and self.frequency_mhz in (None, source.frequency_mhz)

    @model_validator(mode="after")
    def _is_the_right_way_round(self) -> Self:
        if is_swapped(self.sar1g, self.sar10g):
            raise ValueError("sar10g is above sar1g: are they the wrong way round?")
        return self


class CertificateSection(CalibratedSection):
    serial: str = Field("", max_length=60, coerce_numbers_to_str=True)
    targets: tuple[TargetSection, ...] = ()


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


def _one_or_several(tables: Any) -> Any:
    if isinstance(tables, dict):
        return [tables]
    return tables


class BenchSettings(Section):
    """A whole bench file.

    `unfilled` names the settings that still hold a question mark. Nothing connects while there are any.
    """

    format_version: Literal[1]
    name: str = "Bench"
    visa_backend: str = "@py"
    antennas: tuple[str, ...] | None = None
    system: SystemSection = SystemSection()
    generator: GeneratorSection
    amplifier: AmplifierSection | None = None
    bands: tuple[BandSection, ...] = Field((), max_length=16)
    forward_meter: MeterSection
    reflected_meter: MeterSection
    positioner: PositionerSection | None = None
    switch: SwitchSection | None = None
    band_switch: SwitchSection | None = None
    watchdog: WatchdogSection | None = None
    sar: ScpiSar | FolderSar | TypedSar | PluginSar = Field(discriminator="driver")
    slots: tuple[SlotSection, ...] = Field((SlotSection(),), min_length=1, max_length=32)
    limits: LimitsSection = LimitsSection()
    operator: OperatorSection = OperatorSection()
    durations: DurationsSection = DurationsSection()
    system_checks: Annotated[tuple[SystemCheckSection, ...], BeforeValidator(_one_or_several)] = Field(
        (), alias="system_check"
    )
    report: ReportSection = ReportSection()
    certificates: dict[str, CertificateSection] = Field(default_factory=dict)
    notify: NotifySection = NotifySection()
    catalogue: CatalogueSection = CatalogueSection()
    simulation: SimulationSection | None = None
    unfilled: tuple[str, ...] = ()

    @property
    def system_check(self) -> SystemCheckSection | None:
        """The first one."""
        return next(iter(self.system_checks), None)

    @property
    def unfilled_problems(self) -> list[str]:
        return [f"{name} has no value yet" for name in self.unfilled]

    @property
    def all_bands(self) -> tuple[BandSection, ...]:
        """A bench with one `[amplifier]` has one band, without a name."""
        if self.amplifier is None:
            return self.bands
        band = BandSection.model_construct(name="", range_mhz=(0, math.inf), slots=self.slots, **dict(self.amplifier))
        return (band,)

    @property
    def motors(self) -> dict[str, AxisSection]:
        """By the axis that each one moves."""
        if self.positioner is None:
            return {}
        return self.positioner.axes

    @property
    def switch_channels(self) -> dict[str, list[str]]:
        """The channels in use, by the role of each switch."""
        channels = {
            "switch": [slot.channel for slot in self.slots],
            "band_switch": [band.channel or "" for band in self.bands],
        }
        return {role: used for role, used in channels.items() if getattr(self, role)}

    @property
    def notification_title(self) -> str:
        if self.simulation:
            return f"sarval: {self.name} (SIMULATED)"
        return f"sarval: {self.name}"

    @property
    def instruments(self) -> dict[str, CalibratedSection]:
        roles = ("generator", "forward_meter", "reflected_meter", "positioner", "switch", "band_switch", "sar")
        sections = {role: getattr(self, role) for role in roles}
        return {role: section for role, section in sections.items() if section}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.slots) > 1 and not self.switch:
            raise ValueError("more than one slot needs a [switch]")
        if has_repeats([slot.channel for slot in self.slots]):
            raise ValueError("each slot needs a channel of its own")
        if self.forward_meter.resource and self.forward_meter.sensor == self.reflected_meter.sensor:
            raise ValueError("the two meters are the same sensor: give each its own resource or channel")
        return self

    @model_validator(mode="after")
    def _has_consistent_bands(self) -> Self:
        if bool(self.bands) == bool(self.amplifier):
            raise ValueError("give either [amplifier] or [[bands]]")
        if has_repeats([band.name for band in self.bands]):
            raise ValueError("each band needs a name of its own")
        self._check_band_channels()
        if self.bands and any(slot.has_tables for slot in self.slots):
            raise ValueError("with [[bands]], the loss tables stand in each band and not in [[slots]]")
        for band in self.bands:
            if not self._fits_the_slots(band):
                raise ValueError(f"band {band.name} needs its loss tables once for each slot, under [[bands.slots]]")
        return self

    def _check_band_channels(self) -> None:
        channels = [band.channel for band in self.bands]
        if self.band_switch:
            if not channels or None in channels or has_repeats(channels):
                raise ValueError("a [band_switch] needs [[bands]], each with a channel of its own")
        elif any(channels):
            raise ValueError("a band's channel needs a [band_switch]")

    def _fits_the_slots(self, band: BandSection) -> bool:
        if band.has_tables:  # Tables in the band itself serve a single slot.
            return len(self.slots) == 1 and not band.slots
        return len(band.slots) in (0, len(self.slots))


def with_stand_ins(table: Any, unfilled: list[str], prefix: str = "") -> Any:
    """A bench file's tables without their question marks, whose names go to `unfilled`. So a plan can be made."""
    if isinstance(table, list):
        return [with_stand_ins(each, unfilled, f"{prefix}{n}.") for n, each in enumerate(table, start=1)]
    if not isinstance(table, dict):
        return table
    marked = [name for name, value in table.items() if value == "?" and name.endswith(("_db", "_dbm"))]
    unfilled += [prefix + name for name in marked]
    kept = {}
    for name, value in table.items():
        if name not in marked:
            kept[name] = with_stand_ins(value, unfilled, f"{prefix}{name}.")
    stand_ins = {name: 0.0 for name in marked if name in ("gain_db", "max_input_dbm")}
    return kept | stand_ins
