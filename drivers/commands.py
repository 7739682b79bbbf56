"""What instruments share whose commands stand in the bench file. They need not speak SCPI."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from drivers.link import Link, Session, identity_line, scpi_identity
from drivers.replies import field_of, is_number, number_in, numbers_in
from drivers.roles import Identity
from drivers.scpi import MAX_ERRORS, ScpiInstrument, Setting, unquoted

_ALL_IS_WELL = re.compile(r"\b(no[ _]?err\w*|ok|none)\b", re.IGNORECASE)
# A word for an error, or one of SCPI's codes with its text, as in "-113 Undefined header".
_COMPLAINT = re.compile(
    r'\b(err(or)?|fail\w*|invalid|illegal|unknown|unrecogni[sz]ed|denied|nak)(?![a-z])|^-[1-4]\d\d[, "]+[a-z]{4}',
    re.IGNORECASE,
)

Values = Mapping[str, str | float]


@dataclass(frozen=True)
class Proved:
    """A command with its proof: after `set`, the reply to `ask` must be what `reads` says.

    If that is a number, the reply's number must be `within` so much of it. Other text is the whole reply.
    With a `field`, only that part of the reply counts.
    """

    __pydantic_config__ = {"extra": "forbid", "coerce_numbers_to_str": True}  # noqa: RUF012

    set: str
    ask: str
    reads: str
    within: float | None = None
    field: int | None = None

    def __post_init__(self) -> None:
        require_field(self.field)

    def names(self, prefix: str) -> bool:
        """Whether `set` and `reads` both take a value whose name starts like this."""
        placeholder = "{" + prefix
        return placeholder in self.set and placeholder in self.reads

    def setting(self, values: Values, within: float = 0) -> Setting:
        wanted = filled(self.reads, values)
        margin = within if self.within is None else self.within

        def holds(reply: str) -> bool:
            if is_number(wanted):
                return math.isclose(number_in(reply, self.field), float(wanted), rel_tol=1e-9, abs_tol=margin)
            return unquoted(field_of(reply, self.field)).casefold() == unquoted(wanted).casefold()

        return Setting(filled(self.ask, values), wanted, holds, filled(self.set, values))


@dataclass(frozen=True, kw_only=True)
class Commands:
    """The commands that a bench file gives for an instrument of any role.

    `setup` is sent once, unproved. `settings` are made once, and must hold from then on.
    `done` is answered once all earlier commands have ended. The reply to `errors` starts with 0 if there is none.
    An empty one of these two is not sent. `identity_has` is for a reply to `identify` that is not four fields.
    """

    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012

    identify: str = "*IDN?"
    identity_has: str = ""
    setup: tuple[str, ...] = ()
    settings: tuple[Proved, ...] = ()
    done: str = "*OPC?"
    errors: str = "SYST:ERR?"

    def identity(self, session: Session) -> Identity:
        if not self.identity_has:
            return scpi_identity(session, self.identify)
        return Identity("", identity_line(session, self.identify, lambda reply: self.identity_has in reply))

    def lines(self) -> Iterator[str]:
        """Every command, filled in with some values. Raises `ValueError` for one that cannot be filled in."""
        raise NotImplementedError

    def _common_lines(self, values: Values, settings: Sequence[Setting]) -> Iterator[str]:
        yield from (self.identify, self.done, self.errors)
        yield from (filled(each, values) for each in self.setup)
        for setting in (*settings, *(each.setting(values) for each in self.settings)):
            yield setting.command
            yield setting.query


class Described(ScpiInstrument):
    """Sends each query in a line of its own, since nothing says that the instrument takes more."""

    _commands: Commands

    def _describe(self, link: Link, commands: Commands) -> None:
        self._commands = commands
        link.advice[commands.identify] = "Check identify and identity_has."
        link.advice[commands.done] = 'If it has no such query, set done = "".'
        link.advice[commands.errors] = 'If it has no such query, set errors = "".'
        self._may_be_empty: set[str] = set()

    def _apply(self, settings: Iterable[Setting], busy_s: float = 0) -> None:
        settings = list(settings)
        for setting in settings:  # An empty line is padding, unless it is what a proof must read.
            self._may_be_empty.discard(setting.query)
            if not setting.argument:
                self._may_be_empty.add(setting.query)
        super()._apply(settings, busy_s)

    def _start(self, values: Values, busy_s: float = 0) -> None:
        self._command(*(filled(each, values) for each in self._commands.setup), busy_s=busy_s)
        self._apply(each.setting(values) for each in self._commands.settings)

    def _wait_queries(self) -> list[str]:
        if not self._commands.done:
            return []
        return [self._commands.done]

    def _ask_with_errors(
        self, session: Session, queries: Sequence[str], busy_s: float = 0
    ) -> tuple[list[str], list[str]]:
        session.catch_up(busy_s)
        complaints = self._complaints(session)
        replies = [session.query(query, busy_s, may_be_empty=query in self._may_be_empty) for query in queries]
        return replies, list(dict.fromkeys(complaints + self._errors(session, busy_s)))

    def _complaints(self, session: Session) -> list[str]:
        return [each for each in session.asides if _COMPLAINT.search(each) and _is_error(each)]

    def _errors(self, session: Session, busy_s: float = 0) -> list[str]:
        query = self._commands.errors
        errors: list[str] = []
        while query and len(errors) < MAX_ERRORS:
            reply = session.query(query, busy_s)
            if not _is_error(reply):
                break
            errors.append(reply)
        if len(errors) == MAX_ERRORS and _COMPLAINT.search(errors[-1]):
            errors.append(f"it says so to each '{query}', so if it has no such query, set errors = \"\"")
        return list(dict.fromkeys(errors))


def _is_error(reply: str) -> bool:
    numbers = numbers_in(reply)
    if numbers:
        return numbers[0] != 0
    return not _ALL_IS_WELL.search(reply)


def require_field(field: int | None) -> None:
    if field is not None and field < 1:
        raise ValueError("fields count from 1")


def filled(command: str, values: Values) -> str:
    try:
        return command.format(**{name: _formattable(value) for name, value in values.items()})
    except (LookupError, AttributeError, TypeError, ValueError):
        names = ", ".join(f"{{{name}}}" for name in values) or "nothing"
        raise ValueError(f"'{command}' cannot be filled in. In braces, it may name {names}") from None


def _formattable(value: str | float) -> str | float:
    if isinstance(value, str):
        return value
    return _Number(value)


def frequency_values(frequency_mhz: float) -> dict[str, float]:
    scales = {"hz": 1e6, "khz": 1e3, "mhz": 1, "ghz": 1e-3}
    return {f"frequency_{unit}": frequency_mhz * scale for unit, scale in scales.items()}


class _Number(float):
    """Written with all its digits and no more, unless the command gives a format such as {level_dbm:.1f}."""

    def __format__(self, form: str) -> str:
        if form.endswith("d"):
            return format(round(self), form)
        return format(float(self), form or ".12g")
