"""A SAR system that speaks this project's own SCPI command set, or one mapped onto it. It is no maker's interface."""

from dataclasses import asdict, dataclass

from drivers.errors import BadReading, BadReply, Refused, SettingsLost
from drivers.link import Link, Session
from drivers.naming import NamesItsErrors
from drivers.roles import Identity, SarRequest, SarResult
from drivers.sar.values import is_for, result_from
from drivers.scpi import ERROR_QUERY, queued_errors, quoted, unquoted


@dataclass(frozen=True)
class SarCommands:
    """The commands that start a measurement, follow it and fetch its result.

    `start` may name any field of `SarRequest` in braces, and {frequency_hz}. Text goes in quoted.
    `fields` names the comma-separated values of the reply to `fetch`; '-' skips one. An empty `errors` is not sent.
    """

    identify: str = "*IDN?"
    abort: str = "ABOR"
    start: tuple[str, ...] = ("CONF:FREQ {frequency_hz}", "CONF:MOD {modulation}", "INIT {id}")
    state: str = "MEAS:STAT?"
    busy: str = "BUSY"
    done: str = "DONE"
    fetch: str = "FETC?"
    fields: tuple[str, ...] = ("id", "frequency_mhz", "sar1g", "sar10g", "u1g", "u10g", "drift_db", "liquid_c")
    errors: str = ERROR_QUERY

    def starting(self, request: SarRequest) -> list[str]:
        values = asdict(request) | {"frequency_hz": request.frequency_mhz * 1e6}
        texts = {name: _argument(value) for name, value in values.items()}
        return [command.format(**texts) for command in self.start]


def _argument(value: str | float) -> str:
    if isinstance(value, str):
        return quoted(value)
    return f"{value:.12g}"


class ScpiSarSystem(NamesItsErrors):
    def __init__(self, link: Link, commands: SarCommands | None = None) -> None:
        self.name = link.name
        self._link = link
        self._commands = commands or SarCommands()
        self._request: SarRequest | None = None
        link.ask_errors = self._errors
        link.advice[self._commands.errors] = 'If it has no such query, set errors = "".'

    def initialise(self) -> Identity:
        identity = self._link.identify()
        self.abort()
        self._link.run(self._errors)
        return identity

    def start(self, request: SarRequest) -> None:
        lines = self._commands.starting(request)

        def exchange(session: Session) -> None:
            self._abort(session)  # So that "done" can only mean this measurement.
            for line in lines:
                session.write(line)
            state = self._state(session)
            errors = self._errors(session)
            if errors:
                raise Refused(f"{self.name} did not start: {'; '.join(errors)}.")
            if not self._has_measurement(state):
                raise Refused(f"{self.name} did not start: it is {state}.")

        self._link.run(exchange)
        self._request = request

    def poll(self) -> SarResult | None:
        return self._link.run(self._poll)

    def abort(self) -> None:
        self._request = None
        self._link.run(self._abort)

    def close(self) -> None:
        self._link.close()

    def _poll(self, session: Session) -> SarResult | None:
        state = self._state(session)
        if state == self._commands.busy:
            return None
        if state != self._commands.done or self._request is None:
            errors = " ".join(self._errors(session))
            raise SettingsLost(f"{self.name} is {state} and has no result. {errors}".strip())
        reply = session.query(self._commands.fetch)
        values = [unquoted(value.strip()) for value in reply.split(",")]
        is_complete = len(values) == len(self._commands.fields)
        # A reply that lost a digit on its way is still a believable number. Two alike are not.
        if not is_complete or session.query(self._commands.fetch) != reply:
            raise BadReply
        texts = dict(zip(self._commands.fields, values, strict=True))
        if not is_for(self._request, texts):
            raise BadReading(f"{self.name} gave the result of another measurement: {reply}.")
        return result_from(texts, reply)

    def _abort(self, session: Session) -> None:
        session.write(self._commands.abort)
        state = self._state(session)
        if self._has_measurement(state):
            raise Refused(f"{self.name} is still {state} after '{self._commands.abort}'.")

    def _has_measurement(self, state: str) -> bool:
        return state in (self._commands.busy, self._commands.done)

    def _state(self, session: Session) -> str:
        reply = session.query(self._commands.state)
        state = unquoted(reply).removeprefix("+")
        bare = state.replace("_", "").replace(" ", "").removeprefix("-")
        if not bare.isalnum():
            raise BadReply
        return state

    def _errors(self, session: Session) -> list[str]:
        query = self._commands.errors
        if not query:
            return []
        return queued_errors(session, session.query(query), query)
