"""Any power meter, by the commands that a bench file gives for it."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from drivers.commands import Commands, Described, Proved, filled, frequency_values, require_field
from drivers.errors import BadReading, BadReply, shown
from drivers.link import Link, Session
from drivers.meters.base import ZERO_S, ScpiMeter, in_dbm, is_value, no_signal
from drivers.meters.words import odd_words, says_trouble
from drivers.replies import field_of, is_number, number_in, numbers_in, word_after_number
from drivers.roles import Identity

_NOT_A_NUMBER = 9.91e37
_HIGHEST_DBM = 100
_MW_PER_UNIT = {"w": 1e3, "mw": 1.0, "uw": 1e-3, "\xb5w": 1e-3, "nw": 1e-6, "pw": 1e-9}
_SAYS_UNDER = re.compile(r"under[ _-]?(range|flow)|^under$|log error|too low", re.IGNORECASE)
_SAYS_OVER = re.compile(r"over[ _-]?(range|flow|load)|\bover\b|too high", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Status:
    """The field of a reading that says whether it is good. With `under_range` there, the sensor sees only noise."""

    __pydantic_config__ = {"extra": "forbid", "coerce_numbers_to_str": True}  # noqa: RUF012

    field: int
    good: str
    under_range: str | None = None

    def __post_init__(self) -> None:
        require_field(self.field)

    def reads(self, reply: str, code: str | None) -> bool:
        if code is None:
            return False
        text = field_of(reply, self.field)
        if is_number(code):
            return numbers_in(text) == [float(code)]
        return text.casefold() == code.casefold()


@dataclass(frozen=True, kw_only=True)
class MeterCommands(Commands):
    """A meter's commands, which may name {channel}.

    `read` must start a fresh reading, and give it within about `reading_s`. `field` is the power's place in that reply.
    """

    frequency: Proved
    read: str
    unit: Literal["dBm", "W", "mW"]
    field: int | None = None
    status: Status | None = None
    zero: str = ""
    reading_s: float = 1.0

    def __post_init__(self) -> None:
        require_field(self.field)
        if self.status and self.field in (None, self.status.field):
            raise ValueError("with a status, give field too: the place of the power, which is another one")
        if not 0 < self.reading_s <= 20:
            raise ValueError("reading_s must be above 0, and 20 at most")
        if not self.frequency.names("frequency_"):
            raise ValueError("set and reads must both name {frequency_hz}")

    def lines(self) -> Iterator[str]:
        values = {"channel": 1}
        yield filled(self.read, values)
        yield filled(self.zero, values)
        yield from self._common_lines(values, [self.frequency.setting(values | frequency_values(1000))])


class DescribedMeter(Described, ScpiMeter):
    """`may_be_overloaded` says whether the power that is now sent at a frequency could overload the sensor."""

    _commands: MeterCommands

    def __init__(
        self, link: Link, channel: int, commands: MeterCommands, may_be_overloaded: Callable[[float], bool]
    ) -> None:
        super().__init__(link)
        self._describe(link, commands)
        self._values = {"channel": channel}
        self._may_be_overloaded = may_be_overloaded
        self._frequency_mhz = math.nan
        self.reading_s = commands.reading_s

    def initialise(self) -> Identity:
        identity = self._identify()
        self._start(self._values)
        return identity

    def zero(self) -> None:
        if self._commands.zero:
            self._command(filled(self._commands.zero, self._values), busy_s=ZERO_S)

    def tune(self, frequency_mhz: float, period_s: float | None) -> None:
        self._frequency_mhz = frequency_mhz
        frequency = self._commands.frequency
        self._apply([frequency.setting(self._values | frequency_values(frequency_mhz))])

    def read_dbm(self) -> float:
        query = filled(self._commands.read, self._values)

        def exchange(session: Session) -> float:
            reply = session.query(query, self.reading_s)
            _, errors = self._verify(session)
            self._refuse_errors([each for each in errors if _SAYS_OVER.search(each) or not _SAYS_UNDER.search(each)])
            try:
                return self._reading_dbm(reply, errors)
            except BadReply as error:
                raise BadReply(str(error), reply=reply, command=query) from None

        return self._link.run(exchange)

    def _reading_dbm(self, reply: str, errors: list[str]) -> float:
        """`errors` are only those that say that the power is under the range."""
        if _SAYS_OVER.search(reply):
            raise BadReading(f"{self.name} is overloaded: it gave {shown(reply)}.")
        if self._is_under_range(reply):
            self._require_weak_signal(reply)
            raise no_signal(self.name, self._noise_mw(reply))
        if says_trouble(self._without_status(reply)):
            raise BadReading(f"{self.name} gave {shown(reply)} in place of a power.")
        value, unit = self._power(reply)
        odd = odd_words(field_of(reply, self._commands.field))
        if odd:
            raise BadReply(f"which is no power: {shown(' '.join(odd))} is neither a unit nor a label")
        if unit == "dBm" and _has_no_logarithm(value):
            if value > 0 or math.isnan(value):  # Some meters give the same for an overload.
                self._require_weak_signal(reply)
            raise no_signal(self.name)
        self._refuse_errors(errors)
        return in_dbm(self.name, value, unit)

    def _without_status(self, reply: str) -> str:
        """The bench file says what a status means, whatever its word is."""
        status = self._commands.status
        if status is None or is_number(status.good):
            return reply
        return reply.replace(field_of(reply, status.field), "", 1)

    def _is_under_range(self, reply: str) -> bool:
        status = self._commands.status
        if status is None:
            return bool(_SAYS_UNDER.search(reply))
        if status.reads(reply, status.good):
            return False
        if status.reads(reply, status.under_range):
            return True
        raise BadReading(
            f"{self.name} gave {shown(reply)}, and only a status of {status.good} is a good reading. "
            "If that status stands for too little power, give it as under_range."
        )

    def _require_weak_signal(self, reply: str) -> None:
        if self._may_be_overloaded(self._frequency_mhz):
            raise BadReading(f"{self.name} gave {shown(reply)} at a high power. Its sensor is overloaded or unplugged.")

    def _noise_mw(self, reply: str) -> float:
        is_error_code = says_trouble(self._without_status(reply))
        if is_error_code or not numbers_in(field_of(reply, self._commands.field)):
            return 0.0
        value, unit = self._power(reply)
        if unit == "dBm" and _has_no_logarithm(value):
            return 0.0
        return float(10 ** (min(in_dbm(self.name, value, unit), _HIGHEST_DBM) / 10))

    def _power(self, reply: str) -> tuple[float, str]:
        """A unit that stands in the reply goes before that of the bench file, since some meters change it by range."""
        field = self._commands.field
        value = number_in(reply, field)
        word = word_after_number(reply, field).lower()
        if word == "dbm":
            return value, "dBm"
        if word in _MW_PER_UNIT and is_value(value):
            return value * _MW_PER_UNIT[word], "mW"
        return value, self._commands.unit


def _has_no_logarithm(value: float) -> bool:
    """What a meter in dBm gives for a power of zero or less: not-a-number, or minus infinity."""
    if math.isnan(value) or math.isclose(value, _NOT_A_NUMBER, rel_tol=1e-4):
        return True
    return value < 0 and not is_value(value)
