"""The tables of a bench file that describe an instrument."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from drivers.commands import Commands
from drivers.generators.commands import GeneratorCommands
from drivers.meters.commands import MeterCommands
from drivers.positioners import PositionerCommands
from drivers.registry import GENERATORS, METERS, POSITIONERS, SWITCHES, Fitted
from drivers.resources import canonical
from drivers.roles import SarRequest
from drivers.sar.scpi import SarCommands
from drivers.sar.values import PROOF_FIELDS, RESULT_FIELDS
from drivers.switch import AnySwitchCommands, SwitchCommands
from sarval_lab.bench.command_tables import as_written, tidied
from sarval_lab.bench.sections import (
    Bounds,
    CalibratedSection,
    Line,
    Positive,
    Section,
    has_repeats,
    one_line,
    one_of,
)
from sequences.planning.logistics import POSE_AXES

_LINE_ENDS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "lfcr": "\n\r"}


def _line_end(text: str) -> str:
    """In single quotes, TOML leaves a backslash as it is."""
    text = _LINE_ENDS.get(text.lower(), text).replace("\\r", "\r").replace("\\n", "\n")
    if not (text.isascii() and re.fullmatch(r"\W{1,2}", text)):
        raise ValueError('give the characters that end a command, such as "\\n", "\\r" or "\\r\\n"')
    return text


LineEnd = Annotated[str, AfterValidator(_line_end)]


class ConnectedSection(CalibratedSection):
    resource: str = ""
    timeout_s: Positive = 5
    baud_rate: int | None = Field(None, gt=0)
    line_end: LineEnd = "\n"


class _AnyMake(ConnectedSection):
    """An instrument that, besides the built-in drivers, can have "commands" or a "plugin"."""

    driver: str
    commands: Any = None
    plugin: str = ""
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def fitted(self) -> Fitted:
        return Fitted(commands=self.commands, plugin=self.plugin, options={"resource": self.resource, **self.options})

    @model_validator(mode="after")
    def _has_what_its_driver_needs(self) -> Self:
        given = {"commands": isinstance(self.commands, Commands), "plugin": bool(self.plugin)}
        for name, is_given in given.items():
            if is_given != (self.driver == name):
                raise ValueError(f'{name} and driver = "{name}" go together: give both or neither')
        if self.commands:
            for line in self.commands.lines():
                one_line(line)
        return self


class GeneratorSection(_AnyMake):
    driver: Annotated[str, one_of(GENERATORS)]
    commands: Annotated[GeneratorCommands | None, as_written(GeneratorCommands)] = None
    waveforms: Line | dict[str, Line] = Field(default_factory=dict)
    sample_rates_mhz: dict[str, Positive] = Field(default_factory=dict)
    pulse: bool = True
    pulse_period_s: float = Field(0.01, ge=1e-5, le=1)
    pulse_level: Literal["peak", "mean"] = "peak"
    waveform_level: Literal["peak", "mean"] = "mean"
    settle_s: float = Field(0.1, ge=0, le=2)

    @property
    def can_pulse(self) -> bool:
        if self.commands and not self.commands.pulse:
            return False
        return self.pulse

    @property
    def fitted(self) -> Fitted:
        return replace(super().fitted, pulses=self.pulse, waveforms=bool(self.waveforms))

    @model_validator(mode="after")
    def _can_play_its_waveforms(self) -> Self:
        if self.waveforms and self.commands and not self.commands.waveform:
            raise ValueError("give commands.waveform, or remove waveforms")
        return self


class MeterSection(_AnyMake):
    driver: Annotated[str, one_of(METERS)]
    commands: Annotated[MeterCommands | None, as_written(MeterCommands)] = None
    channel: int = Field(1, ge=1, le=4)
    min_dbm: float = -60
    max_dbm: float = 20
    zero: bool = True

    @property
    def fitted(self) -> Fitted:
        return replace(super().fitted, channel=self.channel)

    @property
    def sensor(self) -> object:
        """Equal for two tables that describe one sensor."""
        has_channels = self.driver in ("epm", "commands")
        channel = self.channel if has_channels else None
        read = self.commands.read if self.commands else None
        return canonical(self.resource), channel, read, self.options


class AxisSection(Section):
    letter: Literal["X", "Y", "Z", "A", "B", "C"] | None = None
    travel: Bounds
    origin: float = 0
    reversed: bool = False


class PositionerSection(_AnyMake):
    driver: Annotated[str, one_of(POSITIONERS)] = "grbl"
    commands: Annotated[PositionerCommands | None, as_written(PositionerCommands)] = None
    x: AxisSection | None = None
    y: AxisSection | None = None
    angle: AxisSection | None = None

    @property
    def axes(self) -> dict[str, AxisSection]:
        given = {name: getattr(self, name) for name in POSE_AXES}
        return {name: axis for name, axis in given.items() if axis}

    @model_validator(mode="after")
    def _has_distinct_axes(self) -> Self:
        letters = [axis.letter for axis in self.axes.values()]
        if not letters:
            raise ValueError("give at least one of x, y and angle")
        if self.driver == "grbl" and (None in letters or has_repeats(letters)):
            raise ValueError("give each of x, y and angle that has a motor a letter of its own")
        if self.commands and self.commands.moves.keys() != self.axes.keys():
            raise ValueError(f"commands must move just the axes that have a travel: {', '.join(self.axes)}")
        return self


class SwitchSection(_AnyMake):
    driver: Annotated[str, one_of(SWITCHES)] = "scpi"
    commands: AnySwitchCommands | SwitchCommands = Field(default_factory=SwitchCommands)

    @field_validator("commands", mode="before")
    @classmethod
    def _of_its_driver(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        if info.data.get("driver") == "commands":
            return TypeAdapter(AnySwitchCommands).validate_python(tidied(table, AnySwitchCommands))
        others = sorted(table.keys() - vars(SwitchCommands()).keys())
        if others:
            raise ValueError(f'{others[0]} needs driver = "commands". Without it, give only close, is_closed and open')
        return TypeAdapter(SwitchCommands).validate_python(table)


class WatchdogSection(Section):
    resource: str = Field(pattern=r"\S")
    command: Line = Field(min_length=1)
    answers: bool = False
    settle_s: float = Field(0.1, ge=0, le=1)
    baud_rate: int | None = Field(None, gt=0)
    line_end: LineEnd = "\n"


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
        others = [each for each in vars(self.commands).values() if isinstance(each, str)]
        for command in starting + others:
            one_line(command)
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
        ways_given = [self.format != "table", bool(self.patterns), "columns" in self.model_fields_set]
        if ways_given.count(True) > 1:
            raise ValueError('give only one of columns, patterns and format = "dasy5"')
        for name, pattern in self.patterns.items():
            _check_pattern(name, pattern)
        if self.format == "dasy5" and "pattern" not in self.model_fields_set:
            raise ValueError('say which files are exports, such as pattern = "*.txt"')
        return self


class TypedSar(_Sar):
    driver: Literal["typed"]


class PluginSar(_Sar):
    driver: Literal["plugin"]
    plugin: str
    options: dict[str, Any] = Field(default_factory=dict)


def _check_pattern(name: str, pattern: str) -> None:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise ValueError(f"the pattern of {name} is not a regular expression: {error}") from None
    if groups != 1:
        raise ValueError(f"the pattern of {name} needs one group in brackets, around the value and its unit")


def _check_result_fields(names: list[str]) -> None:
    known = (*RESULT_FIELDS, *PROOF_FIELDS)
    if not {"sar1g", "sar10g"} <= set(names) <= set(known):
        raise ValueError(f"a result needs sar1g and sar10g, and may have only {', '.join(known)}")
