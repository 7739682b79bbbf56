"""What instruments share whose commands stand in the bench file. They need not speak SCPI."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drivers.link import Session, scpi_identity
from drivers.roles import Identity
from drivers.scpi import MAX_ERRORS, ScpiInstrument, Setting, unquoted

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?", re.IGNORECASE)
_STALE_LINES = 8

Values = Mapping[str, str | float]


@dataclass(frozen=True)
class Proved:
    """A command with its proof: after `set`, the reply to `ask` must be what `reads` says.

    If that is a number, the reply's first number must be `within` so much of it. Other text is the whole reply.
    """

    __pydantic_config__ = {"extra": "forbid", "coerce_numbers_to_str": True}  # noqa: RUF012

    set: str
    ask: str
    reads: str
    within: float | None = None

    def names(self, prefix: str) -> bool:
        """Whether `set` and `reads` both take a value whose name starts like this."""
        placeholder = "{" + prefix
        return placeholder in self.set and placeholder in self.reads

    def setting(self, values: Values, within: float = 0) -> Setting:
        wanted = filled(self.reads, values)
        margin = within if self.within is None else self.within

        def holds(reply: str) -> bool:
            if _NUMBER.fullmatch(wanted):
                return math.isclose(first_number(reply), float(wanted), rel_tol=1e-9, abs_tol=margin)
            return unquoted(reply).casefold() == unquoted(wanted).casefold()

        return Setting(filled(self.ask, values), wanted, holds, filled(self.set, values))


@dataclass(frozen=True, kw_only=True)
class Commands:
    """The commands that a bench file gives for a generator and for a meter alike.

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
        session.write(self.identify)
        for _ in range(_STALE_LINES):  # Past late replies.
            reply = session.read()
            if self.identity_has in reply:
                return Identity("", reply)
        raise ValueError(f"'{reply[:60]}' is not an identity")


class Described(ScpiInstrument):
    """Sends each query in a line of its own, since nothing says that the instrument takes more."""

    _commands: Commands

    def _wait_queries(self) -> list[str]:
        if not self._commands.done:
            return []
        return [self._commands.done]

    def _ask_with_errors(
        self, session: Session, queries: Sequence[str], busy_s: float = 0
    ) -> tuple[list[str], list[str]]:
        replies = [session.query(query, busy_s) for query in queries]
        errors: list[str] = []
        while self._commands.errors and len(errors) < MAX_ERRORS:
            reply = session.query(self._commands.errors, busy_s)
            if first_number(reply) == 0:
                break
            errors.append(reply)
        return replies, list(dict.fromkeys(errors))


def filled(command: str, values: Values) -> str:
    return command.format(**{name: _formattable(value) for name, value in values.items()})


def _formattable(value: str | float) -> str | float:
    if isinstance(value, str):
        return value
    return _Number(value)


def first_number(reply: str) -> float:
    """The first number that is not part of a word: -10.5 in "LVL1 -10.5 DBM"."""
    found = _NUMBER.search(reply)
    if not found:
        raise ValueError(f"there is no number in the reply '{reply[:80]}'")
    return float(found[0])


def frequency_values(frequency_mhz: float) -> dict[str, float]:
    scales = {"hz": 1e6, "khz": 1e3, "mhz": 1, "ghz": 1e-3}
    return {f"frequency_{unit}": frequency_mhz * scale for unit, scale in scales.items()}


class _Number(float):
    """Written with all its digits and no more, unless the command gives a format such as {level_dbm:.1f}."""

    def __format__(self, form: str) -> str:
        return format(float(self), form or ".12g")
