"""What the guard process decides. Nothing here waits, reads or writes: `Hands` does that, in threads of its own."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from sarval_lab.safety.alarm import ALARM, CONFIRMED_OFF

LAPSED = "The run stopped watching the power."
SILENT = "The run does not respond."
KILLED = "The run was killed, or has crashed. Give its command again to resume."
ENDED = "The run was frozen, and the generator out of reach, so the guard ended it. Give its command again to resume."
TURNED_OFF = "The guard has turned RF off."

_RETRY_S = 0.4
_PATROL_S = 1.5
_KILL_AFTER_S = 0.8
_ALARM_AFTER_S = 2.0


@dataclass(frozen=True)
class Orders:
    """What the guard is told at its start. `generator` and `watchdog` each hold an `Address`.

    `fitted` is the generator's `Fitted`, pickled and in hexadecimal.
    """

    title: str
    urls: list[str]
    run_pid: int
    hang_s: float
    simulated: bool
    driver: str
    fitted: str
    generator: dict[str, Any]
    watchdog: dict[str, Any] | None = None
    watchdog_command: str = ""
    watchdog_answers: bool = False


class Report(NamedTuple):
    """What the guard tells the run. `answers` is the number of the last question that it has read."""

    answers: int = 0
    is_busy: bool = False
    fed_at: float = 0.0
    why_unfed: str = ""


class Hands(Protocol):
    """No method may block."""

    @property
    def confirmed_at(self) -> float:
        """When the last attempt began that has since read RF back as off."""

    def try_off(self) -> None: ...

    def tell(self, text: str) -> None: ...

    def kill_run(self) -> None: ...


class GuardRules:
    """The run sends one word and one number in each line. Times are by `steady_s`.

    | lease T   | RF may be on until T |
    | ending T  | The run is turning RF off. Do it yourself unless "off" comes by T |
    | off       | RF has read back as off |
    | ask N     | Report, once all that came before has been dealt with |
    | starve    | Do not feed the watchdog again under this lease. It is being tested |
    | alive     | Nothing has changed |
    | leaving   | The run is ending by itself, and RF may be on |
    """

    def __init__(self, hands: Hands, hang_s: float, now: float) -> None:
        self._hands = hands
        self._hang_s = hang_s
        self._heard_at = now
        self._acts_at = math.inf
        self._tried_at = -math.inf
        self._lapsed_at = -math.inf
        self._cause = ""
        self._is_leased = False
        self._is_silent = False
        self._starves = False
        self._why_gone = KILLED
        self._alarmed = False
        self._offs_heard_at = (-math.inf, -math.inf)
        self.answers = 0
        self.may_be_on = False
        self.cutting_since: float | None = None

    def holds_lease(self, now: float) -> bool:
        return self._is_leased and now < self._acts_at

    def feeds_watchdog(self, now: float) -> bool:
        return self.holds_lease(now) and not self._starves

    def has_read_off_since(self, asked_at: float) -> bool:
        """Whether the run has read RF back as off twice since then, with no lease. One of them may be older news."""
        return not self.may_be_on and min(self._offs_heard_at) > asked_at

    def hear(self, line: str, now: float) -> None:
        word, number = line.split()
        self._heard_at = now
        self._is_silent = False
        if word == "lease":
            self._take_lease(float(number))
        elif word == "ending":
            self._acts_at = min(self._acts_at, float(number))
            self._is_leased = False
            self.may_be_on = True
        elif word == "off":
            self._drop_lease()
            self._starves = False
            self._offs_heard_at = (self._offs_heard_at[1], now)
            self._confirmed()
        elif word == "starve":
            self._starves = True
        elif word == "ask":
            self.answers = int(number)
        elif word == "leaving":
            self._why_gone = ""
            self._alarmed = True  # The run has sounded the alarm itself.

    def run_is_gone(self, now: float) -> None:
        self._heard_at = math.inf
        self._cut(now, self._why_gone)

    def act(self, now: float) -> None:
        if now >= self._acts_at:
            self._cut_as_due(now)
        if now - self._heard_at > self._hang_s:
            self._cut_in_silence(now)
        if self.cutting_since is None:
            return
        if self._hands.confirmed_at >= self.cutting_since:
            self._confirmed()
            return
        if now - self._tried_at >= _RETRY_S:
            self._tried_at = now
            self._hands.try_off()
        if self._cause:
            self._escalate(now, now - self.cutting_since)

    def _take_lease(self, until: float) -> None:
        """A renewal that comes after the lease has ended must not bring it back."""
        is_ending = not self._is_leased and self._acts_at < math.inf
        if is_ending or self.cutting_since is not None:
            return
        self._acts_at = until
        self._is_leased = True
        self._offs_heard_at = (-math.inf, -math.inf)
        self.may_be_on = True

    def _drop_lease(self) -> None:
        self._acts_at = math.inf
        self._is_leased = False

    def _cut_as_due(self, now: float) -> None:
        if self._is_leased:
            self._lapsed_at = now
            self._cut(now, LAPSED)
        else:
            self._cut(now)

    def _cut_in_silence(self, now: float) -> None:
        if not self._is_silent:
            self._is_silent = True
            has_told_of_lapse = self._lapsed_at > self._heard_at
            self._cut(now, "" if has_told_of_lapse else SILENT)
        elif now - self._tried_at > _PATROL_S:  # Nobody else now looks after the generator's own RF key.
            self._cut(now)

    def _cut(self, now: float, cause: str = "") -> None:
        """A cut with a `cause` is told of, once it is confirmed or has failed."""
        self._drop_lease()
        if cause:
            self._cause = cause
        if self.cutting_since is None or cause:
            self.cutting_since = now
            self._tried_at = -math.inf

    def _escalate(self, now: float, trying_s: float) -> None:
        silent_s = now - self._heard_at
        if self.may_be_on and min(trying_s, silent_s) > _KILL_AFTER_S:
            self._heard_at = math.inf
            self._why_gone = ENDED
            self._hands.kill_run()  # A frozen run may hold the only connection that the generator allows.
        if trying_s > _ALARM_AFTER_S:
            state = ALARM if self.may_be_on else "RF was off when it was last read."
            self._hands.tell(f"{self._cause} {state}")
            self._cause = ""
            self._alarmed = self.may_be_on

    def _confirmed(self) -> None:
        if self._cause:
            state = TURNED_OFF if self.may_be_on else "RF is off."
            self._hands.tell(f"{self._cause} {state}")
        elif self._alarmed:
            self._hands.tell(CONFIRMED_OFF)
        self._cause = ""
        self._alarmed = False
        self.may_be_on = False
        self.cutting_since = None
