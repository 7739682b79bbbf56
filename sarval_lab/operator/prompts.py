"""The one prompt object that the terminal, the page and the simulated operator all answer."""

import secrets
import threading
from collections.abc import Callable
from typing import Literal, Protocol

from pydantic import Field

from sequences.configuration import Configuration, Setup
from sequences.errors import InputError
from sequences.frozen import Frozen

Kind = Literal[
    "mount",
    "spacer",
    "confirm",
    "inspect",
    "doubt",
    "position",
    "ready",
    "measure",
    "values",
    "sensor",
    "open",
    "observe",
]

_UNITS = {"x": " mm", "y": " mm", "angle": "°"}


class Prompt(Frozen):
    """A request to the operator. RF is confirmed off for every kind but "measure", which needs no hand on the bench.

    `pose` is the position of the next point, and `axes` those of it that are to be set by hand. `band` names a
    band that is to be connected first. With `takes_values`, the answer should hold the measured values. If the
    answer to a "measure" prompt does not, RF goes off and a "values" prompt follows.
    """

    id: str = Field(default_factory=lambda: secrets.token_hex(6))
    kind: Kind
    title: str
    details: tuple[str, ...] = ()
    problem: str = ""
    slot: int = 1
    take_off: Setup | None = None
    put_on: Setup | None = None
    pose: dict[str, float] | None = None
    axes: tuple[str, ...] = ()
    band: str = ""
    takes_values: bool = False


class Answer(Frozen):
    """The reply to a prompt. `done` false means "I cannot do this now", with nothing touched.

    `insist` confirms values that look wrong. `finding` answers an "inspect" prompt: it says what was wrong with the
    mount, and is empty if nothing was.
    """

    operator: str = Field(min_length=1, max_length=100, pattern=r"\S")
    done: bool = True
    sar1g: float | None = None
    sar10g: float | None = None
    liquid_c: float | None = None
    insist: bool = False
    finding: str = Field("", max_length=1000)


class Implausible(InputError):
    """Typed values that are possible but unlikely. The operator may insist on them."""


Check = Callable[[Answer], None]


Wait = Callable[[float], object]


class Operator(Protocol):
    """Whoever answers prompts: a person at the prompt box, or the virtual bench's operator."""

    def post(self, prompt: Prompt, check: Check | None = None) -> None: ...

    def collect(self, up_to_s: float, wait: Wait) -> Answer | None:
        """Waits a while for the answer, at most `up_to_s` by the bench's clock. `wait` lets that clock run."""

    def withdraw(self) -> None: ...


class PromptBox:
    """Where a person finds the open prompt, and answers it, from any thread."""

    def __init__(self) -> None:
        self.prompt: Prompt | None = None
        self._check: Check | None = None
        self._answer: Answer | None = None
        self._changed = threading.Condition()

    def submit(self, prompt_id: str, answer: Answer) -> bool:
        """False, with nothing done, unless that prompt is still open. Raises `InputError` for bad values."""
        with self._changed:
            if self.prompt is None or self.prompt.id != prompt_id:
                return False
            if self._check and answer.done:
                self._check(answer)
            self.prompt = None
            self._answer = answer
            self._changed.notify_all()
        return True

    def post(self, prompt: Prompt, check: Check | None = None) -> None:
        with self._changed:
            self.prompt = prompt
            self._check = check
            self._answer = None

    def collect(self, up_to_s: float, wait: Wait | None = None) -> Answer | None:
        with self._changed:
            self._changed.wait_for(lambda: self._answer, min(up_to_s, 0.1))
            return self._answer

    def withdraw(self) -> None:
        with self._changed:
            self.prompt = None
            self._answer = None


def handwork_prompt(
    slot: int, slots: int, old: Setup | None, first: Configuration, *, elsewhere: int | None = None, problem: str = ""
) -> Prompt:
    """Asks for the set-up of `first`, the point that will be measured next. Slots are counted from 1."""
    new = first.setup
    where = _in_slot(slot, slots)
    spacer = f"the {new.distance_mm:g} mm spacer"
    kind: Kind
    if old == new:
        kind = "confirm"
        title = f"Check that {new} is mounted{where}"
        details = [f"It must be {new.antenna} on {spacer}, with the connector tight. Put it right if it is not."]
    elif old and old.antenna == new.antenna:
        kind = "spacer"
        title = f"Change the spacer of {new.antenna}{where} to {new.distance_mm:g} mm"
        details = [f"Take off the {old.distance_mm:g} mm spacer.", f"Put on {spacer}."]
    else:
        kind = "mount"
        title = f"Mount {new}{where}"
        origin = f" It is now in slot {elsewhere}." if elsewhere else ""
        details = [
            f"Take off {old or 'whatever is mounted'}.",
            f"Put on {new.antenna} with {spacer}, and tighten the connector.{origin}",
        ]
    return Prompt(
        kind=kind,
        title=title,
        details=tuple(details),
        problem=problem,
        slot=slot,
        take_off=old,
        put_on=new,
        pose=first.pose,
    )


def with_band(prompt: Prompt, band: str) -> Prompt:
    """The same handwork after a change of band, if one is named."""
    if not band:
        return prompt
    title = f"Connect the band {band}, and {prompt.title[0].lower()}{prompt.title[1:]}"
    detail = f"The generator, the sensors and the antenna's cable go to the amplifier and coupler of the band {band}."
    return prompt.model_copy(update={"title": title, "details": (detail, *prompt.details), "band": band})


def inspection_prompt(slot: int, slots: int, setup: Setup, doubt: str) -> Prompt:
    return Prompt(
        kind="inspect",
        title=f"Look at {setup}{_in_slot(slot, slots)} before it comes off",
        details=(
            "Read the labels on the antenna and the spacer. If both are right, the readings stand.",
            "If one is wrong, put it right and say what you found. Its points are then measured again, and the report "
            "gives your words as the reason.",
        ),
        problem=doubt,
        slot=slot,
        put_on=setup,
    )


def doubt_prompt(problem: str) -> Prompt:
    details = (
        "No working system gives that. The result is kept in the record as doubtful, and does not count.",
        "Check the SAR system, its probe and its connection. The point is measured again when you answer.",
    )
    return Prompt(kind="doubt", title="Check the SAR system", details=details, problem=problem)


def losses_prompt(tables: list[str]) -> Prompt:
    details = (
        "They hold if the new instrument is calibrated, and no cable, pad or adapter has changed with it.",
        "The report will say that you confirmed them. If you cannot, say so, and run `sarval bench calibrate`.",
    )
    problem = f"These loss tables are from before an instrument was exchanged: {', '.join(tables)}."
    return Prompt(kind="doubt", title="Confirm that the loss tables still hold", details=details, problem=problem)


def position_prompt(slot: int, configuration: Configuration, axes: list[str], number: int) -> Prompt:
    return Prompt(
        kind="position",
        title=f"Set {_place(configuration, axes)}",
        details=(
            f"Move {configuration.setup}, and leave its spacer against the phantom.",
            point_words(number, configuration),
        ),
        slot=slot,
        pose=configuration.pose,
        axes=tuple(axes),
    )


def with_position(prompt: Prompt, configuration: Configuration, axes: list[str], number: int) -> Prompt:
    """The same mount together with its first position, if a person sets any axis."""
    if not axes:
        return prompt
    title = f"{prompt.title}, and set {_place(configuration, axes)}"
    details = (*prompt.details, point_words(number, configuration))
    return prompt.model_copy(update={"title": title, "details": details, "axes": tuple(axes)})


def point_words(number: int, configuration: Configuration) -> str:
    signal = f"{configuration.frequency_mhz:g} MHz, {configuration.modulation}, {configuration.power_dbm:g} dBm"
    return f"Point {number}: {configuration.source}, {signal}."


def _in_slot(slot: int, slots: int) -> str:
    return f" in slot {slot}" if slots > 1 else ""


def _place(configuration: Configuration, axes: list[str]) -> str:
    return ", ".join(f"{axis} {configuration.pose[axis]:g}{_UNITS[axis]}" for axis in axes)
