"""Operators for the virtual bench: the simulated one, and a person whose answers move its virtual hands."""

from typing import Any

from sarval_lab.clock import Clock
from sarval_lab.operator.prompts import Answer, Check, Prompt, PromptBox, Wait
from simulators.control import ControlClient

NAME = "simulated operator"


class SimulatedAnswers:
    """Answers each prompt when the virtual bench's own operator has done the work."""

    def __init__(self, client: ControlClient, clock: Clock) -> None:
        self._client = client
        self._clock = clock
        self._task: dict[str, Any] = {}
        self._done_at: float | None = None

    def post(self, prompt: Prompt, check: Check | None = None) -> None:
        self._task, self._done_at = prompt.model_dump(), None

    def collect(self, up_to_s: float, wait: Wait) -> Answer | None:
        try:
            if self._done_at is None:
                if (absence_s := self._client.call("absence", self._task)) > 0:
                    wait(min(absence_s + 1e-3, up_to_s))
                    return None
                self._done_at = self._client.call("begin", self._task) + self._clock.now()
            left_s = self._done_at - self._clock.now()
            wait(max(min(left_s + 1e-3, up_to_s), 0))
            if left_s > up_to_s:
                return None
            shown = self._client.call("finish", self._task)
        except OSError:
            wait(min(1, up_to_s))
            return None
        return Answer(operator=NAME, insist=True, **{name: shown.get(name) for name in ("sar1g", "sar10g", "liquid_c")})

    def withdraw(self) -> None:
        self._task = {}


class PersonsAnswers:
    """A person answers. The handwork takes its virtual time at the moment that they say it is done."""

    def __init__(self, prompts: PromptBox, client: ControlClient, clock: Clock) -> None:
        self._prompts = prompts
        self._client = client
        self._clock = clock
        self._task: dict[str, Any] = {}

    def post(self, prompt: Prompt, check: Check | None = None) -> None:
        self._task = prompt.model_dump()
        if prompt.kind == "values" and (shown := self._client.call("finish", self._task)):
            screen = f"The virtual system's screen shows {shown['sar1g']:g} and {shown['sar10g']:g} W/kg."
            prompt = prompt.model_copy(update={"details": (*prompt.details, screen)})
        self._prompts.post(prompt, check)

    def collect(self, up_to_s: float, wait: Wait) -> Answer | None:
        answer = self._prompts.collect(up_to_s)
        if answer and answer.done:
            self._clock.passed(self._client.call("begin", self._task) + 1e-3)
            self._client.call("finish", self._task)
        return answer

    def withdraw(self) -> None:
        self._prompts.withdraw()
