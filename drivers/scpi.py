"""SCPI settings that are written, read back and remembered, and the error queue."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from drivers.errors import BadReply, Refused, SettingsLost
from drivers.link import Link, Session
from drivers.naming import NamesItsErrors
from drivers.roles import Identity

ERROR_QUERY = "SYST:ERR?"

# A lasting fault is queued again as fast as it is read.
MAX_ERRORS = 10
_FIELD = re.compile(r"""(?:"[^"]*"|[^;])+""")
_ERROR = re.compile(r'([-+]?\d+),\s*"?(.*?)"?')


@dataclass(frozen=True)
class Setting:
    """One setting of an instrument, with its proof.

    `holds` judges the reply to `header?`. Outside SCPI, `command` makes the setting and `header` is its query.
    """

    header: str
    argument: str
    holds: Callable[[str], bool]
    command: str = ""

    def is_like(self, other: "Setting | None") -> bool:
        """A command that rounds can be the same for two values, of which it makes only one."""
        return other is not None and (str(other), other.argument) == (str(self), self.argument)

    def is_proved_by(self, reply: str) -> bool:
        try:
            return self.holds(reply)
        except BadReply as error:
            raise BadReply(str(error), reply=reply, command=self.query) from None
        except ValueError:
            raise BadReply(reply=reply, command=self.query) from None

    @property
    def query(self) -> str:
        if self.command:
            return self.header
        return f"{self.header}?"

    def __str__(self) -> str:
        return self.command or f"{self.header} {self.argument}"


def number(header: str, value: float, *, within: float = 0, unit: str = "") -> Setting:
    """A numeric setting. `within` allows for the instrument's resolution."""
    text = f"{value:.12g} {unit}".strip()
    return Setting(header, text, lambda reply: math.isclose(float(reply), value, rel_tol=1e-9, abs_tol=within))


def flag(header: str, on: bool, *, off_reads: int = 0) -> Setting:
    if on:
        return Setting(header, "ON", lambda reply: int(reply) == off_reads + 1)
    return Setting(header, "OFF", lambda reply: int(reply) == off_reads)


def keyword(header: str, word: str, *also: str) -> Setting:
    return Setting(header, word, lambda reply: reply.upper() in (word, *also))


def quoted(text: str) -> str:
    """A string argument that stays one argument, whatever it holds."""
    if not (text.isascii() and text.isprintable()):
        raise Refused(f"{text!r} cannot be sent to an instrument: use printable ASCII.")
    return '"' + text.replace('"', '""') + '"'


def unquoted(reply: str) -> str:
    is_quoted = len(reply) > 1 and reply[0] == reply[-1] == '"'
    if not is_quoted:
        return reply
    return reply[1:-1].replace('""', '"')


def ask(session: Session, queries: Sequence[str], busy_s: float = 0) -> list[str]:
    """Several commands in one line, each from the root. Gives the replies of those that are queries."""
    line = ";".join([*queries[:1], *map(_from_root, queries[1:])])
    reply = session.query(line, busy_s)
    fields = [field.strip() for field in _FIELD.findall(reply)]
    if len(fields) != sum("?" in query for query in queries):
        raise BadReply
    return fields


def _from_root(command: str) -> str:
    if command.startswith("*"):  # A common command stands outside the tree.
        return command
    return f":{command}"


def queued_errors(session: Session, first: str, query: str = ERROR_QUERY) -> list[str]:
    """The whole error queue, given the reply to one error query."""
    errors: list[str] = []
    reply = first
    while len(errors) < MAX_ERRORS:
        match = _ERROR.fullmatch(reply)
        if not match:
            raise BadReply(reply=reply)
        if int(match[1]) == 0:
            break
        errors.append(f"{match[2]} ({match[1]})")
        reply = session.query(query)
    return list(dict.fromkeys(errors))


class ScpiInstrument(NamesItsErrors):
    """Remembers the settings that it has made, so that it can prove later that they still hold."""

    def __init__(self, link: Link) -> None:
        self.name = link.name
        self._link = link
        self._settings: dict[str, Setting] = {}
        link.ask_errors = self._errors

    def close(self) -> None:
        self._link.close()

    def _identify(self) -> Identity:
        self._settings.clear()
        return self._link.identify()

    def _ask(self, session: Session, queries: Sequence[str], busy_s: float = 0) -> list[str]:
        return ask(session, queries, busy_s)

    def _errors(self, session: Session) -> list[str]:
        return queued_errors(session, session.query(ERROR_QUERY))

    def _complaints(self, session: Session) -> list[str]:
        """The errors that it has given unasked in this exchange. SCPI gives none."""
        return []

    def _ask_with_errors(
        self, session: Session, queries: Sequence[str], busy_s: float = 0
    ) -> tuple[list[str], list[str]]:
        """The replies, and then the whole error queue."""
        *replies, first_error = self._ask(session, [*queries, ERROR_QUERY], busy_s)
        return replies, queued_errors(session, first_error)

    def _command(self, *commands: str, busy_s: float = 0) -> None:
        """Commands that have nothing to read back."""
        self._link.run(lambda session: self._send(session, commands, (), busy_s))

    def _apply(self, settings: Iterable[Setting], busy_s: float = 0) -> None:
        """Makes the settings that differ from the remembered ones, in order."""
        changed = [each for each in settings if not each.is_like(self._settings.get(each.header))]
        if not changed:
            return
        for setting in changed:
            self._settings.pop(setting.header, None)
        commands = [str(each) for each in changed]
        self._link.run(lambda session: self._send(session, commands, changed, busy_s))
        self._settings |= {setting.header: setting for setting in changed}

    def _send(self, session: Session, commands: Sequence[str], settings: Sequence[Setting], busy_s: float) -> None:
        # Settings that share a line may run out of order, and a query in that line may see the old value.
        for command in commands:
            session.write(command, busy_s)
        waits = self._wait_queries()
        proofs = [each.query for each in settings]
        replies, errors = self._ask_with_errors(session, [*waits, *proofs], busy_s)
        problems = errors + differences(settings, replies[len(waits) :])
        if problems:
            verb = f"did not take '{'; '.join(commands)}'" if commands else "reports"
            refusal = Refused(f"{self.name} {verb}: {'; '.join(problems)}.")
            refusal.reported = tuple(errors)
            raise refusal

    def _wait_queries(self) -> list[str]:
        return ["*OPC?"]

    def _verify(self, session: Session, *queries: str) -> tuple[list[str], list[str]]:
        """Proves the remembered settings. Gives the replies to `queries`, which go first, and the queued errors."""
        settings = list(self._settings.values())
        proofs = [each.query for each in settings]
        replies, errors = self._ask_with_errors(session, [*queries, *proofs])
        lost = differences(settings, replies[len(queries) :])
        if lost:
            raise SettingsLost(f"{self.name} has lost its settings: {'; '.join([*lost[:3], *errors])}.")
        return replies[: len(queries)], errors


def differences(settings: Sequence[Setting], replies: Sequence[str]) -> list[str]:
    return [
        f"{setting.header} reads {reply}, not {setting.argument}"
        for setting, reply in zip(settings, replies, strict=True)
        if not setting.is_proved_by(reply)
    ]
