"""One small protocol for each role on the bench. Every method raises only `InstrumentError`."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from drivers.errors import BadReading

# A level may read back this far from what was asked: many generators set it in steps of 0.1 dB.
LEVEL_STEP_DB = 0.101
# A trial sets this much above the lowest level. It lies on no coarser step, so such steps show.
TRIAL_STEP_DB = 0.25


@dataclass(frozen=True)
class Identity:
    maker: str
    model: str
    serial: str = ""
    firmware: str = ""

    def __str__(self) -> str:
        parts = [f"{self.maker} {self.model}".strip()]
        if self.serial:
            parts.append(f"serial {self.serial}")
        if self.firmware:
            parts.append(f"version {self.firmware}")
        return ", ".join(parts)


@dataclass(frozen=True)
class Pulse:
    period_s: float
    duty: float


@dataclass(frozen=True)
class Signal:
    """CW unless it has a pulse or the name of a waveform on the generator, which may need its sample rate."""

    frequency_mhz: float
    pulse: Pulse | None = None
    waveform: str | None = None
    sample_rate_mhz: float | None = None


@dataclass(frozen=True)
class SarRequest:
    """What is on the air. `id` is new for every attempt."""

    id: str
    source: str
    frequency_mhz: float
    modulation: str
    power_dbm: float
    distance_mm: float
    angle_deg: float
    x_mm: float
    y_mm: float


@dataclass(frozen=True)
class SarResult:
    """psSAR in W/kg as measured. Uncertainties are expanded, as fractions. Give what the system gives.

    `original` is the system's own reply or export. It is kept in the record beside the values.
    """

    sar1g: float
    sar10g: float
    u1g: float | None = None
    u10g: float | None = None
    drift_db: float | None = None
    liquid_c: float | None = None
    original: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.original, str):
            raise BadReading("The SAR system's `original` must be text.")
        for name, value in vars(self).items():
            if name == "original" or value is None:
                continue
            if not (math.isfinite(value) and abs(value) < 1e30):
                raise BadReading(f"The SAR system gave {value} for {name}, which is not a value.")
        if min(self.sar1g, self.sar10g) <= 0:
            raise BadReading(f"The SAR system gave {self.sar1g:g} and {self.sar10g:g} W/kg: SAR is above zero.")
        uncertainties = [value for value in (self.u1g, self.u10g) if value is not None]
        if not all(0 < value < 1 for value in uncertainties):
            raise BadReading(f"The SAR system gave uncertainties {self.u1g} and {self.u10g}: they must be fractions.")


class Instrument(Protocol):
    def initialise(self) -> Identity:
        """Connects, and makes the instrument's state known and safe. It moves nothing, and runs after every fault."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Output:
    """A generator's output, as it reads back."""

    is_on: bool
    is_at_lowest_level: bool


class Generator(Instrument, Protocol):
    @property
    def level_dbm(self) -> float:
        """The level that `tune` or `set_level` last made, as it read back."""

    @property
    def lowest_dbm(self) -> float:
        """The lowest level that it is known to take."""

    @property
    def is_turned_on(self) -> bool:
        """Whether it was last told to be on. This is no read-back, and no proof that RF is off."""

    def read_own_limit(self) -> float:
        """The highest level that the generator itself lets out, in dBm. Infinite if it has no such limit."""

    def set_own_limit(self, level_dbm: float) -> None:
        """Only for a generator that has one."""

    def missing_waveforms(self, names: Collection[str]) -> list[str]: ...

    @property
    def refused_waveforms(self) -> Mapping[str, str]:
        """The generator's words for each one that it refused in the last call of `missing_waveforms`."""

    def tune(self, signal: Signal, level_dbm: float) -> None:
        """With RF off."""

    def try_out(self, signal: Signal) -> None:
        """With RF off: tunes to the signal just above the lowest level, and proves that. Follow it with `rf_off`."""

    def set_level(self, level_dbm: float) -> None: ...

    def rf_on(self) -> None:
        """Only if every setting reads back as it was made."""

    def rf_off(self) -> None:
        """Turns the output off and to its lowest level before it waits for any reply, and then reads both back.

        It needs no `initialise`.
        """

    def read_output(self) -> Output:
        """Asks once, and changes nothing. It needs no `initialise`."""

    def verify(self) -> None:
        """Raises unless every setting reads back as it was made, and no error is queued."""


class PowerMeter(Instrument, Protocol):
    @property
    def reading_s(self) -> float:
        """How long one reading takes, as the meter is now tuned."""

    def zero(self) -> None:
        """With RF off."""

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        """Sets it for a signal. With the `period_s` of a pulsed one, readings average over whole periods."""

    def read_dbm(self) -> float:
        """A fresh reading of the mean power at the sensor."""


class Positioner(Instrument, Protocol):
    def move(self, pose: Mapping[str, float], check: Callable[[], None] = lambda: None) -> None:
        """Moves the named axes (x, y, angle), and returns when they have arrived. `check` precedes each motion."""

    def verify(self) -> None:
        """Raises unless it still stands where it was sent."""


class Switch(Instrument, Protocol):
    def select(self, channel: str) -> None: ...

    def verify(self) -> None:
        """Raises unless the selected channel is still closed."""


class SarSystem(Instrument, Protocol):
    """No method may block for more than a few seconds: the run watches the RF between calls."""

    def start(self, request: SarRequest) -> None: ...

    def poll(self) -> SarResult | None:
        """The result of the measurement last started, or None while it runs."""

    def abort(self) -> None:
        """Ends any measurement, so that its result can never be taken for a later one."""
