"""Operators for the virtual bench: the simulated one, and a person whose answers move its virtual hands."""

from typing import Any

from sarval_lab.clock import Clock
from sarval_lab.operator.prompts import Answer, Check, Prompt, PromptBox, Wait
from simulators.control import ControlClient

NAME = "simulated operator"


class _Hands:
    """Does a prompt's work on the virtual bench, which takes virtual time."""

    def __init__(self, client: ControlClient, clock: Clock, prompt: Prompt) -> None:
        self._client = client
        self._clock = clock
        self._task = prompt.model_dump()
        self._done_at_s: float | None = None

    def absence_s(self) -> float:
        if self._done_at_s is not None:
            return 0.0
        return float(self._client.call("absence", self._task))

    def work(self, up_to_s: float, wait: Wait) -> dict[str, Any] | None:
        """None until the work is done. Then it gives what the SAR system's screen shows, if that was asked for."""
        if self._done_at_s is None:
            self._done_at_s = self._client.call("begin", self._task) + self._clock.read().elapsed_s
        left_s = self._done_at_s - self._clock.read().elapsed_s
        wait(max(min(left_s + 1e-3, up_to_s), 0))
        if left_s > up_to_s:
            return None
        return dict(self._client.call("finish", self._task))


class SimulatedAnswers:
    """Answers each prompt when the virtual bench's own operator is there, and has done the work."""

    def __init__(self, client: ControlClient, clock: Clock) -> None:
        self._client = client
        self._clock = clock
        self._hands: _Hands | None = None

    def post(self, prompt: Prompt, check: Check | None = None) -> None:
        self._hands = _Hands(self._client, self._clock, prompt)

    def collect(self, up_to_s: float, wait: Wait) -> Answer | None:
        assert self._hands
        try:
            absence_s = self._hands.absence_s()
            if absence_s > 0:
                wait(min(absence_s + 1e-3, up_to_s))
                return None
            shown = self._hands.work(up_to_s, wait)
        except OSError:
            wait(min(1, up_to_s))
            return None
        if shown is None:
            return None
        fields = {name: value for name, value in shown.items() if name in Answer.model_fields}
        return Answer(operator=NAME, insist=True, **fields)

    def withdraw(self) -> None:
        self._hands = None


class PersonsAnswers:
    """A person answers. The work takes its virtual time, and no real time, once they say that it is done."""

    def __init__(self, prompts: PromptBox, client: ControlClient, clock: Clock) -> None:
        self._prompts = prompts
        self._client = client
        self._clock = clock
        self._hands: _Hands | None = None

    def post(self, prompt: Prompt, check: Check | None = None) -> None:
        self._hands = _Hands(self._client, self._clock, prompt)
        hint = self._hint(prompt)
        if hint:
            prompt = prompt.model_copy(update={"details": (*prompt.details, hint)})
        self._prompts.post(prompt, check)

    def collect(self, up_to_s: float, wait: Wait) -> Answer | None:
        assert self._hands
        answer = self._prompts.collect(up_to_s)
        if answer and answer.done:
            is_still_working = self._hands.work(up_to_s, self._clock.passed) is None
            if is_still_working:
                return None
        return answer

    def withdraw(self) -> None:
        self._prompts.withdraw()

    def _hint(self, prompt: Prompt) -> str:
        """The virtual system has no screen, so the prompt stands in for it."""
        if prompt.kind == "values":
            shown = self._client.call("finish", prompt.model_dump())
            if shown:
                return f"The virtual system's screen shows {shown['sar1g']:g} and {shown['sar10g']:g} W/kg."
        if prompt.takes_values:
            return "The virtual system measures when you answer without values, and then shows them."
        return ""
