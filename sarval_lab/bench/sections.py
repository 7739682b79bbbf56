"""What all tables of a bench file share."""

from collections.abc import Collection
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field

from sequences.frozen import Frozen
from sequences.judging import MAX_UNCERTAINTY


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    low, high = bounds
    if low > high:
        raise ValueError("the lower bound goes first")
    return bounds


def has_repeats(values: Collection[object]) -> bool:
    return len(set(values)) < len(values)


def one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise ValueError("text for an instrument must be one line of ASCII")
    return text


def one_of(drivers: Collection[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in drivers:
            raise ValueError(f"'{name}' is not one of {', '.join(drivers)}")
        return name

    return AfterValidator(check)


Bounds = Annotated[tuple[float, float], AfterValidator(_ascending)]
Line = Annotated[str, AfterValidator(one_line)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Uncertainty = Annotated[float, Field(gt=0, le=MAX_UNCERTAINTY)]


class Section(Frozen):
    # A misspelt limit must not fall back to its default in silence.
    model_config = ConfigDict(extra="forbid")


class TableFile(Section):
    """A file of losses or gains, with what it does not say itself: two ports, or a sheet and its columns."""

    file: str
    ports: tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=1)]] | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)


TableSource = str | list[tuple[float, float]] | TableFile | dict[Literal["add", "subtract"], list[str | TableFile]]


class CalibratedSection(Section):
    calibrated: date | None = None
    calibration_due: date | None = None
