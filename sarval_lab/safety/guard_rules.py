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
        self._tried_at = self._lapsed_at = -math.inf
        self._cause = ""
        self._is_leased = False
        self._is_silent = False
        self._starves = False
        self._why_gone = KILLED
        self._alarmed = False
        self.answers = 0
        self.may_be_on = False
        self.cutting_since: float | None = None

    def holds_lease(self, now: float) -> bool:
        return self._is_leased and now < self._acts_at

    def feeds_watchdog(self, now: float) -> bool:
        return self.holds_lease(now) and not self._starves

    def hear(self, line: str, now: float) -> None:
        word, number = line.split()
        self._heard_at, self._is_silent = now, False
        if word == "lease":
            if self.cutting_since is None and (self._is_leased or self._acts_at == math.inf):
                self._acts_at, self._is_leased, self.may_be_on = float(number), True, True
        elif word == "ending":
            self._acts_at, self._is_leased, self.may_be_on = min(self._acts_at, float(number)), False, True
        elif word == "off":
            self._acts_at, self._is_leased, self._starves = math.inf, False, False
            self._confirmed()
        elif word == "starve":
            self._starves = True
        elif word == "ask":
            self.answers = int(number)
        elif word == "leaving":
            self._why_gone, self._alarmed = "", True  # The run has sounded the alarm itself.

    def run_is_gone(self, now: float) -> None:
        self._heard_at = math.inf
        self._cut(now, self._why_gone)

    def act(self, now: float) -> None:
        if now >= self._acts_at:
            self._lapsed_at = now if self._is_leased else self._lapsed_at
            self._cut(now, LAPSED if self._is_leased else "")
        if now - self._heard_at > self._hang_s:
            if not self._is_silent:
                self._is_silent = True
                self._cut(now, "" if self._lapsed_at > self._heard_at else SILENT)  # One message is enough.
            elif now - self._tried_at > _PATROL_S:  # Nobody else now looks after the generator's own RF key.
                self._cut(now, "")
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

    def _cut(self, now: float, cause: str) -> None:
        self._acts_at, self._is_leased, self._cause = math.inf, False, cause or self._cause
        if self.cutting_since is None or cause:
            self.cutting_since, self._tried_at = now, -math.inf

    def _escalate(self, now: float, trying_s: float) -> None:
        if self.may_be_on and min(trying_s, now - self._heard_at) > _KILL_AFTER_S:
            self._heard_at, self._why_gone = math.inf, ENDED
            self._hands.kill_run()  # A frozen run may hold the only connection that the generator allows.
        if trying_s > _ALARM_AFTER_S:
            self._hands.tell(f"{self._cause} {ALARM if self.may_be_on else 'RF was off when it was last read.'}")
            self._cause, self._alarmed = "", self.may_be_on

    def _confirmed(self) -> None:
        if self._cause:
            self._hands.tell(f"{self._cause} {TURNED_OFF if self.may_be_on else 'RF is off.'}")
        elif self._alarmed:
            self._hands.tell(CONFIRMED_OFF)
        self._cause, self._alarmed, self.may_be_on, self.cutting_since = "", False, False, None
